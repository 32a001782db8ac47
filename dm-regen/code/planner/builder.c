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

unsigned int rg_max_recovery_terms(const struct rg_code *code)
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

int rg_builder_init(struct rg_plan_builder *builder, const struct rg_code *code)
{
	builder->code = code;
	builder->nr_values = rg_plan_max_buffers(code);
	builder->max_sums = builder->nr_values;
	builder->max_terms = rg_max_recovery_terms(code) + update_terms(code);
	builder->sums = rg_zalloc(builder->max_sums * sizeof(*builder->sums));
	builder->terms =
		rg_zalloc(builder->max_terms * sizeof(*builder->terms));
	return builder->sums && builder->terms ? 0 : -ENOMEM;
}

void rg_builder_exit(struct rg_plan_builder *builder)
{
	rg_free(builder->terms);
	rg_free(builder->sums);
}

void rg_builder_reset(struct rg_plan_builder *builder)
{
	builder->nr_sums = 0;
	builder->nr_terms = 0;
	builder->next_temporary = 2 * builder->code->symbols;
}

void rg_builder_add(struct rg_plan_builder *builder, unsigned int value,
		    u8 coef)
{
	builder->coef[value] ^= coef;
	rg_bit_set(builder->gathered, value);
}

void rg_builder_assign(struct rg_plan_builder *builder, unsigned int value)
{
	struct rg_gf_sum *sum = &builder->sums[builder->nr_sums++];
	unsigned int source;

	sum->dst = value;
	sum->nr_terms = 0;
	sum->terms =
		builder->terms + min(builder->nr_terms, builder->max_terms);
	rg_for_each_bit(source, builder->gathered, builder->nr_values) {
		struct rg_gf_term term = { source, builder->coef[source] };

		builder->coef[source] = 0;
		rg_bit_clear(builder->gathered, source);
		if (term.coef && builder->nr_terms++ < builder->max_terms) {
			builder->terms[builder->nr_terms - 1] = term;
			sum->nr_terms++;
		}
	}
}

unsigned int rg_builder_keep(struct rg_plan_builder *builder)
{
	rg_builder_assign(builder, builder->next_temporary);
	return builder->next_temporary++;
}

unsigned int rg_builder_temporaries_left(const struct rg_plan_builder *builder)
{
	return builder->nr_values - builder->next_temporary;
}

static void start_live(struct rg_plan_builder *builder,
		       const struct rg_symbols *wanted)
{
	memset(builder->live, 0, sizeof(builder->live));
	memcpy(builder->live, wanted->bits, sizeof(wanted->bits));
}

/* Steps back over @sum: its terms become live and its result does not exist. */
static void unwind(struct rg_plan_builder *builder, const struct rg_gf_sum *sum)
{
	unsigned int i;

	rg_bit_clear(builder->live, sum->dst);
	for (i = 0; i < sum->nr_terms; i++)
		rg_bit_set(builder->live, sum->terms[i].buffer);
}

static unsigned int multiplications(const struct rg_gf_sum *sum)
{
	unsigned int count = 0, i;

	for (i = 0; i < sum->nr_terms; i++)
		count += sum->terms[i].coef != 1;
	return count;
}

u64 rg_builder_prune(struct rg_plan_builder *builder,
		     const struct rg_symbols *wanted)
{
	unsigned int first = builder->nr_sums, i = builder->nr_sums;
	u64 cost = 0;

	start_live(builder, wanted);
	while (i--) {
		const struct rg_gf_sum *sum = &builder->sums[i];

		if (!rg_bit_test(builder->live, sum->dst))
			continue;
		unwind(builder, sum);
		cost += COST_OF_SUM + COST_OF_TERM * sum->nr_terms +
			COST_OF_MULTIPLICATION * multiplications(sum);
		builder->sums[--first] = *sum;
	}
	builder->nr_sums -= first;
	memmove(builder->sums, builder->sums + first,
		builder->nr_sums * sizeof(*builder->sums));
	for (i = 0; i < RG_BIT_WORDS(builder->code->symbols); i++)
		cost += (u64)hweight64(builder->live[i]) << 32;
	return cost;
}

static size_t plan_bytes(const struct rg_plan_builder *builder,
			 unsigned int sums, unsigned int terms)
{
	size_t lists = 2 * builder->code->symbols * sizeof(u16);

	return ALIGN(sizeof(struct rg_plan) + lists, 8) +
	       ALIGN(rg_gf_program_bound(sums, terms), 8);
}

size_t rg_builder_max_bytes(const struct rg_plan_builder *builder)
{
	return plan_bytes(builder, builder->max_sums, builder->max_terms);
}

size_t rg_builder_bytes(const struct rg_plan_builder *builder)
{
	return plan_bytes(builder, builder->nr_sums, builder->nr_terms);
}

/*
 * Gives the next buffers to the live values of one kind, which start at @base,
 * and lists their symbols. Returns how many there are.
 */
static unsigned int list_live(struct rg_plan_builder *builder,
			      unsigned int base, u16 *list,
			      unsigned int first_buffer)
{
	unsigned int end = base + builder->code->symbols, count = 0, value;

	for (value = rg_bit_next(builder->live, base, end); value < end;
	     value = rg_bit_next(builder->live, value + 1, end)) {
		builder->buffer_of_value[value] = first_buffer + count;
		list[first_buffer + count++] = value - base;
	}
	return count;
}

static bool is_result(const struct rg_plan_builder *builder, unsigned int value,
		      const struct rg_symbols *wanted, bool update)
{
	unsigned int symbols = builder->code->symbols;

	if (update)
		return value >= symbols && value < 2 * symbols;
	return value < symbols && rg_bit_test(wanted->bits, value);
}

/* Returns how many buffers the lists name. */
static unsigned int number_buffers(struct rg_plan_builder *builder,
				   const struct rg_symbols *wanted,
				   const struct rg_symbols *given,
				   struct rg_plan *plan, u16 *list)
{
	unsigned int fresh = rg_new_value(builder, 0), listed, i;

	start_live(builder, wanted);
	for (i = builder->nr_sums; i--;)
		unwind(builder, &builder->sums[i]);
	plan->read = list;
	plan->nr_read = list_live(builder, 0, list, 0);
	listed = plan->nr_read;

	plan->given = list + listed;
	if (given) {
		rg_for_each_bit(i, given->bits, builder->code->symbols)
			rg_bit_set(builder->live, fresh + i);
		plan->nr_given = list_live(builder, fresh, list, listed);
		listed += plan->nr_given;
	}

	memset(builder->live, 0, sizeof(builder->live));
	for (i = 0; i < builder->nr_sums; i++)
		if (is_result(builder, builder->sums[i].dst, wanted, given))
			rg_bit_set(builder->live, builder->sums[i].dst);
	plan->out = list + listed;
	plan->nr_out = list_live(builder, given ? fresh : 0, list, listed);
	listed += plan->nr_out;

	for (i = 0; i < builder->nr_sums; i++)
		if (!rg_bit_test(builder->live, builder->sums[i].dst))
			builder->buffer_of_value[builder->sums[i].dst] =
				listed + plan->nr_temp++;
	return listed;
}

size_t rg_builder_finish(struct rg_plan_builder *builder,
			 const struct rg_symbols *wanted,
			 const struct rg_symbols *given, struct rg_plan *plan)
{
	struct rg_gf_program *program;
	struct rg_gf_work work;
	unsigned int i, j;
	size_t bytes;

	memset(plan, 0, sizeof(*plan));
	bytes = number_buffers(builder, wanted, given, plan, (u16 *)(plan + 1));
	bytes = ALIGN(sizeof(*plan) + bytes * sizeof(u16), 8);

	for (i = 0; i < builder->nr_sums; i++) {
		struct rg_gf_sum *sum = &builder->sums[i];
		struct rg_gf_term *terms =
			builder->terms + (sum->terms - builder->terms);

		sum->dst = builder->buffer_of_value[sum->dst];
		for (j = 0; j < sum->nr_terms; j++)
			terms[j].buffer =
				builder->buffer_of_value[terms[j].buffer];
	}
	program = (struct rg_gf_program *)((u8 *)plan + bytes);
	plan->program = program;
	bytes += rg_gf_compile(program, builder->sums, builder->nr_sums);
	work = rg_gf_program_work(program);
	plan->xors = work.xors;
	plan->multiplications = work.multiplications;
	return ALIGN(bytes, 8);
}
