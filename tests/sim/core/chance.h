/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The one source of randomness. A run is a function of its seed, provided that
 * no expression leaves the order of two draws to the compiler.
 */
#ifndef SIM_CHANCE_H
#define SIM_CHANCE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

static inline uint64_t scramble(uint64_t n)
{
	n = (n ^ n >> 30) * 0xbf58476d1ce4e5b9ULL;
	n = (n ^ n >> 27) * 0x94d049bb133111ebULL;
	return n ^ n >> 31;
}

void chance_seed(uint64_t seed);
uint64_t chance_bits(void);
void chance_fill(void *buffer, size_t bytes);

static inline uint64_t chance_below(uint64_t limit)
{
	return chance_bits() % limit;
}

/* Both ends are included. */
static inline uint64_t chance_between(uint64_t low, uint64_t high)
{
	return low + chance_below(high - low + 1);
}

static inline bool one_in(uint64_t n)
{
	return !chance_below(n);
}

/* Every order of magnitude from @low, which is not 0, is as likely. */
uint64_t chance_scale(uint64_t low, uint64_t high);

#define chance_of(array) \
	((array)[chance_below(sizeof(array) / sizeof((array)[0]))])

#endif
