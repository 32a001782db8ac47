// SPDX-License-Identifier: GPL-2.0-only
/*
 * The two jobs that check parity. A scrub looks for the leg that is wrong; a
 * resync, after a crash in bitmap mode, knows that the parity is.
 */
#include "driver/stripe/recover.h"
#include "driver/metadata/commit.h"
#include "driver/stripe/mbr.h"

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

static void count_mismatch(struct rg_worker *worker, unsigned int leg,
			   bool repaired)
{
	struct rg_volume *volume = worker->volume;
	u64 sector = rg_stripe_sector(volume->geo,
				      worker->recovery.site.place.stripe);

	worker->tally.mismatches++;
	if (leg == RG_NO_LEG) {
		worker->tally.unlocated++;
		rg_log(DMWARN_LIMIT, volume,
		       "mismatch in the stripe at sector %llu; no single leg explains it",
		       sector);
		return;
	}
	worker->tally.leg_mismatches[leg]++;
	worker->tally.repaired += repaired;
	rg_log(DMWARN_LIMIT, volume,
	       "mismatch in the stripe at sector %llu: leg %u (%s) is wrong",
	       sector, leg, volume->legs[leg]->name);
}

/* A unit on a live leg that is wrong and can be put right, or else none. */
static u32 find_wrong_unit(struct rg_worker *worker)
{
	const struct rg_recovery *recovery = &worker->recovery;
	u32 unit;

	rg_for_each_bit(unit, recovery->slice.known.bits, recovery->units)
		if ((rg_bit_test(recovery->wrong.bits, unit) ||
		     rg_bit_test(recovery->invalid.bits, unit)) &&
		    !(recovery->site.place.lost & BIT(unit / recovery->rows)))
			return unit;
	return recovery->units;
}

static int scrub_slice(struct rg_worker *worker, u64 stripe, u32 index)
{
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_volume *volume = worker->volume;
	bool ambiguous;
	u32 wrong;

	if (rg_recover_inspect(worker, stripe, index))
		return -EIO;
	ambiguous = recovery->verdict == RG_AMBIGUOUS;
	wrong = find_wrong_unit(worker);
	if (recovery->all_read && !ambiguous)
		recovery->suspicion = RG_GOOD;
	if (!repairing(worker))
		rg_recover_note(worker);
	else if (rg_recover_heal(worker))
		return -EIO;
	if (!ambiguous && wrong == recovery->units)
		return 0;

	rg_decoded_forget(volume, stripe, stripe + 1);
	if (ambiguous)
		count_mismatch(worker, RG_NO_LEG, false);
	else
		count_mismatch(
			worker,
			recovery->site.place.homes[wrong / recovery->rows].leg,
			find_wrong_unit(worker) == recovery->units);
	return 0;
}

static int recover_scrub(struct rg_worker *worker, const struct rg_op *op,
			 u32 index)
{
	return scrub_slice(worker, op->site.place.stripe, index);
}

static int scrub_whole(struct rg_worker *worker, u64 stripe)
{
	return scrub_slice(worker, stripe, 0);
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

static int scrub_metadata(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;
	struct rg_scrub *found = &worker->tally;
	struct rg_legs live;
	unsigned int leg;
	u32 damaged;

	memset(found, 0, sizeof(*found));
	rg_live_legs(volume, &live);
	rg_for_each_leg(leg, &live) {
		if (!rg_background_may_run(volume) ||
		    rg_scrub_metadata(volume, leg, repairing(worker), &damaged))
			return -EAGAIN;
		if (!damaged)
			continue;
		found->mismatches += damaged;
		found->leg_mismatches[leg] += damaged;
		found->repaired += repairing(worker) ? damaged : 0;
		rg_log(DMWARN, volume,
		       "%u copies of metadata on leg %u (%s) %s damaged",
		       damaged, leg, volume->legs[leg]->name,
		       repairing(worker) ? "were" : "are");
	}
	return 0;
}

static void finish_scrub(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;
	struct rg_scrub *scrub = &volume->state.scrub;
	u64 mismatches, repaired;
	bool stands;

	if (scrub_metadata(worker))
		return;
	spin_lock(&volume->lock);
	stands = volume->background.task.restarts ==
		 volume->background.restarts;
	if (stands) {
		advance_scrub(worker, 0);
		scrub->mode = RG_SCRUB_NONE;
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

static const struct rg_batch_ops scrub_ops = {
	.plan = plan_nothing,
	.finish = check_op,
	.recover = recover_scrub,
};

const struct rg_job rg_scrub_job = {
	.find = find_scrub,
	.ops = &scrub_ops,
	.whole_stripe = scrub_whole,
	.advance = advance_scrub,
	.finish = finish_scrub,
};

static int recover_resync(struct rg_worker *worker, const struct rg_op *op,
			  u32 index)
{
	const struct rg_code *code = worker->volume->code;
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_symbols parity = {};
	u32 symbol;

	/* Data that the parities confirm is put right before they change. */
	if (rg_recover(worker, op->site.place.stripe, index))
		return -EIO;
	for (symbol = 0; symbol < code->symbols; symbol++)
		if (code->data_of_symbol[symbol] == RG_NOT_DATA)
			rg_bit_set(parity.bits, symbol);
	rg_slice_encode(worker->planner, &recovery->slice);
	return rg_recover_store(worker, &parity);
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

static void finish_resync(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;

	spin_lock(&volume->lock);
	volume->regions.resyncing = false;
	volume->changes += volume->state.forced;
	volume->state.forced = false;
	spin_unlock(&volume->lock);
	rg_log(DMINFO, volume, "the resync is complete");
	rg_raise_event(volume);
}

static const struct rg_batch_ops resync_ops = {
	.plan = plan_nothing,
	.finish = check_op,
	.recover = recover_resync,
};

/* Only linear codes have a bitmap. */
const struct rg_job rg_resync_job = {
	.find = find_resync,
	.ops = &resync_ops,
	.advance = advance_resync,
	.finish = finish_resync,
};
