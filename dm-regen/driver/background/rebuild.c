// SPDX-License-Identifier: GPL-2.0-only
/* Fills unbuilt homes: of new and returning legs, spare space and replacements. */
#include "driver/background/scheduler.h"
#include "driver/metadata/commit.h"
#include "driver/stripe/recover.h"

const char *rg_rebuild_name(const struct rg_membership *membership,
			    const struct rg_pass *pass)
{
	bool sparing = false, whole = false, behind = false, back = false;
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_LEGS; leg++) {
		const struct rg_member *member = &membership->members[leg];

		if (!rg_pass_serves(pass, leg))
			continue;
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

static bool find_rebuild(struct rg_background *background, struct rg_task *task)
{
	if (!rg_membership_next_pass(&background->array->state.membership,
				     background->geo, &task->pass))
		return false;
	task->filter = task->pass.all_regions ?
			       NULL :
			       background->meta->store->map.stale;
	return true;
}

static bool has_work_for(const struct rg_pass *pass,
			 const struct rg_place *place)
{
	const struct rg_home *home;

	if (pass->level && place->urgency != pass->level)
		return false;
	rg_for_each_home(home, place)
		if (home->leg != RG_NO_LEG && !home->built &&
		    rg_pass_serves(pass, home->leg))
			return true;
	return false;
}

static bool wants_rebuild(struct rg_worker *worker, u64 stripe)
{
	struct rg_background *background = worker->owner;
	struct rg_site *site = &worker->site;

	return !rg_locate(background->meta, stripe, site) &&
	       has_work_for(&background->task.pass, &site->place);
}

/* The first block from *@block on that is invalid on all homes but one. */
static bool next_half_built(struct rg_background *background, u32 column,
			    u64 *block)
{
	struct rg_array *array = background->array;
	const struct rg_bad_list *list = &array->state.bad;
	const struct rg_bad_range *range;
	bool found = false;

	spin_lock(&array->lock);
	for (range = list->ranges; !found && range < list->ranges + list->count;
	     range++) {
		found = range->column == column && range->has_intact &&
			range->start + range->blocks > *block &&
			rg_member_live(&array->state.membership
						.members[range->intact_leg]);
		if (found)
			*block = max(*block, range->start);
	}
	spin_unlock(&array->lock);
	return found;
}

/* The homes that are about to go out of use may hold the only copies. */
static void retry_half_built(struct rg_worker *worker)
{
	struct rg_background *background = worker->owner;
	const struct rg_geometry *geo = background->geo;
	u32 column, offset;
	u64 block;

	for (column = 0; column < geo->columns; column++) {
		for (block = 0; rg_background_may_run(background) &&
				next_half_built(background, column, &block);
		     block += worker->stripes->unit_blocks) {
			u64 stripe =
				div_u64_rem(block, geo->column_blocks, &offset);

			rg_range_add(&worker->range, stripe, stripe + 1);
			rg_range_lock(&background->stripes->range_locks,
				      &worker->range, false);
			if (!rg_locate(background->meta, stripe,
				       &worker->site) &&
			    !worker->site.fresh)
				rg_recover(worker, stripe,
					   offset % geo->symbol_blocks);
			rg_range_unlock(&background->stripes->range_locks,
					&worker->range);
		}
	}
}

/* What the dearest repair of one column reads. Its results take their place. */
static u32 repair_cost(struct rg_background *background)
{
	const struct rg_code *code = background->stripes->code;
	struct rg_planner *planner;
	u32 column, reads = 0;

	if (background->repair_blocks || !code->linear)
		return background->repair_blocks;
	planner = rg_planner_create(code);
	if (!planner)
		return 0;
	for (column = 0; column < code->columns; column++) {
		struct rg_symbols lost = {};
		const struct rg_plan *plan;

		rg_symbols_add_columns(&lost, code, BIT(column));
		rg_planner_forget(planner);
		if (!rg_plan_recover(planner, &lost, &lost, &plan))
			reads = max_t(u32, reads, plan->nr_read);
	}
	rg_planner_destroy(planner);
	background->repair_blocks = reads * background->geo->symbol_blocks;
	return background->repair_blocks;
}

static int build(struct rg_worker *worker, u64 stripe)
{
	struct rg_background *background = worker->owner;

	worker->may_coarsen = READ_ONCE(background->list_was_full);
	return worker->stripes->ops->build(worker, stripe);
}

static void advance_rebuild(struct rg_background *background, u64 stripe,
			    const struct rg_scrub *found)
{
	rg_membership_advance(&background->array->state.membership,
			      background->geo, &background->task.pass, stripe);
}

static void promote_replacement(struct rg_background *background)
{
	struct rg_array *array = background->array;
	u32 slot = array->state.membership.replacement_slot;
	struct rg_error_counts *errors = array->state.tallies.errors;
	struct rg_leg *old = array->legs[slot];

	WRITE_ONCE(array->legs[slot], array->legs[RG_REPLACEMENT]);
	WRITE_ONCE(array->legs[RG_REPLACEMENT], old);
	old->retired = true;
	rg_bad_replace_leg(&array->state.bad, slot, RG_REPLACEMENT);
	array->state.scrub.leg_mismatches[slot] = 0;
	errors[slot] = errors[RG_REPLACEMENT];
	errors[RG_REPLACEMENT] = (struct rg_error_counts){};
	/* The slot's log is now another leg's: the next write starts an epoch. */
	array->state.active = false;
}

static void trace_built_legs(const struct rg_array *array,
			     const struct rg_pass *pass)
{
	const struct rg_member *members = array->state.membership.members;
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (members[leg].state == RG_REBUILDING &&
		    rg_pass_serves(pass, leg))
			trace_regen_leg_in_sync(array->name, leg);
}

static bool put_in_sync(struct rg_background *background)
{
	const struct rg_pass *pass = &background->task.pass;
	struct rg_array *array = background->array;
	bool stands;

	mutex_lock(&background->meta->lock);
	mutex_lock(&array->health_lock);
	rg_background_lock(background);
	stands = background->task.view == array->view;
	if (stands) {
		trace_built_legs(array, pass);
		background->finishing =
			rg_rebuild_name(&array->state.membership, pass);
		if (rg_membership_finish(&array->state.membership, pass))
			promote_replacement(background);
		array->changes++;
		rg_view_changed(array);
	}
	rg_background_unlock(background);
	mutex_unlock(&array->health_lock);
	mutex_unlock(&background->meta->lock);
	return stands;
}

/* Homes go out of use here, so nobody may be working with them. */
static void finish_rebuild(struct rg_worker *worker)
{
	struct rg_background *background = worker->owner;
	struct rg_array *array = background->array;
	struct rg_range *range = &worker->range;
	bool finished;

	if (!rg_sync_log_await_end(background->path))
		return;
	retry_half_built(worker);
	if (!rg_background_may_run(background))
		return;
	rg_range_lock_all(&background->stripes->range_locks, range);
	finished = !rg_checkpoint(background->meta) &&
		   put_in_sync(background) &&
		   !rg_commit_supers(background->meta);
	if (finished) {
		rg_regions_clear_stale(background->meta);
		rg_save_map(background->meta);
		rg_log(DMINFO, array, "the %s is complete",
		       rg_legs_empty(&background->task.pass.first) ?
			       "rebuild" :
			       "catch-up");
	}

	/* A spare that has come free goes to a leg that has none. */
	mutex_lock(&array->health_lock);
	rg_background_lock(background);
	if (finished && rg_membership_assign_spares(&array->state.membership,
						    background->geo))
		array->changes++;
	background->finishing = NULL;
	rg_view_changed(array);
	rg_background_unlock(background);
	mutex_unlock(&array->health_lock);
	rg_range_unlock(&background->stripes->range_locks, range);
}

const struct rg_job rg_rebuild_job = {
	.find = find_rebuild,
	.visit = rg_checksums_build,
	.wants = wants_rebuild,
	.stripe_cost = repair_cost,
	.work = build,
	.advance = advance_rebuild,
	.finish = finish_rebuild,
};
