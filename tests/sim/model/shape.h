/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The volume of this run, and the parts of it that are used. Those are a few
 * windows of whole stripes, so that requests and faults meet often however
 * large the legs are. Their blocks and stripes are numbered from 0 as spots.
 */
#ifndef SIM_SHAPE_H
#define SIM_SHAPE_H

#include "format/layout.h"
#include "format/super.h"

#define MAX_WINDOWS 3

struct shape {
	struct rg_shape asked;
	struct rg_code *code;
	struct rg_planner *planner;
	unsigned int tolerance;
	/* So many small stripes are in use that the driver's tables fill up. */
	bool crowded;
	u64 leg_blocks;
	u64 sectors;
	/* In seconds. */
	unsigned int timeout;

	/* Known once the volume is formatted. */
	struct rg_geometry geo;
	unsigned int nr_windows;
	u64 window_starts[MAX_WINDOWS];
	u32 window_stripes;
	u32 window_blocks;
	u32 nr_stripes;
	u32 nr_spots;
};

extern struct shape shape;

void shape_choose(void);
/* Changes the code; false if @spec is not valid. */
bool shape_set_spec(const struct rg_spec *spec);
void shape_learn(const struct rg_super *super);

static inline u64 stripe_at(u32 index)
{
	return shape.window_starts[index / shape.window_stripes] +
	       index % shape.window_stripes;
}

static inline u64 block_at(u32 spot)
{
	return shape.window_starts[spot / shape.window_blocks] *
		       shape.geo.stripe_blocks +
	       spot % shape.window_blocks;
}

static inline bool uses_bitmap(void)
{
	return shape.asked.consistency == RG_BITMAP;
}

#endif
