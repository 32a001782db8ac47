/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A reshape that is under way; format/reshape.h has the rules. It stands above two
 * whole sets of the other subsystems, the source's and the target's. Each of them
 * rebuilds and recovers by itself, and the copier waits for both. They share only
 * the news of a leg's errors.
 */
#ifndef RG_DRIVER_RESHAPE_RESHAPE_H
#define RG_DRIVER_RESHAPE_RESHAPE_H

#include "driver/background/scheduler.h"
#include "driver/reshape/gate.h"
#include "driver/reshape/transfer.h"

/* Why the copier waits, beyond what holds up all background work. */
enum rg_reshape_hold {
	RG_HOLD_NONE,
	/* The target has lost legs, and would keep the data less safely. */
	RG_HOLD_LEGS,
	/* A block of the source cannot be decoded. */
	RG_HOLD_UNREADABLE,
};

struct rg_reshape {
	/* The target's settings pace the copy. */
	struct rg_background *source;
	struct rg_background *target;
	/* Called by the copier, to stop the source for good. */
	void (*finished)(struct rg_reshape *reshape);
	struct rg_gate gate;
	u64 size;
	u32 source_tolerance;
	u32 target_tolerance;

	struct workqueue_struct *queue;
	struct work_struct work;
	/* Single words, which anyone may read. */
	bool stopped;
	bool busy;
	bool done;
	enum rg_reshape_hold hold;
	unsigned long next_try;

	/* The rest is the copier's own. */
	struct rg_transfer transfer;
	struct rg_segments scratch[2];
	u32 source_view;
	u32 target_view;
	unsigned long last_release;
	ktime_t window_start;
	u64 window_ns;
	u64 window_kib;
};

/* rg_reshape_exit() is due even if this fails. */
int rg_reshape_init(struct rg_reshape *reshape, struct rg_background *source,
		    struct rg_background *target,
		    void (*finished)(struct rg_reshape *reshape));
void rg_reshape_exit(struct rg_reshape *reshape);

/* These two go around the time in which both volumes are resumed. */
void rg_reshape_start(struct rg_reshape *reshape);
void rg_reshape_stop(struct rg_reshape *reshape);

/* Each second, and after anything that may let it go on. */
void rg_reshape_kick(struct rg_reshape *reshape);
/* Once it has been given a reason to rest: waits at most @timeout for that. */
void rg_reshape_await_rest(struct rg_reshape *reshape, unsigned long timeout);

/*
 * Once one volume's legs have changed, the other records its generation, so that
 * the legs that are left behind cannot pass for it. Only for the copier, or while
 * that is stopped.
 */
void rg_reshape_vouch(struct rg_reshape *reshape);

/* What is left to copy, in KiB of one leg. */
u64 rg_reshape_remaining(struct rg_reshape *reshape);

/* Private to this folder. */

/* Has the source give up what it can of the blocks below @cursor. */
int rg_release_source(struct rg_reshape *reshape, u64 cursor);
/* Moves away the zone at which that has stopped, if any; else -ENOENT. */
int rg_evict_zone(struct rg_reshape *reshape, u64 cursor);
u32 rg_released_regions(struct rg_reshape *reshape);

#endif
