# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Format 2: zones that move, a bit for each stripe, and the sync log.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

# Legs of 16 GiB have zones of 8 MiB each.
create_zoned() {
	make_legs 4 16G
	chunk=$((64 * KiB)) zone=$((16 * MiB)) size=$(($1 * 16 * MiB))
	create_filled rs:k=2,m=2 4 layout:fixed format:2 "${@:2}"
}

has_written() {
	count_io
	((bytes_written >= $1))
}

test_a_long_overwrite_is_written_once() { # timeout=300
	create_zoned 10
	reset_io
	fill 2
	count_io
	assert_true "$bytes_read * 50 < $size"
	assert_true "$bytes_written * 100 <= $size * 2 * 115"
	restart
	without 0 3
	verify 2
	stop
	regenctl extract --output image "${legs[@]:1:2}"
	pattern verify image 2 0 $size
}

test_long_overwrites_can_be_logged() { # full
	create_zoned 3 streams:log
	reset_io
	fill 2
	count_io
	assert_true "$bytes_written >= $size * 4"
	assert_match "$(dmsetup table vol)" ' streams:log'
}

test_what_a_stream_leaves_behind_is_copied() { # full
	create_zoned 2
	reset_io
	fill 2 0 $((zone + zone / 4))
	# The first zone is logged, and all of the second is written once.
	wait_until 30 has_written $((6 * zone))
	restart
	without 0 1
	verify 2 0 $((zone + zone / 4))
	verify 1 $((zone + zone / 4))
}

test_a_rotten_block_is_not_copied_as_sound() { # full
	create_zoned 2
	quiesce
	find_data_start
	leg_corrupt 0 $((data_start + zone - chunk)) 4096
	reset_io
	fill 2 0 $((zone + zone / 4))
	wait_until 30 has_read $((zone * 3 / 2))
	scrub repair
	assert_match "$status_line" ' mismatches=1 repaired=1 '
	verify 2 0 $((zone + zone / 4))
	verify 1 $((zone + zone / 4))
}

test_a_first_write_costs_one_stripe_on_16t_legs() { # full timeout=300
	make_legs 4 16T
	chunk=$((256 * KiB)) size=$((1024 * 1024 * MiB))
	create rs:k=2,m=2 4 format:2
	fill 1 0 4K
	reset_io
	fill 2 $((size / 2)) 4K
	count_io
	assert_true "$bytes_read + $bytes_written <= 4 * ($chunk + 16 * $KiB)"
	restart
	verify 2 $((size / 2)) 4K
	verify 0 $((size / 2 + 4096)) 8M
}

test_short_discards_give_their_space_back() { # full
	local offset

	create_zoned 2
	assert_eq "$(lsblk -bndo DISC-GRAN $vol | xargs)" $((2 * chunk))
	for ((offset = 4096; offset < size - MiB; offset += 2 * MiB)); do
		blkdiscard -f -o $offset -l 1M $vol
	done
	measure_rebuild 0
	assert_eq "$bytes_read" $((size * 9 / 16))
	verify 1 0 $((2 * chunk))
	verify 0 $((2 * chunk)) $((MiB - 2 * chunk))
	verify 1 1M 1M
}

# The sync log begins on the first three legs.
test_a_small_flush_waits_only_for_the_sync_log() {
	make_legs 4 16M
	create rs:k=2,m=2 4 layout:fixed format:2 timeout:0
	fill 2 0 4K
	leg_hang 3
	fill 3 8K 4K
	assert_status ' sync_log=16 '
	cut_power
	stop
	leg_restore 0 1 2 3
	slots[0]=- slots[1]=-
	start
	verify 2 0 4K
	verify 0 4K 4K
	verify 3 8K 4K
}
