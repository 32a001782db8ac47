/* SPDX-License-Identifier: GPL-2.0-only */
/* The inside of the checksum cache. Private to the checksum files of this folder. */
#ifndef RG_DRIVER_METADATA_CHECKSUM_SLOTS_H
#define RG_DRIVER_METADATA_CHECKSUM_SLOTS_H

#include "driver/metadata/metadata.h"

enum rg_slot_state {
	RG_SLOT_EMPTY,
	RG_SLOT_LOADING,
	/* From one replica. It never changes, and is loaded again instead. */
	RG_SLOT_PARTIAL,
	RG_SLOT_COMPLETE,
};

struct rg_checksum_slot {
	struct hlist_node hash;
	/* On the idle, queued or dirty list, or in a loader's batch. */
	struct list_head link;
	wait_queue_head_t loaded;
	u64 number;
	/* While it is loading, this is the loader's. */
	struct rg_disk_checksums *block;
	/* Loading, being dirty and being saved each count as a holder. */
	u32 holders;
	enum rg_slot_state state;
	/* The leg to avoid or RG_NO_LEG while loading; the source if partial. */
	u8 leg;
	bool hashed;
	bool dirty;
	/* Some replica differs from it. */
	bool uneven;
	/* Read ahead, and not asked for yet. */
	bool early;
};

/* All but the last two need the cache's lock. */
static inline void rg_slot_hold(struct rg_checksum_slot *slot)
{
	if (!slot->holders++)
		list_del_init(&slot->link);
}

static inline void rg_slot_release(struct rg_checksums *cache,
				   struct rg_checksum_slot *slot)
{
	if (--slot->holders)
		return;
	if (list_empty(&cache->idle))
		wake_up_all(&cache->idle_wait);
	list_add_tail(&slot->link, &cache->idle);
}

/* Sets a loader to work if there is any for it. */
void rg_checksum_loaders_wake(struct rg_checksums *cache);

/* Returns the blocks of memory that they take, or 0 if there is none. */
u32 rg_checksum_loaders_init(struct rg_metadata *meta, u32 blocks);
void rg_checksum_loaders_exit(struct rg_checksums *cache);

#endif
