// SPDX-License-Identifier: GPL-2.0-only
/* The parameters of the shift-and-XOR MBR code; shift_xor.h is its codec. */
#include "code/families/family.h"

static const char *mbr_broken_rule(const struct rg_spec *spec)
{
	if (spec->k < 1)
		return "k must be at least 1";
	if (spec->d < spec->k || spec->d >= spec->n)
		return "d must be between k and n-1";
	if (spec->n > RG_MAX_COLUMNS)
		return RG_RULE_COLUMNS " (n)";
	return NULL;
}

static int mbr_tolerance(const struct rg_spec *spec)
{
	return (int)spec->n - (int)spec->k;
}

static struct rg_stripe_shape mbr_shape(const struct rg_spec *spec)
{
	return (struct rg_stripe_shape){
		.columns = spec->n,
		.rows = spec->d,
		.data_symbols = rg_mbr_file_size(spec->k, spec->d),
	};
}

const struct rg_family_ops rg_mbr_family = {
	.name = "mbr",
	.keys = { RG_KEY(n), RG_KEY(k), RG_KEY(d) },
	.broken_rule = mbr_broken_rule,
	.tolerance = mbr_tolerance,
	.shape = mbr_shape,
};
