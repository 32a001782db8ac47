# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2154
# Other dm targets above and below a volume, each with a leg that fails.

vol=/dev/mapper/vol
size=$((4 * MiB))
code=piggyback:k=3,a=2,tau=1,b=1

# On the first six legs; the seventh is the replacement.
make_volume() {
	make_legs 7 32M
	regenctl create vol --code $code "${legs[@]:0:6}"
}

# run_lvm COMMAND...: without udev, and blind to the machine's own settings.
run_lvm() {
	LVM_SYSTEM_DIR=$TMP DM_DISABLE_UDEV=1 lvm "$@" -q --devices $vol --config \
		'activation { udev_sync=0 udev_rules=0 monitoring=0 }
		 backup { backup=0 archive=0 }'
}

# survives_a_failed_leg DEVICE: ends with the rebuilt leg needed.
survives_a_failed_leg() {
	pattern write "$1" 1 0 $size
	leg_error 1
	pattern verify "$1" 1 0 $size
	pattern write "$1" 2 $size $size
	assert_match "$(dmsetup status vol)" 'degraded ADAAAA'
	regenctl replace vol 1 "${legs[6]}" --wait
	leg_error 0 2
	pattern verify "$1" 1 0 $size
	pattern verify "$1" 2 $size $size
}

test_lvm_on_top() {
	make_volume
	run_lvm vgcreate group $vol
	run_lvm lvcreate -n home -L 16M -Zn -Wn group
	survives_a_failed_leg /dev/mapper/group-home
	run_lvm vgchange -an group
	run_lvm vgchange -ay group
	pattern verify /dev/mapper/group-home 2 $size $size
}

test_crypt_on_top() {
	make_volume
	echo secret >key
	cryptsetup luksFormat -q --pbkdf pbkdf2 --pbkdf-force-iterations 1000 \
		--luks2-keyslots-size 256K --key-file key $vol
	cryptsetup open --key-file key $vol clear
	survives_a_failed_leg /dev/mapper/clear
	cryptsetup close clear
	cryptsetup open --key-file key $vol clear
	pattern verify /dev/mapper/clear 2 $size $size
}

test_a_loop_device_on_top_gives_512_byte_blocks() { # full
	local loop

	make_volume
	pattern write $vol 1 0 $size
	loop=$(losetup --find --show --sector-size 512 $vol)
	on_exit losetup -d "$loop"
	assert_eq "$(blockdev --getss "$loop")" 512 "the block size"
	head -c 512 /dev/urandom >sector
	dd if=sector of="$loop" bs=512 seek=9 oflag=direct conv=fsync status=none

	# The flush has taken it past the loop device's cache and the volume's.
	cut_power
	assert_fails 'Input/output' pattern write "$loop" 2 $size 512
	losetup -d "$loop"
	dmsetup remove --retry vol
	leg_restore "${!legs[@]}"
	regenctl assemble vol "${legs[@]:1:5}"
	cmp -n 512 sector $vol 0 $((9 * 512))
	pattern verify $vol 1 0 4K
	pattern verify $vol 1 8K $((size - 8192))
	losetup --sector-size 512 "$loop" $vol
	pattern verify "$loop" 1 4096 512
	pattern verify "$loop" 1 5120 3072
}

# map NAME TABLE
map() {
	dmsetup create "$1" --table "$2"
	dmsetup mknodes "$1"
}

test_thin_on_top() { # full
	local pool=/dev/mapper/pool

	make_volume
	map meta "0 8192 linear $vol 0"
	map data "0 49152 linear $vol 8192"
	map pool "0 49152 thin-pool /dev/mapper/meta /dev/mapper/data 128 0"
	dmsetup message pool 0 create_thin 0
	map thin "0 65536 thin $pool 0"
	survives_a_failed_leg /dev/mapper/thin

	dmsetup suspend thin
	dmsetup message pool 0 create_snap 1 0
	dmsetup resume thin
	map snapshot "0 65536 thin $pool 1"
	pattern write /dev/mapper/thin 3 0 "$MiB"
	pattern verify /dev/mapper/thin 3 0 "$MiB"
	pattern verify /dev/mapper/snapshot 1 0 $size
	dmsetup remove snapshot thin pool
	thin_check -q /dev/mapper/meta
}

# Sets $mismatches to the checksum errors that the guard of leg 0 has seen.
count_mismatches() {
	read -r _ _ _ mismatches _ < <(dmsetup status guarded0)
}

test_integrity_below() { # full
	local leg guarded=() options=(--integrity-no-journal) offset before

	make_legs 3 16M
	for leg in 0 1 2; do
		integritysetup format -q --sector-size 4096 --journal-size 256K \
			"${legs[leg]}"
		integritysetup open "${options[@]}" "${legs[leg]}" "guarded$leg"
		guarded+=("/dev/mapper/guarded$leg")
	done
	regenctl create vol --code rs:k=2,m=1 --layout fixed \
		--consistency bitmap "${guarded[@]}"
	yes 'a needle' | head -c 4096 >block || true
	pattern write $vol 1 0 $size
	# With no flush, or the sync log would have a copy that is found first.
	dd if=block of=$vol bs=4096 oflag=direct status=none
	regenctl stop vol
	regenctl assemble vol "${guarded[@]}"

	# The volume's first block and the next lie side by side on leg 0.
	offset=$(grep -abo -m 1 'a needle' "${leg_file[0]}")
	leg_corrupt 0 "${offset%%:*}" 8192
	dd if=$vol bs=4096 count=1 iflag=direct status=none | cmp - block
	pattern verify $vol 1 4096 $((size - 4096))
	count_mismatches
	assert_true "$mismatches >= 2"
	assert_match "$(dmsetup status vol)" 'healthy AAA .*read_errors=[1-9]'

	# With the parity gone, only a healed leg 0 can give those blocks.
	before=$mismatches
	leg_error 2
	dd if=$vol bs=4096 count=1 iflag=direct status=none | cmp - block
	pattern verify $vol 1 4096 $((size - 4096))
	count_mismatches
	assert_eq "$mismatches" "$before" "the number of checksum errors"
	pattern write $vol 2 0 $size
	assert_match "$(dmsetup status vol)" 'degraded AAD'
	pattern verify $vol 2 0 $size
}
