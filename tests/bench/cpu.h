/* SPDX-License-Identifier: GPL-2.0-only */
/* The arithmetic benchmark: our code and a peer, on the same buffers. */
#ifndef RG_BENCH_CPU_H
#define RG_BENCH_CPU_H

#include "code/plan.h"

#define die(...) (fprintf(stderr, __VA_ARGS__), fputc('\n', stderr), exit(1))

/* The part of ISA-L that we call, loaded at run time so any build will do. */
struct isal {
	char path[PATH_MAX];
	char version[32];
	void (*gen_cauchy1_matrix)(u8 *matrix, int rows, int k);
	int (*invert_matrix)(u8 *matrix, u8 *inverse, int k);
	void (*init_tables)(int k, int rows, u8 *matrix, u8 *tables);
	void (*encode_data)(int bytes, int k, int rows, u8 *tables, u8 **data,
			    u8 **coding);
};

/*
 * @where is the library, a directory that holds it, or NULL for the system's.
 */
void isal_load(struct isal *isal, const char *where);

enum operation {
	ENCODE,
	REPAIR,
	RECOVER
};
enum side {
	OURS,
	PEER,
	NR_SIDES
};

/* One call of rg_gf_run(). */
struct our_job {
	const struct rg_gf_program *program;
	u8 **buffers;
};

/* One call of ec_encode_data() for each row of the stripe. */
struct peer_job {
	unsigned int nr_in, nr_out;
	u8 columns[RG_MAX_COLUMNS];
	u8 tables[32 * RG_MAX_COLUMNS * RG_MAX_COLUMNS / 4];
	/* buffers[row] holds the inputs and then the results. */
	u8 *buffers[RG_MAX_COLUMNS][RG_MAX_COLUMNS];
};

/*
 * An operation on one stripe. It has a job for each way to do it, such as each
 * data leg to repair, and every job counts for @job_bytes.
 */
struct workload {
	const struct isal *isal;
	struct rg_code *code;
	enum operation operation;
	size_t symbol_bytes;

	unsigned int nr_jobs;
	size_t job_bytes;
	void (*run[NR_SIDES])(const struct workload *load, unsigned int job);
	/* Symbols read for each one repaired. */
	double reads;

	u8 *memory;
	struct rg_planner *planner;
	struct our_job ours[RG_MAX_COLUMNS];
	struct peer_job peers[RG_MAX_COLUMNS];
	/* For the shift-XOR code. */
	u8 *sequences[RG_MAX_SYMBOLS];
	u8 *packets;
	size_t stride;
	u32 columns[RG_MAX_COLUMNS];
};

/* Page-aligned, as the module's buffers are, and filled with noise. */
u8 *allocate_noise(size_t bytes);

/* Each sets up the jobs and checks that they compute the right bytes. */
void prepare_linear(struct workload *load);
void prepare_mbr(struct workload *load);

#endif
