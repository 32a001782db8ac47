// SPDX-License-Identifier: GPL-2.0-only
/*
 * Writes the changed blocks of the checksum table. They stay in the cache until
 * the legs are flushed, so a load never finds a version that could yet be lost.
 */
#include "driver/metadata/checksum_slots.h"

static int compare_slots(const void *first, const void *second)
{
	const struct rg_checksum_slot *const *a = first, *const *b = second;

	return (*a)->number < (*b)->number ? -1 : 1;
}

/* How many slots from @first on can be written as one. */
static u32 stretch(struct rg_metadata *meta, u32 first)
{
	struct rg_checksums *cache = &meta->checksums;
	u64 number = cache->saving[first]->number;
	u32 most = min3(rg_checksum_stretch(meta->geo, number),
			cache->nr_saving - first, (u32)RG_DISKS_MAX_BLOCKS);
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
	rg_checksums_seal(copy, meta->array->uuid, slot->number);
}

static void write_replicas(struct rg_metadata *meta, u64 number, u32 count)
{
	struct rg_store *store = meta->store;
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
		while (nr_legs-- && rg_running(array))
			store->disks->write(store->disks, legs[nr_legs],
					    cell.block, count, store->buffer,
					    false);
	}
}

void rg_checksums_flush_begins(struct rg_metadata *meta)
{
	struct rg_disk_checksums *copies = meta->store->buffer;
	struct rg_checksums *cache = &meta->checksums;
	struct rg_checksum_slot *slot;
	u32 first, count, i;

	lockdep_assert_held(&meta->lock);
	spin_lock(&cache->lock);
	list_for_each_entry(slot, &cache->dirty, link)
		cache->saving[cache->nr_saving++] = slot;
	spin_unlock(&cache->lock);
	rg_sort(cache->saving, cache->nr_saving, sizeof(*cache->saving),
		compare_slots);
	for (first = 0; first < cache->nr_saving; first += count) {
		count = stretch(meta, first);
		for (i = 0; i < count; i++)
			stage(meta, cache->saving[first + i], &copies[i]);
		write_replicas(meta, cache->saving[first]->number, count);
	}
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
