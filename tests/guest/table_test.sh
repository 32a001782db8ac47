# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Tables, messages, events and the module parameter.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

test_bad_tables_are_refused() { # smoke
	make_legs 5 16M
	make_legs 1 4M

	describe raid7:k=2 4
	assert_refused 'unknown code "raid7"'
	describe piggyback:k=5,a=2,tau=1,b=9 4
	assert_refused 'the nearest valid spec is piggyback'
	describe rs:k=2,m=2 5
	assert_refused 'wrong leg count: the code needs 4 legs, not 5'
	describe rs:k=2,m=2 4 colour:red
	assert_refused "unknown option 'colour'"
	describe rs:k=2,m=2 4 spares:1
	assert_refused 'spares need the declustered layout'

	describe rs:k=2,m=2 4
	chunk=$((12 * KiB)) assert_refused 'chunk must be a power of two'
	size=$((MiB + 512)) assert_refused 'multiple of 8 sectors'
	size=$GiB assert_refused 'the capacity is [0-9]+ sectors'
	slots[3]=${legs[0]}
	assert_refused 'leg0 is in the table twice'
	slots[3]=${legs[5]}
	assert_refused 'leg 3 .*leg5.* too small'
	slots[3]=/dev/nothing
	assert_refused '/dev/nothing cannot be opened'
	slots[3]=-
	assert_refused 'a new volume needs all its legs'
	slots[3]=${legs[3]}
	leg_corrupt 2 $((MiB - 9)) 8
	assert_refused 'leg 2 .* holds foreign data'
}

test_legs_in_use_are_refused() { # smoke
	make_legs 5 16M
	describe rs:k=2,m=1 3
	slots[2]=${legs[3]}
	dmsetup create other --table "0 8 linear ${legs[3]} 0"
	assert_refused 'leg3 is in use'

	slots[2]=${legs[4]}
	mkfs.ext4 -q "${legs[4]}"
	mount_at "${legs[4]}" mnt -o ro
	assert_refused 'leg4 is in use'
}

test_tables_that_contradict_the_legs_are_refused() {
	make_legs 4 16M
	create_filled rs:k=2,m=2 4
	stop

	code=rs:k=3,m=1 assert_refused "the volume's code is rs:k=2,m=2"
	chunk=4096 assert_refused "the volume's chunk in sectors is 32"
	options=(layout:fixed)
	assert_refused "the volume's layout is rotate"
	options=(consistency:bitmap)
	assert_refused "the volume's consistency is journal"
	options=(uuid:01234567-89ab-cdef-0123-456789abcdef)
	assert_refused 'belongs to another volume'
	options=()
	slots=("${legs[1]}" "${legs[0]}" "${legs[@]:2}")
	assert_refused 'leg 0 .* wrong slot: it belongs in slot 1'
	slots=(- - - "${legs[3]}")
	assert_refused 'too many legs are missing.* legs 0 1 2'

	describe rs:k=2,m=2 4
	start
	verify 1
}

test_the_printed_table_loads_again() { # smoke
	local printed

	make_legs 7 16M
	create_filled RS:m=2,K=3 7 layout:declustered spares:1 consistency:bitmap \
		timeout:9 reads:copy min_rate:100 max_rate:90000 \
		uuid:01234567-89ab-cdef-0123-456789abcdef
	without 2
	printed=$(dmsetup table vol)
	assert_match "$printed" "regen rs:k=3,m=2 32 7 [0-9:]+ [0-9:]+ - "
	for option in "${options[@]}"; do
		assert_match "$printed" " $option( |\$)"
	done
	stop
	dmsetup create vol --table "$printed"
	assert_eq "$(dmsetup table vol)" "$printed"
	verify 1
}

test_bad_messages_are_refused() {
	make_legs 3 16M
	create_filled rs:k=2,m=1 3
	for words in 'explode:the messages are' 'fail:the messages are' \
		'fail 3:not a leg' 'fail replacement:not a leg' \
		'scrub all:scrub takes' 'rate 9 1:rate takes' 'rate a b:rate takes'; do
		# shellcheck disable=SC2086
		assert_fails failed message ${words%:*}
		assert_logged "${words#*:}"
	done
	message fail "${legs[1]}"
	assert_fails failed message fail 0
	assert_logged 'could not be decoded without it'
	assert_status 'degraded ADA idle 0/0'
	verify 1
}

# assert_event COMMAND...: a waiter that starts before it is woken.
assert_event() {
	local events

	events=$(dmsetup info -c --noheadings -o events vol)
	"$@"
	timeout $((30 * TIME_SCALE)) dmsetup wait vol "$events" ||
		fail "no event followed '$*'"
}

test_changes_raise_events() {
	make_legs 4 16M
	create_filled rs:k=2,m=2 4
	assert_event message fail 0
	leg_error 1
	assert_event fill 2
	assert_status 'degraded DDAA'

	# The end of work that no message has just asked for.
	leg_restore 1
	find_data_start
	message pause
	without
	leg_gate 0 $((data_start + MiB))
	message continue
	wait_until 30 leg_busy 0
	assert_event open_gate
	await_healthy
}

load_module() {
	rmmod dm_regen
	insmod "$REGEN_KO" "$@"
}

test_each_kernel_reads_what_another_wrote() { # smoke
	local kernel kernels seed=1

	make_legs 6 16M
	size=$((2 * MiB))
	create_filled piggyback:k=3,a=2,tau=1,b=1 6
	without 0 1
	stop
	on_exit insmod "$REGEN_KO"
	on_exit rmmod dm_regen
	on_exit dmsetup remove vol
	assert_fails 'Invalid' load_module kernel=abacus
	assert_logged 'no kernel called "abacus"; it has ([a-z0-9, -]+)'
	read -ra kernels <<<"${BASH_REMATCH[1]//,/ }"
	assert_true "${#kernels[@]} >= 2"

	for kernel in "${kernels[@]}"; do
		insmod "$REGEN_KO" "kernel=$kernel"
		assert_eq "$(</sys/module/dm_regen/parameters/kernel)" "$kernel"
		start
		verify $seed
		fill $((++seed))
		stop
		rmmod dm_regen
	done
	insmod "$REGEN_KO"
	start
	verify $seed
}

# probe_flags HEADER-TEXT: the compiler flags for a kernel with that blkdev.h.
probe_flags() {
	mkdir -p include/linux
	echo "$1" >include/linux/blkdev.h
	# shellcheck disable=SC2016
	make -s -f "$CHECKOUT/dm-regen/driver/probe.mk" srctree="$PWD" \
		--eval 'flags: ; @echo $(ccflags-y)' flags
}

test_the_build_probes_headers_and_ignores_versions() {
	assert_match "$(probe_flags '#define BLK_OPEN_WRITE 2')" DHAVE_BLK_OPEN_WRITE
	assert_eq "$(probe_flags '')" ''
	assert_fails '^$' grep -rE 'LINUX_VERSION|KERNEL_VERSION|PATCHLEVEL' \
		"$CHECKOUT/Kbuild" "$CHECKOUT/dm-regen/driver" "$CHECKOUT/dm-regen/port.h"
}

test_tracepoints_follow_requests_transactions_and_legs() {
	local event

	make_legs 3 12M
	size=$MiB
	create_filled rs:k=2,m=1 3 layout:fixed
	mount -t tracefs tracefs /sys/kernel/tracing
	on_exit umount /sys/kernel/tracing
	echo 1 >/sys/kernel/tracing/events/regen/enable
	on_exit eval 'echo 0 >/sys/kernel/tracing/events/regen/enable'
	fill 2 8K 4K
	leg_error 0
	verify 2 8K 4K
	cp /sys/kernel/tracing/trace trace
	for event in 'request_begin: .* sector=16 sectors=8 ' request_flush \
		request_decode 'request_end: .* error=0' \
		transaction_{begin,guarded,end} 'leg_submit: .* leg=2 ' \
		'leg_fail: .* leg=0'; do
		grep -q "regen_$event" trace || fail "no $event in: $(<trace)"
	done
}
