// SPDX-License-Identifier: GPL-2.0-only
#include "gf/kernel.h"

/*
 * Lists where the terms that cover byte @at of the sum have it, and lowers *@end
 * to where that list next changes.
 */
static unsigned int covering(const struct rg_gf_shifted *terms,
			     unsigned int count, long length, long at,
			     long *end, u8 **inputs)
{
	unsigned int t, found = 0;

	for (t = 0; t < count; t++) {
		long shift = terms[t].shift;

		if (at < shift) {
			*end = min(*end, shift);
		} else if (at < shift + length) {
			*end = min(*end, shift + length);
			inputs[found++] = (u8 *)terms[t].sequence + (at - shift);
		}
	}
	return found;
}

/* Makes @step add buffers 0 to @count - 1 into buffer @count. */
static void make_xor_step(struct rg_gf_step *step, unsigned int count)
{
	struct rg_gf_row *row;
	unsigned int t;

	step->work = count + 1;
	step->nr_common = count;
	step->nr_shared = 0;
	step->nr_plain = 1;
	step->nr_scaled = 0;
	for (t = 0; t < count; t++)
		step->words[t] = t;
	row = (struct rg_gf_row *)rg_row_first(step);
	row->dst = count;
	row->nr_own = 0;
}

void rg_gf_shift_sum(u8 *dst, size_t dst_bytes,
		     const struct rg_gf_shifted *terms, unsigned int count,
		     size_t length)
{
	struct rg_section section = rg_section_open();
	RG_STEP_STORAGE(RG_GF_MAX_SHIFTED + 2) storage RG_UNCLEARED;
	u8 *buffers[RG_GF_MAX_SHIFTED + 1] RG_UNCLEARED;
	long at, end;

	for (at = 0; at < (long)dst_bytes; at = end) {
		unsigned int found;

		end = dst_bytes;
		found = covering(terms, count, length, at, &end, buffers);
		buffers[found] = dst + at;
		make_xor_step(&storage.step, found);
		rg_section_sweep(&section, &storage.step, buffers, end - at);
	}
	rg_section_close(&section);
}

void rg_gf_shift_solve(const struct rg_gf_system *system)
{
	size_t terms = system->count * system->count;
	size_t from, to, block, end = system->length;
	struct rg_section section;
	unsigned int u;

	if (system->count < 2)
		return;
	for (u = 1; u < system->count; u++)
		end += system->slopes[u] * RG_GF_LANE;
	block = ALIGN(RG_SECTION_BYTES / terms, RG_GF_LANE);

	section = rg_section_open();
	for (from = 0; from < end; from = to) {
		to = min(from + block, end);
		rg_section_charge(&section, terms * (to - from));
		section.kernel->zigzag(system, from, to);
	}
	rg_section_close(&section);
}
