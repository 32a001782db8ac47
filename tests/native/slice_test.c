// SPDX-License-Identifier: GPL-2.0-only
/* Repairing, updating and checking a slice that is wholly in memory. */
#include "code/slice.h"
#include "stripe.h"

static symbol_bytes held[RG_MAX_SYMBOLS], scratch[3 * RG_MAX_SYMBOLS];

/* A copy of the stripe, with noise in the buffers of @lost. */
static struct rg_slice load(const struct stripe *stripe,
			    const struct rg_symbols *lost)
{
	struct rg_slice slice = {
		.symbols = (u8 *)held,
		.stride = STRIPE_BYTES,
		.bytes = STRIPE_BYTES,
		.scratch = (u8 *)scratch,
	};

	for (unsigned int symbol = 0; symbol < stripe->code->symbols;
	     symbol++) {
		memcpy(held[symbol], stripe->symbols[symbol], STRIPE_BYTES);
		if (rg_bit_test(lost->bits, symbol))
			test_fill(held[symbol], STRIPE_BYTES);
		else
			rg_bit_set(slice.known.bits, symbol);
	}
	return slice;
}

static void check_known(const struct stripe *stripe,
			const struct rg_slice *slice)
{
	unsigned int symbol;

	rg_for_each_bit(symbol, slice->known.bits, stripe->code->symbols)
		CHECK_MSG(!memcmp(held[symbol], stripe->symbols[symbol],
				  STRIPE_BYTES),
			  "%s: symbol %u is wrong", stripe->name, symbol);
}

static void repeat(unsigned int rounds, void (*try)(struct stripe *stripe))
{
	struct stripe stripe;

	for (const char *const *spec = stripe_samples; *spec; spec++) {
		stripe_open(&stripe, "%s", *spec);
		for (unsigned int round = 0; round < rounds; round++)
			try(&stripe);
		stripe_close(&stripe);
	}
}

static void try_completion(struct stripe *stripe)
{
	struct rg_symbols lost = stripe_pick(stripe, test_below(101), false);
	struct rg_symbols determined = stripe_determined(stripe, &lost);
	struct rg_slice slice = load(stripe, &lost);

	rg_slice_complete(stripe->planner, &slice);
	CHECK(!memcmp(&slice.known, &determined, sizeof(determined)));
	check_known(stripe, &slice);
}

TEST(completion_finds_all_that_is_determined)
{
	repeat(100, try_completion);
}

static void try_update(struct stripe *stripe)
{
	static symbol_bytes before[RG_MAX_SYMBOLS];
	const struct rg_code *code = stripe->code;
	struct rg_symbols lost = stripe_pick(stripe, test_below(80), false);
	unsigned int percent = test_below(4) ? test_below(60) : 100, symbol;
	struct rg_symbols changed = stripe_pick(stripe, percent, true);
	struct rg_symbols affected = { 0 }, was_known;
	struct rg_slice slice = load(stripe, &lost);
	u8 *data[RG_MAX_SYMBOLS] = { 0 };
	bool whole = true;

	rg_slice_complete(stripe->planner, &slice);
	was_known = slice.known;
	memcpy(before, stripe->symbols, code->symbols * STRIPE_BYTES);
	rg_for_each_bit(symbol, changed.bits, code->symbols) {
		data[symbol] = stripe->symbols[symbol];
		test_fill(data[symbol], STRIPE_BYTES);
	}
	stripe_encode(code, stripe->symbols);
	rg_slice_update(stripe->planner, &slice, &changed, data, &affected);

	check_known(stripe, &slice);
	for (unsigned int i = 0; i < code->data_symbols; i++)
		whole &= rg_bit_test(was_known.bits, code->symbol_of_data[i]) ||
			 rg_bit_test(changed.bits, code->symbol_of_data[i]);
	for (symbol = 0; symbol < code->symbols; symbol++) {
		bool differs = memcmp(before[symbol], stripe->symbols[symbol],
				      STRIPE_BYTES);

		CHECK_EQ(rg_bit_test(affected.bits, symbol), differs);
		if (whole || rg_bit_test(changed.bits, symbol) ||
		    (!differs && rg_bit_test(was_known.bits, symbol)))
			CHECK(rg_bit_test(slice.known.bits, symbol));
	}
}

TEST(an_update_never_leaves_a_stale_symbol_known)
{
	repeat(100, try_update);
}

static void try_clean_check(struct stripe *stripe)
{
	struct rg_symbols lost = stripe_pick(stripe, test_below(101), false);
	struct rg_slice slice = load(stripe, &lost);
	unsigned int column;

	CHECK_EQ(rg_slice_check(stripe->planner, &slice, &column),
		 RG_CONSISTENT);
	check_known(stripe, &slice);
}

TEST(sound_symbols_are_consistent_whatever_is_missing)
{
	repeat(50, try_clean_check);
}

/* Spoils one byte of one symbol of @column, and perhaps other whole symbols. */
static void corrupt(const struct rg_code *code, unsigned int column,
		    unsigned int byte, bool widely)
{
	symbol_bytes *symbols = held + column * code->rows;

	for (unsigned int row = 0; widely && row < code->rows; row++)
		if (test_below(2))
			test_fill(symbols[row], STRIPE_BYTES);
	symbols[test_below(code->rows)][byte] ^= 1 + test_below(255);
}

static void try_locating(struct stripe *stripe)
{
	const struct rg_code *code = stripe->code;
	unsigned int bad = test_below(code->columns), column;
	struct rg_symbols lost;
	struct rg_slice slice;
	u32 mask = 0;

	/* Locating takes two of the tolerance; the rest may be missing. */
	if (code->proven_tolerance < 2)
		return;
	for (u32 i = test_below(code->proven_tolerance - 1); i; i--)
		mask |= BIT(test_below(code->columns)) & ~BIT(bad);
	lost = stripe_columns(stripe, mask);
	slice = load(stripe, &lost);
	corrupt(code, bad, test_below(STRIPE_BYTES), test_below(2));
	CHECK_EQ(rg_slice_check(stripe->planner, &slice, &column), RG_LOCATED);
	CHECK_EQ(column, bad);
	check_known(stripe, &slice);
}

TEST(one_corrupt_column_is_located_and_corrected)
{
	repeat(30, try_locating);
}

static void check_ambiguous(struct stripe *stripe, struct rg_slice *slice)
{
	static symbol_bytes before[RG_MAX_SYMBOLS];
	unsigned int column;

	memcpy(before, held, sizeof(held));
	CHECK_EQ(rg_slice_check(stripe->planner, slice, &column), RG_AMBIGUOUS);
	CHECK(!memcmp(before, held, sizeof(held)));
}

static void try_two_culprits(struct stripe *stripe)
{
	static const struct rg_symbols nothing;
	const struct rg_code *code = stripe->code;
	struct rg_slice slice = load(stripe, &nothing);
	unsigned int first = test_below(code->columns);

	corrupt(code, first, 0, false);
	corrupt(code,
		(first + 1 + test_below(code->columns - 1)) % code->columns, 1,
		false);
	check_ambiguous(stripe, &slice);
}

TEST(two_corrupt_columns_are_reported_and_left_alone)
{
	repeat(20, try_two_culprits);
}

TEST(a_single_spare_parity_cannot_name_the_culprit)
{
	struct rg_symbols lost;
	struct rg_slice slice;
	struct stripe stripe;

	stripe_open(&stripe, "rs:k=6,m=2");
	lost = stripe_columns(&stripe, BIT(3));
	slice = load(&stripe, &lost);
	corrupt(stripe.code, 1, 0, false);
	check_ambiguous(&stripe, &slice);
	stripe_close(&stripe);
}

/* A write reaches some of its symbols, and then some data cannot be read. */
static void try_torn_write(struct stripe *stripe)
{
	const struct rg_code *code = stripe->code;
	struct rg_symbols lost = stripe_pick(stripe, test_below(30), false);
	struct rg_slice slice = load(stripe, &lost);
	unsigned int changed = test_below(code->data_symbols), symbol;
	symbol_bytes delta;

	test_fill(delta, STRIPE_BYTES);
	for (symbol = 0; symbol < code->symbols; symbol++)
		if (test_below(2))
			rg_gf_mul_add(held[symbol], delta,
				      rg_generator_row(code, symbol)[changed],
				      STRIPE_BYTES);
	rg_slice_complete_confirmed(stripe->planner, &slice);
	rg_for_each_bit(symbol, slice.known.bits, code->symbols)
		if (!rg_generator_row(code, symbol)[changed])
			CHECK_MSG(!memcmp(held[symbol], stripe->symbols[symbol],
					  STRIPE_BYTES),
				  "%s: symbol %u is wrong", stripe->name,
				  symbol);
}

TEST(a_torn_slice_gives_no_guess)
{
	repeat(40, try_torn_write);
}

TEST(two_parities_that_agree_are_used_and_one_is_not)
{
	for (unsigned int m = 1; m <= 2; m++) {
		struct rg_symbols lost = { { BIT(1) } };
		struct stripe stripe;
		struct rg_slice slice;

		stripe_open(&stripe, "rs:k=3,m=%u", m);
		slice = load(&stripe, &lost);
		rg_slice_complete_confirmed(stripe.planner, &slice);
		CHECK_EQ(slice.known.bits[0], m == 2 ? 0x1f : 0x05);
		check_known(&stripe, &slice);
		stripe_close(&stripe);
	}
}
