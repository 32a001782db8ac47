# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash
# Runs as a service in the Debian guest, once a boot. $PHASE names the boot.
set -Eeuo pipefail
exec >"/share/$PHASE.log" 2>&1
CHECKOUT=/share
# shellcheck source=tests/guest/lib.sh
. "$CHECKOUT/tests/guest/lib.sh"
trap 'echo "FAILED: $BASH_COMMAND, line $LINENO"' ERR
trap 'journalctl -b >"/share/$PHASE.journal"' EXIT
mkfifo /run/never
cd /root
# Empty at each boot. The monitor may have written to it before we start.
touch /run/mail

udevadm settle
mapfile -t disks < <(realpath /dev/disk/by-path/*scsi*)

# status_has NAME TEXT
status_has() {
	[[ $(dmsetup status "$1" 2>&1) == *"$2"* ]]
}

is_mailed() {
	grep -qs "^Subject: dm-regen volume [a-z]* on .*: $1" /run/mail
}

# write_file NAME, verify_files: on the volume in fstab.
write_file() {
	dd if=/dev/urandom of="/srv/$1" bs=1M count=8 conv=fsync status=none
	md5sum "/srv/$1" >>sums
}

verify_files() {
	mountpoint /srv
	echo 3 >/proc/sys/vm/drop_caches
	md5sum -c sums
}

install_sendmail() {
	printf '#!/bin/sh\ncat >>/run/mail\n' >/usr/local/sbin/sendmail
	chmod +x /usr/local/sbin/sendmail
}

packages_install() {
	if [[ ! -e /usr/sbin/regenctl ]]; then
		dpkg -i ./*.deb
		echo "DKMS ran in the guest; installing took $SECONDS s"
	fi
	assert_match "$(dkms status)" "dm-regen.*$(uname -r).*installed"
	systemctl is-active regenctl-monitor.service regenctl-scrub.timer
	install_sendmail
}

dmsetup_loads_the_module() {
	[[ ! -e /sys/module/dm_regen ]] || fail "the module is loaded already"
	dmsetup create plain --table "0 8192 regen rs:k=4,m=2 128 6 ${disks[*]}"
	status_has plain healthy
	dmsetup remove --retry plain
	regenctl wipe "${disks[@]}"
}

# No settling in between: udev is still busy with each step during the next.
create_write_stop_loop() {
	local round

	for ((round = 0; round < 10; round++)); do
		if ((round % 2)); then
			regenctl wipe "${disks[@]}"
			regenctl create churn --code rs:k=4,m=2 "${disks[@]}"
		else
			regenctl create churn --force --code rs:k=3,m=3 "${disks[@]}"
		fi
		dd if=/dev/urandom of=/dev/mapper/churn bs=64K count=4 status=none
		regenctl stop churn
	done
	udevadm trigger --settle --subsystem-match=block
	assert_eq "$(dmsetup ls)" "No devices found"
	assert_eq "$(find /dev -lname '*dm-[0-9]*' -o -name 'dm-[0-9]*')" ""
	assert_eq "$(tail -n +2 /proc/sysvipc/sem)" "" "udev cookies"
	assert_eq "$(</sys/module/dm_regen/refcnt)" 0
}

# One leg is a loop device, one a dm device, one an NBD device.
legs_of_all_kinds_assemble() {
	local loops=()

	truncate -s 27M kind{0,1,2}.img
	loops=("$(losetup -f --show kind0.img)" "$(losetup -f --show kind1.img)")
	dmsetup create below --table "0 49152 linear ${loops[1]} 2048"
	modprobe nbd nbds_max=2
	# It stands for the network: it goes when that would.
	systemd-run -u server -p DefaultDependencies=no -p Type=forking \
		-p Wants=network.target -p Before=network.target \
		-p Conflicts=shutdown.target \
		nbdkit -i 127.0.0.1 file /root/kind2.img
	nbd-client 127.0.0.1 /dev/nbd0
	regenctl create kinds --code rs:k=2,m=1 "${loops[0]}" \
		/dev/mapper/below /dev/nbd0
	mkfs.ext4 -q /dev/mapper/kinds
	regenctl stop kinds

	# udev leaves the legs of a stopped volume alone until they appear anew.
	losetup -d "${loops[0]}"
	nbd-client -d /dev/nbd0
	udevadm settle
	losetup -f kind0.img
	udevadm settle
	dmsetup remove --retry below
	dmsetup create below --table "0 49152 linear ${loops[1]} 2048"
	udevadm settle
	assert_fails 'not exist' dmsetup status kinds
	nbd-client 127.0.0.1 /dev/nbd1
	wait_until 60 status_has kinds 'healthy AAA'
	udevadm settle

	systemd-mount -o _netdev --fsck=no /dev/mapper/kinds /mnt
	echo "still in the page cache" >/mnt/last-words
}

# assert_raid_member DISK 'VERSION LABEL UUID': udisks goes by the usage.
assert_raid_member() {
	assert_eq "$(lsblk -rdno FSTYPE,FSVER,LABEL,UUID "$1")" "regen_member $2"
	assert_match "$(udevadm info --query=property "$1")" ID_FS_USAGE=raid
}

volume_goes_into_fstab() {
	regenctl create vol --force --code piggyback:k=3,a=2,tau=1,b=1 "${disks[@]}"
	mkfs.ext4 -q -L data /dev/mapper/vol
	echo 'LABEL=data /srv ext4 x-systemd.device-timeout=300 0 2' >>/etc/fstab
	systemctl daemon-reload
	systemctl start srv.mount
	write_file first
	udevadm settle
	assert_raid_member "${disks[0]}" "2 vol $(</etc/regenctl/vol.uuid)"
}

monitor_raised_no_false_alarm() {
	assert_eq "$(sed -n '/^Subject/p' /run/mail)" "" "the mail"
}

shutdown_was_clean() {
	local log leg

	log=$(journalctl -b -1 -o cat -u regenctl-stop-remote)
	assert_match "$log" 'Stopped kinds'
	# Either unit, by how soon /srv was unmounted.
	log=$(journalctl -b -1 -o cat -u 'regenctl-stop-*')
	assert_match "$log" 'Stopped vol'
	for leg in kind0.img kind2.img; do
		assert_match "$(regenctl examine --json $leg)" '"clean": ?true'
	done
	regenctl extract --output kinds.out kind0.img kind2.img
	assert_eq "$(debugfs -R 'cat last-words' kinds.out 2>/dev/null)" \
		"still in the page cache"
}

mounted_after_reordering() {
	assert_match "$(regenctl examine --udev "${disks[0]}")" REGEN_SLOT=4
	status_has vol 'healthy AAAAAA'
	verify_files
}

unplugged_leg_comes_back() {
	echo 1 >"/sys/block/${disks[0]#/dev/}/device/delete"
	wait_until 60 status_has vol 'degraded AAAADA'
	wait_until 60 is_mailed leg-failed
	write_file second
	echo '- 0 0' | tee /sys/class/scsi_host/*/scan || true
	wait_until 120 status_has vol 'healthy AAAAAA idle'
	wait_until 60 is_mailed rebuild-finished
}

scrub_service_runs() {
	systemctl start regenctl-scrub.service
	journalctl --sync
	assert_match "$(journalctl -b -o cat -u regenctl-scrub)" 'vol: 0 mismatches'
}

mounted_with_a_disk_gone() {
	status_has vol 'degraded AA-AAA'
	verify_files
}

monitor_reports_the_loss() {
	wait_until 60 is_mailed degraded
	assert_match "$(journalctl -b -o cat -p crit -t regenctl)" 'vol.*degraded'
}

packages_purge() {
	dpkg --purge regenctl dm-regen-dkms
	assert_eq "$(find /lib/modules /usr/src /etc -name '*regen[.c-]*')" ""
	verify_files
}

# All but the compiler, the headers, the documents and most modules.
root_is_copied_to_a_volume() {
	local release

	release=$(uname -r)
	install_sendmail
	assert_eq "$(/usr/libexec/regenctl/initramfs volumes)" ""
	regenctl create root --code 2+2 "${disks[@]:0:4}"
	regenctl add-spare root "${disks[4]}"
	cp /etc/regenctl/root.uuid /share
	mkfs.ext4 -q -L on-regen /dev/mapper/root
	mount /dev/mapper/root /mnt
	tar -c -C / --one-file-system --anchored \
		--exclude=./{boot,root,var/{cache,lib/{apt,dkms,dpkg},log/journal}}/'*' \
		--exclude=./usr/{src,include,share,lib/{gcc,dracut,"modules/$release/kernel"}} \
		--exclude=./usr/{bin/x86_64-linux-gnu-'*',lib/x86_64-linux-gnu/{'*.a','lib*san.*',gconv,'perl*'}} \
		. | tar -x -C /mnt
	modprobe --show-depends -a 9p 9pnet_virtio | cut -d' ' -f2 | sed 's|^/lib|usr/lib|' |
		tar -c -C / -T - usr/share/dbus-1 | tar -x -C /mnt
	dd if=/dev/urandom of=/mnt/root/file bs=1M count=8 status=none
	(cd /mnt/root && md5sum file >sums)
	umount /mnt
}

root_is_on_the_volume() {
	assert_eq "$(findmnt -no SOURCE /)" /dev/mapper/root
	assert_eq "$(/usr/libexec/regenctl/initramfs volumes)" "$(</share/root.uuid)"
	assert_match "$(dmsetup table root)" ' host:'
	md5sum -c sums
}

root_has_its_hot_spare() {
	regenctl check
	assert_match "$(regenctl status /)" 'Hot spare: (/dev/sd.)  scsi-'
	assert_raid_member "${BASH_REMATCH[1]}" "  $(</share/root.uuid)"
	assert_match "$(regenctl status --json root)" '"device": ?"(/dev/sd.)"'
	assert_raid_member "${BASH_REMATCH[1]}" "2 root $(</share/root.uuid)"
}

test_alert_is_mailed() {
	systemctl start regenctl-test-alert.service
	is_mailed test
}

hot_spare_has_stepped_in() {
	wait_until 60 is_mailed spare-active
	regenctl wait root
	assert_match "$(regenctl scrub root --wait)" 'root: 0 mismatches'
	status_has root 'healthy AAAA'
}

another_hot_spare_is_added() {
	regenctl add-spare root "${disks[4]}"
}

# With the claim on the legs, and a journal to replay.
crash() {
	dd if=/dev/urandom of="$PHASE" bs=64K count=16 conv=fsync status=none
	md5sum "$PHASE" >>sums
	sync sums
	touch "/share/$PHASE.passed"
	echo b >/proc/sysrq-trigger
}

check() {
	local step

	for step; do
		$step
		echo "ok $step"
	done
}

# The timer is masked wherever udev alone must start a volume.
case $PHASE in
install)
	systemctl mask regenctl-degraded@.timer
	check packages_install dmsetup_loads_the_module create_write_stop_loop \
		legs_of_all_kinds_assemble volume_goes_into_fstab \
		monitor_raised_no_false_alarm
	;;
reordered)
	check shutdown_was_clean mounted_after_reordering \
		unplugged_leg_comes_back scrub_service_runs
	systemctl unmask regenctl-degraded@.timer
	;;
disk_gone)
	check mounted_with_a_disk_gone monitor_reports_the_loss packages_purge
	;;
make_root)
	check root_is_copied_to_a_volume
	;;
*_healthy)
	check root_is_on_the_volume root_has_its_hot_spare test_alert_is_mailed
	crash
	;;
*_disk_gone)
	check root_is_on_the_volume hot_spare_has_stepped_in
	[[ $PHASE == dracut* ]] || check another_hot_spare_is_added
	;;
esac
touch "/share/$PHASE.passed"
