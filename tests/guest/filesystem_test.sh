# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# File systems on a volume.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

# Fills mnt with files of many sizes, and notes their checksums.
add_files() {
	local bytes

	for bytes in 1 5000 70000 1500000; do
		head -c $bytes /dev/urandom >"mnt/file$bytes"
	done
	cksum mnt/file* >sums
}

# A new mount reads them from the volume.
check_files() {
	mount_at $vol mnt
	cksum mnt/file* | cmp - sums
}

# Through every pair of failed legs, a rebuild, a stop and a new assembly.
keeps_files() {
	local first second

	mount_at $vol mnt
	add_files
	umount mnt
	for ((first = 0; first < 5; first++)); do
		for ((second = first + 1; second < 5; second++)); do
			without $first $second
			check_files
			echo "without $first and $second" >"mnt/file$first$second"
			cksum mnt/file* >sums
			umount mnt
			without
			await_healthy
		done
	done

	check_files
	renew 0 1
	await_healthy
	umount mnt
	stop
	slots[2]=- slots[3]=-
	start
	check_files
	umount mnt
}

test_ext4_keeps_its_files() { # timeout=300
	make_legs 5 16M
	size=$((16 * MiB))
	create piggyback:k=3,a=2,tau=1,b=0 5
	mkfs.ext4 -q $vol
	keeps_files
	e2fsck -fn $vol
}

test_xfs_keeps_its_files() { # full timeout=300
	make_legs 5 128M
	size=$((300 * MiB))
	create piggyback:k=3,a=2,tau=1,b=0 5
	mkfs.xfs -q $vol
	keeps_files
}

# swap_sector_size OLD NEW
swap_sector_size() {
	make_legs 3 16M "$1"
	make_legs 1 16M "$2"
	size=$((12 * MiB))
	create rs:k=2,m=1 3
	mkfs.ext4 -q $vol
	mount_at $vol mnt
	add_files
	slots[0]=${legs[3]}
	reload
	await_healthy
	umount mnt
	stop
	slots[1]=-
	start
	check_files
}

test_a_4096_byte_leg_replaces_a_512_byte_one() {
	swap_sector_size 512 4096
}

test_a_512_byte_leg_replaces_a_4096_byte_one() { # full
	swap_sector_size 4096 512
}

# Sets $available, in bytes.
count_available_memory() {
	local key kib

	while read -r key kib _; do
		[[ $key != MemAvailable: ]] || available=$((kib * 1024))
	done </proc/meminfo
}

read_reclaims() {
	local key count

	reclaims=0
	while read -r key count; do
		[[ $key != pgsteal_kswapd && $key != pgsteal_direct ]] ||
			reclaims=$((reclaims + count))
	done </proc/vmstat
}

test_writeback_goes_on_while_memory_is_exhausted() { # timeout=300
	local file before left=$((16 * MiB))

	# What the checkers hold cannot be reclaimed, and swings by some 30 MiB.
	[[ ! -e /sys/kernel/debug/kmemleak ]] || left=$((48 * MiB))
	make_legs 4 48M
	for file in "${leg_file[@]}"; do
		fallocate -l 48M "$file"
	done
	chunk=$((64 * KiB)) size=$((100 * MiB))
	create rs:k=3,m=1 4
	mkfs.ext4 -q -E nodiscard $vol
	mount_at $vol mnt
	message fail 0

	# All that is left to reclaim is less than the file.
	mount --mkdir -t tmpfs -o size=100% hog hog
	on_exit umount "$TMP/hog"
	count_available_memory
	fallocate -l $((available - left)) hog/all
	read_reclaims
	before=$reclaims
	dd if=<(yes 'some data' || true) of=mnt/file bs=1M count=80 iflag=fullblock \
		conv=fsync status=none
	read_reclaims
	assert_true "$reclaims > $before" "memory was not short"
	rm hog/all

	umount mnt
	mount_at $vol mnt
	cmp -n $((80 * MiB)) mnt/file <(yes 'some data' || true)
}
