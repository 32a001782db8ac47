// SPDX-License-Identifier: GPL-2.0-only
/* Each turn of a work item is a task. An item never runs beside itself. */
#include "kernel/internal.h"

struct workqueue_struct {
	char name[32];
	bool has_rescuer;
	unsigned int running;
};

struct sim_job {
	struct list_head link;
	struct workqueue_struct *queue;
	/* May be freed while it runs; NULL once cancelled. */
	struct work_struct *work;
	u64 number;
};

static struct workqueue_struct system_queue = { .name = "events" };
static struct list_head jobs;
static struct sim_waiters job_ended;
static u64 nr_jobs;

void workqueue_reset(void)
{
	INIT_LIST_HEAD(&jobs);
	system_queue.running = 0;
	job_ended = (struct sim_waiters){};
}

struct workqueue_struct *alloc_workqueue(const char *format, unsigned int flags,
					 int max_active, ...)
{
	struct workqueue_struct *queue = kzalloc(sizeof(*queue), GFP_KERNEL);
	va_list arguments;

	/* No limit is simulated, so none may be relied on. */
	WARN_ON(max_active);
	if (!queue)
		return NULL;
	queue->has_rescuer = flags & WQ_MEM_RECLAIM;
	va_start(arguments, max_active);
	vsnprintf(queue->name, sizeof(queue->name), format, arguments);
	va_end(arguments);
	return queue;
}

/* Whether a job up to number @last belongs to @owner, a queue or an item. */
static bool has_job(const void *owner, u64 last)
{
	struct sim_job *job;

	list_for_each_entry(job, &jobs, link)
		if (job->number <= last && job->work &&
		    (job->queue == owner || job->work == owner))
			return true;
	return false;
}

static bool await_jobs(const void *owner, u64 last)
{
	bool waited = false;

	for (; has_job(owner, last); waited = true)
		sim_wait(&job_ended, FOREVER);
	return waited;
}

static bool has_thread(const struct workqueue_struct *queue)
{
	return !memory_exhausted() || (queue->has_rescuer && !queue->running);
}

static void run_job(void *argument)
{
	struct sim_job *job = argument;

	while (job->work &&
	       (has_job(job->work, job->number - 1) || !has_thread(job->queue)))
		sim_wait(&job_ended, memory_exhausted() ? SECOND : FOREVER);
	if (job->work) {
		job->work->pending = NULL;
		job->queue->running++;
		job->work->func(job->work);
		job->queue->running--;
	}
	list_del(&job->link);
	kfree(job);
	sim_wake(&job_ended);
}

static bool enqueue(struct workqueue_struct *queue, struct work_struct *work)
{
	struct sim_job *job;

	WARN_ON(!work->func || !queue->name[0]);
	if (work->pending || work->cancellers)
		return false;
	job = kernel_alloc(sizeof(*job));
	job->queue = queue;
	job->work = work;
	job->number = ++nr_jobs;
	list_add_tail(&job->link, &jobs);
	work->pending = job;
	sim_spawn(queue->name, run_job, job);
	return true;
}

bool queue_work(struct workqueue_struct *queue, struct work_struct *work)
{
	bool queued;

	sim_preempt();
	queued = enqueue(queue, work);
	sim_preempt();
	return queued;
}

bool schedule_work(struct work_struct *work)
{
	return queue_work(&system_queue, work);
}

void flush_workqueue(struct workqueue_struct *queue)
{
	might_sleep();
	await_jobs(queue, nr_jobs);
}

void drain_workqueue(struct workqueue_struct *queue)
{
	might_sleep();
	await_jobs(queue, U64_MAX);
}

void destroy_workqueue(struct workqueue_struct *queue)
{
	drain_workqueue(queue);
	kfree(queue);
}

bool flush_work(struct work_struct *work)
{
	might_sleep();
	return await_jobs(work, nr_jobs);
}

unsigned int work_busy(struct work_struct *work)
{
	sim_preempt();
	return has_job(work, U64_MAX);
}

static bool cancel(struct work_struct *work)
{
	bool pending = work->pending;

	if (pending)
		work->pending->work = NULL;
	work->pending = NULL;
	sim_wake(&job_ended);
	work->cancellers++;
	await_jobs(work, U64_MAX);
	work->cancellers--;
	return pending;
}

bool cancel_work_sync(struct work_struct *work)
{
	might_sleep();
	return cancel(work);
}

static void delay_ends(struct sim_timer *timer)
{
	struct delayed_work *delayed =
		container_of(timer, struct delayed_work, timer);

	enqueue(delayed->queue, &delayed->work);
}

bool queue_delayed_work(struct workqueue_struct *queue,
			struct delayed_work *delayed, unsigned long delay)
{
	sim_preempt();
	if (delayed->timer.slot || delayed->work.pending ||
	    delayed->work.cancellers)
		return false;
	delayed->queue = queue;
	delayed->timer.fire = delay_ends;
	sim_timer_start(&delayed->timer, delay * SIM_JIFFY);
	return true;
}

bool flush_delayed_work(struct delayed_work *delayed)
{
	might_sleep();
	if (sim_timer_stop(&delayed->timer))
		delay_ends(&delayed->timer);
	return flush_work(&delayed->work);
}

bool cancel_delayed_work_sync(struct delayed_work *delayed)
{
	bool waiting;

	might_sleep();
	waiting = sim_timer_stop(&delayed->timer);
	return cancel(&delayed->work) || waiting;
}
