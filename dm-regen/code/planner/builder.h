/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A plan in the making: a list of sums over values, which become buffers once
 * it is known which of them are used. Private to code/.
 */
#ifndef RG_CODE_DRAFT_H
#define RG_CODE_DRAFT_H

#include "code/plan.h"

/* Value s is what symbol s holds now; rg_new_value() and temporaries follow. */
#define RG_VALUES_PER_SYMBOL 3
#define RG_MAX_VALUES (RG_VALUES_PER_SYMBOL * RG_MAX_SYMBOLS)

struct rg_draft {
	const struct rg_code *code;
	unsigned int nr_values;
	unsigned int max_sums;
	unsigned int max_terms;

	struct rg_gf_sum *sums;
	struct rg_gf_term *terms;
	unsigned int nr_sums;
	/* Terms past max_terms are counted but not stored. */
	unsigned int nr_terms;
	unsigned int next_temporary;

	/* The sum being gathered. */
	u8 coef[RG_MAX_VALUES];
	u64 gathered[RG_BIT_WORDS(RG_MAX_VALUES)];

	u64 live[RG_BIT_WORDS(RG_MAX_VALUES)];
	u16 buffer_of_value[RG_MAX_VALUES];
};

static inline unsigned int rg_new_value(const struct rg_draft *draft,
					unsigned int symbol)
{
	return draft->code->symbols + symbol;
}

/* The most terms that recovery takes when each result is one sum of reads. */
unsigned int rg_draft_recovery_terms(const struct rg_code *code);

int rg_draft_init(struct rg_draft *draft, const struct rg_code *code);
void rg_draft_exit(struct rg_draft *draft);
void rg_draft_reset(struct rg_draft *draft);

/* Gathers a term, merging it with any other of the same value. */
void rg_draft_add(struct rg_draft *draft, unsigned int value, u8 coef);
/* Assigns the gathered sum to @value. */
void rg_draft_assign(struct rg_draft *draft, unsigned int value);
/* Assigns it to a temporary and returns that. A draft has one per symbol. */
unsigned int rg_draft_keep(struct rg_draft *draft);

/*
 * Drops the sums that the values of @wanted do not need. Returns a cost that
 * orders drafts by their reads, then by their arithmetic.
 */
u64 rg_draft_prune(struct rg_draft *draft, const struct rg_symbols *wanted);

/* The bytes that rg_draft_finish() may take: for any draft, and for this one. */
size_t rg_draft_max_bytes(const struct rg_draft *draft);
size_t rg_draft_bytes(const struct rg_draft *draft);

/*
 * Lays out the plan at @plan and returns the bytes that it took. With @given it
 * is an update, whose results are the new values assigned; without, the
 * results are the @wanted values assigned. Other wanted values are read.
 */
size_t rg_draft_finish(struct rg_draft *draft, const struct rg_symbols *wanted,
		       const struct rg_symbols *given, struct rg_plan *plan);

#endif
