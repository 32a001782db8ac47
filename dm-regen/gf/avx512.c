// SPDX-License-Identifier: GPL-2.0-only
#include "gf/kernel.h"

#ifdef RG_X86

#define VECTOR_BYTES 64
#define VECTOR_REGISTERS 32
#define VECTOR_FUNCTION __attribute__((__target__("avx512bw")))
#include "gf/sweep.h"

static bool usable(void)
{
	return rg_x86_has(AVX512BW, "avx512bw");
}

DEFINE_KERNEL(rg_gf_avx512, "avx512");

#endif
