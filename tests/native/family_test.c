// SPDX-License-Identifier: GPL-2.0-only
/* What each family promises, over sweeps of its parameters. */
#include "code/families/family.h"
#include "gf/crc.h"
#include "stripe.h"

/* Calls @visit for every valid spec of @family up to @max_columns. */
static unsigned int sweep(enum rg_family family, enum rg_class_b class_b,
			  unsigned int max_columns,
			  void (*visit)(const struct rg_spec *spec))
{
	const unsigned int base = max_columns + 1;
	unsigned int visited = 0;

	for (unsigned int i = 0; i < base * base * base * base; i++) {
		unsigned int k = i % base, x = i / base % base;
		unsigned int y = i / base / base % base,
			     z = i / base / base / base;
		const struct rg_spec specs[] = {
			{ RG_RS, .k = k, .m = x },
			{ RG_PIGGYBACK, class_b, .k = k, .a = x, .tau = y,
			  .b = z },
			{ RG_LRC1, .k = k, .r = x, .t = y },
			{ RG_LRC2, .k = k, .r = x, .t = y },
			{ RG_MBR, .k = k, .n = x, .d = y },
			{ RG_RBT, .k = k, .n = x },
			{ RG_HUB, .k = k, .m = x, .rows = y },
		};
		const struct rg_family_ops *ops = rg_family_ops(family);
		const struct rg_spec *spec = &specs[family];

		if ((y && !ops->keys[2].name) || (z && !ops->keys[3].name))
			break;
		if (rg_spec_broken_rule(spec))
			continue;
		if (class_b == RG_CLASS_B_SEARCHED &&
		    (k < 4 || k > 12 || y > 4 || z > 3))
			continue;
		if (ops->shape(spec).columns <= max_columns) {
			visit(spec);
			visited++;
		}
	}
	return visited;
}

static void open_spec(struct stripe *stripe, const struct rg_spec *spec)
{
	char text[RG_SPEC_BYTES];

	rg_spec_format(spec, text);
	stripe_open(stripe, "%s", text);
}

static void try_every_pattern(const struct rg_spec *spec)
{
	unsigned int tolerance, smallest_fatal = UINT_MAX;
	struct stripe stripe;
	bool exact;

	open_spec(&stripe, spec);
	for (u32 lost = 0; lost < BIT(stripe.code->columns); lost++) {
		const struct rg_plan *plan = stripe_rebuild(&stripe, lost);

		CHECK_MSG(rg_survives(stripe.planner, lost) == !!plan,
			  "%s without %#x", stripe.name, lost);
		if (plan)
			CHECK_MSG(plan->nr_read <= stripe.code->data_symbols,
				  "%s without %#x reads %u", stripe.name, lost,
				  plan->nr_read);
		else
			smallest_fatal = min(smallest_fatal, hweight32(lost));
	}
	tolerance = rg_tolerance(stripe.planner, U64_MAX, &exact);
	CHECK(exact && tolerance >= stripe.code->proven_tolerance);
	CHECK_EQ(tolerance, smallest_fatal - 1);
	stripe_close(&stripe);
}

TEST(every_pattern_of_losses_decodes_or_is_refused)
{
	CHECK(sweep(RG_RS, 0, 10, try_every_pattern));
	CHECK(sweep(RG_LRC1, 0, 11, try_every_pattern));
	CHECK(sweep(RG_LRC2, 0, 12, try_every_pattern));
	CHECK(sweep(RG_RBT, 0, 8, try_every_pattern));
	CHECK(sweep(RG_HUB, 0, 9, try_every_pattern));
	for (int class_b = 0; class_b <= RG_CLASS_B_SEARCHED; class_b++)
		CHECK(sweep(RG_PIGGYBACK, class_b, class_b ? 9 : 10,
			    try_every_pattern));
}

static void try_degraded_updates(const char *spec)
{
	struct stripe stripe;

	stripe_open(&stripe, "%s", spec);
	for (u32 lost = 0; lost < BIT(stripe.code->columns); lost++) {
		struct rg_symbols away = stripe_columns(&stripe, lost);
		struct rg_symbols changed =
			stripe_pick(&stripe, 5 + test_below(60), true);

		if (rg_survives(stripe.planner, lost))
			CHECK(stripe_update(&stripe, &changed, &away));
	}
	stripe_close(&stripe);
}

TEST(every_survivable_pattern_takes_writes)
{
	try_degraded_updates("rs:k=6,m=2");
	try_degraded_updates("hub:k=6,m=2");
	try_degraded_updates("hub:k=6,m=3,rows=9");
	try_degraded_updates("piggyback:k=5,a=2,tau=1,b=3");
	try_degraded_updates("piggyback:k=6,a=3,tau=2,b=1,class_b=searched");
	try_degraded_updates("lrc1:k=6,r=3,t=3");
	try_degraded_updates("lrc2:k=6,r=3,t=4");
	try_degraded_updates("rbt:n=7,k=3");
}

static void try_random_patterns(struct stripe *stripe)
{
	for (int round = 0; round < 4; round++) {
		u32 lost = 0;

		while (hweight32(lost) < stripe->code->proven_tolerance)
			lost |= BIT(test_below(stripe->code->columns));
		CHECK_MSG(rg_survives(stripe->planner, lost), "%s without %#x",
			  stripe->name, lost);
	}
}

static void check_local_repair(const struct rg_spec *spec)
{
	unsigned int globals = spec->k + spec->k / spec->r;
	struct stripe stripe;

	open_spec(&stripe, spec);
	for (unsigned int column = 0; column < stripe.code->columns; column++) {
		const struct rg_plan *plan =
			stripe_rebuild(&stripe, BIT(column));
		bool one_group = spec->family == RG_LRC1 && column >= globals;
		unsigned int helpers = one_group ? spec->t - 1 : spec->r;

		CHECK(plan->nr_read <= helpers);
		/* Past k helpers, encoding afresh reads less than the group. */
		CHECK_MSG(!plan->multiplications || plan->nr_read < helpers,
			  "%s multiplies for %u", stripe.name, column);
		CHECK(!plan->multiplications || helpers > spec->k);
	}
	try_random_patterns(&stripe);
	stripe_close(&stripe);
}

TEST(lrc_repairs_any_column_by_xor_from_its_group)
{
	CHECK(sweep(RG_LRC1, 0, 20, check_local_repair));
	CHECK(sweep(RG_LRC2, 0, RG_MAX_COLUMNS, check_local_repair));
}

static void check_transfer(const struct rg_spec *spec)
{
	static const struct rg_symbols nothing;
	struct rg_symbols data;
	struct stripe stripe;

	open_spec(&stripe, spec);
	for (unsigned int column = 0; column < spec->n; column++) {
		const struct rg_plan *plan =
			stripe_rebuild(&stripe, BIT(column));

		CHECK_EQ(plan->xors + plan->multiplications, 0);
		CHECK(plan->nr_read <= spec->n - 1);
	}
	data = stripe_all_data(&stripe);
	if (spec->k + 2 >= spec->n)
		CHECK_EQ(
			stripe_update(&stripe, &data, &nothing)->multiplications,
			0);
	try_random_patterns(&stripe);
	stripe_close(&stripe);
}

TEST(rbt_repairs_by_copying)
{
	CHECK(sweep(RG_RBT, 0, 12, check_transfer));
}

static struct rg_code *create(const struct rg_spec *spec,
			      const struct rg_terms *terms)
{
	struct rg_error error;
	struct rg_code *code;

	CHECK_MSG(!rg_code_create(&code, spec, terms, &error), "%s",
		  error.text);
	return code;
}

static void check_prefix(const struct rg_spec *spec)
{
	struct rg_code *longer = create(spec, NULL), *shorter;
	struct rg_spec less = *spec;

	CHECK_EQ(longer->optional_columns, spec->b);
	less.b -= !!less.b;
	shorter = create(&less, longer->terms.bytes ? &longer->terms : NULL);
	CHECK(!memcmp(shorter->generator, longer->generator,
		      shorter->symbols * shorter->data_symbols));
	CHECK(!memcmp(&shorter->terms, &longer->terms, sizeof(longer->terms)));
	/* No parity is empty. */
	for (unsigned int i = 0; i < longer->nr_checks; i++)
		CHECK(longer->checks[i].weight >= 2);
	rg_code_destroy(shorter);
	rg_code_destroy(longer);
}

TEST(dropping_a_class_b_column_changes_no_other)
{
	for (int class_b = 0; class_b < RG_CLASS_B_SEARCHED; class_b++)
		CHECK(sweep(RG_PIGGYBACK, class_b, 18, check_prefix));
	CHECK(sweep(RG_PIGGYBACK, RG_CLASS_B_SEARCHED, 18, check_prefix));
}

TEST(a_small_budget_gives_the_proven_tolerance)
{
	struct stripe stripe;
	bool exact;

	stripe_open(&stripe, "piggyback:k=8,a=4,tau=3,b=2");
	CHECK_EQ(rg_tolerance(stripe.planner, 10, &exact), 2);
	CHECK(!exact);
	stripe_close(&stripe);
}

static u32 digest;

static void add_to_digest(const struct rg_spec *spec)
{
	struct rg_code *code;
	__le32 word;

	/* Class B depends on k, tau and b alone, so skip most wide Class As. */
	if (spec->k > 8 && spec->a > spec->tau + 1)
		return;
	code = create(spec, NULL);
	word = cpu_to_le32(code->checksum);
	digest = rg_crc32c(digest, &word, sizeof(word));
	for (unsigned int i = 0; code->linear && i < code->data_symbols; i++) {
		word = cpu_to_le32(code->symbol_of_data[i]);
		digest = rg_crc32c(digest, &word, sizeof(word));
	}
	rg_code_destroy(code);
}

/*
 * Volumes depend on every coefficient. If this fails, undo the change or give
 * the new construction a new name; never update these numbers.
 */
TEST(constructions_are_frozen)
{
	static const struct {
		enum rg_family family;
		enum rg_class_b class_b;
		unsigned int max_columns;
		u32 digest;
	} frozen[] = {
		{ RG_RS, 0, 32, 0xf6067c4f },
		{ RG_PIGGYBACK, RG_CLASS_B_FORMULA, 24, 0x819bdada },
		{ RG_PIGGYBACK, RG_CLASS_B_HEURISTIC, 24, 0x48bf61ba },
		{ RG_PIGGYBACK, RG_CLASS_B_GREEDY, 24, 0xed71070f },
		{ RG_PIGGYBACK, RG_CLASS_B_SEARCHED, 20, 0xbca5e90f },
		{ RG_LRC1, 0, 32, 0x6db9a1da },
		{ RG_LRC2, 0, 32, 0x3f8e8696 },
		{ RG_MBR, 0, 32, 0xbcb7aa3f },
		{ RG_RBT, 0, 23, 0xcbb73e53 },
	};

	for (unsigned int i = 0; i < ARRAY_SIZE(frozen); i++) {
		digest = RG_CRC_SEED;
		sweep(frozen[i].family, frozen[i].class_b,
		      frozen[i].max_columns, add_to_digest);
		CHECK_MSG(digest == frozen[i].digest, "entry %u is now %#010x",
			  i, digest);
	}
}
