// SPDX-License-Identifier: GPL-2.0-only
/* Checks the kernels that this CPU can run, and chooses one. */
#include "gf/kernel.h"
#include "gf/benchmark.h"

struct rg_gf_tables rg_gf_tables __aligned(64);
const struct rg_gf_kernel *rg_gf_active = &rg_gf_portable;

static const struct rg_gf_kernel *const kernels[] = {
	&rg_gf_portable,
#ifdef RG_X86
	&rg_gf_avx2_horner, &rg_gf_ssse3,     &rg_gf_avx2,
	&rg_gf_avx512,	    &rg_gf_avx2_gfni, &rg_gf_avx512_gfni,
#endif
#ifdef RG_NEON
	&rg_gf_neon,
#endif
};

#define INPUTS (RG_SWEEP_INPUTS + 1)
#define BENCHMARK_INPUTS 6
#define BUFFERS (INPUTS + RG_SWEEP_ROWS)
/* The widest tile and a remainder. */
#define CHECK_BYTES (9 * RG_GF_LANE)

struct trial {
	u8 memory[BUFFERS][RG_BENCHMARK_BYTES];
	u8 expected[BUFFERS][CHECK_BYTES];
	u8 *buffers[BUFFERS];
	struct rg_gf_term terms[RG_SWEEP_ROWS][INPUTS];
	struct rg_gf_sum sums[RG_SWEEP_ROWS];
	struct rg_gf_system system;
	u64 program[];
};

static const struct rg_gf_kernel *usable_kernel(unsigned int index)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(kernels); i++)
		if ((!kernels[i]->usable || kernels[i]->usable()) && !index--)
			return kernels[i];
	return NULL;
}

const char *rg_gf_usable_kernel(unsigned int index)
{
	const struct rg_gf_kernel *kernel = usable_kernel(index);

	return kernel ? kernel->name : NULL;
}

const char *rg_gf_kernel_name(void)
{
	return rg_gf_active->name;
}

/* Byte 7 - i of the matrix selects the input bits that make output bit i. */
static u64 matrix_of(u8 coef)
{
	unsigned int in, out;
	u64 matrix = 0;

	for (in = 0; in < 8; in++) {
		u8 image = rg_gf_mul(coef, BIT(in));

		for (out = 0; out < 8; out++)
			if (image & BIT(out))
				matrix |= BIT_ULL(8 * (7 - out) + in);
	}
	return matrix;
}

static void fill_tables(void)
{
	unsigned int coef, n;

	for (coef = 0; coef < 256; coef++) {
		for (n = 0; n < 16; n++) {
			rg_gf_tables.nibbles[coef][0][n] = rg_gf_mul(coef, n);
			rg_gf_tables.nibbles[coef][1][n] =
				rg_gf_mul(coef, n << 4);
		}
		rg_gf_tables.matrices[coef] = matrix_of(coef);
	}
}

/* Rows @first to @end - 1 of a matrix with ones in its first row and column. */
static void compile_rows(struct trial *trial, unsigned int first,
			 unsigned int end, unsigned int inputs)
{
	unsigned int row, t;

	for (row = first; row < end; row++) {
		struct rg_gf_term *terms = trial->terms[row - first];

		for (t = 0; t < inputs; t++)
			terms[t] = (struct rg_gf_term){
				t, rg_gf_pow(2, 41 * row * t)
			};
		trial->sums[row - first] =
			(struct rg_gf_sum){ INPUTS + row - first, inputs,
					    terms };
	}
	rg_gf_compile((void *)trial->program, trial->sums, end - first);
}

static void run_check(struct trial *trial, const struct rg_gf_kernel *kernel)
{
	u64 noise = 1;
	unsigned int b, i;

	for (b = 0; b < BUFFERS; b++) {
		for (i = 0; i < CHECK_BYTES; i += sizeof(noise)) {
			noise = noise * 6364136223846793005ULL + 1;
			*(rg_word *)&trial->memory[b][i] = noise ^ noise >> 32;
		}
	}
	rg_gf_active = kernel;
	rg_gf_run((void *)trial->program, trial->buffers, CHECK_BYTES);
	rg_gf_shift_solve(&trial->system);
}

/* Rows that add up to the plain sum of their inputs, with two of their own. */
static void compile_closed_rows(struct trial *trial, unsigned int rows)
{
	const unsigned int shared = INPUTS - 2;
	unsigned int row, t;

	compile_rows(trial, 0, rows, shared);
	for (row = 1; row < rows; row++)
		for (t = 0; t < shared; t++)
			trial->terms[0][t].coef ^= trial->terms[row][t].coef;
	for (t = shared; t < INPUTS; t++)
		trial->terms[rows - 1][t] = (struct rg_gf_term){ t, 1 };
	trial->sums[rows - 1].nr_terms = INPUTS;
	rg_gf_compile((void *)trial->program, trial->sums, rows);
}

/* Returns a kernel that differs from the portable one on the program, if any. */
static const struct rg_gf_kernel *check_program(struct trial *trial)
{
	const struct rg_gf_kernel *kernel;
	unsigned int k, b;

	run_check(trial, &rg_gf_portable);
	for (b = 0; b < BUFFERS; b++)
		memcpy(trial->expected[b], trial->memory[b], CHECK_BYTES);
	for (k = 1; (kernel = usable_kernel(k)); k++) {
		run_check(trial, kernel);
		for (b = 0; b < BUFFERS; b++)
			if (memcmp(trial->expected[b], trial->memory[b],
				   CHECK_BYTES))
				return kernel;
	}
	return NULL;
}

/* Steps of every shape, with and without a plain row, and closed. */
static int check_kernels(struct trial *trial, struct rg_error *error)
{
	const struct rg_gf_kernel *wrong = NULL;
	unsigned int u, first, rows;

	trial->system.count = 3;
	trial->system.length = CHECK_BYTES;
	for (u = 0; u < trial->system.count; u++) {
		trial->system.sequences[u] = trial->memory[u];
		trial->system.slopes[u] = trial->system.count - u;
	}
	for (first = 0; first < 2; first++)
		for (rows = 1; rows <= RG_SWEEP_ROWS && !wrong; rows++) {
			compile_rows(trial, first, first + rows, INPUTS);
			wrong = check_program(trial);
		}
	for (rows = 2; rows <= RG_SWEEP_ROWS && !wrong; rows++) {
		compile_closed_rows(trial, rows);
		wrong = check_program(trial);
	}
	if (wrong)
		return rg_refuse(
			error, -EIO,
			"the %s kernel disagrees with the portable one",
			wrong->name);
	return 0;
}

static void run_kernel(unsigned int runner, void *context)
{
	struct trial *trial = context;

	rg_gf_active = usable_kernel(runner);
	rg_gf_run((void *)trial->program, trial->buffers, RG_BENCHMARK_BYTES);
}

/* The benchmark is a 6+2 encoding: one row of XORs and one of products. */
static const struct rg_gf_kernel *fastest_kernel(struct trial *trial)
{
	unsigned int count = 0;

	while (usable_kernel(count))
		count++;
	compile_rows(trial, 0, 2, BENCHMARK_INPUTS);
	return usable_kernel(rg_benchmark(count, run_kernel, trial));
}

static int find_kernel(const char *name, const struct rg_gf_kernel **kernel,
		       struct rg_error *error)
{
	char names[80];
	unsigned int k;
	int used = 0;

	for (k = 0; (*kernel = usable_kernel(k)); k++) {
		if (!strcmp(name, (*kernel)->name))
			return 0;
		used += snprintf(names + used, sizeof(names) - used, "%s%s",
				 k ? ", " : "", (*kernel)->name);
	}
	return rg_refuse(error, -EINVAL,
			 "this CPU has no kernel called \"%.40s\"; it has %s",
			 name, names);
}

int rg_gf_init(const char *name, struct rg_error *error)
{
	const struct rg_gf_kernel *kernel = NULL;
	struct trial *trial;
	unsigned int b;
	void *memory;
	int err;

	if (name && *name) {
		err = find_kernel(name, &kernel, error);
		if (err)
			return err;
	}
	memory = rg_zalloc(
		RG_GF_LANE + sizeof(*trial) +
		rg_gf_program_bound(RG_SWEEP_ROWS, RG_SWEEP_ROWS * INPUTS));
	if (!memory)
		return rg_refuse(error, -ENOMEM,
				 "no memory to check the vector kernels");
	/* Vectors that straddle cache lines would spoil the benchmark. */
	trial = (void *)ALIGN((unsigned long)memory, RG_GF_LANE);
	for (b = 0; b < BUFFERS; b++)
		trial->buffers[b] = trial->memory[b];

	fill_tables();
	err = check_kernels(trial, error);
	if (err)
		kernel = &rg_gf_portable;
	rg_gf_active = kernel ? kernel : fastest_kernel(trial);
	rg_free(memory);
	return err;
}
