# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# The commands in the README and the guides, run as they are written.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

# make_disks [SIZE [COUNT]]: the legs become /dev/sdb and so on, so /dev/sde is leg 3.
make_disks() {
	local letters=({b..y}) leg

	make_legs "${2-11}" "${1-16M}"
	on_exit rm -f /dev/sd{b..y}
	for leg in "${!legs[@]}"; do
		ln -s "${legs[leg]}" "/dev/sd${letters[leg]}"
	done
}

# make_volume [OPTION...]: pattern 1 fills its first 4 MiB.
make_volume() {
	make_disks
	regenctl create vol --code piggyback:k=6,a=3,tau=2,b=1 --chunk 16K "$@" \
		/dev/sd[b-k]
	fill 1 0 4M
}

# read_commands PAGE HEADING: sets $commands to those of that section.
read_commands() {
	local line inside=0 prompt='[a-z0-9]*\$ +'
	local bare='(regenctl|dmsetup|blockdev|ddrescue|wipefs|resize2fs) '

	commands=()
	# shellcheck disable=SC2162 # a backslash continues a command
	while IFS= read -u 3 line; do
		[[ $line != '#'* ]] || inside=0
		[[ $line != +(#)" $2" ]] || inside=1
		((inside)) || continue
		[[ $line =~ ^\ {4}($prompt(.*)|($bare.*)) ]] || continue
		commands+=("${BASH_REMATCH[2]}${BASH_REMATCH[3]}")
	done 3<"$CHECKOUT/$1"
	assert_true "${#commands[@]} > 0" "$1 has no commands under '$2'"
}

run_commands() {
	local line

	for line; do
		echo "\$ $line"
		eval "$line" || fail "'$line' failed"
	done
}

# follow PAGE HEADING
follow() {
	read_commands "$@"
	run_commands "${commands[@]}"
}

guide() {
	follow docs/recovery.md "$1"
}

# Stops the volume as a power failure would, with pattern 1 written twice.
crash() {
	fill 1 0 4M
	cut_power
	regenctl stop vol
	leg_restore {0..10}
}

test_readme() {
	make_disks
	follow README.md 'Create, fail, rebuild'
	assert_status 'healthy A{10} idle'
	e2fsck -fn $vol
}

test_guide_for_legs() {
	make_volume
	regenctl fail vol 3
	fill 1 0 1M
	guide 'A leg dropped out, but the disk is fine'
	assert_status 'healthy A{10} idle'

	regenctl stop vol
	blockdev --setro /dev/sde
	regenctl assemble --scan 2>notes
	assert_match "$(<notes)" 'leg3 is read-only, and is left out'
	assert_fails 'is read-only' regenctl readd vol /dev/sde
	guide 'A leg is read-only'
	assert_status 'healthy A{10} idle'

	guide 'A leg is wearing out'
	assert_status 'healthy A{10} idle'
	assert_fails 'blank' regenctl examine /dev/sde

	ln -sf "${legs[3]}" /dev/sdl
	regenctl fail vol 3
	guide 'A leg has died'
	fail_legs 0 1 2
	verify 1 0 4M
}

test_guide_for_contents() { # full
	make_volume
	find_data_start
	leg_corrupt 0 "$data_start" 4096
	guide 'A leg has checksum errors, or a scrub found mismatches'
	assert_status ' repaired=1 '
	guide 'Some ranges give EIO'
	verify 1 0 4M

	cut_power
	assert_unreadable 0
	await '^0 [0-9]+ regen failed'
	dmsetup suspend vol
	leg_restore {0..10}
	guide "The state is \`failed\`"
	verify 1 0 4M
}

test_guide_after_a_crash() { # full
	make_volume --consistency bitmap
	crash
	guide 'The power failed, or the volume is not there'
	await_healthy
	crash
	leg_error 9
	assert_fails 'dirty and degraded' regenctl assemble vol /dev/sd[b-k]
	guide '"The volume is both dirty and degraded"'
	await 'degraded .* idle'
	regenctl stop vol

	guide 'The module does not load'
	regenctl assemble --readonly vol /dev/sd[b-k]
	cmp -n 4M vol.img $vol
	verify 1 0 4M
	regenctl stop vol
	rm vol.img
	guide '"Too many legs are missing or out of date"'
	pattern verify vol.img 1 0 4M
}

test_guide_for_a_dying_leg() {
	make_volume
	regenctl fail vol 0
	regenctl fail vol 1
	regenctl stop vol
	rm /dev/sd[bc]
	find_data_start
	leg_bad_sectors 3 $((data_start / 512 + 8)) 16
	guide 'A dying leg cannot be spared'
	grep -q ' -$' sde.map
	pattern verify vol.img 1 0 4M
	verify 1 0 4M
	assert_parity_right
	assert_eq "$(dmsetup ls | grep -c mask || true)" 0 "the number of masks"
}

test_guide_for_mistakes() { # full
	local disk

	make_volume
	regenctl stop vol
	for disk in /dev/sd[b-k]; do
		printf '\x55\xaa' |
			dd of="$disk" bs=512 seek=510 oflag=seek_bytes conv=fsync status=none
		dd if=/dev/zero of="$disk" bs=510 count=1 conv=fsync status=none
	done
	assert_fails 'wipefs --all' regenctl assemble vol /dev/sd[b-k]
	guide '"Was a leg once, but now holds"'
	verify 1 0 4M
	regenctl stop vol
	guide 'A thin leg has no space left'
	regenctl stop vol
	guide 'Two volumes have the same name'
	regenctl stop vol

	regenctl create vol --force --code rs:k=1,m=1 /dev/sd[bc]
	for disk in c b; do
		regenctl stop vol
		regenctl assemble vol /dev/sd$disk
		fill 2 0 1M
	done
	regenctl stop vol
	assert_fails 'has diverged' regenctl assemble vol /dev/sd[bc]
	guide '"Has diverged"'
	regenctl fail vol 0
	verify 2 0 1M
}

# The guide's volume has eight legs, /dev/sdb to /dev/sdi, and a file system.
make_volume_to_grow() {
	make_disks 24M
	regenctl create vol "$@" /dev/sd[b-i]
	mkfs.ext4 -q $vol
	mount_at $vol mnt
	head -c 2M /dev/urandom | tee expected >mnt/file
	before=$(blockdev --getsize64 $vol)
}

assert_grown() {
	assert_true "$(blockdev --getsize64 $vol) > $before"
	umount mnt
	mount_at $vol mnt
	cmp expected mnt/file
}

test_guide_for_adding_a_disk() { # full
	make_volume_to_grow
	follow docs/growing.md 'Adding a disk'
	assert_grown
}

test_guide_for_upgrading() { # full
	make_volume_to_grow --format 1 --code rs:k=6,m=2
	follow docs/growing.md 'Upgrading from 0.1.0'
	assert_match "$(dmsetup table vol)" ' format:2 checksums:on'
	assert_grown
}

# The guide shows the first two of the replacements.
test_guide_for_larger_disks() { # full
	make_disks 24M
	make_legs 2 96M
	ln -sf "${legs[11]}" /dev/sdk
	ln -sf "${legs[12]}" /dev/sdl
	regenctl create vol --code mirror /dev/sd[bc]
	mkfs.ext4 -q $vol
	mount_at $vol mnt
	head -c 2M /dev/urandom | tee expected >mnt/file
	before=$(blockdev --getsize64 $vol)
	follow docs/growing.md 'Moving to larger disks'
	assert_grown
}

test_guide_for_pools() { # full timeout=300
	make_disks 16M 24
	follow docs/pools.md 'Declustered pools'
	assert_match "$(dmsetup status pool)" 'healthy A{24} idle'
	regenctl stop pool
	regenctl wipe --yes /dev/sd[b-i]
	follow docs/pools.md 'Growing and shrinking'
	assert_status 'healthy A{7} idle'
}

test_guide_for_installing() { # full
	make_volume
	follow docs/install.md 'Hot spares'
	follow docs/install.md Settings
	regenctl stop vol
	follow docs/install.md 'One host at a time'
	assert_status 'healthy A{10} idle .* max_rate=51200 .* timeout=60 '
}

test_guide_for_codes() { # full
	follow docs/codes.md Codes
	follow docs/codes.md piggyback
}

# The guest's loopback stands in for the server.
test_guide_for_nbd() { # full
	local server

	make_disks 24M
	echo '127.0.0.1 server1' >>/etc/hosts
	read_commands docs/remote.md NBD
	run_commands "${commands[@]:0:3}"
	on_exit nbd-client -d /dev/nbd0
	regenctl create vol --code mirror /dev/nbd0 /dev/sdc
	fill 1 0 4M

	server=$(pidof nbdkit)
	kill -KILL "$server"
	fill 2 0 4M
	assert_status 'degraded DA '
	on_exit nbd-client -d /dev/nbd10
	run_commands "${commands[0]}" "${commands[@]:3}"
	regenctl fail vol 1
	verify 2 0 4M
	regenctl stop vol
}

# Each server calls its own leg /dev/sdb.
test_guide_for_repair_beside_the_disks() { # full
	# shellcheck disable=SC2317 # called by the guide's commands
	ssh() {
		eval "${2/\/dev\/sdb/${legs[${1#server}]}}"
	}

	make_legs 6 24M
	regenctl create vol --code mbr:n=6,k=3,d=4 "${legs[@]}"
	regenctl fail vol 2
	fill 1 0 4M
	leg_blank 2
	on_exit rm -f /dev/sdb
	ln -s "${legs[2]}" /dev/sdb
	follow docs/remote.md 'Repairing an mbr leg beside the disks'
	assert_status 'healthy A{6} idle'
	fail_legs 0 1 3
	verify 1 0 4M
}

test_guide_for_tables() { # full
	local letters=({a..d}) leg

	make_legs 4 128M
	on_exit rm -f /dev/vd{a..d}
	for leg in "${!legs[@]}"; do
		ln -s "${legs[leg]}" "/dev/vd${letters[leg]}"
	done
	follow docs/target.md Table
	assert_status 'healthy A{4} idle'
}
