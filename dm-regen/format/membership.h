/* SPDX-License-Identifier: GPL-2.0-only */
/* The state of every leg, and how far each has been rebuilt. */
#ifndef RG_FORMAT_MEMBERSHIP_H
#define RG_FORMAT_MEMBERSHIP_H

#include "code/plan.h"
#include "format/geometry.h"

/*
 * Legs are numbered by slot. One more, the replacement, is being filled to take
 * over the slot of a leg that still works.
 */
#define RG_REPLACEMENT RG_MAX_LEGS
#define RG_MAX_MEMBERS (RG_MAX_LEGS + 1)
#define RG_NO_LEG U8_MAX
#define RG_NO_SPARE U8_MAX

struct rg_legs {
	u64 bits[RG_BIT_WORDS(RG_MAX_MEMBERS)];
};

#define rg_for_each_leg(leg, set) \
	rg_for_each_bit(leg, (set)->bits, RG_MAX_MEMBERS)

static inline bool rg_legs_empty(const struct rg_legs *legs)
{
	return rg_bit_next(legs->bits, 0, RG_MAX_MEMBERS) == RG_MAX_MEMBERS;
}

enum rg_member_state {
	RG_UNUSED,
	RG_IN_SYNC,
	/* Failed or missing: neither read nor written. */
	RG_AWAY,
	RG_REBUILDING,
};

struct rg_member {
	u64 id;
	enum rg_member_state state;
	/* Needs every written region, not only the stale ones. */
	bool full_rebuild;
	/* Needs all that its spare space holds for other legs. */
	bool lacks_spares;
	/* Away because the operator said so: only the operator takes it back. */
	bool dismissed;
	/* The spare space given to this leg's columns, and whether it is full. */
	u8 spare;
	bool spared;
	/*
	 * Was lost when the urgent passes began, and had spare space then. Both
	 * mean nothing while the urgent level is 0.
	 */
	bool urgent;
	bool urgent_spare;
};

/* In stripes. Whatever lies below a cursor is built, and is kept up to date. */
struct rg_progress {
	u64 cursor[RG_MAX_MEMBERS];
	u64 spare_cursor[RG_MAX_MEMBERS];
	/*
	 * A pool that has lost several legs first fills the spare space of the
	 * stripes that have the most columns on those legs, one pass for each
	 * count down to two. Stripes with more than urgent_level are filled, and
	 * so are those with as many below urgent_cursor. Level 0 means that none
	 * is. This holds whatever other legs come and go.
	 */
	u32 urgent_level;
	u64 urgent_cursor;
};

struct rg_membership {
	struct rg_member members[RG_MAX_MEMBERS];
	u32 replacement_slot;
	struct rg_progress progress;
};

/* Live legs receive metadata, log records and flushes. */
static inline bool rg_member_live(const struct rg_member *member)
{
	return member->state == RG_IN_SYNC || member->state == RG_REBUILDING;
}

/* Whether its rebuild must look at every written region. */
static inline bool rg_member_needs_all(const struct rg_member *member)
{
	return member->full_rebuild || member->lacks_spares;
}

static inline bool rg_member_sparing(const struct rg_member *member)
{
	return member->spare != RG_NO_SPARE && !member->spared;
}

static inline bool rg_member_lost(const struct rg_member *member)
{
	return (member->state == RG_AWAY || member->state == RG_REBUILDING) &&
	       !member->spared;
}

void rg_membership_live(const struct rg_membership *membership,
			struct rg_legs *live);

/* The slots whose columns are complete neither on their leg nor in a spare. */
unsigned int rg_membership_lost(const struct rg_membership *membership,
				struct rg_legs *lost);

/*
 * No stripe lacks all the urgent legs once a pass is done. Takes as many of
 * them out of @lost as @progress vouches for; only the count means anything.
 */
void rg_membership_discount(const struct rg_membership *membership,
			    const struct rg_progress *progress,
			    struct rg_legs *lost);

/* Whether every stripe decodes without the slots in @lost. */
bool rg_survives_legs(const struct rg_geometry *geo, struct rg_planner *planner,
		      const struct rg_legs *lost);

/* The same for the slots that @membership has lost. */
bool rg_membership_survives(const struct rg_membership *membership,
			    const struct rg_geometry *geo,
			    struct rg_planner *planner);

/* Whether some leg would catch up from the stale regions. */
bool rg_membership_needs_stale(const struct rg_membership *membership);

void rg_membership_leave(struct rg_membership *membership, unsigned int leg);
void rg_membership_join(struct rg_membership *membership, unsigned int leg);

/* Gives free spare space to legs that are away; true if any got some. */
bool rg_membership_assign_spares(struct rg_membership *membership,
				 const struct rg_geometry *geo);

/* The next stretch of rebuilding. */
struct rg_pass {
	u64 start;
	u64 end;
	/* The urgent level that this pass serves, or 0. */
	u32 level;
	/* All written regions, not only the stale ones. */
	bool all_regions;
	/* If any, the pass is for these legs alone, and others wait for its end. */
	struct rg_legs first;
};

static inline bool rg_pass_serves(const struct rg_pass *pass, unsigned int leg)
{
	return rg_legs_empty(&pass->first) ||
	       rg_bit_test(pass->first.bits, leg);
}

/* False if nothing is being built. At the very end the pass is empty. */
bool rg_membership_next_pass(const struct rg_membership *membership,
			     const struct rg_geometry *geo,
			     struct rg_pass *pass);

/* Records that @pass is done from its start up to @stripe. */
void rg_membership_advance(struct rg_membership *membership,
			   const struct rg_geometry *geo,
			   const struct rg_pass *pass, u64 stripe);

/*
 * Puts in sync what the empty @pass is for, once all before it is durable. True
 * if the replacement took over its slot.
 */
bool rg_membership_finish(struct rg_membership *membership,
			  const struct rg_pass *pass);

#endif
