/* SPDX-License-Identifier: GPL-2.0-only */
/* Types, arithmetic, bits, strings and the log. */
#ifndef SIM_LINUX_KERNEL_H
#define SIM_LINUX_KERNEL_H

#include <ctype.h>
#include <endian.h>
#include <errno.h>
#include <limits.h>
#include <linux/types.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/types.h>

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
#define S64_MAX LLONG_MAX
#define SZ_1K 0x400
#define SZ_1M 0x100000
#define SZ_1G 0x40000000
#define BITS_PER_LONG 64
#define BITS_PER_BYTE 8

#define __packed __attribute__((__packed__))
#define __always_unused __attribute__((__unused__))
#define __maybe_unused __attribute__((__unused__))
#define __aligned(bytes) __attribute__((__aligned__(bytes)))
#define __printf(text, first) \
	__attribute__((__format__(__printf__, text, first)))
#define noinline __attribute__((__noinline__))
#define noinline_for_stack noinline
#define fallthrough __attribute__((__fallthrough__))
#define __init
#define __exit
#define __force
#define __read_mostly
#define __must_check
#define __must_hold(lock)
#define __acquires(lock)
#define __releases(lock)
#define __counted_by(member)
#define ____cacheline_aligned_in_smp

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#define static_assert(condition, ...) _Static_assert(condition, #condition)
#define BUILD_BUG_ON(condition) static_assert(!(condition))
#define container_of(pointer, type, member) \
	((type *)((char *)(pointer)-offsetof(type, member)))
#define struct_size(pointer, member, count) \
	(sizeof(*(pointer)) + (count) * sizeof(*(pointer)->member))

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define BIT(bit) (1UL << (bit))
#define BIT_ULL(bit) (1ULL << (bit))
#define DIV_ROUND_UP(n, d) (((n) + (d)-1) / (d))
#define DIV_ROUND_UP_ULL(n, d) DIV_ROUND_UP((u64)(n), d)
#define round_down(n, to) ((n) & ~((typeof(n))(to)-1))
#define round_up(n, to) round_down((n) + (to)-1, to)
#define ALIGN(n, to) round_up(n, to)
#define IS_ALIGNED(n, to) (!((n) & ((to)-1)))

#define SIM_PASTE(a, b) a##b
#define SIM_UNIQUE(name, number) SIM_PASTE(name, number)
#define SIM_PICK(a, op, b, n)                                                 \
	({                                                                    \
		__auto_type SIM_UNIQUE(a_, n) = (a) + 0;                      \
		__auto_type SIM_UNIQUE(b_, n) = (b) + 0;                      \
		SIM_UNIQUE(a_, n)                                             \
		op SIM_UNIQUE(b_, n) ? SIM_UNIQUE(a_, n) : SIM_UNIQUE(b_, n); \
	})
#define min(a, b) SIM_PICK(a, <, b, __COUNTER__)
#define max(a, b) SIM_PICK(a, >, b, __COUNTER__)
#define abs(n) max(n, -(n))
#define min3(a, b, c) min(min(a, b), c)
#define max3(a, b, c) max(max(a, b), c)
#define min_t(type, a, b) min((type)(a), (type)(b))
#define max_t(type, a, b) max((type)(a), (type)(b))
#define clamp(n, low, high) min(max(n, low), high)
#define clamp_t(type, n, low, high) min_t(type, max_t(type, n, low), high)
#define swap(a, b)                        \
	do {                              \
		typeof(a) swapped_ = (a); \
		(a) = (b);                \
		(b) = swapped_;           \
	} while (0)

#define cpu_to_le16(n) ((__le16)htole16(n))
#define cpu_to_le32(n) ((__le32)htole32(n))
#define cpu_to_le64(n) ((__le64)htole64(n))
#define le16_to_cpu(n) ((u16)le16toh(n))
#define le32_to_cpu(n) ((u32)le32toh(n))
#define le64_to_cpu(n) ((u64)le64toh(n))

#define hweight32(n) ((unsigned int)__builtin_popcount(n))
#define hweight64(n) ((unsigned int)__builtin_popcountll(n))
#define __ffs(n) ((unsigned long)__builtin_ctzl(n))
#define __ffs64(n) ((unsigned int)__builtin_ctzll(n))
#define ffz(n) __ffs(~(unsigned long)(n))
#define ilog2(n) (63 - __builtin_clzll(n))
#define is_power_of_2(n) (hweight64(n) == 1)
#define roundup_pow_of_two(n) ((n) == 1 ? 1UL : 2UL << ilog2((n)-1))
#define div_u64(n, d) ((u64)(n) / (u32)(d))
#define div64_u64(n, d) ((u64)(n) / (u64)(d))
#define hash_64(n, bits) ((u32)((n)*0x9e3779b97f4a7c15ULL >> (64 - (bits))))

static inline u64 div_u64_rem(u64 n, u32 d, u32 *remainder)
{
	*remainder = n % d;
	return n / d;
}

#define ERR_PTR(error) ((void *)(long)(error))
#define PTR_ERR(pointer) ((long)(pointer))
#define IS_ERR(pointer) ((unsigned long)(pointer) >= -4095UL)
#define IS_ERR_OR_NULL(pointer) (!(pointer) || IS_ERR(pointer))
#define PTR_ERR_OR_ZERO(pointer) (IS_ERR(pointer) ? (int)PTR_ERR(pointer) : 0)

/* A warning ends the run. */
__attribute__((noreturn)) void sim_bug(const char *what, const char *file,
				       int line);
#define WARN_ON(condition)                                       \
	({                                                       \
		if (unlikely(condition))                         \
			sim_bug(#condition, __FILE__, __LINE__); \
		false;                                           \
	})
#define WARN_ON_ONCE WARN_ON
#define BUG_ON WARN_ON

/* These know %pU and %pg. */
#define vsnprintf sim_vsnprintf
#define snprintf sim_snprintf
int vsnprintf(char *text, size_t size, const char *format, va_list arguments);
__printf(3, 4) int snprintf(char *text, size_t size, const char *format, ...);
__printf(3, 4) int scnprintf(char *text, size_t size, const char *format, ...);
__printf(1, 2) void printk(const char *format, ...);
int sscanf(const char *text, const char *format, ...);

ssize_t strscpy(char *to, const char *from, size_t size);
int match_string(const char *const *names, size_t count, const char *text);
void *memchr_inv(const void *memory, int byte, size_t bytes);
int kstrtou32(const char *text, unsigned int base, u32 *number);
#define kstrtouint kstrtou32
void sort(void *base, size_t count, size_t size,
	  int (*compare)(const void *, const void *), void *swapper);

#define UUID_STRING_LEN 36
typedef struct {
	u8 b[16];
} uuid_t;
int uuid_parse(const char *text, uuid_t *uuid);
#define export_uuid(to, uuid) memcpy(to, uuid, sizeof(uuid_t))

void get_random_bytes(void *buffer, size_t bytes);

#endif
