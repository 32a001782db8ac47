# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2154
# One volume, "vol", driven with regenctl.

vol=/dev/mapper/vol

# assert_status JQ-CONDITION [NAME]
assert_status() {
	regenctl status "${2:-vol}" --json >status.json
	jq -e "$1" status.json >/dev/null || fail "not $1: $(<status.json)"
}

# health_is LETTERS
health_is() {
	[[ $(dmsetup status vol) == *" $1 "* ]]
}

assert_health() {
	health_is "$1" || fail "the health is not $1: $(dmsetup status vol)"
}

# filled_volume LEGS OPTION...: on the first legs, with 4 MiB of pattern 1.
filled_volume() {
	regenctl create vol "${@:2}" "${legs[@]:0:$1}"
	pattern write $vol 1 0 $((4 * MiB))
}

verify() {
	pattern verify $vol "${1:-1}" 0 $((4 * MiB))
}

assert_nothing_written() {
	count_io "$@"
	assert_eq "$bytes_written" 0 "the number of bytes written"
}

# data_offset N: where leg N's columns start.
data_offset() {
	regenctl examine --json "${legs[$1]}" | jq .data_offset_bytes
}

# unplug N..., plug N...: the kernel sees a new disk each time.
unplug() {
	local leg

	for leg; do
		dmsetup remove "leg$leg"
		dmsetup create "hidden$leg" --table "0 8 linear ${leg_loop[leg]} 8"
	done
}

plug() {
	local leg major

	major=$(sed -n 's/ device-mapper//p' /proc/devices)
	for leg; do
		dmsetup remove "hidden$leg"
		dmsetup create "leg$leg" -j "$major" -m $((first_leg_minor + leg)) \
			--table "0 ${leg_sectors[leg]} linear ${leg_loop[leg]} 0"
	done
	dmsetup mknodes
}

told() {
	grep -qxF "$1" events
}
