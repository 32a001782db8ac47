# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034
# What every guest test has. A test runs under `set -euo pipefail`, in an empty
# directory in RAM, $TMP. Starting a program costs about 0.1 s under emulation,
# and so does $(...): these functions use builtins, and return values in
# variables.

# shellcheck source=tests/guest/legs.sh
. "$CHECKOUT/tests/guest/legs.sh"

KiB=1024 MiB=$((1 << 20)) GiB=$((1 << 30)) TiB=$((1 << 40))

fail() {
	local frame

	echo "FAILED: $*" >&2
	for ((frame = 1; frame < ${#FUNCNAME[@]}; frame++)); do
		echo "  in ${FUNCNAME[frame]}," \
			"${BASH_SOURCE[frame]##*/}:${BASH_LINENO[frame - 1]}" >&2
		[[ ${FUNCNAME[frame]} != test_* ]] || break
	done
	exit 1
}

# assert_eq ACTUAL EXPECTED [WHAT]
assert_eq() {
	[[ $1 == "$2" ]] || fail "${3:-the value} is '$1', not '$2'"
}

# assert_true ARITHMETIC, such as "$bytes_read <= 2 * $size"
assert_true() {
	(($1)) || fail "$1 is false${2:+: $2}"
}

# assert_match TEXT REGEX
assert_match() {
	[[ $1 =~ $2 ]] || fail "nothing matches '$2' in: $1"
}

# assert_fails REGEX COMMAND...: it fails, and its output, left in $output,
# matches. (`set -e` takes no notice of `! COMMAND`.)
assert_fails() {
	local expected=$1 status=0

	shift
	output=$("$@" 2>&1) || status=$?
	((status)) || fail "'$*' succeeded: $output"
	((status < 126)) || fail "'$*' ended with status $status: $output"
	assert_match "$output" "$expected"
}

# assert_logged REGEX: in the kernel's log since the test or the last call.
assert_logged() {
	assert_match "$(dmesg -c | tee -a "$TMP/.dmesg")" "$1"
}

# sleep, without a process.
nap() {
	read -rt "$1" <>/run/never || true
}

# wait_until SECONDS COMMAND...
wait_until() {
	local limit=$(($1 * ${TIME_SCALE:-1})) start=$SECONDS

	shift
	until "$@"; do
		((SECONDS - start < limit)) ||
			fail "'$*' is still false after $limit s"
		nap 0.2
	done
}

# on_exit COMMAND...: run after the test, however it ends, latest first.
on_exit() {
	echo "${*@Q}" >>"$TMP/.on_exit"
}

# mount_at DEVICE DIRECTORY [OPTION...]: unmounted after the test.
mount_at() {
	mount --mkdir "${@:3}" "$1" "$2"
}
