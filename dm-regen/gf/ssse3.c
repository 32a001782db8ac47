// SPDX-License-Identifier: GPL-2.0-only
#include "gf/kernel.h"

#ifdef RG_X86

#define VECTOR_BYTES 16
#define VECTOR_REGISTERS 16
#define VECTOR_FUNCTION __attribute__((__target__("ssse3")))
#include "gf/sweep.h"

static bool usable(void)
{
	return rg_x86_has(SSSE3, "ssse3");
}

DEFINE_KERNEL(rg_gf_ssse3, "ssse3");

#endif
