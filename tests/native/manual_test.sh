#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# The manual's section on JSON names every key that regenctl writes.
set -euo pipefail
cd "$(dirname "$0")/../../userspace-tool"

section=$(sed -n '/^.SH JSON/,/^.SH EXIT/p' regenctl.8)
keys=$(cat ./*/*.c | tr -d '\n' |
	grep -oP '(json_set_\w+|json_object_object_add)\(\s*\w+,\s*"\K\w+' | sort -u)
status=0
for key in $keys; do
	grep -qw -- "$key" <<<"$section" && continue
	echo "# $key is not in the manual"
	status=1
done
[[ $keys == *may_fail* ]] || status=1
((status == 0)) || printf 'not '
echo "ok json_keys"
exit $status
