// SPDX-License-Identifier: GPL-2.0-only
#include "model/shape.h"

#include "core/chance.h"
#include "core/history.h"

#define MIB_BLOCKS 256ULL
#define MOST_STRIPE_BLOCKS 1024
/* So that a few zones are cheap to fill. */
#define MOST_MOVING_STRIPE_BLOCKS 32

struct shape shape;

/* The defaults and the cheap codes come more than once. */
static const char *const specs[] = {
	"rs:k=1,m=1",
	"rs:k=1,m=2",
	"rs:k=2,m=1",
	"rs:k=2,m=2",
	"rs:k=2,m=2",
	"rs:k=3,m=1",
	"rs:k=3,m=2",
	"rs:k=3,m=3",
	"rs:k=4,m=2",
	"rs:k=6,m=2",
	"hub:k=3,m=2",
	"hub:k=4,m=2",
	"hub:k=6,m=2",
	"hub:k=4,m=2,rows=4",
	"hub:k=5,m=3,rows=2",
	"hub:k=9,m=3",
	"piggyback:k=4,a=2,tau=1,b=1",
	"piggyback:k=4,a=2,tau=1,b=2,class_b=greedy",
	"piggyback:k=5,a=2,tau=1,b=0",
	"piggyback:k=5,a=2,tau=1,b=2,class_b=searched",
	"piggyback:k=6,a=3,tau=2,b=1,class_b=heuristic",
	"lrc1:k=4,r=2,t=2",
	"lrc1:k=6,r=3,t=3",
	"lrc2:k=6,r=3,t=4",
	"rbt:n=4,k=2",
	"rbt:n=6,k=4",
	"mbr:n=4,k=2,d=2",
	"mbr:n=4,k=2,d=3",
	"mbr:n=5,k=2,d=3",
	"mbr:n=6,k=3,d=4",
};

bool shape_set_spec(const struct rg_spec *spec)
{
	struct rg_error error;
	struct rg_code *code;
	bool exact;

	if (rg_spec_check(spec, &error) ||
	    rg_code_create(&code, spec, NULL, &error))
		return false;
	shape.asked.spec = *spec;
	shape.asked.legs = code->columns;
	shape.code = code;
	shape.planner = rg_planner_create(code);
	shape.tolerance = rg_tolerance(shape.planner, 8192, &exact);
	return true;
}

static void choose_code(void)
{
	const char *text = chance_of(specs);
	struct rg_error error;
	struct rg_spec spec;

	if (rg_spec_parse(&spec, text, &error) || !shape_set_spec(&spec))
		fail("%s is not a code", text);
}

static void choose_layout(struct rg_shape *asked, const struct rg_code *code)
{
	asked->format = one_in(3) ? 1 : 2;
	asked->layout = chance_below(3);
	asked->consistency = one_in(3) ? RG_BITMAP : RG_JOURNAL;
	asked->dedicated = asked->layout == RG_ROTATE &&
			   asked->spec.family == RG_PIGGYBACK && one_in(2);
	if (asked->layout == RG_DECLUSTERED) {
		asked->spares = one_in(6) ? 0 : chance_scale(1, 3);
		asked->legs += asked->spares + chance_below(4);
		if (one_in(8) && code->columns <= 4)
			asked->legs += 3 * code->columns;
		if (one_in(50))
			asked->legs = chance_between(asked->legs, RG_MAX_LEGS);
	}
	if (shape.zones_move) {
		asked->format = 2;
		asked->consistency = RG_JOURNAL;
	}
	asked->checksums = asked->format > 1 && !one_in(4);
	asked->small_sectors = asked->format > 1 && one_in(4);
	asked->chunk_blocks = 1 << chance_below(one_in(10) ? 9 : 3);
	while (asked->chunk_blocks > 1 &&
	       asked->chunk_blocks * code->data_symbols >
		       (stripes_move() ? MOST_MOVING_STRIPE_BLOCKS :
					 MOST_STRIPE_BLOCKS))
		asked->chunk_blocks /= 2;
}

void shape_choose(void)
{
	static const unsigned int timeouts[] = { 1, 2, 2, 2, 4, 4, 30, 0 };
	struct rg_extents extents = {};
	struct rg_error error;

	shape.crowded = one_in(32);
	shape.reshapes = !shape.crowded && one_in(5);
	shape.zones_move = !shape.crowded && one_in(shape.reshapes ? 3 : 6);
	do {
		choose_code();
		shape.asked.spares = 0;
		choose_layout(&shape.asked, shape.code);
	} while (rg_shape_settle(&shape.asked, shape.code, &error) ||
		 (shape.crowded && shape.code->data_symbols > 8));
	shape.timeout = chance_of(timeouts);

	/* Large legs have large regions, which take long to fill. */
	shape.leg_blocks = chance_scale(8 * MIB_BLOCKS, 1024 * MIB_BLOCKS);
	if (one_in(100) && shape.asked.legs <= 10 &&
	    shape.asked.layout != RG_DECLUSTERED)
		shape.leg_blocks = 16000000000000 / RG_BLOCK_SIZE;
	if (shape.zones_move)
		shape.leg_blocks =
			chance_scale(8 * MIB_BLOCKS, 256 * MIB_BLOCKS);
	/* The fuller the legs, the more a mistake in a reshape overwrites. */
	if (shape.reshapes)
		shape.leg_blocks = chance_scale(
			9 * MIB_BLOCKS, (one_in(4) ? 128 : 12) * MIB_BLOCKS);
	while (rg_extents_choose(&extents, &shape.asked, shape.code,
				 shape.leg_blocks, &error) ||
	       extents.stripes < 2 * MAX_WINDOWS ||
	       (shape.zones_move && !extents.spare_zones))
		shape.leg_blocks += MIB_BLOCKS;
	shape.sectors = rg_volume_stripes(&extents) * shape.code->data_symbols *
			shape.asked.chunk_blocks * RG_BLOCK_SECTORS;
}

/* The first begins the volume and the last ends it, more often than not. */
static void choose_windows(void)
{
	u64 blocks = shape.crowded ? chance_between(3072, 6144) :
				     chance_scale(32, 1024);
	u64 share, slack;
	unsigned int i;

	shape.nr_windows = chance_between(1, MAX_WINDOWS);
	if (shape.zones_move)
		blocks = min(chance_between(2, 12) * shape.nr_windows *
					     shape.geo.stripe_blocks
				     << shape.geo.zone_shift,
			     1536);
	if (shape.reshapes)
		blocks = chance_scale(256, 2048);
	share = shape.geo.volume_stripes / shape.nr_windows;
	shape.window_stripes = clamp_t(
		u64, blocks / shape.nr_windows / shape.geo.stripe_blocks, 1,
		share);
	slack = share - shape.window_stripes;
	for (i = 0; i < shape.nr_windows; i++)
		shape.window_starts[i] = i * share + chance_below(slack + 1);
	if (!one_in(3))
		shape.window_starts[i - 1] =
			shape.geo.volume_stripes - shape.window_stripes;
	if (!one_in(3))
		shape.window_starts[0] = 0;
	shape.window_blocks = shape.window_stripes * shape.geo.stripe_blocks;
	shape.nr_stripes = shape.nr_windows * shape.window_stripes;
	shape.nr_spots = shape.nr_windows * shape.window_blocks;
	for (i = 0; i < shape.nr_windows; i++)
		note("in use: blocks %llu+%u, in stripes of %u and regions of %u stripes",
		     block_at(i * shape.window_blocks), shape.window_blocks,
		     shape.geo.stripe_blocks,
		     1U << shape.geo.extents.region_shift);
}

static struct rg_code *learn_era(struct era *era, const struct rg_super *super)
{
	struct rg_error error;
	struct rg_code *code;
	bool exact;

	/* A code that has shrunk keeps the terms that were found for more legs. */
	if (rg_code_create(&code, &super->shape.spec, &super->terms, &error) ||
	    rg_geometry_init(&era->geo, &super->shape, &super->extents, code,
			     &error))
		fail("the superblock is wrong: %s", error.text);
	era->planner = rg_planner_create(code);
	era->tolerance = rg_tolerance(era->planner, 8192, &exact);
	era->placement.is_source = super->is_source;
	era->placement.segments = super->segments;
	return code;
}

bool shape_choose_next(struct rg_shape *next)
{
	struct rg_extents extents = {};
	struct rg_error error;
	struct rg_code *code;
	bool fits;

	*next = (struct rg_shape){ .spec = shape.asked.spec };
	if (!one_in(4))
		rg_spec_parse(&next->spec, chance_of(specs), &error);
	if (rg_code_create(&code, &next->spec, NULL, &error))
		return false;
	next->legs = code->columns;
	choose_layout(next, code);
	next->format = RG_FORMAT_VERSION;
	next->consistency = shape.asked.consistency;
	next->checksums = !one_in(4);
	next->small_sectors = shape.asked.small_sectors;
	if (next->layout == RG_DECLUSTERED)
		next->legs = max(next->legs, shape.asked.legs);
	fits = next->legs >= shape.asked.legs &&
	       !rg_shape_settle(next, code, &error) &&
	       next->consistency == shape.asked.consistency &&
	       !rg_extents_choose(&extents, next, code, shape.leg_blocks,
				  &error) &&
	       rg_volume_stripes(&extents) * code->data_symbols *
			       next->chunk_blocks * RG_BLOCK_SECTORS >=
		       shape.sectors - shape.sectors / 16;
	rg_code_destroy(code);
	return fits;
}

void shape_change(const struct rg_super *super, const struct rg_super *source)
{
	shape.asked = super->shape;
	shape.era = super->era;
	shape.reshaping = super->state.reshape.size;
	if (shape.reshaping)
		learn_era(&shape.source, source);
	learn_era(&shape.now, super);
	shape.tolerance = shape.now.tolerance;
}

bool has_sync_log(void)
{
	const struct era *era;

	for_each_era(era)
		if (era->geo.extents.sync_blocks)
			return true;
	return shape.changing;
}

void shape_learn(const struct rg_super *super)
{
	shape.code = learn_era(&shape.now, super);
	shape.planner = shape.now.planner;
	shape.geo = shape.now.geo;
	if (!shape.nr_windows)
		choose_windows();
}
