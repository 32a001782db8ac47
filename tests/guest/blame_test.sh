# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Which legs are left out, and for how long: a sound one is not blamed for its
# caller, an odd one stops nothing, and the operator's decisions last.

# shellcheck source=tests/guest/stripes.sh
. "$CHECKOUT/tests/guest/stripes.sh"

# A polled request ends only when the program that submitted it asks.
test_a_polled_read_that_is_reaped_late_fails_no_leg() {
	modprobe null_blk nr_devices=3 memory_backed=1 gb=1 poll_queues=1
	on_exit rmmod null_blk
	on_exit dmsetup remove vol
	size=$MiB
	describe rs:k=2,m=1 0 timeout:$((2 * TIME_SCALE))
	slots=(/dev/nullb{0..2})
	start
	fill 1
	reap-late $vol $((4 * TIME_SCALE))
	assert_status ' healthy AAA '
}

test_a_read_that_its_cgroup_holds_back_fails_no_leg() {
	local group=/sys/fs/cgroup/throttled

	make_legs 5 12M
	use_rs timeout:$((2 * TIME_SCALE))
	start_filled
	echo +io >/sys/fs/cgroup/cgroup.subtree_control
	mkdir $group
	on_exit rmdir $group
	echo "$(<"/sys/block/dm-$first_leg_minor/dev")" \
		"rbps=$((chunk / 4 / TIME_SCALE))" >$group/io.max
	(
		echo "$BASHPID" >$group/cgroup.procs
		verify 1 0 "$chunk"
	) &
	nap $((2 * TIME_SCALE))
	kill -0 $! || fail "the read was not held back"
	wait $!
	assert_status ' healthy AAAAA '
}

test_a_write_protected_leg_is_left_out() {
	make_legs 6 12M
	use_rs
	start_filled
	stop
	blockdev --setro "${legs[2]}"
	reset_io
	start
	assert_logged 'leg2 is read-only, and is left out'
	assert_status ' degraded AADAA '
	fill 2
	assert_nothing_written 2

	options+=("replace:2:${legs[5]}")
	reload
	await 'healthy A+ idle .* replacement=- '
	fail_legs 0 1
	verify 2
}

scan() {
	stop
	regenctl assemble --scan
}

test_a_leg_that_the_operator_failed_stays_out() {
	make_legs 4 12M
	regenctl create vol --code rs:k=2,m=2 "${legs[@]}"
	fill 1 0 1M
	message fail 1
	message detach 2
	scan
	await ' degraded A[-D]AA idle '
	regenctl readd vol "${legs[1]}" --wait
	scan
	assert_status ' healthy AAAA '
	verify 1 0 1M
}

test_a_replacement_that_the_operator_cancelled_stays_out() { # full
	make_legs 4 12M
	regenctl create vol --code rs:k=2,m=1 "${legs[@]:0:3}"
	fill 1 0 1M
	message pause
	regenctl replace vol 0 "${legs[3]}"
	message fail replacement
	reset_io
	scan
	await ' healthy AAA idle '
	assert_nothing_written 3
	leg_error 3 1
	verify 1 0 1M
}

test_the_work_that_remains_leaves_out_unwritten_regions() {
	make_legs 3 1G
	size=$GiB
	create rs:k=2,m=1 3
	fill 1 512M 1M
	message pause
	renew 0
	assert_status ' rebuild .* remaining=[1-9]'
	assert_true "${counter[remaining]} * $KiB <= 16 * $MiB"
	message continue
	await 'healthy AAA idle .* remaining=0 '
}
