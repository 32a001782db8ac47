// SPDX-License-Identifier: GPL-2.0-only
#include "format/log_loss.h"

#include "format/place.h"
#include "format/store.h"

void rg_log_loss_place(const struct rg_store *store, u64 stripe,
		       struct rg_place *place)
{
	rg_place_stripe(&store->geo, &store->super.state.membership, stripe,
			true, place);
}

/* A home that was left out of an older loss here may not be left out now. */
static int put(struct rg_bad_list *list, struct rg_bad_range range)
{
	if (range.has_intact &&
	    rg_bad_find_on(list, range.intact_leg, range.column, range.start,
			   range.blocks) == RG_INVALID) {
		range.has_intact = false;
		range.intact_leg = 0;
	}
	return rg_bad_put(list, &range);
}

struct change {
	unsigned int leg;
	enum rg_bad_kind kind;
	/* For a loss. */
	const struct rg_legs *damaged;
	/* The extent is another leg's, and stands for its slices in @row. */
	bool beside;
	u32 row;
};

/* Finds the blocks of @home that @extent stands for; false if none. */
static bool locate(const struct rg_store *store, const struct rg_home *home,
		   const struct rg_log_extent *extent,
		   const struct change *change, struct rg_bad_range *range)
{
	const struct rg_geometry *geo = &store->geo;
	u32 first = rg_column_offset(geo, home->block, extent->block);
	u32 end = rg_column_offset(geo, home->block,
				   extent->block + extent->count);

	if (change->beside) {
		u32 slice;

		/* A write changes the same slices of each symbol. */
		div_u64_rem(extent->block - geo->extents.data_start,
			    geo->symbol_blocks, &slice);
		first = change->row * geo->symbol_blocks + slice;
		end = first + extent->count;
		if (!store->code->linear ||
		    slice + extent->count > geo->symbol_blocks) {
			first = 0;
			end = geo->column_blocks;
		}
	}
	range->column = home->column;
	range->start = extent->stripe * geo->column_blocks + first;
	range->blocks = end - first;
	return first < end;
}

static void find_intact_home(const struct rg_place *place,
			     const struct rg_legs *damaged,
			     struct rg_bad_range *range)
{
	const struct rg_home *home;

	rg_for_each_home(home, place) {
		if (home->column != range->column || !home->built ||
		    rg_bit_test(damaged->bits, home->leg))
			continue;
		range->has_intact = true;
		range->intact_leg = home->leg;
	}
}

static void apply(struct rg_store *store, const struct change *change,
		  const struct rg_log_extent *extent)
{
	struct rg_log_loss *loss = &store->log_loss;
	const struct rg_home *home;
	struct rg_place place;

	if (!rg_map_is_filled(&store->map, &store->geo, extent->stripe))
		return;
	rg_log_loss_place(store, extent->stripe, &place);
	rg_for_each_home(home, &place) {
		struct rg_bad_range range = { .kind = change->kind };

		if (home->leg != change->leg || !home->built ||
		    !locate(store, home, extent, change, &range))
			continue;
		if (range.kind == RG_INVALID)
			find_intact_home(&place, change->damaged, &range);
		if (range.kind != RG_GOOD)
			rg_bit_set(loss->legs.bits, change->leg);
		loss->overflowed |= put(&loss->ranges, range) < 0;
	}
}

void rg_log_loss_add(struct rg_store *store, unsigned int leg,
		     const struct rg_log_extent *extent,
		     const struct rg_legs *damaged)
{
	const struct change change = { leg, RG_INVALID, damaged, false, 0 };

	apply(store, &change, extent);
}

void rg_log_loss_add_beside(struct rg_store *store, unsigned int leg,
			    const struct rg_log_extent *extent,
			    const struct rg_legs *damaged)
{
	struct change change = { leg, RG_INVALID, damaged, true, 0 };

	for (; change.row < store->code->rows; change.row++)
		apply(store, &change, extent);
}

void rg_log_loss_doubt(struct rg_store *store, unsigned int leg,
		       const struct rg_log_extent *extent)
{
	const struct change change = { .leg = leg, .kind = RG_SUSPECT };

	apply(store, &change, extent);
}

void rg_log_loss_clear(struct rg_store *store, unsigned int leg,
		       const struct rg_log_extent *extent)
{
	const struct change change = { .leg = leg, .kind = RG_GOOD };

	if (store->log_loss.ranges.count)
		apply(store, &change, extent);
}

static bool merge_into(const struct rg_log_loss *loss, struct rg_bad_list *list)
{
	u32 i;

	for (i = 0; i < loss->ranges.count; i++)
		if (loss->ranges.ranges[i].kind == RG_INVALID &&
		    put(list, loss->ranges.ranges[i]) < 0)
			return false;
	return true;
}

void rg_log_loss_settle(struct rg_store *store)
{
	struct rg_bad_list *trial = &store->other.state.bad;
	struct rg_log_loss *loss = &store->log_loss;

	*trial = store->super.state.bad;
	if (loss->overflowed || !merge_into(loss, trial))
		loss->hopeless = loss->legs;
}

int rg_log_loss_list(struct rg_store *store)
{
	if (merge_into(&store->log_loss, &store->super.state.bad))
		return 0;
	store->failed = store->log_loss.legs;
	return -EAGAIN;
}

/* What has become of @blocks blocks of @column, on its best home. */
static enum rg_bad_kind fate_of(const struct rg_bad_list *list, u32 column,
				u64 start, u32 blocks)
{
	enum rg_bad_kind kind = rg_bad_find(list, column, start, blocks);

	if (kind == RG_INVALID &&
	    rg_bad_intact_leg(list, column, start, blocks) != RG_NO_LEG)
		return RG_GOOD;
	return kind;
}

/* A slice is the same @blocks blocks of every symbol, from @offset on. */
static bool slice_is_safe(struct rg_store *store, const struct rg_place *place,
			  u32 offset, u32 blocks)
{
	const struct rg_geometry *geo = &store->geo;
	u64 start = place->stripe * geo->column_blocks + offset;
	u32 rows = store->code->rows, lost = 0, symbol;

	for (symbol = 0; symbol < geo->columns * rows; symbol++) {
		enum rg_bad_kind kind = fate_of(
			&store->log_loss.ranges, symbol / rows,
			start + symbol % rows * geo->symbol_blocks, blocks);

		if (kind == RG_INVALID)
			lost |= BIT(symbol / rows);
		else if (kind != RG_GOOD)
			return false;
	}
	return !lost || rg_survives(store->planner, lost | place->lost);
}

static bool stripe_is_safe(struct rg_store *store, u64 stripe)
{
	u32 blocks = store->geo.symbol_blocks, offset;
	struct rg_place place;

	rg_log_loss_place(store, stripe, &place);
	if (slice_is_safe(store, &place, 0, blocks))
		return true;
	for (offset = 0; store->code->linear && offset < blocks; offset++)
		if (!slice_is_safe(store, &place, offset, 1))
			return false;
	return store->code->linear;
}

/* The first stripe from @from on that has a range, or U64_MAX. */
static u64 next_listed(const struct rg_store *store, u64 from)
{
	const struct rg_bad_list *list = &store->log_loss.ranges;
	u32 blocks = store->geo.column_blocks, i;
	u64 next = U64_MAX;

	for (i = 0; i < list->count; i++) {
		const struct rg_bad_range *range = &list->ranges[i];

		if (range->start + range->blocks > from * blocks)
			next = min(next, div_u64(range->start, blocks));
	}
	return max(next, from);
}

bool rg_log_loss_next(struct rg_store *store, u64 *first, u64 *end)
{
	u64 stripe = next_listed(store, *end);

	while (stripe != U64_MAX && stripe_is_safe(store, stripe))
		stripe = next_listed(store, stripe + 1);
	if (stripe == U64_MAX)
		return false;
	*first = stripe++;
	while (stripe < store->geo.extents.stripes &&
	       !stripe_is_safe(store, stripe))
		stripe++;
	*end = stripe;
	return true;
}

int rg_log_loss_check(struct rg_store *store, struct rg_error *error)
{
	const struct rg_log_loss *loss = &store->log_loss;
	struct rg_sectors sectors;
	u64 first, end = 0;

	if (!rg_legs_empty(&loss->untraced))
		return rg_refuse(
			error, -EUCLEAN,
			"the journal of leg %u is damaged, and no other leg knows where the lost writes belong; bring missing legs back or force the volume to start",
			rg_bit_next(loss->untraced.bits, 0, RG_MAX_MEMBERS));
	if (!rg_log_loss_next(store, &first, &end))
		return 0;
	sectors = rg_zones_sectors(&store->geo, store->map.zones, first, end);
	return rg_refuse(
		error, -EUCLEAN,
		"the journal of leg %u is damaged, and the other legs cannot make up for it; bring missing legs back or force the volume to start. Data may be lost, starting with sectors %llu-%llu",
		rg_bit_next(loss->legs.bits, 0, RG_MAX_MEMBERS), sectors.first,
		sectors.last);
}
