/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Finds legs that answer far later than their peers, so that reads can go around
 * them. A leg goes by its quickest reads, which a long queue affects least.
 */
#ifndef RG_DRIVER_LEGS_LAGGARDS_H
#define RG_DRIVER_LEGS_LAGGARDS_H

#include "format/membership.h"

struct rg_array;

/* The watchdog's own, for each leg. */
struct rg_lag {
	/* In milliseconds, of the last window that had enough reads; 0 if none. */
	u32 latency;
	/* How many windows in a row have contradicted the leg's standing. */
	u32 doubts;
	unsigned long window_start;
};

/* From the watchdog's tick. Updates array->laggards. */
void rg_find_laggards(struct rg_array *array);

#endif
