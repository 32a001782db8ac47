#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# Legs of each format, as tests/crash/make-golden* had the module write them,
# must stay readable.
set -euo pipefail
regenctl=$(realpath "${BUILD:-build}/regenctl")
golden=$(realpath "$(dirname "$0")/golden")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

seq -f 'old %0507g' 768 >old
cp old new
seq -f 'new %0507g' 80 | dd of=new bs=40K seek=1 iflag=fullblock conv=notrunc status=none

# gives NAME FILE: the volume holds FILE, and then zeros.
gives() {
	"$regenctl" extract --output volume "$1"/leg* || return
	cp "$2" expected
	truncate -s ">$(stat -c %s volume)" expected
	cmp volume expected
}

# Without its log a volume is as it was before the last write.
wipe_logs() {
	local leg

	for leg in "$1"/leg*; do
		dd if=/dev/zero of="$leg" bs=4K seek=1042 count=494 conv=notrunc status=none
	done
}

status=0
for name in piggyback pool mbr lrc2 rbt; do
	if tar -xf "$golden/$name.tar.xz" && gives $name new &&
		wipe_logs $name && gives $name old; then
		echo "ok $name"
	else
		echo "not ok $name"
		status=1
	fi
done
for name in zones sectors reshape tended; do
	if tar -xf "$golden/$name.tar.xz" && gives $name new; then
		echo "ok $name"
	else
		echo "not ok $name"
		status=1
	fi
done
exit $status
