// SPDX-License-Identifier: GPL-2.0-only
/*
 * The two jobs that check parity. A scrub looks for the leg that is wrong; a
 * resync, after a crash in bitmap mode, knows that the parity is.
 */
#include "target/salvage.h"
#include "target/whole.h"

static int plan_nothing(struct rg_worker *worker, struct rg_op *op,
			const struct rg_symbols *unavailable)
{
	return 0;
}

static void check_op(struct rg_worker *worker, struct rg_op *op)
{
	struct rg_slice slice = {
		.stride = rg_bytes(op->slices),
		.bytes = RG_BLOCK_SIZE,
		.scratch = rg_worker_take(worker, 0),
	};
	const struct rg_code *code = worker->volume->code;
	unsigned int column, i;

	rg_symbols_add_columns(&slice.known, code,
			       (BIT_ULL(code->columns) - 1) &
				       ~op->site.place.lost);
	for (i = 0; i < op->slices && !op->careful; i++) {
		slice.symbols = op->memory + rg_bytes(i);
		op->careful = rg_slice_check(worker->planner, &slice,
					     &column) != RG_CONSISTENT;
	}
}

static bool repairing(const struct rg_worker *worker)
{
	return worker->volume->background.task.exclusive;
}

static void tally(struct rg_worker *worker, u64 stripe, enum rg_verdict verdict,
		  unsigned int leg)
{
	struct rg_volume *volume = worker->volume;
	u64 sector = rg_stripe_sector(volume->geo, stripe);

	if (verdict == RG_CONSISTENT)
		return;
	worker->tally.mismatches++;
	if (verdict == RG_AMBIGUOUS) {
		worker->tally.unlocated++;
		rg_log(DMWARN_LIMIT, volume,
		       "mismatch in the stripe at sector %llu; no single leg explains it",
		       sector);
		return;
	}
	worker->tally.leg_mismatches[leg]++;
	worker->tally.repaired += repairing(worker);
	rg_log(DMWARN_LIMIT, volume,
	       "mismatch in the stripe at sector %llu: leg %u (%s) is wrong",
	       sector, leg, volume->legs[leg]->name);
}

static int salvage_scrub(struct rg_worker *worker, const struct rg_op *op,
			 u32 index)
{
	const struct rg_code *code = worker->volume->code;
	struct rg_salvage *salvage = &worker->salvage;
	u64 stripe = op->site.place.stripe;
	struct rg_symbols wrong = {};
	unsigned int column = 0, symbol;
	enum rg_verdict verdict;

	if (rg_salvage_load(worker, stripe, index))
		return -EIO;
	verdict = rg_slice_check(worker->planner, &salvage->slice, &column);
	tally(worker, stripe, verdict, salvage->site.place.homes[column].leg);
	if (!repairing(worker) || verdict == RG_AMBIGUOUS) {
		rg_for_each_bit(symbol, salvage->unreadable.bits, code->symbols)
			rg_salvage_mark(worker, symbol, RG_UNREADABLE);
		return 0;
	}

	for (symbol = column * code->rows;
	     verdict == RG_LOCATED && symbol < (column + 1) * code->rows;
	     symbol++)
		if (rg_salvaged(worker, symbol))
			rg_bit_set(wrong.bits, symbol);
	rg_slice_complete(worker->planner, &salvage->slice);
	return rg_salvage_store(worker, &wrong) ?: rg_salvage_heal(worker);
}

static int scrub_whole(struct rg_worker *worker, u64 stripe)
{
	unsigned int leg = 0;
	int verdict = rg_whole_scrub(worker, stripe, repairing(worker), &leg);

	if (verdict < 0)
		return verdict;
	tally(worker, stripe, verdict, leg);
	return 0;
}

static bool find_scrub(struct rg_volume *volume, struct rg_task *task)
{
	task->pass.start = volume->state.scrub.cursor;
	task->pass.end = volume->geo->extents.stripes;
	task->exclusive = volume->state.scrub.mode == RG_SCRUB_REPAIR;
	return volume->state.scrub.mode != RG_SCRUB_NONE;
}

static void advance_scrub(struct rg_worker *worker, u64 stripe)
{
	struct rg_scrub *scrub = &worker->volume->state.scrub;
	const struct rg_scrub *found = &worker->tally;
	unsigned int leg;

	scrub->cursor = stripe;
	worker->volume->scrub_unsaved = true;
	if (!found->mismatches)
		return;
	if (!scrub->mismatches)
		rg_raise_event(worker->volume);
	scrub->mismatches += found->mismatches;
	scrub->repaired += found->repaired;
	scrub->unlocated += found->unlocated;
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		scrub->leg_mismatches[leg] += found->leg_mismatches[leg];
}

static void finish_scrub(struct rg_volume *volume)
{
	struct rg_scrub *scrub = &volume->state.scrub;
	u64 mismatches, repaired;
	bool stands;

	spin_lock(&volume->lock);
	stands = volume->background.task.restarts ==
		 volume->background.restarts;
	if (stands) {
		scrub->mode = RG_SCRUB_NONE;
		scrub->cursor = 0;
		volume->scrub_unsaved = true;
	}
	mismatches = scrub->mismatches;
	repaired = scrub->repaired;
	spin_unlock(&volume->lock);
	if (stands)
		rg_log(DMINFO, volume,
		       "the scrub is complete: %llu mismatches, %llu repaired",
		       mismatches, repaired);
	rg_raise_event(volume);
}

static const struct rg_client scrub_client = {
	.plan = plan_nothing,
	.finish = check_op,
	.salvage = salvage_scrub,
};

const struct rg_job rg_scrub_job = {
	.find = find_scrub,
	.client = &scrub_client,
	.whole_stripe = scrub_whole,
	.advance = advance_scrub,
	.finish = finish_scrub,
};

static int salvage_resync(struct rg_worker *worker, const struct rg_op *op,
			  u32 index)
{
	const struct rg_code *code = worker->volume->code;
	struct rg_salvage *salvage = &worker->salvage;
	struct rg_symbols parity = {};
	u32 symbol;

	if (rg_salvage_load(worker, op->site.place.stripe, index))
		return -EIO;
	/* Forced to start, we take missing data from the parity as it is. */
	if (!salvage->site.doubted)
		rg_slice_complete(worker->planner, &salvage->slice);
	for (symbol = 0; symbol < code->symbols; symbol++) {
		if (code->data_of_symbol[symbol] != RG_NOT_DATA)
			continue;
		rg_bit_set(parity.bits, symbol);
		rg_bit_clear(salvage->slice.known.bits, symbol);
	}
	rg_slice_complete(worker->planner, &salvage->slice);
	return rg_salvage_store(worker, &parity) ?: rg_salvage_heal(worker);
}

static bool find_resync(struct rg_volume *volume, struct rg_task *task)
{
	task->pass.start = volume->regions.resync_cursor;
	task->pass.end = volume->geo->extents.stripes;
	task->filter = volume->regions.doubt;
	task->exclusive = true;
	return volume->regions.resyncing;
}

static void advance_resync(struct rg_worker *worker, u64 stripe)
{
	worker->volume->regions.resync_cursor = stripe;
}

static void finish_resync(struct rg_volume *volume)
{
	spin_lock(&volume->lock);
	volume->regions.resyncing = false;
	volume->changes += volume->state.forced;
	volume->state.forced = false;
	spin_unlock(&volume->lock);
	rg_log(DMINFO, volume, "the resync is complete");
	rg_raise_event(volume);
}

static const struct rg_client resync_client = {
	.plan = plan_nothing,
	.finish = check_op,
	.salvage = salvage_resync,
};

/* Only linear codes have a bitmap. */
const struct rg_job rg_resync_job = {
	.find = find_resync,
	.client = &resync_client,
	.advance = advance_resync,
	.finish = finish_resync,
};
