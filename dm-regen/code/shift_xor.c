// SPDX-License-Identifier: GPL-2.0-only
/*
 * The sequences fill a symmetric d by d message matrix whose last d - k rows
 * and columns meet in zeros. For k = 3 and d = 4:
 *
 *	0 1 3 6
 *	1 2 4 7
 *	3 4 5 8
 *	6 7 8 -
 *
 * Packet r of column c is the sum over u of entry (u, r), shifted by c * u
 * lanes. Recovery and repair both take their columns in descending order, and
 * from the one in place u the window of a sum in which term u lies whole.
 */
#include "code/shift_xor.h"
#include "gf/shift.h"

static long shift_of(unsigned int column, int power)
{
	return (long)column * power * RG_GF_LANE;
}

/* How many entries of matrix column @r lie on or above the diagonal. */
static unsigned int upper_entries(const struct rg_code *code, unsigned int r)
{
	return min(r + 1, code->spec.k);
}

static unsigned int sequence_at(const struct rg_code *code, unsigned int u,
				unsigned int r)
{
	unsigned int top = min(u, r), right = max(u, r);
	unsigned int triangle = min(right, code->spec.k);

	return triangle * (triangle + 1) / 2 +
	       (right - triangle) * code->spec.k + top;
}

static void list_descending(u32 columns, u8 list[RG_MAX_COLUMNS])
{
	unsigned int count = hweight32(columns);

	for (; columns; columns &= columns - 1)
		list[--count] = __ffs64(columns);
}

size_t rg_shift_xor_overhang(const struct rg_code *code, unsigned int column)
{
	return shift_of(column, code->spec.d - 1);
}

void rg_shift_xor_encode(const struct rg_code *code, u8 *const *sequences,
			 size_t length, unsigned int column, u8 *packets,
			 size_t stride)
{
	struct rg_gf_shifted terms[RG_GF_MAX_SHIFTED] = { 0 };
	unsigned int k = code->spec.k, d = code->spec.d, r, u;

	for (r = 0; r < d; r++) {
		unsigned int count = r < k ? d : k;

		for (u = 0; u < count; u++) {
			terms[u].sequence = sequences[sequence_at(code, u, r)];
			terms[u].shift = shift_of(column, u);
		}
		rg_gf_shift_sum(packets + r * stride, stride, terms, count,
				length);
	}
}

/* Windows in column 0 start where their packets do, and so on a block. */
u32 rg_shift_xor_choose(const struct rg_code *code, u32 available)
{
	u32 rest;
	unsigned int i;

	available &= BIT_ULL(code->columns) - 1;
	rest = available;
	for (i = 0; i < code->spec.k; i++) {
		if (!rest)
			return 0;
		rest &= rest - 1;
	}
	return available ^ rest;
}

struct rg_shift_xor_fetch rg_shift_xor_fetch(const struct rg_code *code,
					     u32 columns, unsigned int sequence)
{
	unsigned int r = 0, u = sequence;
	u8 order[RG_MAX_COLUMNS];

	while (u >= upper_entries(code, r))
		u -= upper_entries(code, r++);
	list_descending(columns, order);
	return (struct rg_shift_xor_fetch){
		.column = order[u],
		.row = r,
		.offset = shift_of(order[u], u),
	};
}

/*
 * Removes from the window for entry (@u, @r) the entries below the diagonal,
 * which by symmetry were solved with the matrix columns to the right. It is not
 * inlined so that its terms and the caller's system are in separate frames.
 */
static noinline void substitute(const struct rg_code *code,
				u8 *const *sequences, size_t length,
				unsigned int column, int u, int r)
{
	u8 *window = sequences[sequence_at(code, u, r)];
	struct rg_gf_shifted terms[RG_GF_MAX_SHIFTED];
	int below, count = 1;

	terms[0] = (struct rg_gf_shifted){ window, 0 };
	for (below = r + 1; below < (int)code->spec.d; below++, count++) {
		terms[count].sequence = sequences[sequence_at(code, below, r)];
		terms[count].shift = shift_of(column, below - u);
	}
	if (count > 1)
		rg_gf_shift_sum(window, length, terms, count, length);
}

/* Algorithm 2, with each window's substitutions gathered into one pass. */
void rg_shift_xor_recover(const struct rg_code *code, u32 columns,
			  u8 *const *sequences, size_t length)
{
	struct rg_gf_system system = { .length = length };
	unsigned int r = code->spec.d, u;

	list_descending(columns, system.slopes);
	while (r--) {
		system.count = upper_entries(code, r);
		for (u = 0; u < system.count; u++) {
			system.sequences[u] =
				sequences[sequence_at(code, u, r)];
			if (r < code->spec.k)
				substitute(code, sequences, length,
					   system.slopes[u], u, r);
		}
		rg_gf_shift_solve(&system);
	}
}

unsigned int rg_shift_xor_repair_row(const struct rg_code *code, u32 helpers,
				     unsigned int helper)
{
	return code->spec.d - 1 - hweight32(helpers & (BIT(helper) - 1));
}

/*
 * The helper's packets, shifted as the lost column would, add up to the lost
 * packets, shifted as the helper would: the matrix is symmetric.
 */
void rg_shift_xor_repair_send(const struct rg_code *code, u32 helpers,
			      unsigned int helper, unsigned int lost,
			      const u8 *packets, size_t stride, size_t length,
			      u8 *message)
{
	long window = shift_of(helper,
			       rg_shift_xor_repair_row(code, helpers, helper));
	struct rg_gf_shifted terms[RG_GF_MAX_SHIFTED];
	unsigned int r;

	for (r = 0; r < code->spec.d; r++) {
		terms[r].sequence = packets + r * stride;
		terms[r].shift = shift_of(lost, r) - window;
	}
	rg_gf_shift_sum(message, length + rg_shift_xor_overhang(code, lost),
			terms, code->spec.d,
			length + rg_shift_xor_overhang(code, helper));
}

void rg_shift_xor_repair_receive(const struct rg_code *code, u32 helpers,
				 unsigned int lost, u8 *packets, size_t stride,
				 size_t length)
{
	struct rg_gf_system system = {
		.count = code->spec.d,
		.length = length + rg_shift_xor_overhang(code, lost),
	};
	unsigned int r;

	list_descending(helpers, system.slopes);
	for (r = 0; r < system.count; r++) {
		system.sequences[r] = packets + r * stride;
		memset(system.sequences[r] + system.length, 0,
		       stride - system.length);
	}
	rg_gf_shift_solve(&system);
}
