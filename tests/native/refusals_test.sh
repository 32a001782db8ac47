#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# The recovery guide lists every refusal on the way to a running volume, and
# quotes no message that the product lacks.
set -euo pipefail
cd "$(dirname "$0")/../.."

# shellcheck disable=SC2016
quoted=$(sed -n '/^## Every refusal/,$s/^| \(`[^|]*\) |.*/\1/p' docs/recovery.md |
	grep -o '`[^`]*`' | tr -d '`')

# The first string of each refusal, unless it only frames another.
refusals=$(cat dm-regen/format/{change,geometry,label,log_loss,map,probe*}.c \
	dm-regen/format/{reshape_plan,segments,start,super,sync_log}.c \
	dm-regen/driver/{lifecycle,probe,table}.c | tr -d '\n' |
	grep -oP '(rg_refuse|refuse_leg|judge|fault =)[^;"{]*"\K([^"\\]|\\.)*' |
	grep '[a-z]\{4\}' | grep -vx 'no superblock')

unlisted=$(grep -vF "$quoted" <<<"$refusals" || true)
invented=$(while read -r text; do
	grep -rqF --include='*.c' -- "$text" dm-regen userspace-tool || echo "$text"
done <<<"$quoted")

# report NAME FAULTS
report() {
	[[ ! $2 ]] || printf '# %s\nnot ' "${2//$'\n'/$'\n'# }"
	echo "ok $1"
}

report the_guide_lists_every_refusal "$unlisted"
report the_guide_quotes_real_messages "$invented"
[[ ! $unlisted$invented ]]
