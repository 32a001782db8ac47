/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Locks on sets of stripes. Whoever changes a stripe's contents locks it
 * exclusively; whoever needs its symbols to agree with one another shares it.
 *
 * A range waits only for earlier ones that it overlaps, and a thread holds one
 * range at most, so there is neither starvation nor deadlock.
 */
#ifndef RG_DRIVER_STRIPE_RANGE_LOCK_H
#define RG_DRIVER_STRIPE_RANGE_LOCK_H

#include <linux/wait.h>

#define RG_RANGE_SPANS 64

struct rg_range_locks {
	/* Its lock guards the queue. */
	wait_queue_head_t wait;
	struct list_head queue;
	/* All ranges count as one lock, which a thread holds once at most. */
	struct lockdep_map dep_map;
};

struct rg_span {
	u64 start;
	u64 end;
};

struct rg_range {
	struct list_head link;
	bool exclusive;
	bool granted;
	unsigned int nr_spans;
	struct rg_span spans[RG_RANGE_SPANS];
};

void rg_range_locks_init(struct rg_range_locks *locks);

/* Adds stripes [start, end), in any order, to a range that is not queued. */
static inline void rg_range_add(struct rg_range *range, u64 start, u64 end)
{
	range->spans[range->nr_spans++] = (struct rg_span){ start, end };
}

/* Adds one stripe. A range that has no span left takes in others too. */
static inline void rg_range_cover(struct rg_range *range, u64 stripe)
{
	struct rg_span *last = range->spans + range->nr_spans;

	if (!range->nr_spans || (last[-1].end != stripe &&
				 range->nr_spans < ARRAY_SIZE(range->spans))) {
		rg_range_add(range, stripe, stripe + 1);
		return;
	}
	last[-1].start = min(last[-1].start, stripe);
	last[-1].end = max(last[-1].end, stripe + 1);
}

/* Sorts the spans and takes a place in the queue, without waiting. */
void rg_range_queue(struct rg_range_locks *locks, struct rg_range *range,
		    bool exclusive);
void rg_range_wait(struct rg_range_locks *locks, struct rg_range *range);

static inline void rg_range_lock(struct rg_range_locks *locks,
				 struct rg_range *range, bool exclusive)
{
	rg_range_queue(locks, range, exclusive);
	rg_range_wait(locks, range);
}

static inline void rg_range_lock_all(struct rg_range_locks *locks,
				     struct rg_range *range)
{
	rg_range_add(range, 0, U64_MAX);
	rg_range_lock(locks, range, true);
}

/*
 * A thread that is done with its range may leave it locked, and then counts as
 * holding none. Any thread that holds none may adopt it in order to unlock it.
 */
static inline void rg_range_disown(struct rg_range_locks *locks)
{
	lock_map_release(&locks->dep_map);
}

static inline void rg_range_adopt(struct rg_range_locks *locks)
{
	lock_map_acquire(&locks->dep_map);
}

/* Leaves the range empty. */
void rg_range_unlock(struct rg_range_locks *locks, struct rg_range *range);

#endif
