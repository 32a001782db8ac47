/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A tick that never waits for I/O. It fails legs that hang and passes the
 * tick on to those above.
 */
#ifndef RG_DRIVER_LEGS_WATCHDOG_H
#define RG_DRIVER_LEGS_WATCHDOG_H

#include <linux/workqueue.h>

#include "driver/legs/io.h"
#include "driver/legs/laggards.h"

struct rg_array;

struct rg_leg_pace {
	/* The longest wait that a thread has reported since the last tick. */
	atomic_long_t longest_wait;

	/* The watchdog's own. */
	unsigned long earlier_wait;
	struct rg_last_answer {
		int ended;
		unsigned long time;
	} own, direct;
	struct rg_lag lag;
};

struct rg_watchdog {
	struct workqueue_struct *queue;
	struct delayed_work tick;
	/* Some leg is slow to answer, so reads avoid getting stuck on it. */
	bool slow_legs;
	/* A suspend that does not flush is under way, and must not hang. */
	bool hurried;

	/* Reads a block from laggards, and from legs that sit on direct reads. */
	struct workqueue_struct *probe_queue;
	struct work_struct probe;
	struct rg_io probe_io;
	/* The tick writes these only while no probe is under way. */
	struct rg_legs probed;
	struct rg_legs timed;
	bool probing;

	/* When too many legs were last stalled together. */
	unsigned long last_outage;
};

int rg_watchdog_init(struct rg_array *array);
void rg_watchdog_exit(struct rg_array *array);
void rg_watchdog_start(struct rg_array *array);
void rg_watchdog_stop(struct rg_array *array);

/* Reports a wait of @waited jiffies for @leg; false if it should be given up. */
bool rg_still_waiting(struct rg_array *array, unsigned int leg,
		      unsigned long waited);

#endif
