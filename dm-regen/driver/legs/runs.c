// SPDX-License-Identifier: GPL-2.0-only
#include "driver/legs/runs.h"

static bool continues(const struct rg_run *run, const struct rg_run *next)
{
	return run->block + run->count == next->block &&
	       run->stripe == next->stripe && run->guarded == next->guarded &&
	       next->data ==
		       (run->data ? run->data + rg_bytes(run->count) : NULL);
}

void rg_runs_add(struct rg_runs *runs, unsigned int leg,
		 const struct rg_run *run)
{
	struct rg_run **link = &runs->lists[leg].first;
	struct rg_run *last = runs->lists[leg].last;

	if (rg_bit_test(runs->legs.bits, leg)) {
		if (continues(last, run)) {
			last->count += run->count;
			return;
		}
		link = &last->next;
	}
	rg_bit_set(runs->legs.bits, leg);
	last = &runs->pool[runs->count++];
	*last = *run;
	last->next = NULL;
	*link = last;
	runs->lists[leg].last = last;
}

/* The blocks from @run to the first gap on the leg. */
static u32 stretch(const struct rg_run *run)
{
	u32 blocks = run->count;

	for (; run->next && run->next->block == run->block + run->count;
	     run = run->next)
		blocks += run->next->count;
	return blocks;
}

void rg_runs_start(const struct rg_runs *runs, struct rg_io *io, blk_opf_t op,
		   const struct rg_legs *legs)
{
	const struct rg_run *run;
	unsigned int leg;

	rg_for_each_leg(leg, &runs->legs) {
		u32 left = 0;

		if (!rg_bit_test(legs->bits, leg))
			continue;
		rg_for_each_run(run, runs, leg) {
			left = (left ?: stretch(run)) - run->count;
			rg_io_add(io, op, leg, run->block, run->data,
				  run->count, left);
		}
	}
}
