// SPDX-License-Identifier: GPL-2.0-only
/*
 * The shift-XOR codec. Buffers have their exact sizes, so that the address
 * sanitizer proves how many bytes recovery and repair take.
 */
#include "code/shift_xor.h"
#include "gf_kernels.h"

#define MAX_SEQUENCES (RG_MAX_COLUMNS * RG_MAX_COLUMNS / 2)

struct stripe {
	struct rg_code *code;
	unsigned int n, k, d;
	size_t length;
	u8 *sequences[MAX_SEQUENCES];
	u8 *packets[RG_MAX_COLUMNS];
};

static size_t packet_bytes(const struct stripe *stripe, unsigned int column)
{
	return stripe->length + rg_shift_xor_overhang(stripe->code, column);
}

static void make_stripe(struct stripe *stripe, unsigned int n, unsigned int k,
			unsigned int d, unsigned int lanes)
{
	struct rg_spec spec = { .family = RG_MBR, .n = n, .k = k, .d = d };
	struct rg_error error;
	unsigned int i;

	*stripe = (struct stripe){ .n = n, .k = k, .d = d };
	stripe->length = lanes * RG_GF_LANE;
	CHECK_MSG(!rg_code_create(&stripe->code, &spec, NULL, &error), "%s",
		  error.text);
	CHECK_EQ(stripe->code->data_symbols, k * d - k * (k - 1) / 2);
	for (i = 0; i < stripe->code->data_symbols; i++) {
		stripe->sequences[i] = malloc(stripe->length);
		test_fill(stripe->sequences[i], stripe->length);
	}
	for (i = 0; i < n; i++) {
		size_t stride = packet_bytes(stripe, i);

		stripe->packets[i] = malloc(d * stride);
		rg_shift_xor_encode(stripe->code, stripe->sequences,
				    stripe->length, i, stripe->packets[i],
				    stride);
	}
}

static void free_stripe(struct stripe *stripe)
{
	unsigned int i;

	for (i = 0; i < stripe->code->data_symbols; i++)
		free(stripe->sequences[i]);
	for (i = 0; i < stripe->n; i++)
		free(stripe->packets[i]);
	rg_code_destroy(stripe->code);
}

static void check_recovery(const struct stripe *stripe, u32 columns)
{
	unsigned int s, count = stripe->code->data_symbols;
	u8 *fetched[MAX_SEQUENCES] = { NULL };

	for (s = 0; s < count; s++) {
		struct rg_shift_xor_fetch at =
			rg_shift_xor_fetch(stripe->code, columns, s);
		size_t stride = packet_bytes(stripe, at.column);

		CHECK(columns & BIT(at.column));
		CHECK(at.row < stripe->d);
		CHECK(at.offset + stripe->length <= stride);
		fetched[s] = malloc(stripe->length);
		memcpy(fetched[s],
		       stripe->packets[at.column] + at.row * stride + at.offset,
		       stripe->length);
	}
	rg_shift_xor_recover(stripe->code, columns, fetched, stripe->length);
	for (s = 0; s < count; s++) {
		CHECK_MSG(!memcmp(fetched[s], stripe->sequences[s],
				  stripe->length),
			  "%s: n=%u k=%u d=%u, columns %#x, sequence %u",
			  rg_gf_kernel_name(), stripe->n, stripe->k, stripe->d,
			  columns, s);
		free(fetched[s]);
	}
}

static void check_repair(const struct stripe *stripe, u32 helpers,
			 unsigned int lost)
{
	size_t stride = packet_bytes(stripe, lost);
	u8 *packets = malloc(stripe->d * stride), *message = malloc(stride);
	unsigned int helper, row;
	u64 rows = 0;

	for (helper = 0; helper < stripe->n; helper++) {
		if (!(helpers & BIT(helper)))
			continue;
		rg_shift_xor_repair_send(stripe->code, helpers, helper, lost,
					 stripe->packets[helper],
					 packet_bytes(stripe, helper),
					 stripe->length, message);
		row = rg_shift_xor_repair_row(stripe->code, helpers, helper);
		memcpy(packets + row * stride, message, stride);
		rows |= BIT_ULL(row);
	}
	CHECK_EQ(rows, BIT_ULL(stripe->d) - 1);
	rg_shift_xor_repair_receive(stripe->code, helpers, lost, packets,
				    stride, stripe->length);
	CHECK_MSG(!memcmp(packets, stripe->packets[lost], stripe->d * stride),
		  "%s: n=%u k=%u d=%u, helpers %#x, lost %u",
		  rg_gf_kernel_name(), stripe->n, stripe->k, stripe->d, helpers,
		  lost);
	free(packets);
	free(message);
}

static void check_every_subset(unsigned int n, unsigned int k, unsigned int d,
			       unsigned int lanes)
{
	struct stripe stripe;
	unsigned int lost;
	u32 set;

	make_stripe(&stripe, n, k, d, lanes);
	for (set = 0; set < BIT(n); set++) {
		u32 chosen = rg_shift_xor_choose(stripe.code, set);

		CHECK_EQ(hweight32(chosen), hweight32(set) < k ? 0 : k);
		CHECK_EQ(chosen & ~set, 0);
		if (hweight32(set) == k)
			check_recovery(&stripe, chosen);
		for (lost = 0; lost < n && hweight32(set) == d; lost++)
			if (!(set & BIT(lost)))
				check_repair(&stripe, set, lost);
	}
	free_stripe(&stripe);
}

static u32 random_subset(unsigned int n, unsigned int size, u32 excluded)
{
	u32 set = 0;

	while (hweight32(set) < size)
		set |= BIT(test_below(n)) & ~excluded;
	return set;
}

/* Equation (6) of the paper, which also pins the format on disk. */
TEST(packets_are_those_of_the_papers_example)
{
	static const unsigned int x[4][4] = {
		{ 1, 2, 4, 7 }, { 2, 3, 5, 8 }, { 4, 5, 6, 9 }, { 7, 8, 9, 0 }
	};
	enum {
		LANES = 7,
		STRIDE = (LANES + 5 * 3 + 2) * RG_GF_LANE
	};
	u8 got[4][STRIDE], want[4][STRIDE];
	unsigned int column, r, u, i;
	struct stripe stripe;

	make_stripe(&stripe, 6, 3, 4, LANES);
	for (column = 0; column < 6; column++) {
		memset(want, 0, sizeof(want));
		for (r = 0; r < 4; r++)
			for (u = 0; u < 4 && x[r][u]; u++)
				for (i = 0; i < stripe.length; i++)
					want[r][column * u * RG_GF_LANE + i] ^=
						stripe.sequences[x[r][u] - 1][i];
		test_fill(got, sizeof(got));
		rg_shift_xor_encode(stripe.code, stripe.sequences,
				    stripe.length, column, (u8 *)got, STRIDE);
		CHECK(!memcmp(got, want, sizeof(want)));
	}
	free_stripe(&stripe);
}

TEST(every_subset_recovers_and_repairs)
{
	struct rg_error error;
	unsigned int n, k, d;

	CHECK_EQ(rg_gf_init(NULL, &error), 0);
	for (n = 3; n <= 9; n++)
		for (d = 2; d < n; d++)
			for (k = 2; k <= d; k++)
				check_every_subset(n, k, d, 1 + test_below(64));
}

TEST(every_kernel_recovers_and_repairs)
{
	unsigned int kernel;

	for_each_kernel(kernel) {
		check_every_subset(6, 3, 4, 1);
		check_every_subset(6, 3, 4, 64);
		check_every_subset(4, 3, 3, 2051);
	}
}

TEST(wide_codes_work_when_the_overhang_exceeds_the_length)
{
	static const unsigned int shapes[][3] = {
		{ 16, 8, 12 }, { 32, 2, 31 }, { 32, 20, 24 }, { 32, 31, 31 }
	};
	unsigned int kernel, i;

	for_each_kernel(kernel) {
		for (i = 0; i < ARRAY_SIZE(shapes); i++) {
			unsigned int n = shapes[i][0], lost = test_below(n);
			struct stripe stripe;

			make_stripe(&stripe, n, shapes[i][1], shapes[i][2], 8);
			CHECK(rg_shift_xor_overhang(stripe.code, n - 1) >
			      stripe.length);
			check_recovery(&stripe, random_subset(n, stripe.k, 0));
			check_repair(&stripe,
				     random_subset(n, stripe.d, BIT(lost)),
				     lost);
			free_stripe(&stripe);
		}
	}
}

TEST(repair_pads_with_zeros_as_encoding_does)
{
	enum {
		STRIDE = 8192,
		HELPERS = 0x2b,
		LOST = 4
	};
	static u8 got[4][STRIDE], want[4][STRIDE];
	struct stripe stripe;
	unsigned int helper;

	make_stripe(&stripe, 6, 3, 4, 64);
	test_fill(got, sizeof(got));
	for (helper = 0; helper < 6; helper++) {
		if (!(HELPERS & BIT(helper)))
			continue;
		rg_shift_xor_repair_send(
			stripe.code, HELPERS, helper, LOST,
			stripe.packets[helper], packet_bytes(&stripe, helper),
			stripe.length,
			got[rg_shift_xor_repair_row(stripe.code, HELPERS,
						    helper)]);
	}
	rg_shift_xor_repair_receive(stripe.code, HELPERS, LOST, (u8 *)got,
				    STRIDE, stripe.length);
	rg_shift_xor_encode(stripe.code, stripe.sequences, stripe.length, LOST,
			    (u8 *)want, STRIDE);
	CHECK(!memcmp(got, want, sizeof(want)));
	free_stripe(&stripe);
}
