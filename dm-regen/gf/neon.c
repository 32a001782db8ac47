// SPDX-License-Identifier: GPL-2.0-only
#include "gf/kernel.h"

#ifdef RG_NEON

#define VECTOR_BYTES 16
#define VECTOR_REGISTERS 32
#define VECTOR_FUNCTION
#include "gf/sweep.h"

static bool usable(void)
{
	return rg_has_neon();
}

DEFINE_KERNEL(rg_gf_neon, "neon");

#endif
