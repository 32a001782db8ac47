// SPDX-License-Identifier: GPL-2.0-only
/* Compares all data with its checksums and parity, and finds the legs that are wrong. */
#include "driver/background/scheduler.h"
#include "driver/metadata/commit.h"
#include "driver/stripe/recover.h"

static bool repairing(struct rg_worker *worker)
{
	struct rg_background *background = worker->owner;

	return background->task.exclusive;
}

/* No leg in @guilty means that none could be found. */
static void count_mismatch(struct rg_worker *worker,
			   const struct rg_legs *guilty, bool repaired)
{
	struct rg_background *background = worker->owner;
	struct rg_scrub *found = rg_worker_private(worker);
	u64 stripe = worker->recovery.site.place.stripe;
	u64 sector = rg_zones_sectors(background->geo,
				      background->meta->store->map.zones,
				      stripe, stripe + 1)
			     .first;
	unsigned int leg;

	found->mismatches++;
	if (rg_legs_empty(guilty)) {
		found->unlocated++;
		rg_log(DMWARN_LIMIT, background->array,
		       "mismatch in the stripe at sector %llu; no single leg explains it",
		       sector);
		return;
	}
	found->repaired += repaired;
	rg_for_each_leg(leg, guilty) {
		found->leg_mismatches[leg]++;
		rg_log(DMWARN_LIMIT, background->array,
		       "mismatch in the stripe at sector %llu: leg %u (%s) is wrong",
		       sector, leg, background->array->legs[leg]->name);
	}
}

/*
 * Adds the legs that contradict their checksums, and the first live one that is
 * wrong otherwise and can be put right.
 */
static bool find_guilty(struct rg_worker *worker, struct rg_legs *guilty)
{
	const struct rg_recovery *recovery = &worker->recovery;
	const struct rg_place *place = &recovery->site.place;
	u32 unit;

	memset(guilty, 0, sizeof(*guilty));
	rg_for_each_bit(unit, recovery->corrupt.bits, recovery->units)
		if (rg_bit_test(recovery->unreadable.bits, unit))
			rg_bit_set(guilty->bits, recovery->sources[unit]);
	rg_for_each_bit(unit, recovery->slice.known.bits, recovery->units) {
		if ((!rg_bit_test(recovery->wrong.bits, unit) &&
		     !rg_bit_test(recovery->invalid.bits, unit)) ||
		    place->lost & BIT(unit / recovery->rows))
			continue;
		rg_bit_set(guilty->bits,
			   place->homes[unit / recovery->rows].leg);
		break;
	}
	return !rg_legs_empty(guilty);
}

static int scrub_slice(struct rg_worker *worker, u64 stripe, u32 index)
{
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_background *background = worker->owner;
	struct rg_legs guilty, left;
	bool ambiguous, wrong;

	if (rg_recover_inspect(worker, stripe, index))
		return -EIO;
	ambiguous = recovery->verdict == RG_AMBIGUOUS;
	wrong = find_guilty(worker, &guilty);
	if (recovery->all_read && !ambiguous)
		recovery->suspicion = RG_GOOD;
	if (recovery->all_read && recovery->verdict == RG_CONSISTENT)
		rg_recover_adopt(worker);
	if (!repairing(worker))
		rg_recover_note(worker);
	else if (rg_recover_heal(worker))
		return -EIO;
	if (!ambiguous && !wrong)
		return 0;

	rg_stripes_forget(background->stripes, stripe, stripe + 1);
	if (ambiguous)
		memset(&guilty, 0, sizeof(guilty));
	count_mismatch(worker, &guilty, !find_guilty(worker, &left));
	return 0;
}

/* A replica that differs may only have been cut short by a crash. */
static int even_out_checksums(struct rg_metadata *meta, u64 stripe)
{
	if (!rg_has_checksums(meta->geo))
		return 0;
	return rg_checksums_rewrite(meta, stripe, false);
}

static int scrub_stripe(struct rg_worker *worker, u64 stripe)
{
	worker->examine = scrub_slice;
	return worker->stripes->ops->verify(worker, stripe);
}

static bool find_scrub(struct rg_background *background, struct rg_task *task)
{
	task->pass.start = background->array->state.scrub.cursor;
	task->pass.end = background->geo->extents.stripes;
	task->exclusive = background->array->state.scrub.mode ==
			  RG_SCRUB_REPAIR;
	return background->array->state.scrub.mode != RG_SCRUB_NONE;
}

static void advance_scrub(struct rg_background *background, u64 stripe,
			  const struct rg_scrub *found)
{
	struct rg_scrub *scrub = &background->array->state.scrub;
	unsigned int leg;

	scrub->cursor = stripe;
	background->array->tallies_unsaved = true;
	if (!found->mismatches)
		return;
	if (!scrub->mismatches)
		rg_raise_event(background->array);
	scrub->mismatches += found->mismatches;
	scrub->repaired += found->repaired;
	scrub->unlocated += found->unlocated;
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		scrub->leg_mismatches[leg] += found->leg_mismatches[leg];
}

static int scrub_metadata(struct rg_worker *worker)
{
	struct rg_background *background = worker->owner;
	struct rg_scrub *found = rg_worker_private(worker);
	struct rg_legs live;
	unsigned int leg;
	u32 damaged;

	memset(found, 0, sizeof(*found));
	rg_live_legs(background->array, &live);
	rg_for_each_leg(leg, &live) {
		if (!rg_background_may_run(background) ||
		    rg_scrub_metadata(background->meta, leg, repairing(worker),
				      &damaged))
			return -EAGAIN;
		if (!damaged)
			continue;
		found->mismatches += damaged;
		found->leg_mismatches[leg] += damaged;
		found->repaired += repairing(worker) ? damaged : 0;
		rg_log(DMWARN, background->array,
		       "%u copies of metadata on leg %u (%s) %s damaged",
		       damaged, leg, background->array->legs[leg]->name,
		       repairing(worker) ? "were" : "are");
	}
	return 0;
}

static void finish_scrub(struct rg_worker *worker)
{
	struct rg_background *background = worker->owner;
	struct rg_scrub *scrub = &background->array->state.scrub;
	u64 mismatches, repaired;
	bool stands;

	if (scrub_metadata(worker))
		return;
	rg_background_lock(background);
	stands = background->task.restarts == background->restarts;
	if (stands) {
		advance_scrub(background, 0, rg_worker_private(worker));
		scrub->mode = RG_SCRUB_NONE;
		background->array->state.tallies.last_scrub =
			(struct rg_last_scrub){
				.ended = ktime_get_real_seconds(),
				.mismatches = scrub->mismatches,
				.repaired = scrub->repaired,
				.unlocated = scrub->unlocated,
			};
	}
	mismatches = scrub->mismatches;
	repaired = scrub->repaired;
	rg_background_unlock(background);
	if (stands)
		rg_log(DMINFO, background->array,
		       "the scrub is complete: %llu mismatches, %llu repaired",
		       mismatches, repaired);
	rg_raise_event(background->array);
}

int rg_set_scrub(struct rg_background *background, enum rg_scrub_mode mode)
{
	struct rg_scrub *state = &background->array->state.scrub;
	bool busy;

	rg_background_lock(background);
	busy = mode != RG_SCRUB_NONE && state->mode != RG_SCRUB_NONE;
	if (!busy) {
		if (mode != RG_SCRUB_NONE)
			memset(state, 0, sizeof(*state));
		state->mode = mode;
		state->cursor = 0;
		background->array->tallies_unsaved = true;
		WRITE_ONCE(background->restarts, background->restarts + 1);
	}
	rg_background_unlock(background);
	return busy ? -EBUSY : 0;
}

const struct rg_job rg_scrub_job = {
	.find = find_scrub,
	.visit = even_out_checksums,
	.work = scrub_stripe,
	.advance = advance_scrub,
	.finish = finish_scrub,
};
