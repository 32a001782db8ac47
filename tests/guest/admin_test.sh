# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2154
# The everyday jobs of an administrator: settings, names, alerts and hot spares.

# shellcheck source=tests/guest/tool.sh
. "$CHECKOUT/tests/guest/tool.sh"

restart() {
	regenctl stop "${1:-vol}"
	regenctl assemble "${1:-vol}"
}

# Makes ./hook, which adds a line to ./events.
make_hook() {
	# shellcheck disable=SC2016
	printf '#!/bin/sh\necho "$1 $2 $REGEN_SLOT,$REGEN_DEVICE,$REGEN_DISK" >>%s\n' \
		"$TMP/events" >hook
	chmod +x hook
	touch events
}

start_monitor() {
	make_hook
	on_exit cat "$TMP/log" "$TMP/events"
	regenctl monitor --exec ./hook >log 2>&1 &
	wait_until 10 grep -q 'vol: watching' log
}

# name_disk N NAME: as udev would.
name_disk() {
	mkdir -p /dev/disk/by-id
	ln -s "${leg_loop[$1]}" "/dev/disk/by-id/$2"
	on_exit rm -f "/dev/disk/by-id/$2"
}

# become_host DIGIT
become_host() {
	[[ -e machine-id ]] || {
		cp /etc/machine-id machine-id || touch machine-id
		on_exit cp "$TMP/machine-id" /etc/machine-id
	}
	printf '%032d\n' "$1" >/etc/machine-id
}

crash() {
	cut_power
	regenctl stop vol
	leg_restore "${!legs[@]}"
}

test_set_pause_and_rename_last() {
	make_legs 3 16M
	regenctl create vol --code 2+1 --timeout 9 "${legs[@]}"
	regenctl set vol max_rate=5000 timeout=60
	regenctl pause vol
	regenctl rename vol new
	assert_status '.timeout == 60' new
	restart new
	assert_status '.max_rate == 5000 and .timeout == 60 and .paused' new
	assert_fails 'new: rebuilds and scrubs are paused' regenctl check
	regenctl continue new
	restart new
	regenctl check new
}

test_create_with_legs_missing() {
	make_legs 4 24M
	reset_io
	assert_fails 'cannot do without' regenctl create vol --code 2+1 \
		"${legs[0]}" missing missing
	assert_nothing_written
	regenctl create vol --code 2+2 missing "${legs[@]:0:2}" missing
	assert_health -AA-
	pattern write $vol 1 0 $((4 * MiB))
	regenctl replace vol 0 "${legs[2]}"
	regenctl replace vol 3 "${legs[3]}" --wait
	regenctl fail vol 1
	regenctl fail vol 2
	verify
}

test_a_large_pool_is_created_with_a_leg_missing() { # full
	make_legs 6 8T
	assert_fails 'every leg is missing' regenctl create vol missing missing
	assert_fails 'only with all its legs' regenctl table "${legs[0]}" missing
	regenctl create vol --force --code 2+2 --spares 1 "${legs[@]:0:5}" missing
	pattern write $vol 1 0 $((4 * MiB))
	restart
	regenctl replace vol 5 "${legs[5]}" --wait
	regenctl fail vol 0
	regenctl fail vol 1
	verify
}

test_wrong_settings_and_names_write_nothing() { # full
	make_legs 5 16M
	regenctl create other "${legs[@]:3}"
	regenctl stop other
	regenctl create vol --code 2+1 --format 1 "${legs[@]:0:3}"
	reset_io
	assert_fails 'not KEY=VALUE' regenctl set vol reads=copy colour=red
	assert_fails 'timeout takes a number' regenctl set vol 'timeout=1 paused=on'
	assert_fails "cannot be a volume's name" regenctl rename vol 'a b'
	assert_fails 'exists already' regenctl rename vol leg0
	assert_fails "another volume 'other'" regenctl rename vol other
	assert_fails 'has no leg 3' regenctl clear-errors vol 3
	assert_nothing_written
	regenctl set vol reads=copy cache=7
	assert_match "$(regenctl examine "${legs[0]}")" 'version 1.*reads=copy.*cache=7'
	assert_status '.reads == "copy" and .cache_bytes < 9000000'
}

test_a_volume_goes_by_its_uuid_or_any_path() { # full
	local uuid word

	make_legs 2 24M
	regenctl create vol "${legs[@]}"
	uuid=$(</etc/regenctl/vol.uuid)
	mkfs.ext4 -q $vol
	mount_at $vol mnt
	ln -s $vol link
	for word in "$uuid" "${uuid^^}" "REGEN-$uuid" link ./mnt; do
		assert_eq "$(regenctl check "$word")" 'vol: healthy'
	done
	assert_fails "no volume 'mnt'" regenctl check mnt
	assert_fails 'not a regen volume' regenctl check /proc
	umount mnt
	restart "$uuid"
	assert_health AA
}

test_status_names_the_disk_to_pull() { # full
	make_legs 3 24M
	name_disk 0 wwn-0x5000
	name_disk 0 ata-Model_S0
	name_disk 1 'ata-"odd"_S1'
	filled_volume 3 --code 2+1
	assert_status '[.legs[].by_id] == ["ata-Model_S0", "ata-\"odd\"_S1", null] and
		.last_scrub == null'
	leg_corrupt 1 "$(data_offset 1)" 100
	regenctl scrub vol --repair --wait
	regenctl stop vol
	rm /dev/disk/by-id/{wwn-0x5000,ata-Model_S0}
	regenctl assemble vol "${legs[@]:1}"
	assert_match "$(regenctl status vol)" \
		'Scrubbed: +2[0-9-]{9} [^;]*; 1 mismatched, 1 repaired.*missing[ 0]+last seen: ata-Model_S0'
	assert_status '.legs[0].identity_recalled and .legs[1].checksum_errors > 0 and
		(now - .last_scrub.ended | . >= 0 and . < 1000)'
	regenctl clear-errors vol "${legs[1]}"
	assert_status '.legs[1].checksum_errors == 0'

	name_disk 2 ata-Model_S0
	assert_status '.legs[0].by_id == null'
}

test_status_shows_a_serial_number() { # full
	local disks serial

	modprobe scsi_debug dev_size_mb=16 max_luns=1 num_tgts=1
	on_exit rmmod scsi_debug
	on_exit dmsetup remove --retry vol
	modprobe sd_mod
	wait_until 30 compgen -G '/sys/bus/pseudo/drivers/scsi_debug/*/host*/target*/*/block/*'
	disks=(/sys/bus/pseudo/drivers/scsi_debug/*/host*/target*/*/block/*)
	serial=$(tail -c +5 "${disks[0]}/device/vpd_pg80")
	wait_until 30 test -b "/dev/${disks[0]##*/}"
	make_legs 1 16M
	regenctl create vol "/dev/${disks[0]##*/}" "${legs[0]}"
	assert_status "[.legs[].serial] == [\"$serial\", null]"
}

test_a_test_alert_reports_its_program() { # full
	make_legs 2 16M
	make_hook
	regenctl monitor --test --exec ./hook
	told 'test none ,,'
	regenctl create vol "${legs[@]}"
	regenctl monitor --test --exec ./hook
	told 'test vol ,,'
	assert_fails 'failed on the event test' regenctl monitor --test --exec false
}

test_another_host_must_take_over() { # full
	make_legs 3 24M
	become_host 1
	filled_volume 3 --code 2+1
	regenctl stop vol
	become_host 2
	regenctl assemble vol
	crash
	regenctl assemble vol
	crash

	become_host 1
	reset_io
	assert_fails 'active on another host.*--force' regenctl assemble vol "${legs[@]}"
	assert_fails 'active on another host' regenctl assemble --scan
	regenctl assemble --readonly vol
	regenctl stop vol
	assert_nothing_written
	regenctl assemble --force vol
	crash
	become_host 2
	regenctl assemble --take-over vol
	verify
}

test_an_initramfs_does_not_lock_itself_out() { # full
	make_legs 3 24M
	become_host 1
	filled_volume 3 --code 2+1
	crash
	on_exit rm -f /etc/initrd-release /etc/regenctl/machine-id
	touch /etc/initrd-release
	cp /etc/machine-id /etc/regenctl
	become_host 2
	regenctl assemble vol
	regenctl stop vol

	# One without the copy has another made-up machine ID at each boot.
	rm /etc/regenctl/machine-id
	regenctl assemble vol
	crash
	become_host 3
	regenctl assemble vol
	verify
}

test_format_1_moves_between_hosts_with_a_warning() { # full
	make_legs 3 24M
	become_host 1
	filled_volume 3 --code 2+1 --format 1
	crash
	become_host 2
	assert_match "$(regenctl assemble vol 2>&1)" 'active on another host.*Started'
	verify
}

test_a_saved_table_of_format_1_loads_after_another_host_crashed() { # full
	make_legs 4 24M
	become_host 1
	filled_volume 3 --code 2+1 --format 1
	dmsetup table vol >as-started
	regenctl replace vol 0 "${legs[3]}" --wait
	dmsetup table vol >as-reloaded
	assert_fails '' grep host: as-started as-reloaded
	regenctl stop vol
	become_host 2
	assert_match "$(regenctl assemble vol "${legs[@]:1}" 2>&1)" '^Started'
	crash
	dmsetup create vol <as-reloaded
	dmsetup mknodes
	verify
}

test_a_hot_spare_steps_in_for_a_disk_that_dies() {
	make_legs 4 24M
	name_disk 1 ata-S1
	filled_volume 3 --code 2+1
	regenctl add-spare vol "${legs[3]}"
	start_monitor
	leg_error 1
	pattern write $vol 2 0 $((4 * MiB))
	wait_until 60 told 'rebuild-finished vol 1,/dev/mapper/leg3,'
	told 'leg-failed vol 1,/dev/mapper/leg1,ata-S1'
	told 'spare-active vol 1,/dev/mapper/leg3,'
	regenctl fail vol 0
	verify 2
}

# Starts vol without leg 0, and with a hot spare that makes no progress.
start_with_a_late_leg() {
	make_legs 4 24M
	filled_volume 3 --code 2+1 --layout fixed
	regenctl add-spare vol "${legs[3]}"
	regenctl pause vol
	regenctl stop vol
	regenctl assemble vol "${legs[@]:1}"
	assert_status '.hot_spares == [] and .next == "regenctl continue vol"'
}

test_a_late_leg_comes_back_beside_its_hot_spare() {
	start_with_a_late_leg
	leg_bad_sectors 1 $(($(data_offset 1) / 512)) 8
	regenctl assemble --scan
	regenctl continue vol
	regenctl wait vol
	assert_status '.state == "healthy" and .legs[0].device == "/dev/mapper/leg3"'
	verify
}

test_readd_waits_for_the_hot_spare_that_takes_the_slot() { # full
	start_with_a_late_leg
	regenctl set vol min_rate=1 max_rate=256 paused=off
	assert_match "$(regenctl readd vol "${legs[0]}" --wait)" \
		'Took .*leg3 is in sync as leg 0'
}

test_a_late_leg_saves_the_volume_from_a_second_loss() { # full
	start_with_a_late_leg
	regenctl stop vol
	regenctl extract --force --output copy "${legs[0]}" "${legs[2]}"
	pattern verify copy 1 0 $((4 * MiB))
	regenctl assemble vol "${legs[@]}"
	regenctl fail vol replacement
	regenctl continue vol
	regenctl wait vol
	regenctl add-spare vol "${legs[3]}" --force
	regenctl fail vol 1
	verify
}

test_a_late_leg_is_in_sync_long_before_its_hot_spare() {
	start_with_a_late_leg
	pattern write $vol 1 $((3 * MiB)) 4096
	regenctl set vol min_rate=1 max_rate=64
	regenctl assemble --scan
	regenctl continue vol
	wait_until 30 health_is AAA
	assert_match "$(dmsetup status vol)" ' replacement=0:a '
	leg_error 1
	verify
}

test_what_a_hot_spare_lacks_is_still_on_the_old_disk() { # full
	start_with_a_late_leg
	leg_bad_sectors 2 $(($(data_offset 2) / 512)) 8
	regenctl continue vol
	regenctl wait vol
	assert_status '.legs[0].device == "/dev/mapper/leg3"'
	assert_fails 'Input/output error' dd if=$vol bs=4K count=1 iflag=direct
	assert_fails 'is zeros in old' regenctl extract --force --output old "${legs[0]}"
	dd if=old of=$vol bs=4K count=1 oflag=direct
	verify
}

test_two_hot_spares_step_in_together() { # full
	make_legs 6 24M
	filled_volume 4 --code 2+2
	regenctl add-spare vol "${legs[4]}"
	regenctl add-spare vol "${legs[5]}"
	regenctl pause vol
	start_monitor
	regenctl fail vol 2
	regenctl fail vol 0
	wait_until 10 told 'spare-active vol 2,/dev/mapper/leg4,'
	wait_until 10 told 'spare-active vol 0,/dev/mapper/leg5,'
	restart
	regenctl continue vol
	regenctl wait vol
	regenctl fail vol 1
	regenctl fail vol 3
	verify
}

test_a_hot_spare_steps_in_at_boot() { # full
	local uuid

	make_legs 5 24M
	filled_volume 3 --code 2+1
	uuid=$(</etc/regenctl/vol.uuid)
	regenctl add-spare vol "${legs[3]}"
	regenctl stop vol
	regenctl assemble vol "${legs[@]}"
	assert_status '[.hot_spares[].device] == ["/dev/mapper/leg3"]'
	regenctl add-spare vol "${legs[4]}"
	regenctl stop vol
	reset_io
	regenctl assemble --readonly vol "${legs[@]:1}"
	regenctl stop vol
	assert_nothing_written
	unplug 0 1 2 3 4
	plug 0 2 3
	regenctl assemble --incremental "${legs[3]}"
	regenctl assemble --degraded "$uuid"
	wait_until 30 health_is AAA
	start_monitor
	wait_until 10 told 'spare-active vol 1,/dev/mapper/leg3,'

	plug 4
	regenctl assemble --incremental "${legs[4]}"
	regenctl fail vol 0
	regenctl wait vol
	assert_status '.state == "healthy" and .hot_spares == []'
	regenctl fail vol 2
	verify
}

test_a_hot_spare_is_guarded_and_can_be_freed() { # full
	make_legs 6 24M
	make_legs 1 12M
	filled_volume 3 --code 2+1
	mkswap -q "${legs[3]}"
	dmsetup suspend vol
	dmsetup resume vol
	reset_io
	assert_fails 'swap' regenctl add-spare vol "${legs[3]}"
	assert_fails 'too small' regenctl add-spare vol "${legs[6]}" --force
	assert_fails 'working leg' regenctl add-spare vol "${legs[0]}" --force
	assert_fails 'cannot be opened' regenctl add-spare vol /dev/none
	assert_fails 'not a hot spare' regenctl remove-spare vol "${legs[0]}"
	assert_nothing_written
	regenctl add-spare vol "${legs[3]}" --force
	regenctl add-spare vol "${legs[4]}"
	regenctl add-spare vol "${legs[5]}"
	regenctl remove-spare vol "${legs[4]}"
	assert_fails 'is blank' regenctl examine "${legs[4]}"
	regenctl wipe "${legs[5]}"
	regenctl stop vol
	assert_match "$(regenctl examine --udev "${legs[3]}")" '^REGEN_SPARE_OF='
	assert_fails 'is a hot spare of' regenctl create other "${legs[@]:3:2}"

	# Its label survives this, and the new contents must too.
	mkswap -q "${legs[3]}"
	reset_io
	regenctl wipe --yes "${legs[0]}"
	regenctl assemble vol
	assert_status '.state == "degraded" and .hot_spares == []'
	assert_nothing_written 3 4 5
}

test_the_next_hot_spare_follows_a_bad_one() { # full
	make_legs 5 24M
	filled_volume 3 --code 2+1
	regenctl add-spare vol "${legs[3]}"
	regenctl add-spare vol "${legs[4]}"
	leg_error_writes 3
	regenctl fail vol 0
	regenctl wait vol
	assert_status '.state == "healthy" and .legs[0].device == "/dev/mapper/leg4"'
	regenctl fail vol 1
	verify
}

test_hot_spares_and_settings_go_through_a_reshape() { # full
	make_legs 6 64M
	filled_volume 3 --code 2+1
	regenctl set vol timeout=50
	regenctl pause vol
	regenctl add-spare vol "${legs[4]}"
	regenctl reshape vol --code 3+1 "${legs[3]}"
	regenctl add-spare vol "${legs[5]}"
	regenctl fail vol 1
	regenctl continue vol
	regenctl wait vol
	restart
	assert_status '.state == "healthy" and .timeout == 50 and
		.legs[1].device == "/dev/mapper/leg4" and (.hot_spares | length) == 1'
	verify
}
