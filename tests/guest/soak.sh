# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# A seeded random mix of checked I/O, failures, re-adds, replacements, scrubs,
# suspends, reloads and allocation faults, on one volume after another.
# $SOAK_SECONDS is its length. $SEED decides what happens, but not the timing.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

# Code, legs, options. Each survives the loss of any two legs.
shapes=(
	'piggyback:k=3,a=2,tau=1,b=1 6 layout:rotate consistency:journal'
	'rs:k=3,m=2 8 layout:declustered spares:1 consistency:bitmap'
	'mbr:n=5,k=3,d=4 5 layout:rotate consistency:journal'
	'lrc1:k=4,r=2,t=2 8 layout:fixed consistency:bitmap reads:copy'
	'rbt:n=5,k=3 7 layout:declustered spares:2 consistency:journal'
	'lrc2:k=4,r=2,t=3 9 layout:rotate consistency:bitmap'
	'rs:k=4,m=2 6 layout:fixed consistency:journal'
)
events=(fail_by_message fail_by_errors bring_back bring_back put_in_blank
	replace_working start_scrub suspend_briefly reload_table change_pace
	starve starve stop_and_start)
debugfs=/sys/kernel/debug
# The kernel counts the faults down from this.
many_faults=1000000000

# The leg that is in each slot, the one that is in none, and the slots that may
# be out of sync. Of those, the failed ones are "-" in ${slots[@]}.
members=() unused=0
declare -A behind

pick_slot() {
	slot=$((RANDOM % ${#members[@]}))
}

# Loading a table may fail for lack of memory, and is then tried with plenty.
insist() {
	((starving)) && "$@" 2>/dev/null && return
	set_faults 0
	"$@"
}

settle() {
	local slot

	set_faults 0
	full_speed
	await ' idle '
	assert_match "$status_line" ' mismatches=0 .* bad_ranges=0 '
	for slot in "${!behind[@]}"; do
		[[ ${slots[slot]} == - ]] || unset "behind[$slot]"
	done
}

# Sets $slot to one that the data can do without, or to nothing.
choose_victim() {
	((${#behind[@]} < 2)) || settle
	pick_slot
	if ((${#behind[@]} < 2)) && [[ ${slots[slot]} != - ]]; then
		behind[$slot]=1
	else
		slot=''
	fi
}

pick_failed_slot() {
	for slot in "${!behind[@]}"; do
		[[ ${slots[slot]} != - ]] || return 0
	done
	return 1
}

fail_by_message() {
	message fail "$slot"
	slots[slot]=-
}

fail_by_errors() {
	leg_error "${members[slot]}"
	nap 0.5
	message fail "$slot"
	leg_restore "${members[slot]}"
	slots[slot]=-
}

bring_back() {
	slots[slot]=${legs[members[slot]]}
	insist reload
}

put_in_blank() {
	insist reload
	leg_blank "${members[slot]}"
	bring_back
}

replace_working() {
	local old plain=("${options[@]}")

	pick_slot
	[[ ! ${behind[$slot]-} ]] || return 0
	old=${members[slot]}
	members[slot]=$unused
	leg_blank "$unused"
	options+=("replace:$slot:${legs[unused]}")
	insist reload
	slots[slot]=${legs[unused]} unused=$old options=("${plain[@]}")
	settle
	reload
}

start_scrub() {
	assert_status ' mismatches=0 '
	message scrub stop
	if ((RANDOM % 2)); then
		message scrub check
	else
		message scrub repair
	fi
}

suspend_briefly() {
	if ((RANDOM % 2)); then
		dmsetup suspend vol
	else
		dmsetup suspend --noflush --nolockfs vol
	fi
	dmsetup resume vol
}

reload_table() {
	insist reload
}

change_pace() {
	message rate 16 $((RANDOM % 3 * 256))
	((RANDOM % 4)) || message pause
}

stop_and_start() {
	stop_load
	stop
	insist start
	start_load trim
}

# Aims the kernel's fault injection at all that the module calls.
prepare_faults() {
	local kind name bytes address

	starving=0
	if [[ ! -d $debugfs/failslab ]]; then
		echo "This kernel has no fault injection: allocations will not fail."
		return
	fi
	while read -r name bytes _ _ _ address _; do
		[[ $name != dm_regen ]] || break
	done </proc/modules
	echo 0 >$debugfs/fail_page_alloc/min-order
	echo N >$debugfs/fail_page_alloc/ignore-gfp-highmem
	for kind in $debugfs/{failslab,fail_page_alloc}; do
		echo N >"$kind/ignore-gfp-wait"
		echo 0 >"$kind/verbose"
		echo 32 >"$kind/stacktrace-depth"
		echo "$address" >"$kind/require-start"
		printf '%#x\n' $((address + bytes)) >"$kind/require-end"
		echo $many_faults >"$kind/times"
		on_exit sh -c "echo 0 >$kind/probability"
	done
}

# set_faults PERCENT
set_faults() {
	local kind

	[[ -d $debugfs/failslab ]] || return 0
	starving=$1
	for kind in $debugfs/{failslab,fail_page_alloc}; do
		echo "$1" >"$kind/probability"
	done
}

report_faults() {
	[[ -d $debugfs/failslab ]] || return 0
	echo "$((2 * many_faults - $(<$debugfs/failslab/times) - \
		$(<$debugfs/fail_page_alloc/times))) allocations were failed."
}

starve() {
	local percentages=(1 10 100)

	set_faults "${percentages[RANDOM % 3]}"
}

run_event() {
	local event=${events[RANDOM % ${#events[@]}]} slot

	case $event in
	fail_*)
		choose_victim
		[[ $slot ]] || return 0
		;;
	bring_back | put_in_blank) pick_failed_slot || return 0 ;;
	esac
	echo "[$SECONDS s] $event ${slot-}"
	$event
	nap 0.$((RANDOM % 10))
	kill -0 "$load"
}

# soak_volume SHAPE UNTIL
soak_volume() {
	local shape slot

	read -ra shape <<<"$1"
	chunk=$((4096 << RANDOM % 5))
	echo "[$SECONDS s] $1, chunk $chunk"
	members=() behind=() unused=${shape[1]}
	for ((slot = 0; slot < shape[1]; slot++)); do
		members[slot]=$slot
	done
	create "${shape[@]}"
	start_load trim
	while ((SECONDS < $2)); do
		run_event
	done

	set_faults 0
	while pick_failed_slot; do
		bring_back
	done
	settle
	stop_load
	assert_status ' healthy '
	assert_parity_right
	fail_legs 0 $((1 + RANDOM % (${#members[@]} - 1)))
	verify_load
	destroy
}

soak() {
	local length=${SOAK_SECONDS:-600} began=$SECONDS turn turns

	RANDOM=${SEED:-1}
	turns=$((length / 20 < ${#shapes[@]} ? length / 20 + 1 : ${#shapes[@]}))
	make_legs 10 16M
	prepare_faults
	for ((turn = 0; turn < turns; turn++)); do
		soak_volume "${shapes[(${SEED:-1} + turn) % ${#shapes[@]}]}" \
			$((began + length * (turn + 1) / turns))
	done
	report_faults
	echo "ok $turns volumes in $((SECONDS - began)) s, seed ${SEED:-1}"
}

soak
