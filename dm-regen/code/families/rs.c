// SPDX-License-Identifier: GPL-2.0-only
/* Systematic Reed-Solomon from a Cauchy matrix; the first parity is XOR. */
#include "code/families/family.h"
#include "gf/gf.h"

u8 rg_cauchy(unsigned int k, unsigned int parity, unsigned int data)
{
	u8 x = k + parity;

	/* c(p, d) c(0, 0) / (c(0, d) c(p, 0)), where c is a reciprocal. */
	return rg_gf_mul(rg_gf_mul(k ^ data, x),
			 rg_gf_inv(rg_gf_mul(x ^ data, k)));
}

static const char *rs_broken_rule(const struct rg_spec *spec)
{
	if (spec->k < 1)
		return "k must be at least 1";
	if (spec->m < 1)
		return "m must be at least 1";
	if (spec->k + spec->m > RG_MAX_COLUMNS)
		return RG_RULE_COLUMNS " (k+m)";
	return NULL;
}

static int rs_tolerance(const struct rg_spec *spec)
{
	return spec->m;
}

static struct rg_stripe_shape rs_shape(const struct rg_spec *spec)
{
	return (struct rg_stripe_shape){
		.columns = spec->k + spec->m,
		.rows = 1,
		.data_symbols = spec->k,
	};
}

static int rs_generate(struct rg_code *code,
		       struct rg_error *error __always_unused)
{
	unsigned int k = code->spec.k, data, parity;

	for (data = 0; data < k; data++) {
		code->symbol_of_data[data] = data;
		for (parity = 0; parity < code->spec.m; parity++)
			rg_generator_row(code, k + parity)[data] =
				rg_cauchy(k, parity, data);
	}
	return 0;
}

const struct rg_family_ops rg_rs_family = {
	.name = "rs",
	.keys = { RG_KEY(k), RG_KEY(m) },
	.broken_rule = rs_broken_rule,
	.tolerance = rs_tolerance,
	.shape = rs_shape,
	.generate = rs_generate,
};
