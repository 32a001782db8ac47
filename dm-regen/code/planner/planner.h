/* SPDX-License-Identifier: GPL-2.0-only */
/* The inside of a planner. Private to code/. */
#ifndef RG_CODE_PLANNER_H
#define RG_CODE_PLANNER_H

#include "code/planner/builder.h"
#include "code/planner/solver.h"

/* Working memory of recover.c. */
struct rg_recovery {
	/* The values in hand, and when each came; reads come at time 0. */
	struct rg_symbols resolved;
	u16 time[RG_MAX_SYMBOLS];
	/* For each slot, a temporary with its check's sum up to some time. */
	u16 partial[RG_MAX_SYMBOLS];
	u16 partial_time[RG_MAX_SYMBOLS];
	/* For each slot, the members of its check that are not in hand. */
	u16 open[RG_MAX_SYMBOLS];
	u16 now;
};

/* Working memory of update.c. */
struct rg_update {
	struct rg_symbols affected;
	/* The affected symbols that go by delta; the rest are encoded. */
	struct rg_symbols by_delta;
	struct rg_symbols best_by_delta;
	/* The old values that this takes, and how many sums take each. */
	struct rg_symbols needed;
	u16 uses[RG_MAX_SYMBOLS];
	/* The symbols whose new values are in hand. */
	struct rg_symbols in_hand;
	/* For each changed symbol, a temporary with old plus new, or 0. */
	u16 delta[RG_MAX_SYMBOLS];
	/*
	 * For the first of two coupled parities: one of their checks, and a
	 * temporary with the sum of its other members, or 0.
	 */
	u16 half_check[RG_MAX_SYMBOLS];
	u16 half_sum[RG_MAX_SYMBOLS];
};

struct rg_memo;

struct rg_planner {
	const struct rg_code *code;

	/* Remembered plans, packed into @arena and chained from @buckets. */
	struct rg_memo **buckets;
	unsigned int bucket_bits;
	u8 *arena;
	size_t arena_bytes;
	size_t arena_used;

	struct rg_solver solver;
	struct rg_plan_builder builder;
	struct rg_recovery recovery;
	struct rg_update update;
	/* For slice.c: the arguments of rg_gf_run(). */
	u8 **buffers;
};

/* Each starts the builder afresh and fills it, or returns -EIO. */
int rg_build_recovery(struct rg_planner *planner,
		      const struct rg_symbols *wanted,
		      const struct rg_symbols *unavailable);
int rg_build_update(struct rg_planner *planner,
		    const struct rg_symbols *changed,
		    const struct rg_symbols *unavailable);

/* Whether @symbol is a function of any of the data symbols in @changed. */
bool rg_depends_on(const struct rg_code *code, unsigned int symbol,
		   const struct rg_symbols *changed);

#endif
