# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash
# The guest's disks, for vm/run, whose options set these variables.

new_legs=0 sizes=(64M) block_sizes=(512) images=() rate=0 shared_link=0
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

add_disks() {
	local index block drive device

	for index in "${!images[@]}"; do
		block=${block_sizes[index]:-$block}
		drive=if=none,id=leg$index,file=${images[index]//,/,,}
		drive+=,discard=unmap,werror=report,rerror=report
		case ${images[index]} in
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
		qemu+=(-drive "$drive" -device "virtio-blk-pci,$device")
	done
}
