# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Legs that are gone, stalled or full. A write is then kept, or else its loss
# fails every flush.

# shellcheck source=tests/guest/stripes.sh
. "$CHECKOUT/tests/guest/stripes.sh"

flush() {
	sync $vol
}

# Leaves the volume failed, with pattern 2 in its cache for the first stripes.
fail_with_cached_writes() {
	make_legs 5 12M
	"$@"
	start_filled
	leg_error 0 1 2
	pattern unflushed $vol 2 0 $((stripe + 4096))
	assert_fails 'Input/output' flush
	await ' failed '
}

assert_cached_writes_arrived() {
	await ' (healthy|degraded) '
	flush
	assert_status ' lost_writes=0 '
	restart
	await_healthy
	without 3 4
	verify 2 0 $((stripe + 4096))
	verify 1 $((stripe + 4096))
}

# A disk that is reset fails what it holds, forgets its cache and works again.
test_a_leg_is_not_believed_once_it_has_failed_a_write() {
	local split writer

	make_legs 5 12M
	use_rs consistency:bitmap
	start_filled
	split=$(((data_start + 8 * column) / 512))
	leg_table 0 "0 $split linear ${leg_loop[0]} 0
$split $((leg_sectors[0] - split)) error"
	# The writer, which would fail leg 0, still waits for leg 4.
	leg_gate 4 $((split * 512))
	fill 2 $((8 * stripe)) "$stripe" &
	writer=$!
	wait_until 30 leg_busy 4
	nap 1
	spoil 0 0
	spoil 1 0
	verify 1 0 4K
	verify 1 "$stripe" "$stripe"
	open_gate
	wait $writer
	await ' degraded DAAAA '
	verify 2 $((8 * stripe)) "$stripe"
}

test_cached_writes_outlast_an_outage() {
	fail_with_cached_writes use_rs
	await ' failed DDDAA '
	leg_restore 0 1 2
	assert_cached_writes_arrived
}

test_cached_writes_outlast_an_outage_mbr() { # full
	fail_with_cached_writes use_mbr
	leg_restore 0 1 2
	assert_cached_writes_arrived
}

test_cached_writes_outlast_an_outage_bitmap() { # full
	fail_with_cached_writes use_piggyback consistency:bitmap
	leg_restore 0 1 2
	assert_cached_writes_arrived
}

test_cached_writes_follow_legs_that_return_as_other_devices() { # full
	local leg

	fail_with_cached_writes use_rs
	for leg in 0 1 2; do
		dmsetup create "back$leg" \
			--table "0 ${leg_sectors[leg]} linear ${leg_loop[leg]} 0"
		slots[leg]=/dev/mapper/back$leg
	done
	reload
	leg_restore 0 1 2
	assert_cached_writes_arrived
}

# With two legs away and a bad sector on a third, block 0 has nowhere to go.
test_a_lost_write_fails_every_flush_until_a_restart() {
	make_legs 5 12M
	use_rs
	start_filled
	without 0 1
	make_unreadable 0 2
	assert_fails 'cannot write' pattern fua $vol 2 0 4K
	assert_fails 'Input/output' flush
	assert_fails 'Input/output' flush
	assert_fails 'cannot write' pattern fua $vol 2 "$stripe" 4K
	assert_status ' lost_writes=1 '
	reload
	assert_fails 'Input/output' flush
	restart
	fill 2 "$stripe"
	assert_status ' lost_writes=0 '
	verify 2 "$stripe"
}

test_writes_lost_with_a_wiped_table_fail_later_flushes() { # full
	fail_with_cached_writes use_rs
	dmsetup wipe_table vol
	leg_restore 0 1 2
	reload
	assert_fails 'Input/output' flush
	assert_status ' lost_writes=1 '
	restart
	flush
}

# Leg 0 alone would make a volume, but one without pattern 2.
test_a_mirror_does_not_recover_from_the_leg_that_it_left_behind() { # full
	make_legs 2 12M
	size=$MiB
	create_filled rs:k=1,m=1 2
	leg_error 0
	fill 2
	assert_status ' degraded DA '
	leg_error 1
	leg_restore 0
	assert_unreadable 0
	nap $((4 * TIME_SCALE))
	assert_status ' failed '
	leg_restore 1
	await ' (healthy|degraded) '
	verify 2
}

# ends_within SECONDS COMMAND...: even if the command cannot be killed.
ends_within() {
	rm -f ended
	{ "${@:2}" && : >ended; } &
	wait_until "$1" test -e ended
}

test_a_hung_disk_in_a_new_table_does_not_hold_up_the_volume() {
	make_legs 6 12M
	use_rs timeout:600
	start_filled
	leg_hang 5
	options+=("replace:0:${legs[5]}")
	reload &
	wait_until 30 is_in_state D $!
	ends_within 15 fill 2
	ends_within 15 message scrub check
	leg_restore 5
	wait
	await 'healthy A+ idle .* replacement=- '
	verify 2
}

start_replacing() {
	make_legs 6 12M
	use_rs
	start_filled
	options+=("replace:0:${legs[5]}" max_rate:16)
	reload
	await ' replacement=0:a '
}

test_a_replacement_outlasts_legs_that_return_in_the_middle_of_a_probe() {
	start_replacing
	leg_error 1 2 3
	await ' failed '
	# The next probe finds three legs gone, and then waits for this one.
	nap 0.5
	leg_hang 4
	nap 3
	leg_restore 1 2 3 4
	await ' (healthy|degraded) '
	assert_status ' replacement=0:[ac] '
}

test_a_replacement_that_was_given_up_does_not_prevent_recovery() {
	start_replacing
	leg_error 1 2 3 5
	await ' failed '
	leg_restore 1 2 3
	await ' (healthy|degraded) .* replacement=- '
	message rate 0 0

	leg_restore 5
	leg_error 0 1 2 3
	pattern unflushed $vol 2 0 "$stripe"
	assert_fails 'Input/output' flush
	await ' failed '
	leg_restore 0 1 2 3
	await_healthy
	flush
	use_rs
	without 3 4
	verify 2 0 "$stripe"
	verify 1 "$stripe"
}

# start_mirror DISKS: on the first two of them.
start_mirror() {
	make_legs "$1" 12M
	describe rs:k=1,m=1 2
	chunk=$((16 * KiB)) size=$MiB
	start
}

# fill_often PATTERN: each round takes the superblocks further.
fill_often() {
	for _ in {1..8}; do
		fill "$1"
		quiesce
	done
}

# The copies stand for a takeover whose commit reached the replacement alone.
test_a_takeover_that_was_given_up_never_hides_the_newer_disk() {
	local leg

	start_mirror 3
	fill 1
	stop
	for leg in 0 1; do
		cp "${leg_file[leg]}" "before$leg"
	done
	options=("replace:0:${legs[2]}")
	start
	await 'healthy AA idle .* replacement=- '
	stop
	for leg in 0 1; do
		dd if="before$leg" of="${legs[leg]}" bs=1M oflag=direct status=none
	done

	options=()
	start
	without 1
	fill_often 2
	stop
	options=("replace:0:${legs[2]}")
	assert_fails 'File exists' start
	options=()
	start
	verify 2
}

# Leg 2 takes over from a mirror's last leg, runs the command, and is then
# missing at a start. The volume is left running on leg 0, with pattern 2.
fall_back_after_a_takeover() {
	start_mirror 3
	without 1
	fill 1
	options=("replace:0:${legs[2]}")
	reload
	await 'degraded A. idle .* replacement=- '
	"$@"
	stop
	leg_error 2
	start
	fill 2
	quiesce
}

# assert_waits_for_leg_0 OTHER: leg 0 fails, and the other leg answers first.
assert_waits_for_leg_0() {
	leg_error 0
	assert_fails 'Input/output' verify 2
	await ' failed '
	leg_restore "$1"
	nap 5
	assert_status ' failed '
	leg_error "$1"
	leg_restore 0
	await ' degraded '
	verify 2
}

test_a_recovery_never_turns_to_a_replacement_that_it_left_behind() {
	fall_back_after_a_takeover true
	fill_often 2
	assert_waits_for_leg_0 2
}

test_a_recovery_never_turns_to_a_leg_that_ran_further_apart() {
	start_mirror 2
	stop
	leg_error 0
	start
	fill_often 1
	stop
	leg_restore 0
	leg_error 1
	start
	fill 2
	quiesce
	assert_waits_for_leg_0 1
}

test_a_disk_that_ran_on_after_its_takeover_has_diverged() {
	fall_back_after_a_takeover fill_often 1
	stop
	leg_restore 2
	assert_refused 'has diverged'
	next-format "${legs[0]}"
	assert_refused 'is too new'
}

# is_in_state LETTER PID: one of its children is, by /proc.
is_in_state() {
	[[ $(ps -o state= --ppid "$2") == "$1" ]]
}

# Leaves a flush of pattern 2 waiting for all legs.
stall_a_flush() {
	make_legs 5 12M
	use_rs
	start_filled
	dmsetup suspend --noflush --nolockfs "${legs[@]##*/}"
	pattern unflushed $vol 2 0 "$stripe"
	flush &
	flusher=$!
	nap 1
}

test_a_volume_whose_legs_all_stall_can_be_wiped() { # full
	stall_a_flush
	ends_within 25 dmsetup wipe_table --noflush --nolockfs vol
	wait $flusher && fail "the flush succeeded"
	stop
	dmsetup resume "${legs[@]##*/}"
	wait_until 30 start
	verify 1 "$stripe"
}

test_a_noflush_suspend_gives_up_on_stalled_legs_and_keeps_the_cache() { # full
	stall_a_flush
	ends_within 25 dmsetup suspend --noflush --nolockfs vol
	wait $flusher && fail "the flush succeeded"
	dmsetup resume "${legs[@]##*/}" vol
	await ' (healthy|degraded) '
	flush
	restart
	verify 2 0 "$stripe"
	verify 1 "$stripe"
}

# load_pool MIB: a thin pool of that size, on legs 5 and 6.
load_pool() {
	dmsetup reload pool --table "0 $(($1 * 2048)) thin-pool ${legs[5]} \
${legs[6]} 128 0 2 skip_block_zeroing error_if_no_space"
	dmsetup resume pool
}

# make_thin_legs MIB LEG...: they share a pool of that size.
make_thin_legs() {
	local leg

	make_legs 5 16M
	make_legs 2 64M
	dmsetup create pool --notable
	load_pool "$1"
	for leg in "${@:2}"; do
		dmsetup message pool 0 create_thin "$leg"
		leg_table "$leg" "0 ${leg_sectors[leg]} thin /dev/mapper/pool $leg"
	done
}

# Pattern 1 fits into the pool, and pattern 2 does not until it has grown.
fill_the_pool() {
	size=$((12 * MiB))
	start
	fill 1 0 1M
	assert_fails 'No space left' fill 2 1M 8M
	assert_status ' healthy AAAAA .* lost_writes=0 no_space=1 '
	verify 1 0 1M
	load_pool 64
	flush
	restart
	assert_status ' healthy AAAAA '
	without 3 4
	verify 1 0 1M
	verify 2 1M 8M
}

test_full_thin_legs_give_enospc_and_none_is_blamed() {
	make_thin_legs 12 0 1 2 3 4
	use_rs
	fill_the_pool
}

test_one_full_thin_leg_gives_enospc_bitmap() { # full
	make_thin_legs 2 1
	use_piggyback consistency:bitmap
	fill_the_pool
}

test_one_full_thin_leg_gives_enospc_mbr() { # full
	make_thin_legs 3 1
	use_mbr
	fill_the_pool
}

# After a snapshot even the metadata needs new space.
test_a_full_pool_below_a_snapshot_fails_no_leg() { # full
	make_thin_legs 3 1
	use_rs
	size=$((6 * MiB))
	start_filled
	dmsetup suspend leg1
	dmsetup message pool 0 create_snap 9 1
	dmsetup resume leg1
	assert_fails 'No space left' fill 2
	load_pool 64
	await ' healthy AAAAA '
	flush
	restart
	verify 2
	assert_parity_right
}
