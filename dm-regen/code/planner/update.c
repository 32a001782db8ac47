// SPDX-License-Identifier: GPL-2.0-only
/*
 * Plans a write. Each affected parity goes by delta, from its old value and the
 * old changed data, or is encoded from the unchanged data. Parities share those
 * reads, so the choice is a local search from a few starting points. Old values
 * that are unavailable are recovered first.
 */
#include "code/planner/planner.h"

enum start {
	ALL_ENCODED,
	EACH_ALONE,
	ALL_BY_DELTA,
	NR_STARTS
};

/* With fewer uses, a temporary for old plus new costs more than it saves. */
#define USES_TO_KEEP_DELTA 3

struct request {
	struct rg_planner *planner;
	const struct rg_code *code;
	struct rg_update *state;
	const struct rg_symbols *changed;
	const struct rg_symbols *unavailable;
};

bool rg_depends_on(const struct rg_code *code, unsigned int symbol,
		   const struct rg_symbols *changed)
{
	const u8 *row = rg_generator_row(code, symbol);
	unsigned int source;

	rg_for_each_bit(source, changed->bits, code->symbols)
		if (row[code->data_of_symbol[source]])
			return true;
	return false;
}

static int use(const struct request *request, unsigned int symbol, int step)
{
	const struct rg_code *code = request->code;
	u16 *uses = &request->state->uses[symbol];
	bool was_used = *uses;

	*uses += step;
	if (was_used && *uses)
		return 0;
	if (rg_bit_test(request->unavailable->bits, symbol))
		return step * (int)DIV_ROUND_UP(code->data_symbols, code->rows);
	return step;
}

/* Counts the inputs of @parity in or out. Returns the change in reads. */
static int use_inputs(const struct request *request, unsigned int parity,
		      bool by_delta, int step)
{
	const struct rg_code *code = request->code;
	const u8 *row = rg_generator_row(code, parity);
	int reads = by_delta ? use(request, parity, step) : 0;
	unsigned int data;

	for (data = 0; data < code->data_symbols; data++) {
		unsigned int symbol = code->symbol_of_data[data];

		if (row[data] &&
		    rg_bit_test(request->changed->bits, symbol) == by_delta)
			reads += use(request, symbol, step);
	}
	return reads;
}

/* Whether delta reads less for @parity, given the reads counted in so far. */
static bool prefers_delta(const struct request *request, unsigned int parity,
			  bool on_a_tie)
{
	int reads[2], way;

	for (way = 0; way < 2; way++) {
		reads[way] = use_inputs(request, parity, way, 1);
		use_inputs(request, parity, way, -1);
	}
	return reads[1] == reads[0] ? on_a_tie : reads[1] < reads[0];
}

/* Sets uses and needed from by_delta. */
static void count_needs(const struct request *request)
{
	struct rg_update *state = request->state;
	unsigned int symbols = request->code->symbols, symbol;

	memset(state->uses, 0, symbols * sizeof(*state->uses));
	rg_for_each_bit(symbol, state->affected.bits, symbols)
		use_inputs(request, symbol,
			   rg_bit_test(state->by_delta.bits, symbol), 1);
	memset(&state->needed, 0, sizeof(state->needed));
	for (symbol = 0; symbol < symbols; symbol++)
		if (state->uses[symbol])
			rg_bit_set(state->needed.bits, symbol);
}

/* Lets each parity change its way. Returns whether any did. */
static bool reconsider(const struct request *request)
{
	struct rg_update *state = request->state;
	unsigned int parity;
	bool moved = false;

	rg_for_each_bit(parity, state->affected.bits, request->code->symbols) {
		bool before = rg_bit_test(state->by_delta.bits, parity), after;

		use_inputs(request, parity, before, -1);
		after = prefers_delta(request, parity, before);
		use_inputs(request, parity, after, 1);
		if (after)
			rg_bit_set(state->by_delta.bits, parity);
		else
			rg_bit_clear(state->by_delta.bits, parity);
		moved |= after != before;
	}
	cond_resched();
	return moved;
}

static void choose_ways(const struct request *request, enum start start)
{
	struct rg_update *state = request->state;
	unsigned int symbols = request->code->symbols, parity;

	memset(&state->by_delta, 0, sizeof(state->by_delta));
	memset(state->uses, 0, symbols * sizeof(*state->uses));
	rg_for_each_bit(parity, state->affected.bits, symbols)
		if (start == ALL_BY_DELTA ||
		    (start == EACH_ALONE &&
		     prefers_delta(request, parity, false)))
			rg_bit_set(state->by_delta.bits, parity);
	count_needs(request);
}

/* The search only guesses what a lost value costs; the solver knows. */
static void weigh(const struct request *request, int *best)
{
	struct rg_update *state = request->state;
	unsigned int word;
	int reads = 0;

	for (word = 0; word < RG_BIT_WORDS(request->code->symbols); word++)
		reads += hweight64(state->needed.bits[word] &
				   ~request->unavailable->bits[word]);
	if (reads >= *best)
		return;
	if (*best != INT_MAX && !memcmp(&state->by_delta, &state->best_by_delta,
					sizeof(state->by_delta)))
		return;
	reads = rg_solve(&request->planner->solver, &state->needed,
			 request->unavailable);
	if (reads >= 0 && reads < *best) {
		*best = reads;
		state->best_by_delta = state->by_delta;
	}
}

static unsigned int current_value(const struct request *request,
				  unsigned int symbol)
{
	if (rg_bit_test(request->changed->bits, symbol) ||
	    rg_bit_test(request->state->affected.bits, symbol))
		return rg_new_value(&request->planner->builder, symbol);
	return symbol;
}

/* The lightest check that gives @parity from values in hand, or NULL. */
static const struct rg_check *find_shortcut(const struct request *request,
					    unsigned int parity)
{
	const struct rg_code *code = request->code;
	const struct rg_check *best = NULL, *check;

	for (check = code->checks; check < code->checks + code->nr_checks;
	     check++) {
		unsigned int missing = 0, word;

		if (!check->coef[parity] ||
		    (best && best->weight <= check->weight))
			continue;
		for (word = 0; word < RG_BIT_WORDS(code->symbols); word++)
			missing +=
				hweight64(check->members.bits[word] &
					  ~request->state->in_hand.bits[word]);
		if (missing == 1)
			best = check;
	}
	return best;
}

/* Gathers @scale times the members of @check that are in hand. */
static void gather_check(const struct request *request,
			 const struct rg_check *check, u8 scale)
{
	unsigned int symbol;

	rg_for_each_bit(symbol, check->members.bits, request->code->symbols)
		if (rg_bit_test(request->state->in_hand.bits, symbol))
			rg_builder_add(&request->planner->builder,
				       current_value(request, symbol),
				       rg_gf_mul(scale, check->coef[symbol]));
}

static void gather_data(const struct request *request, unsigned int parity,
			bool by_delta)
{
	struct rg_plan_builder *builder = &request->planner->builder;
	const struct rg_code *code = request->code;
	const u8 *row = rg_generator_row(code, parity);
	unsigned int data;

	if (by_delta)
		rg_builder_add(builder, parity, 1);
	for (data = 0; data < code->data_symbols; data++) {
		unsigned int symbol = code->symbol_of_data[data];

		if (!row[data])
			continue;
		if (!by_delta) {
			rg_builder_add(builder, current_value(request, symbol),
				       row[data]);
		} else if (!rg_bit_test(request->changed->bits, symbol)) {
			continue;
		} else if (request->state->delta[symbol]) {
			rg_builder_add(builder, request->state->delta[symbol],
				       row[data]);
		} else {
			rg_builder_add(builder, symbol, row[data]);
			rg_builder_add(builder, rg_new_value(builder, symbol),
				       row[data]);
		}
	}
}

static void build_parity(const struct request *request, unsigned int parity)
{
	struct rg_plan_builder *builder = &request->planner->builder;
	bool by_delta = rg_bit_test(request->state->by_delta.bits, parity);
	const struct rg_check *shortcut = find_shortcut(request, parity);

	/* A weight of two is a copy, which beats any delta and saves a read. */
	if (shortcut && (!by_delta || shortcut->weight == 2))
		gather_check(request, shortcut,
			     rg_gf_inv(shortcut->coef[parity]));
	else
		gather_data(request, parity, by_delta);
	rg_builder_assign(builder, rg_new_value(builder, parity));
	rg_bit_set(request->state->in_hand.bits, parity);
}

/* Whether all that @check lacks is a @pair of parities that are to be encoded. */
static bool lacks_a_pair(const struct request *request,
			 const struct rg_check *check, unsigned int pair[2])
{
	const struct rg_update *state = request->state;
	unsigned int missing = 0, symbol;

	rg_for_each_bit(symbol, check->members.bits, request->code->symbols) {
		if (rg_bit_test(state->in_hand.bits, symbol))
			continue;
		if (missing == 2 ||
		    !rg_bit_test(state->affected.bits, symbol) ||
		    rg_bit_test(state->by_delta.bits, symbol))
			return false;
		pair[missing++] = symbol;
	}
	return missing == 2;
}

/* Solves @check and the one that was kept, if they determine @x and @y. */
static void build_pair(const struct request *request,
		       const struct rg_check *check, unsigned int x,
		       unsigned int y)
{
	struct rg_plan_builder *builder = &request->planner->builder;
	struct rg_update *state = request->state;
	const u8 *kept = request->code->checks[state->half_check[x]].coef;
	u8 per_x = rg_gf_inv(kept[x]), ratio = rg_gf_mul(check->coef[x], per_x);
	u8 of_y = check->coef[y] ^ rg_gf_mul(ratio, kept[y]);

	if (!kept[y] || !of_y)
		return;
	gather_check(request, check, 1);
	rg_builder_add(builder, state->half_sum[x], ratio);
	rg_builder_add(builder, rg_builder_keep(builder), rg_gf_inv(of_y));
	rg_builder_assign(builder, rg_new_value(builder, y));

	rg_builder_add(builder, state->half_sum[x], per_x);
	rg_builder_add(builder, rg_new_value(builder, y),
		       rg_gf_mul(kept[y], per_x));
	rg_builder_assign(builder, rg_new_value(builder, x));
	rg_bit_set(state->in_hand.bits, x);
	rg_bit_set(state->in_hand.bits, y);
}

/*
 * Two short checks may hold the same two parities, each of which is twice as
 * long in the generator. Each check is summed in its turn, so that those with
 * the same inputs stay neighbours.
 */
static void build_coupled_parities(const struct request *request)
{
	struct rg_plan_builder *builder = &request->planner->builder;
	const struct rg_code *code = request->code;
	struct rg_update *state = request->state;
	unsigned int index = code->symbols - code->data_symbols, pair[2];

	memset(state->half_sum, 0, code->symbols * sizeof(*state->half_sum));
	for (; index < code->nr_checks && rg_builder_temporaries_left(builder);
	     index++) {
		const struct rg_check *check = &code->checks[index];

		if (!lacks_a_pair(request, check, pair))
			continue;
		if (state->half_sum[pair[0]]) {
			build_pair(request, check, pair[0], pair[1]);
			continue;
		}
		gather_check(request, check, 1);
		state->half_sum[pair[0]] = rg_builder_keep(builder);
		state->half_check[pair[0]] = index;
		cond_resched();
	}
}

static void build_parities(const struct request *request)
{
	struct rg_plan_builder *builder = &request->planner->builder;
	const struct rg_code *code = request->code;
	struct rg_update *state = request->state;
	unsigned int symbol, word, row;

	for (word = 0; word < RG_BIT_WORDS(code->symbols); word++)
		state->in_hand.bits[word] = (state->needed.bits[word] &
					     ~state->affected.bits[word]) |
					    request->changed->bits[word];
	rg_for_each_bit(symbol, request->changed->bits, code->symbols) {
		state->delta[symbol] = 0;
		if (state->uses[symbol] < USES_TO_KEEP_DELTA)
			continue;
		rg_builder_add(builder, symbol, 1);
		rg_builder_add(builder, rg_new_value(builder, symbol), 1);
		state->delta[symbol] = rg_builder_keep(builder);
	}
	/* In a single row, no short check has a partner. */
	if (code->rows > 1)
		build_coupled_parities(request);
	/* Row by row, so that sums with the same inputs are neighbours. */
	for (row = 0; row < code->rows; row++) {
		for (symbol = row; symbol < code->symbols; symbol += code->rows)
			if (rg_bit_test(state->affected.bits, symbol) &&
			    !rg_bit_test(state->in_hand.bits, symbol))
				build_parity(request, symbol);
		cond_resched();
	}
}

int rg_build_update(struct rg_planner *planner,
		    const struct rg_symbols *changed,
		    const struct rg_symbols *unavailable)
{
	const struct rg_code *code = planner->code;
	struct rg_update *state = &planner->update;
	const struct request request = { planner, code, state, changed,
					 unavailable };
	unsigned int symbol, start;
	int best = INT_MAX, err;

	rg_for_each_bit(symbol, changed->bits, code->symbols)
		if (code->data_of_symbol[symbol] == RG_NOT_DATA)
			return -EINVAL;
	memset(&state->affected, 0, sizeof(state->affected));
	for (symbol = 0; symbol < code->symbols; symbol++)
		if (code->data_of_symbol[symbol] == RG_NOT_DATA &&
		    !rg_bit_test(unavailable->bits, symbol) &&
		    rg_depends_on(code, symbol, changed))
			rg_bit_set(state->affected.bits, symbol);

	for (start = 0; start < NR_STARTS && best; start++) {
		choose_ways(&request, start);
		weigh(&request, &best);
		if (!reconsider(&request))
			continue;
		while (reconsider(&request))
			;
		count_needs(&request);
		weigh(&request, &best);
	}
	if (best == INT_MAX)
		return -EIO;

	state->by_delta = state->best_by_delta;
	count_needs(&request);
	err = rg_build_recovery(planner, &state->needed, unavailable);
	if (!err)
		build_parities(&request);
	return err;
}
