// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sched/mm.h>

#include "driver/background/scheduler.h"
#include "driver/metadata/commit.h"

#define PLAIN_LANES 3
#define LANE_BLOCKS 1024
#define POOL_LANE_BLOCKS 768
/* A window looks at no more stripes than this, so its range lock is brief. */
#define LONGEST_SCAN 4096
#define FOREGROUND_JIFFIES (HZ / 10)
/* Beside foreground I/O we take one part of the time in this many. */
#define YIELD_FACTOR 4

bool rg_background_find(struct rg_background *background, struct rg_task *task)
{
	static const struct rg_job *const jobs[] = { &rg_resync_job,
						     &rg_rebuild_job,
						     &rg_scrub_job };
	unsigned int i;

	for (i = 0; !background->array->readonly && i < ARRAY_SIZE(jobs); i++) {
		*task = (struct rg_task){
			.job = jobs[i],
			.view = background->array->view,
			.restarts = background->restarts,
		};
		if (jobs[i]->find(background, task))
			return true;
	}
	return false;
}

bool rg_background_may_run(struct rg_background *background)
{
	return rg_running(background->array) &&
	       !READ_ONCE(background->array->stopping) &&
	       !READ_ONCE(background->array->frozen) &&
	       !READ_ONCE(background->paused) &&
	       !READ_ONCE(background->starved);
}

static bool task_stands(struct rg_background *background)
{
	return background->task.view == READ_ONCE(background->array->view) &&
	       background->task.restarts == READ_ONCE(background->restarts) &&
	       !READ_ONCE(background->halted);
}

static bool must_yield(struct rg_background *background)
{
	return time_before(jiffies, READ_ONCE(background->path->last_io) +
					    FOREGROUND_JIFFIES);
}

static u64 ns_at_rate(u64 kib, u32 rate)
{
	return rate ? div_u64(kib * NSEC_PER_SEC, rate) : U64_MAX;
}

/* How long after the last window the next may start. */
static u64 window_gap(struct rg_background *background)
{
	u32 max_rate = READ_ONCE(background->max_rate);
	u64 kib = background->window_kib, gap = 0;

	if (must_yield(background))
		gap = min(YIELD_FACTOR * READ_ONCE(background->window_ns),
			  ns_at_rate(kib, READ_ONCE(background->min_rate)));
	return max(gap, max_rate ? ns_at_rate(kib, max_rate) : 0);
}

/* False if there is to be no next window. */
static bool pace(struct rg_background *background)
{
	while (background->next < background->task.pass.end &&
	       rg_background_may_run(background) && task_stands(background)) {
		s64 left = window_gap(background) -
			   ktime_sub(ktime_get(), background->window_start);

		if (left <= 0)
			return true;
		wait_event_idle_timeout(background->wait,
					!rg_background_may_run(background) ||
						!task_stands(background),
					min_t(u64, nsecs_to_jiffies(left) + 1,
					      FOREGROUND_JIFFIES));
	}
	return false;
}

static u32 column_kib(const struct rg_background *background)
{
	return background->geo->column_blocks * (RG_BLOCK_SIZE / 1024);
}

u64 rg_background_remaining(struct rg_background *background,
			    const struct rg_task *task)
{
	const struct rg_member *members =
		background->array->state.membership.members;
	const struct rg_geometry *geo = background->geo;
	u32 share = 1 << 16, others = geo->shape.legs, leg;
	u64 kib = column_kib(background) *
		  rg_count_used_stripes(background->meta, task->filter,
					task->pass.start);

	if (task->job != &rg_rebuild_job || geo->shape.layout != RG_DECLUSTERED)
		return kib;
	/* The share of a pool's stripes that touch none of the legs at issue. */
	for (leg = 0; leg < RG_MAX_MEMBERS && share; leg++) {
		if (members[leg].state != RG_REBUILDING &&
		    !rg_member_sparing(&members[leg]))
			continue;
		share = share * (others - geo->columns) / others;
		others--;
	}
	return kib - (kib * share >> 16);
}

/* As many stripes as fill one batch, or fewer to keep the pauses short. */
static u32 window_budget(struct rg_worker *worker)
{
	struct rg_background *background = worker->owner;
	u32 max_rate = READ_ONCE(background->max_rate);
	u32 stripes =
		worker->blocks * 7 / 8 / READ_ONCE(background->stripe_cost);

	if (must_yield(background))
		stripes /= 2;
	if (max_rate)
		stripes = min(stripes, max_rate / 8 / column_kib(background));
	return clamp_t(u32, stripes, 1, RG_BATCH_OPS);
}

static bool wants(struct rg_worker *worker, u64 stripe)
{
	struct rg_background *background = worker->owner;
	const struct rg_job *job = background->task.job;

	return !job->wants || job->wants(worker, stripe);
}

static bool take_window(struct rg_worker *worker, struct rg_span *window)
{
	struct rg_background *background = worker->owner;
	const struct rg_task *task = &background->task;
	u32 budget, stripes = 0, scanned;
	u64 stripe;

	mutex_lock(&background->window_lock);
	if (!pace(background)) {
		mutex_unlock(&background->window_lock);
		return false;
	}
	budget = window_budget(worker);
	stripe = background->next;
	for (scanned = 0; stripes < budget && scanned < LONGEST_SCAN;
	     scanned++) {
		stripe = rg_next_used_stripe(background->meta, task->filter,
					     stripe, task->pass.end);
		if (stripe == task->pass.end)
			break;
		stripes += wants(worker, stripe++);
	}
	*window = (struct rg_span){ background->next, stripe };
	background->next = stripe;
	background->window_start = ktime_get();
	background->window_kib = (u64)stripes * column_kib(background);
	rg_range_add(&worker->range, window->start, window->end);
	rg_range_queue(&background->stripes->range_locks, &worker->range,
		       task->exclusive);
	mutex_unlock(&background->window_lock);
	return true;
}

/* Looks at the stripes afresh, now that they are locked. Counts the work. */
static int work_on(struct rg_worker *worker, struct rg_span window)
{
	struct rg_background *background = worker->owner;
	const struct rg_task *task = &background->task;
	struct rg_scrub *found = rg_worker_private(worker);
	int result = 0, stripes = 0;
	u64 stripe;

	if (!task_stands(background))
		return -EAGAIN;
	memset(found, 0, sizeof(*found));
	rg_worker_begin(worker);
	for (stripe = window.start; !result; stripe++) {
		stripe = rg_next_used_stripe(background->meta, task->filter,
					     stripe, window.end);
		if (stripe == window.end)
			break;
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

static void run_window(struct rg_worker *worker, struct rg_span window)
{
	struct rg_background *background = worker->owner;
	u64 taken = worker->taken_blocks, duration;
	ktime_t start;
	int stripes;

	rg_range_wait(&background->stripes->range_locks, &worker->range);
	start = ktime_get();
	stripes = work_on(worker, window);
	duration = ktime_sub(ktime_get(), start);
	wait_event_idle(background->wait,
			READ_ONCE(background->done) == window.start);

	rg_background_lock(background);
	background->list_is_full |= stripes == -EOVERFLOW;
	if (stripes == -ENOSPC)
		WRITE_ONCE(background->starved, true);
	if (stripes < 0)
		WRITE_ONCE(background->halted, true);
	if (task_stands(background))
		background->task.job->advance(worker, window.end);
	if (stripes > 0) {
		background->total_kib += (u64)stripes * column_kib(background);
		WRITE_ONCE(background->window_ns, duration);
		WRITE_ONCE(background->stripe_cost,
			   div_u64(worker->taken_blocks - taken, stripes) + 1);
	}
	WRITE_ONCE(background->done, window.end);
	rg_background_unlock(background);
	wake_up_all(&background->wait);
	rg_range_unlock(&background->stripes->range_locks, &worker->range);
}

static void run_lane(struct work_struct *work)
{
	struct rg_worker *worker =
		container_of(work, struct rg_lane, work)->worker;
	unsigned int flags = memalloc_noio_save();
	struct rg_span window;

	while (take_window(worker, &window)) {
		run_window(worker, window);
		cond_resched();
	}
	memalloc_noio_restore(flags);
}

/* Makes do with fewer lanes if memory is short. It is tried again each second. */
static bool staff_lanes(struct rg_background *background)
{
	bool pool = background->geo->shape.layout == RG_DECLUSTERED;

	while (background->nr_lanes < (pool ? RG_MAX_LANES : PLAIN_LANES)) {
		struct rg_lane *lane = &background->lanes[background->nr_lanes];

		lane->worker =
			rg_worker_create(background->stripes,
					 pool ? POOL_LANE_BLOCKS : LANE_BLOCKS,
					 background, sizeof(struct rg_scrub));
		if (!lane->worker)
			break;
		background->nr_lanes++;
	}
	return background->nr_lanes;
}

static void run_task(struct rg_background *background)
{
	unsigned int i;

	background->next = background->task.pass.start;
	background->done = background->task.pass.start;
	background->stripe_cost =
		background->geo->columns * background->geo->column_blocks;
	for (i = 1; i < background->nr_lanes; i++)
		queue_work(background->queue, &background->lanes[i].work);
	run_lane(&background->lanes[0].work);
	/* Not a flush: short of memory, a lane may be waiting for this thread. */
	for (i = 1; i < background->nr_lanes; i++)
		cancel_work_sync(&background->lanes[i].work);
}

static bool choose_task(struct rg_background *background)
{
	bool found;

	rg_background_lock(background);
	background->halted = false;
	found = rg_background_may_run(background) &&
		rg_background_find(background, &background->task);
	rg_background_unlock(background);
	return found;
}

/* So much damage deserves a look before the list is made coarser. */
static void pause_for_bad_ranges(struct rg_background *background)
{
	background->list_is_full = false;
	WRITE_ONCE(background->list_was_full, true);
	WRITE_ONCE(background->paused, true);
	rg_log(DMCRIT, background->array,
	       "the rebuild is paused: the list of bad ranges is full");
	rg_raise_event(background->array);
}

static void run_tasks(struct work_struct *work)
{
	struct rg_background *background =
		container_of(work, struct rg_background, work);
	const struct rg_task *task = &background->task;
	unsigned int flags = memalloc_noio_save();

	WRITE_ONCE(background->busy, true);
	while (choose_task(background) && staff_lanes(background)) {
		if (task->pass.start == task->pass.end)
			task->job->finish(background->lanes[0].worker);
		else
			run_task(background);
		if (background->list_is_full)
			pause_for_bad_ranges(background);
	}
	WRITE_ONCE(background->busy, false);
	wake_up_all(&background->wait);
	while (background->nr_lanes)
		rg_worker_destroy(
			background->lanes[--background->nr_lanes].worker);
	memalloc_noio_restore(flags);
}

int rg_background_init(struct rg_background *background,
		       struct rg_datapath *path)
{
	unsigned int i;

	background->path = path;
	background->stripes = path->stripes;
	background->meta = path->meta;
	background->array = path->array;
	background->geo = path->geo;
	spin_lock_init(&background->lock);
	INIT_WORK(&background->work, run_tasks);
	for (i = 0; i < RG_MAX_LANES; i++)
		INIT_WORK(&background->lanes[i].work, run_lane);
	init_waitqueue_head(&background->wait);
	mutex_init(&background->window_lock);
	background->queue = rg_workqueue("sync");
	return background->queue ? 0 : -ENOMEM;
}

void rg_background_exit(struct rg_background *background)
{
	if (background->queue)
		destroy_workqueue(background->queue);
}

void rg_background_kick(struct rg_background *background)
{
	wake_up_all(&background->wait);
	if (rg_background_may_run(background))
		queue_work(background->queue, &background->work);
}

void rg_background_retry(struct rg_background *background)
{
	WRITE_ONCE(background->starved, false);
	rg_background_kick(background);
}

void rg_background_measure(struct rg_background *background,
			   unsigned long elapsed)
{
	u32 speed;

	spin_lock(&background->lock);
	speed = div_u64((background->total_kib - background->measured_kib) * HZ,
			elapsed);
	if (background->speed)
		speed = div_u64(2ULL * background->speed + speed, 3);
	background->speed = speed;
	background->measured_kib = background->total_kib;
	spin_unlock(&background->lock);
}

void rg_background_stop(struct rg_background *background)
{
	wake_up_all(&background->wait);
	cancel_work_sync(&background->work);
}
