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
#include "format/zones.h"

#define MAX_WINDOWS 3

/* One geometry that the legs hold. */
struct era {
	struct rg_geometry geo;
	struct rg_placement placement;
	struct rg_planner *planner;
	unsigned int tolerance;
};

struct shape {
	struct rg_shape asked;
	struct rg_code *code;
	struct rg_planner *planner;
	unsigned int tolerance;
	/* So many small stripes are in use that the driver's tables fill up. */
	bool crowded;
	/*
	 * Long overwrites move their zones. The model does not know where a stripe
	 * lies then, so no fault of such a run is aimed at one.
	 */
	bool zones_move;
	/* The volume is resized and reshaped, which rules out such faults too. */
	bool reshapes;
	u64 leg_blocks;
	u64 sectors;
	/* In seconds. */
	unsigned int timeout;

	/* Known once the volume is formatted. */
	struct era now;
	u32 era;
	/* A table asks for a change, and the outcome is not known yet. */
	bool changing;
	/* As far as the status has shown, @source is still in use. */
	bool reshaping;
	struct era source;
	/* That of the windows and their slices, which no reshape changes. */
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
/* False if the shape that it has drawn is no use for a reshape. */
bool shape_choose_next(struct rg_shape *next);
/* @source is used only if a reshape is under way. */
void shape_change(const struct rg_super *super, const struct rg_super *source);

static inline bool stripes_move(void)
{
	return shape.zones_move || shape.reshapes;
}

#define for_each_era(era)                                                     \
	for ((era) = &shape.now; (era);                                       \
	     (era) = (era) == &shape.now && shape.reshaping ? &shape.source : \
							      NULL)

bool has_sync_log(void);

/* On the legs, unless zones move. */
static inline u64 stripe_at(u32 index)
{
	u64 stripe = shape.window_starts[index / shape.window_stripes] +
		     index % shape.window_stripes;
	struct rg_zone_address at = rg_zone_address(&shape.geo, stripe);

	if (!rg_has_zones(&shape.geo))
		return stripe;
	return rg_zone_start(&shape.geo, at.section, at.zone) + at.offset;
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
