# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Each family as a volume: healthy, degraded to its tolerance and rebuilt.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

# Sets $value to that number in $json, in thousandths.
thousandths() {
	assert_match "$json" "\"$1\": *([0-9.]+)"
	printf -v value %.3f "${BASH_REMATCH[1]}"
	value=$((10#${value/./}))
}

# Sets $columns, $rows, $data_symbols, $tolerance and $repair_thousandths.
study() {
	local json value

	json=$(regenctl code "$1" --json)
	thousandths legs && columns=$((value / 1000))
	thousandths symbols_per_leg && rows=$((value / 1000))
	thousandths data_symbols && data_symbols=$((value / 1000))
	thousandths tolerance && tolerance=$((value / 1000))
	thousandths repair_reads_mean && repair_thousandths=$value
}

# works CODE [BYTES]: its rebuild may read BYTES more for each data symbol.
works() {
	local stripes promised slot first=() last=()

	study "$1"
	make_legs "$columns" 16M
	# Whole turns of the rotation, and whole regions.
	chunk=$((8 * KiB)) stripes=$columns
	while ((stripes * rows * chunk < columns * 64 * KiB)); do
		stripes=$((stripes * 2))
	done
	size=$((stripes * data_symbols * chunk))
	create "$1" "$columns"
	checked_fio 1 --rw=randwrite

	measure_rebuild 0
	promised=$((stripes * rows * chunk * repair_thousandths / 1000))
	echo "$1: read $bytes_read for a promised $promised"
	assert_true "$bytes_read * 100 >= $promised * 97"
	assert_true "$bytes_read * 100 <= $promised * 103 + \
		$stripes * $data_symbols * ${2:-0} * 100"

	for ((slot = 0; slot < tolerance; slot++)); do
		first+=($((slot + 1))) last+=($((columns - 1 - slot)))
	done
	without "${first[@]}"
	checked_fio 1 --rw=read
	fill 2 $((size - 20 * KiB))
	for slot in "${first[@]}"; do
		leg_blank "$slot"
	done
	without
	await_healthy
	without "${last[@]}"
	checked_fio 1 --rw=read --size=$((size - 32 * KiB))
	verify 2 $((size - 20 * KiB))
}

test_rs() {
	works rs:k=6,m=2
}

test_hub_6_2() {
	works hub:k=6,m=2
}

test_hub_9_3() { # full
	works hub:k=9,m=3
}

test_hub_16_4() { # full
	works hub:k=16,m=4
}

test_hub_at_the_cut_set_bound() { # full
	works hub:k=6,m=2,rows=16
}

# fetches_once COMMAND...: which reads all of the volume.
fetches_once() {
	reset_io
	"$@"
	count_io
	echo "$*: fetched $bytes_read for $size"
	assert_true "$bytes_read * 100 <= $size * 105"
}

# degraded_sequential_reads CODE STRIPES
degraded_sequential_reads() {
	study "$1"
	chunk=$((64 * KiB)) size=$(($2 * data_symbols * 64 * KiB))
	make_legs "$columns" $((10 * MiB + $2 * rows * chunk))
	create "$1" "$columns" consistency:bitmap
	checked_fio 1 --rw=write --bs=32k
	fail_legs 4
	fetches_once checked_fio 1 --rw=read --bs=32k --iodepth=32
	fill 2
	fetches_once verify 2

	# The reader stops in a stripe, which stays decoded and is overwritten.
	verify 2 0 $((3 * MiB + chunk))
	fill 3 $((3 * MiB + chunk)) $chunk
	quiesce
	verify 3 $((3 * MiB + chunk)) $chunk
}

test_a_degraded_sequential_read_fetches_each_stripe_once() {
	degraded_sequential_reads hub:k=6,m=2 32
}

test_a_degraded_sequential_read_of_wide_stripes() { # full timeout=400
	degraded_sequential_reads hub:k=16,m=4 40
}

test_piggyback_5_2_1_3() { # full
	works piggyback:k=5,a=2,tau=1,b=3
}

test_piggyback_5_2_1_2() { # full
	works piggyback:k=5,a=2,tau=1,b=2
}

test_piggyback_5_2_1_1() { # full
	works piggyback:k=5,a=2,tau=1,b=1
}

test_piggyback_5_2_1_0() { # full
	works piggyback:k=5,a=2,tau=1,b=0
}

test_piggyback_6_3_2_1() {
	works piggyback:k=6,a=3,tau=2,b=1
}

test_piggyback_8_4_3_2() { # full
	works piggyback:k=8,a=4,tau=3,b=2
}

test_heuristic() { # full
	works piggyback:k=4,a=2,tau=1,b=1,class_b=heuristic
}

test_greedy() { # full
	works piggyback:k=5,a=2,tau=1,b=2,class_b=greedy
}

test_searched() { # full
	works piggyback:k=6,a=3,tau=2,b=1,class_b=searched
}

test_lrc1_6_3_3() {
	works lrc1:k=6,r=3,t=3
}

test_lrc1_8_4_3() { # full
	works lrc1:k=8,r=4,t=3
}

test_lrc2_6_3_4() {
	works lrc2:k=6,r=3,t=4
}

test_lrc2_8_4_5() { # full
	works lrc2:k=8,r=4,t=5
}

test_mbr() { # smoke
	works mbr:n=6,k=3,d=4 4096
}

test_rbt() {
	works rbt:n=6,k=4
}
