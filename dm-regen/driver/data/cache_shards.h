/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files of the write cache share. */
#ifndef RG_DRIVER_DATA_CACHE_SHARDS_H
#define RG_DRIVER_DATA_CACHE_SHARDS_H

#include "driver/data/datapath.h"

#define for_each_shard(shard, cache)                                           \
	for ((shard) = (cache)->shards; (shard) < (cache)->shards + RG_SHARDS; \
	     (shard)++)

static inline struct rg_shard *shard_of(struct rg_cache *cache, u64 stripe)
{
	return &cache->shards[hash_64(stripe >> cache->group_shift,
				      RG_SHARD_BITS)];
}

static inline struct hlist_head *
block_bucket(const struct rg_cache *cache, struct rg_shard *shard, u64 number)
{
	return &shard->block_table[hash_64(number, cache->block_bits)];
}

/* A block that is being written may have a newer twin, which comes first. */
static inline struct rg_block *find_block(const struct rg_cache *cache,
					  struct rg_shard *shard, u64 number)
{
	struct rg_block *block;

	hlist_for_each_entry(block, block_bucket(cache, shard, number), hash)
		if (block->number == number)
			break;
	return block;
}

/* False if the sync log had it already. */
static inline bool strike_unsynced(struct rg_shard *shard,
				   struct rg_block *block)
{
	if (list_empty(&block->unsynced))
		return false;
	list_del_init(&block->unsynced);
	WRITE_ONCE(shard->nr_unsynced, shard->nr_unsynced - 1);
	return true;
}

#endif
