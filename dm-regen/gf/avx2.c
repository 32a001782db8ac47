// SPDX-License-Identifier: GPL-2.0-only
#include "gf/kernel.h"

#ifdef RG_X86

#define VECTOR_BYTES 32
#define VECTOR_REGISTERS 16
#define VECTOR_FUNCTION __attribute__((__target__("avx2")))
#include "gf/sweep.h"

static bool usable(void)
{
	return rg_x86_has(AVX2, "avx2");
}

DEFINE_KERNEL(rg_gf_avx2, "avx2");

#endif
