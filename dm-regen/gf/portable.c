// SPDX-License-Identifier: GPL-2.0-only
/*
 * The kernel for any CPU: eight bytes to a word, and no tables.
 *
 * A sum is evaluated by Horner's rule over the bits of its coefficients, from
 * the top: double what there is, then add the inputs that have this bit. So it
 * takes seven doublings at most, however many terms it has.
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

/* A longer sum takes several passes, to bound the stack. */
#define PASS_TERMS 24
#define PASS_BITS 64

struct pass {
	u8 *dst;
	size_t from, to;
	unsigned int nr_terms;
	/* The bits set in the coefficients, and which ones occur at all. */
	unsigned int nr_bits;
	u8 bits;
	u8 coefs[PASS_TERMS];
	const u8 *inputs[PASS_TERMS];
};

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

static void finish_pass(struct pass *pass)
{
	const u8 *actions[PASS_BITS + 7] RG_UNCLEARED;
	unsigned int bit = 0x80, t, count = 0;

	if (!pass->bits) {
		memset(pass->dst + pass->from, 0, pass->to - pass->from);
		return;
	}
	while (bit > pass->bits)
		bit >>= 1;
	for (; bit; bit >>= 1) {
		for (t = 0; t < pass->nr_terms; t++)
			if (pass->coefs[t] & bit)
				actions[count++] = pass->inputs[t];
		if (bit > 1)
			actions[count++] = NULL;
	}
	evaluate(pass->dst, actions, actions + count, pass->from, pass->to);
}

static void start_pass(struct pass *pass)
{
	pass->nr_terms = 0;
	pass->nr_bits = 0;
	pass->bits = 0;
}

static void append(struct pass *pass, const u8 *input, u8 coef)
{
	pass->inputs[pass->nr_terms] = input;
	pass->coefs[pass->nr_terms++] = coef;
	pass->nr_bits += hweight32(coef);
	pass->bits |= coef;
}

/*
 * If the result is an input too, it comes first: see rg_gf_mul_add() and
 * rg_gf_shift_sum(). So no later pass looks for its old value.
 */
static void add_term(struct pass *pass, const u8 *input, u8 coef)
{
	if (!coef)
		return;
	if (pass->nr_terms == PASS_TERMS ||
	    pass->nr_bits + hweight32(coef) > PASS_BITS) {
		finish_pass(pass);
		start_pass(pass);
		append(pass, pass->dst, 1);
	}
	append(pass, input, coef);
}

static void sweep(const struct rg_gf_step *step, u8 *const *buffers,
		  size_t from, size_t to)
{
	unsigned int r, t, rows = step->nr_plain + step->nr_scaled;
	const struct rg_gf_row *row = rg_row_first(step);
	const u16 *shared = rg_step_shared(step);
	struct pass pass RG_UNCLEARED;

	pass.from = from;
	pass.to = to;
	for (r = 0; r < rows; r++, row = rg_row_next(row)) {
		pass.dst = buffers[row->dst];
		start_pass(&pass);
		for (t = 0; t < step->nr_common; t++)
			add_term(&pass, buffers[step->words[t]], 1);
		for (t = 0; t < step->nr_shared; t++)
			add_term(&pass, buffers[shared[t]],
				 rg_step_coef(step, r, t));
		for (t = 0; t < row->nr_own; t++)
			add_term(&pass, buffers[row->own[t]], 1);
		finish_pass(&pass);
	}
}

const struct rg_gf_kernel rg_gf_portable = {
	.name = "portable",
	.sweep = sweep,
	.zigzag = zigzag,
};
