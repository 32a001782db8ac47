/* SPDX-License-Identifier: GPL-2.0-only */
/* Test data that depends on a seed and its offset. Seed 0 is zeros. */
#ifndef RG_TESTS_WORDS_H
#define RG_TESTS_WORDS_H

#include "port.h"

/* Not linear over GF(2), so a wrong sum of symbols cannot look right. */
static inline u64 word_at(u64 seed, u64 offset)
{
	u64 bits = (offset + seed * 0x9e3779b97f4a7c15) * 0xbf58476d1ce4e5b9;

	return seed ? (bits ^ (bits >> 29)) * 0x94d049bb133111eb : 0;
}

static inline void fill_words(u64 *words, u64 seed, u64 offset, size_t bytes)
{
	for (size_t done = 0; done < bytes; done += sizeof(u64))
		*words++ = word_at(seed, offset + done);
}

/* How many bytes are right before the first word that is not. */
static inline size_t matching_bytes(const u64 *words, u64 seed, u64 offset,
				    size_t bytes)
{
	size_t done = 0;

	while (done < bytes && *words++ == word_at(seed, offset + done))
		done += sizeof(u64);
	return done;
}

#endif
