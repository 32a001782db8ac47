# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# What the legs keep for the operator, with dmsetup alone.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

alice=host:00000000-0000-4000-8000-00000000000a:alice
bob=host:00000000-0000-4000-8000-00000000000b

test_settings_outlast_a_restart_and_yield_to_the_table() {
	make_legs 3 16M
	create rs:k=2,m=1 3 timeout:5
	message set max_rate=900 timeout=7 reads=copy cache=9 paused=on
	assert_fails failed message set min_rate=901
	assert_logged 'would be above max_rate'
	dmsetup table vol | dmsetup reload vol
	dmsetup resume vol
	assert_status ' timeout=7 reads=copy '
	options=(reads:direct)
	restart
	assert_status ' paused=1 .* max_rate=900 .* timeout=7 reads=direct '
	assert_match "$(dmsetup table vol)" ' reads:direct'

	# What release 0.1.0 forgot at a stop is still forgotten.
	message continue
	message set timeout=default
	message pause
	message rate 1 2
	restart
	assert_status ' paused=0 .* min_rate=8192 max_rate=900 .* timeout=30 '
}

test_error_counts_stay_with_their_disk() { # full
	local counts

	make_legs 5 24M
	create_filled rs:k=2,m=2 4 checksums:on layout:fixed
	stop
	find_data_start
	leg_corrupt 0 "$data_start" 100
	leg_bad_sectors 1 $((data_start / 512 + 8)) 8
	start
	verify 1
	leg_restore 1
	scrub repair
	assert_match "$status_line" \
		' last_scrub=[1-9][0-9]{9},.* checksum_errors=[1-9],0,0,0 read_errors=0,[1-9],0,0 '
	counts=${BASH_REMATCH[0]}
	renew 3
	await_healthy
	restart
	assert_status "$counts"

	options+=("replace:0:${legs[4]}")
	reload
	await_healthy
	assert_status ' checksum_errors=0,0,0,0 read_errors=0,[1-9],0,0 '
	message clear_errors 1
	assert_status ' read_errors=0,0,0,0 '
}

test_a_host_keeps_others_out_until_it_stops() {
	make_legs 3 16M
	create_filled rs:k=2,m=1 3 $alice
	stop
	create rs:k=2,m=1 3 $bob
	stop
	create rs:k=2,m=1 3 $alice
	options=()
	reload
	cut_power
	stop
	leg_restore 0 1 2

	options=("$bob")
	assert_refused 'active on another host \(alice\)'
	start --readonly
	stop
	create rs:k=2,m=1 3
	stop
	create rs:k=2,m=1 3 $bob take_over:on
	verify 1
	stop
}

test_a_failed_volume_that_was_taken_over_stays_failed() { # full
	local leg hostless

	make_legs 3 16M
	create_filled rs:k=2,m=1 3 $alice take_over:on
	hostless=$(dmsetup table vol)
	for leg in 0 1 2; do
		leg_table $leg "0 ${leg_sectors[leg]} error"
	done
	assert_fails . fill 1
	await '^[^ ]+ [^ ]+ regen failed'
	slots=("${leg_loop[@]:0:3}") options=("$bob" take_over:on)
	build_table
	dmsetup create other --table "$table"
	reset_io
	leg_restore 0 1 2
	wait_until 30 recovery_is_refused
	assert_status ' failed '
	assert_fails . dmsetup reload vol --table "$hostless"
	assert_fails 'active on another host' regenctl readd vol "${legs[0]}"
	assert_status ' failed '
	stop
	assert_nothing_written
}

# The table is loaded before the takeover, and displaces its predecessor after it.
test_a_table_that_was_refused_passes_on_its_host() { # full
	local leg hostless

	make_legs 3 16M
	create_filled rs:k=2,m=1 3 $alice take_over:on
	hostless=$(dmsetup table vol)
	dmsetup reload vol --table "$hostless"
	dmsetup suspend vol
	for leg in 0 1 2; do
		slots[leg]=$(losetup --find --show "${leg_file[leg]}")
	done
	options=("$bob" take_over:on)
	build_table
	dmsetup create other --table "$table"
	assert_fails . dmsetup resume vol
	assert_logged 'active on another host'
	assert_fails . dmsetup reload vol --table "$hostless"
	assert_logged 'active on another host'
}

recovery_is_refused() {
	[[ $(dmesg) == *'cannot recover yet: the volume is active on another host'* ]]
}

test_removal_returns_while_all_legs_hang() { # full
	make_legs 3 16M
	create rs:k=2,m=1 3 $alice timeout:0
	leg_hang 0
	leg_hang 1
	leg_hang 2
	timeout $((30 * TIME_SCALE)) dmsetup remove vol
}

test_a_zero_device_stands_in_for_a_leg() { # full
	make_legs 3 16M
	dmsetup create nothing --table "0 ${leg_sectors[2]} zero"
	describe rs:k=2,m=1 3
	slots[2]=/dev/mapper/nothing
	start
	without 2
	fill 1
	without
	await_healthy
	fail_legs 0
	verify 1
}

test_a_table_holds_its_hot_spares() { # full
	make_legs 4 16M
	describe rs:k=2,m=1 3 "hot_spare:${legs[2]}"
	assert_refused 'in the table twice'
	options=(hot_spare:/dev/none)
	assert_refused 'hot spare /dev/none cannot be opened'
	create_filled rs:k=2,m=1 3 "hot_spare:${legs[3]}"
	assert_fails 'in use' mkfs.ext4 -q "${legs[3]}"
	assert_match "$(dmsetup table vol)" ' hot_spare:[0-9]+:1003$'
	slots[0]=${legs[3]} options=()
	reload
	await_healthy
	fail_legs 1
	verify 1
}
