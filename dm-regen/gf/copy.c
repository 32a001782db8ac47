// SPDX-License-Identifier: GPL-2.0-only
/*
 * memcpy() may be a string instruction, which hardware runs at the speed of its
 * caches and an emulator a byte at a time.
 */
#include "gf/cpu.h"
#include "gf/gf.h"
#include "gf/race.h"

enum copier {
	BY_WORDS,
	BY_MEMCPY,
	NR_COPIERS
};

static enum copier copier = BY_MEMCPY;

static void copy_words(u8 *dst, const u8 *src, size_t bytes)
{
	for (; bytes >= RG_GF_LANE; bytes -= RG_GF_LANE) {
		unsigned int i;

		RG_UNROLLED
		for (i = 0; i < RG_GF_LANE; i += sizeof(rg_word))
			*(rg_word *)(dst + i) = *(const rg_word *)(src + i);
		dst += RG_GF_LANE;
		src += RG_GF_LANE;
	}
	if (bytes)
		memcpy(dst, src, bytes);
}

void rg_gf_copy(void *dst, const void *src, size_t bytes)
{
	if (copier == BY_WORDS)
		copy_words(dst, src, bytes);
	else
		memcpy(dst, src, bytes);
}

const char *rg_gf_copy_name(void)
{
	return copier == BY_WORDS ? "words" : "memcpy";
}

static void run_copier(unsigned int runner, void *scratch)
{
	/* A length that the compiler knows would get a different memcpy(). */
	size_t bytes = RG_RACE_BYTES;

	__asm__("" : "+r"(bytes));
	copier = runner;
	rg_gf_copy(scratch, (u8 *)scratch + bytes, bytes);
}

void rg_copy_choose(u8 *scratch)
{
	copier = rg_race(NR_COPIERS, run_copier, scratch);
}
