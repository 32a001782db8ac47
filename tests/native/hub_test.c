// SPDX-License-Identifier: GPL-2.0-only
/* The hub codes: their definition, their tolerance and their costs. */
#include <math.h>

#include "code/families/hub_points.h"
#include "gf/crc.h"
#include "stripe.h"

/* Without EXHAUSTIVE in the environment, a table gets this much elimination. */
#define CELLS_PER_TABLE 2e8

#define for_each_table(table)                                             \
	for (const struct rg_hub_points *table = rg_hub_points; table->m; \
	     table++)

static const struct rg_symbols nothing;

static void open_hub(struct stripe *stripe, unsigned int k, unsigned int m,
		     unsigned int rows)
{
	stripe_open(stripe, "hub:k=%u,m=%u,rows=%u", k, m, rows);
}

static void open_widest(struct stripe *stripe,
			const struct rg_hub_points *table)
{
	open_hub(stripe, table->columns - table->m, table->m, table->rows);
}

static u32 random_columns(const struct stripe *stripe, unsigned int count)
{
	u32 columns = 0;

	while (hweight32(columns) < count)
		columns |= BIT(test_below(stripe->code->columns));
	return columns;
}

TEST(the_generator_of_4_and_2_is_the_documented_one)
{
	static const u8 parities[4][8] = {
		{ 0x04, 0x00, 0x92, 0x00, 0x88, 0x01, 0xd1, 0x00 },
		{ 0x00, 0xa1, 0x01, 0x80, 0x00, 0x74, 0x00, 0x10 },
		{ 0x05, 0x01, 0x93, 0x00, 0x89, 0x00, 0xd0, 0x00 },
		{ 0x00, 0xa0, 0x00, 0x81, 0x00, 0x75, 0x01, 0x11 },
	};
	struct stripe stripe;

	stripe_open(&stripe, "hub:k=4,m=2");
	for (unsigned int parity = 0; parity < 4; parity++) {
		const u8 *row = rg_generator_row(stripe.code, 8 + parity);

		for (unsigned int symbol = 0; symbol < 8; symbol++)
			CHECK_EQ(row[stripe.code->data_of_symbol[symbol]],
				 parities[parity][symbol]);
	}
	stripe_close(&stripe);
}

static unsigned int power(unsigned int base, unsigned int exponent)
{
	return exponent ? base * power(base, exponent - 1) : 1;
}

/* Check @e of every row, in the letters of docs/codes.md. */
static void check_equations(const struct stripe *stripe, const u8 *points,
			    unsigned int e)
{
	const struct rg_spec *spec = &stripe->code->spec;
	unsigned int k = spec->k, m = spec->m, s = min(spec->rows, m), t = 1;
	symbol_bytes sums[RG_HUB_MAX_ROWS] = { 0 };

	while (power(s, t) < spec->rows)
		t++;
	for (unsigned int symbol = 0; symbol < stripe->code->symbols;
	     symbol++) {
		unsigned int j = symbol / spec->rows, z = symbol % spec->rows;
		unsigned int u = (j + m) % (k + m), d = u / m % t, g = u % m;
		unsigned int unit = power(s, t - 1 - d), a = z / unit % s;
		u8 own = rg_gf_pow(points[u * s + a], e), guest = own;

		if (t > 1)
			guest = rg_gf_mul(rg_gf_pow(a, e),
					  j >= k && a < u ? 2 : 1);
		else if (j >= k)
			g = s;
		else
			g = j < m * s ? j % s : (s + j - m * s) % (s + 1);
		rg_gf_mul_add(sums[z], stripe->symbols[symbol], own,
			      STRIPE_BYTES);
		if (g != s && g != a)
			rg_gf_mul_add(sums[z - a * unit + g * unit],
				      stripe->symbols[symbol], guest,
				      STRIPE_BYTES);
	}
	for (unsigned int z = 0; z < spec->rows; z++)
		CHECK_MSG(!memcmp(sums[z], (symbol_bytes){ 0 }, STRIPE_BYTES),
			  "%s: check %u of row %u fails", stripe->name, e, z);
}

TEST(every_row_is_a_reed_solomon_word)
{
	struct stripe stripe;

	for_each_table(table) {
		open_widest(&stripe, table);
		for (unsigned int e = 0; e < table->m; e++)
			check_equations(&stripe, table->points, e);
		stripe_close(&stripe);
	}
}

/* Returns how many of the patterns of m losses it tried. */
static u64 try_patterns(struct stripe *stripe, u64 patterns, double cells)
{
	const struct rg_code *code = stripe->code;
	double share = cells / patterns / pow(code->spec.m * code->rows, 3);
	u64 lost, tried = 0;

	rg_for_each_pattern(lost, code->spec.m, code->columns) {
		if (test_below(BIT(30)) >= share * BIT(30))
			continue;
		CHECK_MSG(rg_survives(stripe->planner, lost),
			  "%s without %#llx", stripe->name, lost);
		tried++;
	}
	return tried;
}

/* By rank. The next test carries this over to the narrower codes. */
TEST(the_widest_codes_survive_any_m_losses)
{
	double cells = getenv("EXHAUSTIVE") ? INFINITY : CELLS_PER_TABLE;
	struct stripe stripe;

	for_each_table(table) {
		u64 patterns = 1, tried;

		for (unsigned int i = 0; i < table->m; i++)
			patterns = patterns * (table->columns - i) / (i + 1);
		open_widest(&stripe, table);
		tried = try_patterns(&stripe, patterns, cells);
		printf("# %s survives %llu of %llu patterns%s\n", stripe.name,
		       tried, patterns,
		       tried < patterns ? "; the rest were not tried" : "");
		CHECK(tried == patterns || (tried && table->rows > table->m));
		stripe_close(&stripe);
	}
}

static struct rg_code *create(unsigned int k, const struct rg_hub_points *table)
{
	const struct rg_spec spec = { RG_HUB, .k = k, .m = table->m,
				      .rows = table->rows };
	struct rg_error error;
	struct rg_code *code;

	CHECK_MSG(!rg_code_create(&code, &spec, NULL, &error), "%s",
		  error.text);
	return code;
}

static void check_shortened(const struct rg_code *narrow,
			    const struct rg_code *wide)
{
	unsigned int parities = narrow->symbols - narrow->data_symbols;

	for (unsigned int last = 1; last <= parities; last++) {
		const u8 *one =
			rg_generator_row(narrow, narrow->symbols - last);
		const u8 *other = rg_generator_row(wide, wide->symbols - last);

		for (unsigned int symbol = 0; symbol < narrow->data_symbols;
		     symbol++)
			CHECK_EQ(one[narrow->data_of_symbol[symbol]],
				 other[wide->data_of_symbol[symbol]]);
	}
}

/*
 * Volumes depend on every coefficient. If the digest differs, undo the change;
 * never update the number.
 */
TEST(narrower_codes_are_the_widest_less_some_data_and_all_are_frozen)
{
	u32 digest = RG_CRC_SEED;

	for_each_table(table) {
		struct rg_code *wide = create(table->columns - table->m, table);

		for (unsigned int k = 1; k <= wide->spec.k; k++) {
			struct rg_code *code = create(k, table);
			__le32 word = cpu_to_le32(code->checksum);

			check_shortened(code, wide);
			digest = rg_crc32c(digest, &word, sizeof(word));
			rg_code_destroy(code);
		}
		rg_code_destroy(wide);
	}
	CHECK_MSG(digest == 0xa8f4483c, "the digest is now %#010x", digest);
}

struct costs {
	unsigned int k, m, rows;
	double mean_reads, worst_reads, runs, writes, multiplications;
};

static unsigned int count_runs(const struct rg_plan *plan, unsigned int rows)
{
	unsigned int runs = 0;

	for (unsigned int i = 0; i < plan->nr_read; i++)
		runs += !i || plan->read[i] != plan->read[i - 1] + 1 ||
			plan->read[i] % rows == 0;
	return runs;
}

static struct costs measure(struct stripe *stripe)
{
	const struct rg_code *code = stripe->code;
	struct rg_symbols data = stripe_all_data(stripe);
	struct costs costs = { 0 };
	unsigned int symbol;

	for (unsigned int column = 0; column < code->columns; column++) {
		const struct rg_plan *plan =
			stripe_rebuild(stripe, BIT(column));
		double reads = (double)plan->nr_read / code->rows;

		costs.mean_reads += reads / code->columns;
		costs.worst_reads = max(costs.worst_reads, reads);
		costs.runs +=
			(double)count_runs(plan, code->rows) / code->columns;
	}
	rg_for_each_bit(symbol, data.bits, code->symbols) {
		struct rg_symbols one = { 0 };

		rg_bit_set(one.bits, symbol);
		costs.writes +=
			1 + stripe_update(stripe, &one, &nothing)->nr_out;
	}
	costs.writes /= code->data_symbols;
	costs.multiplications =
		(double)stripe_update(stripe, &data, &nothing)->multiplications /
		code->data_symbols;
	return costs;
}

#define CHECK_ROUNDS_TO(field, last_digit)                \
	CHECK_MSG(fabs(found.field - expected[i].field) < \
			  0.501 * (last_digit),           \
		  "%s: " #field " is %.3f", stripe.name, found.field)

TEST(plans_cost_what_the_construction_says)
{
	static const struct costs expected[] = {
		{ 2, 2, 2, 1.75, 2.00, 3.0, 3.50, 1.00 },
		{ 4, 2, 2, 3.00, 3.00, 5.0, 3.50, 1.00 },
		{ 4, 2, 8, 2.50, 2.50, 11.7, 4.75, 1.12 },
		{ 6, 2, 2, 4.38, 4.50, 7.0, 3.50, 1.08 },
		{ 6, 2, 4, 4.00, 4.00, 10.0, 4.50, 1.08 },
		{ 6, 2, 16, 3.50, 3.50, 26.2, 4.75, 1.08 },
		{ 8, 2, 2, 5.70, 6.00, 9.0, 3.50, 1.12 },
		{ 8, 2, 4, 5.30, 5.50, 12.2, 4.38, 1.06 },
		{ 10, 2, 2, 7.00, 7.00, 11.0, 3.60, 1.20 },
		{ 6, 3, 3, 3.56, 4.00, 8.0, 4.67, 2.00 },
		{ 6, 3, 27, 2.67, 2.67, 34.7, 7.11, 2.17 },
		{ 9, 3, 3, 5.00, 5.00, 11.0, 4.67, 2.00 },
		{ 9, 3, 9, 4.33, 4.33, 21.0, 6.74, 2.11 },
		{ 13, 3, 3, 7.00, 7.00, 15.0, 4.92, 2.31 },
		{ 8, 4, 4, 4.00, 5.00, 11.0, 5.75, 2.97 },
		{ 8, 4, 64, 2.75, 2.75, 77.0, 9.31, 3.19 },
		{ 10, 4, 4, 4.75, 5.50, 13.0, 5.75, 2.98 },
		{ 10, 4, 16, 3.89, 4.00, 28.9, 8.79, 3.12 },
		{ 12, 4, 4, 5.44, 6.00, 15.0, 5.75, 2.98 },
		{ 16, 4, 4, 7.00, 7.00, 19.0, 5.75, 2.97 },
		{ 16, 4, 16, 5.95, 6.25, 40.6, 8.66, 3.08 },
	};
	struct stripe stripe;

	for (unsigned int i = 0; i < ARRAY_SIZE(expected); i++) {
		struct costs found;

		open_hub(&stripe, expected[i].k, expected[i].m,
			 expected[i].rows);
		found = measure(&stripe);
		CHECK_ROUNDS_TO(mean_reads, 0.01);
		CHECK_ROUNDS_TO(worst_reads, 0.01);
		CHECK_ROUNDS_TO(runs, 0.1);
		CHECK_ROUNDS_TO(writes, 0.01);
		/* Which slot goes without products decides how many are by 1. */
		CHECK_ROUNDS_TO(multiplications,
				expected[i].m < 4 ? 0.01 : 0.07);
		stripe_close(&stripe);
	}
}

static unsigned int count_symbols(const struct rg_symbols *set)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < ARRAY_SIZE(set->bits); i++)
		count += hweight64(set->bits[i]);
	return count;
}

static void check_named_repair(struct stripe *stripe, unsigned int column)
{
	const struct rg_code *code = stripe->code;
	const struct rg_symbols *named = &code->repairs[column];
	struct rg_symbols lost = stripe_columns(stripe, BIT(column));
	struct rg_symbols unread = stripe_pick(stripe, 100, false);
	const struct rg_plan *plan;

	for (unsigned int i = 0; i < ARRAY_SIZE(unread.bits); i++) {
		CHECK(!(named->bits[i] & lost.bits[i]));
		unread.bits[i] &= ~named->bits[i];
	}
	CHECK_MSG(stripe_recover(stripe, &lost, &unread), "%s: column %u",
		  stripe->name, column);
	plan = stripe_rebuild(stripe, BIT(column));
	CHECK(plan->nr_read <= min(count_symbols(named), code->data_symbols));
	if (code->rows == code->spec.m)
		CHECK(count_runs(plan, code->rows) < code->columns);
}

TEST(every_named_repair_suffices)
{
	struct stripe stripe;

	for_each_table(table) {
		bool all = getenv("EXHAUSTIVE") || table->rows <= table->m;
		unsigned int widest = table->columns - table->m;

		for (unsigned int k = all ? 1 : widest; k <= widest; k++) {
			open_hub(&stripe, k, table->m, table->rows);
			for (unsigned int column = 0; column < k + table->m;
			     column++)
				if (all || !test_below(4))
					check_named_repair(&stripe, column);
			stripe_close(&stripe);
		}
	}
}

TEST(a_repair_does_without_any_helper_or_symbol)
{
	struct stripe stripe;

	stripe_open(&stripe, "hub:k=9,m=3");
	for (unsigned int column = 0; column < stripe.code->columns; column++) {
		struct rg_symbols wanted = stripe_columns(&stripe, BIT(column));
		unsigned int symbol;

		rg_for_each_bit(symbol, stripe.code->repairs[column].bits,
				stripe.code->symbols) {
			struct rg_symbols away = wanted;

			rg_bit_set(away.bits, symbol);
			CHECK(stripe_recover(&stripe, &wanted, &away));
			rg_symbols_add_columns(&away, stripe.code,
					       BIT(symbol / 3));
			CHECK(stripe_recover(&stripe, &wanted, &away)->nr_read <=
			      stripe.code->data_symbols);
		}
	}
	stripe_close(&stripe);
}

TEST(a_wrongly_named_repair_falls_back_on_the_solver)
{
	struct stripe stripe;

	stripe_open(&stripe, "hub:k=6,m=2");
	rg_bit_clear(stripe.code->repairs[0].bits, 2);
	CHECK(stripe_rebuild(&stripe, BIT(0)));
	stripe_close(&stripe);
}

TEST(the_widest_codes_rebuild_and_take_writes_without_m_columns)
{
	struct stripe stripe;

	for_each_table(table) {
		struct rg_symbols away, changed;
		u32 lost;

		open_widest(&stripe, table);
		lost = random_columns(&stripe, table->m);
		away = stripe_columns(&stripe, lost);
		CHECK(stripe_rebuild(&stripe, lost));
		changed = stripe_pick(&stripe, 30, true);
		CHECK(stripe_update(&stripe, &changed, &away));
		changed = stripe_all_data(&stripe);
		CHECK_EQ(stripe_update(&stripe, &changed, &away)->nr_read, 0);
		stripe_close(&stripe);
	}
}
