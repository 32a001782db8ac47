// SPDX-License-Identifier: GPL-2.0-only
/* The kernel's CRC-32C, and a stand-in for programs. */
#include "gf/crc.h"

#ifdef __KERNEL__
#include <linux/crc32c.h>

u32 rg_crc32c(u32 crc, const void *data, size_t bytes)
{
	return crc32c(crc, data, bytes);
}

#else
#include "gf/cpu.h"

#define POLYNOMIAL 0x82f63b78U

/* tables[n][b] is the CRC of byte b followed by n zero bytes. */
static u32 tables[8][256];

/* Ahead of other constructors, which may take checksums. */
__attribute__((constructor(101))) static void fill_tables(void)
{
	unsigned int byte, n, bit;

	for (byte = 0; byte < 256; byte++) {
		u32 crc = byte;

		for (n = 0; n < 8; n++) {
			for (bit = 0; bit < 8; bit++)
				crc = crc >> 1 ^ (crc & 1 ? POLYNOMIAL : 0);
			tables[n][byte] = crc;
		}
	}
}

u32 rg_crc32c_by_tables(u32 crc, const void *data, size_t bytes)
{
	const u8 *next = data;

	for (; bytes >= 8; bytes -= 8, next += 8) {
		unsigned int n;
		__le64 stored;
		u64 word;

		__builtin_memcpy(&stored, next, sizeof(stored));
		word = le64_to_cpu(stored) ^ crc;
		crc = 0;
		RG_UNROLLED
		for (n = 0; n < 8; n++)
			crc ^= tables[7 - n][word >> 8 * n & 0xff];
	}
	while (bytes--)
		crc = crc >> 8 ^ tables[0][(crc ^ *next++) & 0xff];
	return crc;
}

#ifdef RG_X86
__attribute__((target("sse4.2"))) static u32
by_instruction(u32 crc, const u8 *next, size_t bytes)
{
	for (; bytes >= 8; bytes -= 8, next += 8)
		crc = __builtin_ia32_crc32di(crc, *(const rg_word *)next);
	return rg_crc32c_by_tables(crc, next, bytes);
}
#endif

u32 rg_crc32c(u32 crc, const void *data, size_t bytes)
{
#ifdef RG_X86
	if (__builtin_cpu_supports("sse4.2"))
		return by_instruction(crc, data, bytes);
#endif
	return rg_crc32c_by_tables(crc, data, bytes);
}
#endif /* __KERNEL__ */
