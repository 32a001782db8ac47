/* SPDX-License-Identifier: GPL-2.0-only */
/* The compiled form of a list of sums. Private to gf/. */
#ifndef RG_GF_STEP_H
#define RG_GF_STEP_H

#include "gf/gf.h"

#define RG_STEP_ROWS 6

/*
 * Up to RG_STEP_ROWS independent sums, computed in one sweep over their inputs:
 *
 *	row = common inputs + coefficients * shared inputs + its own inputs
 *
 * A plain row has no coefficients and adds the shared inputs as they are; only
 * the first row can be plain. A sweep reads each position of every input before
 * it writes that position, so the result of a lone row may be one of its inputs.
 *
 * @words holds, with buffers given by their numbers:
 *
 *	u16 common[nr_common];
 *	u16 shared[nr_shared];
 *	u8 coefs[nr_shared][nr_scaled];		padded to a whole word
 *	struct rg_gf_row rows[nr_plain + nr_scaled];
 */
struct rg_gf_step {
	/* From here to the next step. */
	u32 bytes;
	/* The terms of all rows, as a measure of the time that a sweep takes. */
	u32 work;
	u16 nr_common;
	u16 nr_shared;
	u16 nr_plain;
	u16 nr_scaled;
	u16 words[];
};

struct rg_gf_row {
	u16 dst;
	u16 nr_own;
	u16 own[];
};

/* The steps follow. */
struct rg_gf_program {
	u32 nr_steps;
};

static inline const struct rg_gf_step *
rg_step_first(const struct rg_gf_program *program)
{
	return (const void *)(program + 1);
}

static inline const struct rg_gf_step *
rg_step_next(const struct rg_gf_step *step)
{
	return (const void *)((const u8 *)step + step->bytes);
}

static inline const u16 *rg_step_shared(const struct rg_gf_step *step)
{
	return step->words + step->nr_common;
}

static inline const u8 *rg_step_coefs(const struct rg_gf_step *step)
{
	return (const u8 *)(rg_step_shared(step) + step->nr_shared);
}

static inline u8 rg_step_coef(const struct rg_gf_step *step, unsigned int row,
			      unsigned int input)
{
	if (row < step->nr_plain)
		return 1;
	row -= step->nr_plain;
	return rg_step_coefs(step)[input * step->nr_scaled + row];
}

static inline const struct rg_gf_row *
rg_row_first(const struct rg_gf_step *step)
{
	unsigned int coefs = step->nr_shared * step->nr_scaled;

	return (const void *)(rg_step_coefs(step) + ALIGN(coefs, 2));
}

static inline const struct rg_gf_row *rg_row_next(const struct rg_gf_row *row)
{
	return (const void *)(row->own + row->nr_own);
}

/* Room on the stack for a step of @nr_words words. */
#define RG_STEP_STORAGE(nr_words)                                      \
	union {                                                        \
		struct rg_gf_step step;                                \
		u16 room[sizeof(struct rg_gf_step) / 2 + (nr_words)]; \
	}

#endif
