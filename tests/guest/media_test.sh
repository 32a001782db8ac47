# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Bad sectors, silent corruption and legs that hang.

# shellcheck source=tests/guest/stripes.sh
. "$CHECKOUT/tests/guest/stripes.sh"

# assert_readable LEG: by itself, so it has no bad sector.
assert_readable() {
	dd if="${legs[$1]}" of=/dev/null bs=1M iflag=direct,skip_bytes,count_bytes \
		skip="$data_start" count=$((16 * column)) status=none
}

a_read_heals() {
	make_legs 5 12M
	leg_checksums 2
	"$1"
	start_filled
	stop
	spoil 3 2
	assert_fails 'error reading' assert_readable 2
	start
	verify 1
	assert_status 'healthy AAAAA .* bad_ranges=0 .* read_errors=0,0,[1-9]'
	assert_readable 2

	# No read meets this one.
	spoil 9 2
	scrub repair
	assert_readable 2
	without 0 1
	verify 1
}

test_a_bad_sector_is_decoded_and_rewritten() { # smoke
	a_read_heals use_rs
}

test_a_bad_sector_is_decoded_and_rewritten_mbr() { # full
	a_read_heals use_mbr
}

helpers_have_bad_sectors() {
	make_legs 5 12M
	leg_checksums 2
	leg_checksums 3
	"$1"
	start_filled
	spoil 3 2
	spoil 7 2 3
	renew 0
	await_healthy
	verify_all_but 7
	assert_unreadable $((7 * stripe))
	assert_match "$(message bad_ranges)" \
		"(^|"$'\n'")0 $(((data_start + 7 * column) / 512)) [0-9]+ invalid "
	restart
	assert_unreadable $((7 * stripe))

	fill 1 $((7 * stripe)) "$stripe"
	assert_status 'healthy AAAAA .* bad_ranges=0 '
	assert_readable 2
	assert_readable 3
	without 1 4
	verify 1
}

test_helpers_have_bad_sectors_during_a_rebuild() { # full
	helpers_have_bad_sectors use_rs
}

test_helpers_have_bad_sectors_during_a_rebuild_mbr() { # full
	helpers_have_bad_sectors use_mbr
}

passing_errors() {
	local leg first listed

	make_legs 5 12M
	"$1"
	start_filled
	first=$(((data_start + 5 * column) / 512))
	make_unreadable 5 0 1 2
	assert_unreadable $((5 * stripe))
	verify_all_but 5
	restart
	listed=$(message bad_ranges)
	for leg in 0 1 2; do
		assert_match "$listed" "(^|"$'\n'")$leg $first [0-9]+ unreadable "
	done

	leg_restore 0 1 2
	fill 2 $((5 * stripe)) "$stripe"
	assert_status 'healthy AAAAA .* bad_ranges=0 '
	restart
	assert_eq "$(message bad_ranges)" ''
	without 3 4
	verify 2 $((5 * stripe)) "$stripe"
}

test_passing_errors_are_listed_and_clear_when_rewritten() { # full
	passing_errors use_rs
}

test_passing_errors_are_listed_and_clear_when_rewritten_mbr() { # full
	passing_errors use_mbr
}

# Prints a checksum of the legs' first 16 stripes.
data_checksum() {
	local leg

	for leg in "${!legs[@]}"; do
		dd if="${leg_file[leg]}" bs=1M iflag=skip_bytes,count_bytes \
			skip="$data_start" count=$((16 * column)) status=none
	done | cksum
}

silent_corruption() {
	local sum spoiled

	make_legs 5 12M
	"$1"
	start_filled
	sum=$(data_checksum)
	spoil 2 1
	leg_corrupt 4 $((data_start + 6 * column + 100)) 8
	spoiled=$(data_checksum)
	scrub check
	quiesce
	assert_eq "$(data_checksum)" "$spoiled" "the checksum after a check"
	assert_status ' repaired=0 unlocated=0 .* leg_mismatches=0,[1-9],0,0,1$'
	scrub repair
	assert_eq "${counter[repaired]}" "${counter[mismatches]}"
	quiesce
	assert_eq "$(data_checksum)" "$sum"

	# Two legs are wrong in one place.
	spoil 4 0 3
	sum=$(data_checksum)
	scrub repair
	assert_status ' repaired=0 unlocated=[1-9].* leg_mismatches=0,0,0,0,0$'
	quiesce
	assert_eq "$(data_checksum)" "$sum"
}

test_a_scrub_finds_the_leg_that_changed_silently() {
	silent_corruption use_rs
}

test_a_scrub_finds_the_leg_that_changed_silently_mbr() { # full
	silent_corruption use_mbr
}

test_a_scrub_finds_the_leg_that_changed_silently_piggyback() { # full
	silent_corruption use_piggyback
}

test_a_leg_that_keeps_erring_is_failed_unless_it_is_needed() { # full
	local leg

	make_legs 3 16M
	create_filled rs:k=2,m=1 3 layout:fixed
	find_data_start
	for leg in 0 1; do
		# Neither reading nor rewriting its data works.
		leg_table $leg "0 $((data_start / 512)) linear ${leg_loop[leg]} 0
$((data_start / 512)) $((leg_sectors[leg] - data_start / 512)) error"
		((leg)) || verify 1 0 3M
	done
	assert_status 'degraded DAA'
	assert_unreadable $chunk
	assert_status 'degraded DAA'
	leg_restore 1
	verify 1
}

test_a_leg_that_hangs_is_failed_and_may_answer_late() { # smoke
	local writer

	make_legs 4 16M
	size=$((2 * MiB))
	create_filled rs:k=2,m=2 4 timeout:$((3 * TIME_SCALE)) reads:copy
	leg_hang 0
	fill 2 0 1M &
	writer=$!
	verify 1 1M &
	assert_status ' AAAA '
	wait $!
	wait $writer
	assert_status 'degraded DAAA'
	fill 3

	# It stays out while it holds writes that could land on newer ones.
	reload
	assert_status 'degraded DAAA'
	dmsetup resume leg0
	verify 3
	reload
	await_healthy
	assert_parity_right
	without 1 2
	verify 3
}

test_a_direct_read_that_a_hung_leg_holds_is_done_again() { # full
	local reader

	make_legs 4 16M
	size=$((2 * MiB))
	create_filled rs:k=2,m=2 4 layout:fixed timeout:$((2 * TIME_SCALE))
	find_data_start
	quiesce
	leg_hang 0
	verify 1 0 4K &
	reader=$!
	await 'degraded DAAA'
	verify 1
	fill 2 1M

	# What the leg answers in the end is not believed.
	leg_corrupt 0 "$data_start" 4096
	dmsetup resume leg0
	wait $reader
}

# Submitting I/O to such a disk waits, once all its tags are taken.
test_a_leg_with_few_tags_that_hangs_is_failed() {
	local disk=loop$((3 * first_leg_minor))

	make_legs 4 16M
	losetup --direct-io=on "/dev/$disk" "${legs[0]}"
	on_exit losetup -d "/dev/$disk"
	on_exit dmsetup remove vol
	echo none >"/sys/block/$disk/queue/scheduler"
	echo 4 >"/sys/block/$disk/queue/nr_requests"
	describe rs:k=2,m=2 4 consistency:bitmap timeout:$((2 * TIME_SCALE))
	slots[0]=/dev/$disk
	start
	fill 1
	fill 1 0 4K
	leg_hang 0
	pattern scatter $vol 1
	assert_status 'degraded DAAA'
	fill 2
	verify 2
	dmsetup resume leg0
	verify 2
}

test_reads_go_around_a_slow_leg() { # timeout=200
	make_legs 4 16M
	create_filled rs:k=2,m=2 4 layout:fixed format:2
	quiesce
	leg_slow 1 $((400 * TIME_SCALE))
	wait_until 100 reads_find_a_slow_leg
	reset_io
	verify 1
	count_io 1
	assert_true "$bytes_read * 20 < $size"
	assert_match "$(regenctl status vol)" 'far slower than the others'
	leg_restore 1
	await ' slow=0,0,0,0 '
}

reads_find_a_slow_leg() {
	verify 1 0 256K
	status_is 'healthy AAAA .* slow=0,1,0,0 '
}
