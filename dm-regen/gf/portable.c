// SPDX-License-Identifier: GPL-2.0-only
/*
 * The kernel for any CPU: eight bytes to a word, and no tables.
 *
 * A sum is evaluated by Horner's rule over the bits of its coefficients, from
 * the top: double what there is, then add the inputs that have this bit. So it
 * takes seven doublings at most for all its terms together.
 */
#include "gf/kernel.h"

#define VECTOR_BYTES 8
#define VECTOR_FUNCTION

typedef u64 vec;

static RG_INLINE vec load(const u8 *from)
{
	return *(const rg_word *)from;
}

static RG_INLINE void store(u8 *to, vec word)
{
	*(rg_word *)to = word;
}

#include "gf/zigzag.h"

/* Every bit of every coefficient, common and own, and the doublings. */
#define MAX_ACTIONS (8 * RG_SWEEP_INPUTS + 1 + RG_SWEEP_LAYERS + 7)

static RG_INLINE u64 times_two(u64 word)
{
	u64 carries = word & 0x8080808080808080ULL;

	return (word ^ carries) << 1 ^ (carries >> 7) * 0x1d;
}

/* Each of @actions is an input to add, or NULL to double. The first is one. */
static void evaluate(u8 *dst, const u8 *const *actions, const u8 *const *end,
		     size_t from, size_t to)
{
	for (; from < to; from += RG_GF_LANE) {
		const u8 *const *action = actions;
		const u8 *lane = *action + from;
		u64 sum[LANE_VECTORS] RG_UNCLEARED;
		unsigned int i;

		RG_UNROLLED
		for (i = 0; i < LANE_VECTORS; i++)
			sum[i] = load(lane + i * VECTOR_BYTES);
		while (++action != end) {
			lane = *action;
			if (lane) {
				lane += from;
				RG_UNROLLED
				for (i = 0; i < LANE_VECTORS; i++)
					sum[i] ^= load(lane + i * VECTOR_BYTES);
			} else {
				RG_UNROLLED
				for (i = 0; i < LANE_VECTORS; i++)
					sum[i] = times_two(sum[i]);
			}
		}
		RG_UNROLLED
		for (i = 0; i < LANE_VECTORS; i++)
			store(dst + from + i * VECTOR_BYTES, sum[i]);
	}
}

static void sweep_row(const struct rg_gf_sweep *sweep, unsigned int row,
		      size_t from, size_t to)
{
	const u8 *actions[MAX_ACTIONS] RG_UNCLEARED;
	unsigned int bit, t, count = 0;

	for (bit = 0x80; bit; bit >>= 1) {
		if (count)
			actions[count++] = NULL;
		for (t = 0; t < sweep->nr_inputs; t++)
			if (rg_sweep_coef(sweep, t, row) & bit)
				actions[count++] = sweep->inputs[t];
	}
	if (sweep->common)
		actions[count++] = sweep->common;
	for (t = 0; t < sweep->nr_layers; t++)
		if (sweep->own[t][row])
			actions[count++] = sweep->own[t][row];
	if (count)
		evaluate(sweep->dst[row], actions, actions + count, from, to);
	else
		memset(sweep->dst[row] + from, 0, to - from);
}

static void run_sweep(const struct rg_gf_sweep *sweep, size_t from, size_t to)
{
	unsigned int row;

	for (row = 0; row < rg_sweep_rows(sweep); row++)
		sweep_row(sweep, row, from, to);
}

const struct rg_gf_kernel rg_gf_portable = {
	.name = "portable",
	.sweep = run_sweep,
	.zigzag = zigzag,
};
