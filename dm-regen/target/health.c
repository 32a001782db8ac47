// SPDX-License-Identifier: GPL-2.0-only
#include "target/volume.h"

/* 16 MiB of bad blocks, or 1 MiB that rewriting did not mend. */
#define MOST_RECENT_ERRORS 4096
#define MOST_UNMENDED 256

int rg_locate(struct rg_volume *volume, u64 stripe, struct rg_site *site)
{
	const struct rg_geometry *geo = volume->geo;
	int result = -EIO;

	spin_lock(&volume->lock);
	if (volume->mode == RG_RUNNING) {
		site->fresh = rg_stripe_fresh(volume, stripe);
		site->scarred =
			rg_bad_in_stripe(&volume->state.bad, geo, stripe);
		site->doubted = rg_stripe_in_doubt(volume, stripe) &&
				!volume->state.forced;
		rg_place_stripe(geo, &volume->state.roster, stripe,
				rg_bit_test(volume->store->map.stale,
					    rg_region_of(geo, stripe)),
				&site->place);
		result = 0;
	}
	spin_unlock(&volume->lock);
	return result;
}

void rg_live_legs(struct rg_volume *volume, struct rg_legs *live)
{
	spin_lock(&volume->lock);
	*live = volume->live;
	spin_unlock(&volume->lock);
}

static void update_plain(struct rg_volume *volume)
{
	const struct rg_member *members = volume->state.roster.members;
	bool plain = volume->mode == RG_RUNNING && !volume->state.bad.count &&
		     !rg_member_live(&members[RG_UNDERSTUDY]);
	unsigned int leg;

	for (leg = 0; leg < volume->geo->shape.legs; leg++)
		plain &= members[leg].state == RG_IN_SYNC;
	WRITE_ONCE(volume->plain, plain);
}

void rg_view_changed(struct rg_volume *volume)
{
	const struct rg_progress *progress = &volume->state.roster.progress;
	struct rg_progress *saved = &volume->saved;
	unsigned int leg;

	lockdep_assert_held(&volume->lock);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		saved->cursor[leg] =
			min(saved->cursor[leg], progress->cursor[leg]);
		saved->spare_cursor[leg] = min(saved->spare_cursor[leg],
					       progress->spare_cursor[leg]);
	}
	if (!progress->urgent_level) {
		saved->urgent_level = 0;
		saved->urgent_cursor = 0;
	}
	rg_roster_live(&volume->state.roster, &volume->live);
	volume->needs_stale = rg_roster_needs_stale(&volume->state.roster);
	update_plain(volume);
	/* A direct read that sees the new view sees the new state. */
	smp_store_release(&volume->view, volume->view + 1);
	rg_raise_event(volume);
}

static bool can_spare(struct rg_volume *volume, const struct rg_legs *legs)
{
	const struct rg_roster *roster = &volume->state.roster;
	bool loses_more = false, doubted;
	struct rg_legs lost;
	unsigned int leg;

	spin_lock(&volume->lock);
	rg_roster_lost(roster, &lost);
	rg_roster_discount(roster, &volume->saved, &lost);
	rg_for_each_leg(leg, legs) {
		if (roster->members[leg].state != RG_IN_SYNC)
			continue;
		rg_bit_set(lost.bits, leg);
		loses_more = true;
	}
	doubted = volume->regions.resyncing && !volume->state.forced;
	spin_unlock(&volume->lock);
	return !loses_more ||
	       (!doubted &&
		rg_survives_legs(volume->geo, volume->store->planner, &lost));
}

bool rg_can_spare(struct rg_volume *volume, const struct rg_legs *legs)
{
	bool result;

	mutex_lock(&volume->health_lock);
	result = rg_running(volume) && can_spare(volume, legs);
	mutex_unlock(&volume->health_lock);
	return result;
}

static void take_out(struct rg_volume *volume, unsigned int leg,
		     const char *reason)
{
	struct rg_roster *roster = &volume->state.roster;

	if (!rg_member_live(&roster->members[leg]))
		return;
	spin_lock(&volume->lock);
	rg_roster_leave(roster, leg);
	if (!volume->readonly)
		rg_roster_assign_spares(roster, volume->geo);
	/* Whatever the leg has not flushed may be lost with its cache. */
	rg_regions_leg_left(volume);
	volume->changes++;
	rg_view_changed(volume);
	spin_unlock(&volume->lock);
	rg_log(DMERR, volume, "leg %u (%s) is failed: %s",
	       leg == RG_UNDERSTUDY ? roster->understudy_slot : leg,
	       volume->legs[leg]->name, reason);
}

int rg_fail_legs(struct rg_volume *volume, const struct rg_legs *legs,
		 const char *reason)
{
	unsigned int leg;
	int result = 0;

	mutex_lock(&volume->health_lock);
	if (!rg_running(volume))
		result = -EIO;
	else if (!can_spare(volume, legs))
		result = -EBUSY;
	else
		rg_for_each_leg(leg, legs)
			take_out(volume, leg, reason);
	mutex_unlock(&volume->health_lock);
	if (!result) {
		rg_flusher_kick(volume);
		rg_background_kick(volume);
	}
	return result;
}

int rg_fail_leg(struct rg_volume *volume, unsigned int leg, const char *reason)
{
	struct rg_legs legs = {};

	rg_bit_set(legs.bits, leg);
	return rg_fail_legs(volume, &legs, reason);
}

void rg_break(struct rg_volume *volume, const struct rg_legs *culprits,
	      const char *reason)
{
	bool was_running;

	spin_lock(&volume->lock);
	was_running = volume->mode == RG_RUNNING;
	if (was_running) {
		WRITE_ONCE(volume->mode, RG_BROKEN);
		volume->unresponsive = culprits ? *culprits :
						  (struct rg_legs){};
		if (atomic_xchg(&volume->unflushed, RG_FLUSHED) != RG_FLUSHED)
			atomic_set(&volume->lost_writes, 1);
		rg_view_changed(volume);
	}
	spin_unlock(&volume->lock);
	if (!was_running)
		return;
	rg_log(DMCRIT, volume,
	       "the volume has failed: %s; I/O fails until it recovers",
	       reason);
	rg_background_kick(volume);
}

int rg_lose_legs(struct rg_volume *volume, const struct rg_legs *legs)
{
	if (!rg_fail_legs(volume, legs, "a write error"))
		return 0;
	rg_break(volume, legs,
		 "a leg that it cannot do without has a write error");
	return -EIO;
}

/* Bad sectors may lie in both superblocks of a leg that works. */
static bool answers(struct rg_io *io, unsigned int leg, u8 *scratch)
{
	const struct rg_geometry *geo = io->volume->geo;
	const u64 blocks[] = { RG_SUPER_B, RG_SUPER_A, RG_SUPER_B / 2,
			       geo->leg_blocks / 2, geo->leg_blocks - 1 };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(blocks); i++) {
		rg_io_add(io, REQ_OP_READ, leg, blocks[i], scratch, 1, 0);
		if (rg_io_wait(io))
			return true;
		if (io->errors[leg].end == U64_MAX)
			break;
	}
	return false;
}

void rg_examine_legs(struct rg_io *io, u8 *scratch)
{
	struct rg_legs suspects = io->failed, gone = {}, live;
	struct rg_volume *volume = io->volume;
	unsigned int leg;

	rg_live_legs(volume, &live);
	rg_for_each_leg(leg, &suspects)
		if (rg_bit_test(live.bits, leg) && !answers(io, leg, scratch))
			rg_bit_set(gone.bits, leg);
	if (!rg_legs_empty(&gone) &&
	    rg_fail_legs(volume, &gone, "it cannot be read") &&
	    !volume->readonly)
		rg_break(volume, &gone,
			 "a leg that it cannot do without is gone");
}

void rg_count_errors(struct rg_volume *volume, unsigned int leg, u32 unreadable,
		     u32 unmended)
{
	struct rg_leg_errors *errors = &volume->legs[leg]->errors;
	bool hopeless;

	spin_lock(&volume->lock);
	errors->reads += unreadable;
	errors->recent += unreadable;
	errors->unmended += unmended;
	hopeless = errors->recent > MOST_RECENT_ERRORS ||
		   errors->unmended > MOST_UNMENDED;
	spin_unlock(&volume->lock);
	if (unreadable)
		rg_log(DMWARN_LIMIT, volume, "read error on leg %u (%s)", leg,
		       volume->legs[leg]->name);
	/* With nothing to rebuild, even a poor leg is better than none. */
	if (hopeless && !volume->readonly)
		rg_fail_leg(volume, leg, "it keeps having errors");
}

void rg_forgive_errors(struct rg_volume *volume)
{
	unsigned int leg;

	spin_lock(&volume->lock);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		volume->leg_pool[leg].errors.recent /= 2;
		volume->leg_pool[leg].errors.unmended /= 2;
	}
	spin_unlock(&volume->lock);
}

enum rg_bad_kind rg_find_bad(struct rg_volume *volume, u64 stripe, u32 column,
			     u32 offset, u32 blocks)
{
	enum rg_bad_kind kind;

	spin_lock(&volume->lock);
	kind = rg_bad_find(&volume->state.bad, column,
			   stripe * volume->geo->column_blocks + offset,
			   blocks);
	spin_unlock(&volume->lock);
	return kind;
}

int rg_mark_bad(struct rg_volume *volume, u64 stripe, u32 column, u32 offset,
		u64 blocks, enum rg_bad_kind kind)
{
	struct rg_bad_list *list = &volume->state.bad;
	u64 start = stripe * volume->geo->column_blocks + offset;
	int result = 0;

	spin_lock(&volume->lock);
	/* Being unreadable as well makes invalid contents no better. */
	if (kind != RG_UNREADABLE ||
	    rg_bad_find(list, column, start, blocks) != RG_INVALID)
		result = rg_bad_set(list, column, start, blocks, kind);
	if (result > 0) {
		volume->changes++;
		update_plain(volume);
		rg_raise_event(volume);
	}
	spin_unlock(&volume->lock);
	return min(result, 0);
}

void rg_clear_bad(struct rg_volume *volume, u64 start, u64 end)
{
	const struct rg_geometry *geo = volume->geo;
	u32 column;

	for (column = 0;
	     READ_ONCE(volume->state.bad.count) && column < geo->columns;
	     column++)
		rg_mark_bad(volume, start, column, 0,
			    (end - start) * geo->column_blocks, RG_GOOD);
}
