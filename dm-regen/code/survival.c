// SPDX-License-Identifier: GPL-2.0-only
/* Which losses of whole columns a code survives. */
#include "code/planner.h"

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

unsigned int rg_tolerance(struct rg_planner *planner, u64 budget, bool *exact)
{
	const struct rg_code *code = planner->code;
	unsigned int losses;
	u64 lost;

	/* The loss of every column is fatal, so this ends. */
	for (losses = code->proven_tolerance + 1;; losses++) {
		rg_for_each_pattern(lost, losses, code->columns) {
			*exact = budget--;
			if (!*exact || !rg_survives(planner, lost))
				return losses - 1;
		}
	}
}
