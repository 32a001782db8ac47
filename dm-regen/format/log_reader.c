// SPDX-License-Identifier: GPL-2.0-only
#include "format/log_reader.h"

#include "format/store.h"

#define MAX_POSITION BIT_ULL(62)
/* A disk takes seconds over each. */
#define MAX_BAD_SECTORS 32

static_assert(RG_DISKS_MAX_BLOCKS <= 64, "a mask holds a read's bad blocks");

bool rg_log_read(struct rg_log_reader *reader, u64 block, void *buffer)
{
	struct rg_disks *disks = reader->store->disks;

	if (reader->gave_up)
		return false;
	if (!disks->read(disks, reader->leg, block, 1, buffer))
		return true;
	reader->gave_up = ++reader->bad_sectors > MAX_BAD_SECTORS &&
			  !reader->patient;
	return false;
}

/*
 * Reads the ring from @position on, but not past @end, and returns how many
 * blocks that was. @bad gets a bit for each that cannot be read.
 */
static u32 read_ring(struct rg_log_reader *reader, u64 position, u64 end,
		     u64 *bad)
{
	struct rg_store *store = reader->store;
	u64 block = rg_log_block(&store->geo, position);
	u32 count = min_t(u64, end - position, RG_DISKS_MAX_BLOCKS), i;
	u8 *buffer = store->buffer;

	count = min_t(u64, count, store->geo.extents.data_start - block);
	*bad = 0;
	if (count > 1 && !reader->gave_up &&
	    !store->disks->read(store->disks, reader->leg, block, count,
				buffer))
		return count;
	for (i = 0; i < count; i++)
		if (!rg_log_read(reader, block + i, buffer + i * RG_BLOCK_SIZE))
			*bad |= BIT_ULL(i);
	return count;
}

/* The blocks that @record takes in the ring; 0 if it is not of this log. */
static u32 record_blocks(const struct rg_log_reader *reader,
			 const struct rg_disk_record *record)
{
	const struct rg_geometry *geo = &reader->store->geo;
	u32 count = le32_to_cpu(record->nr_extents), blocks = 1, i;

	if (!rg_is_sealed(record, sizeof(*record), RG_RECORD_MAGIC) ||
	    le64_to_cpu(record->log_epoch) != reader->tail.mark.log_epoch ||
	    le64_to_cpu(record->leg_id) != reader->tail.mark.leg_id ||
	    le64_to_cpu(record->position) > MAX_POSITION ||
	    count > RG_RECORD_EXTENTS)
		return 0;
	for (i = 0; i < count; i++) {
		struct rg_log_extent extent = rg_record_extent(record, i);

		if (extent.stripe >= geo->extents.stripes ||
		    extent.block < geo->extents.data_start ||
		    extent.block + extent.count > geo->data_end)
			return 0;
		blocks += extent.count;
	}
	return blocks <= geo->extents.log_blocks ? blocks : 0;
}

/* Where the newest record in the whole ring ends. */
static u64 find_head(struct rg_log_reader *reader)
{
	const struct rg_disk_record *records = reader->store->buffer;
	const struct rg_geometry *geo = &reader->store->geo;
	u32 at, count, i;
	u64 head = 0, bad;

	for (at = 0; at < geo->extents.log_blocks; at += count) {
		count = read_ring(reader, at, geo->extents.log_blocks, &bad);
		for (i = 0; i < count; i++) {
			u64 position = le64_to_cpu(records[i].position);
			u32 blocks = record_blocks(reader, &records[i]);

			if (blocks && !(bad & BIT_ULL(i)) &&
			    rg_log_block(geo, position) ==
				    rg_log_block(geo, at + i))
				head = max(head, position + blocks);
		}
	}
	return head;
}

/* What the copies of a tail are worth. */
struct tail_copies {
	/* Of any epoch, and of this one. */
	unsigned int sealed, valid;
	/* Unreadable or rotten, as opposed to never written. */
	unsigned int lost;
	bool twin;
};

static void read_tail(struct rg_log_reader *reader, u64 block,
		      struct tail_copies *copies)
{
	struct rg_disk_tail *disk = reader->store->buffer;
	struct rg_log_tail *tail = &reader->tail;

	if (!rg_log_read(reader, block, disk)) {
		copies->lost++;
		return;
	}
	if (!rg_is_sealed(disk, sizeof(*disk), RG_TAIL_MAGIC) ||
	    le64_to_cpu(disk->position) > MAX_POSITION) {
		copies->lost += rg_has_magic(disk, RG_TAIL_MAGIC);
		return;
	}
	copies->sealed++;
	if (le64_to_cpu(disk->log_epoch) != tail->mark.log_epoch ||
	    le64_to_cpu(disk->leg_id) != tail->mark.leg_id)
		return;
	copies->valid++;
	copies->twin |= le32_to_cpu(disk->flags) & RG_DISK_TWIN;
	tail->mark.position =
		max_t(u64, tail->mark.position, le64_to_cpu(disk->position));
	tail->retired = max_t(u64, tail->retired, le64_to_cpu(disk->retired));
	tail->committed =
		max_t(u64, tail->committed, le64_to_cpu(disk->committed));
}

void rg_log_open(struct rg_log_reader *reader, struct rg_store *store,
		 unsigned int leg, bool patient)
{
	const struct rg_state *state = &store->super.state;
	u32 ring = store->geo.extents.log_blocks, copy;
	struct tail_copies copies = {};
	u64 head;

	memset(reader, 0, sizeof(*reader));
	reader->store = store;
	reader->leg = leg;
	reader->patient = patient;
	reader->end = U64_MAX;
	reader->tail.mark.log_epoch = state->log_epoch;
	reader->tail.mark.leg_id = state->membership.members[leg].id;
	for (copy = 0; copy < RG_TAIL_COPIES; copy++)
		read_tail(reader, RG_LOG_TAILS + copy, &copies);
	if (copies.twin || copies.sealed == RG_TAIL_COPIES)
		return;

	head = find_head(reader);
	reader->overrun = head > reader->tail.mark.position + ring;
	if (reader->overrun)
		reader->tail.mark.position = head - ring;
	reader->tail_lost = reader->overrun ||
			    copies.lost + copies.valid == RG_TAIL_COPIES;
}

/* Makes @record, which was read at @position, the present one if it fits. */
static bool take_record(struct rg_log_reader *reader,
			const struct rg_disk_record *record, u64 position)
{
	u32 ring = reader->store->geo.extents.log_blocks;
	u32 blocks = record_blocks(reader, record);

	if (!blocks || le64_to_cpu(record->position) != position ||
	    le64_to_cpu(record->transaction) <= reader->number ||
	    position + blocks > reader->tail.mark.position + ring)
		return false;
	reader->record = *record;
	reader->number = le64_to_cpu(record->transaction);
	reader->position = position;
	reader->payload_blocks = blocks - 1;
	return true;
}

/*
 * The next record should be at @from. If it is damaged, the one after it is no
 * further away than the longest that the module writes.
 */
static bool search(struct rg_log_reader *reader, u64 from)
{
	const struct rg_disk_record *records = reader->store->buffer;
	const struct rg_geometry *geo = &reader->store->geo;
	u32 longest = 1 + max(geo->extents.log_blocks / 4, geo->column_blocks);
	/* A tail that is guessed from the headers misses those that are lost. */
	u64 limit = reader->tail.mark.position +
		    (1 + reader->overrun) * (u64)geo->extents.log_blocks;
	bool anywhere = reader->first && reader->overrun;
	u64 at, end = min(from + longest + 1, limit), bad;
	u32 count, i;

	for (at = from; at < end; at += count) {
		count = read_ring(reader, at, at == from ? at + 1 : end, &bad);
		for (i = 0; i < count; i++) {
			if (!(bad & BIT_ULL(i))) {
				if (take_record(reader, &records[i], at + i))
					return true;
			} else if (at == from || anywhere || reader->hidden) {
				reader->hidden++;
				end = min(at + i + longest + 1, limit);
			}
		}
	}
	return false;
}

static void seek(struct rg_log_reader *reader, u64 from)
{
	reader->hidden = 0;
	if (from != reader->end && search(reader, from)) {
		reader->after_gap = reader->position != from;
		return;
	}
	if (from != reader->end)
		reader->hidden_at_end = reader->hidden;
	reader->end = from;
	reader->hidden = reader->hidden_at_end;
	reader->number = 0;
	reader->after_gap = false;
}

void rg_log_rewind(struct rg_log_reader *reader)
{
	reader->number = 0;
	reader->bad_sectors = 0;
	reader->first = true;
	seek(reader, reader->tail.mark.position);
}

void rg_log_next(struct rg_log_reader *reader)
{
	reader->first = false;
	seek(reader, reader->position + 1 + reader->payload_blocks);
}

enum rg_payload rg_log_check_payload(struct rg_log_reader *reader)
{
	u64 at = reader->position + 1, end = at + reader->payload_blocks, bad;
	u32 crc = RG_CRC_SEED, count;

	for (; at < end; at += count) {
		count = read_ring(reader, at, end, &bad);
		if (bad)
			return RG_PAYLOAD_UNREADABLE;
		crc = rg_crc32c(crc, reader->store->buffer,
				count * RG_BLOCK_SIZE);
	}
	return ~crc == le32_to_cpu(reader->record.payload_checksum) ?
		       RG_PAYLOAD_WHOLE :
		       RG_PAYLOAD_WRONG;
}
