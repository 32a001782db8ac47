// SPDX-License-Identifier: GPL-2.0-only
#include "driver/legs/bad_blocks.h"

#include "driver/volume.h"

enum rg_bad_kind rg_find_bad(struct rg_volume *volume,
			     const struct rg_bad_range *range, unsigned int leg)
{
	enum rg_bad_kind kind;

	spin_lock(&volume->lock);
	kind = rg_bad_find_on(&volume->state.bad, leg, range->column,
			      range->start, range->blocks);
	spin_unlock(&volume->lock);
	return kind;
}

unsigned int rg_find_intact_leg(struct rg_volume *volume,
				const struct rg_bad_range *range)
{
	unsigned int leg;

	spin_lock(&volume->lock);
	leg = rg_bad_intact_leg(&volume->state.bad, range->column, range->start,
				range->blocks);
	spin_unlock(&volume->lock);
	return leg;
}

/* With the lock held. Takes the result of a change to the list. */
static int changed(struct rg_volume *volume, int result)
{
	/* Even a failure may have dropped ranges to make room. */
	if (result) {
		volume->changes += result > 0;
		rg_update_plain(volume);
		rg_raise_event(volume);
	}
	return result < 0 ? -EOVERFLOW : 0;
}

static int put(struct rg_volume *volume, const struct rg_bad_range *range,
	       enum rg_bad_kind worst)
{
	struct rg_bad_list *list = &volume->state.bad;
	int result = 0;

	spin_lock(&volume->lock);
	if (rg_bad_find(list, range->column, range->start, range->blocks) <=
	    worst)
		result = changed(volume, rg_bad_put(list, range));
	spin_unlock(&volume->lock);
	return result;
}

int rg_mark_bad(struct rg_volume *volume, const struct rg_bad_range *range)
{
	return put(volume, range, range->kind);
}

int rg_unmark_bad(struct rg_volume *volume, const struct rg_bad_range *range)
{
	const struct rg_bad_range good = { .start = range->start,
					   .blocks = range->blocks,
					   .column = range->column };

	return put(volume, &good, range->kind);
}

/* The columns with bad ranges in @count slices of a stripe, from @first on. */
static u32 bad_columns(struct rg_volume *volume, u64 stripe, u32 first,
		       u32 count)
{
	const struct rg_geometry *geo = volume->geo;
	u32 column, offset, mask = 0;

	spin_lock(&volume->lock);
	for (column = 0; column < geo->columns; column++)
		for (offset = first; offset < geo->column_blocks;
		     offset += geo->symbol_blocks)
			if (rg_bad_find(&volume->state.bad, column,
					stripe * geo->column_blocks + offset,
					count))
				mask |= BIT(column);
	spin_unlock(&volume->lock);
	return mask;
}

static bool can_do_without(struct rg_volume *volume,
			   const struct rg_bad_range *gap, u64 busy_stripe)
{
	const struct rg_geometry *geo = volume->geo;
	u64 block = gap->start, end = block + gap->blocks;
	struct rg_site site;

	while (block < end) {
		u32 offset, count, first, lost;
		u64 stripe = div_u64_rem(block, geo->column_blocks, &offset);

		first = offset % geo->symbol_blocks;
		count = min_t(u64, end - block, geo->symbol_blocks - first);
		block += count;
		if (stripe == busy_stripe || rg_locate(volume, stripe, &site))
			return false;
		if (site.fresh)
			continue;
		lost = site.place.lost | BIT(gap->column) |
		       bad_columns(volume, stripe, first, count);
		if (site.unsynced || !rg_survives(volume->store->planner, lost))
			return false;
		cond_resched();
	}
	return true;
}

static bool next_gap(struct rg_volume *volume, struct rg_bad_range *gap)
{
	bool found;

	spin_lock(&volume->lock);
	found = rg_bad_next_gap(&volume->state.bad, gap);
	spin_unlock(&volume->lock);
	return found;
}

bool rg_coarsen_bad(struct rg_volume *volume, u64 busy_stripe)
{
	struct rg_bad_range gap = { .kind = RG_INVALID };
	bool joined = false;

	mutex_lock(&volume->health_lock);
	while (!joined && rg_running(volume) && next_gap(volume, &gap))
		joined = can_do_without(volume, &gap, busy_stripe) &&
			 !rg_mark_bad(volume, &gap);
	mutex_unlock(&volume->health_lock);
	return joined;
}

static int clear_column(struct rg_volume *volume, u32 column, u64 start,
			u64 end)
{
	u32 blocks = volume->geo->column_blocks;
	int result;

	spin_lock(&volume->lock);
	result = changed(volume,
			 rg_bad_set(&volume->state.bad, column, start * blocks,
				    (end - start) * blocks, RG_GOOD));
	spin_unlock(&volume->lock);
	return result;
}

int rg_clear_bad(struct rg_volume *volume, u64 start, u64 end)
{
	int result = 0;
	u32 column;

	for (column = 0; READ_ONCE(volume->state.bad.count) &&
			 column < volume->geo->columns;
	     column++) {
		while (clear_column(volume, column, start, end)) {
			if (!rg_coarsen_bad(volume, start)) {
				result = -EOVERFLOW;
				break;
			}
		}
	}
	return result;
}

u32 rg_count_bad(const struct rg_volume *volume)
{
	const struct rg_bad_list *list = &volume->state.bad;
	u32 count = 0, i;

	for (i = 0; i < list->count; i++)
		count += !rg_is_suspicion(list->ranges[i].kind);
	return count;
}
