// SPDX-License-Identifier: GPL-2.0-only
#include "driver/legs/runs.h"

static bool continues(const struct rg_run *run, const struct rg_run *next)
{
	return run->block + run->count == next->block &&
	       run->stripe == next->stripe && run->lost == next->lost &&
	       run->guarded == next->guarded &&
	       next->data ==
		       (run->data ? run->data + rg_bytes(run->count) : NULL);
}

/* The last run that starts no later than @block, or NULL. */
static struct rg_run *find_place(const struct rg_run_list *list, u64 block)
{
	struct rg_run *run = list->latest;

	if (list->last->block <= block)
		return list->last;
	if (run->block > block)
		run = list->first;
	if (run->block > block)
		return NULL;
	while (run->next->block <= block)
		run = run->next;
	return run;
}

void rg_runs_add(struct rg_runs *runs, unsigned int leg,
		 const struct rg_run *run)
{
	struct rg_run_list *list = &runs->lists[leg];
	struct rg_run *before = NULL, *added, **link;

	if (rg_bit_test(runs->legs.bits, leg))
		before = find_place(list, run->block);
	else
		list->first = NULL;
	rg_bit_set(runs->legs.bits, leg);
	if (before && continues(before, run)) {
		before->count += run->count;
		list->latest = before;
		return;
	}
	link = before ? &before->next : &list->first;
	added = &runs->pool[runs->count++];
	*added = *run;
	added->next = *link;
	*link = added;
	list->latest = added;
	if (!added->next)
		list->last = added;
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
