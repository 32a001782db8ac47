/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The planner turns "I want these symbols, and those are unavailable" into the
 * symbols to read and the sums to compute.
 *
 * A planner belongs to one thread at a time. It takes all its memory when it
 * is created, so planning never allocates, and it remembers its plans, which
 * stay valid until rg_planner_forget().
 */
#ifndef RG_CODE_PLAN_H
#define RG_CODE_PLAN_H

#include "code/code.h"
#include "gf/gf.h"

/*
 * rg_gf_run(plan->program, buffers, bytes) takes the buffers in this order:
 * symbols read from the legs, new data given by the caller, results, scratch.
 */
struct rg_plan {
	u16 nr_read;
	u16 nr_given;
	u16 nr_out;
	u16 nr_temp;
	/* The symbol in each buffer, ascending within each list. */
	const u16 *read;
	const u16 *given;
	const u16 *out;
	const struct rg_gf_program *program;
	/* Per byte of one symbol. */
	u32 xors;
	u32 multiplications;
};

/* No plan for @code takes more buffers. */
unsigned int rg_plan_max_buffers(const struct rg_code *code);

struct rg_planner;

/* For the shift-XOR code a planner answers only the questions of survival. */
struct rg_planner *rg_planner_create(const struct rg_code *code);
void rg_planner_destroy(struct rg_planner *planner);
void rg_planner_forget(struct rg_planner *planner);
/* Most of the memory that it takes. */
size_t rg_planner_bytes(const struct rg_planner *planner);

/*
 * The functions that return a plan fail with -EIO if there is none, and with
 * -ENOSPC if the planner is full; after rg_planner_forget() any plan fits.
 * Their sets hold no bit past the code's symbols. Solving may reschedule.
 */

/* Each wanted symbol is read if it is available, and is a result if not. */
int rg_plan_recover(struct rg_planner *planner, const struct rg_symbols *wanted,
		    const struct rg_symbols *unavailable,
		    const struct rg_plan **plan);

/*
 * @changed holds symbols that store data, available or not; they are the given
 * list. The results are the new values of all other available symbols that
 * depend on them, by delta or by encoding, whichever reads less. If all data
 * changes, nothing is read.
 */
int rg_plan_update(struct rg_planner *planner, const struct rg_symbols *changed,
		   const struct rg_symbols *unavailable,
		   const struct rg_plan **plan);

/* The next greater mask with as many bits set as @mask, which is not 0. */
static inline u64 rg_next_pattern(u64 mask)
{
	u64 carried = mask + (mask & -mask);

	return carried | (mask ^ carried) >> 2 >> __ffs64(mask);
}

/* Every u64 @mask of @count columns out of @columns; @count is at least 1. */
#define rg_for_each_pattern(mask, count, columns)                    \
	for ((mask) = BIT_ULL(count) - 1; (mask) < BIT_ULL(columns); \
	     (mask) = rg_next_pattern(mask))

/* Whether all data decodes without the columns in @lost. Exact, by rank. */
bool rg_survives(struct rg_planner *planner, u32 lost);

/*
 * The most losses of which every pattern survives, as far as @budget patterns
 * can show; *@exact says whether one more is known to be fatal.
 */
unsigned int rg_tolerance(struct rg_planner *planner, u64 budget, bool *exact);

#endif
