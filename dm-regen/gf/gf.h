/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * GF(2^8) with polynomial 0x11d: scalars, and programs of sums over buffers.
 *
 * After rg_gf_init() everything here is read-only and may be used from any
 * thread that can sleep. Lengths are multiples of RG_GF_LANE bytes; buffers
 * need no alignment.
 */
#ifndef RG_GF_GF_H
#define RG_GF_GF_H

#include "port.h"

#define RG_GF_LANE 64

/*
 * Checks every kernel that the CPU has against the portable one and takes the
 * fastest, or the one called @name if that is neither NULL nor empty.
 */
int rg_gf_init(const char *name, struct rg_error *error);
const char *rg_gf_kernel_name(void);
/* The names that this CPU allows, "portable" first, and then NULL. */
const char *rg_gf_usable_kernel(unsigned int index);

/* The scalar functions work before rg_gf_init(). */
u8 rg_gf_mul(u8 a, u8 b);
u8 rg_gf_inv(u8 a);
u8 rg_gf_pow(u8 a, unsigned int exponent);

/* dst += coef * src */
void rg_gf_mul_add(u8 *dst, const u8 *src, u8 coef, size_t bytes);

struct rg_gf_term {
	u16 buffer;
	u8 coef;
};

/*
 * buffer[dst] = the sum of the terms, or zeros if there are none. In a list of
 * sums each buffer is assigned at most once, and never after it has been read.
 * Buffer numbers are below U16_MAX.
 */
struct rg_gf_sum {
	u16 dst;
	u16 nr_terms;
	const struct rg_gf_term *terms;
};

/* A list of sums, fused so that those with common inputs share their loads. */
struct rg_gf_program;

/* Enough for any program of @nr_sums sums with @nr_terms terms in all. */
size_t rg_gf_program_bound(unsigned int nr_sums, size_t nr_terms);

/* Allocates nothing. @program is 8-byte aligned. Returns the bytes it took. */
size_t rg_gf_compile(struct rg_gf_program *program,
		     const struct rg_gf_sum *sums, unsigned int nr_sums);

/* What a program computes for each byte of a buffer. */
struct rg_gf_work {
	u32 xors;
	u32 multiplications;
};

/* Does not count the products with 0 and 1, which a kernel may form anyway. */
struct rg_gf_work rg_gf_program_work(const struct rg_gf_program *program);

/* Input buffers may alias one another and are never written. */
void rg_gf_run(const struct rg_gf_program *program, u8 *const *buffers,
	       size_t bytes);

#endif
