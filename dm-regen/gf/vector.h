/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Template: vectors and their product with a coefficient. The includer defines
 *
 *	VECTOR_BYTES		16, 32 or 64
 *	VECTOR_REGISTERS	how many the instruction set has
 *	VECTOR_FUNCTION		the attribute that enables that set
 *	VECTOR_GFNI		if it multiplies by bit matrices
 *
 * The compiler's intrinsics need the C library's headers, and its builtins
 * differ between GCC and Clang, hence the few lines of assembly.
 */
#ifndef RG_GF_VECTOR_H
#define RG_GF_VECTOR_H

#include "gf/kernel.h"

typedef u64 vec __attribute__((__vector_size__(VECTOR_BYTES)));
typedef vec loose_vec __attribute__((__aligned__(1), __may_alias__));

static RG_INLINE VECTOR_FUNCTION vec load(const u8 *from)
{
	return *(const loose_vec *)from;
}

static RG_INLINE VECTOR_FUNCTION void store(u8 *to, vec value)
{
	*(loose_vec *)to = value;
}

/*
 * Makes the compiler finish @sum here. Left alone it puts off the additions,
 * and spills the products that wait for them.
 */
static RG_INLINE VECTOR_FUNCTION vec settled(vec sum)
{
#ifdef RG_NEON
	__asm__ volatile("" : "+w"(sum));
#else
	__asm__ volatile("" : "+v"(sum));
#endif
	return sum;
}

#ifdef VECTOR_GFNI

#define CHEAP_PRODUCTS true
#define OPERAND_REGISTERS 1
#define SPARE_REGISTERS 2
#define FRUGAL false

struct operand {
	vec bytes;
};

struct factor {
	vec matrix;
};

static RG_INLINE VECTOR_FUNCTION struct operand operand_of(vec value)
{
	return (struct operand){ value };
}

/* What a sweep keeps for each coefficient, to load its factor from. */
typedef u64 factor_key;

static RG_INLINE factor_key key_of(u8 coef)
{
	return rg_gf_tables.matrices[coef];
}

static RG_INLINE VECTOR_FUNCTION struct factor factor_of(const factor_key *key)
{
	vec matrix;

	__asm__("vpbroadcastq %1, %0" : "=v"(matrix) : "m"(*key));
	return (struct factor){ matrix };
}

static RG_INLINE VECTOR_FUNCTION vec add_product(vec sum, struct operand x,
						 struct factor c)
{
	vec product;

	__asm__("vgf2p8affineqb $0, %2, %1, %0"
		: "=v"(product)
		: "v"(x.bytes), "v"(c.matrix));
	return settled(sum ^ product);
}

#else /* Each nibble looks up its product in a table of 16 bytes. */

#define CHEAP_PRODUCTS false
#define OPERAND_REGISTERS 2
/* With 16 registers, a tile is as wide as its use of them is sparing. */
#define FRUGAL (VECTOR_REGISTERS == 16)
#define SPARE_REGISTERS (FRUGAL ? 4 : 5)

struct operand {
	vec low, high;
};

struct factor {
	vec low, high;
};

static RG_INLINE VECTOR_FUNCTION vec load_table(const u8 (*table)[16])
{
	vec repeated;

#if VECTOR_BYTES == 64
	__asm__("vbroadcasti32x4 %1, %0" : "=v"(repeated) : "m"(*table));
#elif VECTOR_BYTES == 32
	__asm__("vbroadcasti128 %1, %0" : "=x"(repeated) : "m"(*table));
#else
	repeated = load(*table);
#endif
	return repeated;
}

static RG_INLINE VECTOR_FUNCTION vec look_up(vec table, vec nibbles)
{
	vec found;

#ifdef RG_NEON
	__asm__("tbl %0.16b, {%1.16b}, %2.16b"
		: "=w"(found)
		: "w"(table), "w"(nibbles));
#elif VECTOR_BYTES == 16
	__asm__("pshufb %2, %0" : "=x"(found) : "0"(table), "x"(nibbles));
#else
	__asm__("vpshufb %2, %1, %0" : "=v"(found) : "v"(table), "v"(nibbles));
#endif
	return found;
}

static RG_INLINE VECTOR_FUNCTION struct operand operand_of(vec value)
{
	const u64 mask = 0x0f0f0f0f0f0f0f0fULL;

	return (struct operand){ value & mask, value >> 4 & mask };
}

typedef const u8 (*factor_key)[16];

static RG_INLINE factor_key key_of(u8 coef)
{
	return (factor_key)rg_gf_tables.nibbles[coef];
}

static RG_INLINE VECTOR_FUNCTION struct factor factor_of(const factor_key *key)
{
	return (struct factor){ load_table(*key), load_table(*key + 1) };
}

static RG_INLINE VECTOR_FUNCTION vec add_product(vec sum, struct operand x,
						 struct factor c)
{
	sum ^= look_up(c.low, x.low);
	if (FRUGAL)
		sum = settled(sum);
	return settled(sum ^ look_up(c.high, x.high));
}

#endif /* VECTOR_GFNI */

#endif
