/* SPDX-License-Identifier: GPL-2.0-only */
/* Starts all work that is due by the clock, from the watchdog's tick. */
#ifndef RG_DRIVER_CLOCK_H
#define RG_DRIVER_CLOCK_H

#include <linux/workqueue.h>

struct rg_volume;

struct rg_clock {
	struct work_struct revival;
	unsigned long next_revival;

	/* The tick's own. */
	unsigned long last_second;
	unsigned int seconds;
	unsigned int unsaved_seconds;
};

void rg_clock_init(struct rg_clock *clock);
void rg_clock_start(struct rg_clock *clock);
void rg_clock_tick(struct rg_volume *volume);

#endif
