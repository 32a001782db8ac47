/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A few workers that serve one queue. Each crew has a workqueue, and so a
 * rescuer, of its own: a worker may wait for another crew, or for a fellow
 * that is already running, but never for one that has yet to start.
 */
#ifndef RG_DRIVER_DATA_WORKER_POOL_H
#define RG_DRIVER_DATA_WORKER_POOL_H

#include <linux/workqueue.h>

#define RG_MAX_CREW 8

struct rg_volume;
struct rg_worker;
struct rg_crew;

struct rg_hand {
	struct work_struct work;
	struct rg_crew *crew;
	struct rg_worker *worker;
};

struct rg_crew {
	struct workqueue_struct *queue;
	/* Does one piece of work; false if there was none. */
	bool (*serve)(struct rg_worker *worker);
	unsigned int size;

	spinlock_t lock;
	/* One bit for each hand that is queued or running. */
	unsigned long busy;
	/* Work has come since a hand last looked. */
	bool called;
	struct rg_hand hands[RG_MAX_CREW];
};

int rg_crew_init(struct rg_crew *crew, struct rg_volume *volume,
		 const char *name, unsigned int size,
		 bool (*serve)(struct rg_worker *worker));
void rg_crew_exit(struct rg_crew *crew);

/*
 * Sees to it that new work gets served: by a hand that is busy, unless there is
 * none or @another is wanted. May be called from an interrupt.
 */
void rg_crew_call(struct rg_crew *crew, bool another);

#endif
