/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef RG_GF_CRC_H
#define RG_GF_CRC_H

#include "port.h"

#define RG_CRC_SEED 0xffffffffU

/* CRC-32C with no final inversion, as the kernel's crc32c() computes it. */
u32 rg_crc32c(u32 crc, const void *data, size_t bytes);

#ifndef __KERNEL__
/* What rg_crc32c() does on a CPU without an instruction for it. */
u32 rg_crc32c_by_tables(u32 crc, const void *data, size_t bytes);
#endif

#endif
