/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Template: a whole vector kernel, for an includer that has described its
 * instruction set as gf/vector.h asks.
 *
 * A tile is a few vectors of every row of a step. Its shape is a constant in
 * each copy of the loops, so that the sums stay in registers.
 */
#ifndef RG_GF_SWEEP_H
#define RG_GF_SWEEP_H

#include "gf/vector.h"
#include "gf/zigzag.h"

#define MAX_WIDTH 4

#define TILE_FITS(rows, width) \
	((width) * ((rows) + OPERAND_REGISTERS) + SPARE_REGISTERS <= \
	 VECTOR_REGISTERS)
#define TILE_WIDTH(rows) (TILE_FITS(rows, 4) ? 4 : TILE_FITS(rows, 2) ? 2 : 1)

#define for_each_vector(i, width) RG_UNROLLED for ((i) = 0; (i) < (width); (i)++)

/*
 * The tile at byte @at, for @plain + @scaled rows of which @row is the first.
 * @coefs points to the coefficient of the first scaled one.
 */
static RG_INLINE VECTOR_FUNCTION void
tile(const struct rg_gf_step *step, const struct rg_gf_row *row,
     const u8 *coefs, u8 *const *buffers, size_t at, const int plain,
     const int scaled, const int width)
{
	const u16 *input = step->words, *end = rg_step_shared(step);
	vec sums[RG_STEP_ROWS][MAX_WIDTH] RG_UNCLEARED;
	u8 *bytes;
	int r, i;

	for_each_vector(i, width)
		sums[0][i] = (vec){ 0 };
	for (; input != end; input++) {
		bytes = buffers[*input] + at;
		for_each_vector(i, width)
			sums[0][i] ^= load(bytes + i * VECTOR_BYTES);
	}
	RG_UNROLLED
	for (r = 1; r < plain + scaled; r++)
		for_each_vector(i, width)
			sums[r][i] = sums[0][i];

	for (end += step->nr_shared; input != end; input++) {
		struct operand operands[MAX_WIDTH] RG_UNCLEARED;

		bytes = buffers[*input] + at;
		for_each_vector(i, width) {
			vec value = load(bytes + i * VECTOR_BYTES);

			if (plain)
				sums[0][i] ^= value;
			operands[i] = operand_of(value);
		}
		RG_UNROLLED
		for (r = 0; r < scaled; r++) {
			struct factor factor = factor_of(coefs[r]);

			for_each_vector(i, width)
				sums[plain + r][i] ^=
					multiply(operands[i], factor);
		}
		coefs += step->nr_scaled;
	}

	RG_UNROLLED
	for (r = 0; r < plain + scaled; r++) {
		end = row->own + row->nr_own;
		for (input = row->own; input != end; input++) {
			bytes = buffers[*input] + at;
			for_each_vector(i, width)
				sums[r][i] ^= load(bytes + i * VECTOR_BYTES);
		}
		bytes = buffers[row->dst] + at;
		for_each_vector(i, width)
			store(bytes + i * VECTOR_BYTES, sums[r][i]);
		row = (const void *)end;
	}
}

/* What is too short for a tile goes by single vectors of single rows. */
static VECTOR_FUNCTION void sweep_rest(const struct rg_gf_step *step,
				       u8 *const *buffers, size_t at, size_t to)
{
	for (; at < to; at += VECTOR_BYTES) {
		const struct rg_gf_row *row = rg_row_first(step);
		const u8 *coefs = rg_step_coefs(step);
		unsigned int r;

		if (step->nr_plain) {
			tile(step, row, coefs, buffers, at, 1, 0, 1);
			row = rg_row_next(row);
		}
		for (r = 0; r < step->nr_scaled; r++, row = rg_row_next(row))
			tile(step, row, coefs + r, buffers, at, 0, 1, 1);
	}
}

#define DEFINE_SWEEP(plain, scaled)                                           \
	static noinline VECTOR_FUNCTION void             \
	sweep_##plain##_##scaled(const struct rg_gf_step *step,               \
				 u8 *const *buffers, size_t at, size_t to)    \
	{                                                                     \
		enum { WIDTH = TILE_WIDTH(plain + scaled) };                  \
		const struct rg_gf_row *row = rg_row_first(step);             \
		const u8 *coefs = rg_step_coefs(step);                        \
                                                                              \
		for (; at + WIDTH * VECTOR_BYTES <= to;                       \
		     at += WIDTH * VECTOR_BYTES)                              \
			tile(step, row, coefs, buffers, at, plain, scaled,    \
			     WIDTH);                                          \
		if (at < to)                                                  \
			sweep_rest(step, buffers, at, to);                    \
	}

#define FOR_EACH_SHAPE(action)                                            \
	action(1, 0) action(1, 1) action(1, 2) action(1, 3) action(1, 4) \
	action(1, 5) action(0, 1) action(0, 2) action(0, 3) action(0, 4) \
	action(0, 5) action(0, 6)

FOR_EACH_SHAPE(DEFINE_SWEEP)

#define CALL_SWEEP(plain, scaled)                                  \
	case 2 * (scaled) + (plain):                               \
		sweep_##plain##_##scaled(step, buffers, from, to); \
		break;

static void sweep(const struct rg_gf_step *step, u8 *const *buffers,
		  size_t from, size_t to)
{
	switch (2 * step->nr_scaled + step->nr_plain) {
		FOR_EACH_SHAPE(CALL_SWEEP)
	}
}

#define DEFINE_KERNEL(symbol, text)                \
	const struct rg_gf_kernel symbol = {       \
		.name = text,                      \
		.usable = usable,                  \
		.sweep = sweep,                    \
		.zigzag = zigzag,                  \
	}

#endif
