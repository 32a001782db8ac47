// SPDX-License-Identifier: GPL-2.0-only
/* The status line. It waits for nothing, so it answers while a leg hangs. */
#include "driver/source.h"
#include "driver/table.h"

static char own_letter(const struct rg_volume *volume, unsigned int leg)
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

/* The source is read without its lock, so its part may be a moment out of date. */
static const struct rg_volume *source_with(const struct rg_volume *volume,
					   unsigned int leg)
{
	const struct rg_volume *source = rg_source_of(volume);

	return source && leg < source->meta.geo->shape.legs ? source : NULL;
}

static char health_letter(const struct rg_volume *volume, unsigned int leg)
{
	static const char best_first[] = "ASca-D";
	const struct rg_volume *source = source_with(volume, leg);
	char own = own_letter(volume, leg);

	if (!source)
		return own;
	return *max(strchr(best_first, own),
		    strchr(best_first, own_letter(source, leg)));
}

static struct rg_error_counts errors_of(const struct rg_volume *volume,
					unsigned int leg)
{
	struct rg_error_counts sum = volume->array.state.tallies.errors[leg];
	const struct rg_volume *source = source_with(volume, leg);

	if (source) {
		const struct rg_tallies *more = &source->array.state.tallies;

		rg_tally(&sum.reads, more->errors[leg].reads);
		rg_tally(&sum.checksums, more->errors[leg].checksums);
	}
	return sum;
}

static const char *state_name(const struct rg_volume *volume)
{
	const struct rg_volume *source = rg_source_of(volume);
	unsigned int leg;

	if (volume->array.mode == RG_BROKEN ||
	    (source && READ_ONCE(source->array.mode) == RG_BROKEN))
		return "failed";
	for (leg = 0; leg < volume->meta.geo->shape.legs; leg++)
		if (health_letter(volume, leg) != 'A')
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
	return rg_rebuild_name(&volume->array.state.membership, &task.pass);
}

/* Background work goes through the spare zones too, which the capacity lacks. */
static u64 progress_sector(const struct rg_geometry *geo, u64 stripe)
{
	if (rg_has_zones(geo))
		stripe = div64_u64(stripe * geo->volume_stripes,
				   geo->extents.stripes);
	return rg_stripe_sector(geo, stripe);
}

struct work {
	const char *action;
	u64 done;
	u64 remaining;
	u32 speed;
	u32 bad_ranges;
};

/* With both locks held. Leaves @work alone if the volume is idle. */
static void add_work(struct rg_volume *volume, struct work *work)
{
	u64 stripe, remaining = 0;
	const char *action = action_name(volume, &stripe, &remaining);

	work->bad_ranges += rg_count_bad(&volume->array);
	if (!action)
		return;
	work->action = action;
	work->done = progress_sector(volume->meta.geo, stripe);
	work->remaining = remaining;
	work->speed = volume->background.speed;
}

static void add_reshape(struct rg_volume *volume, struct work *work)
{
	struct rg_reshape *reshape = &volume->source->reshape;
	struct rg_volume *source = volume->source->volume;

	if (!volume->array.readonly) {
		work->action = "reshape";
		work->done =
			min(rg_gate_cursor(&reshape->gate), reshape->size) *
			RG_BLOCK_SECTORS;
		work->remaining = rg_reshape_remaining(reshape);
		work->speed = READ_ONCE(volume->background.speed);
	}
	rg_background_lock(&source->background);
	add_work(source, work);
	rg_background_unlock(&source->background);
}

static unsigned int print_reshape(const struct rg_volume *volume, char *result,
				  unsigned int maxlen, unsigned int sz)
{
	const struct rg_source *source = volume->source;

	if (!rg_source_of(volume))
		DMEMIT(" reshape=%s", source || volume->resized ? "done" : "-");
	else if (READ_ONCE(source->reshape.hold) == RG_HOLD_UNREADABLE)
		DMEMIT(" reshape=unreadable:%llu",
		       READ_ONCE(source->reshape.transfer.unreadable) *
			       RG_BLOCK_SECTORS);
	else if (READ_ONCE(source->reshape.hold) == RG_HOLD_LEGS)
		DMEMIT(" reshape=needs_legs");
	else
		DMEMIT(" reshape=running");
	if (rg_source_of(volume))
		DMEMIT(" old_legs=%u old_tolerance=%u",
		       source->volume->meta.geo->shape.legs,
		       source->reshape.source_tolerance);
	return sz;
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
	struct rg_volume *source = rg_source_of(volume);
	const struct rg_volume *other = source ?: volume;
	unsigned int legs = volume->meta.geo->shape.legs, sz = 0, leg;
	struct work work = {};
	u64 capacity;
	bool paused;

	if (source)
		add_reshape(volume, &work);
	rg_background_lock(&volume->background);
	capacity = source ? volume->source->reshape.size * RG_BLOCK_SECTORS :
			    rg_capacity_sectors(volume->meta.geo);
	paused = background->paused || READ_ONCE(other->background.paused);
	DMEMIT("%s ", state_name(volume));
	for (leg = 0; leg < legs; leg++)
		DMEMIT("%c", health_letter(volume, leg));
	add_work(volume, &work);
	if (work.action)
		DMEMIT(" %s %llu/%llu", work.action, min(work.done, capacity),
		       capacity);
	else
		DMEMIT(" idle 0/0");

	DMEMIT(" mismatches=%llu repaired=%llu unlocated=%llu",
	       state->scrub.mismatches, state->scrub.repaired,
	       state->scrub.unlocated);
	DMEMIT(" paused=%u speed=%u min_rate=%u max_rate=%u", paused,
	       paused ? 0 : work.speed, background->min_rate,
	       background->max_rate);
	DMEMIT(" bad_ranges=%u spares_free=%u capacity=%llu", work.bad_ranges,
	       free_spares(volume), capacity);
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
	       READ_ONCE(volume->path.lost_writes) ||
		       READ_ONCE(other->path.lost_writes),
	       volume->array.no_space || READ_ONCE(other->array.no_space),
	       work.remaining);
	sz = print_reshape(volume, result, maxlen, sz);
	DMEMIT(" sync_log=%u", max(READ_ONCE(volume->path.sync_log.head),
				   READ_ONCE(other->path.sync_log.head)) *
				       (RG_BLOCK_SIZE / 1024));
	DMEMIT(" cache=%u",
	       volume->path.budget.blocks * (RG_BLOCK_SIZE / 1024));
	DMEMIT(" timeout=%u reads=%s", volume->array.timeout,
	       rg_setting_rules[RG_SET_READS].words[volume->path.copy_reads]);
	DMEMIT(" last_scrub=%llu,%llu,%llu,%llu", last->ended, last->mismatches,
	       last->repaired, last->unlocated);
	for (leg = 0; leg < legs; leg++)
		DMEMIT("%s%u", leg ? "," : " slow=",
		       rg_bit_test(volume->array.laggards.bits, leg) ||
			       rg_bit_test(other->array.laggards.bits, leg));
	for (leg = 0; leg < legs; leg++)
		DMEMIT("%s%u", leg ? "," : " checksum_errors=",
		       errors_of(volume, leg).checksums);
	for (leg = 0; leg < legs; leg++)
		DMEMIT("%s%u", leg ? "," : " read_errors=",
		       errors_of(volume, leg).reads);
	for (leg = 0; leg < legs; leg++)
		DMEMIT("%s%u", leg ? "," : " leg_mismatches=",
		       state->scrub.leg_mismatches[leg]);
	rg_background_unlock(&volume->background);
}
