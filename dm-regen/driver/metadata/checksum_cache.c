// SPDX-License-Identifier: GPL-2.0-only
/* Finds blocks of the checksum table, and reads and changes their entries. */
#include <linux/hash.h>

#include "driver/metadata/checksum_slots.h"
#include "driver/metadata/commit.h"

#define FEWEST_SLOTS 16
/* So many consecutive blocks make a stream, which gets this much read ahead. */
#define STREAM_BLOCKS 3
#define WIDE_STREAM_BLOCKS 16
#define MOST_AHEAD 256

int rg_checksums_init(struct rg_metadata *meta, u32 blocks)
{
	struct rg_checksums *cache = &meta->checksums;
	u32 slots, i;

	spin_lock_init(&cache->lock);
	init_waitqueue_head(&cache->idle_wait);
	INIT_LIST_HEAD(&cache->idle);
	INIT_LIST_HEAD(&cache->queued);
	INIT_LIST_HEAD(&cache->dirty);
	cache->blocks = rg_checksum_loaders_init(meta, blocks / 4);
	if (!cache->blocks)
		return -ENOMEM;
	/* With twice the table, none of it ever has to be saved for want of room. */
	slots = min_t(u64, (blocks - min(blocks, cache->blocks)) * 4 / 5,
		      2 * meta->geo->checksum_blocks);
	slots = max_t(u32, slots, FEWEST_SLOTS);
	cache->hash_bits = ilog2(slots) + 1;
	cache->slots = kvcalloc(slots, sizeof(*cache->slots), GFP_KERNEL);
	cache->contents = kvcalloc(slots, RG_BLOCK_SIZE, GFP_KERNEL);
	cache->saving = kvcalloc(slots, sizeof(*cache->saving), GFP_KERNEL);
	cache->table = kvcalloc(BIT(cache->hash_bits), sizeof(*cache->table),
				GFP_KERNEL);
	if (!cache->slots || !cache->contents || !cache->saving ||
	    !cache->table)
		return -ENOMEM;
	cache->save_blocks = slots / 4;
	if (rg_io_init(&cache->save_io, meta->array, cache->save_blocks))
		return -ENOMEM;
	cache->nr_slots = slots;
	cache->blocks +=
		slots + cache->save_blocks +
		DIV_ROUND_UP(slots * sizeof(*cache->slots), RG_BLOCK_SIZE);
	for (i = 0; i < slots; i++) {
		cache->slots[i].block = &cache->contents[i];
		init_waitqueue_head(&cache->slots[i].loaded);
		list_add_tail(&cache->slots[i].link, &cache->idle);
	}
	return 0;
}

void rg_checksums_exit(struct rg_metadata *meta)
{
	struct rg_checksums *cache = &meta->checksums;

	rg_checksum_loaders_exit(cache);
	rg_io_exit(&cache->save_io);
	kvfree(cache->slots);
	kvfree(cache->contents);
	kvfree(cache->saving);
	kvfree(cache->table);
}

static void unhash(struct rg_checksum_slot *slot)
{
	if (slot->hashed)
		hlist_del(&slot->hash);
	slot->hashed = false;
	if (slot->state != RG_SLOT_LOADING)
		WRITE_ONCE(slot->state, RG_SLOT_EMPTY);
}

void rg_checksums_reset(struct rg_metadata *meta)
{
	struct rg_checksums *cache = &meta->checksums;
	struct rg_checksum_slot *slot;

	spin_lock(&cache->lock);
	for (slot = cache->slots; slot < cache->slots + cache->nr_slots;
	     slot++) {
		unhash(slot);
		if (!slot->dirty)
			continue;
		slot->dirty = false;
		list_del_init(&slot->link);
		rg_slot_release(cache, slot);
	}
	WRITE_ONCE(cache->nr_unsaved, 0);
	spin_unlock(&cache->lock);
}

static struct hlist_head *bucket_of(struct rg_checksums *cache, u64 number)
{
	return &cache->table[hash_64(number, cache->hash_bits)];
}

static struct rg_checksum_slot *find(struct rg_checksums *cache, u64 number)
{
	struct rg_checksum_slot *slot;

	hlist_for_each_entry(slot, bucket_of(cache, number), hash)
		if (slot->number == number)
			return slot;
	return NULL;
}

static void start_load(struct rg_checksums *cache,
		       struct rg_checksum_slot *slot, unsigned int leg)
{
	rg_slot_hold(slot);
	WRITE_ONCE(slot->state, RG_SLOT_LOADING);
	slot->leg = leg;
	list_add_tail(&slot->link, &cache->queued);
	cache->nr_loading++;
}

/* NULL if all slots are held. */
static struct rg_checksum_slot *add(struct rg_checksums *cache, u64 number,
				    unsigned int leg)
{
	struct rg_checksum_slot *slot = list_first_entry_or_null(
		&cache->idle, struct rg_checksum_slot, link);

	if (!slot)
		return NULL;
	unhash(slot);
	slot->number = number;
	slot->hashed = true;
	slot->early = false;
	hlist_add_head(&slot->hash, bucket_of(cache, number));
	start_load(cache, slot, leg);
	return slot;
}

/* More would push out what was loaded before it is used. */
static bool may_prefetch(const struct rg_checksums *cache)
{
	return cache->nr_loading < cache->nr_slots / 4;
}

/* A wide pool rebuilds runs that lie too far apart to pay for reading ahead. */
static bool continues_stream(struct rg_metadata *meta, u64 number)
{
	bool wide = meta->geo->shape.legs >= 4 * meta->geo->columns;
	u32 left = wide ? WIDE_STREAM_BLOCKS : STREAM_BLOCKS;

	while (left--)
		if (!find(&meta->checksums, --number))
			return false;
	return true;
}

/* In long steps, since each takes a seek on three legs. */
static void read_ahead(struct rg_metadata *meta, u64 number)
{
	struct rg_checksums *cache = &meta->checksums;
	u32 count = min_t(u32, cache->nr_slots / 6, MOST_AHEAD);
	u64 end = meta->geo->checksum_blocks, near = number + count / 2;

	if (near < end && find(cache, near))
		return;
	do
		number++;
	while (number < near && find(cache, number));
	for (; count-- && number < end && may_prefetch(cache); number++) {
		struct rg_checksum_slot *slot = NULL;

		if (!find(cache, number))
			slot = add(cache, number, RG_NO_LEG);
		if (slot)
			slot->early = true;
	}
}

static bool serves(const struct rg_checksum_slot *slot, unsigned int leg)
{
	return slot->state == RG_SLOT_COMPLETE ||
	       (slot->state == RG_SLOT_PARTIAL && leg != RG_NO_LEG &&
		leg != slot->leg);
}

/* Holds the slot for block @number, which serves @leg or is loading; or NULL. */
static struct rg_checksum_slot *request(struct rg_metadata *meta, u64 number,
					unsigned int leg)
{
	struct rg_checksums *cache = &meta->checksums;
	struct rg_checksum_slot *slot = find(cache, number);
	bool streams = slot ? slot->early : continues_stream(meta, number);

	if (!slot)
		slot = add(cache, number, streams ? RG_NO_LEG : leg);
	else if (slot->state != RG_SLOT_LOADING && !serves(slot, leg))
		start_load(cache, slot, RG_NO_LEG);
	if (!slot)
		return NULL;
	rg_slot_hold(slot);
	slot->early = false;
	if (streams)
		read_ahead(meta, number);
	rg_checksum_loaders_wake(cache);
	return slot;
}

static bool has_idle_slot(struct rg_checksums *cache)
{
	bool result;

	spin_lock(&cache->lock);
	result = !list_empty(&cache->idle);
	spin_unlock(&cache->lock);
	return result;
}

/*
 * With the lock held, which it lets go of to wait. The result is not held, and
 * lasts as long as the lock. NULL if the volume is not running.
 */
static struct rg_checksum_slot *obtain(struct rg_metadata *meta, u64 number,
				       unsigned int leg)
	__must_hold(&meta->checksums.lock)
{
	struct rg_checksums *cache = &meta->checksums;

	while (rg_running(meta->array)) {
		struct rg_checksum_slot *slot = request(meta, number, leg);

		if (!slot || slot->state == RG_SLOT_LOADING) {
			spin_unlock(&cache->lock);
			if (slot)
				wait_event_idle(slot->loaded,
						READ_ONCE(slot->state) !=
							RG_SLOT_LOADING);
			else
				wait_event_idle(cache->idle_wait,
						has_idle_slot(cache));
			spin_lock(&cache->lock);
		}
		if (!slot)
			continue;
		rg_slot_release(cache, slot);
		if (serves(slot, leg) && rg_running(meta->array))
			return slot;
	}
	return NULL;
}

void rg_checksums_prefetch(struct rg_metadata *meta, struct rg_entries entries,
			   unsigned int leg)
{
	struct rg_checksums *cache = &meta->checksums;
	u64 last = entries.first + (u64)(entries.count - 1) * entries.stride;
	u64 number, end;
	u32 index;

	number = rg_checksum_block(entries.first, &index);
	end = rg_checksum_block(last, &index) + 1;
	spin_lock(&cache->lock);
	for (; number < end && may_prefetch(cache); number++) {
		struct rg_checksum_slot *slot = request(meta, number, leg);

		if (slot)
			rg_slot_release(cache, slot);
	}
	spin_unlock(&cache->lock);
}

static void step(struct rg_entries *entries, u32 *index)
{
	entries->first += entries->stride;
	entries->count--;
	*index += entries->stride;
}

int rg_checksums_get(struct rg_metadata *meta, struct rg_entries entries,
		     unsigned int leg, u32 *checksums)
{
	struct rg_checksums *cache = &meta->checksums;
	struct rg_checksum_slot *slot;
	u32 index;

	spin_lock(&cache->lock);
	while (entries.count &&
	       (slot = obtain(meta, rg_checksum_block(entries.first, &index),
			      leg))) {
		while (entries.count && index < RG_BLOCK_CHECKSUMS) {
			*checksums = le32_to_cpu(
				*rg_checksum_at(slot->block, index));
			if (*checksums == RG_CHECKSUM_UNKNOWN &&
			    slot->state == RG_SLOT_PARTIAL) {
				leg = RG_NO_LEG;
				break;
			}
			checksums++;
			step(&entries, &index);
		}
	}
	spin_unlock(&cache->lock);
	return entries.count ? -EIO : 0;
}

bool rg_checksums_dirty(struct rg_metadata *meta)
{
	return READ_ONCE(meta->checksums.nr_unsaved);
}

bool rg_checksums_filling(struct rg_metadata *meta)
{
	return READ_ONCE(meta->checksums.nr_unsaved) >
	       meta->checksums.nr_slots / 2;
}

/* As obtain(), for a change. A quarter of the slots is kept for readers. */
static struct rg_checksum_slot *obtain_to_change(struct rg_metadata *meta,
						 u64 number)
	__must_hold(&meta->checksums.lock)
{
	struct rg_checksums *cache = &meta->checksums;
	struct rg_checksum_slot *slot;

	while ((slot = obtain(meta, number, RG_NO_LEG)) && !slot->dirty &&
	       cache->nr_unsaved >= cache->nr_slots * 3 / 4) {
		spin_unlock(&cache->lock);
		rg_sync(meta, RG_SYNC_RETIRE);
		spin_lock(&cache->lock);
	}
	return slot;
}

static void make_dirty(struct rg_checksums *cache,
		       struct rg_checksum_slot *slot)
{
	if (slot->dirty)
		return;
	rg_slot_hold(slot);
	slot->dirty = true;
	list_add_tail(&slot->link, &cache->dirty);
	WRITE_ONCE(cache->nr_unsaved, cache->nr_unsaved + 1);
}

static int end_change(struct rg_metadata *meta, int result)
{
	if (rg_checksums_filling(meta))
		meta->log_filling(meta);
	return result;
}

int rg_checksums_set(struct rg_metadata *meta, struct rg_entries entries,
		     const u32 *checksums, bool written)
{
	struct rg_checksums *cache = &meta->checksums;
	bool replaced = false;
	u32 index;

	spin_lock(&cache->lock);
	while (entries.count) {
		struct rg_checksum_slot *slot = obtain_to_change(
			meta, rg_checksum_block(entries.first, &index));

		if (!slot)
			break;
		for (; entries.count && index < RG_BLOCK_CHECKSUMS;
		     step(&entries, &index)) {
			__le32 *stored = rg_checksum_at(slot->block, index);
			u32 new = checksums ? *checksums++ :
					      RG_CHECKSUM_UNKNOWN;
			u32 old = le32_to_cpu(*stored);

			/* The value may be on only some of the replicas. */
			if (written || new != old || slot->uneven)
				make_dirty(cache, slot);
			replaced |= new != old &&old != RG_CHECKSUM_UNKNOWN;
			*stored = cpu_to_le32(new);
		}
	}
	spin_unlock(&cache->lock);
	return end_change(meta, entries.count ? -EIO : replaced);
}

int rg_checksums_rewrite(struct rg_metadata *meta, u64 stripe, bool all)
{
	struct rg_entries entries = rg_stripe_entries(meta->geo, stripe);
	u64 number, last;
	u32 index;

	rg_checksums_prefetch(meta, entries, RG_NO_LEG);
	number = rg_checksum_block(entries.first, &index);
	last = rg_checksum_block(entries.first + entries.count - 1, &index);
	spin_lock(&meta->checksums.lock);
	for (; number <= last; number++) {
		struct rg_checksum_slot *slot = obtain_to_change(meta, number);

		if (!slot)
			break;
		if (all || slot->uneven)
			make_dirty(&meta->checksums, slot);
	}
	spin_unlock(&meta->checksums.lock);
	return end_change(meta, number <= last ? -EIO : 0);
}
