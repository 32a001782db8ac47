// SPDX-License-Identifier: GPL-2.0-only
/* Every kernel that this CPU has, against arithmetic done a bit at a time. */
#include "gf/crc.h"
#include "gf/step.h"
#include "gf_kernels.h"

#define MAX_INPUTS 100
#define MAX_SUMS 600
#define MAX_BUFFERS (MAX_INPUTS + MAX_SUMS)

static u8 slow_mul(u8 a, u8 b)
{
	unsigned int product = 0, shifted = a;

	for (; b; b >>= 1) {
		if (b & 1)
			product ^= shifted;
		shifted <<= 1;
		if (shifted & 0x100)
			shifted ^= 0x11d;
	}
	return product;
}

static void slow_mul_add(u8 *dst, const u8 *src, u8 coef, size_t bytes)
{
	static u8 products[256][256];
	size_t i;

	if (products[coef][1] != coef)
		for (i = 0; i < 256; i++)
			products[coef][i] = slow_mul(coef, i);
	for (i = 0; i < bytes; i++)
		dst[i] ^= products[coef][src[i]];
}

TEST(scalars_follow_the_polynomial)
{
	unsigned int a, b;

	for (a = 0; a < 256; a++) {
		u8 power = 1;

		for (b = 0; b < 256; b++)
			CHECK_EQ(rg_gf_mul(a, b), slow_mul(a, b));
		for (b = 0; b < 600; b++, power = slow_mul(power, a))
			CHECK_EQ(rg_gf_pow(a, b), power);
		if (a)
			CHECK_EQ(slow_mul(a, rg_gf_inv(a)), 1);
	}
}

TEST(init_takes_a_usable_kernel_and_refuses_others)
{
	struct rg_error error;
	const char *chosen;
	unsigned int k;

	CHECK_EQ(rg_gf_init(NULL, &error), 0);
	chosen = rg_gf_kernel_name();
	CHECK_EQ(rg_gf_init("abacus", &error), -EINVAL);
	CHECK(strstr(error.text, "abacus"));
	CHECK(strstr(error.text, chosen));
	CHECK(!strcmp(rg_gf_kernel_name(), chosen));
	for_each_kernel(k)
		printf("# kernel %s\n", rg_gf_kernel_name());
#ifdef __aarch64__
	CHECK_EQ(rg_gf_init("neon", &error), 0);
#endif
}

TEST(mul_add_is_right_for_every_coefficient)
{
	u8 src[5 * RG_GF_LANE + 1], dst[sizeof(src)], want[sizeof(src)];
	size_t bytes = sizeof(src) - 1;
	unsigned int k, coef, i;

	for (i = 0; i < sizeof(src); i++)
		src[i] = i;
	for_each_kernel(k) {
		for (coef = 0; coef < 256; coef++) {
			test_fill(dst, sizeof(dst));
			memcpy(want, dst, sizeof(dst));
			slow_mul_add(want, src + 1, coef, bytes);
			rg_gf_mul_add(dst, src + 1, coef, bytes);
			CHECK_MSG(!memcmp(dst, want, sizeof(dst)), "%s, by %u",
				  rg_gf_kernel_name(), coef);
		}
	}
}

struct sums {
	unsigned int nr_inputs, count;
	struct rg_gf_sum list[MAX_SUMS];
	struct rg_gf_term terms[MAX_SUMS][MAX_INPUTS + 2];
};

static struct rg_gf_program *compile(const struct sums *sums)
{
	struct rg_gf_program *program;
	size_t bound, terms = 0;
	unsigned int s;

	for (s = 0; s < sums->count; s++)
		terms += sums->list[s].nr_terms;
	bound = rg_gf_program_bound(sums->count, terms);
	program = malloc(bound);
	CHECK(rg_gf_compile(program, sums->list, sums->count) <= bound);
	return program;
}

/*
 * Sums over most of the inputs, so that they fuse, with stray terms that repeat
 * an input or use an earlier result, so that they must not always.
 */
static void make_random_sums(struct sums *sums, unsigned int nr_inputs,
			     unsigned int count)
{
	unsigned int s, t, sparse = test_below(3), strays = test_below(4);

	sums->nr_inputs = nr_inputs;
	sums->count = count;
	for (s = 0; s < count; s++) {
		struct rg_gf_term *term = sums->terms[s];
		bool plain = !test_below(4), empty = !test_below(30);

		for (t = 0; t < nr_inputs && !empty; t++) {
			if (test_below(5) < sparse)
				continue;
			term->buffer = t;
			term->coef = plain || !t ? 1 : test_below(256);
			term++;
		}
		for (t = 0; t < 2 && test_below(4) < strays; t++, term++) {
			term->buffer = test_below(nr_inputs + s);
			term->coef = test_below(4) ? 1 : test_below(3);
		}
		sums->list[s].dst = nr_inputs + s;
		sums->list[s].nr_terms = term - sums->terms[s];
		sums->list[s].terms = sums->terms[s];
	}
}

static void check_sums(const struct sums *sums, size_t bytes)
{
	unsigned int b, s, t, total = sums->nr_inputs + sums->count;
	struct rg_gf_program *program = compile(sums);
	u8 *buffers[MAX_BUFFERS], *want = calloc(total, bytes);
	size_t skew = test_below(RG_GF_LANE);

	for (b = 0; b < total; b++) {
		buffers[b] = (u8 *)malloc(skew + bytes) + skew;
		test_fill(buffers[b], bytes);
		if (b < sums->nr_inputs)
			memcpy(want + b * bytes, buffers[b], bytes);
	}
	for (s = 0; s < sums->count; s++) {
		const struct rg_gf_sum *sum = &sums->list[s];

		for (t = 0; t < sum->nr_terms; t++)
			slow_mul_add(want + sum->dst * bytes,
				     want + sum->terms[t].buffer * bytes,
				     sum->terms[t].coef, bytes);
	}
	rg_gf_run(program, buffers, bytes);
	for (b = 0; b < total; b++) {
		CHECK_MSG(!memcmp(buffers[b], want + b * bytes, bytes),
			  "%s: buffer %u of %u, %zu bytes", rg_gf_kernel_name(),
			  b, total, bytes);
		free(buffers[b] - skew);
	}
	free(want);
	free(program);
}

static void check_random_sums(unsigned int rounds, unsigned int max_inputs,
			      unsigned int max_sums, unsigned int max_lanes)
{
	static struct sums sums;
	unsigned int k, round;

	for_each_kernel(k) {
		for (round = 0; round < rounds; round++) {
			make_random_sums(&sums, 1 + test_below(max_inputs),
					 max_sums - test_below(max_sums));
			check_sums(&sums,
				   (1 + test_below(max_lanes)) * RG_GF_LANE);
		}
	}
}

TEST(small_programs_match_the_definition)
{
	check_random_sums(600, 10, 14, 12);
}

TEST(wide_programs_match_the_definition)
{
	check_random_sums(30, MAX_INPUTS, 10, 6);
}

TEST(long_programs_match_the_definition)
{
	check_random_sums(20, 5, MAX_SUMS, 2);
}

TEST(programs_over_many_blocks_match_the_definition)
{
	check_random_sums(10, 12, 8, 400);
}

TEST(rows_of_a_dense_matrix_share_one_step)
{
	static struct sums sums = { .nr_inputs = 8, .count = RG_SWEEP_ROWS };
	struct rg_gf_program *program;
	unsigned int s, t;

	for (s = 0; s < sums.count; s++) {
		for (t = 0; t < sums.nr_inputs; t++)
			sums.terms[s][t] =
				(struct rg_gf_term){ t, rg_gf_pow(2, s * t) };
		sums.list[s] = (struct rg_gf_sum){ t + s, t, sums.terms[s] };
	}
	program = compile(&sums);
	CHECK_EQ(program->nr_steps, 1);
	free(program);
}

/* A Reed-Solomon word, whose rows have up to @own further inputs each. */
static void make_closed_sums(struct sums *sums, unsigned int shared,
			     unsigned int rows, unsigned int own)
{
	unsigned int s, t, next = shared;

	sums->nr_inputs = shared + rows * own;
	sums->count = rows;
	for (t = 0; t < shared; t++)
		sums->terms[0][t] = (struct rg_gf_term){ t, 1 };
	for (s = 0; s < rows; s++) {
		unsigned int terms = shared + test_below(own + 1);

		for (t = 0; s && t < shared; t++) {
			u8 coef = 2 + test_below(254);

			sums->terms[s][t] = (struct rg_gf_term){ t, coef };
			sums->terms[0][t].coef ^= coef;
		}
		for (t = shared; t < terms; t++)
			sums->terms[s][t] = (struct rg_gf_term){ next++, 1 };
		sums->list[s] = (struct rg_gf_sum){ sums->nr_inputs + s, terms,
						    sums->terms[s] };
	}
}

TEST(closed_programs_match_the_definition)
{
	static struct sums sums;
	unsigned int k, round;

	for_each_kernel(k) {
		for (round = 0; round < 300; round++) {
			make_closed_sums(&sums, 1 + test_below(30),
					 2 + test_below(RG_SWEEP_ROWS),
					 test_below(RG_SWEEP_LAYERS + 3));
			check_sums(&sums, (1 + test_below(12)) * RG_GF_LANE);
		}
	}
}

TEST(a_word_takes_one_step_and_no_products_for_one_row)
{
	static struct sums sums;
	struct rg_gf_program *program;

	make_closed_sums(&sums, RG_SWEEP_INPUTS, 4, RG_SWEEP_LAYERS);
	program = compile(&sums);
	CHECK_EQ(program->nr_steps, 1);
	CHECK_EQ(rg_gf_program_work(program).multiplications,
		 3 * RG_SWEEP_INPUTS);
	free(program);
}

TEST(crc_matches_the_standard_at_any_length_and_alignment)
{
	u32 crc = RG_CRC_SEED;
	unsigned int bytes, bit;
	u8 data[301];

	CHECK_EQ(~rg_crc32c(RG_CRC_SEED, "123456789", 9), 0xe3069283);
	test_fill(data, sizeof(data));
	for (bytes = 0; bytes < sizeof(data) - 1; bytes++) {
		CHECK_EQ(rg_crc32c(RG_CRC_SEED, data + 1, bytes), crc);
		CHECK_EQ(rg_crc32c_by_tables(RG_CRC_SEED, data + 1, bytes),
			 crc);
		crc ^= data[1 + bytes];
		for (bit = 0; bit < 8; bit++)
			crc = crc >> 1 ^ (crc & 1 ? 0x82f63b78 : 0);
	}
}
