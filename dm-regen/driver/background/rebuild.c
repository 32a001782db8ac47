// SPDX-License-Identifier: GPL-2.0-only
/* Fills unbuilt homes: of new and returning legs, spare space and understudies. */
#include "driver/stripe/recover.h"
#include "driver/metadata/commit.h"
#include "driver/stripe/mbr.h"

const char *rg_rebuild_name(const struct rg_roster *roster)
{
	bool sparing = false, whole = false, behind = false, back = false;
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_LEGS; leg++) {
		const struct rg_member *member = &roster->members[leg];

		if (member->state != RG_REBUILDING)
			sparing |= rg_member_sparing(member);
		else if (member->spared)
			back = true;
		else if (rg_member_needs_all(member))
			whole = true;
		else
			behind = true;
	}
	if (sparing)
		return "spare";
	if (whole || behind)
		return whole ? "rebuild" : "catchup";
	return back ? "copyback" : "replace";
}

static bool find_rebuild(struct rg_volume *volume, struct rg_task *task)
{
	if (!rg_roster_next_pass(&volume->state.roster, volume->geo,
				 &task->pass))
		return false;
	task->filter = task->pass.whole ? NULL : volume->store->map.stale;
	return true;
}

static bool wants_rebuild(struct rg_worker *worker, u64 stripe)
{
	u32 level = worker->volume->background.task.pass.level;
	struct rg_site *site = &worker->site;

	return !rg_locate(worker->volume, stripe, site) &&
	       site->place.unbuilt && (!level || site->place.urgency == level);
}

static int plan_rebuild(struct rg_worker *worker, struct rg_op *op,
			const struct rg_symbols *unavailable)
{
	struct rg_symbols wanted = {};

	if (!op->site.place.unbuilt)
		return RG_NOTHING_TO_DO;
	rg_symbols_add_columns(&wanted, worker->volume->code,
			       op->site.place.unbuilt);
	return rg_plan_recover(worker->planner, &wanted, unavailable,
			       &op->plan);
}

static void finish_op(struct rg_worker *worker, struct rg_op *op)
{
	u32 rows = worker->volume->code->rows, i;

	for (i = 0; i < op->plan->nr_read + op->plan->nr_out; i++) {
		u32 symbol = rg_op_symbol(op, i);

		if (op->site.place.unbuilt & BIT(symbol / rows))
			rg_write_column(
				worker, &op->site.place, symbol / rows,
				symbol % rows *
						worker->volume->geo
							->symbol_blocks +
					op->first,
				rg_op_buffer(op, i), op->slices, RG_BUILD);
	}
}

/* Nothing relies on these homes before a checkpoint, so they need no log. */
static int commit_rebuild(struct rg_worker *worker)
{
	int result = rg_commit_supers(worker->volume);

	if (result || rg_write_directly(worker, 0))
		return result;
	return rg_blame_writes(&worker->io);
}

static int build_carefully(struct rg_worker *worker, u64 stripe, u32 slice)
{
	struct rg_background *background = &worker->volume->background;
	const struct rg_recovery *recovery = &worker->recovery;
	u32 unit;

	if (rg_recover(worker, stripe, slice))
		return -EIO;
	for (unit = 0; unit < recovery->units; unit++) {
		if (!(recovery->site.place.unbuilt &
		      BIT(unit / recovery->rows)))
			continue;
		if (rg_recovered(worker, unit))
			rg_recover_write(worker, unit, RG_BUILD);
		else if (rg_recover_skip_build(
				 worker, unit,
				 READ_ONCE(background->list_was_full)))
			return -EOVERFLOW;
	}
	return commit_rebuild(worker);
}

static int recover_rebuild(struct rg_worker *worker, const struct rg_op *op,
			   u32 slice)
{
	return build_carefully(worker, op->site.place.stripe, slice);
}

static int rebuild_whole(struct rg_worker *worker, u64 stripe)
{
	int result = rg_mbr_rebuild(worker, stripe);

	if (result == -ENODATA)
		return build_carefully(worker, stripe, 0);
	return result ?: commit_rebuild(worker);
}

/* The first block from *@block on that is invalid on all homes but one. */
static bool next_half_built(struct rg_volume *volume, u32 column, u64 *block)
{
	const struct rg_bad_list *list = &volume->state.bad;
	const struct rg_bad_range *range;
	bool found = false;

	spin_lock(&volume->lock);
	for (range = list->ranges; !found && range < list->ranges + list->count;
	     range++) {
		found = range->column == column && range->has_intact &&
			range->start + range->blocks > *block &&
			rg_member_live(&volume->state.roster
						.members[range->intact_leg]);
		if (found)
			*block = max(*block, range->start);
	}
	spin_unlock(&volume->lock);
	return found;
}

/* The homes that are about to go out of use may hold the only copies. */
static void retry_half_built(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;
	const struct rg_geometry *geo = volume->geo;
	bool linear = volume->code->linear;
	u32 column, offset;
	u64 block;

	for (column = 0; column < geo->columns; column++) {
		for (block = 0; rg_background_may_run(volume) &&
				next_half_built(volume, column, &block);
		     block += linear ? 1 : geo->column_blocks) {
			u64 stripe =
				div_u64_rem(block, geo->column_blocks, &offset);

			rg_range_add(&worker->range, stripe, stripe + 1);
			rg_range_lock(&volume->range_locks, &worker->range,
				      false);
			if (!rg_locate(volume, stripe, &worker->site) &&
			    !worker->site.fresh)
				rg_recover(worker, stripe,
					   linear ?
						   offset % geo->symbol_blocks :
						   0);
			rg_range_unlock(&volume->range_locks, &worker->range);
		}
	}
}

static void advance_rebuild(struct rg_worker *worker, u64 stripe)
{
	struct rg_volume *volume = worker->volume;

	rg_roster_advance(&volume->state.roster, volume->geo,
			  &volume->background.task.pass, stripe);
}

static void promote_understudy(struct rg_volume *volume)
{
	u32 slot = volume->state.roster.understudy_slot;
	struct rg_leg *old = volume->legs[slot];

	WRITE_ONCE(volume->legs[slot], volume->legs[RG_UNDERSTUDY]);
	WRITE_ONCE(volume->legs[RG_UNDERSTUDY], old);
	old->retired = true;
	rg_bad_replace_leg(&volume->state.bad, slot, RG_UNDERSTUDY);
	volume->state.scrub.leg_mismatches[slot] = 0;
	/* The slot's log is now another leg's: the next write starts an epoch. */
	volume->state.active = false;
}

static bool put_in_sync(struct rg_volume *volume)
{
	bool stands;

	mutex_lock(&volume->meta_lock);
	mutex_lock(&volume->health_lock);
	spin_lock(&volume->lock);
	stands = volume->background.task.view == volume->view;
	if (stands) {
		volume->background.finishing =
			rg_rebuild_name(&volume->state.roster);
		if (rg_roster_finish(&volume->state.roster))
			promote_understudy(volume);
		volume->changes++;
		rg_view_changed(volume);
	}
	spin_unlock(&volume->lock);
	mutex_unlock(&volume->health_lock);
	mutex_unlock(&volume->meta_lock);
	return stands;
}

static void clear_stale(struct rg_volume *volume)
{
	struct rg_map *map = &volume->store->map;
	u32 index;

	for (index = 0; index < volume->geo->map_blocks; index++) {
		spin_lock(&volume->lock);
		if (!volume->needs_stale)
			rg_map_clear_block(map, map->stale, index);
		spin_unlock(&volume->lock);
	}
	rg_save_map(volume);
}

/* Homes go out of use here, so nobody may be working with them. */
static void finish_rebuild(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;
	struct rg_range *range = &worker->range;
	bool finished;

	retry_half_built(worker);
	if (!rg_background_may_run(volume))
		return;
	rg_range_lock_all(&volume->range_locks, range);
	finished = !rg_checkpoint(volume) && put_in_sync(volume) &&
		   !rg_commit_supers(volume);
	if (finished) {
		clear_stale(volume);
		rg_log(DMINFO, volume, "the rebuild is complete");
	}

	/* A spare that has come free goes to a leg that has none. */
	mutex_lock(&volume->health_lock);
	spin_lock(&volume->lock);
	if (finished &&
	    rg_roster_assign_spares(&volume->state.roster, volume->geo))
		volume->changes++;
	volume->background.finishing = NULL;
	rg_view_changed(volume);
	spin_unlock(&volume->lock);
	mutex_unlock(&volume->health_lock);
	rg_range_unlock(&volume->range_locks, range);
}

static const struct rg_batch_ops rebuild_ops = {
	.plan = plan_rebuild,
	.finish = finish_op,
	.commit = commit_rebuild,
	.recover = recover_rebuild,
};

const struct rg_job rg_rebuild_job = {
	.find = find_rebuild,
	.wants = wants_rebuild,
	.ops = &rebuild_ops,
	.whole_stripe = rebuild_whole,
	.advance = advance_rebuild,
	.finish = finish_rebuild,
};
