/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Sums of shifted sequences, and their inverse. A sequence is zero outside its
 * length. Lengths and shifts are multiples of RG_GF_LANE bytes.
 */
#ifndef RG_GF_SHIFT_H
#define RG_GF_SHIFT_H

#include "gf/gf.h"

#define RG_GF_MAX_SHIFTED 32

struct rg_gf_shifted {
	const u8 *sequence;
	/* Where in the sum its first byte goes; may be negative. */
	long shift;
};

/*
 * Sets @dst to the first @dst_bytes of the sum of the terms, each @length long.
 * @dst may itself be the first term, if that is not shifted.
 */
void rg_gf_shift_sum(u8 *dst, size_t dst_bytes,
		     const struct rg_gf_shifted *terms, unsigned int count,
		     size_t length);

/*
 * Equation u is the sum over all v of unknown v shifted by slopes[u] * (v - u)
 * lanes, cut to @length. The slopes strictly descend.
 */
struct rg_gf_system {
	u8 *sequences[RG_GF_MAX_SHIFTED];
	u8 slopes[RG_GF_MAX_SHIFTED];
	unsigned int count;
	size_t length;
};

/* In place: sequence u holds equation u before and unknown u after. */
void rg_gf_shift_solve(const struct rg_gf_system *system);

#endif
