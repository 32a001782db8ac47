// SPDX-License-Identifier: GPL-2.0-only
#include "code/slice.h"
#include "code/planner/planner.h"

static u8 *buffer_of(const struct rg_slice *slice, unsigned int symbol)
{
	return slice->symbols + symbol * slice->stride;
}

static void complement(const struct rg_code *code, struct rg_symbols *set,
		       const struct rg_symbols *of)
{
	unsigned int symbol;

	memset(set, 0, sizeof(*set));
	for (symbol = 0; symbol < code->symbols; symbol++)
		if (!rg_bit_test(of->bits, symbol))
			rg_bit_set(set->bits, symbol);
}

/*
 * Computes @wanted, which are all unavailable, into their own buffers or else
 * into the first scratch buffers. Returns NULL if they are not determined.
 */
static const struct rg_plan *compute(struct rg_planner *planner,
				     const struct rg_slice *slice,
				     const struct rg_symbols *wanted,
				     const struct rg_symbols *unavailable,
				     bool in_place)
{
	const struct rg_plan *plan = NULL;
	u8 **buffer = planner->buffers;
	unsigned int i;

	if (rg_plan_recover(planner, wanted, unavailable, &plan) == -ENOSPC) {
		rg_planner_forget(planner);
		rg_plan_recover(planner, wanted, unavailable, &plan);
	}
	if (!plan)
		return NULL;
	for (i = 0; i < plan->nr_read; i++)
		*buffer++ = buffer_of(slice, plan->read[i]);
	for (i = 0; i < plan->nr_out + plan->nr_temp; i++)
		*buffer++ = in_place && i < plan->nr_out ?
				    buffer_of(slice, plan->out[i]) :
				    slice->scratch + i * slice->bytes;
	rg_gf_run(plan->program, planner->buffers, slice->bytes);
	return plan;
}

void rg_slice_complete(struct rg_planner *planner, struct rg_slice *slice)
{
	struct rg_symbols unknown, found;
	const struct rg_plan *plan;
	unsigned int i;

	complement(planner->code, &unknown, &slice->known);
	plan = compute(planner, slice, &unknown, &unknown, true);
	if (!plan) {
		rg_solver_reach(&planner->solver, &unknown, &found);
		plan = compute(planner, slice, &found, &unknown, true);
	}
	for (i = 0; plan && i < plan->nr_out; i++)
		rg_bit_set(slice->known.bits, plan->out[i]);
}

/* Whether the old data in @parity is known: the changed part, or the rest. */
static bool inputs_known(const struct rg_code *code,
			 const struct rg_slice *slice, unsigned int parity,
			 const struct rg_symbols *changed, bool changed_part)
{
	const u8 *row = rg_generator_row(code, parity);
	unsigned int data;

	for (data = 0; data < code->data_symbols; data++) {
		unsigned int symbol = code->symbol_of_data[data];

		if (row[data] &&
		    rg_bit_test(changed->bits, symbol) == changed_part &&
		    !rg_bit_test(slice->known.bits, symbol))
			return false;
	}
	return true;
}

/* Returns whether the new value of @parity could be told. */
static bool update_parity(const struct rg_code *code, struct rg_slice *slice,
			  unsigned int parity, const struct rg_symbols *changed,
			  u8 *const *data)
{
	const u8 *row = rg_generator_row(code, parity);
	bool by_delta = rg_bit_test(slice->known.bits, parity) &&
			inputs_known(code, slice, parity, changed, true);
	u8 *sum = buffer_of(slice, parity);
	unsigned int i;

	if (!by_delta) {
		if (!inputs_known(code, slice, parity, changed, false))
			return false;
		memset(sum, 0, slice->bytes);
	}
	for (i = 0; i < code->data_symbols; i++) {
		unsigned int symbol = code->symbol_of_data[i];
		bool is_changed = rg_bit_test(changed->bits, symbol);

		if (!row[i])
			continue;
		if (is_changed)
			rg_gf_mul_add(sum, data[symbol], row[i], slice->bytes);
		if (is_changed == by_delta)
			rg_gf_mul_add(sum, buffer_of(slice, symbol), row[i],
				      slice->bytes);
	}
	return true;
}

void rg_slice_update(struct rg_planner *planner, struct rg_slice *slice,
		     const struct rg_symbols *changed, u8 *const *data,
		     struct rg_symbols *affected)
{
	const struct rg_code *code = planner->code;
	unsigned int symbol;

	/* Parities first: they need the old data. */
	for (symbol = 0; symbol < code->symbols; symbol++) {
		if (code->data_of_symbol[symbol] != RG_NOT_DATA ||
		    !rg_depends_on(code, symbol, changed))
			continue;
		rg_bit_set(affected->bits, symbol);
		if (update_parity(code, slice, symbol, changed, data))
			rg_bit_set(slice->known.bits, symbol);
		else
			rg_bit_clear(slice->known.bits, symbol);
		cond_resched();
	}
	rg_for_each_bit(symbol, changed->bits, code->symbols) {
		memcpy(buffer_of(slice, symbol), data[symbol], slice->bytes);
		rg_bit_set(slice->known.bits, symbol);
		rg_bit_set(affected->bits, symbol);
	}
}

/*
 * Whether the symbols outside @ignored agree: whether those that follow from
 * the others hold what the others say. Adds the former to @ignored.
 */
static bool agrees(struct rg_planner *planner, const struct rg_slice *slice,
		   struct rg_symbols *ignored)
{
	struct rg_symbols redundant = { 0 };
	const struct rg_plan *plan;
	unsigned int i;

	rg_solver_rank(&planner->solver, ignored, &redundant);
	for (i = 0; i < ARRAY_SIZE(redundant.bits); i++)
		ignored->bits[i] |= redundant.bits[i];
	plan = compute(planner, slice, &redundant, ignored, false);
	for (i = 0; plan && i < plan->nr_out; i++)
		if (memcmp(slice->scratch + i * slice->bytes,
			   buffer_of(slice, plan->out[i]), slice->bytes))
			return false;
	return plan;
}

/* Fails, changing nothing, if the other columns do not determine this one. */
static bool correct(struct rg_planner *planner, struct rg_slice *slice,
		    unsigned int column, struct rg_symbols *unknown)
{
	struct rg_symbols wanted = { 0 };
	unsigned int i;

	rg_symbols_add_columns(&wanted, planner->code, BIT(column));
	for (i = 0; i < ARRAY_SIZE(wanted.bits); i++) {
		unknown->bits[i] |= wanted.bits[i];
		wanted.bits[i] &= slice->known.bits[i];
	}
	return compute(planner, slice, &wanted, unknown, true);
}

enum rg_verdict rg_slice_check(struct rg_planner *planner,
			       struct rg_slice *slice, unsigned int *column)
{
	const struct rg_code *code = planner->code;
	unsigned int suspects = 0, culprit = 0, i;
	struct rg_symbols ignored;

	complement(code, &ignored, &slice->known);
	if (agrees(planner, slice, &ignored))
		return RG_CONSISTENT;

	for (i = 0; i < code->columns && suspects < 2; i++) {
		complement(code, &ignored, &slice->known);
		rg_symbols_add_columns(&ignored, code, BIT(i));
		if (agrees(planner, slice, &ignored)) {
			suspects++;
			culprit = i;
		}
	}
	complement(code, &ignored, &slice->known);
	if (suspects != 1 || !correct(planner, slice, culprit, &ignored))
		return RG_AMBIGUOUS;
	*column = culprit;
	return RG_LOCATED;
}

void rg_slice_encode(struct rg_planner *planner, struct rg_slice *slice)
{
	const struct rg_code *code = planner->code;
	unsigned int symbol;

	for (symbol = 0; symbol < code->symbols; symbol++)
		if (code->data_of_symbol[symbol] == RG_NOT_DATA)
			rg_bit_clear(slice->known.bits, symbol);
	rg_slice_complete(planner, slice);
}

/* Keeps those of @wanted that are determined without any one more column. */
static void keep_confirmed(struct rg_planner *planner,
			   const struct rg_symbols *ignored,
			   struct rg_symbols *wanted)
{
	struct rg_symbols without, found;
	unsigned int column, i;

	for (column = 0; column < planner->code->columns; column++) {
		without = *ignored;
		rg_symbols_add_columns(&without, planner->code, BIT(column));
		rg_solver_reach(&planner->solver, &without, &found);
		for (i = 0; i < ARRAY_SIZE(found.bits); i++)
			wanted->bits[i] &= found.bits[i];
	}
}

/* Decodes unknown data without the columns in @mask, if the rest agree. */
static void decode_confirmed(struct rg_planner *planner, struct rg_slice *slice,
			     u32 mask)
{
	const struct rg_code *code = planner->code;
	struct rg_symbols wanted = { 0 }, ignored, unchecked;
	unsigned int i;

	for (i = 0; i < code->data_symbols; i++)
		if (!rg_bit_test(slice->known.bits, code->symbol_of_data[i]))
			rg_bit_set(wanted.bits, code->symbol_of_data[i]);
	if (rg_bit_next(wanted.bits, 0, code->symbols) == code->symbols)
		return;
	complement(code, &ignored, &slice->known);
	rg_symbols_add_columns(&ignored, code, mask);
	unchecked = ignored;
	if (!agrees(planner, slice, &unchecked))
		return;
	keep_confirmed(planner, &ignored, &wanted);
	if (compute(planner, slice, &wanted, &ignored, true))
		rg_for_each_bit(i, wanted.bits, code->symbols)
			rg_bit_set(slice->known.bits, i);
}

/* A parity of one data symbol gives an old or a new value, never a mixture. */
static void decode_copies(const struct rg_code *code, struct rg_slice *slice)
{
	unsigned int parity, data, terms, only = 0, i;

	rg_for_each_bit(parity, slice->known.bits, code->symbols) {
		const u8 *row = rg_generator_row(code, parity);

		for (terms = 0, i = 0; i < code->data_symbols; i++) {
			terms += !!row[i];
			only = row[i] ? i : only;
		}
		data = code->symbol_of_data[only];
		if (terms != 1 || rg_bit_test(slice->known.bits, data))
			continue;
		memset(buffer_of(slice, data), 0, slice->bytes);
		rg_gf_mul_add(buffer_of(slice, data), buffer_of(slice, parity),
			      rg_gf_inv(row[only]), slice->bytes);
		rg_bit_set(slice->known.bits, data);
	}
}

void rg_slice_complete_confirmed(struct rg_planner *planner,
				 struct rg_slice *slice)
{
	unsigned int column;

	decode_confirmed(planner, slice, 0);
	/* With parities to spare, one column may be torn. */
	for (column = 0; column < planner->code->columns; column++)
		decode_confirmed(planner, slice, BIT(column));
	decode_copies(planner->code, slice);
	rg_slice_encode(planner, slice);
}
