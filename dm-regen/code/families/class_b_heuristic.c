// SPDX-License-Identifier: GPL-2.0-only
/*
 * Construction 2 of Kumar et al. (Section V, Algorithms 1 and 2). Each parity
 * starts from the dearest symbol of some Q(j), its home, pairs it with its
 * mirror image where it can, and fills up from X(j).
 *
 * The paper leaves ties open. Here the first candidate in the order of the
 * loops wins, and volumes depend on that order.
 */
#include "code/families/class_b.h"

#define UNREPAIRED U8_MAX
#define NONE UINT_MAX

struct builder {
	struct rg_code *code;
	const struct rg_spec *spec;
	unsigned int node;
	/* For each data symbol: its read cost, and whether this node has it. */
	u8 cost[RG_MAX_SYMBOLS];
	bool taken[RG_MAX_SYMBOLS];
	u8 home[RG_MAX_COLUMNS];
};

static u8 *parity_of(const struct builder *builder, unsigned int t)
{
	return rg_class_b_parity(builder->code, builder->node, t);
}

static bool is_free(const struct builder *builder, unsigned int data)
{
	unsigned int k = builder->spec->k;

	return rg_class_b_covers(builder->spec, data / k, data % k) &&
	       !builder->taken[data];
}

static void take(struct builder *builder, unsigned int t, unsigned int data)
{
	if (data == NONE)
		return;
	parity_of(builder, t)[data] = 1;
	builder->taken[data] = true;
}

/* The mirror image of @data, if that is worth pairing with it. */
static unsigned int mirror(const struct builder *builder, unsigned int data)
{
	unsigned int k = builder->spec->k, image = data % k * k + data / k;

	return is_free(builder, image) && builder->cost[image] > 1 ? image :
								     NONE;
}

/* The free symbols in the row of @data that cost as much as it or more. */
static unsigned int rivals(const struct builder *builder, unsigned int data)
{
	unsigned int k = builder->spec->k, count = 0, other;

	for (other = data - data % k; other / k == data / k; other++)
		count += is_free(builder, other) &&
			 builder->cost[other] >= builder->cost[data];
	return count;
}

/*
 * The dearest free symbol of Q(@j). Among equals, one with a mirror image, then
 * one from the row that can best spare it, since that row is another's X.
 */
static unsigned int choose_anchor(const struct builder *builder, unsigned int j)
{
	unsigned int best = NONE, best_rank = 0, i;

	for (i = 1; i < builder->spec->k; i++) {
		unsigned int data = rg_piggyback_data(builder->spec, j + i, j);
		unsigned int rank;

		if (!is_free(builder, data))
			continue;
		rank = builder->cost[data] << 16 |
		       (mirror(builder, data) != NONE) << 8 |
		       rivals(builder, data);
		if (rank > best_rank) {
			best = data;
			best_rank = rank;
		}
	}
	return best;
}

/* The free symbol of X(@j) that gains most by joining parity @t. */
static unsigned int choose_member(const struct builder *builder, unsigned int t,
				  unsigned int j)
{
	const struct rg_spec *spec = builder->spec;
	unsigned int best = NONE, i;
	int best_gain = 0;

	for (i = 1; i < spec->k; i++) {
		unsigned int data = rg_piggyback_data(spec, j, j + i);
		int gain;

		if (!is_free(builder, data))
			continue;
		gain = builder->cost[data] - 1 -
		       (int)rg_class_b_reads(spec, parity_of(builder, t),
					     data % spec->k);
		if (gain > best_gain) {
			best = data;
			best_gain = gain;
		}
	}
	return best;
}

static unsigned int members_in_column(const struct builder *builder,
				      unsigned int t, unsigned int column)
{
	unsigned int k = builder->spec->k, count = 0, row;

	for (row = 0; row < k; row++)
		count += parity_of(builder, t)[row * k + column];
	return count;
}

/*
 * For a parity whose home row is used up: a symbol that is still unrepaired,
 * best from a row that the repair of one of the members reads anyway.
 */
static unsigned int choose_stranger(const struct builder *builder,
				    unsigned int t)
{
	unsigned int k = builder->spec->k, best = NONE, best_rank = 0, data;

	for (data = 0; data < k * k; data++) {
		unsigned int rank = 1;

		if (!is_free(builder, data) ||
		    builder->cost[data] != UNREPAIRED)
			continue;
		rank += members_in_column(builder, t, data / k);
		if (rank > best_rank) {
			best = data;
			best_rank = rank;
		}
	}
	return best;
}

/* ConstructNode(), and ConstructLastNode() when @size is 1. */
static void build_node(struct builder *builder, unsigned int size)
{
	unsigned int k = builder->spec->k, j = 0, round, t, data;

	memset(builder->taken, 0, sizeof(builder->taken));
	for (t = 0; t < k; j = (j + 1) % k) {
		data = choose_anchor(builder, j);
		if (data == NONE)
			continue;
		take(builder, t, data);
		if (size > 1) {
			data = mirror(builder, data);
			take(builder, t,
			     data != NONE ? data :
					    choose_member(builder, t, j));
		}
		builder->home[t++] = j;
	}
	for (round = 2; round < size; round++) {
		for (t = 0; t < k; t++) {
			data = choose_member(builder, t, builder->home[t]);
			take(builder, t,
			     data != NONE ? data : choose_stranger(builder, t));
		}
		cond_resched();
	}
}

/* UpdateReadCost(); a symbol keeps an earlier node's cost if that is lower. */
static void update_costs(struct builder *builder)
{
	unsigned int k = builder->spec->k, t, data;

	for (t = 0; t < k; t++) {
		const u8 *parity = parity_of(builder, t);

		for (data = 0; data < k * k; data++)
			if (parity[data])
				builder->cost[data] = min_t(
					u32, builder->cost[data],
					rg_class_b_reads(builder->spec, parity,
							 data % k));
	}
}

int rg_class_b_heuristic(struct rg_code *code)
{
	struct builder *builder = rg_zalloc(sizeof(*builder));
	const struct rg_spec *spec = &code->spec;
	unsigned int node;

	if (!builder)
		return -ENOMEM;
	builder->code = code;
	builder->spec = spec;
	memset(builder->cost, UNREPAIRED, sizeof(builder->cost));
	for (node = 0; node < spec->b; node++) {
		builder->node = node;
		if (node + spec->tau + 2 <= spec->k / 2)
			rg_class_b_formula_node(code, node);
		else
			build_node(builder, rg_class_b_span(spec) - node);
		update_costs(builder);
	}
	rg_free(builder);
	return 0;
}
