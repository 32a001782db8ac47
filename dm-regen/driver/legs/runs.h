/* SPDX-License-Identifier: GPL-2.0-only */
/* Blocks to move, sorted by leg and block so that neighbours share a request. */
#ifndef RG_DRIVER_LEGS_RUNS_H
#define RG_DRIVER_LEGS_RUNS_H

#include "driver/legs/io.h"

#define RG_MAX_RUNS 3072

struct rg_run {
	struct rg_run *next;
	u64 stripe;
	u64 block;
	/* NULL for zeros. */
	const u8 *data;
	u32 count;
	/* Within the column. */
	u32 offset;
	/* For a write: the columns of the stripe that have no built home. */
	u32 lost;
	u8 column;
	/* Overwrites live contents, so a crash must not leave it half done. */
	bool guarded;
};

struct rg_run_list {
	struct rg_run *first;
	struct rg_run *last;
	/* The one most recently added to, where a search begins. */
	struct rg_run *latest;
};

struct rg_runs {
	struct rg_legs legs;
	u32 count;
	struct rg_run_list lists[RG_MAX_MEMBERS];
	struct rg_run pool[RG_MAX_RUNS];
};

#define rg_for_each_run(run, runs, leg) \
	for ((run) = (runs)->lists[leg].first; (run); (run) = (run)->next)

static inline void rg_runs_clear(struct rg_runs *runs)
{
	memset(&runs->legs, 0, sizeof(runs->legs));
	runs->count = 0;
}

/* There must be room for it. Runs that are written may not overlap. */
void rg_runs_add(struct rg_runs *runs, unsigned int leg,
		 const struct rg_run *run);

/* Starts the runs that lie on @legs. */
void rg_runs_start(const struct rg_runs *runs, struct rg_io *io, blk_opf_t op,
		   const struct rg_legs *legs);

#endif
