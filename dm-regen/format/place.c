// SPDX-License-Identifier: GPL-2.0-only
#include "format/place.h"

struct walk {
	const struct rg_membership *membership;
	struct rg_place *place;
	struct rg_home home;
	bool stale;
	bool in_spare_space;
	/* Every spare on the way here has been filled this far. */
	bool reached;
	/* The urgent passes have been here. */
	bool urgent;
};

static void add_home(struct walk *walk, unsigned int leg)
{
	const struct rg_member *member = &walk->membership->members[leg];
	struct rg_place *place = walk->place;
	struct rg_home *first = &place->homes[walk->home.column];
	struct rg_home home = walk->home;
	bool passed, kept;

	if (!rg_member_live(member))
		return;
	passed = member->state == RG_IN_SYNC ||
		 place->stripe < walk->membership->progress.cursor[leg];
	home.leg = leg;
	kept = !member->full_rebuild && !walk->stale &&
	       !(member->lacks_spares && walk->in_spare_space);
	home.built = walk->reached && (passed || kept);

	if (first->leg == RG_NO_LEG) {
		*first = home;
	} else if (home.built && !first->built) {
		place->homes[place->nr_homes++] = *first;
		*first = home;
	} else {
		place->homes[place->nr_homes++] = home;
	}
}

/*
 * The spare space for a leg may itself lie on a leg that has been given spare
 * space. No two legs share a spare, so the chain cannot loop.
 */
static void add_column(struct walk *walk, const struct rg_geometry *geo,
		       u32 column)
{
	const struct rg_membership *membership = walk->membership;
	u64 stripe = walk->place->stripe;
	struct rg_cell cell = rg_layout_cell(geo, stripe, column);

	walk->home = (struct rg_home){ .block = cell.block,
				       .leg = RG_NO_LEG,
				       .column = column };
	walk->place->homes[column] = walk->home;
	walk->reached = true;
	walk->in_spare_space = false;
	for (;;) {
		const struct rg_member *member = &membership->members[cell.leg];

		add_home(walk, cell.leg);
		if (cell.leg == membership->replacement_slot)
			add_home(walk, RG_REPLACEMENT);
		if (member->spare == RG_NO_SPARE)
			return;
		walk->reached &=
			member->spared ||
			(walk->urgent && member->urgent_spare) ||
			stripe < membership->progress.spare_cursor[cell.leg];
		walk->in_spare_space = true;
		cell.leg = rg_layout_spare_leg(geo, cell.block, member->spare);
	}
}

/* Whether @column waits for an urgent leg. Later failures do not change this. */
static bool is_urgent(const struct rg_geometry *geo,
		      const struct rg_membership *membership, u64 stripe,
		      u32 column)
{
	struct rg_cell cell = rg_layout_cell(geo, stripe, column);
	bool begun = membership->progress.urgent_level;

	for (;;) {
		const struct rg_member *member = &membership->members[cell.leg];
		bool counts = begun ? member->urgent_spare :
				      rg_member_sparing(member);

		if (!member->spared &&
		    !(counts &&
		      stripe < membership->progress.spare_cursor[cell.leg]))
			return begun ? member->urgent : rg_member_lost(member);
		cell.leg = rg_layout_spare_leg(geo, cell.block, member->spare);
	}
}

static bool built_urgently(const struct rg_progress *progress,
			   const struct rg_place *place)
{
	return progress->urgent_level &&
	       (place->urgency > progress->urgent_level ||
		(place->urgency == progress->urgent_level &&
		 place->stripe < progress->urgent_cursor));
}

void rg_place_stripe(const struct rg_geometry *geo,
		     const struct rg_membership *membership, u64 stripe,
		     bool stale, struct rg_place *place)
{
	struct walk walk = { .membership = membership,
			     .place = place,
			     .stale = stale };
	struct rg_home *home;
	u32 column;

	place->stripe = stripe;
	place->nr_homes = geo->columns;
	place->urgency = 0;
	for (column = 0; geo->shape.spares && column < geo->columns; column++)
		place->urgency += is_urgent(geo, membership, stripe, column);
	walk.urgent = built_urgently(&membership->progress, place);
	for (column = 0; column < geo->columns; column++)
		add_column(&walk, geo, column);

	place->lost = BIT_ULL(geo->columns) - 1;
	place->unbuilt = 0;
	rg_for_each_home(home, place) {
		if (home->leg == RG_NO_LEG)
			continue;

		if (home->built)
			place->lost &= ~BIT(home->column);
		else
			place->unbuilt |= BIT(home->column);
	}
}
