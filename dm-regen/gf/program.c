// SPDX-License-Identifier: GPL-2.0-only
#include "gf/gf.h"

/* For each sum: its result, its number of terms, then buffer and coef pairs. */
struct rg_gf_program {
	u32 nr_sums;
	u16 words[];
};

int rg_gf_init(const char *name, struct rg_error *error)
{
	if (name && *name && strcmp(name, "portable"))
		return rg_refuse(error, -EINVAL, "unknown kernel %s", name);
	return 0;
}

const char *rg_gf_kernel_name(void)
{
	return "portable";
}

void rg_gf_mul_add(u8 *dst, const u8 *src, u8 coef, size_t bytes)
{
	size_t i;

	for (i = 0; i < bytes; i++)
		dst[i] ^= rg_gf_mul(coef, src[i]);
}

void rg_gf_copy(void *dst, const void *src, size_t bytes)
{
	memcpy(dst, src, bytes);
}

size_t rg_gf_program_bound(unsigned int nr_sums, size_t nr_terms)
{
	return 8 + 8 * (nr_sums + nr_terms);
}

size_t rg_gf_compile(struct rg_gf_program *program,
		     const struct rg_gf_sum *sums, unsigned int nr_sums)
{
	u16 *word = program->words;
	unsigned int s, t;

	program->nr_sums = nr_sums;
	for (s = 0; s < nr_sums; s++) {
		*word++ = sums[s].dst;
		*word++ = sums[s].nr_terms;
		for (t = 0; t < sums[s].nr_terms; t++) {
			*word++ = sums[s].terms[t].buffer;
			*word++ = sums[s].terms[t].coef;
		}
	}
	return ALIGN((size_t)((u8 *)word - (u8 *)program), 8);
}

void rg_gf_run(const struct rg_gf_program *program, u8 *const *buffers,
	       size_t bytes)
{
	const u16 *word = program->words;
	unsigned int s;

	for (s = 0; s < program->nr_sums; s++) {
		u8 *dst = buffers[*word++];
		unsigned int terms = *word++;

		memset(dst, 0, bytes);
		for (; terms; terms--, word += 2)
			rg_gf_mul_add(dst, buffers[word[0]], word[1], bytes);
	}
}
