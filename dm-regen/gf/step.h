/* SPDX-License-Identifier: GPL-2.0-only */
/* The compiled form of a list of sums. Private to gf/. */
#ifndef RG_GF_STEP_H
#define RG_GF_STEP_H

#include "gf/gf.h"

/* As many as leave the pointers and the sums of a sweep in registers. */
#define RG_SWEEP_INPUTS 8
#define RG_SWEEP_ROWS 6

/*
 * What a kernel computes in one pass over its inputs: for each row,
 *
 *	dst = common + coefficients * inputs + own
 *
 * where common and own may be NULL. A plain row has no coefficients and adds
 * the inputs as they are; only the first row can be plain. A row's own may be
 * its dst, which is how longer sums accumulate. Nothing else overlaps a dst.
 */
struct rg_gf_sweep {
	unsigned int nr_inputs;
	unsigned int nr_plain;
	unsigned int nr_scaled;
	const u8 *common;
	const u8 *inputs[RG_SWEEP_INPUTS];
	/* coefs[input * nr_scaled + row - nr_plain] */
	const u8 *coefs;
	const u8 *own[RG_SWEEP_ROWS];
	u8 *dst[RG_SWEEP_ROWS];
};

static inline unsigned int rg_sweep_rows(const struct rg_gf_sweep *sweep)
{
	return sweep->nr_plain + sweep->nr_scaled;
}

static inline u8 rg_sweep_coef(const struct rg_gf_sweep *sweep,
			       unsigned int input, unsigned int row)
{
	if (row < sweep->nr_plain)
		return 1;
	return sweep->coefs[input * sweep->nr_scaled + row - sweep->nr_plain];
}

#define RG_NO_BUFFER U16_MAX

/*
 * A sweep with buffer numbers for its pointers. @words holds the inputs, then
 * dst and own for each row, then the coefficients, padded to a whole word.
 */
struct rg_gf_step {
	u8 nr_inputs;
	u8 nr_plain;
	u8 nr_scaled;
	u8 bytes;
	u16 common;
	u16 words[];
};

/* The steps follow. */
struct rg_gf_program {
	u32 nr_steps;
};

#endif
