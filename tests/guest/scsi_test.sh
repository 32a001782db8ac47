# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# SCSI disks as legs, for the queue limits that loop devices do not have.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

# Sets $legs, and succeeds once there are $1.
find_scsi_legs() {
	local disk

	legs=()
	for disk in /sys/bus/pseudo/drivers/scsi_debug/adapter*/host*/target*/*/block/*; do
		[[ ! -b /dev/${disk##*/} ]] || legs+=("/dev/${disk##*/}")
	done
	((${#legs[@]} == $1))
}

# Thin-provisioned disks, which zero by WRITE SAME with the UNMAP bit.
make_unmapping_legs() {
	local leg

	modprobe sd_mod
	modprobe scsi_debug add_host="$1" per_host_store=1 dev_size_mb=16 delay=0 \
		lbpws=1 lbprz=1
	on_exit rmmod scsi_debug
	wait_until 30 find_scsi_legs "$1"
	for leg in "${legs[@]}"; do
		wait_until 10 grep -qx writesame_16_unmap \
			"/sys/block/${leg#/dev/}"/device/scsi_disk/*/zeroing_mode
	done
}

test_legs_that_unmap_on_write_zeroes() { # smoke
	local limit=queue/write_zeroes_unmap_max_hw_bytes device

	make_unmapping_legs 3
	size=$((2 * MiB))
	on_exit dmsetup remove vol
	create_filled rs:k=2,m=1 3
	device=/sys/block/dm-$(dmsetup info -c --noheadings -o minor vol)
	assert_true "$(<"$device/queue/write_zeroes_max_bytes") > 0"
	# Older kernels do not have this limit.
	if [[ -e $device/$limit ]]; then
		assert_true "$(<"/sys/block/${legs[0]#/dev/}/$limit") > 0"
		assert_eq "$(<"$device/$limit")" 0 "the volume's limit for unmapping"
	fi
	blkdiscard -fz -o 20K -l 1500K $vol
	restart
	without 0
	verify 1 0 20K
	verify 0 20K 1500K
	verify 1 1520K
}
