/* SPDX-License-Identifier: GPL-2.0-only */
/* The compiled form of a list of sums. Private to gf/. */
#ifndef RG_GF_STEP_H
#define RG_GF_STEP_H

#include "gf/gf.h"

/* As many as leave the pointers and the sums of a sweep in registers. */
#define RG_SWEEP_INPUTS 8
#define RG_SWEEP_ROWS 6
#define RG_SWEEP_LAYERS 8

/*
 * What a kernel computes in one pass over its inputs: for each row,
 *
 *	dst = common + coefficients * inputs + own
 *
 * where own is one buffer from each layer, and any of those and common may be
 * NULL. A plain row has no coefficients and adds the inputs as they are; only
 * the first row can be plain. In a closed sweep, which has no common, the plain
 * row also adds the products of all other rows. A row's first own may be its
 * dst, which is how longer sums accumulate. Nothing else overlaps a dst.
 */
struct rg_gf_sweep {
	unsigned int nr_inputs;
	unsigned int nr_plain;
	unsigned int nr_scaled;
	/* At least 1. */
	unsigned int nr_layers;
	bool closed;
	const u8 *common;
	const u8 *inputs[RG_SWEEP_INPUTS];
	/* coefs[input * nr_scaled + row - nr_plain] */
	const u8 *coefs;
	const u8 *own[RG_SWEEP_LAYERS][RG_SWEEP_ROWS];
	u8 *dst[RG_SWEEP_ROWS];
};

static inline unsigned int rg_sweep_rows(const struct rg_gf_sweep *sweep)
{
	return sweep->nr_plain + sweep->nr_scaled;
}

/* What @row multiplies @input by, in effect. */
static inline u8 rg_sweep_coef(const struct rg_gf_sweep *sweep,
			       unsigned int input, unsigned int row)
{
	const u8 *coefs = sweep->coefs + input * sweep->nr_scaled;
	unsigned int other;
	u8 total = 1;

	if (row >= sweep->nr_plain)
		return coefs[row - sweep->nr_plain];
	for (other = 0; sweep->closed && other < sweep->nr_scaled; other++)
		total ^= coefs[other];
	return total;
}

#define RG_NO_BUFFER U16_MAX

/*
 * A sweep with buffer numbers for its pointers. @words holds the inputs, then
 * each row's dst, then the layers, then the coefficients, padded to a whole word.
 */
struct rg_gf_step {
	u8 nr_inputs;
	u8 nr_plain;
	u8 nr_scaled;
	u8 nr_layers;
	bool closed;
	u8 bytes;
	u16 common;
	u16 words[];
};

/* The steps follow. */
struct rg_gf_program {
	u32 nr_steps;
};

#endif
