# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Legs that return wrong bytes with no error, under the defaults of regenctl.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

# default_volume [MIB]: stopped, with so much of its five legs' data written.
default_volume() {
	make_legs 6 24M
	size=$((${1:-12} * MiB))
	regenctl create vol "${legs[@]:0:5}"
	fill 1 0 $size
	regenctl stop vol
	find_data_start
}

assemble() {
	regenctl assemble vol "${legs[@]:0:5}"
}

# Without two other legs, only what has been mended can give the data.
assert_mended() {
	scrub repair
	assert_parity_right
	assert_match "$status_line" 'healthy AAAAA .* bad_ranges=0 '
	fail_legs 3 4
	verify "$1" 0 $size
}

test_garbage_in_the_same_stripes_of_two_legs() {
	default_volume
	leg_corrupt 0 "$data_start" $((2 * MiB))
	leg_corrupt 1 "$data_start" $((2 * MiB))
	regenctl extract --output image "${legs[@]:0:5}" 2>notes
	pattern verify image 1 0 $size
	assert_match "$(<notes)" 'on leg 1 had wrong checksums'
	assemble
	verify 1 0 $size
	assert_status ' checksum_errors=[1-9][0-9]*,[1-9][0-9]*,0,0,0 '
	regenctl status vol --json |
		jq -e '.checksums and .legs[1].checksum_errors > 0' >/dev/null
	assert_match "$(regenctl status --prometheus)" \
		'regen_leg_checksum_errors_total\{volume="vol",leg="0"\} [1-9]'
	assert_mended 1
}

test_a_scrub_mends_two_legs_of_one_stripe() { # full
	default_volume
	leg_corrupt 0 "$data_start" 8192
	leg_corrupt 2 "$data_start" 8192
	assemble
	scrub repair
	assert_match "$status_line" \
		' mismatches=2 repaired=2 unlocated=0 .* leg_mismatches=2,0,2,0,0$'
	assert_mended 1
}

test_a_file_system_made_on_a_stopped_member() { # full
	default_volume 40
	mkfs.ext4 -qF -E nodiscard,lazy_itable_init=0,lazy_journal_init=0 "${legs[1]}"
	wipefs -aq "${legs[1]}"
	assemble
	verify 1 0 $size
	assert_status ' checksum_errors=0,[1-9][0-9]*,0,0,0 '
	assert_mended 1
}

# put_back LEG FIRST END: those bytes return to what the file "old" has.
put_back() {
	dd if=old of="${leg_file[$1]}" skip="$2" seek="$2" count=$(($3 - $2)) bs=1M \
		iflag=skip_bytes,count_bytes oflag=seek_bytes conv=notrunc status=none
}

test_a_leg_that_is_put_back_to_an_older_copy() { # full
	default_volume
	cp "${leg_file[1]}" old
	assemble
	fill 2 0 $size
	regenctl stop vol
	# Its checksums too, which lie behind the map.
	put_back 1 $((map_start + 6 * 4096)) $((24 * MiB))
	assemble
	verify 2 0 $size
	assert_status ' checksum_errors=0,[1-9][0-9]*,0,0,0 '
	assert_mended 2
}

test_a_degraded_set_with_a_copy_that_has_holes_is_rebuilt() { # full
	default_volume
	fallocate -p -o $((data_start + 300 * KiB)) -l 1M "${leg_file[2]}"
	regenctl assemble vol "${legs[@]:1:4}"
	regenctl replace vol 0 "${legs[5]}" --wait
	assert_status 'healthy .* checksum_errors=0,0,[1-9][0-9]*,0,0 '
	fail_legs 1 3
	verify 1 0 $size
}

test_what_nothing_can_verify_gives_an_error() { # full
	local leg

	default_volume
	for leg in 0 1 2 3 4; do
		leg_corrupt $leg "$data_start" 4096
	done
	assemble
	assert_unreadable 0
	verify 1 4K 60K
	verify 1 1M 1M
}

test_a_leg_that_keeps_lying_is_failed() { # full timeout=600
	make_legs 2 48M
	size=$((24 * MiB)) chunk=$((64 * KiB))
	create_filled rs:k=1,m=1 2 layout:fixed checksums:on
	quiesce
	find_data_start
	leg_corrupt 0 "$data_start" $size
	verify 1
	assert_status 'degraded DA '
	assert_logged 'it keeps having errors'
}

test_a_table_may_leave_the_option_out_but_not_contradict_it() {
	make_legs 3 16M
	describe rs:k=2,m=1 3 checksums:on format:1
	assert_refused 'checksums need format 2'
	create_filled rs:k=2,m=1 3 checksums:on
	stop
	options=(checksums:off)
	assert_refused 'checksums option'
	options=()
	start
	assert_match "$(dmsetup table vol)" ' format:2 checksums:on'
}

test_the_monitor_names_a_leg_that_lies() { # full
	default_volume
	leg_corrupt 0 "$data_start" 4096
	assemble
	regenctl monitor >events &
	wait_until 20 grep -q watching events
	verify 1 0 $size
	wait_until 20 grep -q 'checksum-errors: leg 0 has returned 1 wrong block,' events
}
