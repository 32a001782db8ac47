/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Template: a whole vector kernel, for an includer that has described its
 * instruction set as gf/vector.h asks.
 *
 * A sweep goes tile by tile, a few vectors of every row at a time. The number
 * of rows is a constant in each copy of the loop, so the sums stay in
 * registers.
 */
#ifndef RG_GF_SWEEP_H
#define RG_GF_SWEEP_H

#include "gf/vector.h"
#include "gf/zigzag.h"

#define MAX_WIDTH 8

#define FITS(rows, width)                                            \
	((width) * ((rows) + OPERAND_REGISTERS) + SPARE_REGISTERS <= \
	 VECTOR_REGISTERS)
#define TILE_WIDTH(rows) \
	(FITS(rows, 8) ? 8 : FITS(rows, 4) ? 4 : FITS(rows, 2) ? 2 : 1)

/* With one factor to hold, operands can pass one at a time: see stream_input(). */
#define STREAMS(scaled) (FRUGAL && (scaled) == 1)
#define STREAMED_WIDTH 4

/*
 * Buffers are aligned alike, so more than eight of them overflow a set of the
 * first-level cache, and lose the lines that the CPU fetches far ahead.
 */
#define PREFETCH_BYTES 128

/*
 * With load instructions of its own, each input has a stride that the CPU can
 * prefetch by, and a pointer that stays in a register. The address sanitizer
 * would take minutes to compile that much code.
 */
#ifdef __SANITIZE_ADDRESS__
#define UNROLLED_INPUTS
#else
#define UNROLLED_INPUTS RG_UNROLLED
#endif

static RG_INLINE VECTOR_FUNCTION void add_tile(vec *sum, const u8 *bytes,
					       const int width)
{
	int i;

	RG_UNROLLED
	for (i = 0; i < width; i++)
		sum[i] ^= load(bytes + i * VECTOR_BYTES);
}

/* add_input() for one scaled row. */
static RG_INLINE VECTOR_FUNCTION void
stream_input(vec (*sums)[MAX_WIDTH], const u8 *bytes, const factor_key *key,
	     const int plain, const int width)
{
	struct factor factor = factor_of(key);
	int i;

	RG_UNROLLED
	for (i = 0; i < width; i++) {
		vec value = load(bytes + i * VECTOR_BYTES);

		if (i * VECTOR_BYTES % RG_GF_LANE == 0)
			__builtin_prefetch(bytes + i * VECTOR_BYTES +
					   PREFETCH_BYTES);
		if (plain)
			sums[0][i] = settled(sums[0][i] ^ value);
		sums[plain][i] =
			add_product(sums[plain][i], operand_of(value), factor);
	}
}

/* Adds one input to every row. @keys are for the scaled rows' coefficients. */
static RG_INLINE VECTOR_FUNCTION void
add_input(vec (*sums)[MAX_WIDTH], const u8 *bytes, const factor_key *keys,
	  const int plain, const int scaled, const int width)
{
	struct operand operands[MAX_WIDTH] RG_UNCLEARED;
	int r, i;

	RG_UNROLLED
	for (i = 0; i < width; i++) {
		vec value = load(bytes + i * VECTOR_BYTES);

		if (plain)
			sums[0][i] = settled(sums[0][i] ^ value);
		operands[i] = operand_of(value);
	}
	RG_UNROLLED
	for (r = 0; r < scaled; r++) {
		struct factor factor = factor_of(&keys[r]);
		vec *sum = sums[plain + r];

		RG_UNROLLED
		for (i = 0; i < width; i++)
			sum[i] = add_product(sum[i], operands[i], factor);
	}
}

static RG_INLINE VECTOR_FUNCTION void
close_tile(vec (*sums)[MAX_WIDTH], const int rows, const int width)
{
	int r, i;

	RG_UNROLLED
	for (r = 1; r < rows; r++) {
		RG_UNROLLED
		for (i = 0; i < width; i++)
			sums[0][i] ^= sums[r][i];
	}
}

/*
 * Computes as many whole tiles as lie in [at, to), and returns where they end.
 */
static RG_INLINE VECTOR_FUNCTION size_t
sweep_tiles(const struct rg_gf_sweep *sweep, size_t at, size_t to,
	    const int plain, const int scaled, const int width)
{
	/*
	 * Copies, because the compiler must assume that stores change @sweep.
	 */
	factor_key keys[RG_SWEEP_INPUTS][RG_SWEEP_ROWS] RG_UNCLEARED;
	const u8 *inputs[RG_SWEEP_INPUTS] RG_UNCLEARED;
	const u8 *own[RG_SWEEP_ROWS] RG_UNCLEARED;
	u8 *dst[RG_SWEEP_ROWS] RG_UNCLEARED;
	const u8 *common = sweep->common;
	const int count = sweep->nr_inputs, rows = plain + scaled;
	const int layers = sweep->nr_layers;
	const bool closed = plain && scaled && sweep->closed;
	int t, r, i;

	RG_UNROLLED
	for (t = 0; t < RG_SWEEP_INPUTS; t++)
		inputs[t] = t < count ? sweep->inputs[t] : NULL;
	for (t = 0; t < count; t++) {
		RG_UNROLLED
		for (r = 0; r < scaled; r++)
			keys[t][r] = key_of(sweep->coefs[t * scaled + r]);
	}
	RG_UNROLLED
	for (r = 0; r < rows; r++) {
		own[r] = sweep->own[0][r];
		dst[r] = sweep->dst[r];
	}

	for (; at + width * VECTOR_BYTES <= to; at += width * VECTOR_BYTES) {
		vec sums[RG_SWEEP_ROWS][MAX_WIDTH] RG_UNCLEARED;

		/* Or the compiler keeps a second copy of them on the stack. */
		if (scaled)
			__asm__("" : "+m"(keys));
		RG_UNROLLED
		for (i = 0; i < width; i++)
			sums[0][i] = (vec){ 0 };
		if (likely(common))
			add_tile(sums[0], common + at, width);
		RG_UNROLLED
		for (r = 1; r < rows; r++) {
			RG_UNROLLED
			for (i = 0; i < width; i++)
				sums[r][i] = sums[0][i];
		}
		UNROLLED_INPUTS
		for (t = 0; t < RG_SWEEP_INPUTS; t++) {
			if (unlikely(t == count))
				break;
			if (STREAMS(scaled))
				stream_input(sums, inputs[t] + at, keys[t],
					     plain, width);
			else
				add_input(sums, inputs[t] + at, keys[t], plain,
					  scaled, width);
		}
		if (closed)
			close_tile(sums, rows, width);
		RG_UNROLLED
		for (r = 0; r < rows; r++)
			if (unlikely(own[r]))
				add_tile(sums[r], own[r] + at, width);
		for (t = 1; unlikely(t < layers); t++) {
			RG_UNROLLED
			for (r = 0; r < rows; r++)
				if (sweep->own[t][r])
					add_tile(sums[r], sweep->own[t][r] + at,
						 width);
		}
		RG_UNROLLED
		for (r = 0; r < rows; r++) {
			RG_UNROLLED
			for (i = 0; i < width; i++)
				store(dst[r] + at + i * VECTOR_BYTES,
				      sums[r][i]);
		}
	}
	return at;
}

/* What is too short for a tile goes by single vectors of single rows. */
static VECTOR_FUNCTION void sweep_rest(const struct rg_gf_sweep *sweep,
				       size_t at, size_t to)
{
	unsigned int r, t;

	for (; at < to; at += VECTOR_BYTES) {
		for (r = 0; r < rg_sweep_rows(sweep); r++) {
			vec sum = { 0 };

			if (sweep->common)
				sum = load(sweep->common + at);
			for (t = 0; t < sweep->nr_layers; t++)
				if (sweep->own[t][r])
					sum ^= load(sweep->own[t][r] + at);
			for (t = 0; t < sweep->nr_inputs; t++) {
				vec value = load(sweep->inputs[t] + at);
				factor_key key;

				if (r < sweep->nr_plain && !sweep->closed) {
					sum ^= value;
					continue;
				}
				key = key_of(rg_sweep_coef(sweep, t, r));
				sum = add_product(sum, operand_of(value),
						  factor_of(&key));
			}
			store(sweep->dst[r] + at, sum);
		}
	}
}

/* clang-format off */
#define FOR_EACH_SHAPE(action)                                           \
	action(1, 0) action(1, 1) action(1, 2) action(1, 3) action(1, 4) \
	action(1, 5) action(0, 1) action(0, 2) action(0, 3) action(0, 4) \
	action(0, 5) action(0, 6)
/* clang-format on */

#define DEFINE_SHAPE(plain, scaled)                                         \
	static noinline VECTOR_FUNCTION size_t sweep_##plain##_##scaled(    \
		const struct rg_gf_sweep *sweep, size_t at, size_t to)      \
	{                                                                   \
		return sweep_tiles(sweep, at, to, plain, scaled,            \
				   STREAMS(scaled) ?                        \
					   STREAMED_WIDTH :                 \
					   TILE_WIDTH((plain) + (scaled))); \
	}

FOR_EACH_SHAPE(DEFINE_SHAPE)

#define CALL_SHAPE(plain, scaled)                             \
	case 2 * (scaled) + (plain):                          \
		at = sweep_##plain##_##scaled(sweep, at, to); \
		break;

static void run_sweep(const struct rg_gf_sweep *sweep, size_t at, size_t to)
{
	switch (2 * sweep->nr_scaled + sweep->nr_plain) {
		FOR_EACH_SHAPE(CALL_SHAPE)
	}
	if (at < to)
		sweep_rest(sweep, at, to);
}

#define DEFINE_KERNEL(symbol, text)               \
	const struct rg_gf_kernel symbol = {      \
		.name = text,                     \
		.usable = usable,                 \
		.cheap_products = CHEAP_PRODUCTS, \
		.sweep = run_sweep,               \
		.zigzag = zigzag,                 \
	}

#endif
