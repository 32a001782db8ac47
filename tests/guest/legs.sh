# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2034
# Legs in RAM that can misbehave. Leg N, counted from 0 within a test, is
#
#   ${legs[N]}      /dev/mapper/legN, whose table is swapped to cause faults
#   ${leg_loop[N]}  the loop device below it, which never fails
#   ${leg_file[N]}  the sparse file below that

legs=() leg_loop=() leg_file=() leg_sectors=()

# Fixed minors give the counters' paths without a lookup.
first_leg_minor=1000

# make_legs COUNT SIZE [BLOCK_SIZE]: adds blank legs. SIZE is bytes, or like 32M.
make_legs() {
	local first=${#legs[@]} end=$((${#legs[@]} + $1)) leg sectors tables=

	for ((leg = first; leg < end; leg++)); do
		legs[leg]=/dev/mapper/leg$leg
		leg_loop[leg]=/dev/loop$((first_leg_minor + leg))
		leg_file[leg]=$TMP/leg$leg.img
	done
	truncate -s "$2" "${leg_file[@]:first}"
	attach-loops "${3:-512}" $((first_leg_minor + first)) "${leg_file[@]:first}"
	read -r sectors <"/sys/block/${leg_loop[first]#/dev/}/size"
	for ((leg = first; leg < end; leg++)); do
		leg_sectors[leg]=$sectors
		tables+=";leg$leg,,$((first_leg_minor + leg)),,"
		tables+="0 $sectors linear ${leg_loop[leg]} 0"
	done
	dmsetup create --concise "${tables#;}"
	dmsetup mknodes
}

# leg_table N TABLE: any other behaviour. Also ends a hang.
leg_table() {
	dmsetup reload "leg$1" <<<"$2"
	dmsetup resume --noflush --nolockfs "leg$1"
}

# leg_restore N...: works again, with the contents that it had.
leg_restore() {
	local leg

	for leg; do
		leg_table "$leg" "0 ${leg_sectors[leg]} linear ${leg_loop[leg]} 0"
	done
}

# leg_error N...: fails all I/O. Unlike dm-error, dm-flakey fails flushes too.
leg_error() {
	local leg

	for leg; do
		leg_table "$leg" "0 ${leg_sectors[leg]} flakey ${leg_loop[leg]} 0 0 1"
	done
}

# leg_error_writes N: fails writes and flushes.
leg_error_writes() {
	leg_table "$1" "0 ${leg_sectors[$1]} flakey ${leg_loop[$1]} 0 0 1 1 error_writes"
}

# leg_bad_sectors N START COUNT [START COUNT...]: reads of these ascending
# ranges fail and writes get through. Needs 6.12.
leg_bad_sectors() {
	local leg=$1 loop=${leg_loop[$1]} next=0 table=

	shift
	while (($#)); do
		(($1 == next)) || table+="$next $(($1 - next)) linear $loop $next"$'\n'
		table+="$1 $2 flakey $loop $1 0 1 1 error_reads"$'\n'
		next=$(($1 + $2))
		shift 2
	done
	((next == leg_sectors[leg])) ||
		table+="$next $((leg_sectors[leg] - next)) linear $loop $next"
	leg_table "$leg" "$table"
}

# leg_slow N MILLISECONDS: delays all I/O.
leg_slow() {
	leg_table "$1" "0 ${leg_sectors[$1]} delay ${leg_loop[$1]} 0 $2"
}

# leg_hang N: takes I/O and answers none until leg_restore or leg_error.
leg_hang() {
	dmsetup suspend --noflush --nolockfs "leg$1"
}

# leg_corrupt N OFFSET LENGTH: overwrites bytes behind the volume's back.
leg_corrupt() {
	dd if=/dev/urandom of="${leg_file[$1]}" seek="$2" count="$3" bs=64K \
		iflag=count_bytes,fullblock oflag=seek_bytes conv=notrunc status=none
}

# leg_blank N: back to all zeros.
leg_blank() {
	fallocate -p -l $((leg_sectors[$1] * 512)) "${leg_file[$1]}"
}

# legs_blank: all of them, with one process.
legs_blank() {
	truncate -s 0 "${leg_file[@]}"
	truncate -s $((leg_sectors[0] * 512)) "${leg_file[@]}"
}

# leg_checksums N: puts dm-integrity into a blank leg. What leg_corrupt changes
# is then a bad sector, until it is rewritten.
leg_checksums() {
	local minor=$((2 * first_leg_minor + $1))

	modprobe dm-integrity
	truncate -s 4M "$TMP/tags$1.img"
	attach-loops 512 "$minor" "$TMP/tags$1.img"
	leg_table "$1" "0 ${leg_sectors[$1]} integrity ${leg_loop[$1]} 0 4 D 4 \
meta_device:/dev/loop$minor internal_hash:crc32c block_size:4096 \
journal_sectors:1024"
	pattern write "${legs[$1]}" 0
}

# leg_gate N OFFSET: holds all I/O from that byte on, until open_gate.
leg_gate() {
	local split=$(($2 / 512)) loop=${leg_loop[$1]}

	dmsetup create gate --table "0 ${leg_sectors[$1]} linear $loop 0"
	leg_table "$1" "0 $split linear $loop 0
$split $((leg_sectors[$1] - split)) linear /dev/mapper/gate $split"
	dmsetup suspend --noflush --nolockfs gate
}

open_gate() {
	dmsetup resume gate
}

# leg_busy N: has I/O that it has not answered.
leg_busy() {
	local reads writes

	read -r reads writes <"/sys/block/dm-$((first_leg_minor + $1))/inflight"
	((reads + writes))
}

# cut_power: all legs stop, and then fail whatever comes, until leg_restore.
cut_power() {
	local leg

	dmsetup suspend --noflush --nolockfs "${legs[@]##*/}"
	for leg in "${!legs[@]}"; do
		dmsetup reload "leg$leg" --table \
			"0 ${leg_sectors[leg]} flakey ${leg_loop[leg]} 0 0 1"
	done
	dmsetup resume "${legs[@]##*/}"
}

# count_io [N...]: sets bytes_read and bytes_written to the legs' totals (by
# default all legs') since reset_io, by the kernel's counters.
count_io() {
	local leg counters

	(($#)) || set -- "${!legs[@]}"
	bytes_read=0 bytes_written=0
	for leg; do
		read -ra counters <"/sys/block/dm-$((first_leg_minor + leg))/stat"
		bytes_read=$((bytes_read + counters[2] * 512 - ${read_base[leg]:-0}))
		bytes_written=$((bytes_written + counters[6] * 512 - ${write_base[leg]:-0}))
	done
}

reset_io() {
	local leg

	read_base=() write_base=()
	for leg in "${!legs[@]}"; do
		count_io "$leg"
		read_base[leg]=$bytes_read write_base[leg]=$bytes_written
	done
}
