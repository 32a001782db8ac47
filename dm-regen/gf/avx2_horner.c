// SPDX-License-Identifier: GPL-2.0-only
/*
 * Horner's rule as in portable.c, with the inputs held in vector registers.
 * It wins on emulated processors, where a byte shuffle is a function call and
 * a load costs several times as much as an operation on registers.
 */
#include "gf/kernel.h"

#ifdef RG_X86

#define VECTOR_BYTES 32
#define VECTOR_REGISTERS 16
#define VECTOR_FUNCTION __attribute__((__target__("avx2")))
#include "gf/vector.h"
#include "gf/zigzag.h"

/* A lane of each leaves four registers for the sum and its doubling. */
#define HELD 6

typedef u8 unsigned_bytes __attribute__((__vector_size__(VECTOR_BYTES)));

/*
 * Up to HELD terms of a sweep. A row's planes have HELD bits for each bit of
 * its coefficients, the highest first, and a lone one above them all.
 */
struct pass {
	unsigned int count;
	unsigned int rows;
	const u8 *inputs[HELD];
	u64 planes[RG_SWEEP_ROWS];
	bool closed;
	unsigned int nr_own[RG_SWEEP_ROWS];
	const u8 *own[RG_SWEEP_ROWS][RG_SWEEP_LAYERS];
	/* A lane of each row's products, for which no registers are left. */
	u8 products[RG_SWEEP_ROWS][RG_GF_LANE];
	u8 *const *dst;
};

static RG_INLINE VECTOR_FUNCTION vec times_two(vec value)
{
	vec carries;

	/* The compiler would give up a register to keep this zero in. */
	__asm__("vpxor %0, %0, %0; vpcmpgtb %1, %0, %0"
		: "=&x"(carries)
		: "x"(value));
	return (vec)((unsigned_bytes)value + (unsigned_bytes)value) ^
	       (carries & 0x1d1d1d1d1d1d1d1dULL);
}

static RG_INLINE VECTOR_FUNCTION void
evaluate(vec *sum, vec (*held)[LANE_VECTORS], u64 planes, const int count)
{
	int t, i;

	for (;;) {
		RG_UNROLLED
		for (t = 0; t < count; t++) {
			if (!(planes & BIT(t)))
				continue;
			RG_UNROLLED
			for (i = 0; i < LANE_VECTORS; i++)
				sum[i] = settled(sum[i] ^ held[t][i]);
		}
		planes >>= HELD;
		if (planes == 1)
			return;
		RG_UNROLLED
		for (i = 0; i < LANE_VECTORS; i++)
			sum[i] = settled(times_two(sum[i]));
	}
}

static RG_INLINE VECTOR_FUNCTION void add_lane(vec *sum, const u8 *lane)
{
	int i;

	RG_UNROLLED
	for (i = 0; i < LANE_VECTORS; i++)
		sum[i] ^= load(lane + i * VECTOR_BYTES);
}

static RG_INLINE VECTOR_FUNCTION void store_lane(u8 *lane, const vec *sum)
{
	int i;

	RG_UNROLLED
	for (i = 0; i < LANE_VECTORS; i++)
		store(lane + i * VECTOR_BYTES, sum[i]);
}

static RG_INLINE VECTOR_FUNCTION void run_lanes(struct pass *pass, size_t at,
						size_t to, const int count)
{
	const unsigned int rows = pass->rows;
	const u8 *inputs[HELD] RG_UNCLEARED;
	const bool closed = pass->closed;
	unsigned int row, other;
	int t, i;

	RG_UNROLLED
	for (t = 0; t < count; t++)
		inputs[t] = pass->inputs[t];
	for (; at < to; at += RG_GF_LANE) {
		vec held[HELD][LANE_VECTORS] RG_UNCLEARED;

		RG_UNROLLED
		for (t = 0; t < count; t++) {
			RG_UNROLLED
			for (i = 0; i < LANE_VECTORS; i++)
				held[t][i] = settled(load(inputs[t] + at +
							  i * VECTOR_BYTES));
		}
		for (row = rows; row--;) {
			vec sum[LANE_VECTORS] = { 0 };

			evaluate(sum, held, pass->planes[row], count);
			if (closed && row)
				store_lane(pass->products[row], sum);
			else if (closed)
				for (other = 1; other < rows; other++)
					add_lane(sum, pass->products[other]);
			for (other = 0; other < pass->nr_own[row]; other++)
				add_lane(sum, pass->own[row][other] + at);
			store_lane(pass->dst[row] + at, sum);
		}
	}
}

static VECTOR_FUNCTION void run_pass(struct pass *pass, size_t from, size_t to)
{
	int count;

	RG_UNROLLED
	for (count = 0; count <= HELD; count++)
		if (pass->count == (unsigned int)count)
			run_lanes(pass, from, to, count);
}

/* The common input, if there is one, is the term after the others. */
static u64 planes_of(const struct rg_gf_sweep *sweep, unsigned int row,
		     unsigned int first, unsigned int count)
{
	u64 spread = 0;
	unsigned int t, bit;

	for (t = 0; t < count; t++) {
		u8 coef = first + t < sweep->nr_inputs &&
					  row >= sweep->nr_plain ?
				  rg_sweep_coef(sweep, first + t, row) :
				  1;

		for (bit = 8; coef; coef >>= 1)
			spread |= (u64)(coef & 1) << (--bit * HELD + t);
	}
	/* Leading planes that are empty would only double a zero. */
	for (bit = 8; bit > 1 && !(spread % BIT(HELD)); bit--)
		spread >>= HELD;
	return spread | BIT_ULL(bit * HELD);
}

static void list_own(struct pass *pass, const struct rg_gf_sweep *sweep)
{
	unsigned int row, layer;

	for (row = 0; row < pass->rows; row++) {
		pass->nr_own[row] = 0;
		for (layer = 0; layer < sweep->nr_layers; layer++)
			if (sweep->own[layer][row])
				pass->own[row][pass->nr_own[row]++] =
					sweep->own[layer][row];
	}
}

static void run_sweep(const struct rg_gf_sweep *sweep, size_t from, size_t to)
{
	unsigned int terms = sweep->nr_inputs + !!sweep->common, first = 0, i;
	struct pass pass RG_UNCLEARED;

	pass.rows = rg_sweep_rows(sweep);
	pass.closed = sweep->closed;
	list_own(&pass, sweep);
	pass.dst = sweep->dst;
	do {
		pass.count = min_t(u32, terms - first, HELD);
		for (i = 0; i < pass.count; i++)
			pass.inputs[i] = first + i < sweep->nr_inputs ?
						 sweep->inputs[first + i] :
						 sweep->common;
		for (i = 0; i < pass.rows; i++)
			pass.planes[i] = planes_of(sweep, i, first, pass.count);
		run_pass(&pass, from, to);
		for (i = 0; i < pass.rows; i++) {
			pass.nr_own[i] = 1;
			pass.own[i][0] = sweep->dst[i];
		}
		first += HELD;
	} while (first < terms);
}

static bool usable(void)
{
	return rg_x86_has(AVX2, "avx2");
}

const struct rg_gf_kernel rg_gf_avx2_horner = {
	.name = "avx2-horner",
	.usable = usable,
	.cheap_products = true,
	.sweep = run_sweep,
	.zigzag = zigzag,
};

#endif
