// SPDX-License-Identifier: GPL-2.0-only
#include "format/membership.h"

void rg_membership_live(const struct rg_membership *membership,
			struct rg_legs *live)
{
	unsigned int leg;

	memset(live, 0, sizeof(*live));
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (rg_member_live(&membership->members[leg]))
			rg_bit_set(live->bits, leg);
}

unsigned int rg_membership_lost(const struct rg_membership *membership,
				struct rg_legs *lost)
{
	unsigned int leg, count = 0;

	memset(lost, 0, sizeof(*lost));
	for (leg = 0; leg < RG_MAX_LEGS; leg++) {
		if (!rg_member_lost(&membership->members[leg]))
			continue;
		rg_bit_set(lost->bits, leg);
		count++;
	}
	return count;
}

void rg_membership_discount(const struct rg_membership *membership,
			    const struct rg_progress *progress,
			    struct rg_legs *lost)
{
	const struct rg_member *members = membership->members;
	unsigned int leg, worst = 0, without_spare = 0;

	if (!progress->urgent_level)
		return;
	for (leg = 0; leg < RG_MAX_LEGS; leg++)
		without_spare += members[leg].urgent &&
				 !members[leg].urgent_spare;
	for (leg = 0; leg < RG_MAX_LEGS; leg++)
		if (members[leg].urgent &&
		    ++worst > max(progress->urgent_level, without_spare))
			rg_bit_clear(lost->bits, leg);
}

bool rg_survives_legs(const struct rg_geometry *geo, struct rg_planner *planner,
		      const struct rg_legs *lost)
{
	u32 width = geo->rotating_columns, turns, turn;
	u64 rotating = BIT_ULL(width) - 1, legs = lost->bits[0] & rotating;

	/* In a pool any set of legs meets any set of columns somewhere. */
	if (geo->shape.layout == RG_DECLUSTERED)
		return hweight64(lost->bits[0]) + hweight64(lost->bits[1]) <=
		       geo->extents.tolerance;

	turns = geo->shape.layout == RG_ROTATE ? width : 1;
	for (turn = 0; turn < turns; turn++) {
		u64 columns = (legs >> turn | legs << (width - turn)) &
			      rotating;

		if (!rg_survives(planner,
				 columns | (lost->bits[0] & ~rotating)))
			return false;
	}
	return true;
}

bool rg_membership_survives(const struct rg_membership *membership,
			    const struct rg_geometry *geo,
			    struct rg_planner *planner)
{
	struct rg_legs lost;

	rg_membership_lost(membership, &lost);
	rg_membership_discount(membership, &membership->progress, &lost);
	return rg_survives_legs(geo, planner, &lost);
}

bool rg_membership_needs_stale(const struct rg_membership *membership)
{
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_LEGS; leg++) {
		const struct rg_member *member = &membership->members[leg];

		if (!member->full_rebuild && (member->state == RG_AWAY ||
					      member->state == RG_REBUILDING))
			return true;
	}
	return false;
}

/*
 * Filling spare space marks nothing stale, so a leg that is away meanwhile
 * cannot tell what its spare space missed. Its own columns are as good as ever,
 * and so is its spare space if all of that was filled before it left.
 */
static void note_missed_spares(struct rg_membership *membership)
{
	unsigned int leg, filling = 0;

	for (leg = 0; leg < RG_MAX_LEGS; leg++)
		filling += rg_member_sparing(&membership->members[leg]);
	for (leg = 0; leg < RG_MAX_LEGS; leg++) {
		struct rg_member *member = &membership->members[leg];

		if (member->state == RG_AWAY &&
		    filling > (rg_member_sparing(member) ? 1 : 0))
			member->lacks_spares = true;
	}
}

void rg_membership_leave(struct rg_membership *membership, unsigned int leg)
{
	membership->members[leg].state = RG_AWAY;
	membership->progress.cursor[leg] = 0;
	note_missed_spares(membership);
}

void rg_membership_join(struct rg_membership *membership, unsigned int leg)
{
	struct rg_member *member = &membership->members[leg];

	member->state = RG_REBUILDING;
	member->dismissed = false;
	membership->progress.cursor[leg] = 0;
	/* Catching up is quicker than filling the spare space. */
	if (rg_member_sparing(member) && !rg_member_needs_all(member) &&
	    !membership->progress.urgent_level) {
		member->spare = RG_NO_SPARE;
		member->urgent_spare = false;
		membership->progress.spare_cursor[leg] = 0;
	}
}

bool rg_membership_assign_spares(struct rg_membership *membership,
				 const struct rg_geometry *geo)
{
	u32 unused = BIT(geo->shape.spares) - 1;
	bool assigned = false;
	unsigned int leg;

	for (leg = 0; leg < geo->shape.legs; leg++)
		if (membership->members[leg].spare != RG_NO_SPARE)
			unused &= ~BIT(membership->members[leg].spare);
	for (leg = 0; leg < geo->shape.legs && unused; leg++) {
		struct rg_member *member = &membership->members[leg];

		if (member->state != RG_AWAY || member->spare != RG_NO_SPARE)
			continue;
		member->spare = __ffs64(unused);
		unused &= unused - 1;
		membership->progress.spare_cursor[leg] = 0;
		assigned = true;
	}
	if (assigned)
		note_missed_spares(membership);
	return assigned;
}

/* A pass starts at the lowest cursor and ends where the next one joins it. */
static void include_cursor(struct rg_pass *pass, u64 cursor)
{
	if (cursor < pass->start) {
		pass->end = min(pass->end, pass->start);
		pass->start = cursor;
	} else if (cursor > pass->start) {
		pass->end = min(pass->end, cursor);
	}
}

/*
 * A leg that only catches up can count again within minutes, where a whole
 * rebuild beside it takes a day. So it gets a pass and an end of its own.
 */
static void put_catch_up_first(const struct rg_membership *membership,
			       const struct rg_geometry *geo,
			       struct rg_pass *pass)
{
	struct rg_pass own = { .start = U64_MAX, .end = geo->extents.stripes };
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_LEGS; leg++) {
		const struct rg_member *member = &membership->members[leg];

		if (member->state != RG_REBUILDING || member->spared ||
		    rg_member_needs_all(member))
			continue;
		rg_bit_set(own.first.bits, leg);
		include_cursor(&own, membership->progress.cursor[leg]);
	}
	if (!rg_legs_empty(&own.first))
		*pass = own;
}

bool rg_membership_next_pass(const struct rg_membership *membership,
			     const struct rg_geometry *geo,
			     struct rg_pass *pass)
{
	const struct rg_progress *progress = &membership->progress;
	bool sparing = false;
	struct rg_legs lost;
	unsigned int leg;
	u32 level;

	*pass = (struct rg_pass){ .start = U64_MAX,
				  .end = geo->extents.stripes };
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		const struct rg_member *member = &membership->members[leg];

		if (member->state == RG_REBUILDING) {
			include_cursor(pass, progress->cursor[leg]);
			pass->all_regions |= rg_member_needs_all(member);
		}
		if (rg_member_sparing(member)) {
			include_cursor(pass, progress->spare_cursor[leg]);
			pass->all_regions = true;
			sparing = true;
		}
	}
	if (pass->start == U64_MAX)
		return false;
	/* Urgent passes do that job for spare space, and rely on one common end. */
	if (pass->all_regions && !sparing && !progress->urgent_level)
		put_catch_up_first(membership, geo, pass);
	if (!sparing || pass->start == geo->extents.stripes)
		return true;

	level = progress->urgent_level ?: rg_membership_lost(membership, &lost);
	if (level >= 2) {
		pass->level = level;
		pass->start = progress->urgent_cursor;
		pass->end = geo->extents.stripes;
	}
	return true;
}

static void note_urgent_legs(struct rg_membership *membership)
{
	struct rg_member *member;

	for (member = membership->members;
	     member < membership->members + RG_MAX_LEGS; member++) {
		member->urgent = rg_member_lost(member);
		member->urgent_spare = rg_member_sparing(member);
	}
}

void rg_membership_advance(struct rg_membership *membership,
			   const struct rg_geometry *geo,
			   const struct rg_pass *pass, u64 stripe)
{
	struct rg_progress *progress = &membership->progress;
	unsigned int leg;

	if (pass->level) {
		bool done = stripe == geo->extents.stripes;

		if (!progress->urgent_level)
			note_urgent_legs(membership);
		progress->urgent_level = pass->level - done;
		progress->urgent_cursor = done ? 0 : stripe;
		return;
	}
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		const struct rg_member *member = &membership->members[leg];

		if (!rg_pass_serves(pass, leg))
			continue;
		if (member->state == RG_REBUILDING &&
		    progress->cursor[leg] < stripe)
			progress->cursor[leg] = stripe;
		if (rg_member_sparing(member) &&
		    progress->spare_cursor[leg] < stripe)
			progress->spare_cursor[leg] = stripe;
	}
}

static void put_in_sync(struct rg_membership *membership, unsigned int leg)
{
	struct rg_member *member = &membership->members[leg];

	*member = (struct rg_member){ .id = member->id,
				      .state = RG_IN_SYNC,
				      .spare = RG_NO_SPARE };
	membership->progress.cursor[leg] = 0;
}

bool rg_membership_finish(struct rg_membership *membership,
			  const struct rg_pass *pass)
{
	struct rg_member *replacement = &membership->members[RG_REPLACEMENT];
	unsigned int leg;

	if (!rg_legs_empty(&pass->first)) {
		rg_for_each_leg(leg, &pass->first)
			put_in_sync(membership, leg);
		return false;
	}
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		struct rg_member *member = &membership->members[leg];

		if (member->state == RG_REBUILDING)
			put_in_sync(membership, leg);
		member->spared = member->spare != RG_NO_SPARE;
		member->urgent = false;
		member->urgent_spare = false;
	}
	memset(&membership->progress, 0, sizeof(membership->progress));
	if (replacement->state != RG_IN_SYNC)
		return false;
	membership->members[membership->replacement_slot] = *replacement;
	*replacement = (struct rg_member){ .spare = RG_NO_SPARE };
	return true;
}
