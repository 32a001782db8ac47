// SPDX-License-Identifier: GPL-2.0-only
#include "code/planner/builder.h"

/* Arithmetic in units of one XOR; a sum also has to store its result. */
#define COST_OF_TERM 2
#define COST_OF_MULTIPLICATION 1
#define COST_OF_SUM 3

unsigned int rg_plan_max_buffers(const struct rg_code *code)
{
	return RG_VALUES_PER_SYMBOL * code->symbols;
}

unsigned int rg_draft_recovery_terms(const struct rg_code *code)
{
	unsigned int results =
		min(code->symbols - code->data_symbols, code->symbols / 2);

	return results * (code->symbols - results);
}

/* By delta a parity takes its old value and two terms for each of its data. */
static unsigned int update_terms(const struct rg_code *code)
{
	unsigned int cells = code->symbols * code->data_symbols;
	unsigned int terms = code->symbols, i;

	for (i = 0; i < cells; i++)
		terms += code->generator[i] ? 2 : 0;
	return terms;
}

int rg_draft_init(struct rg_draft *draft, const struct rg_code *code)
{
	draft->code = code;
	draft->nr_values = rg_plan_max_buffers(code);
	draft->max_sums = draft->nr_values;
	draft->max_terms = rg_draft_recovery_terms(code) + update_terms(code);
	draft->sums = rg_zalloc(draft->max_sums * sizeof(*draft->sums));
	draft->terms = rg_zalloc(draft->max_terms * sizeof(*draft->terms));
	return draft->sums && draft->terms ? 0 : -ENOMEM;
}

void rg_draft_exit(struct rg_draft *draft)
{
	rg_free(draft->terms);
	rg_free(draft->sums);
}

void rg_draft_reset(struct rg_draft *draft)
{
	draft->nr_sums = 0;
	draft->nr_terms = 0;
	draft->next_temporary = 2 * draft->code->symbols;
}

void rg_draft_add(struct rg_draft *draft, unsigned int value, u8 coef)
{
	draft->coef[value] ^= coef;
	rg_bit_set(draft->gathered, value);
}

void rg_draft_assign(struct rg_draft *draft, unsigned int value)
{
	struct rg_gf_sum *sum = &draft->sums[draft->nr_sums++];
	unsigned int source;

	sum->dst = value;
	sum->nr_terms = 0;
	sum->terms = draft->terms + min(draft->nr_terms, draft->max_terms);
	rg_for_each_bit(source, draft->gathered, draft->nr_values) {
		struct rg_gf_term term = { source, draft->coef[source] };

		draft->coef[source] = 0;
		rg_bit_clear(draft->gathered, source);
		if (term.coef && draft->nr_terms++ < draft->max_terms) {
			draft->terms[draft->nr_terms - 1] = term;
			sum->nr_terms++;
		}
	}
}

unsigned int rg_draft_keep(struct rg_draft *draft)
{
	rg_draft_assign(draft, draft->next_temporary);
	return draft->next_temporary++;
}

static void start_live(struct rg_draft *draft, const struct rg_symbols *wanted)
{
	memset(draft->live, 0, sizeof(draft->live));
	memcpy(draft->live, wanted->bits, sizeof(wanted->bits));
}

/* Steps back over @sum: its terms become live and its result does not exist. */
static void unwind(struct rg_draft *draft, const struct rg_gf_sum *sum)
{
	unsigned int i;

	rg_bit_clear(draft->live, sum->dst);
	for (i = 0; i < sum->nr_terms; i++)
		rg_bit_set(draft->live, sum->terms[i].buffer);
}

static unsigned int multiplications(const struct rg_gf_sum *sum)
{
	unsigned int count = 0, i;

	for (i = 0; i < sum->nr_terms; i++)
		count += sum->terms[i].coef != 1;
	return count;
}

u64 rg_draft_prune(struct rg_draft *draft, const struct rg_symbols *wanted)
{
	unsigned int first = draft->nr_sums, i = draft->nr_sums;
	u64 cost = 0;

	start_live(draft, wanted);
	while (i--) {
		const struct rg_gf_sum *sum = &draft->sums[i];

		if (!rg_bit_test(draft->live, sum->dst))
			continue;
		unwind(draft, sum);
		cost += COST_OF_SUM + COST_OF_TERM * sum->nr_terms +
			COST_OF_MULTIPLICATION * multiplications(sum);
		draft->sums[--first] = *sum;
	}
	draft->nr_sums -= first;
	memmove(draft->sums, draft->sums + first,
		draft->nr_sums * sizeof(*draft->sums));
	for (i = 0; i < RG_BIT_WORDS(draft->code->symbols); i++)
		cost += (u64)hweight64(draft->live[i]) << 32;
	return cost;
}

static size_t plan_bytes(const struct rg_draft *draft, unsigned int sums,
			 unsigned int terms)
{
	size_t lists = 2 * draft->code->symbols * sizeof(u16);

	return ALIGN(sizeof(struct rg_plan) + lists, 8) +
	       ALIGN(rg_gf_program_bound(sums, terms), 8);
}

size_t rg_draft_max_bytes(const struct rg_draft *draft)
{
	return plan_bytes(draft, draft->max_sums, draft->max_terms);
}

size_t rg_draft_bytes(const struct rg_draft *draft)
{
	return plan_bytes(draft, draft->nr_sums, draft->nr_terms);
}

/*
 * Gives the next buffers to the live values of one kind, which start at @base,
 * and lists their symbols. Returns how many there are.
 */
static unsigned int list_live(struct rg_draft *draft, unsigned int base,
			      u16 *list, unsigned int first_buffer)
{
	unsigned int end = base + draft->code->symbols, count = 0, value;

	for (value = rg_bit_next(draft->live, base, end); value < end;
	     value = rg_bit_next(draft->live, value + 1, end)) {
		draft->buffer_of_value[value] = first_buffer + count;
		list[first_buffer + count++] = value - base;
	}
	return count;
}

static bool is_result(const struct rg_draft *draft, unsigned int value,
		      const struct rg_symbols *wanted, bool update)
{
	unsigned int symbols = draft->code->symbols;

	if (update)
		return value >= symbols && value < 2 * symbols;
	return value < symbols && rg_bit_test(wanted->bits, value);
}

/* Returns how many buffers the lists name. */
static unsigned int number_buffers(struct rg_draft *draft,
				   const struct rg_symbols *wanted,
				   const struct rg_symbols *given,
				   struct rg_plan *plan, u16 *list)
{
	unsigned int fresh = rg_new_value(draft, 0), listed, i;

	start_live(draft, wanted);
	for (i = draft->nr_sums; i--;)
		unwind(draft, &draft->sums[i]);
	plan->read = list;
	plan->nr_read = list_live(draft, 0, list, 0);
	listed = plan->nr_read;

	plan->given = list + listed;
	if (given) {
		rg_for_each_bit(i, given->bits, draft->code->symbols)
			rg_bit_set(draft->live, fresh + i);
		plan->nr_given = list_live(draft, fresh, list, listed);
		listed += plan->nr_given;
	}

	memset(draft->live, 0, sizeof(draft->live));
	for (i = 0; i < draft->nr_sums; i++)
		if (is_result(draft, draft->sums[i].dst, wanted, given))
			rg_bit_set(draft->live, draft->sums[i].dst);
	plan->out = list + listed;
	plan->nr_out = list_live(draft, given ? fresh : 0, list, listed);
	listed += plan->nr_out;

	for (i = 0; i < draft->nr_sums; i++)
		if (!rg_bit_test(draft->live, draft->sums[i].dst))
			draft->buffer_of_value[draft->sums[i].dst] =
				listed + plan->nr_temp++;
	return listed;
}

size_t rg_draft_finish(struct rg_draft *draft, const struct rg_symbols *wanted,
		       const struct rg_symbols *given, struct rg_plan *plan)
{
	struct rg_gf_program *program;
	unsigned int i, j;
	size_t bytes;

	memset(plan, 0, sizeof(*plan));
	bytes = number_buffers(draft, wanted, given, plan, (u16 *)(plan + 1));
	bytes = ALIGN(sizeof(*plan) + bytes * sizeof(u16), 8);

	for (i = 0; i < draft->nr_sums; i++) {
		struct rg_gf_sum *sum = &draft->sums[i];
		struct rg_gf_term *terms =
			draft->terms + (sum->terms - draft->terms);

		sum->dst = draft->buffer_of_value[sum->dst];
		for (j = 0; j < sum->nr_terms; j++)
			terms[j].buffer =
				draft->buffer_of_value[terms[j].buffer];
		plan->xors += sum->nr_terms ? sum->nr_terms - 1 : 0;
		plan->multiplications += multiplications(sum);
	}
	program = (struct rg_gf_program *)((u8 *)plan + bytes);
	plan->program = program;
	bytes += rg_gf_compile(program, draft->sums, draft->nr_sums);
	return ALIGN(bytes, 8);
}
