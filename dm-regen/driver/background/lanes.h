/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The threads that carry out a task. Each lane takes the next window of stripes,
 * locks it, works on it, and goes on to another without waiting for the rest.
 *
 * Windows are retired in order: the cursor moves past one before its lock is let
 * go, so no write can find a stripe built but behind the cursor. A window that is
 * done early keeps its lock until then, but neither a lane nor memory.
 */
#ifndef RG_DRIVER_BACKGROUND_LANES_H
#define RG_DRIVER_BACKGROUND_LANES_H

#include <linux/mutex.h>
#include <linux/workqueue.h>

#define RG_MAX_LANES 255

struct rg_background;
struct rg_window;
struct rg_worker;

struct rg_lane {
	struct work_struct work;
	struct rg_background *background;
	/* Taken when the lane is first needed, and kept while there is work. */
	struct rg_worker *worker;
};

struct rg_lanes {
	/* What the memory allows. These do not change while lanes run. */
	u32 most;
	u32 arena_blocks;
	u32 nr_windows;
	struct rg_window *windows;

	/* Held to take a window, and while pacing. Guards the next five. */
	struct mutex window_lock;
	u64 next;
	u32 taken;
	u32 started;
	ktime_t window_start;
	u64 window_kib;

	/* The background's lock guards the rest. Windows are counted. */
	u32 finished;
	u32 retired;
	bool retiring;
	/* How many may be worked on at once. */
	u32 limit;
	/* Of the last one finished: its duration, and the memory for a stripe. */
	u64 window_ns;
	u32 stripe_cost;

	struct rg_lane lane[RG_MAX_LANES];
};

/* In blocks. The table's budget holds for the data path, and once more for us. */
u32 rg_background_memory(const struct rg_background *background);
/* Whether there is foreground I/O. */
bool rg_background_must_yield(struct rg_background *background);
/* How long after the start of a window of @kib of one leg the next may start. */
u64 rg_background_gap(struct rg_background *background, u64 kib, u64 busy_ns);

void rg_lanes_init(struct rg_background *background);
/* Readies the first lane for the task; false if there is no memory for that. */
bool rg_lanes_staff(struct rg_background *background);
/* Returns when the task is done, void or stopped. The caller is the first lane. */
void rg_lanes_run(struct rg_background *background);
void rg_lanes_dismiss(struct rg_lanes *lanes);

#endif
