// SPDX-License-Identifier: GPL-2.0-only
/*
 * Searches for Class B parities by simulated annealing from Construction 1, and
 * prints dm-regen/code/families/search_results.c. All arithmetic is on integers and the
 * seed is fixed, so every machine prints the same.
 *
 * Usage: class-b-search [K TAU B [STEPS [SEED]]]
 */
#include "code/families/class_b.h"
#include "code/plan.h"

#define SHIPPED_MAX_K 12
#define SHIPPED_MAX_TAU 4
#define SHIPPED_MAX_B 3
#define MAX_PARITIES (RG_SEARCHED_MAX_K * RG_SEARCHED_MAX_K)
#define WORDS RG_BIT_WORDS(RG_SEARCHED_MAX_K *RG_SEARCHED_MAX_K)
#define MAX_EDITS 3
#define STEPS_PER_K 60000

/* Members cost writes, so the fewer the better where reads are equal. */
#define COST_OF_READ 64
#define COST_OF_MEMBER 8
#define FIRST_TEMPERATURE 16

struct set {
	u64 bits[WORDS];
};

struct design {
	struct set parities[MAX_PARITIES];
};

struct search {
	struct rg_spec spec;
	unsigned int nr_parities;
	unsigned int words;
	struct set rows[RG_SEARCHED_MAX_K];
	struct set columns[RG_SEARCHED_MAX_K];
	struct design design;
	/* The members toggled since the last accepted move. */
	struct {
		unsigned int parity, data;
	} toggles[4 * MAX_EDITS];
	unsigned int nr_toggles;
	u64 random;
};

/* SplitMix64. */
static u64 next_random(struct search *search)
{
	u64 z = search->random += 0x9e3779b97f4a7c15ULL;

	z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ULL;
	z = (z ^ z >> 27) * 0x94d049bb133111ebULL;
	return z ^ z >> 31;
}

static unsigned int below(struct search *search, unsigned int bound)
{
	return next_random(search) % bound;
}

static unsigned int count_outside(const struct search *search,
				  const struct set *set, const struct set *held)
{
	unsigned int count = 0;

	for (unsigned int word = 0; word < search->words; word++)
		count += hweight64(set->bits[word] & ~held->bits[word]);
	return count;
}

/* A parity, and the rows of its members in the column under repair. */
struct option {
	const struct set *members;
	u32 rows;
};

static unsigned int list_options(const struct search *search, unsigned int j,
				 struct option *options)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < search->nr_parities; i++) {
		const struct set *members = &search->design.parities[i];
		u32 rows = 0;

		for (unsigned int word = 0; word < search->words; word++)
			for (u64 bits = members->bits[word] &
					search->columns[j].bits[word];
			     bits; bits &= bits - 1)
				rows |= BIT((word * 64 + __ffs64(bits)) /
					    search->spec.k);
		if (rows)
			options[count++] = (struct option){ members, rows };
	}
	return count;
}

/*
 * A fast model of the planner. After row j it takes the cheapest parity that
 * has one unknown member, or else a whole row through Class A.
 */
static unsigned int repair_reads(const struct search *search, unsigned int j)
{
	unsigned int k = search->spec.k, reads = k + search->spec.tau;
	struct option options[MAX_PARITIES];
	unsigned int count = list_options(search, j, options);
	struct set held;
	u32 open = 0;

	for (unsigned int word = 0; word < WORDS; word++)
		held.bits[word] = search->rows[j].bits[word] |
				  search->columns[j].bits[word];
	for (unsigned int i = search->spec.tau + 1; i < k; i++)
		open |= BIT((j + i) % k);

	while (open) {
		struct option best = { &search->rows[__ffs64(open)],
				       open & -open };
		unsigned int least = count_outside(search, best.members, &held);

		for (unsigned int i = 0; i < count && least; i++) {
			unsigned int cost;

			if (hweight32(options[i].rows & open) != 1)
				continue;
			cost = count_outside(search, options[i].members, &held);
			if (cost < least) {
				least = cost;
				best = options[i];
			}
		}
		reads += least + 1;
		open &= ~best.rows;
		for (unsigned int word = 0; word < WORDS; word++)
			held.bits[word] |= best.members->bits[word];
	}
	return reads;
}

static unsigned int design_cost(const struct search *search)
{
	static const struct set none;
	unsigned int cost = 0;

	for (unsigned int i = 0; i < search->nr_parities; i++) {
		unsigned int members = count_outside(
			search, &search->design.parities[i], &none);

		if (!members)
			return UINT_MAX;
		cost += COST_OF_MEMBER * members;
	}
	for (unsigned int j = 0; j < search->spec.k; j++)
		cost += COST_OF_READ * repair_reads(search, j);
	return cost;
}

static void flip(struct search *search, unsigned int parity, unsigned int data)
{
	search->design.parities[parity].bits[data / 64] ^= BIT_ULL(data % 64);
}

static void toggle(struct search *search, unsigned int parity,
		   unsigned int data)
{
	search->toggles[search->nr_toggles].parity = parity;
	search->toggles[search->nr_toggles++].data = data;
	flip(search, parity, data);
}

static unsigned int any_covered(struct search *search)
{
	const struct rg_spec *spec = &search->spec;
	unsigned int j = below(search, spec->k);
	unsigned int i = spec->tau + 1 + below(search, rg_class_b_span(spec));

	return rg_piggyback_data(spec, j + i, j);
}

static unsigned int any_member(struct search *search, unsigned int parity)
{
	const u64 *bits = search->design.parities[parity].bits;
	unsigned int end = search->spec.k * search->spec.k, count = 0, data;
	u16 members[WORDS * 64];

	rg_for_each_bit(data, bits, end)
		members[count++] = data;
	return count ? members[below(search, count)] : any_covered(search);
}

/* Adds, drops, replaces, shifts or swaps a member. */
static void edit(struct search *search)
{
	enum {
		ADD,
		DROP,
		REPLACE,
		SHIFT,
		SWAP
	};
	unsigned int from = below(search, search->nr_parities);
	unsigned int to = below(search, search->nr_parities);
	unsigned int member = any_member(search, from);
	unsigned int kind = below(search, SWAP + 3);

	if (kind != ADD)
		toggle(search, from, member);
	if (kind == ADD || kind == REPLACE)
		toggle(search, from, any_covered(search));
	if (kind >= SWAP) {
		unsigned int other = any_member(search, to);

		toggle(search, to, other);
		toggle(search, from, other);
	}
	if (kind >= SHIFT)
		toggle(search, to, member);
}

static void anneal(struct search *search, u64 steps)
{
	unsigned int cost = design_cost(search), least = cost;
	struct design best = search->design;

	for (u64 step = 0; step < steps; step++) {
		/* A rise of n temperatures passes with a chance of 2^-n. */
		u64 luck = __ffs64(next_random(search) | BIT_ULL(63)) * 16;
		unsigned int edits = 1, trial;

		luck += below(search, 16);
		luck = luck * FIRST_TEMPERATURE * (steps - step) / steps / 16;
		if (!below(search, 4))
			edits += 1 + below(search, MAX_EDITS - 1);
		search->nr_toggles = 0;
		while (edits--)
			edit(search);

		trial = design_cost(search);
		if (trial <= cost + luck)
			cost = trial;
		else
			for (unsigned int i = 0; i < search->nr_toggles; i++)
				flip(search, search->toggles[i].parity,
				     search->toggles[i].data);
		if (cost < least) {
			least = cost;
			best = search->design;
		}
	}
	search->design = best;
}

static struct rg_code *create_or_exit(const struct rg_spec *spec,
				      const struct rg_terms *terms)
{
	struct rg_error error;
	struct rg_code *code;

	if (rg_code_create(&code, spec, terms, &error)) {
		fprintf(stderr, "class-b-search: %s\n", error.text);
		exit(1);
	}
	return code;
}

static void start_from_formula(struct search *search)
{
	struct rg_code *code = create_or_exit(&search->spec, NULL);
	unsigned int k = search->spec.k;

	search->nr_parities = search->spec.b * k;
	search->words = RG_BIT_WORDS(k * k);
	for (unsigned int data = 0; data < k * k; data++) {
		rg_bit_set(search->rows[data / k].bits, data);
		rg_bit_set(search->columns[data % k].bits, data);
		for (unsigned int i = 0; i < search->nr_parities; i++)
			if (rg_class_b_parity(code, i / k, i % k)[data])
				flip(search, i, data);
	}
	rg_code_destroy(code);
}

static void write_terms(const struct search *search, struct rg_terms *terms)
{
	unsigned int k = search->spec.k, data;
	FILE *text = fmemopen(terms->data, sizeof(terms->data), "w");

	for (unsigned int i = 0; text && i < search->nr_parities; i++) {
		fputs(i ? " " : "", text);
		rg_for_each_bit(data, search->design.parities[i].bits, k * k)
			fprintf(text, "%x%x", data / k, data % k);
	}
	if (!text || fflush(text) || ftell(text) >= RG_TERMS_BYTES) {
		fputs("class-b-search: the terms outgrow a superblock\n",
		      stderr);
		exit(1);
	}
	terms->bytes = ftell(text);
	fclose(text);
}

/* What the planner itself reads to repair each data column in turn. */
static unsigned int planned_reads(const struct rg_spec *spec,
				  const struct rg_terms *terms)
{
	struct rg_code *code = create_or_exit(spec, terms);
	struct rg_planner *planner = rg_planner_create(code);
	unsigned int reads = 0;

	for (unsigned int j = 0; j < spec->k; j++) {
		struct rg_symbols lost = { 0 };
		const struct rg_plan *plan;

		rg_symbols_add_columns(&lost, code, BIT(j));
		if (!planner || rg_plan_recover(planner, &lost, &lost, &plan)) {
			fputs("class-b-search: no repair plan\n", stderr);
			exit(1);
		}
		reads += plan->nr_read;
		rg_planner_forget(planner);
	}
	rg_planner_destroy(planner);
	rg_code_destroy(code);
	return reads;
}

static void print_result(unsigned int k, unsigned int tau, unsigned int b,
			 u64 steps, u64 seed)
{
	/* Class B does not depend on a, so the least one serves. */
	struct search search = {
		.spec = { .family = RG_PIGGYBACK,
			  .k = k,
			  .a = tau + 1,
			  .tau = tau,
			  .b = b },
		.random = seed,
	};
	unsigned int before = planned_reads(&search.spec, NULL);
	const int line = 64;
	struct rg_terms terms;

	start_from_formula(&search);
	anneal(&search, steps);
	write_terms(&search, &terms);
	search.spec.class_b = RG_CLASS_B_SEARCHED;

	printf("\t{ %u, %u, %u, /* %u reads; the formula takes %u */", k, tau,
	       b, planned_reads(&search.spec, &terms), before);
	for (int at = 0; at < terms.bytes; at += line)
		printf("\n\t  \"%.*s\"", min(line, terms.bytes - at),
		       terms.data + at);
	printf(" },\n");
}

static void print_shipped(void)
{
	printf("// SPDX-License-Identifier: GPL-2.0-only\n"
	       "/* Printed by tools/class_b_search.c; `make search` repeats it. */\n"
	       "#include \"code/families/class_b.h\"\n\n"
	       "/* clang-format off */\n"
	       "const struct rg_search_result rg_search_results[] = {\n");
	for (unsigned int k = 4; k <= SHIPPED_MAX_K; k++)
		for (unsigned int tau = 1; tau <= SHIPPED_MAX_TAU; tau++)
			for (unsigned int b = 1; b <= SHIPPED_MAX_B; b++)
				if (tau + b < k)
					print_result(k, tau, b, STEPS_PER_K * k,
						     1);
	printf("\t{ 0 },\n};\n");
}

int main(int argc, char **argv)
{
	/* K, TAU, B, STEPS and SEED. */
	u64 numbers[] = { 0, 0, 0, 0, 1 };
	bool valid = argc == 1 || (argc >= 4 && argc <= 6);

	for (int i = 1; valid && i < argc; i++) {
		char *end;

		numbers[i - 1] = strtoull(argv[i], &end, 10);
		valid = !*end && numbers[i - 1] && numbers[i - 1] <= U32_MAX;
	}
	if (!valid || numbers[0] > RG_SEARCHED_MAX_K) {
		fprintf(stderr,
			"usage: class-b-search [K TAU B [STEPS [SEED]]]\n"
			"The numbers are positive, and K is at most %d.\n",
			RG_SEARCHED_MAX_K);
		return 2;
	}
	if (argc == 1)
		print_shipped();
	else
		print_result(numbers[0], numbers[1], numbers[2],
			     numbers[3] ?: STEPS_PER_K * numbers[0],
			     numbers[4]);
	return 0;
}
