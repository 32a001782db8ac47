/* SPDX-License-Identifier: GPL-2.0-only */
/* A stripe of random data, encoded from the generator and not by a plan. */
#ifndef RG_TESTS_STRIPE_H
#define RG_TESTS_STRIPE_H

#include "code/plan.h"
#include "test.h"

#define STRIPE_BYTES RG_GF_LANE

typedef u8 symbol_bytes[STRIPE_BYTES];

struct stripe {
	char name[RG_SPEC_BYTES];
	struct rg_code *code;
	struct rg_planner *planner;
	symbol_bytes *symbols;
};

/* Small and odd codes of every linear family, ending in NULL. */
extern const char *const stripe_samples[];

/* Fails the test if the spec is refused. */
__printf(2, 3) void stripe_open(struct stripe *stripe, const char *format, ...);
void stripe_close(struct stripe *stripe);

/* Computes the symbols that are not data from those that are. */
void stripe_encode(const struct rg_code *code, symbol_bytes *symbols);

struct rg_symbols stripe_columns(const struct stripe *stripe, u32 mask);
struct rg_symbols stripe_all_data(const struct stripe *stripe);
/* Each symbol, or each data symbol, with a chance of @percent in 100. */
struct rg_symbols stripe_pick(const struct stripe *stripe, unsigned int percent,
			      bool only_data);

/* The symbols that follow from those not @unavailable, by plain elimination. */
struct rg_symbols stripe_determined(const struct stripe *stripe,
				    const struct rg_symbols *unavailable);

/*
 * These make a plan, run it, and check its lists and every byte of its results.
 * They return NULL if the planner says that there is none.
 */
const struct rg_plan *stripe_recover(struct stripe *stripe,
				     const struct rg_symbols *wanted,
				     const struct rg_symbols *unavailable);
const struct rg_plan *stripe_rebuild(struct stripe *stripe, u32 lost);
const struct rg_plan *stripe_update(struct stripe *stripe,
				    const struct rg_symbols *changed,
				    const struct rg_symbols *unavailable);

#endif
