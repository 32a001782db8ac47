# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2154
# Every command of regenctl that needs the module, as a user would run it.

# shellcheck source=tests/guest/tool.sh
. "$CHECKOUT/tests/guest/tool.sh"

test_life_of_a_volume() { # smoke
	make_legs 7 24M
	ln -s "${legs[6]}" "new 'disk'"
	filled_volume 6 --code RS:m=2,k=4 --chunk 16kib --timeout 7 --reads copy
	assert_match "$(dmsetup info -c -o uuid vol)" 'REGEN-[0-9a-f-]{36}'
	assert_status '.state == "healthy" and .action == "idle" and
		.may_fail == 2 and .chunk_bytes == 16384 and
		.legs[3].device == "/dev/mapper/leg3"'

	regenctl fail vol "${legs[1]}"
	regenctl fail $vol 4
	assert_fails 'leg 0 cannot be failed' regenctl fail vol 0
	assert_match "$(regenctl status)" \
		'degraded; one more failure may lose data.*regenctl replace vol 1 '
	regenctl replace vol 1 "new 'disk'" --wait
	assert_health AAAA-A
	assert_match "$(dmsetup table vol)" 'timeout:7.*reads:copy'
	pattern write $vol 2 0 $((4 * MiB))
	assert_fails 'regenctl readd' regenctl replace vol 4 "${legs[4]}"
	assert_fails 'former leg 1' regenctl readd vol "${legs[1]}"
	regenctl readd vol "${legs[4]}" --wait

	regenctl stop vol
	[[ ! -e $vol ]] || fail "the node is left behind"
	reset_io
	regenctl assemble vol "${legs[6]}" "${legs[@]:1:4}" 2>notes
	assert_match "$(<notes)" 'leg1 was leg 1, but has been replaced'
	assert_health -AAAA-
	verify 2
	assert_nothing_written 1
}

test_create_takes_the_recommended_code() {
	make_legs 10 24M
	regenctl create vol "${legs[@]}" 2>notes
	assert_match "$(<notes)" 'taking ([^ ]+), which'
	assert_status ".code == \"${BASH_REMATCH[1]}\" and .may_fail == 2"
	assert_status '.code == "hub:k=8,m=2"'
	regenctl stop vol
	regenctl create vol --force --tolerate 3 "${legs[@]}" 2>notes
	assert_status '.code == "hub:k=7,m=3" and .may_fail == 3'
	regenctl stop vol
	regenctl create vol --force --code mbr:n=6,k=3,d=4 --consistency bitmap \
		"${legs[@]:4}" 2>notes
	assert_match "$(<notes)" 'takes the journal'
	assert_status '.consistency == "journal"'
}

test_create_refuses_before_it_writes() {
	local code=(--force --code 'rs:k=2,m=1') name

	make_legs 4 24M
	make_legs 1 4M
	mkswap -q "${legs[0]}"
	dmsetup create holder --table "0 8 linear ${legs[3]} 0"
	dmsetup mknodes
	touch image
	reset_io
	for name in 'a b' "a'b" 'a"b' $'a\nb' a/b ''; do
		assert_fails "cannot be a volume's name" \
			regenctl create "$name" "${code[@]}" "${legs[@]:0:3}"
	done
	assert_fails 'exists already' regenctl create holder "${code[@]}" "${legs[@]:0:3}"
	assert_fails 'needs 3 legs' regenctl create vol "${code[@]}" "${legs[@]:0:2}"
	set -- regenctl create vol "${code[@]}" "${legs[@]:0:2}"
	assert_fails 'given twice' "$@" /dev/dm-1000
	assert_fails 'leg3 is in use by /dev/mapper/holder' "$@" "${legs[3]}"
	assert_fails 'leg4.*too small' "$@" "${legs[4]}"
	assert_fails losetup "$@" image
	assert_fails 'a\\x0ab cannot be opened' "$@" $'a\nb'
	assert_fails 'power of two' "$@" "${legs[2]}" --chunk 48K
	assert_fails 'need a piggyback' "$@" "${legs[2]}" --dedicated
	assert_nothing_written
}

test_create_over_old_signatures() {
	local leg

	make_legs 4 24M
	mkfs.ext4 -q "${legs[0]}"
	printf '\x55\xaa' | dd of="${legs[1]}" bs=1 seek=510 conv=fsync status=none
	mdadm --create /dev/md9 --quiet --run --level 1 --metadata 1.0 \
		--raid-devices 2 "${legs[2]}" missing
	mdadm --quiet --stop /dev/md9
	leg_corrupt 3 $((512 * KiB)) 100
	reset_io
	assert_fails 'ext4.*dos partition table.*linux_raid_member.*foreign data' \
		regenctl create vol --code rs:k=3,m=1 "${legs[@]}"
	assert_nothing_written
	regenctl create vol --force --code rs:k=3,m=1 "${legs[@]}"
	mkfs.ext4 -q $vol
	mount_at $vol mnt
	assert_fails 'unmount it first' regenctl stop vol
	umount mnt
	regenctl stop vol
	for leg in "${legs[@]}"; do
		assert_eq "$(wipefs "$leg")" '' "what wipefs finds on $leg"
	done
	assert_fails "is leg 0 of the volume 'vol'.*regenctl assemble" \
		regenctl create other --code rs:k=3,m=1 "${legs[@]}"
}

test_volumes_made_with_dmsetup() {
	local name="my \"odd\" vol"

	make_legs 4 24M
	reset_io
	regenctl table --code rs:k=2,m=1 --layout fixed "${legs[@]:0:3}" >line
	assert_nothing_written
	dmsetup create "$name" <line
	assert_status '[.legs[].role] == ["data", "data", "parity"]' "$name"
	assert_match "$(regenctl status --prometheus)" \
		'regen_legs_may_fail\{volume="my\\\\x20\\\\x22odd\\\\x22\\\\x20vol"\} 1'
	regenctl fail "$name" 0
	regenctl replace "$name" 0 "${legs[3]}" --wait
	regenctl scrub "$name" --wait
	regenctl stop "$name"
	assert_fails 'not a regen volume' regenctl stop leg0
	assert_fails "no volume 'a.x0ab'" regenctl status $'a\nb'

	regenctl table "${legs[@]}" | dmsetup create vol
	assert_health AAA
	regenctl stop --all
	assert_match "$(regenctl assemble --scan 2>&1)" 'Started /dev/mapper/regen-'
}

test_replace_a_working_leg() {
	make_legs 5 24M
	make_legs 1 12M
	filled_volume 3 --code rs:k=2,m=1
	mkswap -q "${legs[5]}"
	reset_io
	assert_fails 'too small.*needs [0-9]+ bytes' \
		regenctl replace vol 1 "${legs[5]}" --force
	assert_nothing_written 5
	assert_fails 'working leg' regenctl replace vol 1 "${legs[2]}" --force
	assert_fails 'working leg' regenctl wipe "${legs[1]}"

	dmsetup message vol 0 rate 1 16
	regenctl replace vol 1 "${legs[3]}"
	assert_status '.may_fail == 1 and .replacement.index == 1'
	assert_fails 'already replacing' regenctl replace vol 0 "${legs[4]}"
	regenctl fail vol replacement
	regenctl replace vol 1 "${legs[3]}" --force
	regenctl stop vol
	regenctl assemble vol "${legs[@]:0:4}"
	regenctl wait vol
	assert_status '.legs[1].device == "/dev/mapper/leg3" and .replacement == null'
	[[ ! -e /sys/block/dm-1001/holders/dm-0 ]] || fail "the old disk is held"
	regenctl fail vol 0
	verify

	regenctl wipe "${legs[@]:0:2}"
	regenctl replace vol 0 "${legs[1]}" --wait
	assert_health AAA
}

test_a_reload_that_fails_leaves_the_volume_running() {
	make_legs 5 24M
	filled_volume 4 --code rs:k=2,m=2
	regenctl fail vol 0
	leg_error_writes 4
	assert_fails 'leg4|vol' regenctl replace vol 0 "${legs[4]}" --wait
	assert_match "$(dmsetup info vol)" 'ACTIVE.*Tables present: +LIVE[[:space:]]+Open'
	verify
}

test_grow_and_shrink() {
	make_legs 9 24M
	filled_volume 6 --code piggyback:k=4,a=2,tau=1,b=0 --dedicated --chunk 4K
	assert_fails 'no Class B leg' regenctl shrink vol
	regenctl grow vol "${legs[6]}" --wait
	regenctl grow vol "${legs[7]}" --wait
	assert_fails 'cannot have 3 Class B' regenctl grow vol "${legs[8]}"
	assert_status '.state == "healthy" and .legs[7].role == "class B"'
	regenctl fail vol 0
	regenctl shrink vol
	assert_health -AAAAAA
	assert_fails 'is blank' regenctl examine "${legs[7]}"
	verify
	regenctl stop vol

	regenctl create vol --force --code piggyback:k=4,a=2,tau=1,b=1 "${legs[@]:0:7}"
	assert_fails 'lie on every leg' regenctl shrink vol
	regenctl stop vol
	regenctl create vol --force --code rs:k=2,m=1 "${legs[@]:0:3}"
	assert_fails 'only a piggyback' regenctl grow vol "${legs[8]}"
}

test_a_pool() {
	make_legs 8 24M
	filled_volume 7 --code rs:k=2,m=2 --spares 1 --chunk 16K
	regenctl fail vol 2
	regenctl wait vol
	assert_status '.may_fail == 2 and .legs[2].state == "spared" and
		.spares_free == 0'
	regenctl replace vol 2 "${legs[7]}" --wait
	assert_status '.state == "healthy" and .spares_free == 1'
	verify
}

test_scrub_and_bad_ranges() {
	local offset

	make_legs 4 24M
	filled_volume 4 --code rs:k=2,m=2 --layout fixed
	regenctl stop vol
	offset=$(data_offset 0)
	leg_corrupt 1 "$offset" 100
	regenctl assemble vol "${legs[@]}"
	assert_match "$(regenctl scrub vol --wait)" \
		'1 mismatch, 0 repaired.*leg 1 \(/dev/mapper/leg1\): 1.*--repair'
	assert_match "$(regenctl scrub --all --repair --wait)" '1 repaired'
	regenctl scrub vol --wait
	assert_status '.mismatches == 0 and .next == null'

	regenctl fail vol 0
	regenctl fail vol 3
	leg_bad_sectors 1 $((offset / 512)) 8
	regenctl replace vol 0 "${legs[0]}" --force --wait
	assert_status 'any(.bad_ranges[]; .leg == 0 and .volume_sector == 0)'
	assert_match "$(regenctl status vol)" 'Bad ranges:.*volume sectors 0-7'
	assert_match "$(regenctl examine "${legs[2]}")" 'volume sectors 0-7'
}

test_forced_and_read_only_assembly() {
	local leg

	make_legs 3 24M
	filled_volume 3 --code rs:k=2,m=1 --consistency bitmap
	# Images taken just after a write too long for the sync log are those of a crash.
	pattern write $vol 1 0 1M
	cp --sparse=always "${leg_file[0]}" "${leg_file[1]}" /dev/shm
	on_exit rm /dev/shm/leg0.img /dev/shm/leg1.img
	regenctl stop vol
	for leg in 0 1; do
		dd if=/dev/shm/leg$leg.img of="${leg_file[leg]}" bs=1M conv=notrunc status=none
	done

	reset_io
	assert_fails 'dirty and degraded.*--force' regenctl assemble vol "${legs[@]:0:2}"
	assert_fails 'too many legs' regenctl assemble vol "${legs[0]}"
	regenctl assemble --force --readonly vol "${legs[@]:0:2}" 2>notes
	assert_match "$(<notes)" 'in doubt: sectors 0-[0-9]+'
	assert_status '.readonly and .may_fail == 0'
	assert_fails 'read-only' regenctl scrub vol
	assert_fails 'already running' regenctl assemble other "${legs[2]}"
	regenctl wait vol
	regenctl stop vol
	assert_nothing_written
	regenctl assemble --force vol "${legs[@]:0:2}"
	verify
}

assert_stopped() {
	[[ ! -e $vol ]] || fail "the volume runs"
}

test_incremental_assembly() {
	local uuid leg pids=()

	make_legs 4 24M
	filled_volume 4 --code rs:k=2,m=2
	uuid=$(regenctl examine --udev "${legs[0]}" | sed -n s/^REGEN_UUID=//p)
	regenctl stop vol
	regenctl assemble --incremental "${legs[0]}"
	regenctl assemble --degraded "$uuid"
	assert_stopped

	unplug 0 1 2 3
	plug 2 0 3
	regenctl assemble --incremental "${legs[3]}"
	assert_stopped
	regenctl assemble --degraded "$uuid"
	assert_health A-AA
	pattern write $vol 2 0 $((4 * MiB))
	plug 1
	regenctl assemble --incremental "${legs[1]}"
	wait_until 30 health_is AAAA

	# Neither an event nor a scan undoes the administrator's work.
	regenctl fail vol 0
	regenctl assemble --incremental "${legs[0]}"
	regenctl assemble --scan
	assert_health DAAA
	regenctl fail vol 2
	verify 2
	regenctl readd vol "${legs[2]}" --wait
	regenctl assemble --incremental "${legs[0]}"
	regenctl assemble --scan
	assert_health -AAA

	# It does not wait for the leg that it knows to be away.
	regenctl stop vol
	unplug 0 1 2 3
	plug 1 2 3
	for leg in 1 2 3; do
		regenctl assemble --incremental "${legs[leg]}" &
		pids+=($!)
	done
	for leg in "${pids[@]}"; do
		wait "$leg"
	done
	assert_health -AAA
}

test_scan() {
	make_legs 7 24M
	filled_volume 3 --code rs:k=2,m=1
	regenctl create two --code rs:k=2,m=1 "${legs[@]:3:3}"
	regenctl stop --all
	cp "${leg_file[3]}" clone
	dd if=clone of="${leg_file[6]}" bs=1M conv=notrunc,sparse status=none
	assert_fails 'duplicates of leg 0' regenctl assemble --scan
	verify
	regenctl wipe "${legs[6]}"
	regenctl assemble --scan
	assert_eq "$(regenctl status --json | jq -c 'map(.name)')" '["two","vol"]'

	leg_error 1
	pattern write $vol 2 0 $((4 * MiB))
	assert_health ADA
	regenctl assemble --scan
	assert_health ADA
	leg_restore 1
	regenctl assemble --scan
	wait_until 30 health_is AAA
}

reboot_and_scan() {
	regenctl stop --all
	rm -r /run/regenctl
	regenctl assemble --scan
}

test_decisions_outlast_a_reboot() {
	make_legs 5 24M
	filled_volume 4 --code rs:k=2,m=2
	regenctl check
	dmsetup message vol 0 rate 1 16
	regenctl replace vol 0 "${legs[4]}"
	regenctl fail vol replacement
	regenctl fail vol 1
	reboot_and_scan
	regenctl assemble --scan
	assert_status '.legs[0].device == "/dev/mapper/leg0" and .replacement == null'
	assert_health A-AA
	assert_fails 'vol: some leg is not in sync' regenctl check

	# An unplugged leg is welcome back, unless it is failed as well.
	dmsetup message vol 0 detach 2
	reboot_and_scan
	wait_until 30 health_is A-AA
	dmsetup message vol 0 detach 2
	regenctl fail vol 2
	reboot_and_scan
	assert_health A--A
	assert_match "$(regenctl readd vol "${legs[@]:0:3}" --wait)" \
		'Nothing to do for [^ ]*leg0.*Took [^ ]*leg1.*Took [^ ]*leg2'

	blockdev --setro "${legs[3]}"
	regenctl replace vol 3 "${legs[4]}" --force --wait 2>notes
	assert_match "$(<notes)" 'leg3 is read-only'
	assert_health AAAA
	verify
}

test_two_volumes_with_one_name() {
	local own

	make_legs 4 24M
	regenctl table --code rs:k=1,m=1 "${legs[@]:0:2}" | dmsetup create vol
	dmsetup remove vol
	regenctl create vol --code rs:k=1,m=1 "${legs[@]:2}"
	own=$(</etc/regenctl/vol.uuid)
	reboot_and_scan
	assert_status ".uuid == \"$own\""

	# The stranger's disks appear first.
	regenctl stop --all
	unplug 0 1 2 3
	plug 0 1
	regenctl assemble --incremental "${legs[1]}"
	assert_stopped
	plug 2 3
	regenctl assemble --incremental "${legs[3]}"
	assert_status ".uuid == \"$own\""
}

test_a_copy_with_holes_is_read_through_a_mask() {
	local offset

	make_legs 3 24M
	filled_volume 3 --code rs:k=2,m=1 --layout fixed
	regenctl stop vol
	offset=$(data_offset 0)
	leg_corrupt 0 "$offset" 512
	printf '%s\n' '0 +' "0 $offset +" "$offset 512 -" \
		"$((offset + 512)) $((24 * MiB - offset - 512)) +" >map
	reset_io
	regenctl assemble --readonly --map "${legs[0]}=map" vol "${legs[@]}"
	verify
	regenctl stop vol
	assert_nothing_written

	ln -s /dev/sdz link
	assert_fails 'no file is made in /dev' regenctl extract --output /dev/sdz "${legs[@]}"
	assert_fails 'no file is made in /dev' regenctl extract --output link "${legs[@]}"
	[[ ! -e /dev/sdz ]] || fail "/dev/sdz was made"
}

test_legs_return_under_other_numbers() {
	local leg

	make_legs 3 24M
	filled_volume 3 --code rs:k=2,m=1
	for leg in 0 1; do
		leg_table $leg "0 ${leg_sectors[leg]} error"
	done
	assert_fails . pattern write $vol 1 0 $((4 * MiB))
	assert_status '.state == "failed" and .may_fail == -1'
	wait_until 10 health_is DDA
	assert_fails 'has failed' regenctl wait vol
	regenctl assemble --scan
	regenctl wait vol
	assert_status '.state == "healthy" and .legs[0].device == "/dev/loop1000"'
	verify
}

test_monitor() {
	make_legs 5 24M
	printf '#!/bin/sh\necho "$*" >>%s/events\n' "$TMP" >'tell; me'
	chmod +x 'tell; me'
	touch events
	on_exit cat "$TMP/log"
	regenctl monitor --exec './tell; me' >log &
	filled_volume 4 --code rs:k=2,m=2
	wait_until 10 grep -q 'vol: watching' log
	leg_error 2
	pattern write $vol 1 0 $((4 * MiB))
	wait_until 10 told 'leg-failed vol /dev/mapper/leg2'
	regenctl replace vol 2 "${legs[4]}" --wait
	wait_until 10 told 'rebuild-finished vol /dev/mapper/leg4'
	leg_corrupt 0 "$(data_offset 0)" 100
	regenctl scrub vol --repair
	wait_until 30 told 'scrub-mismatch vol'
	regenctl stop vol
	wait_until 10 grep -q 'vol: stopped' log
	regenctl assemble vol "${legs[@]:0:2}" "${legs[4]}"
	wait_until 10 told 'degraded vol'
	assert_eq "$(wc -l <events)" 4 "the number of events in $(<events)"
}

test_status_answers_while_a_leg_hangs() {
	make_legs 3 24M
	filled_volume 3 --code rs:k=2,m=1 --timeout 0
	leg_hang 1
	on_exit dmsetup resume leg1
	pattern write $vol 2 0 $((4 * MiB)) &
	nap 1
	timeout $((20 * TIME_SCALE)) regenctl status vol
	leg_restore 1
	wait $!
}

test_repair_through_helpers() {
	local leg streams=()

	make_legs 7 24M
	filled_volume 6 --code mbr:n=6,k=3,d=4
	regenctl fail vol 2
	pattern write $vol 2 0 $((4 * MiB))
	assert_fails 'in use' regenctl repair-send --lost 2 "${legs[0]}"
	regenctl stop vol
	for leg in 0 1 3 4; do
		mkfifo "from$leg"
		streams+=("from$leg")
		regenctl repair-send --lost 2 "${legs[leg]}" >"from$leg" &
	done
	regenctl repair-receive "${legs[6]}" "${streams[@]}"
	wait

	reset_io
	regenctl assemble vol "${legs[@]}"
	assert_status '.state == "healthy" and .legs[2].device == "/dev/mapper/leg6"'
	count_io 6
	assert_true "$bytes_written < 256 * $KiB" "the leg was rebuilt"
	regenctl scrub vol --wait
	assert_status '.mismatches == 0'
	regenctl stop vol
	regenctl assemble vol "${legs[@]:4}"
	verify 2
}

test_the_module_is_missing() {
	make_legs 3 24M
	mkswap -q "${legs[0]}"
	rmmod dm_regen
	on_exit insmod "$REGEN_KO"
	reset_io
	assert_fails 'not installed for this kernel' \
		regenctl create vol --force --code rs:k=2,m=1 "${legs[@]}"
	assert_nothing_written
}

test_list_pause_and_continue() {
	make_legs 6 16M
	assert_eq "$(regenctl list --json | jq length)" 0
	filled_volume 3 --code rs:k=2,m=1
	regenctl create other "${legs[@]:3:2}"
	regenctl stop other
	regenctl wipe --yes "${legs[4]}"
	regenctl fail vol 0
	regenctl pause vol
	regenctl replace vol 0 "${legs[5]}"
	assert_status '.paused and .action == "rebuild" and
		.next == "regenctl continue vol"'
	assert_match "$(regenctl list)" \
		'^vol: degraded, 3 of 3 legs here, rs:k=2,m=1, UUID [^ ]+.other: stopped, 1 of 2 legs here, [^ ]+ UUID [^ ]+$'
	regenctl list --json | jq -e '.[1].legs | map(.device) ==
		["/dev/mapper/leg3", null]' >/dev/null
	regenctl continue vol
	regenctl wait vol
	assert_health AAA
	assert_fails 'no volume' regenctl pause other
}
