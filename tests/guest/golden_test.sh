# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Legs that a release has written, crashed and degraded, open and can be used.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

attach() {
	local file

	loops=()
	for file; do
		loops+=("$(losetup --find --show "$file")")
	done
}

# opens_and_takes_writes NAME FORMAT
opens_and_takes_writes() {
	tar -xf "$CHECKOUT/tests/native/golden/$1.tar.xz"
	seq -f 'old %0507g' 768 >expected
	seq -f 'new %0507g' 80 |
		dd of=expected bs=40K seek=1 iflag=fullblock conv=notrunc status=none
	truncate -s 512K expected
	attach "$1"/leg*
	regenctl assemble vol --take-over "${loops[@]}"
	cmp -n 512K $vol expected

	head -c 384K /dev/urandom >data
	dd if=data of=$vol bs=64K seek=1 oflag=direct conv=fsync status=none
	dd if=data of=expected bs=64K seek=1 conv=notrunc status=none
	regenctl stop vol
	assert_match "$(regenctl examine "${loops[0]}")" "Format: *version $2"
	regenctl assemble vol "${loops[@]}"
	cmp -n 512K $vol expected
	regenctl stop vol
}

test_format_1() { # smoke
	local name

	for name in piggyback pool mbr lrc2 rbt; do
		opens_and_takes_writes $name 1
	done
}

test_format_2() {
	local name

	for name in zones sectors reshape; do
		opens_and_takes_writes $name 2
	done
}

test_format_2_keeps_what_an_administrator_left() {
	tar -xf "$CHECKOUT/tests/native/golden/tended.tar.xz"
	attach tended/leg*
	assert_match "$(regenctl list)" tended
	assert_match "$(regenctl examine "${loops[3]}" 2>&1)" 'hot spare'
	assert_fails 'active on another host \(golden\)' regenctl assemble vol "${loops[@]::3}"
	regenctl assemble vol --take-over "${loops[@]::3}"
	assert_status ' paused=1 .* min_rate=100 max_rate=9000 .* replacement=0:a '
	assert_status ' cache=20[0-9]{3} timeout=41 reads=copy last_scrub=[1-9][0-9]{9},1,1,0 '
	assert_status ' checksum_errors=1,0,0,0 '
}
