/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Template: Algorithm 1 of Fu, Xiao and Yang, for an includer that has defined
 * the type vec, VECTOR_BYTES, VECTOR_FUNCTION, load() and store().
 *
 * At every tick each unknown in turn gains a lane, unknown u running slopes[u]
 * lanes behind unknown u - 1. Because the slopes descend, all other lanes that
 * were added into that one are solved by then. The paper removes a solved lane
 * from each equation that holds it; we remove them all from an equation when
 * its turn comes, which is the same XORs with one store.
 */
#ifndef RG_GF_ZIGZAG_H
#define RG_GF_ZIGZAG_H

#include "gf/kernel.h"

#define LANE_VECTORS (RG_GF_LANE / VECTOR_BYTES)

static RG_INLINE VECTOR_FUNCTION void
solve_lane(const struct rg_gf_system *system, unsigned int u, size_t at)
{
	size_t slope = system->slopes[u] * RG_GF_LANE;
	size_t length = system->length;
	/* Wraps round to beyond the length where it would be negative. */
	size_t from = at + slope * u;
	vec sum[LANE_VECTORS] = { 0 };
	unsigned int v, i;
	u8 *lane;

	for (v = 0; v < system->count; v++, from -= slope) {
		if (from >= length)
			continue;
		lane = system->sequences[v] + from;
		RG_UNROLLED
		for (i = 0; i < LANE_VECTORS; i++)
			sum[i] ^= load(lane + i * VECTOR_BYTES);
	}
	lane = system->sequences[u] + at;
	RG_UNROLLED
	for (i = 0; i < LANE_VECTORS; i++)
		store(lane + i * VECTOR_BYTES, sum[i]);
}

static VECTOR_FUNCTION void zigzag(const struct rg_gf_system *system,
				   size_t from, size_t to)
{
	size_t tick;

	for (tick = from; tick < to; tick += RG_GF_LANE) {
		size_t at = tick;
		unsigned int u;

		for (u = 0; u < system->count; u++) {
			if (u)
				at -= system->slopes[u] * RG_GF_LANE;
			if (at < system->length)
				solve_lane(system, u, at);
		}
	}
}

#endif
