/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef RG_TESTS_GF_KERNELS_H
#define RG_TESTS_GF_KERNELS_H

#include "gf/gf.h"
#include "test.h"

static inline bool use_kernel(unsigned int index)
{
	const char *name = rg_gf_usable_kernel(index);
	struct rg_error error;

	if (!name)
		return false;
	CHECK_MSG(!rg_gf_init(name, &error), "%s", error.text);
	CHECK(!strcmp(rg_gf_kernel_name(), name));
	return true;
}

/* Runs its body with each kernel that this CPU has as the active one. */
#define for_each_kernel(index) for ((index) = 0; use_kernel(index); (index)++)

#endif
