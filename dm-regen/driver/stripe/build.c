// SPDX-License-Identifier: GPL-2.0-only
#include "driver/stripe/build.h"

#include "driver/metadata/commit.h"
#include "driver/stripe/recover.h"

/* Nothing relies on these homes before a checkpoint, so they need no log. */
int rg_commit_build(struct rg_worker *worker)
{
	int result = rg_commit_supers(worker->meta);

	if (result || rg_write_directly(worker, 0))
		return result;
	return rg_blame_writes(&worker->io);
}

int rg_build_carefully(struct rg_worker *worker, u64 stripe, u32 slice)
{
	const struct rg_recovery *recovery = &worker->recovery;
	u32 unit;

	if (rg_recover(worker, stripe, slice))
		return -EIO;
	for (unit = 0; unit < recovery->units; unit++) {
		if (!(recovery->site.place.unbuilt &
		      BIT(unit / recovery->rows)))
			continue;
		if (rg_recovered(worker, unit))
			rg_recover_write(worker, unit, RG_BUILD);
		else if (rg_recover_skip_build(worker, unit,
					       worker->may_coarsen))
			return -EOVERFLOW;
	}
	return rg_commit_build(worker);
}
