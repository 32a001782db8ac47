/* SPDX-License-Identifier: GPL-2.0-only */
/* What the CPU offers, and access to its vector registers. Private to gf/. */
#ifndef RG_GF_CPU_H
#define RG_GF_CPU_H

#include "port.h"

#ifdef __KERNEL__

#if defined(CONFIG_X86_64) && !defined(CONFIG_UML)
#include <asm/cpufeature.h>
#include <asm/fpu/api.h>

#define RG_X86
/* The kernel clears a feature whose registers it does not save. */
#define rg_x86_has(feature, gcc_name) boot_cpu_has(X86_FEATURE_##feature)
/* Integer instructions do not depend on the control registers. */
#define rg_vectors_begin() kernel_fpu_begin_mask(0)
#define rg_vectors_end() kernel_fpu_end()

#elif defined(CONFIG_ARM64) && defined(CONFIG_KERNEL_MODE_NEON)
#include <asm/neon.h>

#define RG_NEON
#define rg_has_neon() cpu_has_neon()
#ifdef HAVE_NEON_STATE
/* A task that cannot be preempted needs no buffer to save its registers in. */
#define rg_vectors_begin()               \
	({                               \
		preempt_disable();       \
		kernel_neon_begin(NULL); \
	})
#define rg_vectors_end()               \
	({                             \
		kernel_neon_end(NULL); \
		preempt_enable();      \
	})
#else
#define rg_vectors_begin() kernel_neon_begin()
#define rg_vectors_end() kernel_neon_end()
#endif
#endif

#elif defined(__x86_64__)
#define RG_X86
#define rg_x86_has(feature, gcc_name) __builtin_cpu_supports(gcc_name)

#elif defined(__aarch64__)
#define RG_NEON
#define rg_has_neon() true
#endif

#ifndef rg_vectors_begin
#define rg_vectors_begin() ((void)0)
#define rg_vectors_end() ((void)0)
#endif

#define RG_INLINE inline __attribute__((__always_inline__))

/*
 * Kernels are built to clear every local variable. For an array, that keeps it
 * out of the registers and may take longer than the work that it is for.
 */
#if __has_attribute(__uninitialized__)
#define RG_UNCLEARED __attribute__((__uninitialized__))
#else
#define RG_UNCLEARED
#endif

/* For loops over arrays that must end up in registers. */
#ifdef __CHECKER__
#define RG_UNROLLED
#else
#define RG_UNROLLED _Pragma("GCC unroll 8")
#endif

/* A word of a buffer, which may have any alignment. */
typedef u64 rg_word __attribute__((__aligned__(1), __may_alias__));

#endif
