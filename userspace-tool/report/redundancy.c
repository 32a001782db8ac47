// SPDX-License-Identifier: GPL-2.0-only
#include "report/redundancy.h"

#include "cli/cli.h"

/* Adds to @lost those of its other legs that the bits of @choice pick. */
static struct rg_legs lose_more(struct rg_legs lost, u64 choice)
{
	unsigned int leg;

	for (leg = 0; choice; leg++) {
		if (rg_bit_test(lost.bits, leg))
			continue;
		if (choice & 1)
			rg_bit_set(lost.bits, leg);
		choice >>= 1;
	}
	return lost;
}

struct redundancy redundancy_find(const struct rg_geometry *geo,
				  struct rg_planner *planner,
				  const struct rg_legs *lost, double seconds)
{
	int count = hweight64(lost->bits[0]) + hweight64(lost->bits[1]);
	double deadline = cli_now() + seconds;
	struct rg_geometry searched = *geo;
	int more;
	u64 choice;

	if (!rg_survives_legs(geo, planner, lost))
		return (struct redundancy){ -1, true };
	if (geo->shape.layout == RG_DECLUSTERED)
		return (struct redundancy){ geo->extents.tolerance - count,
					    true };
	/* Every pattern is tried, so turning each would only repeat them. */
	if (!count)
		searched.shape.layout = RG_FIXED;

	/* The loss of every leg is fatal, so this ends. */
	for (more = max((int)geo->extents.tolerance - count, 0) + 1;; more++) {
		rg_for_each_pattern(choice, more, geo->shape.legs - count) {
			struct rg_legs trial = lose_more(*lost, choice);

			if (!rg_survives_legs(&searched, planner, &trial))
				return (struct redundancy){ more - 1, true };
			if (cli_now() > deadline)
				return (struct redundancy){ more - 1, false };
		}
	}
}
