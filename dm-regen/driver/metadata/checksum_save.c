// SPDX-License-Identifier: GPL-2.0-only
/*
 * Writes the changed blocks of the checksum table. They stay in the cache until
 * the legs are flushed, so a load never finds a version that could yet be lost.
 */
#include "driver/metadata/checksum_slots.h"
#include "driver/metadata/commit.h"

static int compare_slots(const void *first, const void *second)
{
	const struct rg_checksum_slot *const *a = first, *const *b = second;

	return (*a)->number < (*b)->number ? -1 : 1;
}

/* How many slots in [first, end) can be written as one. */
static u32 stretch(struct rg_metadata *meta, u32 first, u32 end)
{
	struct rg_checksums *cache = &meta->checksums;
	u64 number = cache->saving[first]->number;
	u32 most = min(rg_checksum_stretch(meta->geo, number), end - first);
	u32 count = 1;

	while (count < most &&
	       cache->saving[first + count]->number == number + count)
		count++;
	return count;
}

/* Whatever changes after this makes the slot dirty again. */
static void stage(struct rg_metadata *meta, struct rg_checksum_slot *slot,
		  struct rg_disk_checksums *copy)
{
	struct rg_checksums *cache = &meta->checksums;

	spin_lock(&cache->lock);
	rg_checksums_advance(slot->block);
	*copy = *slot->block;
	slot->dirty = false;
	slot->uneven = false;
	list_del_init(&slot->link);
	spin_unlock(&cache->lock);
	rg_checksums_seal(copy, meta->stamp.bytes, slot->number);
}

static void write_replicas(struct rg_metadata *meta, u64 number, u32 count,
			   const void *copies)
{
	struct rg_array *array = meta->array;
	unsigned int legs[2];
	u32 replica, nr_legs;

	for (replica = 0; replica < meta->geo->checksum_replicas; replica++) {
		struct rg_cell cell =
			rg_checksum_replica(meta->geo, number, replica);

		spin_lock(&array->lock);
		nr_legs = rg_checksum_writers(&array->state.membership,
					      cell.leg, legs);
		spin_unlock(&array->lock);
		while (nr_legs--)
			rg_io_add(&meta->checksums.save_io,
				  REQ_OP_WRITE | REQ_SYNC | REQ_META,
				  legs[nr_legs], cell.block, copies, count, 0);
	}
}

static void write_slots(struct rg_metadata *meta, u32 first, u32 end)
{
	struct rg_checksums *cache = &meta->checksums;
	struct rg_io *io = &cache->save_io;
	struct rg_disk_checksums *copy;
	u32 count, i;

	rg_io_renew(io);
	copy = (void *)io->arena->base;
	for (; first < end; first += count, copy += count) {
		count = stretch(meta, first, end);
		for (i = 0; i < count; i++)
			stage(meta, cache->saving[first + i], &copy[i]);
		if (rg_running(meta->array))
			write_replicas(meta, cache->saving[first]->number,
				       count, copy);
	}
	/* The replicas may differ now, and only a recovery evens that out. */
	if (!rg_io_wait(io) && rg_blame_writes(io) == -ENOSPC)
		rg_break_for_space(meta->array);
}

void rg_checksums_flush_begins(struct rg_metadata *meta)
{
	struct rg_checksums *cache = &meta->checksums;
	struct rg_checksum_slot *slot;
	u32 first;

	lockdep_assert_held(&meta->lock);
	spin_lock(&cache->lock);
	list_for_each_entry(slot, &cache->dirty, link)
		cache->saving[cache->nr_saving++] = slot;
	spin_unlock(&cache->lock);
	rg_sort(cache->saving, cache->nr_saving, sizeof(*cache->saving),
		compare_slots);
	/* The store's writes so far must not be held back while we wait. */
	if (cache->nr_saving)
		rg_await_metadata(meta, NULL);
	for (first = 0; first < cache->nr_saving; first += cache->save_blocks)
		write_slots(meta, first,
			    min(first + cache->save_blocks, cache->nr_saving));
}

void rg_checksums_flush_ended(struct rg_metadata *meta)
{
	struct rg_checksums *cache = &meta->checksums;
	u32 i;

	spin_lock(&cache->lock);
	for (i = 0; i < cache->nr_saving; i++)
		rg_slot_release(cache, cache->saving[i]);
	WRITE_ONCE(cache->nr_unsaved, cache->nr_unsaved - cache->nr_saving);
	cache->nr_saving = 0;
	spin_unlock(&cache->lock);
}
