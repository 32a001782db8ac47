/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The subset of the kernel's API that gf/, code/ and format/ may use, so that
 * they compile unchanged into the module, the tool and the native tests.
 */
#ifndef RG_PORT_H
#define RG_PORT_H

#ifdef __KERNEL__

#include <asm/byteorder.h>
#include <linux/bitops.h>
#include <linux/build_bug.h>
#include <linux/ctype.h>
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/math64.h>
#include <linux/mm.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/sort.h>
#include <linux/string.h>
#include <linux/types.h>

/* May sleep. Never called on the I/O path. */
static inline void *rg_zalloc(size_t bytes)
{
	return kvzalloc(bytes, GFP_KERNEL);
}

static inline void rg_free(const void *memory)
{
	kvfree(memory);
}

static inline void rg_sort(void *base, size_t count, size_t size,
			   int (*compare)(const void *, const void *))
{
	sort(base, count, size, compare, NULL);
}

#else /* !__KERNEL__ */

#include <assert.h>
#include <ctype.h>
#include <endian.h>
#include <errno.h>
#include <limits.h>
#include <linux/types.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;
typedef __s32 s32;
typedef __s64 s64;

#define U8_MAX 0xff
#define U16_MAX 0xffff
#define U32_MAX 0xffffffffU
#define U64_MAX (~0ULL)

#define __packed __attribute__((packed))
#define __always_unused __attribute__((unused))
#define noinline __attribute__((__noinline__))
#define __aligned(bytes) __attribute__((aligned(bytes)))
#define __printf(text, first) __attribute__((format(printf, text, first)))

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define BIT(bit) (1UL << (bit))
#define BIT_ULL(bit) (1ULL << (bit))
#define DIV_ROUND_UP(n, d) (((n) + (d)-1) / (d))
#define ALIGN(n, to) (((n) + (to)-1) & ~((__typeof__(n))(to)-1))
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#define min_t(type, a, b) min((type)(a), (type)(b))
#define max_t(type, a, b) max((type)(a), (type)(b))
#define clamp_t(type, n, low, high) min_t(type, max_t(type, n, low), high)

#define cpu_to_le16(n) ((__le16)htole16(n))
#define cpu_to_le32(n) ((__le32)htole32(n))
#define cpu_to_le64(n) ((__le64)htole64(n))
#define le16_to_cpu(n) ((u16)le16toh(n))
#define le32_to_cpu(n) ((u32)le32toh(n))
#define le64_to_cpu(n) ((u64)le64toh(n))

#define hweight32(n) ((unsigned int)__builtin_popcount(n))
#define hweight64(n) ((unsigned int)__builtin_popcountll(n))
#define __ffs64(n) ((unsigned int)__builtin_ctzll(n))

static inline u64 div64_u64(u64 n, u64 d)
{
	return n / d;
}

static inline u64 div_u64(u64 n, u32 d)
{
	return n / d;
}

static inline u64 div_u64_rem(u64 n, u32 d, u32 *remainder)
{
	*remainder = n % d;
	return n / d;
}

static inline void cond_resched(void)
{
}

static inline void *rg_zalloc(size_t bytes)
{
	return calloc(1, bytes);
}

static inline void rg_free(const void *memory)
{
	free((void *)memory);
}

static inline void rg_sort(void *base, size_t count, size_t size,
			   int (*compare)(const void *, const void *))
{
	qsort(base, count, size, compare);
}

#endif /* __KERNEL__ */

/* Why a request was refused, as one sentence for a person. */
struct rg_error {
	char text[320];
};

/* Fills @error and evaluates to @code, a negative errno. */
#define rg_refuse(error, code, ...) \
	(snprintf((error)->text, sizeof((error)->text), __VA_ARGS__), (code))

#endif
