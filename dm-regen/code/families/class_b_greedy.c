// SPDX-License-Identifier: GPL-2.0-only
/*
 * The algorithm in Appendix B of Kumar's thesis. It builds the first parity of
 * each node and shifts it along the diagonal for the others, so a symbol's read
 * cost depends only on its diagonal: row minus column, modulo k.
 */
#include "code/families/class_b.h"

#define UNREPAIRED U8_MAX

/* Whether d(0, @i) is in X(0) and off the diagonal of d(@anchor, 0). */
static bool may_join(const struct rg_spec *spec, unsigned int anchor,
		     unsigned int i)
{
	return rg_class_b_covers(spec, 0, i) && i + anchor != spec->k;
}

/* The row of the dearest symbol of Q(0), with a usable mirror image if any. */
static unsigned int choose_anchor(const struct rg_spec *spec, const u8 *cost)
{
	unsigned int best = spec->tau + 1, i;

	for (i = best + 1; i < spec->k; i++)
		if (cost[i] > cost[best] ||
		    (cost[i] == cost[best] && may_join(spec, i, i) &&
		     !may_join(spec, best, best)))
			best = i;
	return best;
}

/* The column of the next member from X(0), or 0 if none would gain. */
static unsigned int choose_member(const struct rg_spec *spec, const u8 *cost,
				  const u8 *parity, unsigned int anchor)
{
	unsigned int best = 0, k = spec->k, i;

	for (i = 1; i < k; i++) {
		if (!may_join(spec, anchor, i) || parity[i] ||
		    cost[k - i] <= 1 ||
		    rg_class_b_reads(spec, parity, i) + 1 > cost[k - i])
			continue;
		if (i == anchor)
			return i;
		if (!best || cost[k - i] > cost[k - best])
			best = i;
	}
	return best;
}

static void build_node(struct rg_code *code, unsigned int node, u8 *cost)
{
	const struct rg_spec *spec = &code->spec;
	unsigned int anchor = choose_anchor(spec, cost), k = spec->k;
	u8 *first = rg_class_b_parity(code, node, 0);
	unsigned int size, data, t;

	first[rg_piggyback_data(spec, anchor, 0)] = 1;
	for (size = 1; size < rg_class_b_span(spec) - node; size++) {
		unsigned int column = choose_member(spec, cost, first, anchor);

		if (column)
			first[column] = 1;
	}
	for (data = 0; data < code->data_symbols; data++) {
		unsigned int row = data / k, column = data % k;
		u8 *diagonal = &cost[(row + k - column) % k];

		if (!first[data])
			continue;
		*diagonal = min_t(u32, *diagonal,
				  rg_class_b_reads(spec, first, column));
		for (t = 1; t < k; t++)
			rg_class_b_parity(code, node, t)[rg_piggyback_data(
				spec, row + t, column + t)] = 1;
	}
}

void rg_class_b_greedy(struct rg_code *code)
{
	u8 cost[RG_MAX_COLUMNS];
	unsigned int node;

	memset(cost, UNREPAIRED, sizeof(cost));
	for (node = 0; node < code->spec.b; node++)
		build_node(code, node, cost);
}
