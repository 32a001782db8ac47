# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Starting a volume from legs that are old, damaged, shuffled or dirty.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

test_all_legs_vanish_and_return_in_another_order() { # full
	local leg

	make_legs 5 16M
	create rs:k=3,m=2 5
	start_load
	nap 1
	for leg in 0 1 2 3 4; do
		leg_error $leg
		nap 0.1
	done
	await_failed_load
	assert_status ' failed '
	stop

	# The two that left first must not stand in for those that stayed.
	leg_restore 1 0 4
	assert_refused 'too many legs are missing or out of date'
	leg_restore 3 2
	start
	churn recover $vol model
	await_healthy
	without 3 4
	verify_load
}

test_a_failed_volume_recovers_by_itself() { # full
	make_legs 5 16M
	create rs:k=3,m=2 5
	start_load
	nap 1
	leg_error 0 1 2 3 4
	await_failed_load
	leg_restore 4 2 0 3 1
	await ' (healthy|degraded) '
	churn recover $vol model
	reload
	await_healthy
	assert_parity_right
	verify_load
}

test_halves_that_ran_apart_are_not_merged() {
	local generation

	make_legs 4 16M
	create_filled rs:k=2,m=2 4
	stop
	slots=("${legs[@]:0:2}" - -)
	start
	fill 2
	quiesce
	get_status
	generation=${counter[generation]}
	stop
	slots=(- - "${legs[@]:2}")
	start
	fill 3
	quiesce
	assert_status " generation=$generation "
	stop

	slots=("${legs[@]}")
	assert_refused 'has diverged from leg'
	slots=("${legs[0]}" - "${legs[@]:2}")
	assert_refused 'has diverged from leg'
	slots=("${legs[@]:0:2}" - -)
	start
	verify 2
}

test_shuffled_legs_with_a_stranger_and_a_clone() {
	make_legs 7 16M
	describe rs:k=1,m=1 2
	slots=("${legs[@]:4:2}")
	start
	stop
	create_filled rs:k=2,m=2 4
	quiesce
	dd if="${leg_file[1]}" of="${leg_file[6]}" bs=1M conv=notrunc status=none
	fill 2
	stop

	slots[2]=${legs[4]}
	assert_refused 'leg 2 .*leg4.* belongs to another volume'
	slots[2]=${legs[6]}
	assert_refused 'leg 2 .*leg6.* is a duplicate of leg 1'

	regenctl assemble vol /dev/mapper/leg{6,3,4,0,2,1} 2>notes
	assert_match "$(<notes)" 'leg4 belongs to another volume'
	assert_match "$(<notes)" 'leg6 is an older duplicate of leg 1'
	assert_status 'healthy AAAA'
	verify 2 0 $size
	fill 3 0 $size
	assert_nothing_written 4 6
}

test_an_old_image_of_a_leg_is_rebuilt() { # full
	make_legs 3 16M
	create_filled rs:k=2,m=1 3
	quiesce
	cp "${leg_file[0]}" old.img
	fill 2
	stop
	dd if=old.img of="${leg_file[0]}" bs=1M conv=notrunc status=none
	start
	verify 2
	await_healthy
	without 1
	verify 2
}

# crash_under_load CODE LEGS SLOT...: those legs are dead at the next start.
crash_under_load() {
	local slot

	make_legs "$2" 16M
	size=$((4 * MiB))
	create_filled "$1" "$2"
	fill 0
	for slot in "${@:3}"; do
		# Its writes lag behind the others', which tears stripes.
		leg_slow $(((slot + 1) % $2)) 30
		start_load
		nap 1.5
		cut_power
		await_failed_load
		stop
		leg_restore "${!legs[@]}"
		slots[slot]=-
		start
		churn recover $vol model
		without
		await_healthy
		assert_parity_right
	done
	verify_load
}

test_power_fails_and_a_leg_is_dead_afterwards() { # smoke
	crash_under_load rs:k=3,m=1 4 0 2
}

test_power_fails_and_a_leg_is_dead_afterwards_mbr() { # full
	crash_under_load mbr:n=4,k=2,d=3 4 1
}

# Leaves the volume stopped, with its first stripe in flight: the data is
# pattern 2, and the parity on leg 2 is wrong.
crash_with_bitmap() {
	make_legs 3 16M
	create_filled rs:k=2,m=1 3 layout:fixed consistency:bitmap
	find_data_start
	fill 2 0 32K
	cut_power
	stop
	leg_restore 0 1 2
	leg_corrupt 2 "$data_start" 4096
}

test_the_bitmap_resyncs_after_a_crash() { # full
	crash_with_bitmap
	start
	await_healthy
	assert_logged 'the resync is complete'
	without 0
	verify 2 0 32K
	verify 1 32K
}

test_the_bitmap_refuses_to_start_dirty_and_degraded() {
	crash_with_bitmap
	slots[0]=-
	assert_refused 'both dirty and degraded.* in doubt, starting with sectors 0-'
	options+=(force:on)
	start
	await ' idle '
	assert_fails 'wrong data at 0' verify 2 0 4K
	verify 2 4K 28K
	verify 1 32K
}

test_a_read_only_volume_writes_nothing() { # smoke
	make_legs 4 16M
	create_filled rs:k=2,m=2 4 layout:fixed
	find_data_start
	# The log alone has this write: its place on leg 0 does not answer.
	leg_gate 0 "$data_start"
	fill 2 0 4K &
	wait_until 30 leg_busy 0
	nap 1
	cp --sparse=always "${leg_file[@]}" /dev/shm
	open_gate
	wait $!
	stop
	for file in "${leg_file[@]}"; do
		on_exit rm "/dev/shm/${file##*/}"
		dd if="/dev/shm/${file##*/}" of="$file" bs=1M conv=notrunc status=none
	done

	# Dirty, with a leg to rebuild and one that dies.
	leg_blank 3
	reset_io
	start --readonly
	verify 2 0 4K
	leg_error 1
	verify 1 4K
	assert_fails 'cannot write|Read-only' fill 3 0 4K
	assert_fails failed message fail 0
	assert_fails failed message scrub repair
	assert_logged 'refused while the volume is read-only'
	nap 1.5
	stop
	assert_nothing_written
}

test_the_start_of_every_leg_is_zeroed() {
	local leg

	make_legs 4 16M
	create_filled rs:k=2,m=2 4
	stop
	for leg in 0 1 2 3; do
		fallocate -p -l 4M "${leg_file[leg]}"
	done
	start
	assert_status 'healthy AAAA idle'
	verify 1
	stop

	# The first copies are mended, so now the second ones may go.
	for leg in 0 1 2 3; do
		fallocate -p -o $super_b -l 16K "${leg_file[leg]}"
	done
	start
	assert_status 'healthy AAAA idle'
	verify 1
}

test_damaged_superblocks() {
	# Reserved bytes, so that only the checksum can tell.
	local unused=400

	make_legs 4 16M
	create_filled rs:k=2,m=2 4
	stop
	leg_corrupt 0 $unused 64
	leg_corrupt 1 $((super_b + unused)) 64
	start
	assert_status 'healthy AAAA idle'
	verify 1
	stop

	leg_corrupt 0 $unused 64
	leg_corrupt 0 $((super_b + unused)) 64
	start
	assert_status 'degraded .AAA idle'
	assert_logged 'leg 0 .* is left out: no intact superblock'
	verify 1
	stop
	slots[0]=-
	next-format "${leg_file[1]}"
	assert_refused 'leg 1 .* needs a newer release'
	slots[1]=-
	leg_table 2 "0 16384 linear ${leg_loop[2]} 0"
	assert_refused 'leg 2 .* is too small'
	leg_restore 2
	start
	verify 1
}

# corrupt_map LEG: the bitmaps of both slots, whose headers still look sound.
corrupt_map() {
	leg_corrupt "$1" $((map_start + 1024)) 3072
	leg_corrupt "$1" $((map_start + 4096 + 1024)) 3072
}

test_a_damaged_region_map() { # full
	local leg

	make_legs 4 16M
	create_filled rs:k=2,m=2 4
	stop
	for leg in 0 1 2; do
		corrupt_map $leg
	done
	start
	verify 1
	stop

	# The one good copy has been spread.
	corrupt_map 3
	start
	verify 1
	stop
	for leg in 0 1 2 3; do
		corrupt_map $leg
	done
	assert_refused 'region map is damaged on every leg'
	options+=(force:on)
	start
	verify 1
	await_healthy
	assert_parity_right
}

test_a_damaged_journal() { # full
	make_legs 4 16M
	create rs:k=2,m=2 4
	fill 0
	find_data_start
	start_load
	nap 1.5
	cut_power
	await_failed_load
	stop
	leg_restore 0 1 2 3
	leg_corrupt 1 $((map_start + 8192)) $((data_start - map_start - 8192))
	start
	churn recover $vol model
	await_healthy
	assert_parity_right
}

# Sets $free to the bytes that neither the kernel nor a program has.
count_free_memory() {
	free=$(awk '/^(MemFree|Cached|Buffers|AnonPages):/ { kib += $2 }
		/^ +count:/ { kib += 4 * $2 } END { printf "%.0f", kib * 1024 }' \
		/proc/meminfo /proc/zoneinfo)
}

test_legs_of_16_tib() {
	local before began far

	make_legs 6 16T
	chunk=$((64 * KiB)) size=$((63 * TiB)) far=$((63 * TiB - 2 * MiB))
	count_free_memory
	before=$free began=$SECONDS
	reset_io
	create rs:k=4,m=2 6
	echo "creating took $((SECONDS - began)) s"
	count_io
	assert_true "$bytes_read + $bytes_written <= 6 * 8 * $MiB"
	fill 1 $far
	fill 1 0 1M
	count_free_memory
	echo "the volume takes $(((before - free) / MiB)) MiB"
	# KASAN's shadow and quarantine would be counted too.
	[[ -e /sys/kernel/debug/kmemleak ]] ||
		assert_true "$before - $free <= 6 * 16 * $MiB"
	stop

	reset_io
	began=$SECONDS
	start
	echo "assembling took $((SECONDS - began)) s"
	count_io
	assert_true "$bytes_read + $bytes_written <= 6 * 12 * $MiB"
	verify 0 $((far - MiB)) 1M
	measure_rebuild 0
	# Two regions are written, of a few MiB on each leg.
	assert_true "$bytes_read <= 128 * $MiB"
	without 1 2
	verify 1 $far
	verify 1 0 1M
}

test_checksums_stay_within_the_memory_budget() { # full
	local before checksums taken=()

	make_legs 8 16T
	for checksums in on off; do
		count_free_memory
		before=$free
		regenctl create vol --force --checksums $checksums "${legs[@]}"
		pattern write $vol 1 $((80 * TiB)) 16M
		pattern verify $vol 1 $((80 * TiB)) 16M
		count_free_memory
		taken+=($(((before - free) / MiB)))
		regenctl stop vol
	done
	echo "it takes ${taken[0]} MiB with checksums, and ${taken[1]} without"
	# The budget is 96 MiB. The maps and the read-ahead come on top.
	[[ -e /sys/kernel/debug/kmemleak ]] ||
		assert_true "${taken[0]} <= ${taken[1]} + 6 && ${taken[0]} <= 150"
}
