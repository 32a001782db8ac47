// SPDX-License-Identifier: GPL-2.0-only
/*
 * The source gives up its regions from the start. Its zones may lie in any order,
 * so each that has been copied is first brought home to its own place. That costs
 * nothing if another empty zone lies there. One with data has to be evicted.
 */
#include <linux/delay.h>

#include "driver/metadata/commit.h"
#include "driver/reshape/reshape.h"

#define EVICTION_JIFFIES (10 * HZ)
#define POLL_MSECS 10

u32 rg_released_regions(struct rg_reshape *reshape)
{
	struct rg_array *array = reshape->source->array;
	u32 released;

	spin_lock(&array->lock);
	released = array->state.reshape.released;
	spin_unlock(&array->lock);
	return released;
}

/* The first block that @region has while every zone is at home. */
static u64 block_at_home(const struct rg_geometry *geo, u32 region)
{
	u64 spares = (u64)rg_map_block_of(region) * geo->extents.spare_zones;

	return (rg_region_start(geo, region) - (spares << geo->zone_shift)) *
	       geo->stripe_blocks;
}

/* Returns the first region that cannot be released yet. */
static u32 bring_zones_home(struct rg_metadata *meta, u32 region, u32 end)
{
	while (region < end && rg_bring_home(meta, region, end))
		region += BIT(RG_ZONE_REGION_SHIFT);
	return region;
}

int rg_release_source(struct rg_reshape *reshape, u64 cursor)
{
	struct rg_datapath *path = reshape->source->path;
	u32 first = rg_released_regions(reshape);
	u32 end = rg_releasable_regions(path->geo, cursor);
	struct rg_array *array = path->array;
	u32 recoveries = READ_ONCE(path->sync_log.recoveries);
	struct rg_span blocks = { block_at_home(path->geo, first),
				  block_at_home(path->geo, end) };
	int result;

	if (end <= first)
		return 0;
	rg_gate_drain(&reshape->gate);
	/* The flush ends the sync log, whose replay would write there again. */
	result =
		rg_activate(path->meta)					      ?:
			rg_transfer_discard(&reshape->transfer, path, blocks) ?:
			rg_transfer_flush(&reshape->transfer, path);
	if (result)
		return result;
	if (rg_has_zones(path->geo))
		end = bring_zones_home(path->meta, first, end);
	if (end == first)
		return 0;
	if (rg_checkpoint(path->meta))
		return -EIO;

	/* A recovery in between may have brought back what we have let go of. */
	spin_lock(&array->lock);
	if (rg_running(array) &&
	    recoveries == READ_ONCE(path->sync_log.recoveries)) {
		array->state.reshape.released = end;
		array->changes++;
	}
	spin_unlock(&array->lock);
	return rg_commit_supers(path->meta);
}

/*
 * The zone is written over itself, which sends it to a spare one. A write in place
 * would outdate an absent leg that may have the last copy of a block. So only whole
 * stripes are written, and since a flush can split one, only of a zone that has
 * been read to its end. What no write can move is left to the mover.
 */
static int rewrite(struct rg_reshape *reshape, u64 volume_stripe)
{
	struct rg_datapath *path = reshape->source->path;
	u32 size = path->geo->stripe_blocks;
	struct rg_span blocks = {
		volume_stripe * size,
		(volume_stripe + rg_zone_stripes(path->geo)) * size,
	};
	int result = rg_transfer_probe(&reshape->transfer, path, blocks);

	if (result)
		return result;
	rg_gate_freeze(&reshape->gate, blocks);
	result = rg_begin_move(path->meta, volume_stripe);
	if (!result && rg_writes_can_move(path))
		result = rg_transfer_rewrite(&reshape->transfer, path, blocks);
	rg_gate_thaw(&reshape->gate);
	return result ?: rg_transfer_flush(&reshape->transfer, path);
}

int rg_evict_zone(struct rg_reshape *reshape, u64 cursor)
{
	struct rg_datapath *path = reshape->source->path;
	unsigned long deadline = jiffies + EVICTION_JIFFIES;
	u32 region = rg_released_regions(reshape);
	struct rg_metadata *meta = path->meta;
	u64 owner;
	int result;

	if (!rg_has_zones(path->geo) ||
	    region >= rg_releasable_regions(path->geo, cursor))
		return -ENOENT;
	owner = rg_zone_in_the_way(meta, region);
	if (owner == RG_NO_STRIPE)
		return -EAGAIN;
	result = rg_activate(meta) ?: rewrite(reshape, owner);
	while (!result && rg_route(meta, owner).to != RG_NO_STRIPE) {
		if (time_after(jiffies, deadline) ||
		    !rg_background_may_run(reshape->source) ||
		    READ_ONCE(reshape->stopped))
			return -EAGAIN;
		rg_mover_kick(path);
		msleep(POLL_MSECS);
	}
	return result;
}
