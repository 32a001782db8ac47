# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2154
# Legs behind NBD servers on loopback, which die, stall and return.

vol=/dev/mapper/vol
size=$((4 * MiB))
first_port=10900
server=()

# serve N: starts the server of leg N.
serve() {
	rm -f "pid$1"
	nbdkit -i 127.0.0.1 -p $((first_port + $1)) -t 2 -P "$TMP/pid$1" \
		file "$TMP/remote$1.img"
	wait_until 30 test -s "pid$1"
	read -r "server[$1]" <"pid$1"
}

# connect N DEVICE SECONDS: SECONDS is the transport's own timeout.
connect() {
	nbd-client 127.0.0.1 $((first_port + $1)) "$2" -b 4096 -t "$3" >/dev/null
	on_exit nbd-client -d "$2"
}

# make_volume SECONDS OPTION...: of four remote legs, holding pattern 1.
make_volume() {
	local leg

	modprobe nbd nbds_max=5 max_part=0
	truncate -s 24M remote{0..3}.img
	for leg in 0 1 2 3; do
		serve $leg
		connect $leg /dev/nbd$leg "$1"
	done
	regenctl create vol --code rs:k=2,m=2 "${@:2}" /dev/nbd{0..3}
	pattern write $vol 1 0 $size
}

assert_health() {
	assert_match "$(dmsetup status vol)" " $1 "
}

# Leg 1 has caught up if it and leg 3 alone give pattern 2.
verify_returned_leg() {
	assert_health AAAA
	regenctl fail vol 0
	regenctl fail vol 2
	pattern verify $vol 2 0 $size
	regenctl stop vol
}

test_server_dies_and_returns() {
	make_volume 60
	kill -KILL "${server[1]}"
	pattern verify $vol 1 0 $size
	pattern write $vol 2 0 $size
	assert_health ADAA

	# The volume holds the dead device open, so the leg returns as another.
	serve 1
	connect 1 /dev/nbd4 60
	regenctl readd vol /dev/nbd4 --wait
	verify_returned_leg
}

# The transport would wait longer than the test may run: only the volume's own
# timeout lets the I/O end.
test_server_stalls_and_goes_on() { # full
	make_volume 3600 --timeout $((4 * ${TIME_SCALE:-1})) --reads copy
	kill -STOP "${server[1]}"
	pattern verify $vol 1 0 $size
	pattern write $vol 2 0 $size
	assert_health ADAA

	kill -CONT "${server[1]}"
	regenctl readd vol /dev/nbd1 --wait
	verify_returned_leg
}

# A direct read has the caller's pages, so it ends when the transport gives up.
test_transport_timeout_ends_a_direct_read() {
	make_volume $((4 * ${TIME_SCALE:-1})) --timeout 0
	kill -STOP "${server[1]}"
	pattern verify $vol 1 0 $size
	assert_logged 'nbd1: Connection timed out'
	pattern write $vol 2 0 $size
	assert_health ADAA
	pattern verify $vol 2 0 $size
	regenctl stop vol
}
