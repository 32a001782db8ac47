// SPDX-License-Identifier: GPL-2.0-only
#include "driver/metadata/coarsen.h"

#include "driver/metadata/site.h"

/* The columns with bad ranges in @count slices of a stripe, from @first on. */
static u32 bad_columns(struct rg_metadata *meta, u64 stripe, u32 first,
		       u32 count)
{
	const struct rg_geometry *geo = meta->geo;
	u32 column, offset, mask = 0;

	spin_lock(&meta->array->lock);
	for (column = 0; column < geo->columns; column++)
		for (offset = first; offset < geo->column_blocks;
		     offset += geo->symbol_blocks)
			if (rg_bad_find(&meta->array->state.bad, column,
					stripe * geo->column_blocks + offset,
					count))
				mask |= BIT(column);
	spin_unlock(&meta->array->lock);
	return mask;
}

static bool can_do_without(struct rg_metadata *meta,
			   const struct rg_bad_range *gap, u64 busy_stripe)
{
	const struct rg_geometry *geo = meta->geo;
	u64 block = gap->start, end = block + gap->blocks;
	u64 last = div_u64(end - 1, geo->column_blocks);
	struct rg_site site;

	if (div_u64(block, geo->column_blocks) <= busy_stripe &&
	    busy_stripe <= last)
		return false;
	while (block < end) {
		u32 offset, count, first, lost;
		u64 stripe = div_u64_rem(block, geo->column_blocks, &offset);

		first = offset % geo->symbol_blocks;
		count = min_t(u64, end - block, geo->symbol_blocks - first);
		block += count;
		if (rg_locate(meta, stripe, &site))
			return false;
		/* A gap may span terabytes that were never written. */
		if (site.fresh) {
			block = rg_next_used_stripe(meta, NULL, stripe + 1,
						    last + 1) *
				geo->column_blocks;
			continue;
		}
		lost = site.place.lost | BIT(gap->column) |
		       bad_columns(meta, stripe, first, count);
		if (site.unsynced || !rg_survives(meta->array->planner, lost))
			return false;
		cond_resched();
	}
	return true;
}

static bool next_gap(struct rg_metadata *meta, struct rg_bad_range *gap)
{
	bool found;

	spin_lock(&meta->array->lock);
	found = rg_bad_next_gap(&meta->array->state.bad, gap);
	spin_unlock(&meta->array->lock);
	return found;
}

bool rg_coarsen_bad(struct rg_metadata *meta, u64 busy_stripe)
{
	struct rg_array *array = meta->array;
	struct rg_bad_range gap = { .kind = RG_INVALID };
	bool joined = false;

	mutex_lock(&array->health_lock);
	while (!joined && rg_running(array) && next_gap(meta, &gap))
		joined = can_do_without(meta, &gap, busy_stripe) &&
			 !rg_mark_bad(array, &gap);
	mutex_unlock(&array->health_lock);
	if (joined)
		rg_log(DMWARN_LIMIT, array,
		       "the list of bad ranges is full: %u sound blocks are listed too, and are decoded until they can be cleared",
		       gap.blocks);
	return joined;
}

int rg_clear_bad(struct rg_metadata *meta, u64 start, u64 end)
{
	int result = 0;
	u32 column;

	for (column = 0; READ_ONCE(meta->array->state.bad.count) &&
			 column < meta->geo->columns;
	     column++) {
		while (rg_unmark_column(meta->array, column, start, end)) {
			if (!rg_coarsen_bad(meta, start)) {
				result = -EOVERFLOW;
				break;
			}
		}
	}
	return result;
}
