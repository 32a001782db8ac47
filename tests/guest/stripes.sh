# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Volumes of 16 stripes whose blocks are easy to find, and ways to damage them.
# In the fixed layout the columns of a stripe lie at one offset on all legs.
# $column and $stripe are the bytes of one column, and of a stripe's data.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

# These three have five legs and survive the loss of any two.
# use_rs [OPTION...]
use_rs() {
	describe rs:k=3,m=2 5 layout:fixed "$@"
	chunk=$((16 * KiB))
	column=$chunk stripe=$((3 * chunk)) size=$((48 * chunk))
}

# A packet overhangs its chunk by one block.
use_mbr() {
	describe mbr:n=5,k=3,d=4 5 layout:fixed "$@"
	chunk=$((16 * KiB))
	column=$((4 * (chunk + 4096))) stripe=$((9 * chunk)) size=$((144 * chunk))
}

use_piggyback() {
	describe piggyback:k=3,a=2,tau=1,b=0 5 layout:fixed "$@"
	chunk=$((8 * KiB))
	column=$((3 * chunk)) stripe=$((9 * chunk)) size=$((144 * chunk))
}

# Eight legs: a small write then reads the old data and parity, and not the rest.
use_wide_rs() {
	describe rs:k=6,m=2 8 layout:fixed "$@"
	chunk=$((16 * KiB))
	column=$chunk stripe=$((6 * chunk)) size=$((96 * chunk))
}

start_filled() {
	start
	fill 1
	quiesce
	find_data_start
}

# spoil STRIPE LEG...: changes a column of each.
spoil() {
	local leg

	for leg in "${@:2}"; do
		leg_corrupt "$leg" $((data_start + $1 * column)) "$column"
	done
}

# make_unreadable STRIPE LEG...: a column of each, until leg_restore.
make_unreadable() {
	local leg

	for leg in "${@:2}"; do
		leg_bad_sectors "$leg" $(((data_start + $1 * column) / 512)) \
			$((column / 512))
	done
}

# scatter_bad_sectors LEG COUNT STEP: the first block of every STEP bytes.
scatter_bad_sectors() {
	local ranges=() index

	for ((index = 0; index < $2; index++)); do
		ranges+=($(((data_start + index * $3) / 512)) 8)
	done
	leg_bad_sectors "$1" "${ranges[@]}"
}

# verify_all_but STRIPE
verify_all_but() {
	verify 1 0 $(($1 * stripe))
	verify 1 $((($1 + 1) * stripe))
}

# Leaves the volume stopped as by a power cut, and all legs working.
crash() {
	cut_power
	stop
	leg_restore "${!legs[@]}"
}
