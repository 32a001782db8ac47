// SPDX-License-Identifier: GPL-2.0-only
#include "stripe.h"

const char *const stripe_samples[] = {
	"rs:k=1,m=1",
	"rs:k=1,m=3",
	"rs:k=2,m=2",
	"rs:k=6,m=2",
	"rs:k=8,m=6",
	"hub:k=1,m=2",
	"hub:k=6,m=2",
	"hub:k=4,m=2,rows=8",
	"hub:k=5,m=3,rows=2",
	"hub:k=4,m=3,rows=9",
	"hub:k=7,m=4",
	"piggyback:k=3,a=2,tau=1,b=1",
	"piggyback:k=5,a=2,tau=1,b=0",
	"piggyback:k=5,a=2,tau=1,b=3",
	"piggyback:k=6,a=3,tau=2,b=1",
	"piggyback:k=8,a=4,tau=3,b=2",
	"piggyback:k=6,a=2,tau=1,b=2,class_b=heuristic",
	"piggyback:k=7,a=3,tau=1,b=3,class_b=greedy",
	"piggyback:k=7,a=3,tau=2,b=2,class_b=searched",
	"lrc1:k=2,r=1,t=2",
	"lrc1:k=6,r=3,t=3",
	"lrc1:k=4,r=2,t=6",
	"lrc2:k=6,r=3,t=4",
	"lrc2:k=4,r=2,t=6",
	"rbt:n=2,k=1",
	"rbt:n=6,k=4",
	"rbt:n=7,k=3",
	NULL,
};

void stripe_open(struct stripe *stripe, const char *format, ...)
{
	struct rg_error error;
	struct rg_spec spec;
	va_list arguments;
	static bool ready;

	if (!ready)
		CHECK_MSG(!rg_gf_init(NULL, &error), "%s", error.text);
	ready = true;
	va_start(arguments, format);
	vsnprintf(stripe->name, sizeof(stripe->name), format, arguments);
	va_end(arguments);
	CHECK_MSG(!rg_spec_parse(&spec, stripe->name, &error) &&
			  !rg_code_create(&stripe->code, &spec, NULL, &error),
		  "%s: %s", stripe->name, error.text);
	stripe->planner = rg_planner_create(stripe->code);
	stripe->symbols = calloc(stripe->code->symbols, STRIPE_BYTES);
	CHECK(stripe->planner && stripe->symbols);
	test_fill(stripe->symbols, stripe->code->symbols * STRIPE_BYTES);
	if (stripe->code->linear)
		stripe_encode(stripe->code, stripe->symbols);
}

void stripe_close(struct stripe *stripe)
{
	free(stripe->symbols);
	rg_planner_destroy(stripe->planner);
	rg_code_destroy(stripe->code);
}

void stripe_encode(const struct rg_code *code, symbol_bytes *symbols)
{
	for (unsigned int symbol = 0; symbol < code->symbols; symbol++) {
		const u8 *row = rg_generator_row(code, symbol);

		if (code->data_of_symbol[symbol] != RG_NOT_DATA)
			continue;
		memset(symbols[symbol], 0, STRIPE_BYTES);
		for (unsigned int data = 0; data < code->data_symbols; data++)
			if (row[data])
				rg_gf_mul_add(
					symbols[symbol],
					symbols[code->symbol_of_data[data]],
					row[data], STRIPE_BYTES);
	}
}

struct rg_symbols stripe_columns(const struct stripe *stripe, u32 mask)
{
	struct rg_symbols set = { 0 };

	rg_symbols_add_columns(&set, stripe->code, mask);
	return set;
}

struct rg_symbols stripe_all_data(const struct stripe *stripe)
{
	return stripe_pick(stripe, 100, true);
}

struct rg_symbols stripe_pick(const struct stripe *stripe, unsigned int percent,
			      bool only_data)
{
	const struct rg_code *code = stripe->code;
	struct rg_symbols set = { 0 };

	for (unsigned int symbol = 0; symbol < code->symbols; symbol++)
		if (test_below(100) < percent &&
		    (!only_data || code->data_of_symbol[symbol] != RG_NOT_DATA))
			rg_bit_set(set.bits, symbol);
	return set;
}

/* Reduces @row by @basis, where row i leads in cell i. Returns its own lead. */
static unsigned int reduce(const u8 *basis, u8 *row, unsigned int width)
{
	for (unsigned int lead = 0; lead < width; lead++) {
		const u8 *other = basis + lead * width;
		u8 factor;

		if (!row[lead])
			continue;
		if (!other[lead])
			return lead;
		factor = rg_gf_mul(row[lead], rg_gf_inv(other[lead]));
		for (unsigned int i = lead; i < width; i++)
			if (other[i])
				row[i] ^= rg_gf_mul(factor, other[i]);
	}
	return width;
}

struct rg_symbols stripe_determined(const struct stripe *stripe,
				    const struct rg_symbols *unavailable)
{
	const struct rg_code *code = stripe->code;
	unsigned int width = code->data_symbols, symbol, lead;
	u8 *basis = calloc(width, width), row[RG_MAX_SYMBOLS];
	struct rg_symbols set = { 0 };

	for (symbol = 0; symbol < code->symbols; symbol++) {
		if (rg_bit_test(unavailable->bits, symbol))
			continue;
		rg_bit_set(set.bits, symbol);
		memcpy(row, rg_generator_row(code, symbol), width);
		lead = reduce(basis, row, width);
		if (lead < width)
			memcpy(basis + lead * width, row, width);
	}
	rg_for_each_bit(symbol, unavailable->bits, code->symbols) {
		memcpy(row, rg_generator_row(code, symbol), width);
		if (reduce(basis, row, width) == width)
			rg_bit_set(set.bits, symbol);
	}
	free(basis);
	return set;
}

static struct rg_symbols list_to_set(const u16 *list, unsigned int count)
{
	struct rg_symbols set = { 0 };

	for (unsigned int i = 0; i < count; i++) {
		CHECK(!i || list[i - 1] < list[i]);
		rg_bit_set(set.bits, list[i]);
	}
	return set;
}

/* Reads come from the stripe; the given data and the results are @after's. */
static void run(const struct stripe *stripe, const struct rg_plan *plan,
		const struct rg_symbols *unavailable, symbol_bytes *after)
{
	static symbol_bytes scratch[3 * RG_MAX_SYMBOLS];
	static u8 *buffers[ARRAY_SIZE(scratch)];
	unsigned int count = 0, i;

	list_to_set(plan->read, plan->nr_read);
	for (i = 0; i < plan->nr_read; i++) {
		CHECK(!rg_bit_test(unavailable->bits, plan->read[i]));
		buffers[count++] = stripe->symbols[plan->read[i]];
	}
	for (i = 0; i < plan->nr_given; i++)
		buffers[count++] = after[plan->given[i]];
	for (i = 0; i < plan->nr_out + plan->nr_temp; i++)
		buffers[count++] = memset(scratch[i], 0xa5, STRIPE_BYTES);
	CHECK(count <= rg_plan_max_buffers(stripe->code));
	rg_gf_run(plan->program, buffers, STRIPE_BYTES);
	for (i = 0; i < plan->nr_out; i++)
		CHECK_MSG(!memcmp(scratch[i], after[plan->out[i]],
				  STRIPE_BYTES),
			  "%s: symbol %u is wrong", stripe->name, plan->out[i]);
}

static const struct rg_plan *ask(struct stripe *stripe,
				 __typeof__(rg_plan_recover) *function,
				 const struct rg_symbols *subject,
				 const struct rg_symbols *unavailable)
{
	const struct rg_plan *plan = NULL;
	int err = function(stripe->planner, subject, unavailable, &plan);

	if (err == -ENOSPC) {
		rg_planner_forget(stripe->planner);
		err = function(stripe->planner, subject, unavailable, &plan);
	}
	CHECK_EQ(err, plan ? 0 : -EIO);
	return plan;
}

const struct rg_plan *stripe_recover(struct stripe *stripe,
				     const struct rg_symbols *wanted,
				     const struct rg_symbols *unavailable)
{
	const struct rg_plan *plan =
		ask(stripe, rg_plan_recover, wanted, unavailable);
	struct rg_symbols read, out;

	if (!plan)
		return NULL;
	read = list_to_set(plan->read, plan->nr_read);
	out = list_to_set(plan->out, plan->nr_out);
	CHECK_EQ(plan->nr_given, 0);
	for (unsigned int i = 0; i < ARRAY_SIZE(out.bits); i++) {
		CHECK(out.bits[i] == (wanted->bits[i] & unavailable->bits[i]));
		CHECK(!(wanted->bits[i] & ~out.bits[i] & ~read.bits[i]));
	}
	run(stripe, plan, unavailable, stripe->symbols);
	return plan;
}

const struct rg_plan *stripe_rebuild(struct stripe *stripe, u32 lost)
{
	struct rg_symbols set = stripe_columns(stripe, lost);

	return stripe_recover(stripe, &set, &set);
}

const struct rg_plan *stripe_update(struct stripe *stripe,
				    const struct rg_symbols *changed,
				    const struct rg_symbols *unavailable)
{
	static symbol_bytes after[RG_MAX_SYMBOLS];
	const struct rg_code *code = stripe->code;
	const struct rg_plan *plan =
		ask(stripe, rg_plan_update, changed, unavailable);
	struct rg_symbols given, out;
	unsigned int symbol;

	if (!plan)
		return NULL;
	memcpy(after, stripe->symbols, code->symbols * STRIPE_BYTES);
	rg_for_each_bit(symbol, changed->bits, code->symbols)
		test_fill(after[symbol], STRIPE_BYTES);
	stripe_encode(code, after);

	given = list_to_set(plan->given, plan->nr_given);
	CHECK(!memcmp(&given, changed, sizeof(given)));
	out = list_to_set(plan->out, plan->nr_out);
	for (symbol = 0; symbol < code->symbols; symbol++)
		CHECK_EQ(rg_bit_test(out.bits, symbol),
			 !rg_bit_test(changed->bits, symbol) &&
				 !rg_bit_test(unavailable->bits, symbol) &&
				 memcmp(after[symbol], stripe->symbols[symbol],
					STRIPE_BYTES));
	run(stripe, plan, unavailable, after);
	return plan;
}
