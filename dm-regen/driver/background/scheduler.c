// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sched/mm.h>

#include "driver/metadata/commit.h"
#include "driver/stripe/worker.h"

#define PLAIN_LANES 3
#define LANE_BLOCKS 1024
#define POOL_LANE_BLOCKS 768
/* A window looks at no more stripes than this, so its range lock is brief. */
#define LONGEST_SCAN 4096
#define FOREGROUND_JIFFIES (HZ / 10)
/* Beside foreground I/O we take one part of the time in this many. */
#define YIELD_FACTOR 4

bool rg_background_find(struct rg_volume *volume, struct rg_task *task)
{
	static const struct rg_job *const jobs[] = { &rg_resync_job,
						     &rg_rebuild_job,
						     &rg_scrub_job };
	unsigned int i;

	for (i = 0; !volume->readonly && i < ARRAY_SIZE(jobs); i++) {
		*task = (struct rg_task){
			.job = jobs[i],
			.view = volume->view,
			.restarts = volume->background.restarts,
		};
		if (jobs[i]->find(volume, task))
			return true;
	}
	return false;
}

bool rg_background_may_run(struct rg_volume *volume)
{
	return rg_running(volume) && !READ_ONCE(volume->stopping) &&
	       !READ_ONCE(volume->frozen) &&
	       !READ_ONCE(volume->background.paused) &&
	       !READ_ONCE(volume->background.starved);
}

static bool task_stands(struct rg_volume *volume)
{
	struct rg_background *background = &volume->background;

	return background->task.view == READ_ONCE(volume->view) &&
	       background->task.restarts == READ_ONCE(background->restarts) &&
	       !READ_ONCE(background->halted);
}

static bool must_yield(struct rg_volume *volume)
{
	return time_before(jiffies,
			   READ_ONCE(volume->last_io) + FOREGROUND_JIFFIES);
}

static u64 ns_at_rate(u64 kib, u32 rate)
{
	return rate ? div_u64(kib * NSEC_PER_SEC, rate) : U64_MAX;
}

/* How long after the last window the next may start. */
static u64 window_gap(struct rg_volume *volume)
{
	struct rg_background *background = &volume->background;
	u32 max_rate = READ_ONCE(background->max_rate);
	u64 kib = background->window_kib, gap = 0;

	if (must_yield(volume))
		gap = min(YIELD_FACTOR * READ_ONCE(background->window_ns),
			  ns_at_rate(kib, READ_ONCE(background->min_rate)));
	return max(gap, max_rate ? ns_at_rate(kib, max_rate) : 0);
}

/* False if there is to be no next window. */
static bool pace(struct rg_volume *volume)
{
	struct rg_background *background = &volume->background;

	while (background->next < background->task.pass.end &&
	       rg_background_may_run(volume) && task_stands(volume)) {
		s64 left = window_gap(volume) -
			   ktime_sub(ktime_get(), background->window_start);

		if (left <= 0)
			return true;
		wait_event_idle_timeout(background->wait,
					!rg_background_may_run(volume) ||
						!task_stands(volume),
					min_t(u64, nsecs_to_jiffies(left) + 1,
					      FOREGROUND_JIFFIES));
	}
	return false;
}

static u32 column_kib(const struct rg_volume *volume)
{
	return volume->geo->column_blocks * (RG_BLOCK_SIZE / 1024);
}

u64 rg_background_remaining(struct rg_volume *volume,
			    const struct rg_task *task)
{
	const struct rg_member *members = volume->state.roster.members;
	const struct rg_geometry *geo = volume->geo;
	u32 share = 1 << 16, others = geo->shape.legs, leg;
	u64 kib = column_kib(volume) *
		  rg_count_used_stripes(volume, task->filter, task->pass.start);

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
	struct rg_volume *volume = worker->volume;
	u32 max_rate = READ_ONCE(volume->background.max_rate);
	u32 stripes = worker->blocks * 7 / 8 /
		      READ_ONCE(volume->background.stripe_cost);

	if (must_yield(volume))
		stripes /= 2;
	if (max_rate)
		stripes = min(stripes, max_rate / 8 / column_kib(volume));
	return clamp_t(u32, stripes, 1, RG_BATCH_OPS);
}

static bool wants(struct rg_worker *worker, u64 stripe)
{
	const struct rg_job *job = worker->volume->background.task.job;

	return !job->wants || job->wants(worker, stripe);
}

static bool take_window(struct rg_worker *worker, struct rg_span *window)
{
	struct rg_volume *volume = worker->volume;
	struct rg_background *background = &volume->background;
	const struct rg_task *task = &background->task;
	u32 budget, stripes = 0, scanned;
	u64 stripe;

	mutex_lock(&background->window_lock);
	if (!pace(volume)) {
		mutex_unlock(&background->window_lock);
		return false;
	}
	budget = window_budget(worker);
	stripe = background->next;
	for (scanned = 0; stripes < budget && scanned < LONGEST_SCAN;
	     scanned++) {
		stripe = rg_next_used_stripe(volume, task->filter, stripe,
					     task->pass.end);
		if (stripe == task->pass.end)
			break;
		stripes += wants(worker, stripe++);
	}
	*window = (struct rg_span){ background->next, stripe };
	background->next = stripe;
	background->window_start = ktime_get();
	background->window_kib = (u64)stripes * column_kib(volume);
	rg_range_add(&worker->range, window->start, window->end);
	rg_range_queue(&volume->range_locks, &worker->range, task->exclusive);
	mutex_unlock(&background->window_lock);
	return true;
}

/* Looks at the stripes afresh, now that they are locked. Counts the work. */
static int work_on(struct rg_worker *worker, struct rg_span window)
{
	struct rg_volume *volume = worker->volume;
	const struct rg_task *task = &volume->background.task;
	int result = 0, stripes = 0;
	u64 stripe;

	if (!task_stands(volume))
		return -EAGAIN;
	memset(&worker->tally, 0, sizeof(worker->tally));
	rg_batch_begin(worker, task->job->ops);
	for (stripe = window.start; !result; stripe++) {
		stripe = rg_next_used_stripe(volume, task->filter, stripe,
					     window.end);
		if (stripe == window.end)
			break;
		if (!wants(worker, stripe))
			continue;
		stripes++;
		if (volume->code->linear)
			result = rg_batch_add(worker, stripe, 0,
					      volume->geo->shape.chunk_blocks,
					      NULL);
		else
			result = task->job->whole_stripe(worker, stripe);
	}
	result = result ?: rg_batch_run(worker);
	/* Whoever learns of a mismatch may rely on its being listed for good. */
	if (!result && worker->tally.mismatches)
		result = rg_commit_supers(volume);
	return result ?: stripes;
}

static void run_window(struct rg_worker *worker, struct rg_span window)
{
	struct rg_volume *volume = worker->volume;
	struct rg_background *background = &volume->background;
	u64 taken = worker->taken_blocks, duration;
	ktime_t start;
	int stripes;

	rg_range_wait(&volume->range_locks, &worker->range);
	start = ktime_get();
	stripes = work_on(worker, window);
	duration = ktime_sub(ktime_get(), start);
	wait_event_idle(background->wait,
			READ_ONCE(background->done) == window.start);

	spin_lock(&volume->lock);
	background->list_is_full |= stripes == -EOVERFLOW;
	if (stripes == -ENOSPC)
		WRITE_ONCE(background->starved, true);
	if (stripes < 0)
		WRITE_ONCE(background->halted, true);
	if (task_stands(volume))
		background->task.job->advance(worker, window.end);
	if (stripes > 0) {
		background->total_kib += (u64)stripes * column_kib(volume);
		WRITE_ONCE(background->window_ns, duration);
		WRITE_ONCE(background->stripe_cost,
			   div_u64(worker->taken_blocks - taken, stripes) + 1);
	}
	WRITE_ONCE(background->done, window.end);
	spin_unlock(&volume->lock);
	wake_up_all(&background->wait);
	rg_range_unlock(&volume->range_locks, &worker->range);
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

/* Makes do with fewer lanes if memory is short. The watchdog retries. */
static bool staff_lanes(struct rg_volume *volume)
{
	struct rg_background *background = &volume->background;
	bool pool = volume->geo->shape.layout == RG_DECLUSTERED;

	while (background->nr_lanes < (pool ? RG_MAX_LANES : PLAIN_LANES)) {
		struct rg_lane *lane = &background->lanes[background->nr_lanes];

		lane->worker = rg_worker_create(
			volume, pool ? POOL_LANE_BLOCKS : LANE_BLOCKS);
		if (!lane->worker)
			break;
		background->nr_lanes++;
	}
	return background->nr_lanes;
}

static void run_task(struct rg_volume *volume)
{
	struct rg_background *background = &volume->background;
	unsigned int i;

	background->next = background->task.pass.start;
	background->done = background->task.pass.start;
	background->stripe_cost =
		volume->geo->columns * volume->geo->column_blocks;
	for (i = 1; i < background->nr_lanes; i++)
		queue_work(background->queue, &background->lanes[i].work);
	run_lane(&background->lanes[0].work);
	/* Not a flush: short of memory, a lane may be waiting for this thread. */
	for (i = 1; i < background->nr_lanes; i++)
		cancel_work_sync(&background->lanes[i].work);
}

static bool choose_task(struct rg_volume *volume)
{
	bool found;

	spin_lock(&volume->lock);
	volume->background.halted = false;
	found = rg_background_may_run(volume) &&
		rg_background_find(volume, &volume->background.task);
	spin_unlock(&volume->lock);
	return found;
}

/* So much damage deserves a look before the list is made coarser. */
static void pause_for_bad_ranges(struct rg_volume *volume)
{
	volume->background.list_is_full = false;
	WRITE_ONCE(volume->background.list_was_full, true);
	WRITE_ONCE(volume->background.paused, true);
	rg_log(DMCRIT, volume,
	       "the rebuild is paused: the list of bad ranges is full");
	rg_raise_event(volume);
}

static void run_tasks(struct work_struct *work)
{
	struct rg_volume *volume =
		container_of(work, struct rg_volume, background.work);
	struct rg_background *background = &volume->background;
	const struct rg_task *task = &background->task;
	unsigned int flags = memalloc_noio_save();

	WRITE_ONCE(background->busy, true);
	while (choose_task(volume) && staff_lanes(volume)) {
		if (task->pass.start == task->pass.end)
			task->job->finish(background->lanes[0].worker);
		else
			run_task(volume);
		if (background->list_is_full)
			pause_for_bad_ranges(volume);
	}
	WRITE_ONCE(background->busy, false);
	wake_up_all(&background->wait);
	while (background->nr_lanes)
		rg_worker_destroy(
			background->lanes[--background->nr_lanes].worker);
	memalloc_noio_restore(flags);
}

int rg_background_init(struct rg_volume *volume)
{
	struct rg_background *background = &volume->background;
	unsigned int i;

	INIT_WORK(&background->work, run_tasks);
	for (i = 0; i < RG_MAX_LANES; i++)
		INIT_WORK(&background->lanes[i].work, run_lane);
	init_waitqueue_head(&background->wait);
	mutex_init(&background->window_lock);
	background->queue = rg_workqueue("sync");
	return background->queue ? 0 : -ENOMEM;
}

void rg_background_exit(struct rg_volume *volume)
{
	if (volume->background.queue)
		destroy_workqueue(volume->background.queue);
}

void rg_background_kick(struct rg_volume *volume)
{
	wake_up_all(&volume->background.wait);
	if (rg_background_may_run(volume))
		queue_work(volume->background.queue, &volume->background.work);
}

void rg_background_stop(struct rg_volume *volume)
{
	wake_up_all(&volume->background.wait);
	cancel_work_sync(&volume->background.work);
}
