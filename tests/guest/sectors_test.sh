# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Volumes with 512-byte sectors.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

# make_volume [BLOCK_SIZE_OF_LEGS]
make_volume() {
	make_legs 5 24M "$@"
	regenctl create vol --block-size 512 --chunk 16K "${legs[@]}"
	assert_eq "$(blockdev --getss --getpbsz $vol | xargs)" '512 4096'
}

# Writes of any sectors, many at once, each of which is read back.
write_sectors() {
	fio --name=sectors --filename=$vol --direct=1 --ioengine=libaio \
		--iodepth=16 --rw=randwrite --bsrange=512-20k --blockalign=512 \
		--bs_unaligned=0 --size=1M --verify=crc32c --verify_fatal=1 \
		--output=/dev/null "$@"
}

# Both the volume and the file "expected" get these sectors.
put_sectors() {
	head -c $(($2 * 512)) /dev/urandom >sectors
	dd if=sectors of=expected bs=512 seek="$1" conv=notrunc status=none
	dd if=sectors of=$vol bs=$(($2 * 512)) seek=$(($1 * 512)) \
		oflag=direct,seek_bytes"${3-}" status=none
}

assert_expected() {
	dd if=$vol bs=3584 count=40 iflag=direct status=none | cmp - expected
}

any_sectors() {
	make_volume "$@"
	head -c $((3584 * 40)) /dev/urandom >expected
	dd if=expected of=$vol bs=512 oflag=direct status=none
	put_sectors 3 1
	put_sectors 13 75
	assert_expected
	write_sectors --offset=1M

	leg_error 0 3
	put_sectors 37 2
	put_sectors 101 129
	blkdiscard -fz -o $((7 * 512)) -l $((19 * 512)) $vol
	dd if=/dev/zero of=expected bs=512 seek=7 count=19 conv=notrunc status=none
	blkdiscard -f -o $((33 * 512)) -l $((3 * 512)) $vol
	assert_expected
	write_sectors --offset=2M
	assert_status degraded
}

test_any_sectors_are_written_and_read() { # smoke
	any_sectors
}

test_the_legs_may_have_larger_ones() { # full
	any_sectors 4096
}

test_memory_need_not_suit_the_legs() { # full
	local key=00112233445566778899aabbccddeeff slot

	make_legs 3 24M
	modprobe dm-crypt
	for slot in 0 1 2; do
		dmsetup create crypt$slot --table \
			"0 49152 crypt aes-ecb $key 0 ${legs[slot]} 0 1 sector_size:4096"
	done
	regenctl create vol --block-size 512 --force /dev/mapper/crypt[012]
	write_sectors --iomem_align=512
	write_sectors --iomem_align=512 --offset=2M --bsrange=8k-8k --blockalign=4k
}

test_a_synced_sector_outlasts_a_crash_and_two_legs() { # full
	make_volume
	truncate -s $((3584 * 40)) expected
	put_sectors 0 64 ,dsync
	put_sectors 11 1 ,dsync
	cut_power
	regenctl stop vol
	leg_restore {0..4}
	regenctl assemble vol "${legs[@]:2}"
	assert_eq "$(blockdev --getss $vol)" 512
	assert_expected
}

test_a_partition_holds_ext4_with_small_blocks() {
	local part=/dev/mapper/part start length

	make_volume
	sfdisk -q --no-reread --no-tell-kernel $vol <<<$'label: gpt\n2048,2001\n4099,16000'
	read -r start length < <(sfdisk -J $vol |
		jq -r '.partitiontable.partitions[1] | "\(.start) \(.size)"')
	assert_eq "$start" 4099
	dmsetup create part --table "0 $length linear $vol $start"
	mkfs.ext4 -qF -b 1024 $part
	mount_at $part mnt
	head -c 1M /dev/urandom | split -b 9000 - mnt/first
	sync mnt
	leg_error 1 2
	head -c 1M /dev/urandom | split -b 7000 - mnt/second
	cksum mnt/{first,second}* >sums
	umount mnt
	assert_status degraded
	e2fsck -fn $part
	mount_at $part mnt
	cksum mnt/{first,second}* | cmp - sums
	assert_match "$(sfdisk -V $vol)" 'No errors detected'
}

test_the_size_is_stored_and_kept() { # full
	make_legs 4 24M
	assert_fails '512 or 4096' regenctl create vol --block-size 1024 "${legs[@]}"
	assert_fails 'needs format 2' regenctl create vol --block-size 512 --format 1 "${legs[@]}"
	create_filled rs:k=2,m=1 3 block_size:512
	stop
	describe rs:k=2,m=1 3 block_size:4096
	assert_fails failed start
	assert_logged 'block size'
	describe rs:k=2,m=1 3
	start
	regenctl reshape vol --wait "${legs[3]}"
	assert_eq "$(blockdev --getss $vol)" 512
	assert_eq "$(regenctl status --json vol | jq '.. | .block_size? // empty')" 512
	verify 1 0 $size
}
