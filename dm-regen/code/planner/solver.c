// SPDX-License-Identifier: GPL-2.0-only
#include "code/planner/solver.h"

int rg_solver_init(struct rg_solver *solver, const struct rg_code *code)
{
	unsigned int symbols = code->symbols, check, word;

	solver->code = code;
	solver->words = RG_BIT_WORDS(symbols);
	solver->table.cells = rg_zalloc((symbols + code->nr_checks) * symbols);
	solver->candidates = rg_zalloc(code->nr_checks * sizeof(void *));
	solver->basis = rg_zalloc(symbols * sizeof(void *));
	if (!solver->table.cells || !solver->candidates || !solver->basis)
		return -ENOMEM;

	for (word = 0; word < solver->words; word++) {
		u64 once = 0, twice = 0;

		for (check = 0; check < code->nr_checks; check++) {
			u64 members = code->checks[check].members.bits[word];

			twice |= once & members;
			once |= members;
		}
		solver->lonely.bits[word] = ~twice;
	}
	return 0;
}

void rg_solver_exit(struct rg_solver *solver)
{
	rg_free(solver->basis);
	rg_free(solver->candidates);
	rg_free(solver->table.cells);
}

static bool is_candidate(const struct rg_solver *solver,
			 const struct rg_check *check)
{
	u64 any = 0;
	unsigned int word;

	for (word = 0; word < solver->words; word++) {
		u64 unknown = check->members.bits[word] &
			      solver->unknown.bits[word];

		if (unknown & solver->lonely.bits[word] &
		    ~solver->wanted.bits[word])
			return false;
		any |= unknown;
	}
	return any;
}

static void start_table(struct rg_solver *solver)
{
	const struct rg_code *code = solver->code;
	struct rg_matrix *table = &solver->table;
	unsigned int width = 0, symbol, slot, i;

	rg_for_each_bit(symbol, solver->unknown.bits, code->symbols)
		solver->symbol_of_row[width++] = symbol;
	table->width = width;
	table->height = width;
	memset(table->cells, 0, width * width);
	for (slot = 0; slot < width; slot++) {
		rg_matrix_row(table, slot)[slot] = 1;
		solver->basis[slot] = NULL;
	}
	for (i = 0; i < code->nr_checks; i++) {
		const struct rg_check *check = &code->checks[i];
		u8 *row = rg_matrix_row(table, table->height);

		if (!is_candidate(solver, check))
			continue;
		solver->candidates[table->height++ - width] = check;
		for (slot = 0; slot < width; slot++)
			row[slot] = check->coef[solver->symbol_of_row[slot]];
	}
}

static const struct rg_check *candidate(const struct rg_solver *solver,
					unsigned int row)
{
	return solver->candidates[row - solver->table.width];
}

static void pivot(struct rg_solver *solver, unsigned int row, unsigned int slot)
{
	struct rg_matrix *table = &solver->table;
	u8 *vector = solver->vector;
	u8 scale;

	memcpy(vector, rg_matrix_row(table, row), table->width);
	scale = rg_gf_inv(vector[slot]);
	/* This leaves in @slot how much of the new check each row takes. */
	vector[slot] ^= 1;
	rg_matrix_sweep(table, slot, vector, scale);
	solver->basis[slot] = candidate(solver, row);
	cond_resched();
}

/* Refreshes used, covered and shared. Returns whether the wanted are solved. */
static bool take_stock(struct rg_solver *solver)
{
	unsigned int width = solver->table.width, row, slot, word;
	bool solved = true;

	memset(solver->used, 0, width);
	for (row = 0; row < width; row++) {
		const u8 *cells = rg_matrix_row(&solver->table, row);

		if (rg_bit_test(solver->wanted.bits,
				solver->symbol_of_row[row]))
			for (slot = 0; slot < width; slot++)
				solver->used[slot] |= cells[slot];
	}
	for (word = 0; word < solver->words; word++) {
		/* These cost no read, whichever checks come and go. */
		u64 once = solver->wanted.bits[word] |
			   solver->unknown.bits[word];
		u64 twice = once;

		for (slot = 0; slot < width; slot++) {
			const struct rg_check *check = solver->basis[slot];

			if (!solver->used[slot])
				continue;
			if (!check) {
				solved = false;
				continue;
			}
			twice |= once & check->members.bits[word];
			once |= check->members.bits[word];
		}
		solver->covered.bits[word] = once;
		solver->shared.bits[word] = twice;
	}
	return solved;
}

static unsigned int count_outside(const struct rg_solver *solver,
				  const struct rg_symbols *set,
				  const struct rg_symbols *others)
{
	unsigned int count = 0, word;

	for (word = 0; word < solver->words; word++)
		count += hweight64(set->bits[word] & ~others->bits[word]);
	return count;
}

/*
 * Fills an empty slot that a wanted symbol uses, with the check that adds the
 * fewest reads. Each further unknown that it drags in counts @penalty reads.
 */
static bool add_cheapest(struct rg_solver *solver, unsigned int penalty)
{
	const struct rg_matrix *table = &solver->table;
	unsigned int best_row = 0, best_slot = 0, row, slot;
	bool best_drags = false;
	u64 best = U64_MAX;

	for (row = table->width; row < table->height; row++) {
		const struct rg_check *check = candidate(solver, row);
		const u8 *cells = rg_matrix_row(table, row);
		unsigned int target = UINT_MAX;
		bool drags = false;
		u64 cost = count_outside(solver, &check->members,
					 &solver->covered);

		cost = cost << 16 | check->weight;
		for (slot = 0; slot < table->width && cost < best; slot++) {
			if (!cells[slot] || solver->basis[slot])
				continue;
			if (solver->used[slot]) {
				target = slot;
			} else {
				cost += penalty << 16;
				drags = true;
			}
		}
		if (target != UINT_MAX && cost < best) {
			best = cost;
			best_row = row;
			best_slot = target;
			best_drags = drags;
		}
	}
	if (best == U64_MAX)
		return false;
	solver->dragged |= best_drags;
	pivot(solver, best_row, best_slot);
	return true;
}

bool rg_solver_yields(const struct rg_solver *solver, unsigned int row)
{
	const u8 *cells = rg_matrix_row(&solver->table, row);
	unsigned int slot;

	for (slot = 0; slot < solver->table.width; slot++)
		if (cells[slot] && !solver->used[slot])
			return false;
	return true;
}

/* The reads that fall away if @in replaces @out. */
static unsigned int reads_saved(const struct rg_solver *solver,
				const struct rg_check *out,
				const struct rg_check *in)
{
	unsigned int count = 0, word;

	for (word = 0; word < solver->words; word++)
		count += hweight64(out->members.bits[word] &
				   ~solver->shared.bits[word] &
				   ~in->members.bits[word]);
	return count;
}

/*
 * The first choices were made before their reads could be shared. Makes the
 * exchange of one check for another that saves most reads, or else arithmetic.
 */
static bool exchange(struct rg_solver *solver)
{
	const struct rg_matrix *table = &solver->table;
	unsigned int best_row = 0, best_slot = 0, row, slot;
	int best = 0;

	for (row = table->width; row < table->height; row++) {
		const struct rg_check *in = candidate(solver, row);
		const u8 *cells = rg_matrix_row(table, row);
		int added;

		if (!rg_solver_yields(solver, row))
			continue;
		added = count_outside(solver, &in->members, &solver->covered);
		for (slot = 0; slot < table->width; slot++) {
			const struct rg_check *out = solver->basis[slot];
			int gain;

			if (!cells[slot])
				continue;
			gain = ((int)reads_saved(solver, out, in) - added) *
			       65536;
			gain += (int)out->weight - (int)in->weight;
			if (gain > best) {
				best = gain;
				best_row = row;
				best_slot = slot;
			}
		}
	}
	if (best)
		pivot(solver, best_row, best_slot);
	return best;
}

static int attempt(struct rg_solver *solver, unsigned int penalty)
{
	start_table(solver);
	solver->dragged = false;
	while (!take_stock(solver))
		if (!add_cheapest(solver, penalty))
			return -EIO;
	while (exchange(solver))
		take_stock(solver);
	return count_outside(solver, &solver->covered, &solver->unknown);
}

/* An unwanted unknown may cost one more read or a whole row of them. */
static int attempt_both_ways(struct rg_solver *solver)
{
	const struct rg_code *code = solver->code;
	int bold = attempt(solver, 1), wary;

	if (bold < 0 || !solver->dragged)
		return bold;
	wary = attempt(solver, DIV_ROUND_UP(code->data_symbols, code->rows));
	return wary <= bold ? wary : attempt(solver, 1);
}

/* Gives up all but the wanted reads and an independent set of the others. */
static void shed_redundant_reads(struct rg_solver *solver)
{
	struct rg_symbols *unread = &solver->shared;
	struct rg_symbols redundant = { 0 };
	unsigned int word;

	for (word = 0; word < solver->words; word++)
		unread->bits[word] = ~solver->covered.bits[word] |
				     solver->unknown.bits[word];
	rg_solver_rank(solver, unread, &redundant);
	for (word = 0; word < solver->words; word++)
		solver->unknown.bits[word] |=
			(unread->bits[word] | redundant.bits[word]) &
			~solver->wanted.bits[word];
}

int rg_solve(struct rg_solver *solver, const struct rg_symbols *wanted,
	     const struct rg_symbols *unavailable)
{
	int certain = count_outside(solver, wanted, unavailable), reads;

	solver->wanted = *wanted;
	solver->unknown = *unavailable;
	reads = attempt_both_ways(solver);
	if (reads <= certain || reads <= (int)solver->code->data_symbols)
		return reads;

	/* Many short checks can add up to more than decoding everything. */
	shed_redundant_reads(solver);
	return attempt_both_ways(solver);
}

void rg_solver_reach(struct rg_solver *solver,
		     const struct rg_symbols *unavailable,
		     struct rg_symbols *found)
{
	const struct rg_matrix *table = &solver->table;
	unsigned int row, slot;

	solver->wanted = *unavailable;
	solver->unknown = *unavailable;
	start_table(solver);
	for (slot = 0; slot < table->width; slot++) {
		for (row = table->width; row < table->height; row++) {
			if (rg_matrix_row(table, row)[slot]) {
				pivot(solver, row, slot);
				break;
			}
		}
		solver->used[slot] = !!solver->basis[slot];
	}
	memset(found, 0, sizeof(*found));
	for (row = 0; row < table->width; row++)
		if (rg_solver_yields(solver, row))
			rg_bit_set(found->bits, solver->symbol_of_row[row]);
}

bool rg_solver_rank(struct rg_solver *solver,
		    const struct rg_symbols *unavailable,
		    struct rg_symbols *redundant)
{
	const struct rg_code *code = solver->code;
	struct rg_matrix *table = &solver->table;
	u16 *missing = solver->symbol_of_row;
	unsigned int symbol, i;

	table->height = 0;
	table->width = 0;
	for (i = 0; i < code->data_symbols; i++)
		if (rg_bit_test(unavailable->bits, code->symbol_of_data[i]))
			missing[table->width++] = i;

	for (symbol = 0; symbol < code->symbols; symbol++) {
		const u8 *row = rg_generator_row(code, symbol);

		if (code->data_of_symbol[symbol] != RG_NOT_DATA ||
		    rg_bit_test(unavailable->bits, symbol))
			continue;
		if (table->height < table->width) {
			for (i = 0; i < table->width; i++)
				solver->vector[i] = row[missing[i]];
			cond_resched();
			if (rg_matrix_extend(table, solver->leads,
					     solver->vector))
				continue;
		}
		if (redundant)
			rg_bit_set(redundant->bits, symbol);
	}
	return table->height == table->width;
}
