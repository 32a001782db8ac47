/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Chooses the checks that determine the wanted symbols with few reads. Private
 * to code/.
 *
 * Restricted to the unknown symbols, checks are vectors. The solver keeps a
 * basis of that space, one slot for each unknown, and a table that expresses
 * every unknown and every candidate check in it. Slots start empty, standing
 * for their own unknown, and checks are pivoted in. An unknown is determined
 * once its row is zero in all empty slots; the row then says how to combine
 * the checks.
 */
#ifndef RG_CODE_SOLVER_H
#define RG_CODE_SOLVER_H

#include "code/code.h"
#include "code/planner/matrix.h"

struct rg_solver {
	const struct rg_code *code;
	unsigned int words;
	/* Symbols in just one check, which is useless without them. */
	struct rg_symbols lonely;

	struct rg_symbols wanted;
	struct rg_symbols unknown;
	/* A row for each unknown, then one for each candidate. */
	struct rg_matrix table;
	u16 symbol_of_row[RG_MAX_SYMBOLS];
	const struct rg_check **candidates;
	/* The check in each slot, or NULL. */
	const struct rg_check **basis;
	/* Nonzero for each slot that the row of a wanted symbol uses. */
	u8 used[RG_MAX_SYMBOLS];
	/* The members of the used checks, and those of more than one. */
	struct rg_symbols covered;
	struct rg_symbols shared;
	/* Whether a chosen check brought in an unknown that was not needed. */
	bool dragged;

	u8 vector[RG_MAX_SYMBOLS];
	u16 leads[RG_MAX_SYMBOLS];
};

int rg_solver_init(struct rg_solver *solver, const struct rg_code *code);
void rg_solver_exit(struct rg_solver *solver);

/* Returns how many symbols to read, available wanted ones included, or -EIO. */
int rg_solve(struct rg_solver *solver, const struct rg_symbols *wanted,
	     const struct rg_symbols *unavailable);

/* Whether the last solution's used checks determine the unknown of @row. */
bool rg_solver_yields(const struct rg_solver *solver, unsigned int row);

/* Sets @found to the unavailable symbols that the others determine. */
void rg_solver_reach(struct rg_solver *solver,
		     const struct rg_symbols *unavailable,
		     struct rg_symbols *found);

/*
 * Returns whether the available symbols determine all data. Adds to @redundant,
 * unless it is NULL, those that follow from the rest.
 */
bool rg_solver_rank(struct rg_solver *solver,
		    const struct rg_symbols *unavailable,
		    struct rg_symbols *redundant);

#endif
