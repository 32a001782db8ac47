# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# What a rebuild reads, how it is paced, and what it survives.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

# cheap_rebuild LAYOUT HUNDREDTHS SLOT...: the most bytes read for each byte
# rebuilt, on a full volume.
cheap_rebuild() {
	local slot

	# 50 stripes: whole turns of the rotation.
	make_legs 10 $(((8 * 1024 + 50 * 80) * KiB))
	create piggyback:k=5,a=2,tau=1,b=3 10 "layout:$1" consistency:bitmap
	use_capacity
	fill 1
	for slot in "${@:3}"; do
		measure_rebuild "$slot"
		echo "leg $slot: read $bytes_read to rebuild $((size / 5))"
		assert_true "$bytes_written >= $size / 5"
		assert_true "$bytes_read * 100 <= $size / 5 * $2"
	done
	without 1 2
	verify 1
}

test_piggyback_fixed_reads_little() { # smoke
	cheap_rebuild fixed 185 0 4
}

test_piggyback_rotated_reads_little() { # full
	cheap_rebuild rotate 255 0 5 9
}

test_reads_are_merged() {
	local before after

	make_legs 4 16M
	chunk=4096
	create_filled rs:k=2,m=2 4 layout:fixed
	message pause
	renew 0
	read -ra before <"/sys/block/dm-$((first_leg_minor + 1))/stat"
	message continue
	await_healthy
	read -ra after <"/sys/block/dm-$((first_leg_minor + 1))/stat"
	assert_true "(${after[2]} - ${before[2]}) * 512 >= $size / 2"
	assert_true "(${after[0]} - ${before[0]}) * 64 * $KiB <= $size / 2"
}

# Sets $now, in hundredths of a second.
get_time() {
	read -r now _ </proc/uptime
	now=${now/./}
}

test_the_maximum_rate_and_pause_hold() {
	local began held

	make_legs 4 16M
	size=$((12 * MiB))
	create_filled rs:k=2,m=2 4
	message pause
	renew 0
	reset_io
	nap 1
	count_io
	assert_eq "$bytes_read" 0 "what a paused rebuild reads"
	assert_status 'degraded aAAA rebuild 0/.* paused=1'

	message rate 1 128
	get_time
	began=$now
	message continue
	nap 3
	message pause
	count_io
	get_time
	# Two bytes are read for each one rebuilt, and a window goes at once.
	assert_true "$bytes_read / 2 <= 128 * $KiB * (10#$now - 10#$began) / 100 + $chunk"
	assert_true "$bytes_read > 2 * $chunk"
	get_status
	held=$progress
	assert_eq "$held" "$bytes_read" "the progress"

	full_speed
	await_healthy
	without 1 2
	verify 1
}

test_the_checkpoint_outlasts_suspend_reload_and_stop() { # smoke
	local step reached=0

	make_legs 4 16M
	size=$((12 * MiB))
	create_filled rs:k=2,m=2 4
	message pause
	renew 0
	reset_io
	for step in quiesce reload restart; do
		run_until_read $((512 * KiB))
		assert_status ' rebuild '
		assert_true "$progress > $reached"
		reached=$progress
		[[ $step != restart ]] || options=(max_rate:1)
		$step
		assert_status 'degraded aAAA rebuild '
		assert_true "$progress >= $reached" "after $step"
	done
	reset_io
	full_speed
	await_healthy
	count_io
	assert_true "$bytes_read <= $size - $reached"
	without 1 2
	verify 1
}

test_suspend_reload_and_remove_amid_rebuild_scrub_and_load() { # full
	local work reached

	make_legs 6 16M
	create piggyback:k=3,a=2,tau=1,b=1 6 min_rate:16 max_rate:16
	start_load
	nap 1
	for work in rebuild repair; do
		message rate 16 16
		if [[ $work == rebuild ]]; then
			renew 0
		else
			message scrub repair
		fi
		await " $work [1-9]"
		reached=$progress
		quiesce
		dmsetup suspend --noflush --nolockfs vol
		dmsetup resume vol
		reload
		stop_load
		restart
		assert_status " $work "
		assert_true "$progress >= $reached"
		start_load
		full_speed
		await_healthy
	done
	stop_load
	assert_status ' mismatches=0 '
	without 1 2
	verify_load
}

test_a_second_leg_fails_at_the_start_middle_or_end() { # full
	local stripes=192 at

	make_legs 4 16M
	create_filled rs:k=2,m=2 4 layout:fixed
	find_data_start
	for at in 0 $((stripes / 2)) $((stripes - 1)); do
		message pause
		renew 0
		leg_gate 1 $((data_start + at * chunk))
		message continue
		((at == 0)) || await ' rebuild [1-9]'
		wait_until 30 leg_busy 1
		assert_status 'degraded aAAA rebuild'
		message fail 1
		open_gate
		await 'degraded ADAA idle'
		leg_restore 1
		dmsetup remove gate

		without
		await_healthy
		without 2 3
		verify 1
		without
		await_healthy
	done
}

# Rebuilding a block that is right risks it: the other legs may have bad sectors.
test_a_read_that_is_given_up_in_a_rebuild_makes_nothing_stale() {
	local before

	make_legs 4 16M
	create_filled rs:k=2,m=2 4
	find_data_start
	message pause
	renew 0
	leg_gate 1 "$data_start"
	message continue
	wait_until 30 leg_busy 1
	message fail 1
	await 'degraded ADAA idle'
	open_gate

	# A catch-up would put this right.
	leg_corrupt 1 "$data_start" $((16 * MiB - data_start))
	before=$(tail -c +$((data_start + 1)) "${leg_file[1]}" | cksum)
	without
	await_healthy
	assert_eq "$(tail -c +$((data_start + 1)) "${leg_file[1]}" | cksum)" "$before"
}

test_too_many_legs_vanish_for_a_moment() { # full
	local reached

	make_legs 4 16M
	size=$((12 * MiB))
	create_filled rs:k=2,m=2 4
	message pause
	renew 0
	run_until_read $((512 * KiB))
	quiesce
	get_status
	reached=$progress

	leg_error 1 2 3
	full_speed
	await ' failed '
	assert_unreadable 0
	assert_fails 'cannot write' fill 2 0 4K
	nap 1
	get_status
	assert_eq "$progress" "$reached" "the progress"

	leg_restore 3 1 2
	await_healthy
	assert_status 'bad_ranges=0'
	without 1 2
	verify 1
}

# flap TIMES: a leg fails and returns under load, with writes held up on the
# leg itself or on a helper.
flap() {
	local round slot

	make_legs 4 16M
	size=$((4 * MiB))
	create rs:k=2,m=2 4 "$2"
	leg_slow 0 10
	leg_slow 3 20
	start_load
	for ((round = 0; round < $1; round++)); do
		message fail 0
		reload
		# Every other time it fails again before it has caught up.
		((round % 2 == 0)) || await_healthy
	done
	await_healthy
	stop_load
	assert_parity_right
	without 1 2
	verify_load
}

test_a_leg_fails_and_returns_again_and_again() { # full
	flap 10 consistency:journal
}

test_a_leg_fails_and_returns_100_times() { # full timeout=900
	flap 100 consistency:bitmap
}

test_a_returning_leg_catches_up_on_changes_only() { # smoke
	make_legs 4 16M
	size=$((12 * MiB))
	create_filled rs:k=2,m=2 4
	message fail 0
	fill 2 4M 512K
	message pause
	reload
	assert_status 'degraded cAAA catchup'
	reset_io
	message continue
	await_healthy
	count_io
	assert_true "$bytes_read >= 512 * $KiB && $bytes_read <= $MiB"
	without 1 2
	verify 1 0 4M
	verify 2 4M 512K
	verify 1 4608K
}

test_a_returning_leg_does_not_wait_for_a_rebuild() { # full
	make_legs 4 16M
	size=$((12 * MiB))
	create_filled rs:k=2,m=2 4
	message pause
	renew 0
	message fail 1
	fill 2 11M 64K
	reload
	assert_status 'degraded acAA catchup '
	message rate 1 128
	message continue
	await 'degraded aAAA rebuild '
	message pause
	restart
	message fail 2
	full_speed
	await 'degraded AADA idle '
	verify 1 0 11M
	verify 2 11M 64K
}

test_a_tenth_written_rebuilds_with_few_reads() {
	local piece sparse

	make_legs 4 24M
	create rs:k=2,m=2 4 consistency:bitmap
	use_capacity
	for piece in 0 1 2 3; do
		fill 1 $((piece * 7 * MiB + 4096)) $((size / 40 / 4096 * 4096))
	done
	measure_rebuild 0
	sparse=$bytes_read
	fill 1
	measure_rebuild 0
	assert_true "$sparse > 0 && $sparse * 100 < $bytes_read * 15"
}

test_a_working_leg_is_replaced_with_no_loss_of_redundancy() {
	make_legs 5 16M
	create rs:k=2,m=2 4
	start_load
	nap 1
	options=("replace:1:${legs[4]}" max_rate:16)
	reload
	await 'healthy AAAA replace [1-9].* replacement=1:a'

	# Two more may fail meanwhile.
	fail_legs 0 2
	full_speed
	await 'degraded DADA idle.* replacement=-'
	stop_load
	stop
	options=() slots=(- "${legs[4]}" - "${legs[3]}")
	start
	verify_load
	stop
	slots[1]=${legs[1]}
	assert_refused 'leg 1 .* is not the leg that now has this slot'
}

test_a_replacement_one_block_too_small_is_refused() {
	local needed

	make_legs 3 16M
	make_legs 1 8M
	create_filled rs:k=2,m=1 3
	stop
	slots[0]=${legs[3]}
	assert_refused 'leg 0 .* too small.* needs ([0-9]+) bytes'
	needed=${BASH_REMATCH[1]}
	assert_true "$needed < 16 * $MiB" "a slightly smaller disk must fit"

	make_legs 1 $((needed - 4096))
	make_legs 1 "$needed"
	slots[0]=${legs[4]}
	assert_refused "needs $needed bytes"
	slots[0]=${legs[5]}
	start
	await_healthy
	message fail 1
	verify 1
}
