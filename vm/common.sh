# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034
# Sourced by the host's scripts.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
cache=${DM_REGEN_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/dm-regen}
build=${BUILD:-build}
PATH=$PATH:/usr/sbin:/sbin

say() {
	printf '%s\n' "$*" >&2
}

die() {
	say "${0##*/}: $*"
	exit 1
}

# Prints the comment that opens the running script.
usage() {
	sed -n '3,/^[^#]/s/^# \?//p' "$0"
}

need() {
	local program

	for program; do
		command -v "$program" >/dev/null ||
			die "$program is missing; run 'make setup'"
	done
}

# Runs make in the checkout, unaffected by the flags of a make that called us.
project_make() {
	env -u MAKEFLAGS -u MAKELEVEL make -s -C "$root" -j"${JOBS:-$(nproc)}" \
		BUILD="$build" "$@"
}

# Takes a lock that is held until the calling shell or subshell ends.
lock() {
	local held

	mkdir -p "$(dirname "$1")"
	exec {held}>"$1"
	flock -w 10 "$held" && return
	say "Waiting for the build that holds $1"
	flock "$held"
}

# newest_image SERIES ARCHITECTURE: of the packages named on standard input,
# prints the newest kernel that has headers too. The metapackage will not do: it
# names a signed image, and signing can lag so far behind that the headers have
# left the archive.
newest_image() {
	local known release

	known=$(cat)
	while read -r release; do
		grep -m1 -xF -e "linux-image-$release" \
			-e "linux-image-$release-unsigned" <<<"$known" && return
	done < <(sed -nE "s/^linux-headers-(${1/./\\.}\\.[-+.0-9deb]+-$2)$/\\1/p" \
		<<<"$known" | sort -rV)
	die "apt knows no $1 kernel for $2 with its headers; run 'make setup'"
}

release_of() {
	local release=${1#linux-image-}

	echo "${release%-unsigned}"
}
