/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A plan in the making: a list of sums over values, which become buffers once
 * it is known which of them are used. Private to code/.
 */
#ifndef RG_CODE_BUILDER_H
#define RG_CODE_BUILDER_H

#include "code/plan.h"

/* Value s is what symbol s holds now; rg_new_value() and temporaries follow. */
#define RG_VALUES_PER_SYMBOL 3
#define RG_MAX_VALUES (RG_VALUES_PER_SYMBOL * RG_MAX_SYMBOLS)

struct rg_plan_builder {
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

static inline unsigned int rg_new_value(const struct rg_plan_builder *builder,
					unsigned int symbol)
{
	return builder->code->symbols + symbol;
}

/* The most terms that recovery takes when each result is one sum of reads. */
unsigned int rg_max_recovery_terms(const struct rg_code *code);

int rg_builder_init(struct rg_plan_builder *builder,
		    const struct rg_code *code);
void rg_builder_exit(struct rg_plan_builder *builder);
void rg_builder_reset(struct rg_plan_builder *builder);

/* Gathers a term, merging it with any other of the same value. */
void rg_builder_add(struct rg_plan_builder *builder, unsigned int value,
		    u8 coef);
/* Assigns the gathered sum to @value. */
void rg_builder_assign(struct rg_plan_builder *builder, unsigned int value);
/* Assigns it to a temporary and returns that. There is one per symbol. */
unsigned int rg_builder_keep(struct rg_plan_builder *builder);
unsigned int rg_builder_temporaries_left(const struct rg_plan_builder *builder);

/*
 * Drops the sums that the values of @wanted do not need. Returns a cost that
 * orders plans by their reads, then by their arithmetic.
 */
u64 rg_builder_prune(struct rg_plan_builder *builder,
		     const struct rg_symbols *wanted);

/* The bytes that rg_builder_finish() may take: for any plan, and for this one. */
size_t rg_builder_max_bytes(const struct rg_plan_builder *builder);
size_t rg_builder_bytes(const struct rg_plan_builder *builder);

/*
 * Lays out the plan at @plan and returns the bytes that it took. With @given it
 * is an update, whose results are the new values assigned; without, the
 * results are the @wanted values assigned. Other wanted values are read.
 */
size_t rg_builder_finish(struct rg_plan_builder *builder,
			 const struct rg_symbols *wanted,
			 const struct rg_symbols *given, struct rg_plan *plan);

#endif
