# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# The bytes that the legs move for each byte that is written.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

# sequential CODE N K CHUNK: 1 MiB writes at depth 1, in both modes.
sequential() {
	local consistency percent first

	make_legs "$2" 24M
	chunk=$4 size=$((36 * MiB))
	for consistency in bitmap:105 journal:210; do
		percent=${consistency#*:}
		create "$1" "$2" "consistency:${consistency%:*}"
		reset_io
		fill 1
		count_io
		first=$((bytes_read + bytes_written))
		assert_true "$bytes_read * 50 < $size"

		reset_io
		fill 2
		count_io
		echo "$1 $consistency: $size bytes moved $first at first," \
			"then read $bytes_read and wrote $bytes_written"
		assert_true "$bytes_read * 50 < $size"
		assert_true "$bytes_written * $3 * 100 <= $size * $2 * $percent"
		assert_true "$first * 100 <= ($bytes_read + $bytes_written) * 115"
		destroy
	done
}

test_sequential_rs() {
	sequential rs:k=6,m=2 8 6 $((64 * KiB))
}

test_sequential_stripes_of_6m() {
	sequential rs:k=6,m=2 8 6 "$MiB"
}

# has_taken MINOR BYTES
has_taken() {
	local counters

	read -ra counters <"/sys/block/dm-$1/stat"
	((counters[6] * 512 >= $2))
}

# The smallest cache holds two such stripes and a third of the next.
test_a_stripe_waits_for_a_writer_that_the_legs_hold_up() {
	local minor writer

	make_legs 8 24M
	chunk=$MiB size=$((18 * MiB))
	create_filled rs:k=6,m=2 8 consistency:bitmap cache:1
	minor=$(dmsetup info -c --noheadings -o minor vol)
	reset_io
	leg_hang 0
	fill 2 &
	writer=$!
	wait_until 20 has_taken $((minor)) $((size + 14 * MiB))
	# Long enough to look idle, and less than a stripe may ever gather.
	nap 2.3
	dmsetup resume leg0
	wait $writer
	count_io
	assert_true "$bytes_read * 50 < $size"
	verify 2
}

test_sequential_piggyback() {
	sequential piggyback:k=6,a=3,tau=2,b=1 10 6 $((64 * KiB))
}

# `pattern scatter` writes one block in 16.
test_random_writes_with_the_bitmap() {
	local row columns hundredths

	make_legs 11 16M
	chunk=$((64 * KiB)) size=$((18 * MiB))
	for row in 'rs:k=6,m=2 8 300' 'hub:k=6,m=2 8 350' \
		'piggyback:k=6,a=3,tau=2,b=1 10 483' 'lrc1:k=6,r=3,t=3 11 500'; do
		read -r code columns hundredths <<<"$row"
		create_filled "$code" "$columns" consistency:bitmap
		reset_io
		pattern scatter $vol 2
		count_io
		echo "$code: $((size / 16)) bytes wrote $bytes_written"
		assert_true "$bytes_written * 1000 <= $size / 16 * $hundredths * 11"
		assert_true "$bytes_written >= $size / 16 * 2"
		destroy
	done
}
