// SPDX-License-Identifier: GPL-2.0-only
/*
 * Rewrites the units of a slice, and keeps their bad ranges.
 *
 * An invalid mark goes only when every home is right: the live ones have been
 * written, built or not, and those that are away will catch up. Readers heal
 * under a shared lock, beside a rebuild, so they all write the same bytes and
 * clear no mark that they have not seen.
 */
#include "format/layout.h"
#include "driver/metadata/coarsen.h"
#include "driver/metadata/commit.h"
#include "driver/stripe/unit.h"

/* What a check finds may fill this much of the list; beyond it is suspect. */
#define MOST_FROM_CHECKS (RG_MAX_BAD_RANGES / 2)

void rg_recover_write(struct rg_worker *worker, u32 unit,
		      enum rg_write_kind kind)
{
	rg_write_column(worker, &worker->recovery.site.place,
			column_of(worker, unit), offset_of(worker, unit),
			rg_unit_buffer(worker, unit), worker->recovery.blocks,
			kind);
}

static int mark(struct rg_worker *worker, u32 unit, enum rg_bad_kind kind)
{
	struct rg_bad_range range = range_of(worker, unit, kind);

	return rg_mark_bad(worker->array, &range);
}

static int unmark(struct rg_worker *worker, u32 unit, enum rg_bad_kind seen)
{
	struct rg_bad_range range = range_of(worker, unit, seen);

	return rg_unmark_bad(worker->array, &range);
}

static bool make_room(struct rg_worker *worker)
{
	return rg_coarsen_bad(worker->meta, worker->recovery.site.place.stripe);
}

void rg_recover_clear_suspicion(struct rg_worker *worker)
{
	u32 unit;

	worker->recovery.suspicion = RG_GOOD;
	for (unit = 0; unit < worker->recovery.units; unit++)
		if (rg_is_suspicion(kind_of(worker, unit, RG_NO_LEG)))
			unmark(worker, unit, RG_SUSPECT);
}

/*
 * One unit carries the suspicion for its slice: the first that can, so that
 * neighbouring slices share a range. It moves on if that unit turns invalid.
 */
static void list_suspicion(struct rg_worker *worker)
{
	struct rg_recovery *recovery = &worker->recovery;
	u32 unit, carrier = recovery->units;

	if (recovery->suspicion == RG_GOOD) {
		if (recovery->was_suspected)
			rg_recover_clear_suspicion(worker);
		return;
	}
	for (unit = recovery->units; unit--;) {
		enum rg_bad_kind kind = kind_of(worker, unit, RG_NO_LEG);

		if (kind == RG_INVALID)
			continue;
		if (kind >= recovery->suspicion)
			return;
		carrier = unit;
	}
	while (carrier < recovery->units &&
	       mark(worker, carrier, recovery->suspicion) && make_room(worker))
		;
}

static void list_wrong(struct rg_worker *worker, u32 unit)
{
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_bad_range range = range_of(worker, unit, RG_INVALID);
	bool crowded = READ_ONCE(worker->array->state.bad.count) >=
		       MOST_FROM_CHECKS;

	range.outvoted = true;
	if ((crowded && !rg_bit_test(recovery->invalid.bits, unit)) ||
	    rg_mark_bad(worker->array, &range)) {
		recovery->suspicion = RG_SUSPECT;
		return;
	}
	rg_bit_set(recovery->marked.bits, unit);
	rg_bit_set(recovery->invalid.bits, unit);
}

void rg_recover_note(struct rg_worker *worker)
{
	struct rg_recovery *recovery = &worker->recovery;
	u32 unit;

	for (unit = 0; unit < recovery->units; unit++) {
		if (rg_bit_test(recovery->wrong.bits, unit)) {
			list_wrong(worker, unit);
		} else if (rg_bit_test(recovery->unreadable.bits, unit)) {
			mark(worker, unit, RG_UNREADABLE);
			rg_bit_set(recovery->marked.bits, unit);
		} else if (rg_bit_test(recovery->marked.bits, unit) &&
			   !rg_bit_test(recovery->invalid.bits, unit) &&
			   !is_lost(worker, unit)) {
			unmark(worker, unit, RG_UNREADABLE);
			rg_bit_clear(recovery->marked.bits, unit);
		}
	}
	list_suspicion(worker);
}

/* With the lock held: moves @cell on to its spare space, if it has any. */
static bool follow_spare(struct rg_worker *worker, struct rg_cell *cell)
{
	u8 spare = worker->array->state.membership.members[cell->leg].spare;

	if (spare == RG_NO_SPARE)
		return false;
	cell->leg = rg_layout_spare_leg(worker->geo, cell->block, spare);
	return true;
}

static struct rg_cell cell_of(struct rg_worker *worker, u32 unit)
{
	return rg_layout_cell(worker->geo, worker->recovery.site.place.stripe,
			      column_of(worker, unit));
}

/* Whether a leg that is away may hold an invalid copy of the unit. */
static bool invalid_while_away(struct rg_worker *worker, u32 unit)
{
	struct rg_bad_range range = range_of(worker, unit, RG_INVALID);
	unsigned int intact = rg_find_intact_leg(worker->array, &range);
	struct rg_cell cell = cell_of(worker, unit);
	bool found = false;

	spin_lock(&worker->array->lock);
	do
		found |= cell.leg != intact &&
			 worker->array->state.membership.members[cell.leg]
					 .state == RG_AWAY;
	while (follow_spare(worker, &cell));
	spin_unlock(&worker->array->lock);
	return found;
}

/* Replaying older records must not undo a write that ends an invalid range. */
static int secure(struct rg_worker *worker, const struct rg_symbols *units)
{
	struct rg_recovery *recovery = &worker->recovery;
	bool any = false;
	u32 unit;

	for_each_unit(unit, worker, units) {
		if (!rg_bit_test(recovery->invalid.bits, unit) &&
		    !rg_bit_test(recovery->wrong.bits, unit))
			continue;
		any = true;
		if (invalid_while_away(worker, unit))
			rg_stripe_missed(worker->meta,
					 recovery->site.place.stripe);
	}
	return any ? rg_checkpoint(worker->meta) : 0;
}

/* Takes the marks off units that have just been rewritten. */
static int clear_marks(struct rg_worker *worker, const struct rg_symbols *units,
		       bool must)
{
	struct rg_recovery *recovery = &worker->recovery;
	u32 unit;

	if (secure(worker, units))
		return -EIO;
	for_each_unit(unit, worker, units) {
		bool invalid = rg_bit_test(recovery->invalid.bits, unit);

		rg_bit_clear(recovery->unreadable.bits, unit);
		rg_bit_clear(recovery->wrong.bits, unit);
		if (!rg_bit_test(recovery->marked.bits, unit))
			continue;
		/* Spare space may have given it a home that we did not write. */
		if (invalid && !worker->range.exclusive &&
		    recovery->view != READ_ONCE(worker->array->view))
			continue;
		while (unmark(worker, unit,
			      invalid ? RG_INVALID : RG_UNREADABLE) &&
		       invalid && must && make_room(worker))
			;
		if (kind_of(worker, unit, RG_NO_LEG) == RG_INVALID)
			continue;
		rg_bit_clear(recovery->marked.bits, unit);
		rg_bit_clear(recovery->invalid.bits, unit);
	}
	return 0;
}

static bool has_home(struct rg_worker *worker, u32 unit)
{
	return worker->recovery.site.place.homes[column_of(worker, unit)].leg !=
	       RG_NO_LEG;
}

static bool is_unsound(struct rg_worker *worker, u32 unit)
{
	return rg_bit_test(worker->recovery.invalid.bits, unit) ||
	       rg_bit_test(worker->recovery.wrong.bits, unit);
}

/*
 * A majority can be wrong, as when two parities miss one write. So its verdict
 * is carried out only by a repair or a write, which lock exclusively.
 */
static bool must_keep(struct rg_worker *worker, u32 unit)
{
	struct rg_bad_range range = range_of(worker, unit, RG_INVALID);

	return !worker->range.exclusive && !is_lost(worker, unit) &&
	       (rg_bit_test(worker->recovery.wrong.bits, unit) ||
		rg_is_outvoted(worker->array, &range));
}

static bool was_written(struct rg_worker *worker, u32 unit)
{
	struct rg_recovery *recovery = &worker->recovery;
	const struct rg_home *home;
	bool written = !worker->io.full;

	rg_for_each_home(home, &recovery->site.place) {
		if (home->column != column_of(worker, unit) ||
		    home->leg == RG_NO_LEG ||
		    !rg_io_failed(&worker->io, home->leg,
				  rg_column_block(worker->geo, home->block,
						  offset_of(worker, unit)),
				  recovery->blocks))
			continue;
		written = false;
		if (!rg_bit_test(recovery->marked.bits, unit))
			rg_count_errors(worker->array, home->leg, 0, 1);
	}
	return written;
}

/* Leaves in @units those that were written. */
static int rewrite(struct rg_worker *worker, struct rg_symbols *units)
{
	bool all_written;
	u32 unit;

	/* A leg is skipped only once the superblocks say that it is away. */
	if (rg_commit_supers(worker->meta))
		return -EIO;
	for_each_unit(unit, worker, units) {
		rg_recover_write(worker, unit, RG_UNGUARDED);
		if (is_unsound(worker, unit))
			rg_recover_write(worker, unit, RG_BUILD);
	}
	worker->io.best_effort = true;
	all_written = rg_write_directly(worker, REQ_SYNC | REQ_FUA);
	worker->io.best_effort = false;
	if (all_written)
		return 0;
	for_each_unit(unit, worker, units)
		if (!was_written(worker, unit))
			rg_bit_clear(units->bits, unit);
	return 0;
}

int rg_recover_heal(struct rg_worker *worker)
{
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_symbols units = {};
	bool any = false, any_invalid = false;
	u32 unit;

	for_each_unit(unit, worker, &recovery->slice.known) {
		if (worker->array->readonly || !has_home(worker, unit) ||
		    !(is_unsound(worker, unit) ||
		      rg_bit_test(recovery->unreadable.bits, unit)) ||
		    must_keep(worker, unit))
			continue;
		rg_bit_set(units.bits, unit);
		any = true;
		any_invalid |= rg_bit_test(recovery->invalid.bits, unit);
	}
	if (any &&
	    (rewrite(worker, &units) || clear_marks(worker, &units, false)))
		return -EIO;
	rg_recover_note(worker);
	/* A mark that a crash brought back would hide a good copy. */
	return any_invalid && rg_commit_supers(worker->meta) ? -EIO : 0;
}

/*
 * Recovery learns from the log what the legs that are away have missed. But this
 * write may have fewer records than it counts on, or none.
 */
static int outdate_lost(struct rg_worker *worker,
			const struct rg_symbols *units)
{
	u32 unit;

	for_each_unit(unit, worker, units) {
		if (!is_lost(worker, unit))
			continue;
		rg_stripe_missed(worker->meta,
				 worker->recovery.site.place.stripe);
		return rg_save_map(worker->meta);
	}
	return 0;
}

int rg_recover_store(struct rg_worker *worker, const struct rg_symbols *units)
{
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_symbols written = {};
	bool skipped = false;
	int result = 0;
	u32 unit;

	for_each_unit(unit, worker, units) {
		if (rg_recovered(worker, unit) || is_lost(worker, unit))
			continue;
		skipped = true;
		do
			result = mark(worker, unit, RG_INVALID);
		while (result && make_room(worker));
		if (result)
			break;
		rg_bit_set(recovery->marked.bits, unit);
		rg_bit_set(recovery->invalid.bits, unit);
	}
	list_suspicion(worker);
	if (!result)
		result = outdate_lost(worker, units);
	if (result)
		return result;

	for_each_unit(unit, worker, units) {
		if (!rg_recovered(worker, unit) || is_lost(worker, unit))
			continue;
		rg_recover_write(worker, unit, RG_OVERWRITE);
		rg_bit_set(written.bits, unit);
	}
	if (!worker->runs.count)
		return 0;
	result = rg_write_guarded(worker);
	/*
	 * The volume could start without every leg that has a record. Such a leg
	 * may later be trusted for the last copy, and its log is never replayed.
	 */
	if (!result && skipped && rg_checkpoint(worker->meta))
		result = -EIO;
	return result ?: clear_marks(worker, &written, true);
}

/*
 * A leg that would have the unit if it came back, or RG_NO_LEG. Of several, the
 * one that left last is the likeliest to.
 */
static unsigned int absent_holder(struct rg_worker *worker, u32 unit)
{
	struct rg_cell cell = cell_of(worker, unit);
	unsigned int holder = RG_NO_LEG;
	const struct rg_member *member;
	bool in_spare_space = false;

	spin_lock(&worker->array->lock);
	do {
		member = &worker->array->state.membership.members[cell.leg];
		if (member->state == RG_AWAY &&
		    !(in_spare_space ? rg_member_needs_all(member) :
				       member->full_rebuild))
			holder = cell.leg;
		in_spare_space = true;
	} while (member->spared && follow_spare(worker, &cell));
	spin_unlock(&worker->array->lock);
	return holder;
}

/* The copy that could not be had just now may be the last good one. */
static unsigned int intact_leg(struct rg_worker *worker, u32 unit)
{
	const struct rg_place *place = &worker->recovery.site.place;
	struct rg_bad_range range = range_of(worker, unit, RG_INVALID);
	const struct rg_home *home;
	unsigned int leg;

	if (kind_of(worker, unit, RG_NO_LEG) == RG_INVALID)
		leg = rg_find_intact_leg(worker->array, &range);
	else if (is_lost(worker, unit))
		leg = absent_holder(worker, unit);
	else
		leg = place->homes[range.column].leg;
	rg_for_each_home(home, place)
		if (home->column == range.column && home->leg == leg &&
		    !home->built)
			return RG_NO_LEG;
	return leg;
}

int rg_recover_skip_build(struct rg_worker *worker, u32 unit, bool may_coarsen)
{
	struct rg_bad_range range = range_of(worker, unit, RG_INVALID);
	unsigned int leg = intact_leg(worker, unit);
	int result;

	if (leg != RG_NO_LEG) {
		range.has_intact = true;
		range.intact_leg = leg;
	}
	do
		result = rg_mark_bad(worker->array, &range);
	while (result && may_coarsen && make_room(worker));
	if (worker->recovery.suspicion != RG_GOOD)
		list_suspicion(worker);
	return result;
}
