// SPDX-License-Identifier: GPL-2.0-only
/*
 * Decodes the blocks that a damaged log has lost. The log stays valid until the
 * recovery ends, so after a crash the same blocks are found and decoded again.
 */
#include "format/place.h"
#include "format/store.h"

struct mender {
	struct rg_store *store;
	struct rg_place place;
	/* The block within each symbol. */
	u32 slice;
	struct rg_symbols unavailable;
	/* One block for each buffer of a plan. */
	u8 *memory;
	u8 *buffers[];
};

static u32 offset_of(const struct mender *mender, u32 symbol)
{
	const struct rg_store *store = mender->store;

	return symbol % store->code->rows * store->geo.symbol_blocks +
	       mender->slice;
}

static bool is_trusted(const struct mender *mender, const struct rg_home *home,
		       u32 offset)
{
	const struct rg_store *store = mender->store;
	u64 block = mender->place.stripe * store->geo.column_blocks + offset;

	return home->built &&
	       rg_bad_find_on(&store->super.state.bad, home->leg, home->column,
			      block, 1) <= RG_UNREADABLE &&
	       rg_bad_find_on(&store->log_loss.ranges, home->leg, home->column,
			      block, 1) != RG_INVALID;
}

static bool read_symbol(struct mender *mender, u32 symbol, u8 *buffer)
{
	struct rg_disks *disks = mender->store->disks;
	u32 column = symbol / mender->store->code->rows;
	u32 offset = offset_of(mender, symbol);
	const struct rg_home *home;

	rg_for_each_home(home, &mender->place)
		if (home->column == column &&
		    is_trusted(mender, home, offset) &&
		    !disks->read(disks, home->leg,
				 rg_column_block(&mender->store->geo,
						 home->block, offset),
				 1, buffer) &&
		    rg_checksum_table_allows(mender->store,
					     mender->place.stripe, column,
					     offset, buffer))
			return true;
	rg_bit_set(mender->unavailable.bits, symbol);
	return false;
}

static const struct rg_plan *plan_for(struct mender *mender, u32 symbol)
{
	struct rg_planner *planner = mender->store->planner;
	struct rg_symbols wanted = {};
	const struct rg_plan *plan;
	int result;

	rg_bit_set(wanted.bits, symbol);
	result = rg_plan_recover(planner, &wanted, &mender->unavailable, &plan);
	if (result == -ENOSPC) {
		rg_planner_forget(planner);
		result = rg_plan_recover(planner, &wanted, &mender->unavailable,
					 &plan);
	}
	return result ? NULL : plan;
}

/* The right contents of @symbol in this slice, or NULL. */
static const u8 *decode(struct mender *mender, u32 symbol)
{
	const struct rg_plan *plan;
	u32 i;

	memset(&mender->unavailable, 0, sizeof(mender->unavailable));
	rg_symbols_add_columns(&mender->unavailable, mender->store->code,
			       mender->place.lost);
	if (read_symbol(mender, symbol, mender->buffers[0]))
		return mender->buffers[0];
	do {
		plan = plan_for(mender, symbol);
		if (!plan)
			return NULL;
		for (i = 0; i < plan->nr_read; i++)
			if (!read_symbol(mender, plan->read[i],
					 mender->buffers[i]))
				break;
	} while (i < plan->nr_read);
	rg_gf_run(plan->program, mender->buffers, RG_BLOCK_SIZE);
	return mender->buffers[plan->nr_read];
}

/* A scrub has found some symbol of the slice wrong, and it may be any. */
static bool is_suspect(const struct mender *mender)
{
	const struct rg_store *store = mender->store;
	u64 start = mender->place.stripe * store->geo.column_blocks;
	u32 symbol;

	for (symbol = 0; symbol < store->code->symbols; symbol++) {
		enum rg_bad_kind kind = rg_bad_find(
			&store->super.state.bad, symbol / store->code->rows,
			start + offset_of(mender, symbol), 1);

		if (kind == RG_SUSPECT || kind == RG_UNCHECKED)
			return true;
	}
	return false;
}

/* @block is addressed as in a bad range. */
static bool mend_block(struct mender *mender, u32 column, u64 block)
{
	struct rg_store *store = mender->store;
	const struct rg_geometry *geo = &store->geo;
	const struct rg_home *home;
	const u8 *contents;
	u32 offset;
	u64 stripe = div_u64_rem(block, geo->column_blocks, &offset);

	if (rg_bit_test(store->map.intent, rg_region_of(geo, stripe)))
		return false;
	rg_log_loss_place(store, stripe, &mender->place);
	mender->slice = offset % geo->symbol_blocks;
	if (is_suspect(mender))
		return false;
	contents = decode(mender, column * store->code->rows +
					  offset / geo->symbol_blocks);
	if (!contents)
		return false;
	rg_for_each_home(home, &mender->place)
		if (home->column == column && home->built)
			store->disks->write(store->disks, home->leg,
					    rg_column_block(geo, home->block,
							    offset),
					    1, contents, false);
	return true;
}

/*
 * Narrows @range to the blocks from the first to the last that it cannot mend.
 * It is not split, since the list may have no room for that.
 */
static void mend_range(struct mender *mender, struct rg_bad_range *range)
{
	u32 first = range->blocks, end = 0, i;

	for (i = 0; i < range->blocks; i++) {
		if (mend_block(mender, range->column, range->start + i))
			continue;
		first = min(first, i);
		end = i + 1;
	}
	range->start += first;
	range->blocks = end ? end - first : 0;
}

static int mend_ranges(struct mender *mender)
{
	struct rg_bad_list *list = &mender->store->log_loss.ranges;
	struct rg_bad_list *left = &mender->store->other.state.bad;
	u32 i;

	/* The list stays as it is until the writes have landed. */
	left->count = 0;
	for (i = 0; i < list->count; i++) {
		struct rg_bad_range range = list->ranges[i];

		if (range.kind == RG_INVALID)
			mend_range(mender, &range);
		if (range.blocks)
			left->ranges[left->count++] = range;
	}
	*list = *left;
	return rg_store_wait(mender->store, NULL);
}

int rg_log_loss_mend(struct rg_store *store)
{
	struct mender *mender;
	int result = -ENOMEM;
	u32 buffers, i;

	if (!store->log_loss.ranges.count || !store->code->linear)
		return 0;
	buffers = rg_plan_max_buffers(store->code);
	mender = rg_zalloc(sizeof(*mender) + buffers * sizeof(u8 *));
	if (!mender)
		return result;
	mender->store = store;
	mender->memory = rg_zalloc((size_t)buffers * RG_BLOCK_SIZE);
	if (mender->memory) {
		for (i = 0; i < buffers; i++)
			mender->buffers[i] = mender->memory + i * RG_BLOCK_SIZE;
		result = mend_ranges(mender);
	}
	rg_free(mender->memory);
	rg_free(mender);
	return result;
}
