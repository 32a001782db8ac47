/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The background subsystem: runs a resync, a rebuild or a scrub, in that order
 * of precedence. The target calls it, and it may call all other subsystems.
 * lanes.h says how the work is done.
 */
#ifndef RG_DRIVER_BACKGROUND_SCHEDULER_H
#define RG_DRIVER_BACKGROUND_SCHEDULER_H

#include <linux/workqueue.h>

#include "format/membership.h"
#include "driver/background/lanes.h"
#include "driver/data/datapath.h"

struct rg_background;

/* One stretch of one job. It does not change while lanes run. */
struct rg_task {
	const struct rg_job *job;
	struct rg_pass pass;
	/* The regions that need work, or NULL for all. */
	const u64 *filter;
	bool exclusive;
	/* The task is void once the volume's view or restarts differ. */
	u32 view;
	u32 restarts;
};

struct rg_job {
	/* With both locks held: fills in the task if there is work of this kind. */
	bool (*find)(struct rg_background *background, struct rg_task *task);
	/* Optional: sees to the checksums of each stripe, wanted or not. */
	int (*visit)(struct rg_metadata *meta, u64 stripe);
	/* Optional: whether a stripe with contents needs work. */
	bool (*wants)(struct rg_worker *worker, u64 stripe);
	/* Optional: the blocks of memory that a stripe takes as a rule, or 0. */
	u32 (*stripe_cost)(struct rg_background *background);
	/* Calls one of the stripe operations. */
	int (*work)(struct rg_worker *worker, u64 stripe);
	/* With both locks held: all is done up to @stripe. */
	void (*advance)(struct rg_background *background, u64 stripe,
			const struct rg_scrub *found);
	/* When the task found is empty. */
	void (*finish)(struct rg_worker *worker);
};

extern const struct rg_job rg_resync_job, rg_rebuild_job, rg_scrub_job;

/* Several kinds may run as one pass; this names the most pressing. */
const char *rg_rebuild_name(const struct rg_membership *membership,
			    const struct rg_pass *pass);

struct rg_background {
	struct rg_datapath *path;
	struct rg_stripes *stripes;
	struct rg_metadata *meta;
	struct rg_array *array;
	const struct rg_geometry *geo;

	struct workqueue_struct *queue;
	struct work_struct work;
	wait_queue_head_t wait;
	bool busy;
	struct rg_task task;
	struct rg_lanes lanes;
	/* The rebuild's stripe_cost(), once it is known. */
	u32 repair_blocks;

	/* Guards the rest. Single words may be read or set without it. */
	spinlock_t lock;
	bool halted;
	bool paused;
	/* Work must pause for want of room for bad ranges, or has done so. */
	bool list_is_full;
	bool list_was_full;
	/* A thin leg was full. See rg_background_retry(). */
	bool starved;
	/* The name of a rebuild that is done but not yet recorded. */
	const char *finishing;
	u32 restarts;
	u32 min_rate;
	u32 max_rate;
	/* In KiB of one leg. */
	u64 total_kib;
	u64 measured_kib;
	/* The same, a second. */
	u32 speed;
};

static inline u32 rg_column_kib(const struct rg_background *background)
{
	return background->geo->column_blocks * (RG_BLOCK_SIZE / 1024);
}

/* Its own lock and the array's: jobs and their progress span the two. */
static inline void rg_background_lock(struct rg_background *background)
	__acquires(&background->lock) __acquires(&background->array->lock)
{
	spin_lock(&background->lock);
	spin_lock(&background->array->lock);
}

static inline void rg_background_unlock(struct rg_background *background)
	__releases(&background->array->lock) __releases(&background->lock)
{
	spin_unlock(&background->array->lock);
	spin_unlock(&background->lock);
}

/* rg_background_exit() is due even if this fails. */
int rg_background_init(struct rg_background *background,
		       struct rg_datapath *path);
void rg_background_exit(struct rg_background *background);

bool rg_background_may_run(struct rg_background *background);

/* After anything that may have given it work or voided what it does. */
void rg_background_kick(struct rg_background *background);
/* Each second: tries again what wanted memory, or space on a leg. */
void rg_background_retry(struct rg_background *background);
/* Updates the speed, @elapsed jiffies after the last call. */
void rg_background_measure(struct rg_background *background,
			   unsigned long elapsed);
/* Starts or stops a scrub. Fails with -EBUSY if one is running already. */
int rg_set_scrub(struct rg_background *background, enum rg_scrub_mode mode);
/* Once it may not run: lets the work in flight end, unless a leg holds it up. */
void rg_background_await(struct rg_background *background,
			 unsigned long timeout);
/* Once the volume is stopping. */
void rg_background_stop(struct rg_background *background);

/* With both locks held. False if there is nothing to do. */
bool rg_background_find(struct rg_background *background, struct rg_task *task);

/* With both locks held: what @task's job has left to do, in KiB of one leg. */
u64 rg_background_remaining(struct rg_background *background,
			    const struct rg_task *task);

#endif
