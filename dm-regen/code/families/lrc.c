// SPDX-License-Identifier: GPL-2.0-only
/*
 * Constructions I and II of Kiah et al., "addition based repair". Both begin
 * with k/r groups of r data columns and their XOR, and end in t global columns
 * that make every stripe a Reed-Solomon codeword:
 *
 *	the sum over columns c of point(c)^j * c is zero, for j below t.
 *
 * They differ in the points, and in how the global columns group.
 */
#include "code/families/family.h"
#include "gf/gf.h"

#define PRIMITIVE 2
#define GROUP_ORDER 255

static unsigned int lrc_columns(const struct rg_spec *spec)
{
	return spec->k + spec->k / spec->r + spec->t;
}

static bool is_power_of_two(unsigned int n)
{
	return !(n & (n - 1));
}

static const char *lrc_broken_rule(const struct rg_spec *spec)
{
	if (spec->r < 1 || spec->r >= spec->k)
		return "r must be between 1 and k-1";
	if (spec->k % spec->r)
		return "r must divide k";
	if (lrc_columns(spec) > RG_MAX_COLUMNS)
		return RG_RULE_COLUMNS " (k+k/r+t)";
	return NULL;
}

static const char *lrc1_broken_rule(const struct rg_spec *spec)
{
	return spec->t < 2 ? "t must be at least 2" : lrc_broken_rule(spec);
}

static const char *lrc2_broken_rule(const struct rg_spec *spec)
{
	unsigned int group = spec->r + 1;

	if (GROUP_ORDER % group && !is_power_of_two(group))
		return "r+1 must divide 255 or be a power of two";
	if (!spec->t || spec->t % group)
		return "t must be a positive multiple of r+1";
	return lrc_broken_rule(spec);
}

static int lrc_tolerance(const struct rg_spec *spec)
{
	return spec->t + (spec->family == RG_LRC2);
}

static struct rg_stripe_shape lrc_shape(const struct rg_spec *spec)
{
	return (struct rg_stripe_shape){
		.columns = lrc_columns(spec),
		.rows = 1,
		.data_symbols = spec->k,
	};
}

/*
 * In Construction II each group is a coset, multiplicative or additive, so a
 * polynomial of degree r+1 is constant on it. The groups' sums then stand in
 * for the powers that r+1 divides, j = t among them.
 */
static u8 point(const struct rg_spec *spec, unsigned int column)
{
	unsigned int group = spec->r + 1;

	if (spec->family == RG_LRC1)
		return rg_gf_pow(PRIMITIVE, column);
	if (is_power_of_two(group))
		return column;
	return rg_gf_pow(PRIMITIVE, column / group + GROUP_ORDER / group *
							     (column % group));
}

/*
 * The Lagrange polynomial of global column @global, at the point of @column:
 * what a one in @column adds to @global to keep the t power sums zero.
 */
static u8 lagrange(const struct rg_spec *spec, unsigned int global,
		   unsigned int column)
{
	unsigned int end = lrc_columns(spec), other;
	u8 above = 1, below = 1;

	for (other = end - spec->t; other < end; other++) {
		u8 root = point(spec, other);

		if (other == global)
			continue;
		above = rg_gf_mul(above, point(spec, column) ^ root);
		below = rg_gf_mul(below, point(spec, global) ^ root);
	}
	return rg_gf_mul(above, rg_gf_inv(below));
}

static int lrc_generate(struct rg_code *code,
			struct rg_error *error __always_unused)
{
	const struct rg_spec *spec = &code->spec;
	unsigned int data, global;

	for (data = 0; data < spec->k; data++) {
		unsigned int group = data / spec->r;
		unsigned int column = data + group;
		unsigned int local = group * (spec->r + 1) + spec->r;

		code->symbol_of_data[data] = column;
		rg_generator_row(code, local)[data] = 1;
		for (global = code->columns - spec->t; global < code->columns;
		     global++)
			rg_generator_row(code, global)[data] =
				lagrange(spec, global, column) ^
				lagrange(spec, global, local);
	}
	return 0;
}

/* Each group of global columns sums to zero. */
static unsigned int lrc_global_groups(const struct rg_spec *spec)
{
	return spec->family == RG_LRC1 ? 1 : spec->t / (spec->r + 1);
}

static void lrc_global_group(const struct rg_code *code, unsigned int index,
			     u8 *coef)
{
	unsigned int size = code->spec.t / lrc_global_groups(&code->spec);

	memset(coef + code->columns - code->spec.t + index * size, 1, size);
}

const struct rg_family_ops rg_lrc1_family = {
	.name = "lrc1",
	.keys = { RG_KEY(k), RG_KEY(r), RG_KEY(t) },
	.broken_rule = lrc1_broken_rule,
	.tolerance = lrc_tolerance,
	.shape = lrc_shape,
	.generate = lrc_generate,
	.nr_short_checks = lrc_global_groups,
	.short_check = lrc_global_group,
};

const struct rg_family_ops rg_lrc2_family = {
	.name = "lrc2",
	.keys = { RG_KEY(k), RG_KEY(r), RG_KEY(t) },
	.broken_rule = lrc2_broken_rule,
	.tolerance = lrc_tolerance,
	.shape = lrc_shape,
	.generate = lrc_generate,
	.nr_short_checks = lrc_global_groups,
	.short_check = lrc_global_group,
};
