// SPDX-License-Identifier: GPL-2.0-only
/* Runs compiled programs on the active kernel. */
#include "gf/kernel.h"

/* Going block by block keeps what one step read in the cache for the next. */
void rg_gf_run(const struct rg_gf_program *program, u8 *const *buffers,
	       size_t bytes)
{
	struct rg_section section = rg_section_open();
	size_t from, to;

	for (from = 0; from < bytes; from = to) {
		const struct rg_gf_step *step = rg_step_first(program);
		unsigned int left;

		to = min_t(size_t, from + RG_BLOCK_BYTES, bytes);
		for (left = program->nr_steps; left; left--) {
			rg_section_charge(&section, step->work * (to - from));
			section.kernel->sweep(step, buffers, from, to);
			step = rg_step_next(step);
		}
	}
	rg_section_close(&section);
}

void rg_gf_mul_add(u8 *dst, const u8 *src, u8 coef, size_t bytes)
{
	enum { DST, SRC };
	u8 *const buffers[] = { [DST] = dst, [SRC] = (u8 *)src };
	RG_STEP_STORAGE(5) storage;
	struct rg_gf_step *step = &storage.step;
	struct rg_section section;
	struct rg_gf_row *row;

	if (!coef)
		return;
	step->work = 3;
	step->nr_common = 1;
	step->nr_shared = 1;
	step->nr_plain = coef == 1;
	step->nr_scaled = coef != 1;
	step->words[0] = DST;
	step->words[1] = SRC;
	*(u8 *)rg_step_coefs(step) = coef;
	row = (struct rg_gf_row *)rg_row_first(step);
	row->dst = DST;
	row->nr_own = 0;

	section = rg_section_open();
	rg_section_sweep(&section, step, buffers, bytes);
	rg_section_close(&section);
}
