// SPDX-License-Identifier: GPL-2.0-only
#include "gf/kernel.h"

/* Where after byte @at of the sum a term next begins or ends, or else @end. */
static long next_edge(const struct rg_gf_shifted *terms, unsigned int count,
		      long length, long at, long end)
{
	unsigned int t;

	for (t = 0; t < count; t++) {
		long shift = terms[t].shift;
		long edge = at < shift ? shift : shift + length;

		if (at < edge && edge < end)
			end = edge;
	}
	return end;
}

void rg_gf_shift_sum(u8 *dst, size_t dst_bytes,
		     const struct rg_gf_shifted *terms, unsigned int count,
		     size_t length)
{
	struct rg_section section = rg_section_open();
	struct rg_gf_sweep sweep RG_UNCLEARED;
	unsigned int t;
	long at, end;

	sweep.nr_plain = 1;
	sweep.nr_scaled = 0;
	sweep.nr_layers = 1;
	sweep.closed = false;
	sweep.common = NULL;
	for (at = 0; at < (long)dst_bytes; at = end) {
		end = next_edge(terms, count, length, at, dst_bytes);
		sweep.nr_inputs = 0;
		sweep.own[0][0] = NULL;
		sweep.dst[0] = dst + at;
		for (t = 0; t < count; t++) {
			/* Wraps round to beyond the length if negative. */
			size_t offset = at - terms[t].shift;

			if (offset >= length)
				continue;
			if (sweep.nr_inputs == RG_SWEEP_INPUTS) {
				rg_section_sweep(&section, &sweep, 0, end - at);
				sweep.nr_inputs = 0;
				sweep.own[0][0] = sweep.dst[0];
			}
			if (!t)
				sweep.own[0][0] = terms[t].sequence + offset;
			else
				sweep.inputs[sweep.nr_inputs++] =
					terms[t].sequence + offset;
		}
		rg_section_sweep(&section, &sweep, 0, end - at);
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
