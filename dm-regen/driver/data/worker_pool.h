/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Workers that serve one queue. Each pool has a workqueue, and so a
 * rescuer, of its own: a worker may wait for another pool, or for a fellow
 * that is already running, but never for one that has yet to start.
 */
#ifndef RG_DRIVER_DATA_WORKER_POOL_H
#define RG_DRIVER_DATA_WORKER_POOL_H

#include <linux/workqueue.h>

/* Fewer than the bits of a long. */
#define RG_MAX_WORKERS 31

struct rg_datapath;
struct rg_worker;
struct rg_worker_pool;

struct rg_worker_slot {
	struct work_struct work;
	struct rg_worker_pool *pool;
	struct rg_worker *worker;
};

struct rg_worker_pool {
	struct workqueue_struct *queue;
	/* Does one piece of work; false if there was none. */
	bool (*serve)(struct rg_worker *worker);
	unsigned int size;

	spinlock_t lock;
	/* One bit for each slot that is queued or running. */
	unsigned long busy;
	/* Work has come since a worker last looked. */
	bool called;
	struct rg_worker_slot slots[RG_MAX_WORKERS];
};

/* Each worker has an arena of @blocks. */
int rg_worker_pool_init(struct rg_worker_pool *pool, struct rg_datapath *path,
			const char *name, unsigned int size, u32 blocks,
			bool (*serve)(struct rg_worker *worker));
void rg_worker_pool_exit(struct rg_worker_pool *pool);

/*
 * Sees to it that new work gets served: by a worker that is busy, unless there is
 * none or @another is wanted. May be called from an interrupt.
 */
void rg_worker_pool_wake(struct rg_worker_pool *pool, bool another);

#endif
