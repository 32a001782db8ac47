// SPDX-License-Identifier: GPL-2.0-only
/*
 * The repair-by-transfer code of Shah, Rashmi, Kumar and Ramchandran: an MDS
 * codeword on the edges of the complete graph of the columns, each edge stored
 * at both its ends. Row r of column c holds the edge to column c + r + 1.
 */
#include "code/families/family.h"

/* The 253 edges among 23 columns use up the field. */
#define MAX_COLUMNS 23

static const char *rbt_broken_rule(const struct rg_spec *spec)
{
	if (spec->k < 1 || spec->k >= spec->n)
		return "k must be between 1 and n-1";
	if (spec->n > MAX_COLUMNS)
		return "n must be at most 23";
	return NULL;
}

static int rbt_tolerance(const struct rg_spec *spec)
{
	return (int)spec->n - (int)spec->k;
}

static struct rg_stripe_shape rbt_shape(const struct rg_spec *spec)
{
	return (struct rg_stripe_shape){
		.columns = spec->n,
		.rows = spec->n - 1,
		.data_symbols = rg_mbr_file_size(spec->k, spec->n - 1),
	};
}

/* Taken row by row, the first half of the stripe holds each edge once. */
static int rbt_generate(struct rg_code *code,
			struct rg_error *error __always_unused)
{
	unsigned int n = code->columns, rows = code->rows;
	unsigned int size = code->data_symbols, edge, data;

	for (edge = 0; edge < code->symbols / 2; edge++) {
		unsigned int column = edge % n, row = edge / n;
		unsigned int near = column * rows + row;
		unsigned int far =
			(column + row + 1) % n * rows + rows - 1 - row;
		u8 *coef = rg_generator_row(code, far);

		if (edge < size) {
			code->symbol_of_data[edge] = near;
			coef[edge] = 1;
			continue;
		}
		for (data = 0; data < size; data++)
			coef[data] = rg_cauchy(size, edge - size, data);
		memcpy(rg_generator_row(code, near), coef, size);
	}
	return 0;
}

const struct rg_family_ops rg_rbt_family = {
	.name = "rbt",
	.keys = { RG_KEY(n), RG_KEY(k) },
	.broken_rule = rbt_broken_rule,
	.tolerance = rbt_tolerance,
	.shape = rbt_shape,
	.generate = rbt_generate,
};
