# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Resizes and reshapes. The simulator mixes them with faults.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

get_size() {
	size=$(blockdev --getsize64 $vol)
}

# Rewrites and checks files until the file "enough" appears.
keep_busy() {
	until [[ -e enough ]]; do
		head -c 300000 /dev/urandom >busy
		dd if=busy of=mnt/busy bs=64K conv=fsync status=none
		dd if=mnt/busy bs=64K iflag=direct status=none | cmp - busy
		cp busy "mnt/copy$((RANDOM % 8))"
	done
}

# grows_under FILE_SYSTEM COMMAND...: the command makes the volume larger.
grows_under() {
	local before worker

	get_size
	before=$size
	"mkfs.$1" -q $vol
	mount_at $vol mnt
	head -c 12M /dev/urandom | split -b 700K - mnt/file
	cksum mnt/file* >sums
	keep_busy &
	worker=$!
	"${@:2}"
	touch enough
	wait $worker
	get_size
	assert_true "$size > $before + $before / 10"

	if [[ $1 == xfs ]]; then xfs_growfs mnt; else resize2fs $vol; fi
	assert_true "$(stat -fc '%b * %S' mnt) > $before * 9 / 10"
	head -c 4M /dev/urandom >mnt/file-new
	cksum mnt/file-new >>sums
	umount mnt
	if [[ $1 == xfs ]]; then xfs_repair -n $vol; else e2fsck -fn $vol; fi
	assert_parity_right

	regenctl stop vol
	regenctl assemble vol "${members[@]:2}"
	mount_at $vol mnt
	cksum mnt/file* | sort | cmp - <(sort sums)
}

# The copy is slow enough for the files to change all through it.
reshape_slowly() {
	message rate 1 4096
	regenctl reshape vol --wait "$@"
	full_speed
}

gains_parity() {
	make_legs 9 120M
	members=("${legs[@]}")
	regenctl create vol --code rs:k=3,m=2 "${legs[@]:0:5}"
	grows_under "$1" reshape_slowly --code hub:k=6,m=3 "${legs[@]:5}"
	assert_match "$(dmsetup table vol)" ' hub:k=6,m=3 '
}

gains_a_leg() {
	make_legs 9 68M
	members=("${legs[@]}")
	regenctl create vol "${legs[@]:0:8}"
	grows_under "$1" reshape_slowly "${legs[8]}"
	assert_match "$(dmsetup table vol)" ' hub:k=7,m=2 '
}

becomes_a_pool() {
	make_legs 12 68M
	members=("${legs[@]}")
	regenctl create vol "${legs[@]:0:8}"
	grows_under "$1" reshape_slowly --spares 1 "${legs[@]:8}"
	assert_match "$(dmsetup table vol)" ' hub:k=6,m=2 .*declustered.* spares:1'
}

replace_all_and_resize() {
	local slot

	for slot in 0 1 2 3 4; do
		assert_fails 'no more room' regenctl resize vol
		regenctl replace vol $slot "${members[slot]}" --wait
	done
	assert_match "$(regenctl resize vol)" 'No data has to move'
}

moves_to_larger_disks() {
	make_legs 5 120M
	make_legs 5 480M
	members=("${legs[@]:5}")
	regenctl create vol "${legs[@]:0:5}"
	grows_under "$1" replace_all_and_resize
}

test_ext4_gains_a_leg() { # smoke timeout=300
	gains_a_leg ext4
}

test_xfs_gains_a_leg() { # full timeout=300
	gains_a_leg xfs
}

test_ext4_gains_parity() { # full timeout=300
	gains_parity ext4
}

test_xfs_gains_parity() { # full timeout=300
	gains_parity xfs
}

test_ext4_becomes_a_pool() { # full timeout=300
	becomes_a_pool ext4
}

test_xfs_becomes_a_pool() { # full timeout=300
	becomes_a_pool xfs
}

test_ext4_moves_to_larger_disks() { # full timeout=400
	moves_to_larger_disks ext4
}

test_xfs_moves_to_larger_disks() { # full timeout=400
	moves_to_larger_disks xfs
}

# These legs were degraded and crashed when release 0.1.0 left them.
test_a_released_volume_gains_legs_and_checksums() {
	local image

	tar -xf "$CHECKOUT/tests/native/golden/piggyback.tar.xz"
	regenctl extract --output expected piggyback/leg*
	for image in piggyback/leg*; do
		make_legs 1 10M
		dd if="$image" of="${legs[-1]}" bs=1M conv=fsync,sparse status=none
	done
	regenctl assemble vol "${legs[@]}"
	make_legs 4 10M
	regenctl replace vol 1 "${legs[5]}"
	regenctl replace vol 2 "${legs[6]}" --wait
	fill 1 1M 64K
	pattern write expected 1 1M 64K

	regenctl reshape vol --code hub:k=7,m=2 --checksums on --wait "${legs[@]:7}"
	assert_match "$(regenctl examine "${legs[0]}")" 'Format: *version 2'
	get_size
	truncate -s "$size" expected
	cmp $vol expected
	assert_parity_right
	find_data_start
	leg_corrupt 0 "$data_start" 16K
	scrub repair
	assert_match "$status_line" ' checksum_errors=[1-9]'
}

has_come() {
	get_status
	((progress >= $1))
}

# Leaves a volume of pattern 1 paused in the middle of gaining a sixth leg.
stop_halfway() {
	make_legs 8 24M
	regenctl create vol --chunk 16K "$@" "${legs[@]:0:5}"
	get_size
	fill 1
	message rate 1 1024
	regenctl reshape vol "${legs[5]}"
	wait_until 60 has_come 1
	regenctl pause vol
	assert_status ' reshape .* paused=1 .* reshape=running '
}

test_it_outlasts_a_stop_and_a_lost_leg() { # full timeout=300
	local before

	stop_halfway
	before=$size
	fill 2 0 1M
	fill 2 $((before - MiB)) 1M
	assert_match "$(regenctl status vol)" 'Action: *reshape [0-9.]+%, paused'
	assert_fails 'reshaped already' regenctl reshape vol "${legs[6]}"
	assert_fails 'during a reshape' regenctl scrub vol
	assert_fails 'fail it' regenctl replace vol 0 "${legs[6]}"
	cp $vol expected

	regenctl stop vol
	assert_match "$(regenctl examine "${legs[5]}")" 'Reshape: .* first 5 legs'
	regenctl extract --output - "${legs[@]:2:4}" | cmp - expected
	regenctl assemble vol --readonly "${legs[@]:0:4}"
	cmp $vol expected
	regenctl stop vol

	# Without the added leg, every block that moved would be less safe.
	regenctl assemble vol "${legs[@]:0:5}"
	regenctl continue vol
	await ' reshape=needs_legs '
	assert_fails 'not in sync' regenctl check vol
	regenctl fail vol 1
	regenctl replace vol 1 "${legs[6]}"
	regenctl replace vol 5 "${legs[7]}" --wait
	get_size
	assert_true "$size > $before"
	regenctl fail vol 0
	regenctl fail vol 2
	truncate -s "$size" expected
	cmp $vol expected
}

test_a_leg_left_behind_cannot_pass_for_the_source() {
	make_legs 3 24M
	regenctl create vol --code mirror "${legs[@]:0:2}"
	get_size
	fill 1
	regenctl pause vol
	regenctl reshape vol --code rs:k=1,m=2 "${legs[2]}"
	message detach 0
	fill 2 0 1M
	regenctl stop vol
	assert_fails 'out of date' regenctl assemble vol "${legs[0]}" "${legs[2]}"
	assert_fails 'out of date' regenctl extract --output x "${legs[0]}" "${legs[2]}"
	assert_fails 'out of date' regenctl assemble --force vol "${legs[0]}" "${legs[2]}"
	regenctl assemble vol "${legs[@]}"
	verify 2 0 1M
}

# The disk may have lost what the source had in its cache, and the source cannot tell.
test_a_leg_that_errs_for_the_target_is_failed_for_the_source() {
	make_legs 3 24M
	regenctl create vol --code mirror "${legs[@]:0:2}"
	get_size
	fill 1
	message rate 1 256
	regenctl reshape vol --code rs:k=1,m=2 "${legs[2]}"
	wait_until 60 has_come 1
	regenctl pause vol
	quiesce
	# Only the target keeps anything in these sectors.
	leg_table 0 "0 32 error
		32 $((leg_sectors[0] - 32)) linear ${leg_loop[0]} 32"
	fill 2 0 4K
	leg_restore 0
	reset_io
	fill 2 $((size - 4096)) 4K
	regenctl stop vol
	assert_nothing_written 0
	regenctl assemble vol "${legs[@]}"
	verify 2 $((size - 4096)) 4K
}

test_it_outlasts_the_loss_of_each_legs_start() { # full
	local slot

	stop_halfway
	regenctl stop vol
	for slot in {0..5}; do
		dd if=/dev/zero of="${legs[slot]}" bs=4M count=1 conv=fsync status=none
	done
	regenctl assemble vol "${legs[@]:0:6}"
	verify 1 0 "$size"
}

# The last commit of an empty volume has reached copy B on the added leg alone.
test_a_cursor_that_was_cut_short_never_wins() {
	local slot

	make_legs 4 24M
	create rs:k=2,m=1 3
	message pause
	describe rs:k=3,m=1 4 restripe:on
	reload
	quiesce
	for slot in 0 1 2; do
		dd if="${legs[slot]}" of=b$slot bs=4K skip=1032 count=4 iflag=direct
	done
	message continue
	await ' reshape=done '
	stop
	for slot in 0 1 2; do
		dd if=b$slot of="${legs[slot]}" bs=4K seek=1032 oflag=direct
	done

	describe rs:k=3,m=1 4
	slots[3]=-
	start
	await ' reshape=needs_legs '
	fill 1 0 64K
	stop
	describe rs:k=3,m=1 4
	start
	verify 1 0 64K
}

has_received() {
	count_io "$1"
	((bytes_written >= $2))
}

# The flush makes the copies durable, and the power fails before the cursor moves.
test_copies_from_before_a_crash_do_not_outlast_a_discard() { # full
	local cursor

	make_legs 6 24M
	regenctl create vol --chunk 16K "${legs[@]:0:5}"
	get_size
	fill 1
	regenctl set vol min_rate=1 max_rate=1
	regenctl pause vol
	regenctl reshape vol "${legs[5]}"
	reset_io
	message rate 1 128
	message continue
	wait_until 60 has_received 5 $((256 * KiB))
	sync $vol
	cut_power
	regenctl stop vol
	leg_restore {0..5}

	regenctl assemble vol "${legs[@]}"
	regenctl pause vol
	quiesce
	get_status
	cursor=$progress
	blkdiscard -f $vol
	full_speed
	message continue
	await ' reshape=done '
	# The stripe that the cursor divided stays.
	verify 0 $((cursor + 128 * KiB)) 8M
}

test_data_just_beyond_a_short_table_is_kept() { # full
	make_legs 4 32M
	create_filled rs:k=2,m=1 3
	size=$((1001 * 4096))
	reload
	regenctl reshape vol --wait "${legs[3]}"
	verify 1 0 $((1002 * 4096))
}

test_what_lies_before_an_unreadable_block_is_copied() {
	local leg bad

	make_legs 4 32M
	regenctl create vol --code 2+1 --layout fixed --chunk 16K "${legs[@]:0:3}"
	pattern write /dev/mapper/vol 1 0 4M
	regenctl stop vol
	bad=$(($(regenctl examine --json "${legs[0]}" | jq .data_offset_bytes) +
		10 * 16 * KiB))
	for leg in 0 2; do
		leg_bad_sectors $leg $((bad / 512)) 8
	done
	regenctl assemble vol "${legs[@]:0:3}"
	regenctl reshape vol "${legs[3]}"
	wait_until 60 reshape_waits_for_a_sector
	pattern verify /dev/mapper/vol 1 0 $((10 * 32 * KiB))
	leg_restore 0 2
	regenctl stop vol
	regenctl assemble vol "${legs[@]}"
	regenctl wait vol
	pattern verify /dev/mapper/vol 1 0 4M
}

# prepare_eviction LEG_SIZE CHUNK FAR LENGTH VICTIM: writes LENGTH MiB at 0 and at
# FAR MiB, and pauses a reshape with leg 1 failed. That leg has block VICTIM of
# the second stretch, at victim_sector.
prepare_eviction() {
	local offset hit

	far=$3 length=$4
	make_legs 4 "$1"
	regenctl create vol --code 2+1 --layout fixed --chunk "$2" "${legs[@]:0:3}"
	head -c "$length"M /dev/urandom >at-0
	cp at-0 "at-$far"
	printf victim-block | dd of="at-$far" bs=4K seek="$5" conv=notrunc status=none
	# Overwritten zones move, the far ones to the places of the first.
	for offset in 0 "$far" 0 "$far"; do
		dd if="at-$offset" of=$vol bs=1M seek="$offset" oflag=direct conv=fsync
		sleep 3
	done
	quiesce
	find_data_start
	hit=$(dd if="${leg_file[1]}" bs=1M iflag=skip_bytes skip="$data_start" \
		count="$length" | LC_ALL=C grep -abo victim-block)
	victim_sector=$(((data_start + ${hit%%:*}) / 512))

	regenctl pause vol
	regenctl reshape vol "${legs[3]}"
	regenctl fail vol 1
}

check_that_the_failed_leg_ends_the_wait() {
	wait_until 60 reshape_waits_for_a_sector
	regenctl readd vol "${legs[1]}"
	message continue
	await reshape=done
	dd if=$vol bs=1M skip="$far" count="$length" iflag=direct | cmp - "at-$far"
}

evict_damaged_zone() {
	prepare_eviction "$@"
	leg_bad_sectors 2 "$victim_sector" 8
	regenctl continue vol
	check_that_the_failed_leg_ends_the_wait
}

test_an_eviction_spares_the_last_copy_of_a_block() {
	evict_damaged_zone 32M 16K 20 1 37
}

# Its stripes are longer than a request.
test_an_eviction_spares_the_last_copy_in_a_long_stripe() { # full
	evict_damaged_zone 4G 1M 2048 32 $((17 * 256 + 37))
}

leg_0_delays_a_read() {
	[[ $(dmsetup status leg0) == *'delay '[1-9]* ]]
}

# The parity can be read once. Leg 0 answers late meanwhile, to tell us when.
test_an_eviction_survives_a_sector_that_reads_only_once() { # full timeout=400
	local after

	prepare_eviction 4G 1M 2048 32 $((17 * 256 + 37))
	after=$((victim_sector + 8))
	leg_table 0 "0 $victim_sector linear ${leg_loop[0]} 0
$victim_sector 8 delay ${leg_loop[0]} $victim_sector 5000
$after $((leg_sectors[0] - after)) linear ${leg_loop[0]} $after"
	regenctl continue vol
	wait_until 60 leg_0_delays_a_read
	sleep 1
	leg_bad_sectors 2 "$victim_sector" 8
	leg_restore 0
	check_that_the_failed_leg_ends_the_wait
}

reshape_waits_for_a_sector() {
	[[ $(regenctl status vol) == *'cannot be read'* ]]
}

test_only_written_data_moves() {
	make_legs 9 16T
	regenctl create vol "${legs[@]:0:8}"
	fill 1 0 12M
	fill 1 $((60 * TiB)) 12M
	quiesce
	regenctl pause vol
	regenctl reshape vol "${legs[8]}"
	reset_io
	regenctl continue vol
	await ' reshape=done '
	count_io
	assert_true "$bytes_read < 64 * $MiB && $bytes_written < 96 * $MiB"
	regenctl wait vol
	get_size
	assert_true "$size > 110 * $TiB"
	verify 1 0 12M
	verify 1 $((60 * TiB)) 12M
}

test_a_tiny_volume_grows_to_the_largest_legs() { # full timeout=400
	local slot

	make_legs 3 16M
	make_legs 3 256T
	regenctl create vol "${legs[@]:0:3}"
	get_size
	fill 1
	for slot in 0 1 2; do
		regenctl replace vol $slot "${legs[slot + 3]}" --wait
	done
	assert_match "$(regenctl resize vol)" 'will be copied'
	verify 1 0 "$size"
	assert_true "$(blockdev --getsize64 $vol) > 250 * $TiB"
}

test_refusals_write_nothing() {
	make_legs 7 32M
	make_legs 1 16M
	regenctl create vol --format 1 "${legs[@]:0:5}"
	fill 1 0 1M
	mkfs.ext4 -q "${legs[6]}"
	quiesce
	reset_io
	assert_fails 'never shrinks' regenctl reshape vol --code rs:k=2,m=3
	assert_fails 'never shrinks' regenctl reshape vol --code rs:k=2,m=4 \
		--force "${legs[6]}"
	assert_fails 'never shrinks' regenctl reshape vol "${legs[7]}"
	assert_fails 'ext4' regenctl reshape vol "${legs[@]:5:2}"
	assert_fails 'a leg of vol already' regenctl reshape vol "${legs[0]}"
	assert_fails 'given twice' regenctl reshape vol "${legs[5]}" "${legs[5]}"
	assert_fails 'wrong leg count' regenctl reshape vol --code 6+2 "${legs[5]}"
	assert_fails 'no more room' regenctl resize vol
	assert_match "$(regenctl reshape vol --dry-run --checksums on "${legs[5]}")" \
		'format 1.*format 2.*k=4.*will be copied.*0.1.0 will no longer'
	assert_nothing_written
	assert_match "$(regenctl examine "${legs[0]}")" 'Format: *version 1'
}

test_dmsetup_is_enough() {
	make_legs 5 24M
	create_filled rs:k=2,m=2 4
	describe rs:k=3,m=2 5
	assert_fails failed reload
	describe rs:k=3,m=2 5 restripe:on checksums:on
	reload
	await ' idle .* reshape=done '
	use_capacity
	assert_true "$size > 36 * $MiB"
	verify 1 0 6M
	verify 0 6M
	assert_match "$(dmsetup table vol)" ' format:2 checksums:on'
}
