// SPDX-License-Identifier: GPL-2.0-only
#include "driver/legs/health.h"

/* 16 MiB of bad blocks, or 1 MiB that rewriting did not mend. */
#define MOST_RECENT_ERRORS 4096
#define MOST_UNMENDED 256
/* Writes are tried again every second while a leg is full. */
#define FULL_JIFFIES (3 * HZ)

void rg_live_legs(struct rg_array *array, struct rg_legs *live)
{
	spin_lock(&array->lock);
	*live = array->live;
	spin_unlock(&array->lock);
}

void rg_update_plain(struct rg_array *array)
{
	const struct rg_member *members = array->state.membership.members;
	bool plain = array->mode == RG_RUNNING && !array->state.bad.count &&
		     rg_legs_empty(&array->laggards) &&
		     !rg_member_live(&members[RG_REPLACEMENT]);
	unsigned int leg;

	for (leg = 0; leg < array->geo->shape.legs; leg++)
		plain &= members[leg].state == RG_IN_SYNC;
	WRITE_ONCE(array->plain, plain);
}

void rg_view_changed(struct rg_array *array)
{
	const struct rg_progress *progress = &array->state.membership.progress;
	struct rg_progress *saved = &array->saved;
	unsigned int leg;

	lockdep_assert_held(&array->lock);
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
	rg_membership_live(&array->state.membership, &array->live);
	WRITE_ONCE(array->needs_stale,
		   rg_membership_needs_stale(&array->state.membership));
	rg_update_plain(array);
	/* A direct read that sees the new view sees the new state. */
	smp_store_release(&array->view, array->view + 1);
	rg_raise_event(array);
}

static bool can_spare(struct rg_array *array, const struct rg_legs *legs)
{
	const struct rg_membership *membership = &array->state.membership;
	bool loses_more = false, doubted;
	struct rg_legs lost;
	unsigned int leg;

	spin_lock(&array->lock);
	rg_membership_lost(membership, &lost);
	rg_membership_discount(membership, &array->saved, &lost);
	rg_for_each_leg(leg, legs) {
		if (membership->members[leg].state != RG_IN_SYNC)
			continue;
		rg_bit_set(lost.bits, leg);
		loses_more = true;
	}
	doubted = array->resyncing && !array->state.forced;
	spin_unlock(&array->lock);
	return !loses_more ||
	       (!doubted &&
		rg_survives_legs(array->geo, array->planner, &lost));
}

bool rg_can_spare(struct rg_array *array, const struct rg_legs *legs)
{
	bool result;

	mutex_lock(&array->health_lock);
	result = rg_running(array) && can_spare(array, legs);
	mutex_unlock(&array->health_lock);
	return result;
}

static void take_out(struct rg_array *array, unsigned int leg,
		     const char *reason)
{
	struct rg_membership *membership = &array->state.membership;

	if (!rg_member_live(&membership->members[leg]))
		return;
	spin_lock(&array->lock);
	rg_membership_leave(membership, leg);
	if (!array->readonly)
		rg_membership_assign_spares(membership, array->geo);
	array->changes++;
	rg_view_changed(array);
	array->events->leg_left(array);
	spin_unlock(&array->lock);
	trace_regen_leg_fail(array->name, leg);
	rg_log(DMERR, array, "leg %u (%s) is failed: %s",
	       leg == RG_REPLACEMENT ? membership->replacement_slot : leg,
	       array->legs[leg]->name, reason);
}

int rg_fail_legs(struct rg_array *array, const struct rg_legs *legs,
		 const char *reason)
{
	unsigned int leg;
	int result = 0;

	mutex_lock(&array->health_lock);
	if (!rg_running(array))
		result = -EIO;
	else if (!can_spare(array, legs))
		result = -EBUSY;
	else
		rg_for_each_leg(leg, legs)
			take_out(array, leg, reason);
	mutex_unlock(&array->health_lock);
	if (!result)
		array->events->legs_failed(array);
	return result;
}

int rg_fail_leg(struct rg_array *array, unsigned int leg, const char *reason)
{
	struct rg_legs legs = {};

	rg_bit_set(legs.bits, leg);
	return rg_fail_legs(array, &legs, reason);
}

void rg_break(struct rg_array *array, const struct rg_legs *culprits,
	      const char *reason)
{
	bool was_running;

	spin_lock(&array->lock);
	was_running = array->mode == RG_RUNNING;
	if (was_running) {
		WRITE_ONCE(array->mode, RG_BROKEN);
		array->unresponsive = culprits ? *culprits : (struct rg_legs){};
		rg_view_changed(array);
	}
	spin_unlock(&array->lock);
	if (!was_running)
		return;
	rg_log(DMCRIT, array,
	       "the volume has failed: %s; I/O fails until it recovers",
	       reason);
	array->events->broken(array);
}

int rg_note_full(struct rg_array *array)
{
	bool known;

	spin_lock(&array->lock);
	known = array->no_space;
	WRITE_ONCE(array->no_space, true);
	array->last_full = jiffies;
	spin_unlock(&array->lock);
	if (!known) {
		rg_log(DMERR_LIMIT, array,
		       "a leg is out of space; writes are kept until it has some");
		rg_raise_event(array);
	}
	return -ENOSPC;
}

int rg_break_for_space(struct rg_array *array)
{
	rg_note_full(array);
	rg_break(array, NULL,
		 "a leg has no space for a write that it must have");
	return -EIO;
}

void rg_forget_full(struct rg_array *array)
{
	spin_lock(&array->lock);
	if (array->no_space &&
	    time_after(jiffies, array->last_full + FULL_JIFFIES)) {
		WRITE_ONCE(array->no_space, false);
		rg_raise_event(array);
	}
	spin_unlock(&array->lock);
}

int rg_blame_writes(struct rg_io *io)
{
	if (!rg_legs_empty(&io->failed) && rg_lose_legs(io->array, &io->failed))
		return -EIO;
	return io->full ? rg_note_full(io->array) : 0;
}

void rg_distrust_legs(struct rg_array *array, const struct rg_legs *legs)
{
	if (rg_fail_legs(array, legs, "it may have lost its cache") == -EBUSY)
		rg_break(
			array, legs,
			"a leg that it cannot do without may have lost its cache");
}

int rg_lose_legs(struct rg_array *array, const struct rg_legs *legs)
{
	array->events->legs_erred(array, legs);
	if (!rg_fail_legs(array, legs, "a write error"))
		return 0;
	rg_break(array, legs,
		 "a leg that it cannot do without has a write error");
	return -EIO;
}

/* Bad sectors may lie in both superblocks of a leg that works. */
static bool answers(struct rg_io *io, unsigned int leg, u8 *scratch)
{
	const struct rg_geometry *geo = io->array->geo;
	const u64 blocks[] = { RG_SUPER_B, RG_SUPER_A, RG_SUPER_B / 2,
			       geo->leg_blocks / 2, geo->leg_blocks - 1 };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(blocks); i++) {
		rg_io_add_raw(io, REQ_OP_READ, leg, blocks[i], scratch, 1);
		if (rg_io_wait(io))
			return true;
		if (rg_io_gave_up(io, leg))
			break;
	}
	return false;
}

void rg_examine_legs(struct rg_io *io, u8 *scratch)
{
	struct rg_legs suspects = io->failed, gone = {}, live;
	struct rg_array *array = io->array;
	unsigned int leg;

	rg_live_legs(array, &live);
	rg_for_each_leg(leg, &suspects)
		if (rg_bit_test(live.bits, leg) && !answers(io, leg, scratch))
			rg_bit_set(gone.bits, leg);
	if (rg_legs_empty(&gone))
		return;
	array->events->legs_erred(array, &gone);
	if (rg_fail_legs(array, &gone, "it cannot be read") && !array->readonly)
		rg_break(array, &gone,
			 "a leg that it cannot do without is gone");
}

/* 1, 16, 256 and so on: often enough to see a count grow, with no flood of mail. */
static bool is_milestone(u64 count)
{
	return hweight64(count) == 1 && !(__ffs64(count) % 4);
}

static void tally(struct rg_array *array, u32 *count, u32 more)
{
	array->tallies_unsaved = true;
	if (is_milestone(rg_tally(count, more)))
		rg_raise_event(array);
}

static void judge(struct rg_array *array, unsigned int leg)
{
	const struct rg_leg_errors *errors = &array->legs[leg]->errors;
	bool hopeless;

	spin_lock(&array->lock);
	hopeless = errors->recent > MOST_RECENT_ERRORS ||
		   errors->unmended > MOST_UNMENDED;
	spin_unlock(&array->lock);
	/* With nothing to rebuild, even a poor leg is better than none. */
	if (hopeless && !array->readonly)
		rg_fail_leg(array, leg, "it keeps having errors");
}

void rg_count_errors(struct rg_array *array, unsigned int leg, u32 unreadable,
		     u32 unmended)
{
	struct rg_leg_errors *errors = &array->legs[leg]->errors;

	spin_lock(&array->lock);
	if (unreadable)
		tally(array, &array->state.tallies.errors[leg].reads,
		      unreadable);
	errors->recent += unreadable;
	errors->unmended += unmended;
	spin_unlock(&array->lock);
	if (unreadable)
		rg_log(DMWARN_LIMIT, array, "read error on leg %u (%s)", leg,
		       array->legs[leg]->name);
	judge(array, leg);
}

void rg_count_checksum_error(struct rg_array *array, unsigned int leg)
{
	struct rg_leg_errors *errors = &array->legs[leg]->errors;

	spin_lock(&array->lock);
	tally(array, &array->state.tallies.errors[leg].checksums, 1);
	errors->recent++;
	spin_unlock(&array->lock);
	rg_log(DMWARN_LIMIT, array, "checksum error on leg %u (%s)", leg,
	       array->legs[leg]->name);
	judge(array, leg);
}

void rg_forgive_errors(struct rg_array *array)
{
	unsigned int leg;

	spin_lock(&array->lock);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		array->leg_pool[leg].errors.recent /= 2;
		array->leg_pool[leg].errors.unmended /= 2;
	}
	spin_unlock(&array->lock);
}
