/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A code: a stripe of columns, each of the same number of rows. Symbol
 * (column, row) has the number column * rows + row.
 *
 * A code is immutable once built, and a construction is frozen under its name:
 * volumes depend on every coefficient.
 */
#ifndef RG_CODE_CODE_H
#define RG_CODE_CODE_H

#include "gf/bits.h"
#include "port.h"

#define RG_MAX_COLUMNS 32
#define RG_MAX_SYMBOLS 1024
#define RG_SPEC_BYTES 64
#define RG_TERMS_BYTES 2048
#define RG_NOT_DATA U16_MAX

struct rg_symbols {
	u64 bits[RG_BIT_WORDS(RG_MAX_SYMBOLS)];
};

enum rg_family {
	RG_RS,
	RG_PIGGYBACK,
	RG_LRC1,
	RG_LRC2,
	RG_MBR,
	RG_RBT,
	RG_HUB,
};

enum rg_class_b {
	RG_CLASS_B_FORMULA,
	RG_CLASS_B_HEURISTIC,
	RG_CLASS_B_GREEDY,
	RG_CLASS_B_SEARCHED,
};

/* Parameters that the family lacks are zero, so specs compare with memcmp(). */
struct rg_spec {
	enum rg_family family;
	enum rg_class_b class_b;
	unsigned int n, k, m, a, tau, b, r, t, d, rows;
};

/* A refusal names the broken rule and the nearest valid spec. */
int rg_spec_parse(struct rg_spec *spec, const char *text,
		  struct rg_error *error);
/* The same verdict on a spec that was not parsed from text. */
int rg_spec_check(const struct rg_spec *spec, struct rg_error *error);
/* Only the rule that @spec breaks, or NULL. Its parameters are below 2^16. */
const char *rg_spec_broken_rule(const struct rg_spec *spec);
/* The canonical spelling, which leaves out what has its default value. */
void rg_spec_format(const struct rg_spec *spec, char text[RG_SPEC_BYTES]);

/* Searched Class B parities, in the form that the superblock stores. */
struct rg_terms {
	u16 bytes;
	u8 data[RG_TERMS_BYTES];
};

/* A relation that every stripe satisfies: the sum of coef[s] * s is zero. */
struct rg_check {
	const u8 *coef;
	/* The symbols whose coefficient is not zero. */
	struct rg_symbols members;
	/* Members plus multiplications: the arithmetic that it takes. */
	unsigned int weight;
};

struct rg_code {
	struct rg_spec spec;
	unsigned int columns;
	unsigned int rows;
	unsigned int symbols;
	unsigned int data_symbols;
	/* The last columns, which can be added or dropped on their own. */
	unsigned int optional_columns;
	/* Losses that are proven safe; the exact figure may be higher. */
	unsigned int proven_tolerance;
	/* CRC-32C over the shape and the generator matrix. */
	u32 checksum;
	/* Empty unless the spec says class_b=searched. */
	struct rg_terms terms;

	/*
	 * False for the shift-XOR code, which works on whole stripes and has
	 * none of the fields below.
	 */
	bool linear;
	/* generator[symbol * data_symbols + data symbol] */
	u8 *generator;
	/*
	 * Where each data symbol is stored as it is, and the inverse, with
	 * RG_NOT_DATA for the rest. Consecutive data symbols go across the
	 * columns before they go down the rows.
	 */
	u16 *symbol_of_data;
	u16 *data_of_symbol;
	/*
	 * What the planner builds repairs from: one check for each symbol that
	 * is not data, then the short ones that the construction knows besides.
	 */
	struct rg_check *checks;
	unsigned int nr_checks;
	/* NULL, or for each column the reads of the repair that its family names. */
	struct rg_symbols *repairs;
};

static inline u8 *rg_generator_row(const struct rg_code *code,
				   unsigned int symbol)
{
	return code->generator + symbol * code->data_symbols;
}

/*
 * @terms is NULL for a new volume. Otherwise it comes from a superblock, is
 * checked as untrusted input and replaces the shipped search results; it may
 * describe more Class B columns than @spec uses, and is kept whole.
 */
int rg_code_create(struct rg_code **code, const struct rg_spec *spec,
		   const struct rg_terms *terms, struct rg_error *error);
void rg_code_destroy(struct rg_code *code);

/* Adds every symbol of the columns in @mask to @set. */
void rg_symbols_add_columns(struct rg_symbols *set, const struct rg_code *code,
			    u32 mask);

#endif
