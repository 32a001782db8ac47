#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# tests/layers accepts the tree, and refuses each kind of wrong include.
set -euo pipefail
root=$(realpath "$(dirname "$0")/../..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# refuses NAME FILE INCLUDE MESSAGE
refuses() {
	local output

	rm -rf "${work:?}"/*
	cp -r "$root"/{dm-regen,userspace-tool} "$work"
	mkdir -p "$(dirname "$work/$2")"
	echo "#include $3" >>"$work/$2"
	if output=$("$root/tests/layers" "$work" 2>&1) ||
		[[ $output != *"$2"*"$4"* ]]; then
		echo "not ok refuses $1"
	else
		echo "ok refuses $1"
	fi
}

"$root/tests/layers" "$root"
echo "ok accepts the tree"
refuses "a step up" dm-regen/driver/legs/io.c '"driver/volume.h"' "points up"
refuses "a cycle" dm-regen/driver/stripe/worker.h '"driver/data/cache.h"' "points up"
refuses "a relative path" dm-regen/format/map.c '"../driver/legs/io.h"' "points up"
refuses "angle brackets" dm-regen/gf/gf.h '<code/code.h>' "points up"
refuses "a step up in the tool" userspace-tool/cli/cli.c '"mapper/mapper.h"' "points up"
refuses "an unknown folder" dm-regen/driver/new/new.c '"port.h"' "has no place"
