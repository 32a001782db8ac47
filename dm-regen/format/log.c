// SPDX-License-Identifier: GPL-2.0-only
#include "format/log.h"

#include "format/store.h"

#define MAX_POSITION BIT_ULL(62)

static struct rg_log_extent decode_extent(const struct rg_disk_extent *disk)
{
	u64 blocks = le64_to_cpu(disk->blocks);

	return (struct rg_log_extent){
		.stripe = le64_to_cpu(disk->stripe),
		.block = blocks & (BIT_ULL(RG_EXTENT_BLOCK_BITS) - 1),
		.count = blocks >> RG_EXTENT_BLOCK_BITS,
	};
}

void rg_record_begin(struct rg_disk_record *record)
{
	memset(record, 0, sizeof(*record));
}

void rg_record_add(struct rg_disk_record *record,
		   const struct rg_log_extent *extent)
{
	u32 index = le32_to_cpu(record->nr_extents);
	struct rg_log_extent merged = *extent;

	if (index) {
		struct rg_log_extent last =
			decode_extent(&record->extents[index - 1]);

		if (last.stripe == extent->stripe &&
		    last.block + last.count == extent->block) {
			merged.block = last.block;
			merged.count += last.count;
			index--;
		}
	}
	record->extents[index].stripe = cpu_to_le64(merged.stripe);
	record->extents[index].blocks = cpu_to_le64(
		merged.block | (u64)merged.count << RG_EXTENT_BLOCK_BITS);
	record->nr_extents = cpu_to_le32(index + 1);
}

void rg_record_seal(struct rg_disk_record *record,
		    const struct rg_log_mark *mark,
		    const struct rg_transaction *transaction, u32 payload_crc)
{
	unsigned int i;

	record->payload_checksum = cpu_to_le32(~payload_crc);
	record->log_epoch = cpu_to_le64(mark->log_epoch);
	record->leg_id = cpu_to_le64(mark->leg_id);
	record->position = cpu_to_le64(mark->position);
	record->transaction = cpu_to_le64(transaction->number);
	record->committed = cpu_to_le64(transaction->committed);
	for (i = 0; i < ARRAY_SIZE(record->legs); i++)
		record->legs[i] = cpu_to_le64(transaction->legs.bits[i]);
	rg_seal(record, sizeof(*record), RG_RECORD_MAGIC);
}

void rg_tail_encode(struct rg_disk_tail *tail, const struct rg_log_mark *mark,
		    u64 retired)
{
	memset(tail, 0, sizeof(*tail));
	tail->log_epoch = cpu_to_le64(mark->log_epoch);
	tail->leg_id = cpu_to_le64(mark->leg_id);
	tail->position = cpu_to_le64(mark->position);
	tail->retired = cpu_to_le64(retired);
	rg_seal(tail, sizeof(*tail), RG_TAIL_MAGIC);
}

/*
 * All of a tail but zeros is in its first sector, so a crash cannot tear it,
 * and one write can carry both copies.
 */
void rg_tail_write(struct rg_store *store, unsigned int leg,
		   const struct rg_log_mark *mark, u64 retired)
{
	struct rg_disk_tail *copies = store->buffer;

	store->tails[leg] = (struct rg_log_tail){ *mark, retired };
	rg_tail_encode(&copies[0], mark, retired);
	copies[1] = copies[0];
	store->disks->write(store->disks, leg, RG_LOG_TAILS, RG_TAIL_COPIES,
			    copies, true);
}

/* One leg's log, at its oldest record that has not been dealt with. */
struct reader {
	struct rg_disk_record record;
	struct rg_log_mark mark;
	u64 tail;
	/* Of the record; 0 at the end of the log. */
	u64 number;
	u32 payload_blocks;
	/* The oldest transaction that names this leg and that it lacks. */
	u64 first_lacking;
	unsigned int leg;
};

struct scan {
	struct rg_store *store;
	struct rg_legs *damaged;
	u64 retired;
	u64 committed;
	unsigned int nr_readers;
	struct reader readers[];
};

static bool read_blocks(struct scan *scan, const struct reader *reader,
			u64 block, u32 count, void *buffer)
{
	struct rg_disks *disks = scan->store->disks;

	if (!disks->read(disks, reader->leg, block, count, buffer))
		return true;
	rg_bit_set(scan->damaged->bits, reader->leg);
	return false;
}

static void find_tail(struct scan *scan, struct reader *reader)
{
	struct rg_disk_tail *tail = scan->store->buffer;
	unsigned int slot;

	for (slot = 0; slot < 2; slot++) {
		if (!read_blocks(scan, reader, RG_LOG_TAILS + slot, 1, tail) ||
		    !rg_is_sealed(tail, sizeof(*tail), RG_TAIL_MAGIC) ||
		    le64_to_cpu(tail->log_epoch) != reader->mark.log_epoch ||
		    le64_to_cpu(tail->leg_id) != reader->mark.leg_id ||
		    le64_to_cpu(tail->position) > MAX_POSITION)
			continue;
		reader->tail =
			max_t(u64, reader->tail, le64_to_cpu(tail->position));
		scan->retired =
			max_t(u64, scan->retired, le64_to_cpu(tail->retired));
	}
	reader->mark.position = reader->tail;
}

static bool header_valid(const struct rg_geometry *geo, struct reader *reader)
{
	const struct rg_disk_record *record = &reader->record;
	u32 count = le32_to_cpu(record->nr_extents), i;

	if (!rg_is_sealed(record, sizeof(*record), RG_RECORD_MAGIC) ||
	    le64_to_cpu(record->log_epoch) != reader->mark.log_epoch ||
	    le64_to_cpu(record->leg_id) != reader->mark.leg_id ||
	    le64_to_cpu(record->position) != reader->mark.position ||
	    le64_to_cpu(record->transaction) <= reader->number ||
	    count > RG_RECORD_EXTENTS)
		return false;
	reader->payload_blocks = 0;
	for (i = 0; i < count; i++) {
		struct rg_log_extent extent =
			decode_extent(&record->extents[i]);

		if (extent.stripe >= geo->extents.stripes ||
		    extent.block < geo->extents.data_start ||
		    extent.block + extent.count >
			    geo->leg_blocks - RG_GUARD_BLOCKS)
			return false;
		reader->payload_blocks += extent.count;
	}
	return reader->mark.position + 1 + reader->payload_blocks <=
	       reader->tail + geo->extents.log_blocks;
}

static bool payload_valid(struct scan *scan, const struct reader *reader)
{
	const struct rg_geometry *geo = &scan->store->geo;
	u32 crc = RG_CRC_SEED, done, count;

	for (done = 0; done < reader->payload_blocks; done += count) {
		u64 block = rg_log_block(geo, reader->mark.position + 1 + done);

		count = min_t(u32, reader->payload_blocks - done,
			      RG_DISKS_MAX_BLOCKS);
		count = min_t(u64, count, geo->extents.data_start - block);
		if (!read_blocks(scan, reader, block, count,
				 scan->store->buffer))
			return false;
		crc = rg_crc32c(crc, scan->store->buffer,
				count * RG_BLOCK_SIZE);
	}
	return ~crc == le32_to_cpu(reader->record.payload_checksum);
}

static void load_record(struct scan *scan, struct reader *reader)
{
	const struct rg_geometry *geo = &scan->store->geo;
	bool valid = read_blocks(scan, reader,
				 rg_log_block(geo, reader->mark.position), 1,
				 &reader->record) &&
		     header_valid(geo, reader);

	reader->number = 0;
	if (!valid)
		return;
	scan->committed = max_t(u64, scan->committed,
				le64_to_cpu(reader->record.committed));
	if (le64_to_cpu(reader->record.transaction) <= scan->retired ||
	    payload_valid(scan, reader))
		reader->number = le64_to_cpu(reader->record.transaction);
}

static struct reader *oldest_reader(struct scan *scan)
{
	struct reader *oldest = NULL, *reader;

	for (reader = scan->readers; reader < scan->readers + scan->nr_readers;
	     reader++)
		if (reader->number &&
		    (!oldest || reader->number < oldest->number))
			oldest = reader;
	return oldest;
}

static bool all_legs_hold(struct scan *scan, const struct reader *holder)
{
	struct reader *reader;
	bool complete = true;

	for (reader = scan->readers; reader < scan->readers + scan->nr_readers;
	     reader++) {
		u64 named = le64_to_cpu(holder->record.legs[reader->leg / 64]);

		if (!(named >> reader->leg % 64 & 1) ||
		    reader->number == holder->number)
			continue;
		if (!reader->first_lacking)
			reader->first_lacking = holder->number;
		complete = false;
	}
	return complete;
}

static int redo_record(struct scan *scan, const struct reader *reader,
		       rg_redo_fn *redo)
{
	u64 position = reader->mark.position + 1;
	int result = 0;
	u32 i;

	for (i = 0; !result && i < le32_to_cpu(reader->record.nr_extents);
	     i++) {
		struct rg_log_extent extent =
			decode_extent(&reader->record.extents[i]);

		result = redo(scan->store, reader->leg, &extent, position);
		position += extent.count;
	}
	return result;
}

static int take_transaction(struct scan *scan, const struct reader *holder,
			    rg_redo_fn *redo, int (*done)(struct rg_store *))
{
	u64 number = holder->number;
	bool replay = number > scan->retired && all_legs_hold(scan, holder);
	struct reader *reader;

	for (reader = scan->readers; reader < scan->readers + scan->nr_readers;
	     reader++) {
		int result;

		if (reader->number != number)
			continue;
		result = replay && redo ? redo_record(scan, reader, redo) : 0;
		if (result)
			return result;
		reader->mark.position += 1 + reader->payload_blocks;
		load_record(scan, reader);
	}
	return replay && done ? done(scan->store) : 0;
}

int rg_log_scan(struct rg_store *store, rg_redo_fn *redo,
		int (*done)(struct rg_store *store), struct rg_legs *damaged)
{
	const struct rg_state *state = &store->super.state;
	struct reader *reader, *end;
	struct rg_legs live;
	struct scan *scan;
	unsigned int leg;
	int result = 0;

	scan = rg_zalloc(sizeof(*scan) +
			 (store->geo.shape.legs + 1) * sizeof(*reader));
	if (!scan)
		return -ENOMEM;
	scan->store = store;
	scan->damaged = damaged;
	rg_roster_live(&state->roster, &live);
	rg_for_each_leg(leg, &live) {
		reader = &scan->readers[scan->nr_readers++];
		reader->leg = leg;
		reader->mark.log_epoch = state->log_epoch;
		reader->mark.leg_id = state->roster.members[leg].id;
		find_tail(scan, reader);
	}
	end = scan->readers + scan->nr_readers;
	for (reader = scan->readers; reader < end; reader++)
		load_record(scan, reader);

	while (!result && (reader = oldest_reader(scan)))
		result = take_transaction(scan, reader, redo, done);

	for (reader = scan->readers; reader < end; reader++)
		if (reader->first_lacking &&
		    reader->first_lacking <= scan->committed)
			rg_bit_set(damaged->bits, reader->leg);
	rg_free(scan);
	return result;
}
