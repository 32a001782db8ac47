# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Scrubs, resyncs, sparing and rebuilds that meet a second fault. None may
# destroy the last good copy of a block, or pass off a wrong one as right.

# shellcheck source=tests/guest/stripes.sh
. "$CHECKOUT/tests/guest/stripes.sh"

# In stripe 1 the rotten block is overwritten, and in stripe 2 its neighbour.
# Whichever way the parity is computed, one of them would read the rot.
writes_after_rot() {
	local neighbour

	make_legs "$1" 12M
	"${@:2}"
	start_filled
	neighbour=$((2 * stripe + chunk))
	spoil 1 0
	spoil 2 0
	scrub check
	assert_status ' leg_mismatches=[1-9][0-9]*(,0)+$'
	restart
	fill 2 "$stripe" 4K
	fill 2 $neighbour 4K
	scrub repair
	assert_parity_right
	without 1 2
	verify 1 0 "$stripe"
	verify 2 "$stripe" 4K
	verify 1 $((stripe + 4096)) $((neighbour - stripe - 4096))
	verify 2 $neighbour 4K
	verify 1 $((neighbour + 4096))
}

test_rot_that_a_check_found_stays_out_of_the_parity() {
	writes_after_rot 8 use_wide_rs
}

test_rot_that_a_check_found_stays_out_of_the_parity_bitmap() { # full
	writes_after_rot 5 use_rs consistency:bitmap
}

test_rot_that_a_check_found_stays_out_of_the_parity_piggyback() { # full
	writes_after_rot 5 use_piggyback
}

test_rot_that_a_check_found_stays_out_of_the_parity_mbr() { # full
	writes_after_rot 5 use_mbr
}

test_more_rot_than_the_list_holds_stays_out_of_the_parity() { # full
	local stripes=600 last

	make_legs 8 16M
	use_wide_rs
	chunk=$((8 * KiB)) column=$chunk stripe=$((6 * chunk))
	size=$((stripes * stripe)) last=$((size - stripe))
	start_filled
	pattern alternate "${leg_loop[0]}" 9 "$data_start" $((stripes * column))
	scrub check
	assert_status " leg_mismatches=$stripes(,0)+\$"
	fill 2 0 4K
	fill 2 $last 4K
	scrub repair
	assert_status ' unlocated=0 .* bad_ranges=0 '
	without 1 2
	verify 2 0 4K
	verify 1 4K $((last - 4096))
	verify 2 $last 4K
}

# The majority may be wrong, so a read must not act on a check's verdict.
test_a_read_leaves_what_a_check_has_blamed() { # full
	local before

	make_legs 5 12M
	use_rs
	start_filled
	spoil 2 0
	before=$(dd if="${leg_loop[0]}" iflag=direct bs=4K status=none \
		skip=$((data_start / 4096)) count=$((3 * column / 4096)) | cksum)
	scrub check
	restart
	verify 1
	assert_eq "$(dd if="${leg_loop[0]}" iflag=direct bs=4K status=none \
		skip=$((data_start / 4096)) count=$((3 * column / 4096)) | cksum)" "$before"
	scrub repair
	assert_status ' repaired=[1-9].* bad_ranges=0 '
	assert_parity_right
}

# One parity shows that a leg is wrong, but only the operator can say which.
test_an_untraced_mismatch_is_decoded_only_on_request() { # full
	make_legs 4 12M
	use_rs
	describe rs:k=3,m=1 4 layout:fixed
	start_filled
	spoil 2 1
	scrub check
	assert_status ' unlocated=[1-9]'
	renew 1
	await_healthy
	assert_unreadable $((2 * stripe + chunk))
	message suspects decode
	scrub repair
	assert_status ' bad_ranges=0 '
	restart
	verify 1
	assert_parity_right
}

# A scrub reads the metadata too, and mends one copy from the other.
test_a_scrub_mends_metadata() {
	make_legs 5 12M
	use_rs
	start_filled
	leg_corrupt 2 $((map_start + 1024)) 3072
	scrub check
	assert_status ' mismatches=1 repaired=0 .* leg_mismatches=0,0,1,0,0$'
	scrub repair
	assert_status ' mismatches=1 repaired=1 '
	assert_parity_right
}

# The replacement cannot get stripe 0, and is held up at stripe 1. By then the
# errors have passed, and a reader finds the stripe whole.
read_during_replacement() {
	local reader

	make_legs 6 12M
	"$1"
	size=$((2 * stripe))
	start_filled
	message pause
	options+=("replace:0:${legs[5]}")
	reload
	make_unreadable 0 0 1 2
	leg_gate 5 $((data_start + column))
	message continue
	wait_until 30 leg_busy 5
	leg_restore 0 1 2
	verify 1 0 "$stripe" &
	reader=$!
	nap $((1 * TIME_SCALE))
	open_gate
	wait $reader
	await 'healthy A+ idle .* replacement=- '
	verify 1
	fail_legs 1 2
	verify 1
}

test_a_read_during_a_replacement_heals_the_new_leg_too() { # full
	read_during_replacement use_rs
}

test_a_read_during_a_replacement_heals_the_new_leg_too_piggyback() { # full
	read_during_replacement use_piggyback
}

test_a_read_during_a_replacement_heals_the_new_leg_too_mbr() { # full
	read_during_replacement use_mbr
}

# Leg 0 cannot read stripe 0, and takes the rewrite only once it is failed.
late_rewrite() {
	local first sectors loop

	make_legs 5 12M
	"$1" timeout:$((2 * TIME_SCALE))
	start_filled
	restart
	first=$((data_start / 512)) sectors=$((column / 512)) loop=${leg_loop[0]}
	dmsetup create gate --table "0 ${leg_sectors[0]} linear $loop 0"
	leg_table 0 "0 $first linear $loop 0
$first $sectors flakey /dev/mapper/gate $first 0 1 1 error_reads
$((first + sectors)) $((leg_sectors[0] - first - sectors)) linear $loop $((first + sectors))"
	dmsetup suspend --noflush --nolockfs gate
	make_unreadable 0 1
	verify 1
	assert_status 'degraded DAAAA'
	open_gate
	leg_restore 0 1
	reload
	await_healthy
	assert_parity_right
	without 2 3
	verify 1
}

test_a_rewrite_that_lands_late_does_no_harm_mbr() { # full
	late_rewrite use_mbr
}

# The mark would hide a good copy, which is the last once two legs are gone.
test_a_crash_does_not_bring_back_the_mark_of_a_repaired_block() { # full
	local leg

	make_legs 5 12M
	use_rs
	start_filled
	for leg in 2 3; do
		leg_bad_sectors $leg $(((data_start + 7 * column) / 512)) 8
	done
	renew 0
	await_healthy
	assert_match "$(message bad_ranges)" invalid
	leg_restore 2 3
	verify 1 $((7 * stripe)) 4K
	crash
	slots[1]=- slots[4]=-
	start
	verify 1
}

# sparing_meets_bad_sectors CODE LEGS BAD-LEG...: nothing is written meanwhile.
sparing_meets_bad_sectors() {
	local leg

	make_legs "$2" 12M
	size=$((3 * MiB))
	describe "$1" "$2" layout:declustered spares:1
	start_filled
	for leg in "${@:3}"; do
		scatter_bad_sectors "$leg" 48 "$chunk"
	done
	without 0
	await ' SA+ idle '
	assert_match "$(message bad_ranges)" invalid
	restart
	without
	await_healthy
	verify 1
	leg_restore "${@:3}"
	scrub repair
	assert_status ' bad_ranges=0 '
	without "${@:3}"
	verify 1
}

test_sparing_keeps_the_copy_on_the_leg_that_is_away() { # full
	sparing_meets_bad_sectors rs:k=2,m=1 5 1
}

test_sparing_keeps_the_copy_on_the_leg_that_is_away_piggyback() { # full
	sparing_meets_bad_sectors piggyback:k=3,a=2,tau=1,b=0 6 1 2
}

test_spare_space_outlasts_an_absence_of_its_leg() { # full
	make_legs 5 12M
	size=$((3 * MiB))
	describe rs:k=2,m=1 5 layout:declustered spares:1
	start_filled
	without 0
	await ' SA+ idle '
	scatter_bad_sectors 1 48 "$chunk"
	without 0 2
	message detach 2
	without 0
	await ' SA+ idle '
	verify 1
}

# Leg 2 is away when its spare space should be filled from leg 0.
test_late_sparing_keeps_the_copy_on_the_leg_that_is_away() { # full
	make_legs 6 12M
	size=$((3 * MiB))
	describe rs:k=2,m=2 6 layout:declustered spares:1
	start_filled
	scatter_bad_sectors 1 48 "$chunk"
	scatter_bad_sectors 3 48 "$chunk"
	without 0 2
	await ' SA-A+ idle '
	without 0
	await ' SA+ idle '
	without
	await_healthy
	verify 1
}

# Stripe 2 is in doubt only because it shares a region with stripe 0.
resync_meets_a_bad_sector() {
	make_legs 5 12M
	"$1" consistency:bitmap
	start_filled
	fill 1 0 4K
	crash
	leg_bad_sectors 1 $(((data_start + 2 * column) / 512)) 8
	start
	await_healthy
	assert_logged 'the resync is complete'
	verify 1
	without 0 1
	verify 1
}

test_a_resync_decodes_from_parities_that_agree() { # full
	resync_meets_a_bad_sector use_rs
}

test_a_resync_decodes_from_parities_that_agree_piggyback() { # full
	resync_meets_a_bad_sector use_piggyback
}

# Leg 1 has a bad sector in each of more stripes than the list has ranges.
start_with_many_bad_sectors() {
	make_legs 3 16M
	chunk=$((8 * KiB)) stripe=$((2 * chunk)) size=$((600 * stripe))
	describe rs:k=2,m=1 3 layout:fixed "$@"
	start_filled
	sound=$((530 * stripe))
}

test_a_full_list_of_bad_ranges_stops_neither_writes_nor_a_rebuild() { # full
	start_with_many_bad_sectors
	scatter_bad_sectors 1 530 "$chunk"
	renew 0
	await ' paused=1 '
	fill 2 0 "$stripe"
	fill 2 $((size - 4096))
	assert_status 'degraded aAA .* lost_writes=0 '
	message continue
	await ' idle '
	verify 2 0 "$stripe"
	verify 1 $sound $((size - 4096 - sound))
	verify 2 $((size - 4096))

	# What lies between two bad ranges is still there.
	verify 1 $((5 * stripe + 4096)) 4K
	assert_unreadable $((5 * stripe))
	leg_restore 1
	verify 1 "$stripe" $((sound - stripe))
}

test_a_full_list_of_bad_ranges_does_not_stop_a_resync() { # full
	start_with_many_bad_sectors consistency:bitmap
	fill 1
	crash
	scatter_bad_sectors 1 530 "$chunk"
	start
	await ' idle |paused=1'
	message continue
	await ' (healthy|degraded) [AD]+ idle '
	verify 1 $sound
	leg_restore 1
	verify 1
}

# Writes block 0, of which leg 0 alone gets a record, and crashes. That record
# cannot be read at the next start.
crash_and_hide_the_record() {
	local header

	pattern write $vol 2 0 4K
	dd if=/dev/null of=$vol conv=fsync,notrunc status=none
	crash
	header=$(head -c "$data_start" "${leg_file[0]}" |
		LC_ALL=C grep -abo $'DMREGEN\x03')
	leg_bad_sectors 0 $((${header%%:*} / 512)) 8
	start
	await_healthy
	leg_restore 0
}

test_an_unreadable_record_hides_no_write_from_returning_legs() {
	make_legs 5 16M
	use_rs
	start_filled
	restart
	fail_legs 4
	leg_error_writes 3
	crash_and_hide_the_record
	without 0
	verify 2 0 4K
	verify 1 4K
}

# Leg 4 is absent, and block 0 cannot be read from leg 0.
start_with_a_damaged_slice() {
	make_legs 5 16M
	use_rs
	start_filled
	restart
	fail_legs 4
	make_unreadable 0 0 1
}

# The old data is unknown, so the parity on leg 3 is marked and not logged.
test_a_write_to_a_damaged_slice_outdates_an_absent_leg() { # full
	start_with_a_damaged_slice
	crash_and_hide_the_record
	assert_parity_right
}

# The map cannot be saved, so the volume stops there. No data may have changed yet.
test_a_write_to_a_damaged_slice_waits_for_its_stale_bit() { # full
	local map=$((map_start / 512)) leg header

	start_with_a_damaged_slice
	for leg in 0 1 2 3; do
		leg_table $leg "0 $map linear ${leg_loop[leg]} 0
$map 16 error
$(dmsetup table leg$leg | awk -v from=$((map + 16)) '
			NR == 1 { $1 = from; $2 -= from; $5 = from } 1')"
	done
	assert_fails 'Input/output' fill 2 0 4K
	crash
	header=$(head -c "$data_start" "${leg_file[0]}" |
		LC_ALL=C grep -abo $'DMREGEN\x03') &&
		leg_bad_sectors 0 $((${header%%:*} / 512)) 8
	start
	await_healthy
	leg_restore 0
	assert_parity_right
}

# If leg 0 were absent at the next start, its log would never be replayed.
test_a_write_to_a_damaged_slice_is_not_left_in_one_log() { # full
	local tail=$((1036 * 4096))

	start_with_a_damaged_slice
	pattern write $vol 2 0 4K
	dd if=/dev/null of=$vol conv=fsync,notrunc status=none
	crash
	# The tail says that the only transaction is retired.
	assert_eq "$(od -An -tu8 -j $((tail + 40)) -N8 "${leg_file[0]}" | xargs)" 1
}
