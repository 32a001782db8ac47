/* SPDX-License-Identifier: GPL-2.0-only */
/* The volume's users. Every answer that they get is put to the model. */
#ifndef SIM_WORKLOAD_H
#define SIM_WORKLOAD_H

#include "model/shape.h"

void workload_choose(void);
/* After each boot. */
void workload_reset(void);

/* Sets some users to a new mix of requests, for a while. */
void workload_start(void);
/* Returns just after one of those has been answered. */
void workload_await_answers(void);
/* Waits for their requests. */
void workload_stop(void);

/* Whether a user waits for the driver to meet a bad block, and its cue. */
bool workload_lurks(void);
void workload_pounce(void);

/* These run in the caller's task. */
void workload_fill(void);
void workload_discard(void);
/* Overwrites some of them in order. */
void workload_stream(void);
void workload_read_all(void);
void workload_read_stripe(u32 stripe);
/* Changes all its slices and flushes, unless the run seldom writes. */
void workload_write_stripe(u32 stripe);
bool workload_flush(void);

#endif
