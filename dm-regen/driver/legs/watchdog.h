/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A tick that never waits for I/O. It fails legs that hang and starts all work
 * that is due by the clock.
 */
#ifndef RG_DRIVER_LEGS_WATCHDOG_H
#define RG_DRIVER_LEGS_WATCHDOG_H

#include <linux/workqueue.h>

#include "driver/legs/io.h"

struct rg_volume;

struct rg_leg_pace {
	/* The longest wait that a thread has reported since the last tick. */
	atomic_long_t longest_wait;

	/* The watchdog's own. */
	unsigned long earlier_wait;
	struct rg_last_answer {
		int ended;
		unsigned long time;
	} own, direct;
};

struct rg_watchdog {
	struct workqueue_struct *queue;
	struct delayed_work tick;
	struct work_struct revival;
	/* Some leg is slow to answer, so reads avoid getting stuck on it. */
	bool slow_legs;
	/* A suspend that does not flush is under way, and must not hang. */
	bool hurried;

	/* Reads a block from legs that hold direct reads and are silent. */
	struct workqueue_struct *probe_queue;
	struct work_struct probe;
	struct rg_io probe_io;
	/* The tick writes these only while no probe is under way. */
	struct rg_legs probed;
	bool probing;

	/* Of background work, in KiB a second. */
	u32 speed;

	/* When too many legs were last stalled together. */
	unsigned long last_outage;
	u64 last_kib;
	unsigned long last_second;
	unsigned int seconds;
	unsigned int scrub_seconds;
	unsigned long next_revival;
};

int rg_watchdog_init(struct rg_volume *volume);
void rg_watchdog_exit(struct rg_volume *volume);
void rg_watchdog_start(struct rg_volume *volume);
void rg_watchdog_stop(struct rg_volume *volume);

/* Reports a wait of @waited jiffies for @leg; false if it should be given up. */
bool rg_still_waiting(struct rg_volume *volume, unsigned int leg,
		      unsigned long waited);

#endif
