// SPDX-License-Identifier: GPL-2.0-only
/* Knows which cached blocks the sync log lacks, and copies them for it. */
#include "driver/data/cache_shards.h"

void rg_cache_secure(struct rg_cache *cache)
{
	struct rg_shard *shard;

	for_each_shard(shard, cache) {
		spin_lock(&shard->lock);
		shard->old_escaped = false;
		spin_unlock(&shard->lock);
	}
}

u32 rg_cache_count_unsynced(const struct rg_cache *cache)
{
	const struct rg_shard *shard;
	u32 count = 0;

	for_each_shard(shard, cache)
		count += READ_ONCE(shard->nr_unsynced);
	return count;
}

static bool has_escaped(const struct rg_shard *shard)
{
	return shard->old_escaped || shard->new_escaped;
}

bool rg_cache_has_escaped(struct rg_cache *cache)
{
	struct rg_shard *shard;
	bool escaped = false;

	for_each_shard(shard, cache) {
		spin_lock(&shard->lock);
		escaped |= has_escaped(shard);
		spin_unlock(&shard->lock);
	}
	return escaped;
}

/* A writer may have the block, but changes none of its data. */
static bool capture_block(struct rg_shard *shard, struct rg_block *block,
			  struct rg_capture *capture)
{
	if (!block || capture->count == capture->room)
		return false;
	memcpy(capture->data + rg_bytes(capture->count), block->data,
	       RG_BLOCK_SIZE);
	capture->numbers[capture->count++] = block->number;
	strike_unsynced(shard, block);
	return true;
}

/* Blocks that come meanwhile join the list behind those that are wanted. */
static bool capture_shard(struct rg_shard *shard, struct rg_capture *capture)
{
	bool whole;
	u32 left;

	spin_lock(&shard->lock);
	whole = !has_escaped(shard);
	for (left = shard->nr_unsynced; whole && left; left--) {
		whole = capture_block(shard,
				      list_first_entry(&shard->unsynced,
						       struct rg_block,
						       unsynced),
				      capture);
		spin_unlock(&shard->lock);
		spin_lock(&shard->lock);
		whole &= !has_escaped(shard);
	}
	spin_unlock(&shard->lock);
	return whole;
}

bool rg_cache_capture_all(struct rg_cache *cache, struct rg_capture *capture)
{
	struct rg_shard *shard;

	if (rg_cache_count_unsynced(cache) > capture->room ||
	    rg_cache_has_escaped(cache))
		return false;
	for_each_shard(shard, cache)
		if (!capture_shard(shard, capture))
			return false;
	return true;
}

bool rg_cache_capture(struct rg_datapath *path, struct rg_capture *capture,
		      u64 number, u32 count)
{
	bool whole = true;
	u32 offset;

	for (; whole && count; count--, number++) {
		struct rg_shard *shard = shard_of(
			path->cache, rg_stripe_of(path->geo, number, &offset));

		spin_lock(&shard->lock);
		whole = capture_block(
			shard, find_block(path->cache, shard, number), capture);
		spin_unlock(&shard->lock);
	}
	return whole;
}
