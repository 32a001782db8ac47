// SPDX-License-Identifier: GPL-2.0-only
#include "core/chance.h"

#include <string.h>

static uint64_t state;

void chance_seed(uint64_t seed)
{
	state = scramble(seed + 1);
}

uint64_t chance_bits(void)
{
	state += 0x9e3779b97f4a7c15ULL;
	return scramble(state);
}

void chance_fill(void *buffer, size_t bytes)
{
	uint64_t bits = chance_bits();
	char *next = buffer;

	for (; bytes >= sizeof(bits); bytes -= sizeof(bits)) {
		memcpy(next, &bits, sizeof(bits));
		next += sizeof(bits);
		bits = scramble(bits + 1);
	}
	memcpy(next, &bits, bytes);
}

uint64_t chance_scale(uint64_t low, uint64_t high)
{
	uint64_t doublings = 63 - __builtin_clzll(high / low);
	uint64_t start = low << chance_below(doublings + 1);

	return chance_between(start, 2 * start <= high ? 2 * start - 1 : high);
}
