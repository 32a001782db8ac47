# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# The machine goes to sleep with writes in the cache. For the machine that is
# switched off, which takes a guest of its own, see power-off.

# shellcheck source=tests/guest/stripes.sh
. "$CHECKOUT/tests/guest/stripes.sh"

# The kernel turns back once it has frozen all programs, since the guest's root
# would not survive more. A volume in bitmap mode starts degraded only if it
# was left clean.
sleeps_clean() {
	make_legs 5 12M
	use_rs consistency:bitmap
	start_filled
	echo freezer >/sys/power/pm_test
	on_exit eval 'echo none >/sys/power/pm_test'
	echo 0 >/sys/module/suspend/parameters/pm_test_delay
	pattern unflushed $vol 2 0 4K
	echo "$1" >/sys/power/state
	crash
	slots[0]=-
	start
	verify 2 0 4K
	verify 1 4K

	# Once awake it writes, and is dirty, as before.
	echo "$1" >/sys/power/state
	fill 3 0 4K
	crash
	assert_refused 'both dirty and degraded'
}

test_sleep_drains_the_cache_and_leaves_the_volume_clean() {
	sleeps_clean freeze
}

test_hibernation_drains_the_cache_and_leaves_the_volume_clean() { # full
	sleeps_clean disk
}
