// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sched/mm.h>

#include "driver/background/scheduler.h"
#include "driver/metadata/commit.h"

#define MIB_BLOCKS 256
/* The default memory: so much a leg, and less on small legs or machines. */
#define LEG_BLOCKS (16 * MIB_BLOCKS)
#define SMALL_LEGS_BLOCKS (30 * MIB_BLOCKS)
#define LEG_FRACTION 64
#define MEMORY_FRACTION 16

/* With more in flight, a rotating disk skips ahead and has to come back. */
#define PLAIN_LANES 3
#define PLAIN_ARENA (3 * MIB_BLOCKS)
#define SMALLEST_POOL_ARENA (3 * MIB_BLOCKS)
/* At least so far may the lanes run ahead of a window that is held up. */
#define WINDOWS_PER_LANE 2
/* Of one leg, unless a run is longer. */
#define LONGEST_WINDOW (2 * MIB_BLOCKS)
/* A window looks at no more stripes than this, so its range lock is brief. */
#define LONGEST_SCAN 4096
/* Windows that take longer only queue, and users' requests behind them. */
#define TARGET_NS (250 * NSEC_PER_MSEC)

#define FOREGROUND_JIFFIES (HZ / 10)
/* Beside foreground I/O we take one part of a leg's time in this many. */
#define YIELD_FACTOR 4
/* A sleep may end this late, and the next window makes up for it. */
#define LATENESS_NS (2 * NSEC_PER_SEC / HZ)

struct rg_window {
	struct rg_span span;
	struct rg_range range;
	/* The stripes that needed work, or an error. */
	int result;
	bool finished;
	struct rg_scrub found;
};

static bool task_stands(struct rg_background *background)
{
	return background->task.view == READ_ONCE(background->array->view) &&
	       background->task.restarts == READ_ONCE(background->restarts) &&
	       !READ_ONCE(background->halted);
}

static bool must_stop(struct rg_background *background)
{
	return !rg_background_may_run(background) || !task_stands(background);
}

bool rg_background_must_yield(struct rg_background *background)
{
	return time_before(jiffies, READ_ONCE(background->path->last_io) +
					    FOREGROUND_JIFFIES);
}

static u64 ns_at_rate(u64 kib, u32 rate)
{
	return rate ? div_u64(kib * NSEC_PER_SEC, rate) : U64_MAX;
}

u64 rg_background_gap(struct rg_background *background, u64 kib, u64 busy_ns)
{
	u32 max_rate = READ_ONCE(background->max_rate);
	u64 gap = 0;

	if (rg_background_must_yield(background))
		gap = min(YIELD_FACTOR * busy_ns,
			  ns_at_rate(kib, READ_ONCE(background->min_rate)));
	return max(gap, max_rate ? ns_at_rate(kib, max_rate) : 0);
}

static u64 window_gap(struct rg_background *background)
{
	const struct rg_geometry *geo = background->geo;
	const struct rg_lanes *lanes = &background->lanes;

	/* A window keeps only some of a pool's legs busy. */
	return rg_background_gap(
		background, lanes->window_kib,
		div_u64(geo->columns * READ_ONCE(lanes->window_ns),
			geo->shape.legs));
}

static bool has_room(struct rg_lanes *lanes)
{
	/* Pairs with retire_windows(). */
	return lanes->taken - smp_load_acquire(&lanes->retired) <
		       lanes->nr_windows &&
	       lanes->taken - READ_ONCE(lanes->finished) <
		       READ_ONCE(lanes->limit);
}

/* False if there is to be no next window. */
static bool pace(struct rg_background *background)
{
	struct rg_lanes *lanes = &background->lanes;

	while (lanes->next < background->task.pass.end &&
	       !must_stop(background)) {
		ktime_t due = lanes->window_start + window_gap(background);
		ktime_t now = ktime_get();

		if (now < due) {
			wait_event_idle_timeout(
				background->wait, must_stop(background),
				min_t(u64, nsecs_to_jiffies(due - now) + 1,
				      FOREGROUND_JIFFIES));
		} else if (!has_room(lanes)) {
			wait_event_idle(background->wait,
					has_room(lanes) ||
						must_stop(background));
		} else {
			lanes->window_start =
				max_t(s64, due, now - LATENESS_NS);
			return true;
		}
	}
	return false;
}

/* As many stripes as fill one batch, or fewer to keep the pauses short. */
static u32 window_budget(struct rg_background *background,
			 const struct rg_worker *worker)
{
	const struct rg_geometry *geo = background->geo;
	u32 max_rate = READ_ONCE(background->max_rate);
	u32 stripes = worker->blocks * 7 / 8 /
		      READ_ONCE(background->lanes.stripe_cost);

	stripes = min(stripes, LONGEST_WINDOW / geo->column_blocks);
	if (rg_background_must_yield(background))
		stripes /= 2;
	stripes = max(stripes, 1U << geo->extents.run_shift);
	if (max_rate)
		stripes =
			min(stripes, max_rate / 8 / rg_column_kib(background));
	return clamp_t(u32, stripes, 1, RG_BATCH_OPS);
}

static bool wants(struct rg_worker *worker, u64 stripe)
{
	struct rg_background *background = worker->owner;
	const struct rg_job *job = background->task.job;

	return !job->wants || job->wants(worker, stripe);
}

/* Moves lanes->next past a window, and counts its work. Avoids cutting a run. */
static u32 mark_out(struct rg_worker *worker)
{
	struct rg_background *background = worker->owner;
	const struct rg_task *task = &background->task;
	u32 budget = window_budget(background, worker), stripes = 0, scanned;
	u32 shift = background->geo->extents.run_shift;
	u64 *next = &background->lanes.next;

	for (scanned = 0; stripes < budget && scanned < LONGEST_SCAN;
	     scanned++) {
		u64 stripe = rg_next_used_stripe(background->meta, task->filter,
						 *next, task->pass.end);

		if (stripe == task->pass.end) {
			*next = stripe;
			break;
		}
		if (stripes && stripe >> shift != (*next - 1) >> shift &&
		    stripes + BIT(shift) > budget)
			break;
		stripes += wants(worker, stripe);
		*next = stripe + 1;
	}
	return stripes;
}

/* One lane is kept ready, so that no more take memory than the legs can use. */
static void start_lane_if_all_work(struct rg_background *background)
{
	struct rg_lanes *lanes = &background->lanes;
	u32 index = lanes->started;

	if (index == lanes->most || lanes->next == background->task.pass.end ||
	    lanes->taken - READ_ONCE(lanes->finished) < index)
		return;
	WRITE_ONCE(lanes->started, index + 1);
	queue_work(background->queue, &lanes->lane[index].work);
}

static struct rg_window *take_window(struct rg_worker *worker)
{
	struct rg_background *background = worker->owner;
	struct rg_lanes *lanes = &background->lanes;
	struct rg_window *window = NULL;

	mutex_lock(&lanes->window_lock);
	if (pace(background)) {
		window = &lanes->windows[lanes->taken++ % lanes->nr_windows];
		window->span.start = lanes->next;
		lanes->window_kib =
			(u64)mark_out(worker) * rg_column_kib(background);
		window->span.end = lanes->next;
		rg_range_add(&window->range, window->span.start,
			     window->span.end);
		rg_range_queue(&background->stripes->range_locks,
			       &window->range, background->task.exclusive);
		start_lane_if_all_work(background);
	}
	mutex_unlock(&lanes->window_lock);
	return window;
}

/* Looks at the stripes afresh, now that they are locked. Counts the work. */
static int work_on(struct rg_worker *worker, struct rg_span span)
{
	struct rg_background *background = worker->owner;
	const struct rg_task *task = &background->task;
	struct rg_scrub *found = rg_worker_private(worker);
	int result = 0, stripes = 0;
	u64 stripe;

	if (!task_stands(background))
		return -EAGAIN;
	memset(found, 0, sizeof(*found));
	/* The stripe operations look here for the kind of lock that we hold. */
	worker->range.exclusive = task->exclusive;
	rg_worker_begin(worker);
	for (stripe = span.start; !result; stripe++) {
		stripe = rg_next_used_stripe(background->meta, task->filter,
					     stripe, span.end);
		if (stripe == span.end)
			break;
		/* It fails only along with the volume, and then so does the rest. */
		if (task->job->visit)
			task->job->visit(background->meta, stripe);
		if (!wants(worker, stripe))
			continue;
		stripes++;
		result = task->job->work(worker, stripe);
	}
	result = result ?: worker->stripes->ops->finish(worker);
	/* Whoever learns of a mismatch may rely on its being listed for good. */
	if (!result && found->mismatches)
		result = rg_commit_supers(background->meta);
	return result ?: stripes;
}

/* With both locks held. */
static void account(struct rg_background *background,
		    const struct rg_window *window)
{
	background->list_is_full |= window->result == -EOVERFLOW;
	if (window->result == -ENOSPC)
		WRITE_ONCE(background->starved, true);
	if (window->result < 0)
		WRITE_ONCE(background->halted, true);
	else
		background->total_kib +=
			(u64)window->result * rg_column_kib(background);
	if (task_stands(background))
		background->task.job->advance(background, window->span.end,
					      &window->found);
}

/* With both locks held, which it lets go of meanwhile. One lane at a time does it. */
static void retire_windows(struct rg_background *background)
{
	struct rg_range_locks *locks = &background->stripes->range_locks;
	struct rg_lanes *lanes = &background->lanes;

	if (lanes->retiring)
		return;
	lanes->retiring = true;
	for (;;) {
		struct rg_window *window =
			&lanes->windows[lanes->retired % lanes->nr_windows];

		if (!window->finished)
			break;
		window->finished = false;
		account(background, window);
		rg_background_unlock(background);
		rg_range_adopt(locks);
		rg_range_unlock(locks, &window->range);
		rg_background_lock(background);
		/* The window may be used again; pairs with has_room(). */
		smp_store_release(&lanes->retired, lanes->retired + 1);
	}
	lanes->retiring = false;
}

/* With the lock held. The limit settles where half of the windows are quick. */
static void learn(struct rg_lanes *lanes, u64 duration, u32 stripe_cost)
{
	WRITE_ONCE(lanes->window_ns, duration);
	WRITE_ONCE(lanes->stripe_cost, stripe_cost);
	if (duration < TARGET_NS && lanes->limit < lanes->most)
		WRITE_ONCE(lanes->limit, lanes->limit + 1);
	else if (duration >= TARGET_NS && lanes->limit > PLAIN_LANES)
		WRITE_ONCE(lanes->limit, lanes->limit - 1);
}

static void run_window(struct rg_worker *worker, struct rg_window *window)
{
	struct rg_background *background = worker->owner;
	struct rg_range_locks *locks = &background->stripes->range_locks;
	const struct rg_scrub *found = rg_worker_private(worker);
	struct rg_lanes *lanes = &background->lanes;
	u64 taken = worker->taken_blocks;
	ktime_t start;

	rg_range_wait(locks, &window->range);
	start = ktime_get();
	window->result = work_on(worker, window->span);
	window->found = *found;
	rg_range_disown(locks);

	rg_background_lock(background);
	if (window->result > 0)
		learn(lanes, ktime_sub(ktime_get(), start),
		      div_u64(worker->taken_blocks - taken, window->result) +
			      1);
	window->finished = true;
	WRITE_ONCE(lanes->finished, lanes->finished + 1);
	retire_windows(background);
	rg_background_unlock(background);
	wake_up_all(&background->wait);
}

static bool equip(struct rg_lane *lane)
{
	struct rg_background *background = lane->background;

	if (!lane->worker)
		lane->worker = rg_worker_create(background->stripes,
						background->lanes.arena_blocks,
						background,
						sizeof(struct rg_scrub));
	return lane->worker;
}

/* If memory is short, the task makes do with the lanes that it has. */
static void run_lane(struct work_struct *work)
{
	struct rg_lane *lane = container_of(work, struct rg_lane, work);
	unsigned int flags = memalloc_noio_save();
	struct rg_window *window;

	while (equip(lane) && (window = take_window(lane->worker))) {
		run_window(lane->worker, window);
		cond_resched();
	}
	memalloc_noio_restore(flags);
}

void rg_lanes_run(struct rg_background *background)
{
	const struct rg_geometry *geo = background->geo;
	struct rg_lanes *lanes = &background->lanes;
	u32 i;

	lanes->next = background->task.pass.start;
	lanes->started = 1;
	lanes->taken = 0;
	lanes->finished = 0;
	lanes->retired = 0;
	lanes->limit = max_t(u32, geo->shape.legs / 2, PLAIN_LANES);
	lanes->stripe_cost = geo->columns * geo->column_blocks;
	run_lane(&lanes->lane[0].work);
	/*
	 * Not a flush: short of memory, a lane may be waiting for this thread.
	 * Only an earlier lane can start a later one.
	 */
	for (i = 1; i < READ_ONCE(lanes->started); i++)
		cancel_work_sync(&lanes->lane[i].work);
}

u32 rg_background_memory(const struct rg_background *background)
{
	const struct rg_geometry *geo = background->geo;
	u64 memory = (u64)totalram_pages() << (PAGE_SHIFT - RG_BLOCK_SHIFT);
	u64 blocks = geo->shape.legs * (geo->leg_blocks / LEG_FRACTION);

	if (background->path->budget.asked_mib)
		return background->path->budget.asked_mib * MIB_BLOCKS;
	return min3(max_t(u64, blocks, SMALL_LEGS_BLOCKS),
		    (u64)geo->shape.legs * LEG_BLOCKS,
		    memory / MEMORY_FRACTION);
}

/* In a pool, enough to do a whole run in one batch. */
static u32 arena_blocks(struct rg_background *background)
{
	const struct rg_geometry *geo = background->geo;
	const struct rg_job *job = background->task.job;
	u32 stripe = geo->columns * geo->column_blocks;

	if (geo->shape.layout != RG_DECLUSTERED)
		return PLAIN_ARENA;
	if (job->stripe_cost && geo->extents.run_shift &&
	    job->stripe_cost(background))
		stripe = job->stripe_cost(background);
	return max_t(u32, SMALLEST_POOL_ARENA,
		     stripe * min_t(u32, BIT(geo->extents.run_shift),
				    RG_BATCH_OPS) +
			     background->stripes->worker_blocks);
}

bool rg_lanes_staff(struct rg_background *background)
{
	bool pool = background->geo->shape.layout == RG_DECLUSTERED;
	u32 memory = rg_background_memory(background);
	u32 blocks = min(arena_blocks(background), memory / 4);
	struct rg_lanes *lanes = &background->lanes;

	if (!lanes->windows || blocks != lanes->arena_blocks) {
		rg_lanes_dismiss(lanes);
		lanes->arena_blocks = blocks;
		lanes->most = clamp_t(
			u32,
			memory / rg_worker_cost(background->stripes, blocks,
						sizeof(struct rg_scrub)),
			1, pool ? RG_MAX_LANES : PLAIN_LANES);
		/* A power of two, since the counts of windows wrap. */
		lanes->nr_windows =
			roundup_pow_of_two(WINDOWS_PER_LANE * lanes->most);
		lanes->windows = kvcalloc(lanes->nr_windows,
					  sizeof(*lanes->windows), GFP_KERNEL);
	}
	return lanes->windows && equip(&lanes->lane[0]);
}

void rg_lanes_dismiss(struct rg_lanes *lanes)
{
	struct rg_lane *lane;

	for (lane = lanes->lane; lane < lanes->lane + lanes->most; lane++) {
		rg_worker_destroy(lane->worker);
		lane->worker = NULL;
	}
	kvfree(lanes->windows);
	lanes->windows = NULL;
}

void rg_lanes_init(struct rg_background *background)
{
	struct rg_lanes *lanes = &background->lanes;
	struct rg_lane *lane;

	mutex_init(&lanes->window_lock);
	for (lane = lanes->lane; lane < lanes->lane + RG_MAX_LANES; lane++) {
		INIT_WORK(&lane->work, run_lane);
		lane->background = background;
	}
}
