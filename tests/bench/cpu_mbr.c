// SPDX-License-Identifier: GPL-2.0-only
/* The shift-XOR code, against a memcpy() of the stripe's data. */
#include "code/shift_xor.h"
#include "cpu.h"

#define BLOCK_BYTES 4096

static u8 *packet(const struct workload *load, unsigned int column,
		  unsigned int row)
{
	return load->packets + (column * load->code->rows + row) * load->stride;
}

static void run_encode(const struct workload *load, unsigned int job)
{
	unsigned int column;

	(void)job;
	for (column = 0; column < load->code->columns; column++)
		rg_shift_xor_encode(load->code, load->sequences,
				    load->symbol_bytes, column,
				    packet(load, column, 0), load->stride);
}

/*
 * Recovery takes the same time whatever the bytes, so it can run on its output.
 */
static void run_recover(const struct workload *load, unsigned int job)
{
	rg_shift_xor_recover(load->code, load->columns[job], load->sequences,
			     load->symbol_bytes);
}

static void run_memcpy(const struct workload *load, unsigned int job)
{
	(void)job;
	memcpy(load->packets, load->memory, load->job_bytes);
}

static void check_recovery(const struct workload *load, unsigned int job)
{
	u8 *saved = malloc(load->job_bytes);
	unsigned int s;

	memcpy(saved, load->memory, load->job_bytes);
	for (s = 0; s < load->code->data_symbols; s++) {
		struct rg_shift_xor_fetch at =
			rg_shift_xor_fetch(load->code, load->columns[job], s);

		memcpy(load->sequences[s],
		       packet(load, at.column, at.row) + at.offset,
		       load->symbol_bytes);
	}
	run_recover(load, job);
	if (memcmp(saved, load->memory, load->job_bytes))
		die("columns %#x were recovered wrongly", load->columns[job]);
	free(saved);
}

void prepare_mbr(struct workload *load)
{
	const struct rg_code *code = load->code;
	size_t overhang = rg_shift_xor_overhang(code, code->columns - 1);
	unsigned int s;
	u32 set;

	load->job_bytes = code->data_symbols * load->symbol_bytes;
	load->stride = ALIGN(load->symbol_bytes + overhang, BLOCK_BYTES);
	load->memory =
		allocate_noise(load->job_bytes + code->symbols * load->stride);
	load->packets = load->memory + load->job_bytes;
	for (s = 0; s < code->data_symbols; s++)
		load->sequences[s] = load->memory + s * load->symbol_bytes;

	run_encode(load, 0);
	for (set = 0; set < BIT_ULL(code->columns); set++) {
		if (hweight32(set) != code->spec.k)
			continue;
		if (load->nr_jobs == ARRAY_SIZE(load->columns))
			break;
		load->columns[load->nr_jobs] = set;
		check_recovery(load, load->nr_jobs++);
	}
	if (load->operation == ENCODE)
		load->nr_jobs = 1;
	load->run[OURS] = load->operation == ENCODE ? run_encode : run_recover;
	load->run[PEER] = run_memcpy;
}
