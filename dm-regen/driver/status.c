// SPDX-License-Identifier: GPL-2.0-only
/* The status line. It waits for nothing, so it answers while a leg hangs. */
#include "driver/table.h"

static char health_letter(const struct rg_volume *volume, unsigned int leg)
{
	const struct rg_member *member =
		&volume->array.state.membership.members[leg];

	if (volume->array.mode == RG_BROKEN && rg_member_live(member) &&
	    rg_bit_test(volume->array.unresponsive.bits, leg))
		return 'D';
	if (member->state == RG_IN_SYNC)
		return 'A';
	if (member->state == RG_REBUILDING)
		return rg_member_needs_all(member) ? 'a' : 'c';
	if (member->spared)
		return 'S';
	return volume->array.legs[leg]->dev ? 'D' : '-';
}

static const char *state_name(const struct rg_volume *volume)
{
	unsigned int leg;

	if (volume->array.mode == RG_BROKEN)
		return "failed";
	for (leg = 0; leg < volume->meta.geo->shape.legs; leg++)
		if (volume->array.state.membership.members[leg].state !=
		    RG_IN_SYNC)
			return "degraded";
	return "healthy";
}

static const char *action_name(struct rg_volume *volume, u64 *stripe,
			       u64 *remaining)
{
	struct rg_task task;

	*stripe = volume->meta.geo->extents.stripes;
	/* Until the superblocks have it, a crash would take the rebuild up again. */
	if (volume->background.finishing)
		return volume->background.finishing;
	if (!rg_background_find(&volume->background, &task))
		return NULL;
	*stripe = task.pass.start;
	*remaining = rg_background_remaining(&volume->background, &task);
	if (task.job == &rg_resync_job)
		return "resync";
	if (task.job == &rg_scrub_job)
		return task.exclusive ? "repair" : "check";
	return rg_rebuild_name(&volume->array.state.membership);
}

/* Background work goes through the spare zones too, which the capacity lacks. */
static u64 progress_sector(const struct rg_geometry *geo, u64 stripe)
{
	if (rg_has_zones(geo))
		stripe = div64_u64(stripe * geo->volume_stripes,
				   geo->extents.stripes);
	return rg_stripe_sector(geo, stripe);
}

static unsigned int free_spares(const struct rg_volume *volume)
{
	unsigned int leg, spares = volume->meta.geo->shape.spares;

	for (leg = 0; spares && leg < volume->meta.geo->shape.legs; leg++)
		spares -= volume->array.state.membership.members[leg].spare !=
			  RG_NO_SPARE;
	return spares;
}

void rg_status_print(struct rg_volume *volume, char *result,
		     unsigned int maxlen)
{
	static const u8 no_uuid[RG_UUID_BYTES];
	const struct rg_background *background = &volume->background;
	const struct rg_state *state = &volume->array.state;
	const struct rg_last_scrub *last = &state->tallies.last_scrub;
	u64 capacity = rg_capacity_sectors(volume->meta.geo), stripe,
	    remaining = 0;
	unsigned int legs = volume->meta.geo->shape.legs, sz = 0, leg;
	const char *action;

	rg_background_lock(&volume->background);
	DMEMIT("%s ", state_name(volume));
	for (leg = 0; leg < legs; leg++)
		DMEMIT("%c", health_letter(volume, leg));
	action = action_name(volume, &stripe, &remaining);
	if (action)
		DMEMIT(" %s %llu/%llu", action,
		       progress_sector(volume->meta.geo, stripe), capacity);
	else
		DMEMIT(" idle 0/0");

	DMEMIT(" mismatches=%llu repaired=%llu unlocated=%llu",
	       state->scrub.mismatches, state->scrub.repaired,
	       state->scrub.unlocated);
	DMEMIT(" paused=%u speed=%u min_rate=%u max_rate=%u",
	       background->paused,
	       action && !background->paused ? background->speed : 0,
	       background->min_rate, background->max_rate);
	DMEMIT(" bad_ranges=%u spares_free=%u capacity=%llu",
	       rg_count_bad(&volume->array), free_spares(volume), capacity);
	/* By these, user space knows a table that has no state of its own yet. */
	if (volume->array.mode == RG_CLOSED)
		DMEMIT(" generation=0 uuid=%pUb", no_uuid);
	else
		DMEMIT(" generation=%llu uuid=%pUb", volume->array.generation,
		       volume->array.uuid);
	if (state->membership.members[RG_REPLACEMENT].state == RG_UNUSED)
		DMEMIT(" replacement=-");
	else
		DMEMIT(" replacement=%u:%c", state->membership.replacement_slot,
		       health_letter(volume, RG_REPLACEMENT));
	DMEMIT(" lost_writes=%u no_space=%u remaining=%llu",
	       READ_ONCE(volume->path.lost_writes), volume->array.no_space,
	       remaining);
	DMEMIT(" sync_log=%u",
	       READ_ONCE(volume->path.sync_log.head) * (RG_BLOCK_SIZE / 1024));
	DMEMIT(" cache=%u",
	       volume->path.budget.blocks * (RG_BLOCK_SIZE / 1024));
	DMEMIT(" timeout=%u reads=%s", volume->array.timeout,
	       rg_setting_rules[RG_SET_READS].words[volume->path.copy_reads]);
	DMEMIT(" last_scrub=%llu,%llu,%llu,%llu", last->ended, last->mismatches,
	       last->repaired, last->unlocated);
	for (leg = 0; leg < legs; leg++)
		DMEMIT("%s%u", leg ? "," : " slow=",
		       !!rg_bit_test(volume->array.laggards.bits, leg));
	for (leg = 0; leg < legs; leg++)
		DMEMIT("%s%u", leg ? "," : " checksum_errors=",
		       state->tallies.errors[leg].checksums);
	for (leg = 0; leg < legs; leg++)
		DMEMIT("%s%u", leg ? "," : " read_errors=",
		       state->tallies.errors[leg].reads);
	for (leg = 0; leg < legs; leg++)
		DMEMIT("%s%u", leg ? "," : " leg_mismatches=",
		       state->scrub.leg_mismatches[leg]);
	rg_background_unlock(&volume->background);
}
