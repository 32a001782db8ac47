# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034,SC2119,SC2120,SC2154
# Declustered pools, and adding and dropping Class B legs.

# shellcheck source=tests/guest/volume.sh
. "$CHECKOUT/tests/guest/volume.sh"

pool() {
	make_legs "$2" 12M
	create "$1" "$2" layout:declustered "spares:$3"
}

test_after_sparing_the_full_tolerance_is_back() { # smoke
	pool lrc1:k=6,r=3,t=3 13 1
	fill 1
	leg_error 4
	fill 2 0 1M
	await 'degraded AAAASA+ idle .* spares_free=0 '
	fail_legs 0 7 12
	assert_fails failed message fail 1
	verify 2 0 1M
	verify 1 1M
	without 0 4 7 12
	verify 2 0 1M
	verify 1 1M
}

test_sparing_keeps_all_survivors_busy() {
	local leg

	chunk=4096
	pool piggyback:k=3,a=2,tau=1,b=1 12 1
	fill 1
	message pause
	message fail 0
	reset_io
	message continue
	await 'SA+ idle'
	for ((leg = 1; leg < 12; leg++)); do
		count_io $leg
		assert_true "$bytes_read > 0" "leg $leg read nothing"
	done
}

test_sparing_and_copy_back_under_load() { # full
	local reached

	pool rs:k=3,m=2 8 1
	fill 0
	start_load
	message rate 16 16
	message fail 2
	slots[2]=-
	for work in spare copyback; do
		await " $work [1-9]"
		reached=$progress
		reload
		assert_status " $work "
		assert_true "$progress >= $reached"
		full_speed
		await ' idle '
		[[ $work == spare ]] || break
		assert_status 'degraded AASAAAAA .* spares_free=0 '
		message rate 16 16
		renew 2
	done
	assert_status 'healthy A+ idle .* spares_free=1 '

	# The spare space serves again.
	message fail 5
	await 'AAAAASAA idle'
	stop_load
	assert_parity_right
	fail_legs 0 1
	verify_load
}

# Only stripes that still lack two columns need the data on a third leg.
inspect_with_a_bad_leg() {
	stop
	leg_bad_sectors 2 $((data_start / 512)) $((leg_sectors[2] - data_start / 512))
	start --readonly
}

test_stripes_with_the_least_redundancy_go_first() { # full
	chunk=4096 size=$((8 * MiB))
	pool rs:k=2,m=2 12 2
	fill 1
	find_data_start
	message pause
	fail_legs 0 1
	assert_fails failed message fail 2
	slots[0]=- slots[1]=- options+=(max_rate:1)
	inspect_with_a_bad_leg
	assert_fails 'cannot read' verify 1
	stop
	leg_restore 2

	# Of about 590 stripes to mend, some 93 have lost both columns.
	start
	message pause
	run_until_read $((160 * 2 * chunk))
	assert_status ' spare '
	assert_true "$progress < 6 * $MiB" "the last stripes must be unmended"
	inspect_with_a_bad_leg
	verify 1
	stop
	leg_restore 2

	# So a third leg may go, long before the sparing is complete.
	start
	message pause
	message fail 2
	assert_status 'degraded --DA+ spare '
	verify 1
	slots[2]=-
	restart
	verify 1
	full_speed
	await 'degraded SS-A+ idle'
	verify 1
}

# reshape B: to that many Class B legs, while fio writes and verifies.
reshape() {
	local fio

	rm -f reshaped
	reset_io
	until [[ -e reshaped ]]; do
		checked_fio "$1" --rw=randwrite --offset="$cold" --rate_iops=200
	done &
	fio=$!
	wait_until 60 has_written
	describe "piggyback:k=5,a=2,tau=1,b=$1" $((7 + $1)) layout:fixed reshape:on
	reload
	await_healthy
	touch reshaped
	wait $fio
	options=(layout:fixed)
}

has_written() {
	count_io
	((bytes_written))
}

assert_rebuild_reads() {
	local tenths=(42 24 20 18)

	measure_rebuild 0
	echo "b=$1: read $bytes_read to rebuild $((size / 5))"
	assert_true "$bytes_read * 10 <= $size / 5 * ${tenths[$1]}"
}

test_class_b_legs_come_and_go_under_fio() { # full timeout=300
	local b cold=$((5 * 25 * chunk))

	make_legs 10 12M
	size=$((10 * 25 * chunk))
	create_filled piggyback:k=5,a=2,tau=1,b=0 7 layout:fixed
	assert_rebuild_reads 0
	for b in 1 2 3 2 1 0; do
		reshape $b
		assert_rebuild_reads $b
	done
	assert_parity_right
	without 1 2
	verify 1 0 $cold
	checked_fio 0 --rw=read --offset="$cold"
}

test_only_dedicated_class_b_legs_can_be_added() {
	make_legs 6 12M
	create_filled piggyback:k=3,a=2,tau=1,b=0 5
	stop
	describe piggyback:k=3,a=2,tau=1,b=1 6 reshape:on
	assert_refused 'only the fixed layout, or rotate with dedicated'

	legs_blank
	create_filled piggyback:k=3,a=2,tau=1,b=0 5 dedicated:on
	describe piggyback:k=3,a=2,tau=1,b=1 6 dedicated:on reshape:on
	reload
	await_healthy
	assert_parity_right
	without 0 1
	verify 1
}
