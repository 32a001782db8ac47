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
};

#define RG_KEY(field)                                   \
	{                                               \
#field, offsetof(struct rg_spec, field) \
	}

struct rg_family_ops {
	const char *name;
	/* In canonical order; unused ones have no name. */
	struct rg_key keys[RG_MAX_KEYS];
	/* NULL for a valid spec. Every parameter is below 2^16. */
	const char *(*broken_rule)(const struct rg_spec *spec);
	/* The proven tolerance; for an invalid spec, the one that it asks for. */
	int (*tolerance)(const struct rg_spec *spec);
	/* Sets columns, rows, data_symbols and any optional_columns. */
	void (*shape)(struct rg_code *code);
	/*
	 * Fills symbol_of_data and the zeroed generator rows of the other
	 * symbols. NULL if the code is not linear over GF(2^8).
	 */
	int (*generate)(struct rg_code *code, struct rg_error *error);
	/*
	 * Optional, for codes of one row: the columns of the @index-th group of
	 * parities that sums to zero, or 0 past the last.
	 */
	u32 (*parity_group)(const struct rg_spec *spec, unsigned int index);
};

extern const struct rg_family_ops rg_rs_family;
extern const struct rg_family_ops rg_piggyback_family;
extern const struct rg_family_ops rg_lrc1_family;
extern const struct rg_family_ops rg_lrc2_family;
extern const struct rg_family_ops rg_mbr_family;
extern const struct rg_family_ops rg_rbt_family;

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
