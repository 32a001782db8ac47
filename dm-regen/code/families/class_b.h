/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The constructions of a piggyback code's Class B columns, in the notation of
 * Kumar et al. d(i, j) is the data in row i of column j. Repairing column j
 * reads all of row j, which yields d(j, j) and the tau symbols below it. Q(j)
 * is the rest of the column, and X(j) the part of row j that lies in some Q.
 *
 * Each construction fills the generator rows of spec.b nodes, and no node
 * depends on a later one, so that nodes can be added and dropped.
 */
#ifndef RG_CODE_CLASS_B_H
#define RG_CODE_CLASS_B_H

#include "code/code.h"

/* The generator row of parity @t of Class B node @node. */
static inline u8 *rg_class_b_parity(const struct rg_code *code,
				    unsigned int node, unsigned int t)
{
	const struct rg_spec *spec = &code->spec;

	return rg_generator_row(code, (spec->k + spec->a + node) * spec->k + t);
}

/* The number of d(@row, @column), both taken modulo k. */
static inline unsigned int rg_piggyback_data(const struct rg_spec *spec,
					     unsigned int row,
					     unsigned int column)
{
	return row % spec->k * spec->k + column % spec->k;
}

/* The size of each Q and each X. */
static inline unsigned int rg_class_b_span(const struct rg_spec *spec)
{
	return spec->k - spec->tau - 1;
}

/* Whether d(@row, @column) is in Q(@column), and so in X(@row). */
static inline bool rg_class_b_covers(const struct rg_spec *spec,
				     unsigned int row, unsigned int column)
{
	return (row + spec->k - column) % spec->k > spec->tau;
}

/*
 * The papers' read(d, p) for a member d of @parity in @column: the members that
 * are not in X(@column). That is the parity and the data to read besides.
 */
unsigned int rg_class_b_reads(const struct rg_spec *spec, const u8 *parity,
			      unsigned int column);

void rg_class_b_formula_node(struct rg_code *code, unsigned int node);
int rg_class_b_heuristic(struct rg_code *code);
void rg_class_b_greedy(struct rg_code *code);
/* Takes code->terms, or puts the shipped ones there if it is empty. */
int rg_class_b_searched(struct rg_code *code, struct rg_error *error);

/*
 * Terms are text: the parities in order, k to a node, with a space between
 * them. A parity is its members, each two lower-case hexadecimal digits, the
 * row and the column. "2002 3113" begins d(2,0) + d(0,2), d(3,1) + d(1,3).
 */
#define RG_SEARCHED_MAX_K 16

struct rg_search_result {
	u8 k, tau, b;
	const char *terms;
};

/* Ends with k = 0. */
extern const struct rg_search_result rg_search_results[];

#endif
