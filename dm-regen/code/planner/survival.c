// SPDX-License-Identifier: GPL-2.0-only
/* Which losses of whole columns a code survives. */
#include "code/planner/planner.h"

bool rg_survives(struct rg_planner *planner, u32 lost)
{
	const struct rg_code *code = planner->code;
	struct rg_symbols unavailable = { 0 };
	unsigned int left =
		hweight64(~(u64)lost & (BIT_ULL(code->columns) - 1));

	if (!code->linear)
		return left >= code->spec.k;
	if (left * code->rows < code->data_symbols)
		return false;
	rg_symbols_add_columns(&unavailable, code, lost);
	return rg_solver_rank(&planner->solver, &unavailable, NULL);
}

/* A data symbol is lost with all the columns that it appears in. */
static unsigned int fatal_losses(const struct rg_code *code)
{
	unsigned int fewest = code->columns, data, symbol;

	for (data = 0; code->linear && data < code->data_symbols; data++) {
		u32 columns = 0;

		for (symbol = 0; symbol < code->symbols; symbol++)
			if (rg_generator_row(code, symbol)[data])
				columns |= BIT(symbol / code->rows);
		fewest = min_t(u32, fewest, hweight32(columns));
	}
	return fewest;
}

unsigned int rg_tolerance(struct rg_planner *planner, u64 budget, bool *exact)
{
	const struct rg_code *code = planner->code;
	unsigned int fatal = fatal_losses(code), losses;
	u64 lost;

	*exact = true;
	for (losses = code->proven_tolerance + 1; losses < fatal; losses++) {
		rg_for_each_pattern(lost, losses, code->columns) {
			*exact = budget--;
			if (!*exact || !rg_survives(planner, lost))
				return losses - 1;
		}
	}
	return losses - 1;
}
