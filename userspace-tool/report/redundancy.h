/* SPDX-License-Identifier: GPL-2.0-only */
/* How many more legs a volume may lose, whichever they are. */
#ifndef REGENCTL_REDUNDANCY_H
#define REGENCTL_REDUNDANCY_H

#include "format/membership.h"

struct redundancy {
	/* -1 if the data cannot be decoded as it is. */
	int legs;
	/* False if time ran out, and @legs is only a lower bound. */
	bool exact;
};

/* geo->extents.tolerance is taken as known, in any layout. */
struct redundancy redundancy_find(const struct rg_geometry *geo,
				  struct rg_planner *planner,
				  const struct rg_legs *lost, double seconds);

#endif
