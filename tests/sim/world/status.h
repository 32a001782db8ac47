/* SPDX-License-Identifier: GPL-2.0-only */
/* The volume's status line, which is checked whenever it is read. */
#ifndef SIM_STATUS_H
#define SIM_STATUS_H

#include "model/shape.h"

struct status {
	bool failed;
	bool starting;
	char health[RG_MAX_LEGS + 1];
	char action[16];
	bool idle;
	bool paused;
	bool replacing;
	/* A reshape waits for legs or a restart; or for a block to be overwritten. */
	bool held;
	bool unreadable;
	u64 mismatches;
	u64 bad_ranges;
};

/* False if no volume runs. */
bool status_read(struct status *status);

/* Starts a task that reads it at every event. */
void status_watch(void);

#endif
