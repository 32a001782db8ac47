# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash

# in_chroot DIRECTORY COMMAND...: with /proc, but without /sys, /run or the
# host's disks, so that no package's script finds a udev or systemd to talk to.
# Nothing started here may load a module into the host's kernel.
in_chroot() {
	DEBIAN_FRONTEND=noninteractive LC_ALL=C \
		unshare --pid --fork --kill-child --mount-proc="$1/proc" \
		setpriv --bounding-set -sys_module chroot "$@"
}
