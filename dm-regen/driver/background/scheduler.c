// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sched/mm.h>

#include "driver/background/scheduler.h"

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

u64 rg_background_remaining(struct rg_background *background,
			    const struct rg_task *task)
{
	const struct rg_member *members =
		background->array->state.membership.members;
	const struct rg_geometry *geo = background->geo;
	u32 share = 1 << 16, others = geo->shape.legs, leg;
	u64 kib = rg_column_kib(background) *
		  rg_count_used_stripes(background->meta, task->filter,
					task->pass.start);

	if (task->job != &rg_rebuild_job || geo->shape.layout != RG_DECLUSTERED)
		return kib;
	/* The share of a pool's stripes that touch none of the legs at issue. */
	for (leg = 0; leg < RG_MAX_MEMBERS && share; leg++) {
		if (!rg_pass_serves(&task->pass, leg) ||
		    (members[leg].state != RG_REBUILDING &&
		     !rg_member_sparing(&members[leg])))
			continue;
		share = share * (others - geo->columns) / others;
		others--;
	}
	return kib - (kib * share >> 16);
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
	while (choose_task(background) && rg_lanes_staff(background)) {
		if (task->pass.start == task->pass.end)
			task->job->finish(background->lanes.lane[0].worker);
		else
			rg_lanes_run(background);
		if (background->list_is_full)
			pause_for_bad_ranges(background);
	}
	WRITE_ONCE(background->busy, false);
	wake_up_all(&background->wait);
	rg_lanes_dismiss(&background->lanes);
	memalloc_noio_restore(flags);
}

int rg_background_init(struct rg_background *background,
		       struct rg_datapath *path)
{
	background->path = path;
	background->stripes = path->stripes;
	background->meta = path->meta;
	background->array = path->array;
	background->geo = path->geo;
	spin_lock_init(&background->lock);
	INIT_WORK(&background->work, run_tasks);
	rg_lanes_init(background);
	init_waitqueue_head(&background->wait);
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

/* Under the lock, so that a task that is chosen later sees why we wait. */
static bool is_idle(struct rg_background *background)
{
	bool idle;

	spin_lock(&background->lock);
	idle = !READ_ONCE(background->busy);
	spin_unlock(&background->lock);
	return idle;
}

void rg_background_await(struct rg_background *background,
			 unsigned long timeout)
{
	wake_up_all(&background->wait);
	wait_event_timeout(background->wait, is_idle(background), timeout);
}
