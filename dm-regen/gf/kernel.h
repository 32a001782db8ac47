/* SPDX-License-Identifier: GPL-2.0-only */
/* A kernel is the inner loops for one instruction set. Private to gf/. */
#ifndef RG_GF_KERNEL_H
#define RG_GF_KERNEL_H

#include "gf/cpu.h"
#include "gf/shift.h"
#include "gf/step.h"

struct rg_gf_kernel {
	const char *name;
	/* NULL for the portable kernel, which uses no vector registers. */
	bool (*usable)(void);
	/* Whether a row of zeros and ones costs less than loading its terms. */
	bool cheap_products;
	/* Computes bytes [from, to) of each row. */
	void (*sweep)(const struct rg_gf_sweep *sweep, size_t from, size_t to);
	/* Ticks [from, to) of the schedule in gf/zigzag.h. */
	void (*zigzag)(const struct rg_gf_system *system, size_t from,
		       size_t to);
};

extern const struct rg_gf_kernel rg_gf_portable, rg_gf_ssse3, rg_gf_avx2,
	rg_gf_avx2_horner, rg_gf_avx2_gfni, rg_gf_avx512, rg_gf_avx512_gfni,
	rg_gf_neon;

/* The portable kernel until rg_gf_init() has chosen. */
extern const struct rg_gf_kernel *rg_gf_active;

/* Filled by rg_gf_init(), for the vector kernels. */
struct rg_gf_tables {
	/* A coefficient times each low nibble, and times each high nibble. */
	u8 nibbles[256][2][16];
	/* The same product as the bit matrix that GF2P8AFFINEQB takes. */
	u64 matrices[256];
};

extern struct rg_gf_tables rg_gf_tables;

/*
 * Vector registers are ours only inside a section, which cannot be preempted.
 * So a section is closed and reopened whenever it has added up
 * RG_SECTION_BYTES, some tens of microseconds' worth, and long loops go
 * RG_BLOCK_BYTES at a time.
 */
#define RG_SECTION_BYTES (512 * 1024)
#define RG_BLOCK_BYTES 4096

struct rg_section {
	const struct rg_gf_kernel *kernel;
	size_t bytes;
};

static inline struct rg_section rg_section_open(void)
{
	struct rg_section section = { .kernel = rg_gf_active };

	if (section.kernel->usable)
		rg_vectors_begin();
	return section;
}

static inline void rg_section_close(const struct rg_section *section)
{
	if (section->kernel->usable)
		rg_vectors_end();
}

static inline void rg_section_charge(struct rg_section *section, size_t bytes)
{
	if (section->bytes >= RG_SECTION_BYTES) {
		rg_section_close(section);
		*section = rg_section_open();
	}
	section->bytes += bytes;
}

static inline void rg_section_sweep(struct rg_section *section,
				    const struct rg_gf_sweep *sweep,
				    size_t from, size_t end)
{
	size_t terms = (sweep->nr_inputs + sweep->nr_layers + 1) *
		       rg_sweep_rows(sweep);
	size_t to;

	for (; from < end; from = to) {
		to = min_t(size_t, from + RG_BLOCK_BYTES, end);
		rg_section_charge(section, terms * (to - from));
		section->kernel->sweep(sweep, from, to);
	}
}

#endif
