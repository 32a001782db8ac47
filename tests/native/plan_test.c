// SPDX-License-Identifier: GPL-2.0-only
/* The planner: right bytes, exact refusals, few reads, a bounded memory. */
#include "stripe.h"

static const struct rg_symbols nothing;

static struct rg_symbols only(unsigned int symbol)
{
	struct rg_symbols set = { 0 };

	rg_bit_set(set.bits, symbol);
	return set;
}

static bool contains(const struct rg_symbols *set,
		     const struct rg_symbols *part)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(set->bits); i++)
		if (part->bits[i] & ~set->bits[i])
			return false;
	return true;
}

/* Whole columns, scattered bad symbols, or both. */
static struct rg_symbols random_damage(const struct stripe *stripe)
{
	struct rg_symbols set =
		stripe_pick(stripe, test_below(2) * test_below(40), false);

	for (u32 lost = test_below(4); lost; lost--)
		rg_symbols_add_columns(&set, stripe->code,
				       BIT(test_below(stripe->code->columns)));
	return set;
}

TEST(recovery_succeeds_exactly_when_the_wanted_are_determined)
{
	unsigned int solved = 0, refused = 0;
	struct stripe stripe;

	for (const char *const *spec = stripe_samples; *spec; spec++) {
		stripe_open(&stripe, "%s", *spec);
		for (int round = 0; round < 200; round++) {
			struct rg_symbols lost = random_damage(&stripe);
			struct rg_symbols known =
				stripe_determined(&stripe, &lost);
			struct rg_symbols wanted =
				stripe_pick(&stripe, 1 + test_below(50), false);
			bool possible = contains(&known, &wanted);

			CHECK_EQ(!!stripe_recover(&stripe, &wanted, &lost),
				 possible);
			CHECK(stripe_recover(&stripe, &known, &lost));
			solved += possible;
			refused += !possible;
		}
		stripe_close(&stripe);
	}
	CHECK(solved > 1000 && refused > 100);
}

TEST(updates_work_whenever_the_data_survives)
{
	struct stripe stripe;

	for (const char *const *spec = stripe_samples; *spec; spec++) {
		stripe_open(&stripe, "%s", *spec);
		for (int round = 0; round < 150; round++) {
			struct rg_symbols lost = random_damage(&stripe);
			struct rg_symbols known =
				stripe_determined(&stripe, &lost);
			struct rg_symbols data = stripe_all_data(&stripe);
			struct rg_symbols changed = stripe_pick(
				&stripe, 1 + test_below(round % 2 ? 10 : 100),
				true);

			CHECK(stripe_update(&stripe, &changed, &lost) ||
			      !contains(&known, &data));
			if (round % 10 == 0)
				CHECK_EQ(stripe_update(&stripe, &data, &lost)
						 ->nr_read,
					 0);
		}
		stripe_close(&stripe);
	}
}

/* The fewer of the reads that pure delta and pure encoding take. */
static unsigned int textbook_reads(const struct rg_code *code,
				   const struct rg_plan *plan,
				   const struct rg_symbols *changed)
{
	unsigned int by_encoding = 0;

	for (unsigned int data = 0; data < code->data_symbols; data++) {
		bool needed = false;

		for (unsigned int i = 0; i < plan->nr_out; i++)
			needed |= rg_generator_row(code, plan->out[i])[data];
		by_encoding +=
			needed &&
			!rg_bit_test(changed->bits, code->symbol_of_data[data]);
	}
	return min_t(u32, by_encoding, plan->nr_given + plan->nr_out);
}

TEST(updates_read_no_more_than_delta_or_encoding)
{
	struct stripe stripe;

	for (const char *const *spec = stripe_samples; *spec; spec++) {
		stripe_open(&stripe, "%s", *spec);
		for (unsigned int percent = 1; percent < 100; percent += 2) {
			struct rg_symbols changed =
				stripe_pick(&stripe, percent, true);
			const struct rg_plan *plan =
				stripe_update(&stripe, &changed, &nothing);

			CHECK(plan->nr_read <=
			      textbook_reads(stripe.code, plan, &changed));
		}
		stripe_close(&stripe);
	}
}

TEST(a_read_and_a_write_of_one_symbol_are_remembered_apart)
{
	struct rg_symbols first = only(0);
	struct stripe stripe;

	stripe_open(&stripe, "rs:k=6,m=2");
	for (int round = 0; round < 2; round++) {
		CHECK_EQ(stripe_recover(&stripe, &first, &first)->nr_out, 1);
		CHECK_EQ(stripe_update(&stripe, &first, &first)->nr_out, 2);
	}
	stripe_close(&stripe);
}

TEST(a_parity_cannot_be_given)
{
	struct rg_symbols parity = only(7);
	const struct rg_plan *plan;
	struct stripe stripe;

	stripe_open(&stripe, "rs:k=6,m=2");
	CHECK_EQ(rg_plan_update(stripe.planner, &parity, &nothing, &plan),
		 -EINVAL);
	stripe_close(&stripe);
}

static unsigned int reads_for(const char *spec, u32 wanted, u32 lost)
{
	struct rg_symbols want, unavailable;
	struct stripe stripe;
	unsigned int reads;

	stripe_open(&stripe, "%s", spec);
	want = stripe_columns(&stripe, wanted);
	unavailable = stripe_columns(&stripe, lost);
	reads = stripe_recover(&stripe, &want, &unavailable)->nr_read;
	stripe_close(&stripe);
	return reads;
}

TEST(local_groups_come_first)
{
	/* Its groups are columns 0-4, 5-9 and 10-12. */
	const char *spec = "lrc1:k=8,r=4,t=3";

	CHECK_EQ(reads_for(spec, 0x401, 0x401), 4 + 2);
	CHECK_EQ(reads_for(spec, 0x001, 0x021), 4);
	CHECK_EQ(reads_for(spec, 0x001, 0x003), 8);
	CHECK_EQ(reads_for(spec, 0xc00, 0xc00), 8);
	/* Wanted columns that are available serve as helpers for nothing. */
	CHECK_EQ(reads_for(spec, 0x00f, 0x001), 4);
}

TEST(an_unavailable_helper_costs_little)
{
	const char *spec = "piggyback:k=5,a=2,tau=1,b=3";

	/* Without the last Class B leg it is the code with b=2. */
	CHECK(reads_for(spec, BIT(0), BIT(0) | BIT(9)) <= 10);
	for (unsigned int helper = 1; helper < 10; helper++)
		CHECK(reads_for(spec, BIT(0), BIT(0) | BIT(helper)) <= 14);
}

TEST(one_lost_symbol_takes_its_shortest_check)
{
	struct stripe stripe;

	for (const char *const *spec = stripe_samples; *spec; spec++) {
		const struct rg_code *code;

		stripe_open(&stripe, "%s", *spec);
		code = stripe.code;
		for (unsigned int symbol = 0; symbol < code->symbols;
		     symbol++) {
			struct rg_symbols wanted = only(symbol);
			struct rg_symbols lost = stripe_columns(
				&stripe, BIT(symbol / code->rows));
			const struct rg_plan *plan =
				stripe_recover(&stripe, &wanted, &lost);

			for (unsigned int i = 0; i < code->nr_checks; i++) {
				const u64 *members =
					code->checks[i].members.bits;
				unsigned int all = 0, missing = 0, member;

				rg_for_each_bit(member, members,
						code->symbols) {
					all++;
					missing +=
						rg_bit_test(lost.bits, member);
				}
				if (missing == 1 &&
				    rg_bit_test(members, symbol))
					CHECK(plan->nr_read < all);
			}
		}
		stripe_close(&stripe);
	}
}

/* Returns a digest of the plans' addresses. */
static u64 plan_working_set(struct stripe *stripe, u32 lost)
{
	const struct rg_code *code = stripe->code;
	const struct rg_plan *plan;
	u64 digest = 0;

	for (unsigned int turn = 0; turn <= code->columns; turn++) {
		u64 turned = (u64)lost << turn;
		struct rg_symbols away = stripe_columns(
			stripe, turned | turned >> code->columns);

		if (turn == code->columns)
			away = nothing;
		CHECK_EQ(rg_plan_recover(stripe->planner, &away, &away, &plan),
			 0);
		for (unsigned int data = 0; data < code->data_symbols; data++) {
			struct rg_symbols one =
				only(code->symbol_of_data[data]);

			CHECK_EQ(rg_plan_update(stripe->planner, &one, &away,
						&plan),
				 0);
			digest = digest * 31 + (size_t)plan;
			if (!contains(&away, &one))
				continue;
			CHECK_EQ(rg_plan_recover(stripe->planner, &one, &away,
						 &plan),
				 0);
			digest = digest * 31 + (size_t)plan;
		}
	}
	return digest;
}

TEST(the_working_set_stays_remembered)
{
	struct stripe stripe;

	for (const char *const *spec = stripe_samples; *spec; spec++) {
		u32 lost;

		stripe_open(&stripe, "%s", *spec);
		lost = BIT(stripe.code->proven_tolerance) - 1;
		CHECK_EQ(plan_working_set(&stripe, lost),
			 plan_working_set(&stripe, lost));
		stripe_close(&stripe);
	}
}

TEST(a_full_planner_says_so_and_keeps_its_plans)
{
	const struct rg_plan *first, *plan;
	struct rg_symbols lost, changed;
	struct stripe stripe;
	int err;

	stripe_open(&stripe, "rs:k=24,m=4");
	lost = stripe_columns(&stripe, 0x13);
	first = stripe_rebuild(&stripe, 0x13);
	do {
		changed = stripe_pick(&stripe, 50, true);
		err = rg_plan_update(stripe.planner, &changed, &lost, &plan);
	} while (!err);
	CHECK_EQ(err, -ENOSPC);
	CHECK(stripe_rebuild(&stripe, 0x13) == first);
	rg_planner_forget(stripe.planner);
	CHECK_EQ(rg_plan_update(stripe.planner, &changed, &lost, &plan), 0);
	stripe_close(&stripe);
}

TEST(the_largest_codes_plan_at_their_tolerance)
{
	static const char *const largest[] = {
		"rs:k=16,m=16",
		"piggyback:k=16,a=15,tau=1,b=1",
		"piggyback:k=16,a=8,tau=4,b=8",
		"piggyback:k=30,a=2,tau=1,b=0",
		"lrc2:k=14,r=7,t=16",
		"rbt:n=23,k=7",
		"rbt:n=23,k=1",
	};
	struct stripe stripe;

	for (unsigned int i = 0; i < ARRAY_SIZE(largest); i++) {
		struct rg_symbols lost, changed;
		u32 mask;

		stripe_open(&stripe, "%s", largest[i]);
		mask = BIT(stripe.code->proven_tolerance) - 1;
		lost = stripe_columns(&stripe, mask);
		changed = stripe_pick(&stripe, 30, true);
		CHECK(rg_survives(stripe.planner, mask));
		CHECK(stripe_rebuild(&stripe, mask));
		CHECK(stripe_update(&stripe, &changed, &lost));
		stripe_close(&stripe);
	}
}
