// SPDX-License-Identifier: GPL-2.0-only
#include "gf/crc.h"

#ifdef __KERNEL__
#include <linux/crc32c.h>

u32 rg_crc32c(u32 crc, const void *data, size_t bytes)
{
	return crc32c(crc, data, bytes);
}
#else
u32 rg_crc32c(u32 crc, const void *data, size_t bytes)
{
	const u8 *byte = data;
	int bit;

	while (bytes--) {
		crc ^= *byte++;
		for (bit = 0; bit < 8; bit++)
			crc = crc >> 1 ^ (crc & 1 ? 0x82f63b78 : 0);
	}
	return crc;
}
#endif
