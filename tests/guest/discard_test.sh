# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Discard, write-zeroes and creation on dirty disks.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

test_a_new_volume_on_dirty_legs_reads_as_zeros() {
	local leg

	make_legs 3 16M
	for leg in 0 1 2; do
		pattern write "${legs[leg]}" $((leg + 7)) 1M
	done
	create rs:k=2,m=1 3
	verify 0
	fill 1 20K 4K
	without 1
	verify 0 0 20K
	verify 1 20K 4K
	verify 0 24K
}

# unaligned_discards CODE LEGS
unaligned_discards() {
	local leg

	make_legs "$2" 16M
	size=$((4 * MiB))
	create_filled "$1" "$2"
	quiesce
	find_data_start
	mkdir old
	cp "${leg_file[@]}" old
	blkdiscard -f -o 20K -l 8K $vol
	blkdiscard -f -o 1028K -l 2040K $vol
	assert_fails differ cmp -i "$data_start" old/leg0.img "${leg_file[0]}"

	# These legs return the old data after a discard.
	for leg in "${!legs[@]}"; do
		dd if="old/leg$leg.img" of="${leg_file[leg]}" bs=1M conv=notrunc \
			skip=$((data_start / MiB)) seek=$((data_start / MiB)) status=none
	done
	fill 2 2M 4K
	verify 0 1536K 512K
	dd if=$vol of=before bs=1M iflag=direct status=none
	assert_parity_right
	without 0 2
	dd if=$vol bs=1M iflag=direct status=none | cmp - before
	verify 1 0 20K
	verify 1 28K 1000K
	verify 1 3068K
}

test_unaligned_discards_on_legs_that_keep_old_data() { # smoke
	unaligned_discards rs:k=3,m=2 5
}

test_unaligned_discards_on_legs_that_keep_old_data_mbr() { # full
	unaligned_discards mbr:n=4,k=2,d=3 4
}

test_write_zeroes_is_exact_and_cheap() {
	make_legs 5 16M
	create_filled rs:k=3,m=2 5
	reset_io
	blkdiscard -fz -o 20K -l 8K $vol
	blkdiscard -fz -o 1028K -l 4088K $vol
	sync $vol
	count_io
	assert_true "$bytes_written < 2 * $MiB"
	restart
	without 1 3
	verify 1 0 20K
	verify 0 20K 8K
	verify 1 28K 1000K
	verify 0 1028K 4088K
	verify 1 5116K
}

test_discarded_space_is_neither_rebuilt_nor_scrubbed() {
	make_legs 4 16M
	create_filled rs:k=2,m=2 4
	blkdiscard -f -o 1M $vol
	measure_rebuild 0
	assert_eq "$bytes_read" "$MiB"
	reset_io
	assert_parity_right
	count_io
	# Each leg has two superblocks of 16 KiB, two map blocks and two log tails.
	assert_eq "$bytes_read" $((2 * MiB + 4 * 48 * KiB))
}

# On large legs a pool places runs of stripes alike, and rows are shared.
test_a_discard_in_a_large_pool_spares_its_neighbours() {
	local stripe=$((256 * KiB))

	make_legs 12 40G
	chunk=$((64 * KiB)) size=$((1024 * stripe))
	create rs:k=4,m=2 12 layout:declustered spares:1
	fill 1 0 $((32 * stripe))
	blkdiscard -f -o $((11 * stripe)) $vol
	verify 1 0 $((11 * stripe))
	verify 0 $((11 * stripe)) $((21 * stripe))
	assert_parity_right
	message pause
	fail_legs 0 1
	verify 1 0 $((11 * stripe))
}
