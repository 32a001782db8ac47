/* SPDX-License-Identifier: GPL-2.0-only */
/* Vectors over GF(2): bitmaps in 64-bit words on every platform. Not atomic. */
#ifndef RG_GF_BITS_H
#define RG_GF_BITS_H

#include "port.h"

#define RG_BIT_WORDS(bits) DIV_ROUND_UP(bits, 64)

static inline bool rg_bit_test(const u64 *words, u32 bit)
{
	return words[bit / 64] >> (bit % 64) & 1;
}

static inline void rg_bit_set(u64 *words, u32 bit)
{
	words[bit / 64] |= BIT_ULL(bit % 64);
}

static inline void rg_bit_clear(u64 *words, u32 bit)
{
	words[bit / 64] &= ~BIT_ULL(bit % 64);
}

/* The first set bit in [from, end), or @end. */
static inline u32 rg_bit_next(const u64 *words, u32 from, u32 end)
{
	while (from < end) {
		u64 rest = words[from / 64] >> (from % 64);

		if (rest) {
			from += __ffs64(rest);
			return from < end ? from : end;
		}
		from = (from | 63) + 1;
	}
	return end;
}

#define rg_for_each_bit(bit, words, end)                        \
	for ((bit) = rg_bit_next(words, 0, end); (bit) < (end); \
	     (bit) = rg_bit_next(words, (bit) + 1, end))

#endif
