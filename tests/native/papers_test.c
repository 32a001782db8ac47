// SPDX-License-Identifier: GPL-2.0-only
/* The constructions against the figures and tables that others published. */
#include "code/families/class_b.h"
#include "stripe.h"

/* Takes from @parity the members written as in "d20+d01". */
static void remove_members(const struct rg_spec *spec, u8 *parity,
			   const char *text)
{
	for (; (text = strchr(text, 'd')); text++)
		parity[rg_piggyback_data(spec, text[1] - '0', text[2] - '0')] ^=
			1;
}

/* @figure has one string for each row of each Class B column. */
static void check_class_b(const char *spec, const char *const figure[][5])
{
	static const u8 zeros[25];
	struct stripe stripe;
	const struct rg_code *code;

	stripe_open(&stripe, "%s", spec);
	code = stripe.code;
	for (unsigned int node = 0; node < code->spec.b; node++) {
		for (unsigned int t = 0; t < code->rows; t++) {
			u8 parity[sizeof(zeros)] = { 0 };

			memcpy(parity, rg_class_b_parity(code, node, t),
			       code->data_symbols);
			remove_members(&code->spec, parity, figure[node][t]);
			CHECK_MSG(!memcmp(parity, zeros, sizeof(zeros)),
				  "%s: not %s", spec, figure[node][t]);
		}
	}
	stripe_close(&stripe);
}

/* Class A is the rs code on each row, plus @piggybacks in its last column. */
static void check_class_a(unsigned int k, const char *const *piggybacks)
{
	struct stripe stripe, rs;

	stripe_open(&stripe, "piggyback:k=%u,a=2,tau=1,b=0", k);
	stripe_open(&rs, "rs:k=%u,m=2", k);
	for (unsigned int symbol = k * k; symbol < k * (k + 2); symbol++) {
		unsigned int column = symbol / k, row = symbol % k;
		u8 expected[25] = { 0 };

		memcpy(expected + row * k, rg_generator_row(rs.code, column),
		       k);
		if (column == k + 1)
			remove_members(&stripe.code->spec, expected,
				       piggybacks[row]);
		CHECK(!memcmp(expected, rg_generator_row(stripe.code, symbol),
			      k * k));
	}
	stripe_close(&rs);
	stripe_close(&stripe);
}

TEST(kumar_figure_2)
{
	check_class_a(5, (const char *[]){ "d10", "d21", "d32", "d43", "d04" });
}

TEST(kumar_figure_3)
{
	static const char *const figure[][5] = {
		{ "d20+d01+d02", "d31+d12+d13", "d42+d23+d24", "d03+d34+d30",
		  "d14+d40+d41" },
		{ "d30+d01", "d41+d12", "d02+d23", "d13+d34", "d24+d40" },
		{ "d40", "d01", "d12", "d23", "d34" },
	};

	check_class_b("piggyback:k=5,a=2,tau=1,b=3", figure);
}

TEST(kumar_figure_4)
{
	static const char *const left[][5] = {
		{ "d20+d01", "d31+d12", "d02+d23", "d13+d30" },
	};
	static const char *const right[][5] = {
		{ "d20+d02", "d31+d13", "d12+d23", "d30+d01" },
	};

	check_class_a(4, (const char *[]){ "d10", "d21", "d32", "d03" });
	check_class_b("piggyback:k=4,a=2,tau=1,b=1", left);
	check_class_b("piggyback:k=4,a=2,tau=1,b=1,class_b=heuristic", right);
}

TEST(thesis_figure_2_4)
{
	static const char *const figure[][5] = {
		{ "d20+d02+d01", "d31+d13+d12", "d42+d24+d23", "d03+d30+d34",
		  "d14+d41+d40" },
		{ "d40+d02", "d01+d13", "d12+d24", "d23+d30", "d34+d41" },
		{ "d30", "d41", "d02", "d13", "d24" },
	};

	check_class_b("piggyback:k=5,a=2,tau=1,b=3,class_b=greedy", figure);
}

TEST(reed_solomon_is_the_scaled_cauchy_matrix)
{
	const unsigned int k = 8, m = 6;
	struct stripe stripe;

	stripe_open(&stripe, "rs:k=%u,m=%u", k, m);
	for (unsigned int j = 0; j < k; j++) {
		for (unsigned int i = 0; i < m; i++) {
			u8 cell = rg_gf_inv((k + i) ^ j);

			/* Each column by its first cell, then each row. */
			cell = rg_gf_mul(cell, k ^ j);
			cell = rg_gf_mul(cell, rg_gf_mul(k + i, rg_gf_inv(k)));
			CHECK_EQ(rg_generator_row(stripe.code, k + i)[j], cell);
			CHECK(cell == 1 || (i && j));
		}
	}
	stripe_close(&stripe);
}

static bool holds_data(const struct rg_code *code, unsigned int column)
{
	return code->data_of_symbol[column * code->rows] != RG_NOT_DATA;
}

static double lambda(struct stripe *stripe, bool only_data)
{
	unsigned int reads = 0, rebuilt = 0;

	for (unsigned int column = 0; column < stripe->code->columns;
	     column++) {
		if (only_data && !holds_data(stripe->code, column))
			continue;
		reads += stripe_rebuild(stripe, BIT(column))->nr_read;
		rebuilt += stripe->code->rows;
	}
	return (double)reads / rebuilt;
}

static double writes_per_update(struct stripe *stripe)
{
	static const struct rg_symbols nothing;
	const struct rg_code *code = stripe->code;
	unsigned int writes = 0;

	for (unsigned int data = 0; data < code->data_symbols; data++) {
		struct rg_symbols one = { 0 };

		rg_bit_set(one.bits, code->symbol_of_data[data]);
		writes += 1 + stripe_update(stripe, &one, &nothing)->nr_out;
	}
	return (double)writes / code->data_symbols;
}

static void check_shape(struct stripe *stripe, unsigned int legs,
			double percent, unsigned int tolerance)
{
	const struct rg_code *code = stripe->code;
	double usable = 100.0 * code->data_symbols / code->symbols;
	bool exact;

	CHECK_EQ(code->columns, legs);
	CHECK(usable >= percent - 0.5 && usable <= percent + 0.5);
	CHECK_EQ(rg_tolerance(stripe->planner, U64_MAX, &exact), tolerance);
	CHECK(exact);
}

TEST(expected_costs_of_each_family)
{
	/* The figures have two decimals; negative writes are a ceiling. */
	static const struct {
		const char *spec;
		unsigned int legs, usable, tolerance;
		double data, mean, writes;
	} table[] = {
		{ "rs:k=6,m=2", 8, 75, 2, 6, 6, 3 },
		{ "piggyback:k=5,a=2,tau=1,b=3", 10, 50, 2, 1.8, 2.5, 4.4 },
		{ "piggyback:k=5,a=2,tau=1,b=2", 9, 56, 2, 2.0, 2.78, 4.2 },
		{ "piggyback:k=5,a=2,tau=1,b=1", 8, 62, 2, 2.4, 3.13, 3.8 },
		{ "piggyback:k=5,a=2,tau=1,b=0", 7, 71, 2, 4.2, 4.43, 3.2 },
		{ "piggyback:k=6,a=3,tau=2,b=1", 10, 60, 3, 2.5, 3.6, 4.83 },
		{ "piggyback:k=8,a=4,tau=3,b=2", 14, 57, 4, 2.375, 4.15, 6.25 },
		{ "lrc1:k=6,r=3,t=3", 11, 55, 3, 3, 2.73, -5 },
		{ "lrc1:k=8,r=4,t=3", 13, 62, 3, 4, 3.54, -5 },
		{ "lrc2:k=6,r=3,t=4", 12, 50, 5, 3, 3, -6 },
		{ "lrc2:k=8,r=4,t=5", 15, 53, 6, 4, 4, -7 },
		{ "rbt:n=6,k=4", 6, 47, 2, 1, 1, 4 },
	};
	struct stripe stripe;

	for (unsigned int i = 0; i < ARRAY_SIZE(table); i++) {
		double writes, goal = table[i].writes;

		stripe_open(&stripe, "%s", table[i].spec);
		check_shape(&stripe, table[i].legs, table[i].usable,
			    table[i].tolerance);
		CHECK_MSG(lambda(&stripe, true) <= table[i].data &&
				  lambda(&stripe, false) <= table[i].mean,
			  "%s reads too much", stripe.name);
		writes = writes_per_update(&stripe);
		CHECK_MSG(goal < 0 ? writes <= -goal :
				     writes > goal - 0.005 &&
					     writes < goal + 0.005,
			  "%s writes %f", stripe.name, writes);
		stripe_close(&stripe);
	}

	stripe_open(&stripe, "mbr:n=6,k=3,d=4");
	check_shape(&stripe, 6, 37, 3);
	CHECK((double)stripe.code->data_symbols / stripe.code->rows == 2.25);
	stripe_close(&stripe);
}

TEST(kumar_table_3_and_our_search)
{
	static const char *const names[] = { "formula", "heuristic",
					     "searched" };
	static const struct {
		const char *parameters;
		double lambda[3];
	} table[] = {
		{ "k=4,a=2,tau=1,b=1", { 2, 1.875, 1.875 } },
		{ "k=6,a=3,tau=2,b=1", { 2.5, 2.4167, 2.3334 } },
		{ "k=8,a=4,tau=3,b=1", { 3, 2.9375, 2.8438 } },
		{ "k=8,a=4,tau=3,b=2", { 2.375, 2.3125, 2.0782 } },
		{ "k=10,a=5,tau=4,b=1", { 3.5, 3.45, 3.28 } },
	};
	struct stripe stripe;

	for (unsigned int i = 0; i < ARRAY_SIZE(table); i++) {
		for (unsigned int j = 0; j < ARRAY_SIZE(names); j++) {
			stripe_open(&stripe, "piggyback:%s,class_b=%s",
				    table[i].parameters, names[j]);
			CHECK_MSG(lambda(&stripe, true) <= table[i].lambda[j],
				  "%s reads %f", stripe.name,
				  lambda(&stripe, true));
			stripe_close(&stripe);
		}
	}
}

TEST(every_search_result_reads_no_more_than_the_papers)
{
	static const char *const names[] = { "searched", "formula",
					     "heuristic" };
	const struct rg_search_result *result;
	struct stripe stripe;

	for (result = rg_search_results; result->k; result++) {
		double searched = 0;

		for (unsigned int i = 0; i < ARRAY_SIZE(names); i++) {
			stripe_open(
				&stripe,
				"piggyback:k=%u,a=%u,tau=%u,b=%u,class_b=%s",
				result->k, result->tau + 1, result->tau,
				result->b, names[i]);
			if (!i)
				searched = lambda(&stripe, true);
			CHECK_MSG(searched <= lambda(&stripe, true),
				  "%s is better", stripe.name);
			stripe_close(&stripe);
		}
	}
	CHECK(result > rg_search_results);
}
