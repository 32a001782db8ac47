// SPDX-License-Identifier: GPL-2.0-only
#include "driver/volume.h"

/* 16 MiB of bad blocks, or 1 MiB that rewriting did not mend. */
#define MOST_RECENT_ERRORS 4096
#define MOST_UNMENDED 256
/* Writes are tried again every second while a leg is full. */
#define FULL_JIFFIES (3 * HZ)

int rg_locate(struct rg_volume *volume, u64 stripe, struct rg_site *site)
{
	const struct rg_geometry *geo = volume->geo;
	int result = -EIO;

	spin_lock(&volume->lock);
	if (volume->mode == RG_RUNNING) {
		site->fresh = rg_stripe_fresh(volume, stripe);
		site->has_bad_blocks =
			rg_bad_in_stripe(&volume->state.bad, geo, stripe);
		site->unsynced = rg_stripe_in_doubt(volume, stripe);
		site->doubted = site->unsynced && !volume->state.forced;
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

void rg_update_plain(struct rg_volume *volume)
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
	rg_update_plain(volume);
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
		rg_view_changed(volume);
	}
	spin_unlock(&volume->lock);
	if (!was_running)
		return;
	rg_log(DMCRIT, volume,
	       "the volume has failed: %s; I/O fails until it recovers",
	       reason);
	rg_cache_wake(volume->cache);
	rg_background_kick(volume);
}

int rg_note_full(struct rg_volume *volume)
{
	bool known;

	spin_lock(&volume->lock);
	known = volume->no_space;
	WRITE_ONCE(volume->no_space, true);
	volume->last_full = jiffies;
	spin_unlock(&volume->lock);
	if (!known) {
		rg_log(DMERR_LIMIT, volume,
		       "a leg is out of space; writes are kept until it has some");
		rg_raise_event(volume);
	}
	return -ENOSPC;
}

int rg_break_for_space(struct rg_volume *volume)
{
	rg_note_full(volume);
	rg_break(volume, NULL,
		 "a leg has no space for a write that it must have");
	return -EIO;
}

void rg_forget_full(struct rg_volume *volume)
{
	spin_lock(&volume->lock);
	if (volume->no_space &&
	    time_after(jiffies, volume->last_full + FULL_JIFFIES)) {
		WRITE_ONCE(volume->no_space, false);
		rg_raise_event(volume);
	}
	spin_unlock(&volume->lock);
}

blk_status_t rg_write_status(struct rg_volume *volume, int error)
{
	if (!error)
		return BLK_STS_OK;
	if (error == -ENOSPC ||
	    (READ_ONCE(volume->no_space) && !READ_ONCE(volume->lost_writes)))
		return BLK_STS_NOSPC;
	return BLK_STS_IOERR;
}

int rg_blame_writes(struct rg_io *io)
{
	if (!rg_legs_empty(&io->failed) &&
	    rg_lose_legs(io->volume, &io->failed))
		return -EIO;
	return io->full ? rg_note_full(io->volume) : 0;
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
