/* SPDX-License-Identifier: GPL-2.0-only */
/* What a family of codes provides. Private to code/. */
#ifndef RG_CODE_FAMILY_H
#define RG_CODE_FAMILY_H

#include "code/code.h"

#define RG_MAX_KEYS 4
#define RG_RULE_COLUMNS "a stripe has at most 32 columns"

struct rg_key {
	const char *name;
	size_t offset;
	/* No valid spec has more; 0 stands for RG_MAX_COLUMNS. */
	unsigned int most;
	/* For a key that may be left out: its value, from the keys before it. */
	unsigned int (*by_default)(const struct rg_spec *spec);
};

#define RG_KEY(field)                                                     \
	{                                                                 \
		.name = #field, .offset = offsetof(struct rg_spec, field) \
	}

/* The fields of struct rg_code that a spec decides without building it. */
struct rg_stripe_shape {
	unsigned int columns;
	unsigned int rows;
	unsigned int data_symbols;
	unsigned int optional_columns;
};

struct rg_family_ops {
	const char *name;
	/* In canonical order; unused ones have no name. */
	struct rg_key keys[RG_MAX_KEYS];
	/*
	 * NULL if the spec has a shape. Every parameter is below 2^16. The limit
	 * on symbols is left to rg_spec_broken_rule().
	 */
	const char *(*broken_rule)(const struct rg_spec *spec);
	/* Optional: why a spec that breaks no rule cannot be built, or NULL. */
	const char *(*lacks_coefficients)(const struct rg_spec *spec);
	/* The proven tolerance; for an invalid spec, the one that it asks for. */
	int (*tolerance)(const struct rg_spec *spec);
	struct rg_stripe_shape (*shape)(const struct rg_spec *spec);
	/*
	 * Fills symbol_of_data and the zeroed generator rows of the other
	 * symbols. NULL if the code is not linear over GF(2^8).
	 */
	int (*generate)(struct rg_code *code, struct rg_error *error);
	/*
	 * Optional: checks that are shorter than the rows of the generator.
	 * @coef is zeroed, and has a cell for each symbol.
	 */
	unsigned int (*nr_short_checks)(const struct rg_spec *spec);
	void (*short_check)(const struct rg_code *code, unsigned int index,
			    u8 *coef);
	/*
	 * Optional, for repairs that the solver would miss: adds to @reads the
	 * symbols of other columns that determine @column.
	 */
	void (*repair_reads)(const struct rg_code *code, unsigned int column,
			     struct rg_symbols *reads);
};

extern const struct rg_family_ops rg_rs_family;
extern const struct rg_family_ops rg_piggyback_family;
extern const struct rg_family_ops rg_lrc1_family;
extern const struct rg_family_ops rg_lrc2_family;
extern const struct rg_family_ops rg_mbr_family;
extern const struct rg_family_ops rg_rbt_family;
extern const struct rg_family_ops rg_hub_family;

/* NULL if there is no such family. */
const struct rg_family_ops *rg_family_ops(unsigned int family);

/*
 * The Cauchy matrix 1 / ((k + parity) xor data), scaled to ones in its first
 * row and column. Needs k + parity < 256.
 */
u8 rg_cauchy(unsigned int k, unsigned int parity, unsigned int data);

/* The data symbols of a minimum-bandwidth regenerating code. */
static inline unsigned int rg_mbr_file_size(unsigned int k, unsigned int d)
{
	return k * d - k * (k - 1) / 2;
}

#endif
