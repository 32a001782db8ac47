/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Runs the plans of a linear code, as many together as the worker has room for:
 * all reads at once, then the arithmetic, then all writes at once. Whatever
 * meets a bad sector or has no plan is redone slice by slice, with care.
 *
 * Reading, writing, rebuilding and scrubbing differ only in their batch operations.
 */
#ifndef RG_DRIVER_STRIPE_BATCH_H
#define RG_DRIVER_STRIPE_BATCH_H

#include "code/plan.h"
#include "driver/metadata/site.h"

#define RG_BATCH_OPS 96
#define RG_BATCH_POINTERS 2048

struct rg_worker;

/* One plan, applied to consecutive slices of one stripe. */
struct rg_op {
	/* NULL reads every available symbol, each to the place of its number. */
	const struct rg_plan *plan;
	void *owner;
	u32 first;
	u32 slices;
	/* The symbols read and then the results, each @slices blocks long. */
	u8 *memory;
	/* given[i * slices + s] is slice s of given symbol i; NULL for zeros. */
	u8 **given;
	/*
	 * Set by plan() if finish() has no use for what was read, and that is no
	 * less than the results. They then replace it, which saves memory.
	 */
	bool in_place;
	/* Left to the operations' recover(). */
	bool careful;
	struct rg_site site;
};

#define RG_NOTHING_TO_DO 1

struct rg_batch_ops {
	/* Sets op->plan, fails as the planner does, or has nothing to do. */
	int (*plan)(struct rg_worker *worker, struct rg_op *op,
		    const struct rg_symbols *unavailable);
	/* Fills op->given. Only for plans that take any. */
	void (*gather)(struct rg_worker *worker, struct rg_op *op);
	/* Uses the results, or adds runs to write them, or sets op->careful. */
	void (*finish)(struct rg_worker *worker, struct rg_op *op);
	/* Writes the runs, if finish() adds any. */
	int (*commit)(struct rg_worker *worker);
	int (*recover)(struct rg_worker *worker, const struct rg_op *op,
		       u32 slice);
};

struct rg_batch {
	const struct rg_batch_ops *steps;
	u32 nr_ops;
	u32 nr_pointers;
	u32 nr_runs;
	u32 temp_blocks;
	/* What the ops will put into each leg's log record. */
	struct rg_log_load {
		u32 blocks;
		u32 extents;
	} load[RG_MAX_MEMBERS];
	struct rg_symbols unavailable;
	u8 *pointers[RG_BATCH_POINTERS];
	struct rg_op ops[RG_BATCH_OPS];
};

void rg_batch_empty(struct rg_worker *worker);

/*
 * Needs batch.steps set, and the same for all ops. May run the batch to make
 * room. After an error the batch is empty.
 */
int rg_batch_add(struct rg_worker *worker, u64 stripe, u32 first, u32 slices,
		 void *owner);
int rg_batch_run(struct rg_worker *worker);

/* Buffer @index counts through the plan's reads, and on through its results. */
static inline u8 *rg_op_buffer(const struct rg_op *op, u32 index)
{
	if (op->in_place && index >= op->plan->nr_read)
		index -= op->plan->nr_read;
	return op->memory + ((size_t)index * op->slices << RG_BLOCK_SHIFT);
}

static inline u32 rg_op_symbol(const struct rg_op *op, u32 index)
{
	const struct rg_plan *plan = op->plan;

	return index < plan->nr_read ? plan->read[index] :
				       plan->out[index - plan->nr_read];
}

#endif
