/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Careful work on one slice of a linear code, with every symbol in memory: for
 * bad sectors and scrubs, where thoroughness counts for more than reads.
 *
 * These functions allocate nothing, and may call rg_planner_forget().
 */
#ifndef RG_CODE_SLICE_H
#define RG_CODE_SLICE_H

#include "code/plan.h"

struct rg_slice {
	/* Symbol s is at symbols + s * stride and is @bytes long. */
	u8 *symbols;
	size_t stride;
	size_t bytes;
	/* rg_plan_max_buffers() times @bytes. */
	u8 *scratch;
	/* The symbols whose buffers hold their values. */
	struct rg_symbols known;
};

/* Computes every symbol that the known ones determine, and adds it to them. */
void rg_slice_complete(struct rg_planner *planner, struct rg_slice *slice);

/*
 * For a slice that a crash may have torn. Computes the data symbols for which
 * the known ones vouch twice over, then encodes afresh; see rg_slice_encode().
 */
void rg_slice_complete_confirmed(struct rg_planner *planner,
				 struct rg_slice *slice);

/* Forgets every parity, and then computes those that the known data gives. */
void rg_slice_encode(struct rg_planner *planner, struct rg_slice *slice);

/*
 * Stores new data: @data[s] is the new value of each data symbol s in @changed.
 * Every symbol that depends on those is added to @affected, and either gets its
 * new value or, if that cannot be told, leaves the known set. Symbols that the
 * new data lets us encode afresh become known. Call rg_slice_complete() first.
 */
void rg_slice_update(struct rg_planner *planner, struct rg_slice *slice,
		     const struct rg_symbols *changed, u8 *const *data,
		     struct rg_symbols *affected);

enum rg_verdict {
	RG_CONSISTENT,
	/* Exactly one column explains the mismatch. */
	RG_LOCATED,
	/* None does, or several do. */
	RG_AMBIGUOUS,
};

/*
 * Checks the known symbols against one another. With RG_LOCATED, sets *@column
 * and corrects that column's known symbols; otherwise none of them changes.
 */
enum rg_verdict rg_slice_check(struct rg_planner *planner,
			       struct rg_slice *slice, unsigned int *column);

#endif
