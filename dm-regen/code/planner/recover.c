// SPDX-License-Identifier: GPL-2.0-only
/*
 * Turns the solver's checks into sums, in the cheaper of two ways. Directly,
 * each result is one sum over the reads. In steps, a check with one unknown
 * yields it, and a joint solve goes through the checks' partial sums, so that
 * long rows are summed once and XOR stays XOR.
 */
#include "code/planner/planner.h"

static bool is_wanted_row(const struct rg_solver *solver, unsigned int row)
{
	return rg_bit_test(solver->wanted.bits, solver->symbol_of_row[row]);
}

static void start(struct rg_planner *planner)
{
	const struct rg_solver *solver = &planner->solver;
	struct rg_recovery *state = &planner->recovery;
	unsigned int slot, word;

	rg_builder_reset(&planner->builder);
	state->now = 0;
	memset(state->time, 0, planner->code->symbols * sizeof(*state->time));
	for (word = 0; word < solver->words; word++)
		state->resolved.bits[word] = ~solver->unknown.bits[word];
	for (slot = 0; slot < solver->table.width; slot++) {
		state->partial[slot] = 0;
		state->open[slot] = 0;
		for (word = 0; solver->used[slot] && word < solver->words;
		     word++)
			state->open[slot] += hweight64(
				solver->basis[slot]->members.bits[word] &
				solver->unknown.bits[word]);
	}
}

/* Gathers @scale times the members of the check in @slot that are in hand. */
static void gather(struct rg_planner *planner, unsigned int slot, u8 scale)
{
	const struct rg_check *check = planner->solver.basis[slot];
	const struct rg_recovery *state = &planner->recovery;
	unsigned int since = 0, symbol;

	if (state->partial[slot]) {
		rg_builder_add(&planner->builder, state->partial[slot], scale);
		since = state->partial_time[slot] + 1;
	}
	rg_for_each_bit(symbol, check->members.bits, planner->code->symbols)
		if (rg_bit_test(state->resolved.bits, symbol) &&
		    state->time[symbol] >= since)
			rg_builder_add(&planner->builder, symbol,
				       rg_gf_mul(scale, check->coef[symbol]));
}

/* Gathers the unknown of @row. A check with nothing open sums to zero. */
static void gather_row(struct rg_planner *planner, unsigned int row)
{
	const struct rg_matrix *table = &planner->solver.table;
	const u8 *cells = rg_matrix_row(table, row);
	unsigned int slot;

	for (slot = 0; slot < table->width; slot++)
		if (cells[slot] && planner->recovery.open[slot])
			gather(planner, slot, cells[slot]);
	cond_resched();
}

static u64 build_directly(struct rg_planner *planner)
{
	const struct rg_solver *solver = &planner->solver;
	unsigned int row;

	start(planner);
	for (row = 0; row < solver->table.width; row++) {
		if (is_wanted_row(solver, row)) {
			gather_row(planner, row);
			rg_builder_assign(&planner->builder,
					  solver->symbol_of_row[row]);
		}
	}
	return rg_builder_prune(&planner->builder, &solver->wanted);
}

static void resolve(struct rg_planner *planner, unsigned int symbol)
{
	const struct rg_solver *solver = &planner->solver;
	struct rg_recovery *state = &planner->recovery;
	unsigned int slot;

	rg_builder_assign(&planner->builder, symbol);
	rg_bit_set(state->resolved.bits, symbol);
	state->time[symbol] = ++state->now;
	for (slot = 0; slot < solver->table.width; slot++)
		if (state->open[slot] && solver->basis[slot]->coef[symbol])
			state->open[slot]--;
}

/* Solves a check that has one unknown left, if there is any. */
static bool peel(struct rg_planner *planner)
{
	const struct rg_solver *solver = &planner->solver;
	const struct rg_recovery *state = &planner->recovery;
	unsigned int slot, symbol;

	for (slot = 0; slot < solver->table.width; slot++) {
		const struct rg_check *check = solver->basis[slot];

		if (state->open[slot] != 1)
			continue;
		rg_for_each_bit(symbol, check->members.bits,
				planner->code->symbols) {
			if (rg_bit_test(state->resolved.bits, symbol))
				continue;
			gather(planner, slot, rg_gf_inv(check->coef[symbol]));
			resolve(planner, symbol);
			return true;
		}
	}
	return false;
}

/* Solves the unknown that takes the fewest checks, if any is left to solve. */
static bool solve_jointly(struct rg_planner *planner)
{
	const struct rg_solver *solver = &planner->solver;
	const struct rg_matrix *table = &solver->table;
	struct rg_recovery *state = &planner->recovery;
	unsigned int best = UINT_MAX, best_row = 0, row, slot;

	for (row = 0; row < table->width; row++) {
		const u8 *cells = rg_matrix_row(table, row);
		unsigned int checks = 0;

		if (rg_bit_test(state->resolved.bits,
				solver->symbol_of_row[row]) ||
		    !rg_solver_yields(solver, row))
			continue;
		for (slot = 0; slot < table->width; slot++)
			checks += cells[slot] && state->open[slot];
		if (checks < best) {
			best = checks;
			best_row = row;
		}
	}
	if (best == UINT_MAX)
		return false;

	for (slot = 0; slot < table->width; slot++) {
		if (!rg_matrix_row(table, best_row)[slot] ||
		    !state->open[slot] || state->partial[slot])
			continue;
		gather(planner, slot, 1);
		state->partial[slot] = rg_builder_keep(&planner->builder);
		state->partial_time[slot] = state->now;
	}
	gather_row(planner, best_row);
	resolve(planner, solver->symbol_of_row[best_row]);
	return true;
}

static u64 build_in_steps(struct rg_planner *planner)
{
	start(planner);
	while (peel(planner) || solve_jointly(planner))
		;
	if (planner->builder.nr_terms > rg_max_recovery_terms(planner->code))
		return U64_MAX;
	return rg_builder_prune(&planner->builder, &planner->solver.wanted);
}

/*
 * Whether the family names a repair for all that is wanted and unavailable, with
 * every helper available, and @most reads or fewer. If so, sets @unread to the
 * symbols that it does without.
 */
static bool find_named_repair(const struct rg_planner *planner,
			      const struct rg_symbols *wanted,
			      const struct rg_symbols *unavailable,
			      unsigned int most, struct rg_symbols *unread)
{
	const struct rg_code *code = planner->code;
	const struct rg_symbols *helpers = NULL;
	unsigned int reads = 0, symbol, word;

	if (!code->repairs)
		return false;
	rg_for_each_bit(symbol, wanted->bits, code->symbols) {
		if (!rg_bit_test(unavailable->bits, symbol))
			continue;
		if (helpers && helpers != &code->repairs[symbol / code->rows])
			return false;
		helpers = &code->repairs[symbol / code->rows];
	}
	if (!helpers)
		return false;
	memset(unread, 0, sizeof(*unread));
	rg_symbols_add_columns(unread, code, BIT_ULL(code->columns) - 1);
	for (word = 0; word < planner->solver.words; word++) {
		u64 read = helpers->bits[word] |
			   (wanted->bits[word] & ~unavailable->bits[word]);

		if (read & unavailable->bits[word])
			return false;
		unread->bits[word] &= ~read;
		reads += hweight64(read);
	}
	return reads <= most;
}

int rg_build_recovery(struct rg_planner *planner,
		      const struct rg_symbols *wanted,
		      const struct rg_symbols *unavailable)
{
	int reads = rg_solve(&planner->solver, wanted, unavailable);
	struct rg_symbols unread;
	u64 direct;

	if (reads < 0)
		return -EIO;
	if (find_named_repair(planner, wanted, unavailable, reads, &unread)) {
		if (rg_solve(&planner->solver, wanted, &unread) >= 0) {
			/* These sums share their inputs, and fuse into one pass. */
			build_directly(planner);
			return 0;
		}
		/* A family's mistake must not cost data. */
		rg_solve(&planner->solver, wanted, unavailable);
	}
	direct = build_directly(planner);
	if (build_in_steps(planner) > direct)
		build_directly(planner);
	return 0;
}
