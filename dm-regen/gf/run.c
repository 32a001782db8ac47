// SPDX-License-Identifier: GPL-2.0-only
/* Runs compiled programs on the active kernel. */
#include "gf/kernel.h"

static const u8 *optional(u8 *const *buffers, u16 number)
{
	return number == RG_NO_BUFFER ? NULL : buffers[number];
}

static void bind(struct rg_gf_sweep *sweep, const struct rg_gf_step *step,
		 u8 *const *buffers)
{
	const u16 *word = step->words;
	unsigned int layer, i;

	sweep->nr_inputs = step->nr_inputs;
	sweep->nr_plain = step->nr_plain;
	sweep->nr_scaled = step->nr_scaled;
	sweep->nr_layers = step->nr_layers;
	sweep->closed = step->closed;
	sweep->common = optional(buffers, step->common);
	for (i = 0; i < step->nr_inputs; i++)
		sweep->inputs[i] = buffers[*word++];
	for (i = 0; i < rg_sweep_rows(sweep); i++)
		sweep->dst[i] = buffers[*word++];
	for (layer = 0; layer < step->nr_layers; layer++)
		for (i = 0; i < rg_sweep_rows(sweep); i++)
			sweep->own[layer][i] = optional(buffers, *word++);
	sweep->coefs = (const u8 *)word;
}

/* Going block by block keeps what one step read in the cache for the next. */
void rg_gf_run(const struct rg_gf_program *program, u8 *const *buffers,
	       size_t bytes)
{
	struct rg_section section = rg_section_open();
	struct rg_gf_sweep sweep RG_UNCLEARED;
	size_t from, to;

	for (from = 0; from < bytes; from = to) {
		const struct rg_gf_step *step = (const void *)(program + 1);
		unsigned int left;

		to = min_t(size_t, from + RG_BLOCK_BYTES, bytes);
		for (left = program->nr_steps; left; left--) {
			bind(&sweep, step, buffers);
			rg_section_sweep(&section, &sweep, from, to);
			step = (const void *)((const u8 *)step + step->bytes);
		}
	}
	rg_section_close(&section);
}

static void count_row(struct rg_gf_work *work, const struct rg_gf_step *step,
		      unsigned int row)
{
	unsigned int rows = step->nr_plain + step->nr_scaled, i;
	const u16 *own = step->words + step->nr_inputs + rows;
	const u8 *coefs = (const u8 *)(own + step->nr_layers * rows);
	unsigned int terms = step->common != RG_NO_BUFFER;

	for (i = 0; i < step->nr_layers; i++)
		terms += own[i * rows + row] != RG_NO_BUFFER;
	if (step->closed && !row)
		terms += step->nr_scaled;
	for (i = 0; i < step->nr_inputs; i++) {
		u8 coef = 1;

		if (row >= step->nr_plain)
			coef = coefs[i * step->nr_scaled + row - step->nr_plain];
		terms += coef != 0;
		work->multiplications += coef > 1;
	}
	work->xors += terms ? terms - 1 : 0;
}

struct rg_gf_work rg_gf_program_work(const struct rg_gf_program *program)
{
	const struct rg_gf_step *step = (const void *)(program + 1);
	struct rg_gf_work work = { 0 };
	unsigned int left, row;

	for (left = program->nr_steps; left; left--) {
		for (row = step->nr_plain + step->nr_scaled; row--;)
			count_row(&work, step, row);
		step = (const void *)((const u8 *)step + step->bytes);
	}
	return work;
}

void rg_gf_mul_add(u8 *dst, const u8 *src, u8 coef, size_t bytes)
{
	struct rg_gf_sweep sweep RG_UNCLEARED;
	struct rg_section section;

	if (!coef)
		return;
	sweep.nr_inputs = 1;
	sweep.nr_plain = coef == 1;
	sweep.nr_scaled = coef != 1;
	sweep.nr_layers = 1;
	sweep.closed = false;
	sweep.common = NULL;
	sweep.inputs[0] = src;
	sweep.coefs = &coef;
	sweep.own[0][0] = dst;
	sweep.dst[0] = dst;

	section = rg_section_open();
	rg_section_sweep(&section, &sweep, 0, bytes);
	rg_section_close(&section);
}
