# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2154
# The other tests mean nothing unless the faults and counters are real.

test_faults() {
	make_legs 2 8M 4096
	pattern write "${legs[0]}" 1
	assert_fails 'wrong data at 0' pattern verify "${legs[1]}" 1

	leg_error 0
	assert_fails 'cannot read' pattern verify "${legs[0]}" 1
	assert_fails 'Input/output' sync "${legs[0]}"
	leg_error_writes 0
	assert_fails 'cannot write' pattern write "${legs[0]}" 2

	leg_bad_sectors 0 2048 8 4096 8
	pattern verify "${legs[0]}" 1 0 1M
	assert_fails 'cannot read' pattern verify "${legs[0]}" 1 2M 4K
	pattern write "${legs[0]}" 1 2M 4K

	leg_hang 0
	pattern verify "${legs[0]}" 1 &
	nap 1
	kill -0 $!
	leg_restore 0
	wait $!

	leg_corrupt 0 4096 16
	assert_fails 'wrong data at 4096' pattern verify "${legs[0]}" 1
	leg_blank 0
	pattern verify "${legs[0]}" 0
}

test_counters() { # smoke
	make_legs 10 8M
	pattern write "${legs[0]}" 1
	reset_io
	pattern verify "${legs[0]}" 1 0 3M
	pattern write "${legs[9]}" 1 0 12K
	count_io
	assert_eq "$bytes_read $bytes_written" "$((3 * MiB)) $((12 * KiB))"
	count_io 9
	assert_eq "$bytes_read" 0
}
