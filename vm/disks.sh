# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2154
# The guest's disks, for vm/run, whose options set these variables.

new_legs=0 sizes=(64M) block_sizes=(512) images=() rate=0 shared_link=0
rotating=0 discard=0 slow=1 disk_servers=()
# shellcheck disable=SC2034
image_directory=

# Each disk is one PCI function, eight to a slot, after the machine's own.
first_slot=6
max_disks=$(((32 - first_slot) * 8))

to_bytes() {
	local size=${1^^}

	size=${size%B}
	numfmt --from=iec "${size%I}" 2>/dev/null || die "$1 is not a size"
}

# Puts $new_legs images in directory $1, ahead of those that the user gave.
create_images() {
	local created=() index bytes image

	((new_legs + ${#images[@]} <= max_disks)) ||
		die "a guest takes at most $max_disks disks"
	mkdir -p "$1"
	for ((index = 0; index < new_legs; index++)); do
		((index >= ${#sizes[@]})) || bytes=$(to_bytes "${sizes[index]}")
		image=$1/leg$index.img
		if [[ -e ${image%img}qcow2 ]]; then
			image=${image%img}qcow2
		elif [[ ! -e $image ]] &&
			! truncate -s "$bytes" "$image" 2>/dev/null; then
			# Too large for the host's file system, as 16T is for ext4.
			need qemu-img
			rm -f "$image"
			image=${image%img}qcow2
			qemu-img create -q -f qcow2 "$image" "$bytes"
		fi
		created+=("$image")
	done
	images=("${created[@]}" "${images[@]}")
}

# Puts the rotating model between the guest and each image.
start_disk_servers() {
	local index

	need nbdkit
	for index in "${!images[@]}"; do
		[[ -f ${images[index]} && ${images[index]} != *.qcow2 ]] ||
			die "--rotating takes only raw images, not ${images[index]}"
		rm -f "$work/disk$index" "$work/disk$index.pid"
		nbdkit --exit-with-parent --threads 16 --unix "$work/disk$index" \
			--pidfile "$work/disk$index.pid" "$work/rotating_disk.so" \
			"file=${images[index]}" "slow=$slow" "untimed=$results/untimed" &
		disk_servers+=($!)
	done
	for index in "${!images[@]}"; do
		until [[ -s $work/disk$index.pid ]]; do
			[[ -e /proc/${disk_servers[index]} ]] || die "nbdkit did not start"
			sleep 0.05
		done
	done
}

stop_disk_servers() {
	((${#disk_servers[@]} == 0)) || kill "${disk_servers[@]}" 2>/dev/null || :
	disk_servers=()
}

add_disks() {
	local index block image drive device

	for index in "${!images[@]}"; do
		block=${block_sizes[index]:-$block}
		image=${images[index]}
		((!rotating)) || image="nbd+unix:///?socket=$work/disk$index"
		drive=if=none,id=leg$index,file=${image//,/,,}
		drive+=,discard=unmap,werror=report,rerror=report
		case $image in
		nbd*:*) drive+=,format=raw,cache=writeback ;;
		*.qcow2) drive+=,format=qcow2,cache=unsafe ;;
		*) drive+=,format=raw,cache=unsafe ;;
		esac
		((!rate)) || drive+=,throttling.bps-total=$rate
		((!shared_link)) || drive+=,throttling.group=link

		printf -v device 'addr=%x.%x' $((first_slot + index / 8)) $((index % 8))
		device+=,multifunction=on,disable-legacy=on,num-queues=1
		device+=,drive=leg$index,serial=leg$index
		device+=,logical_block_size=$block,physical_block_size=$block
		((!rotating || discard)) || device+=,discard=off,write-zeroes=off
		qemu+=(-drive "$drive" -device "virtio-blk-pci,$device")
	done
}
