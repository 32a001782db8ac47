// SPDX-License-Identifier: GPL-2.0-only
/*
 * The GF(2^8) codes by the planner, against ISA-L's Reed-Solomon with as many
 * data and parity legs. ISA-L takes the same stripe a row at a time.
 */
#include "cpu.h"

static u8 *symbol(const struct workload *load, unsigned int number)
{
	return load->memory + number * load->symbol_bytes;
}

static void run_ours(const struct workload *load, unsigned int index)
{
	const struct our_job *job = &load->ours[index];

	rg_gf_run(job->program, job->buffers, load->symbol_bytes);
}

static void run_peer_job(const struct workload *load, struct peer_job *job)
{
	unsigned int row;

	for (row = 0; row < load->code->rows; row++)
		load->isal->encode_data(load->symbol_bytes, job->nr_in,
					job->nr_out, job->tables,
					job->buffers[row],
					job->buffers[row] + job->nr_in);
}

static void run_peer(const struct workload *load, unsigned int index)
{
	run_peer_job(load, (struct peer_job *)&load->peers[index]);
}

static struct our_job bind_plan(const struct workload *load,
				const struct rg_plan *plan)
{
	u8 **buffers = calloc(rg_plan_max_buffers(load->code), sizeof(u8 *));
	unsigned int i, count = 0;

	for (i = 0; i < plan->nr_read; i++)
		buffers[count++] = symbol(load, plan->read[i]);
	for (i = 0; i < plan->nr_given; i++)
		buffers[count++] = symbol(load, plan->given[i]);
	for (i = 0; i < plan->nr_out; i++)
		buffers[count++] = symbol(load, plan->out[i]);
	for (i = 0; i < plan->nr_temp; i++)
		buffers[count++] = symbol(load, load->code->symbols + i);
	return (struct our_job){ plan->program, buffers };
}

static void bind_matrix(const struct workload *load, struct peer_job *job,
			u8 *matrix)
{
	unsigned int row, i, rows = load->code->rows;

	load->isal->init_tables(job->nr_in, job->nr_out, matrix, job->tables);
	for (row = 0; row < rows; row++)
		for (i = 0; i < job->nr_in + job->nr_out; i++)
			job->buffers[row][i] =
				symbol(load, job->columns[i] * rows + row);
}

static struct our_job our_encoding(const struct workload *load)
{
	struct rg_symbols data = { 0 }, none = { 0 };
	const struct rg_plan *plan;
	unsigned int i;

	for (i = 0; i < load->code->data_symbols; i++)
		rg_bit_set(data.bits, load->code->symbol_of_data[i]);
	if (rg_plan_update(load->planner, &data, &none, &plan))
		die("there is no plan to encode");
	return bind_plan(load, plan);
}

/* Its columns are ours, those that begin with data first. */
static void peer_encoding(const struct workload *load, struct peer_job *job)
{
	const struct rg_code *code = load->code;
	unsigned int k = code->spec.k, column, parity, count = 0;
	u8 matrix[RG_MAX_COLUMNS * RG_MAX_COLUMNS];

	for (parity = 0; parity < 2; parity++)
		for (column = 0; column < code->columns; column++)
			if (parity ==
			    (code->data_of_symbol[column * code->rows] ==
			     RG_NOT_DATA))
				job->columns[count++] = column;
	job->nr_in = k;
	job->nr_out = code->columns - k;
	load->isal->gen_cauchy1_matrix(matrix, code->columns, k);
	bind_matrix(load, job, matrix + k * k);
}

static void check_encoding(const struct workload *load)
{
	const struct rg_code *code = load->code;
	unsigned int s, d;
	size_t at;

	for (s = 0; s < code->symbols; s++) {
		const u8 *coefs = code->generator + s * code->data_symbols;

		for (at = 0; at < load->symbol_bytes; at += RG_GF_LANE - 1) {
			u8 sum = symbol(load, s)[at];

			for (d = 0; d < code->data_symbols; d++)
				sum ^= rg_gf_mul(
					coefs[d],
					symbol(load,
					       code->symbol_of_data[d])[at]);
			if (sum)
				die("symbol %u was encoded wrongly", s);
		}
	}
}

static struct our_job our_repair(struct workload *load, unsigned int column)
{
	struct rg_symbols lost = { 0 };
	const struct rg_plan *plan;

	rg_symbols_add_columns(&lost, load->code, BIT(column));
	if (rg_plan_recover(load->planner, &lost, &lost, &plan))
		die("there is no plan to repair column %u", column);
	load->reads += (double)plan->nr_read / plan->nr_out / load->nr_jobs;
	return bind_plan(load, plan);
}

/* The first parity takes the place of a @lost data leg; a parity is encoded. */
static void peer_repair(const struct workload *load, struct peer_job *job,
			const struct peer_job *encoding, unsigned int lost)
{
	u8 matrix[RG_MAX_COLUMNS * RG_MAX_COLUMNS], inverse[sizeof(matrix)];
	unsigned int k = encoding->nr_in;

	job->nr_in = k;
	job->nr_out = 1;
	memcpy(job->columns, encoding->columns, k);
	job->columns[k] = encoding->columns[lost];
	load->isal->gen_cauchy1_matrix(matrix, load->code->columns, k);
	if (lost >= k) {
		bind_matrix(load, job, matrix + lost * k);
		return;
	}
	job->columns[lost] = encoding->columns[k];
	memcpy(matrix + lost * k, matrix + k * k, k);
	if (load->isal->invert_matrix(matrix, inverse, k))
		die("ISA-L cannot repair leg %u", lost);
	bind_matrix(load, job, inverse + lost * k);
}

/* The stripe must hold @side's own parities. */
static void check_repairs(const struct workload *load, enum side side,
			  const u8 *columns)
{
	u8 *saved = malloc(load->job_bytes);
	unsigned int job;

	for (job = 0; job < load->nr_jobs; job++) {
		u8 *lost = symbol(load, columns[job] * load->code->rows);

		memcpy(saved, lost, load->job_bytes);
		memset(lost, 0, load->job_bytes);
		load->run[side](load, job);
		if (memcmp(saved, lost, load->job_bytes))
			die("%s repaired column %u wrongly",
			    side == OURS ? "dm-regen" : "ISA-L", columns[job]);
	}
	free(saved);
}

void prepare_linear(struct workload *load)
{
	const struct rg_code *code = load->code;
	static struct peer_job encoding;
	unsigned int job;

	load->planner = rg_planner_create(code);
	if (!load->planner)
		die("out of memory");
	load->memory =
		allocate_noise((code->symbols + rg_plan_max_buffers(code)) *
			       load->symbol_bytes);
	load->run[OURS] = run_ours;
	load->run[PEER] = run_peer;

	load->nr_jobs = 1;
	load->job_bytes = code->data_symbols * load->symbol_bytes;
	load->ours[0] = our_encoding(load);
	peer_encoding(load, &encoding);
	load->peers[0] = encoding;
	run_ours(load, 0);
	check_encoding(load);
	if (load->operation == ENCODE)
		return;

	free(load->ours[0].buffers);
	/* The papers' codes promise a cheap repair of the data legs only. */
	load->nr_jobs = code->spec.family == RG_HUB ? code->columns :
						      code->spec.k;
	load->job_bytes = code->rows * load->symbol_bytes;
	for (job = 0; job < load->nr_jobs; job++) {
		load->ours[job] = our_repair(load, encoding.columns[job]);
		peer_repair(load, &load->peers[job], &encoding, job);
	}
	check_repairs(load, OURS, encoding.columns);
	run_peer_job(load, &encoding);
	check_repairs(load, PEER, encoding.columns);
}
