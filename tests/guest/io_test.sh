# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Reads, writes and flushes, and what they cost the legs.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

test_healthy_reads_move_only_their_bytes() { # smoke
	make_legs 6 16M
	create piggyback:k=3,a=2,tau=1,b=1 6
	reset_io
	verify 0
	count_io
	assert_eq "$bytes_read" 0 "what reading unwritten space reads"

	fill 1
	quiesce
	reset_io
	verify 1
	verify 1 12K 4K
	verify 1 20K 200K
	count_io
	assert_eq "$bytes_read $bytes_written" "$((size + 204 * KiB)) 0"
}

test_full_stripe_writes_read_nothing() { # smoke
	make_legs 6 16M
	size=$((9 * 16 * KiB * 32))
	for consistency in journal bitmap; do
		create piggyback:k=3,a=2,tau=1,b=1 6 consistency:$consistency
		reset_io
		fill 1
		fill 2
		count_io
		assert_eq "$bytes_read" 0 "what the writes read"
		without 0 4
		verify 2
		destroy
	done
}

# The first data symbol is in its group's parity and in the global parities.
test_a_small_write_touches_only_dependent_parity() {
	local leg blocks=''

	make_legs 11 16M
	size=$((3 * MiB))
	create_filled lrc1:k=6,r=3,t=3 11 layout:fixed consistency:bitmap
	# This one sets the intent bit, on all legs.
	fill 2 0 4K
	reset_io
	fill 3 0 4K
	for leg in "${!legs[@]}"; do
		count_io "$leg"
		blocks+=$((bytes_written / 4096))
	done
	assert_match "$blocks" '^1[01]{10}$'
	assert_match "${blocks//0/}" '^1{4,5}$'
	count_io
	assert_true "$bytes_read <= $bytes_written"
	assert_parity_right
}

test_a_small_write_takes_the_way_that_reads_less() {
	make_legs 8 16M
	size=$((3 * MiB))
	create_filled rs:k=6,m=2 8
	reset_io
	fill 2 0 $chunk
	count_io
	assert_eq "$bytes_read" $((3 * chunk)) "the old data and parity"
	reset_io
	fill 3 0 $((5 * chunk))
	count_io
	assert_eq "$bytes_read" $chunk "the one chunk that is not written"
	assert_parity_right
}

test_queue_limits() { # smoke
	local queue limit limits=''

	make_legs 6 16M
	chunk=$((64 * KiB))
	create piggyback:k=3,a=2,tau=1,b=1 6
	queue=/sys/block/dm-$(dmsetup info -c --noheadings -o minor vol)/queue
	for limit in logical_block_size physical_block_size minimum_io_size \
		optimal_io_size write_cache fua; do
		read -r limit <"$queue/$limit"
		limits+="$limit,"
	done
	assert_eq "$limits" "4096,4096,$chunk,$((9 * chunk)),write back,1,"
	assert_true "$(<"$queue/discard_max_bytes") > 0"
	assert_true "$(<"$queue/write_zeroes_max_bytes") > 0"
}

# Sets $flushes for leg $1. A loop device takes FUA as a write and a flush.
count_flushes() {
	local counters

	read -ra counters <"/sys/block/${leg_loop[$1]#/dev/}/stat"
	flushes=${counters[15]}
}

# assert_waits_for_leg N VERB SEED: the write is not reported done while that
# leg hangs, and the leg has flushed by the time that it is.
assert_waits_for_leg() {
	local before

	leg_hang "$1"
	count_flushes "$1"
	before=$flushes
	pattern "$2" $vol "$3" 0 4K &
	nap $((2 * TIME_SCALE))
	kill -0 $! || fail "'$2' did not wait for leg $1"
	dmsetup resume "leg$1"
	wait $!
	count_flushes "$1"
	assert_true "$flushes > $before" "'$2' did not flush leg $1"
}

test_flush_and_fua_reach_the_legs() { # smoke
	make_legs 3 16M
	size=$((2 * MiB))
	for consistency in journal bitmap; do
		create_filled rs:k=2,m=1 3 layout:fixed consistency:$consistency
		# A first overwrite would wait for the intent bit alone.
		fill 2 0 4K
		assert_waits_for_leg 0 write 3
		assert_waits_for_leg 2 fua 4
		without 0
		verify 4 0 4K
		destroy
	done
}

assert_a_crash_remembers_leg_1_failed() {
	cut_power
	stop
	leg_restore 0 1 2 3

	# Leg 1 has the old data, and its own superblock calls it current.
	start --readonly
	assert_status 'degraded AcAA'
	verify 2
}

test_a_leg_that_cannot_write_is_failed_durably() { # smoke
	make_legs 4 16M
	create_filled rs:k=2,m=2 4
	leg_error_writes 1
	fill 2
	assert_a_crash_remembers_leg_1_failed
}

# loses_writes_at START END: only these sectors of leg 1 fail, and no flush does.
loses_writes_at() {
	local loop=${leg_loop[1]}

	leg_table 1 "0 $1 linear $loop 0
$1 $(($2 - $1)) error
$2 $((leg_sectors[1] - $2)) linear $loop $2"
	fill 2
	assert_status 'degraded ADAA'
	assert_a_crash_remembers_leg_1_failed
}

test_a_failed_write_to_the_journal_fails_the_leg() { # full
	make_legs 4 16M
	create_filled rs:k=2,m=2 4
	find_data_start
	loses_writes_at $((1042 * 8)) $((data_start / 512))
}

test_a_failed_write_in_place_fails_the_leg() { # full
	make_legs 4 16M
	create_filled rs:k=2,m=2 4
	find_data_start
	loses_writes_at $((data_start / 512)) $((data_start / 512 + 8))
}

# survives CODE LEGS SLOT SLOT: all kinds of I/O, degraded, and a rebuild.
survives() {
	create_filled "$1" "$2"
	without "$3" "$4"
	verify 1
	fill 2 20K 1M
	pattern scatter $vol 2 20K 1M
	leg_blank "$3"
	without
	await_healthy
	without 1 2
	verify 1 0 20K
	verify 2 20K 1M
	verify 1 1044K
}

test_chunks_of_4k() { # full
	make_legs 6 16M
	chunk=4096 size=$((2 * MiB))
	survives piggyback:k=3,a=2,tau=1,b=1 6 0 5
}

test_chunks_of_1m() { # full
	make_legs 6 16M
	chunk=$MiB size=$((18 * MiB))
	survives piggyback:k=3,a=2,tau=1,b=1 6 0 5
}

test_32_columns() { # full
	make_legs 32 16M
	survives rs:k=28,m=4 32 0 31
}

test_io_goes_on_without_any_two_legs() { # full
	local pair

	make_legs 5 16M
	size=$((2 * MiB))
	create piggyback:k=3,a=2,tau=1,b=0 5 layout:fixed
	start_load trim
	for pair in 0,1 0,2 0,3 0,4 1,2 1,3 1,4 2,3 2,4 3,4; do
		without "${pair%,*}" "${pair#*,}"
		nap 0.3
		without
		await_healthy
	done
	stop_load
	verify_load
	assert_parity_right
}

test_degraded_reads_at_every_offset_and_length() { # smoke
	local row symbols

	make_legs 5 16M
	size=$MiB
	for row in 'rs:k=3,m=2 3 16384' 'piggyback:k=3,a=2,tau=1,b=0 9 8192' \
		'mbr:n=5,k=3,d=4 9 8192'; do
		read -r code symbols chunk <<<"$row"
		create_filled "$code" 5
		fail_legs 0 2
		pattern ranges $vol 1 0 $((2 * symbols * chunk))
		destroy
	done
}

test_a_loaded_table_writes_nothing() {
	make_legs 4 16M
	describe rs:k=2,m=2 4
	build_table
	reset_io
	dmsetup create vol --notable
	dmsetup load vol --table "$table"
	nap 1.5
	assert_nothing_written
	dmsetup resume vol
	dmsetup mknodes vol
	fill 1
	stop

	# Nor one that has a leg to rebuild and an absence to record.
	leg_blank 0
	slots[1]=-
	build_table
	reset_io
	dmsetup create vol --notable
	dmsetup load vol --table "$table"
	nap 1.5
	stop
	assert_nothing_written
}

test_a_suspended_volume_writes_nothing() {
	make_legs 4 16M
	create_filled rs:k=2,m=2 4 max_rate:64
	renew 0
	pattern unflushed $vol 2 0 20K
	dmsetup suspend --nolockfs vol
	reset_io
	assert_fails failed message fail 1
	assert_fails failed message scrub repair
	# Longer than any of the volume's timers but the scrub's.
	nap 6
	assert_nothing_written
	dmsetup resume vol
	verify 2 0 20K
}

test_a_changing_buffer_leaves_parity_right() {
	make_legs 4 16M
	for consistency in journal bitmap; do
		create_filled rs:k=2,m=2 4 consistency:$consistency
		pattern restless $vol 2
		pattern restless $vol 3 4K 12K
		assert_fails 'wrong data' verify 2 1M
		assert_parity_right
		destroy
	done
}

test_a_sequential_mbr_reader_decodes_each_stripe_once() {
	local stripes=24 sequences=9

	make_legs 6 16M
	size=$((stripes * sequences * chunk))
	create_filled mbr:n=6,k=3,d=4 6
	restart
	reset_io
	dd if=$vol of=copy bs=4K iflag=direct status=none
	count_io
	assert_true "$bytes_read >= $size"
	assert_true "$bytes_read <= $stripes * $sequences * ($chunk + 4096)"
	pattern verify copy 1
}
