# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# One volume, "vol", driven with dmsetup alone. Its table is built from $code,
# $chunk and $size (in bytes), the devices in ${slots[@]} and ${options[@]}.

# Has dmsetup make the nodes, which it would leave to udev.
export DM_DISABLE_UDEV=1

vol=/dev/mapper/vol
code='' chunk=$((16 * KiB)) size=$((6 * MiB)) slots=() options=()
loads=0
declare -A counter

# Where a leg keeps its second superblock and its region map.
super_b=$((1032 * 4096)) map_start=$((1040 * 4096))

# describe CODE LEGS [OPTION...]: a volume on the first legs.
describe() {
	code=$1 slots=("${legs[@]:0:$2}") options=("${@:3}")
}

# Sets $table.
build_table() {
	table="0 $((size / 512)) regen $code $((chunk / 512))"
	table+=" ${#slots[@]} ${slots[*]} ${#options[@]} ${options[*]}"
}

# start [DMSETUP-OPTION...]
start() {
	build_table
	dmsetup create vol "$@" --table "$table"
}

stop() {
	dmsetup remove vol
}

restart() {
	stop
	start
}

reload() {
	build_table
	dmsetup reload vol --table "$table" || return
	dmsetup resume vol
}

# create CODE LEGS [OPTION...]
create() {
	describe "$@"
	start
}

# create_filled CODE LEGS [OPTION...]: with pattern 1.
create_filled() {
	create "$@"
	fill 1
}

# Reloads with $size as large as it can be.
use_capacity() {
	get_status
	size=$((counter[capacity] * 512))
	reload
}

# Leaves all legs blank for the next volume.
destroy() {
	stop
	legs_blank
	rm -f model
}

# fill SEED [OFFSET [LENGTH]]
fill() {
	pattern write $vol "$@"
}

# verify SEED [OFFSET [LENGTH]]
verify() {
	pattern verify $vol "$@"
}

message() {
	dmsetup message vol 0 "$@"
}

# Flushes and marks the volume clean, after which it writes nothing unasked.
quiesce() {
	dmsetup suspend vol
	dmsetup resume vol
}

fail_legs() {
	local slot

	for slot; do
		message fail "$slot"
	done
}

# without SLOT...: reloads with those legs missing, and no others.
without() {
	local slot

	slots=("${legs[@]:0:${#slots[@]}}")
	for slot; do
		slots[slot]=-
	done
	reload
}

# renew SLOT...: blanks those legs and reloads, which starts their rebuild.
renew() {
	local slot

	without "$@"
	for slot; do
		leg_blank "$slot"
	done
	without
}

# Sets $state, $health, $action, $progress (in bytes) and ${counter[KEY]}.
get_status() {
	local fields field

	dmsetup status vol >"$TMP/.status"
	read -r status_line <"$TMP/.status"
	read -ra fields <<<"$status_line"
	state=${fields[3]} health=${fields[4]} action=${fields[5]}
	progress=$((${fields[6]%/*} * 512))
	for field in "${fields[@]:7}"; do
		counter[${field%%=*}]=${field#*=}
	done
}

# status_is REGEX
status_is() {
	get_status
	[[ $status_line =~ $1 ]]
}

assert_status() {
	get_status
	assert_match "$status_line" "$1"
}

# await REGEX: a status like this comes.
await() {
	local deadline=$((SECONDS + 60 * TIME_SCALE))

	until status_is "$1"; do
		((SECONDS < deadline)) || fail "no '$1' came; it is: $status_line"
		nap 0.2
	done
}

await_healthy() {
	await 'healthy A+ idle'
}

# scrub check|repair: to its end.
scrub() {
	message scrub "$1"
	await ' idle '
}

assert_parity_right() {
	scrub check
	assert_match "$status_line" ' mismatches=0 '
}

assert_nothing_written() {
	count_io "$@"
	assert_eq "$bytes_written" 0 "the number of bytes written"
}

# assert_refused REGEX: the table is, with that cause, and no leg is written.
assert_refused() {
	reset_io
	assert_fails 'failed' start
	assert_logged "$1"
	assert_nothing_written
}

# assert_unreadable OFFSET: that block gives an I/O error, not data.
assert_unreadable() {
	assert_fails 'cannot read.*Input/output' verify 1 "$1" 4K
}

# Sets $data_start to the offset of the first column on each leg.
find_data_start() {
	assert_match "$(regenctl examine --json "${leg_loop[0]}")" \
		'"data_offset_bytes": *([0-9]+)'
	data_start=${BASH_REMATCH[1]}
}

# run_until_read BYTES: lets paused work go on until the legs have read that
# much more, slowly enough to pause it again soon after.
run_until_read() {
	local goal

	count_io
	goal=$((bytes_read + $1))
	message rate 1 $(($1 / KiB / 4 / TIME_SCALE))
	message continue
	wait_until 60 has_read $goal
	message pause
}

has_read() {
	count_io
	((bytes_read >= $1))
}

full_speed() {
	message rate 8192 0
	message continue
}

# measure_rebuild SLOT: sets $bytes_read to what rebuilding it reads, apart
# from the loading of the table.
measure_rebuild() {
	message pause
	renew "$1"
	reset_io
	message continue
	await_healthy
	count_io
}

# start_load [run|trim]: checked random I/O in the background; see churn.c.
start_load() {
	loads=$((loads + 1))
	churn "${1:-run}" $vol model $((${SEED:-1} * 1000 + loads)) >"load$loads" &
	load=$!
	wait_until 30 test -s "load$loads"
}

stop_load() {
	kill "$load" || true
	wait "$load" || fail "the load ended with status $?"
}

# The load has met an I/O error, and no wrong data.
await_failed_load() {
	local status=0

	wait "$load" || status=$?
	assert_eq $status 1 "the load's exit status"
}

verify_load() {
	churn verify $vol model
}

# checked_fio SEED OPTION...: writes and verifies, or with --rw=read verifies.
checked_fio() {
	fio --name=test --filename=$vol --direct=1 --ioengine=libaio --iodepth=8 \
		--verify=pattern --verify_pattern="0x5a$(printf %04x "$1")%o" \
		--verify_fatal=1 --verify_state_save=0 --end_fsync=1 --bs=16k \
		"${@:2}" >fio.log || fail "fio: $(<fio.log)"
}
