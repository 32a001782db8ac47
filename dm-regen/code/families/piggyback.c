// SPDX-License-Identifier: GPL-2.0-only
/*
 * The two-class codes of Kumar, Graell i Amat, Andriyanova, Brannstrom and
 * Rosnes: k rows of k data columns, a Class A columns for tolerance and b
 * Class B columns for cheap repair.
 */
#include "code/families/class_b.h"
#include "code/families/family.h"

static const char *piggyback_broken_rule(const struct rg_spec *spec)
{
	if (spec->a < 2)
		return "a must be at least 2";
	if (spec->a >= spec->k)
		return "a must be less than k";
	if (spec->tau < 1 || spec->tau >= spec->a)
		return "tau must be between 1 and a-1";
	if (spec->b > rg_class_b_span(spec))
		return "b must be at most k-tau-1";
	if (spec->k + spec->a + spec->b > RG_MAX_COLUMNS)
		return RG_RULE_COLUMNS " (k+a+b)";
	return NULL;
}

static int piggyback_tolerance(const struct rg_spec *spec)
{
	return (int)spec->a - max_t(int, spec->tau, 1) + 1;
}

static struct rg_stripe_shape piggyback_shape(const struct rg_spec *spec)
{
	return (struct rg_stripe_shape){
		.columns = spec->k + spec->a + spec->b,
		.rows = spec->k,
		.data_symbols = spec->k * spec->k,
		.optional_columns = spec->b,
	};
}

/* Equations (2) and (3). */
static void class_a_parity(struct rg_code *code, unsigned int node,
			   unsigned int row)
{
	const struct rg_spec *spec = &code->spec;
	unsigned int k = spec->k, plain = spec->a - spec->tau, column;
	u8 *parity = rg_generator_row(code, (k + node) * k + row);

	for (column = 0; column < k; column++)
		parity[rg_piggyback_data(spec, row, column)] =
			rg_cauchy(k, node, column);
	if (node >= plain)
		parity[rg_piggyback_data(spec, row + 1 + node - plain, row)] =
			1;
}

unsigned int rg_class_b_reads(const struct rg_spec *spec, const u8 *parity,
			      unsigned int column)
{
	unsigned int reads = 0, data;

	for (data = 0; data < spec->k * spec->k; data++)
		reads += parity[data] && data / spec->k != column;
	return reads;
}

/* Equation (4). */
void rg_class_b_formula_node(struct rg_code *code, unsigned int node)
{
	const struct rg_spec *spec = &code->spec;
	unsigned int t, j;

	for (t = 0; t < spec->k; t++) {
		u8 *parity = rg_class_b_parity(code, node, t);

		parity[rg_piggyback_data(spec, spec->tau + 1 + node + t, t)] =
			1;
		for (j = 1; j < rg_class_b_span(spec) - node; j++)
			parity[rg_piggyback_data(spec, t, t + j)] = 1;
	}
}

static int piggyback_generate(struct rg_code *code, struct rg_error *error)
{
	const struct rg_spec *spec = &code->spec;
	unsigned int k = spec->k, data, node, row;

	for (data = 0; data < code->data_symbols; data++)
		code->symbol_of_data[data] = data % k * k + data / k;
	for (node = 0; node < spec->a; node++)
		for (row = 0; row < k; row++)
			class_a_parity(code, node, row);

	switch (spec->class_b) {
	case RG_CLASS_B_FORMULA:
		for (node = 0; node < spec->b; node++)
			rg_class_b_formula_node(code, node);
		break;
	case RG_CLASS_B_HEURISTIC:
		return rg_class_b_heuristic(code);
	case RG_CLASS_B_GREEDY:
		rg_class_b_greedy(code);
		break;
	case RG_CLASS_B_SEARCHED:
		return rg_class_b_searched(code, error);
	}
	return 0;
}

const struct rg_family_ops rg_piggyback_family = {
	.name = "piggyback",
	.keys = { RG_KEY(k), RG_KEY(a), RG_KEY(tau), RG_KEY(b) },
	.broken_rule = piggyback_broken_rule,
	.tolerance = piggyback_tolerance,
	.shape = piggyback_shape,
	.generate = piggyback_generate,
};
