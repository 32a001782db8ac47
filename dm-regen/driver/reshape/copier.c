// SPDX-License-Identifier: GPL-2.0-only
/* The thread that moves the cursor, one batch of windows at a time. */
#include <linux/sched/mm.h>

#include "driver/metadata/commit.h"
#include "driver/reshape/reshape.h"

/* A batch ends with a flush and a commit, and a release takes several more. */
#define BATCH_JIFFIES (5 * HZ)
#define RELEASE_JIFFIES (30 * HZ)
#define UNREADABLE_JIFFIES (30 * HZ)
#define POLL_JIFFIES (HZ / 10)
/* A source's zone is evicted only to make room for this many windows. */
#define FEWEST_WINDOWS 2
#define TOLERANCE_BUDGET 8192

/* How many more legs it could lose; -1 while it rebuilds or resyncs. */
static int margin(struct rg_background *background, u32 tolerance)
{
	struct rg_task task;
	struct rg_legs lost;
	int result = tolerance;

	rg_background_lock(background);
	result -=
		rg_membership_lost(&background->array->state.membership, &lost);
	if (rg_background_find(background, &task))
		result = -1;
	else
		result = max(result, 0);
	rg_background_unlock(background);
	return result;
}

/* Such a leg is failed in the source alone, and could write over the target. */
static bool has_orphans(struct rg_array *target)
{
	struct rg_legs live;
	unsigned int leg;

	rg_live_legs(target, &live);
	rg_for_each_leg(leg, &live)
		if (rg_io_has_orphans(rg_device_of(target, leg)->bdev))
			return true;
	return false;
}

static void set_hold(struct rg_reshape *reshape, enum rg_reshape_hold hold)
{
	if (reshape->hold == hold)
		return;
	WRITE_ONCE(reshape->hold, hold);
	rg_raise_event(reshape->target->array);
}

/* Once writes are lost no flush succeeds, and so the cursor cannot move. */
static bool may_run(struct rg_reshape *reshape)
{
	return !READ_ONCE(reshape->stopped) &&
	       !READ_ONCE(reshape->source->path->lost_writes) &&
	       !READ_ONCE(reshape->target->path->lost_writes) &&
	       rg_background_may_run(reshape->target) &&
	       rg_background_may_run(reshape->source);
}

/* *@known_view is the last of @peer's that @meta has vouched for. */
static void vouch(struct rg_metadata *meta, struct rg_metadata *peer,
		  u32 *known_view)
{
	u32 view = READ_ONCE(peer->array->view), generation;
	struct rg_array *array = meta->array;

	if (view == *known_view || array->readonly ||
	    READ_ONCE(array->stopping) || READ_ONCE(array->frozen) ||
	    READ_ONCE(peer->array->frozen) || !rg_running(array) ||
	    !rg_running(peer->array))
		return;
	/* One that has stopped has no watchdog, and has committed what it could. */
	if (!READ_ONCE(peer->array->stopping) && rg_commit_supers(peer))
		return;
	spin_lock(&peer->array->lock);
	generation = peer->array->generation;
	spin_unlock(&peer->array->lock);
	spin_lock(&array->lock);
	if (array->state.reshape.size) {
		array->state.reshape.peer_generation = generation;
		array->changes++;
	}
	spin_unlock(&array->lock);
	if (!rg_commit_supers(meta))
		*known_view = view;
}

void rg_reshape_vouch(struct rg_reshape *reshape)
{
	if (rg_gate_cursor(&reshape->gate) == U64_MAX)
		return;
	vouch(reshape->target->meta, reshape->source->meta,
	      &reshape->source_view);
	vouch(reshape->source->meta, reshape->target->meta,
	      &reshape->target_view);
}

static bool may_copy(struct rg_reshape *reshape)
{
	int source = margin(reshape->source, reshape->source_tolerance);
	int target = margin(reshape->target, reshape->target_tolerance);
	bool weaker = target >= 0 &&
		      target < min_t(int, source, reshape->target_tolerance);

	if (weaker || reshape->hold == RG_HOLD_LEGS)
		set_hold(reshape, weaker ? RG_HOLD_LEGS : RG_HOLD_NONE);
	return may_run(reshape) && source >= 0 && target >= 0 && !weaker &&
	       !has_orphans(reshape->target->array);
}

/* What @blocks of the volume take of each of the target's legs. */
static u64 leg_kib(const struct rg_reshape *reshape, u64 blocks)
{
	const struct rg_geometry *geo = reshape->target->geo;

	return div_u64(blocks * geo->columns * rg_column_kib(reshape->target),
		       geo->stripe_blocks *
			       (geo->shape.legs - geo->shape.spares));
}

u64 rg_reshape_remaining(struct rg_reshape *reshape)
{
	const struct rg_geometry *geo = reshape->source->geo;
	u64 cursor = rg_gate_cursor(&reshape->gate), first;

	if (cursor >= reshape->size)
		return 0;
	first = rg_region_start(geo, rg_releasable_regions(geo, cursor));
	return leg_kib(reshape, min(rg_count_used_stripes(reshape->source->meta,
							  NULL, first) *
					    geo->stripe_blocks,
				    reshape->size - cursor));
}

static bool must_break_off(struct rg_reshape *reshape, bool has_frozen)
{
	return !may_run(reshape) ||
	       (has_frozen && READ_ONCE(reshape->gate.nr_waiting));
}

/* False if the batch is to end instead. */
static bool pace(struct rg_reshape *reshape, bool has_frozen)
{
	while (!must_break_off(reshape, has_frozen)) {
		ktime_t due = reshape->window_start +
			      rg_background_gap(reshape->target,
						reshape->window_kib,
						reshape->window_ns);
		ktime_t now = ktime_get();

		if (now >= due) {
			reshape->window_start = now;
			return true;
		}
		wait_event_idle_timeout(reshape->target->wait,
					must_break_off(reshape, has_frozen),
					min_t(u64,
					      nsecs_to_jiffies(due - now) + 1,
					      POLL_JIFFIES));
	}
	return false;
}

/* A bufferful, or less to keep the pauses short. */
static u64 window_blocks(const struct rg_reshape *reshape)
{
	u32 max_rate = READ_ONCE(reshape->target->max_rate);
	u64 unit = rg_cursor_unit(reshape->target->geo);
	u64 units = div64_u64(reshape->transfer.blocks, unit);

	if (rg_background_must_yield(reshape->target))
		units /= 4;
	if (max_rate)
		units = min(units, div64_u64(max_rate / 8,
					     leg_kib(reshape, unit) ?: 1));
	return (units ?: 1) * unit;
}

/* Moves *@front towards @reach. Unwritten stretches come for free. */
static int copy_window(struct rg_reshape *reshape, u64 cursor, u64 *front,
		       u64 reach)
{
	struct rg_datapath *source = reshape->source->path;
	struct rg_background *target = reshape->target;
	u64 unit = rg_cursor_unit(target->geo), copied = 0;
	u64 next = rg_next_written(source, *front, reach);
	struct rg_span window = { *front, reach };
	int result;

	window.end = min(div64_u64(next, unit) * unit + window_blocks(reshape),
			 reach);
	rg_gate_freeze(&reshape->gate, (struct rg_span){ cursor, window.end });
	result = rg_transfer_copy(&reshape->transfer, source, target->path,
				  window, &copied);
	if (result == -EILSEQ)
		*front = div64_u64(reshape->transfer.unreadable, unit) * unit;
	else if (!result)
		*front = window.end;
	reshape->window_ns = ktime_sub(ktime_get(), reshape->window_start);
	reshape->window_kib = leg_kib(reshape, copied);
	spin_lock(&target->lock);
	target->total_kib += reshape->window_kib;
	spin_unlock(&target->lock);
	return result;
}

/* If this fails, the target's recovery tells the gate where the cursor is. */
static int commit_cursor(struct rg_reshape *reshape, u64 cursor)
{
	struct rg_array *array = reshape->target->array;
	struct rg_reshape_state *state = &array->state.reshape;

	if (rg_transfer_flush(&reshape->transfer, reshape->target->path))
		return -EIO;
	/* Those writes were the user's, and from here on no flush would tell. */
	if (cursor == reshape->size &&
	    READ_ONCE(reshape->source->path->lost_writes))
		return -EIO;
	spin_lock(&array->lock);
	if (cursor == reshape->size)
		*state = (struct rg_reshape_state){};
	else if (state->size)
		state->cursor = max(state->cursor, cursor);
	array->changes++;
	spin_unlock(&array->lock);
	if (rg_commit_supers(reshape->target->meta))
		return -EIO;
	spin_lock(&array->lock);
	if (rg_running(array))
		rg_gate_follow(&reshape->gate, state);
	spin_unlock(&array->lock);
	return 0;
}

/* A batch that was cut short has left copies, which may be outdated by now. */
static int drop_old_copies(struct rg_reshape *reshape, u64 cursor)
{
	struct rg_datapath *path = reshape->target->path;
	struct rg_span rest = { cursor, rg_capacity_sectors(path->geo) /
						RG_BLOCK_SECTORS };

	return rg_transfer_discard(&reshape->transfer, path, rest);
}

/* In the middle of a recovery, a block that has contents may look unwritten. */
static bool has_failed_since(struct rg_datapath *path, u32 recoveries)
{
	bool running;

	spin_lock(&path->array->lock);
	running = rg_running(path->array);
	spin_unlock(&path->array->lock);
	return !running || recoveries != READ_ONCE(path->sync_log.recoveries);
}

static int copy_batch(struct rg_reshape *reshape, u64 cursor, u64 reach)
{
	struct rg_datapath *source = reshape->source->path;
	u32 recoveries = READ_ONCE(source->sync_log.recoveries);
	unsigned long deadline = jiffies + BATCH_JIFFIES;
	int result = drop_old_copies(reshape, cursor);
	u64 front = cursor;

	while (!result && front < reach && pace(reshape, front > cursor)) {
		result = copy_window(reshape, cursor, &front, reach);
		if (time_after(jiffies, deadline) || !may_copy(reshape))
			break;
	}
	if (has_failed_since(source, recoveries))
		result = -EIO;
	if (front > cursor && (!result || result == -EILSEQ) &&
	    commit_cursor(reshape, front))
		result = -EIO;
	rg_gate_thaw(&reshape->gate);
	return result;
}

static u64 find_reach(struct rg_reshape *reshape)
{
	struct rg_metadata *source = reshape->source->meta;
	u32 released = rg_released_regions(reshape);

	/* What the source has not committed, a crash would take back. */
	if (rg_commit_supers(source))
		return 0;
	return rg_reshape_reach(reshape->target->meta->store, source->store,
				reshape->size,
				min(released, rg_released_regions(reshape)),
				reshape->scratch);
}

static bool is_near(struct rg_reshape *reshape, u64 cursor, u64 reach,
		    u32 windows)
{
	return reach < reshape->size &&
	       reach < cursor + (u64)windows * reshape->transfer.blocks;
}

static int make_room(struct rg_reshape *reshape, u64 cursor, u64 *reach)
{
	int result = 0;

	*reach = find_reach(reshape);
	if (!is_near(reshape, cursor, *reach, 4 * FEWEST_WINDOWS) &&
	    time_before(jiffies, reshape->last_release + RELEASE_JIFFIES))
		return 0;
	do {
		reshape->last_release = jiffies;
		result = rg_release_source(reshape, cursor);
		*reach = find_reach(reshape);
		if (result || !is_near(reshape, cursor, *reach, FEWEST_WINDOWS))
			break;
		result = rg_evict_zone(reshape, cursor);
	} while (!result && may_run(reshape));
	return *reach > cursor ? 0 : result ?: -EAGAIN;
}

static void hold_for_unreadable(struct rg_reshape *reshape)
{
	WRITE_ONCE(reshape->next_try, jiffies + UNREADABLE_JIFFIES);
	rg_log(DMCRIT, reshape->target->array,
	       "the reshape waits: sector %llu cannot be read; bring back a leg that has it, or overwrite it",
	       reshape->transfer.unreadable * RG_BLOCK_SECTORS);
	set_hold(reshape, RG_HOLD_UNREADABLE);
}

/* Whatever fails here is tried again in a second. */
static bool advance(struct rg_reshape *reshape, u64 cursor)
{
	u64 reach;
	int result;

	if (!READ_ONCE(reshape->stopped))
		rg_reshape_vouch(reshape);
	if (!may_copy(reshape) ||
	    time_before(jiffies, READ_ONCE(reshape->next_try)))
		return false;
	WRITE_ONCE(reshape->next_try, jiffies);
	result = make_room(reshape, cursor, &reach);
	if (!result && may_copy(reshape))
		result = copy_batch(reshape, cursor, reach);
	if (result == -EILSEQ)
		hold_for_unreadable(reshape);
	else if (!result && reshape->hold == RG_HOLD_UNREADABLE)
		set_hold(reshape, RG_HOLD_NONE);
	return !result;
}

static void finish(struct rg_reshape *reshape)
{
	struct rg_datapath *target = reshape->target->path;

	rg_gate_drain(&reshape->gate);
	reshape->finished(reshape);
	if (!has_orphans(target->array))
		WRITE_ONCE(target->mover.held, false);
	WRITE_ONCE(reshape->done, true);
	rg_log(DMINFO, target->array,
	       "the reshape is done, and the capacity is %llu sectors",
	       rg_capacity_sectors(target->geo));
	rg_raise_event(target->array);
}

static void run_copier(struct work_struct *work)
{
	struct rg_reshape *reshape =
		container_of(work, struct rg_reshape, work);
	unsigned int flags = memalloc_noio_save();
	u64 cursor;

	WRITE_ONCE(reshape->busy, true);
	/* Whoever waits for rest has set its reason by now, or sees us busy. */
	smp_mb();
	do
		cursor = rg_gate_cursor(&reshape->gate);
	while (cursor != U64_MAX && advance(reshape, cursor));
	if (cursor == U64_MAX && !reshape->done &&
	    !READ_ONCE(reshape->stopped) &&
	    !READ_ONCE(reshape->source->array->frozen) &&
	    !READ_ONCE(reshape->target->array->frozen))
		finish(reshape);
	WRITE_ONCE(reshape->busy, false);
	wake_up_all(&reshape->target->wait);
	memalloc_noio_restore(flags);
}

int rg_reshape_init(struct rg_reshape *reshape, struct rg_background *source,
		    struct rg_background *target,
		    void (*finished)(struct rg_reshape *reshape))
{
	bool exact;

	reshape->source = source;
	reshape->target = target;
	reshape->finished = finished;
	reshape->size = target->array->state.reshape.size;
	reshape->stopped = true;
	rg_gate_init(&reshape->gate, source->path, target->path, &target->wait);
	INIT_WORK(&reshape->work, run_copier);
	source->path->mover.held = true;
	target->path->mover.held = true;
	reshape->source_tolerance =
		rg_tolerance(source->array->planner, TOLERANCE_BUDGET, &exact);
	reshape->target_tolerance =
		rg_tolerance(target->array->planner, TOLERANCE_BUDGET, &exact);
	if (target->array->readonly)
		return 0;
	reshape->queue = rg_workqueue("reshape");
	if (!reshape->queue)
		return -ENOMEM;
	return rg_transfer_init(&reshape->transfer,
				max3(rg_background_memory(target) * 3 / 4,
				     source->geo->stripe_blocks,
				     (u32)RG_MAX_BIO_BLOCKS));
}

void rg_reshape_exit(struct rg_reshape *reshape)
{
	if (reshape->queue)
		destroy_workqueue(reshape->queue);
	rg_transfer_exit(&reshape->transfer);
}

void rg_reshape_kick(struct rg_reshape *reshape)
{
	if (reshape->queue && !READ_ONCE(reshape->stopped) &&
	    !READ_ONCE(reshape->done))
		queue_work(reshape->queue, &reshape->work);
}

void rg_reshape_start(struct rg_reshape *reshape)
{
	reshape->next_try = jiffies;
	reshape->last_release = jiffies;
	/* The previous table may have ended it after this one was loaded. */
	if (rg_gate_cursor(&reshape->gate) == U64_MAX && !reshape->done)
		finish(reshape);
	WRITE_ONCE(reshape->stopped, false);
	rg_reshape_kick(reshape);
}

/* A kick that comes too late for this finds nothing that it may do. */
void rg_reshape_stop(struct rg_reshape *reshape)
{
	WRITE_ONCE(reshape->stopped, true);
	wake_up_all(&reshape->target->wait);
	cancel_work_sync(&reshape->work);
}

void rg_reshape_await_rest(struct rg_reshape *reshape, unsigned long timeout)
{
	/* Pairs with run_copier(). */
	smp_mb();
	wake_up_all(&reshape->target->wait);
	wait_event_timeout(reshape->target->wait, !READ_ONCE(reshape->busy),
			   timeout);
}
