// SPDX-License-Identifier: GPL-2.0-only
#include "format/store.h"

enum finding {
	/* On every leg. */
	UNREADABLE,
	/* Some leg has something else there: it was never durable, or has rotted. */
	WRONG,
	FOUND,
};

struct scan {
	struct rg_store *store;
	struct rg_synced *synced;
	u32 size;
	/* Those of the log's legs that are here, and are not blank or old images. */
	struct rg_legs legs;
};

u32 rg_sync_log_copies(const struct rg_geometry *geo,
		       const struct rg_code *code)
{
	if (geo->shape.layout == RG_DECLUSTERED)
		return geo->extents.tolerance + 1;
	/* Some codes survive more than their tolerance, but none more than this. */
	return code->columns - DIV_ROUND_UP(code->data_symbols, code->rows) + 1;
}

static u32 crc_of(const void *block)
{
	return ~rg_crc32c(RG_CRC_SEED, block, RG_BLOCK_SIZE);
}

void rg_sync_record_seal(struct rg_disk_sync_record *record, u64 epoch,
			 u32 position, const u64 *numbers, u32 count)
{
	u32 i;

	memset(record, 0, sizeof(*record));
	record->position = cpu_to_le32(position);
	record->sync_epoch = cpu_to_le64(epoch);
	record->nr_entries = cpu_to_le32(count);
	for (i = 0; i < count; i++) {
		record->entries[i].block = cpu_to_le64(numbers[i]);
		record->entries[i].checksum =
			cpu_to_le32(crc_of(record + 1 + i));
	}
	rg_seal(record, sizeof(*record), RG_SYNC_MAGIC);
}

static bool is_record(const struct scan *scan, u32 position,
		      const struct rg_disk_sync_record *record)
{
	const struct rg_store *store = scan->store;
	u64 end = rg_capacity_sectors(&store->geo) / RG_BLOCK_SECTORS;
	u32 count = le32_to_cpu(record->nr_entries), i;

	if (!rg_is_sealed(record, sizeof(*record), RG_SYNC_MAGIC) ||
	    le64_to_cpu(record->sync_epoch) != store->super.state.sync_epoch ||
	    le32_to_cpu(record->position) != position ||
	    count > RG_SYNC_ENTRIES || count >= scan->size - position)
		return false;
	for (i = 0; i < count; i++)
		if (le64_to_cpu(record->entries[i].block) >= end)
			return false;
	return true;
}

static void *image_at(const struct scan *scan, u32 position)
{
	return scan->synced->image + position * RG_BLOCK_SIZE;
}

static bool read_copy(const struct scan *scan, unsigned int leg, u32 position,
		      u32 count, void *buffer)
{
	struct rg_store *store = scan->store;

	return !store->disks->read(store->disks, leg,
				   rg_sync_log_start(&store->geo) + position,
				   count, buffer);
}

/* Only saves time: whatever is taken from the image is checked. */
static void read_ahead(const struct scan *scan)
{
	unsigned int leg = rg_bit_next(scan->legs.bits, 0, RG_MAX_MEMBERS);
	u32 position;

	for (position = 0; leg < RG_MAX_MEMBERS && position < scan->size;
	     position += RG_DISKS_MAX_BLOCKS)
		read_copy(scan, leg, position,
			  min_t(u32, scan->size - position,
				RG_DISKS_MAX_BLOCKS),
			  image_at(scan, position));
}

static bool image_is_right(const struct scan *scan, u32 position,
			   const struct rg_disk_sync_entry *entry)
{
	const void *block = image_at(scan, position);

	return entry ? crc_of(block) == le32_to_cpu(entry->checksum) :
		       is_record(scan, position, block);
}

/* Brings the contents of @entry into the image, or a record if that is NULL. */
static enum finding fetch(const struct scan *scan, u32 position,
			  const struct rg_disk_sync_entry *entry)
{
	enum finding finding = UNREADABLE;
	unsigned int leg;

	if (image_is_right(scan, position, entry))
		return FOUND;
	rg_for_each_leg(leg, &scan->legs) {
		if (!read_copy(scan, leg, position, 1,
			       image_at(scan, position)))
			continue;
		if (image_is_right(scan, position, entry))
			return FOUND;
		finding = WRONG;
	}
	return finding;
}

/* The first record of @leg in [position, end), or @end. */
static u32 search_leg(const struct scan *scan, unsigned int leg, u32 position,
		      u32 end)
{
	struct rg_disk_sync_record *blocks = scan->store->buffer;

	for (; position < end; position += RG_DISKS_MAX_BLOCKS) {
		u32 count = min_t(u32, end - position, RG_DISKS_MAX_BLOCKS), i;
		bool whole = read_copy(scan, leg, position, count, blocks);

		for (i = 0; i < count; i++)
			if ((whole || read_copy(scan, leg, position + i, 1,
						&blocks[i])) &&
			    is_record(scan, position + i, &blocks[i])) {
				memcpy(image_at(scan, position + i), &blocks[i],
				       RG_BLOCK_SIZE);
				return position + i;
			}
	}
	return end;
}

/* Moves @position to the next record, if there is one. */
static bool find_record(const struct scan *scan, u32 *position)
{
	u32 end = min(*position + 2 + RG_SYNC_ENTRIES, scan->size), next = end;
	enum finding finding;
	unsigned int leg;

	if (*position == scan->size)
		return false;
	finding = fetch(scan, *position, NULL);
	if (finding == FOUND)
		return true;
	rg_for_each_leg(leg, &scan->legs)
		next = search_leg(scan, leg, *position + 1, next);
	scan->synced->damaged |= next < end || finding == UNREADABLE;
	if (next < end)
		*position = next;
	return next < end;
}

/*
 * Only the last record can be torn. None of it was promised then, and so each of
 * its blocks may be kept or dropped by itself.
 */
static void read_records(const struct scan *scan)
{
	struct rg_synced *synced = scan->synced;
	bool found = find_record(scan, &synced->end);

	while (found) {
		const struct rg_disk_sync_record *record =
			image_at(scan, synced->end);
		u32 count = le32_to_cpu(record->nr_entries), i;
		u32 first = synced->end + 1;

		synced->end = first + count;
		found = find_record(scan, &synced->end);
		for (i = 0; i < count; i++) {
			const struct rg_disk_sync_entry *entry =
				&record->entries[i];
			enum finding finding = fetch(scan, first + i, entry);

			if (finding == WRONG && !found)
				continue;
			synced->blocks[synced->count++] =
				(struct rg_synced_block){
					.number = le64_to_cpu(entry->block),
					.position = first + i,
					.intact = finding == FOUND,
				};
		}
	}
}

static int compare_blocks(const void *first, const void *second)
{
	const struct rg_synced_block *a = first, *b = second;

	if (a->number != b->number)
		return a->number < b->number ? -1 : 1;
	return (int)a->position - (int)b->position;
}

/* Returns the first block whose newest copy is lost, or U64_MAX. */
static u64 keep_newest(struct rg_synced *synced)
{
	struct rg_synced_block *block, *end = synced->blocks + synced->count;
	u64 lost = U64_MAX;

	rg_sort(synced->blocks, synced->count, sizeof(*block), compare_blocks);
	synced->count = 0;
	for (block = synced->blocks; block < end; block++) {
		if (block + 1 < end && block[1].number == block->number)
			continue;
		if (block->intact)
			synced->blocks[synced->count++] = *block;
		else
			lost = min(lost, block->number);
	}
	return lost;
}

int rg_sync_log_read(struct rg_store *store, bool force, struct rg_error *error)
{
	const struct rg_state *state = &store->super.state;
	struct rg_synced *synced = &store->synced;
	struct scan scan = {
		.store = store,
		.synced = synced,
		.size = store->geo.extents.sync_blocks,
	};
	unsigned int leg;
	u64 lost;

	rg_synced_clear(synced);
	if (!state->sync_epoch)
		return 0;
	synced->image = rg_zalloc(scan.size * RG_BLOCK_SIZE);
	synced->blocks = rg_zalloc(scan.size * sizeof(*synced->blocks));
	if (!synced->image || !synced->blocks)
		return -ENOMEM;
	/* One that has failed since still has all that was reported durable. */
	rg_for_each_leg(leg, &state->sync_legs)
		if (store->labels[leg].kind == RG_LABEL_MEMBER &&
		    !state->membership.members[leg].full_rebuild)
			rg_bit_set(scan.legs.bits, leg);
	read_ahead(&scan);
	read_records(&scan);
	lost = keep_newest(synced);
	if (synced->damaged && !force)
		return rg_refuse(
			error, -EUCLEAN,
			"no leg can give a record of the sync log, so flushed writes may be lost; bring legs back or force the volume to start");
	synced->damaged |= lost != U64_MAX;
	if (synced->damaged && !force)
		return rg_refuse(
			error, -EUCLEAN,
			"no leg can give a block of the sync log, so flushed writes are lost, the first at sector %llu; bring legs back or force the volume to start",
			lost * RG_BLOCK_SECTORS);
	return 0;
}

void rg_synced_clear(struct rg_synced *synced)
{
	rg_free(synced->image);
	rg_free(synced->blocks);
	*synced = (struct rg_synced){};
}

u32 rg_synced_find(const struct rg_synced *synced, u64 number)
{
	u32 low = 0, high = synced->count;

	while (low < high) {
		u32 middle = (low + high) / 2;

		if (synced->blocks[middle].number < number)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}
