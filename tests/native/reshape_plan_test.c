// SPDX-License-Identifier: GPL-2.0-only
/* Plans reshapes without any disk, and walks the cursor through each plan. */
#include "format/change.h"
#include "test.h"

#define MIB 256ULL
#define DISK (16000000000000 / RG_BLOCK_SIZE)

struct wish {
	const char *spec;
	u32 format;
	bool checksums;
	/* Of a pool. */
	u32 legs;
	u32 spares;
	enum rg_consistency consistency;
	u32 chunk_blocks;
};

static struct rg_error error;

static struct rg_store *shaped(const struct wish *wish)
{
	struct rg_store *store = rg_store_create(NULL);
	struct rg_shape *shape = &store->super.shape;

	CHECK(!rg_gf_init(NULL, &error) &&
	      !rg_spec_parse(&shape->spec, wish->spec, &error) &&
	      !rg_code_create(&store->code, &shape->spec, NULL, &error));
	shape->legs = wish->legs ?: store->code->columns;
	shape->layout = wish->legs ? RG_DECLUSTERED : RG_ROTATE;
	shape->spares = wish->spares;
	shape->format = wish->format;
	shape->checksums = wish->checksums;
	shape->consistency = wish->consistency;
	shape->chunk_blocks = wish->chunk_blocks ?: 16;
	CHECK_MSG(!rg_shape_settle(shape, store->code, &error), "%s",
		  error.text);
	return store;
}

static void lay_out(struct rg_store *store, u64 leg_blocks)
{
	const struct rg_super *super = &store->super;

	store->placement.segments = super->segments;
	CHECK_MSG(!rg_geometry_init(&store->geo, &super->shape, &super->extents,
				    store->code, &error) &&
			  !rg_geometry_place(&store->geo, &super->segments,
					     &error),
		  "%s", error.text);
	CHECK(store->geo.leg_blocks <= leg_blocks);
}

static struct rg_store *create(const struct wish *wish, u64 leg_blocks)
{
	struct rg_store *store = shaped(wish);

	CHECK(!rg_extents_choose(&store->super.extents, &store->super.shape,
				 store->code, leg_blocks, &error));
	lay_out(store, leg_blocks);
	return store;
}

static u64 capacity(const struct rg_store *store)
{
	return rg_capacity_sectors(&store->geo) / RG_BLOCK_SECTORS;
}

static void walk(const struct rg_store *target, struct rg_store *source,
		 const struct rg_change *change)
{
	static struct rg_segments lists[2];
	const struct rg_segments *segments = &target->placement.segments;
	const struct rg_geometry *geo = &target->geo;
	u64 cursor, reach;

	source->geo.log_start =
		source->geo.extents.data_start - change->source_log_blocks;
	rg_segments_clear(&lists[0]);
	rg_segments_clear(&lists[1]);
	rg_source_space(&lists[0], &source->geo, &source->placement.segments,
			change->size, 0);
	rg_segments_locate(&lists[1], segments, RG_MAP_START, rg_map_end(geo));
	rg_segments_locate(&lists[1], segments, rg_sync_log_start(geo),
			   geo->extents.data_start);
	CHECK(!rg_segments_overlap(&lists[0], &lists[1]));
	for (cursor = 0; cursor < change->size; cursor = reach) {
		reach = rg_reshape_reach(
			target, source, change->size,
			rg_releasable_regions(&source->geo, cursor), lists);
		CHECK_MSG(reach > cursor, "stuck at block %llu of %llu", cursor,
			  change->size);
	}
}

/* Replaces *@volume, unless the reshape is refused. */
static int reshape(struct rg_store **volume, const struct wish *wish,
		   u64 leg_blocks)
{
	struct rg_store *target = shaped(wish);
	struct rg_change change = { .old = *volume,
				    .leg_blocks = leg_blocks,
				    .size = capacity(*volume) };
	int result = rg_plan_reshape(&change, target, &error);

	if (!result) {
		lay_out(target, leg_blocks);
		CHECK(capacity(target) >= change.size);
		walk(target, *volume, &change);
		*volume = target;
	}
	rg_store_destroy(result ? target : change.old);
	return result;
}

static const struct wish released = { "rs:k=6,m=2", .format = 1 };
static const struct wish eight = { "hub:k=6,m=2", .format = 2,
				   .checksums = true };
static const struct wish nine = { "hub:k=7,m=2", .format = 2,
				  .checksums = true };

TEST(usual_reshapes_fit_legs_of_every_size)
{
	static const struct wish pairs[][2] = {
		{ { "rs:k=3,m=2", .format = 2, .checksums = true },
		  { "hub:k=6,m=3", .format = 2, .checksums = true } },
		{ eight, nine },
		{ released, nine },
		{ { "rs:k=6,m=2", .format = 1, .consistency = RG_BITMAP },
		  { "hub:k=7,m=2", .format = 2, .checksums = true,
		    .consistency = RG_BITMAP } },
		{ eight,
		  { "hub:k=6,m=2", .format = 2, .checksums = true, .legs = 12,
		    .spares = 1 } },
		{ { "rs:k=4,m=2", .format = 1, .checksums = false, .legs = 10,
		    .spares = 1 },
		  { "hub:k=4,m=2", .format = 2, .checksums = true, .legs = 11,
		    .spares = 1 } },
	};
	static const u64 sizes[] = { 32 * MIB,	       64 * MIB,    300 * MIB,
				     4096 * MIB,       65536 * MIB, DISK,
				     RG_MAX_LEG_BLOCKS };

	for (size_t i = 0; i < ARRAY_SIZE(pairs); i++) {
		for (size_t size = 0; size < ARRAY_SIZE(sizes); size++) {
			struct rg_store *volume =
				create(&pairs[i][0], sizes[size]);

			CHECK_MSG(!reshape(&volume, &pairs[i][1], sizes[size]),
				  "pair %zu on %llu MiB: %s", i,
				  sizes[size] / MIB, error.text);
			rg_store_destroy(volume);
		}
	}
}

TEST(the_code_can_change_on_the_same_legs)
{
	static const u64 sizes[] = { 256 * MIB, 8192 * MIB, DISK / 16 };
	const struct wish before = { "rs:k=6,m=2", .format = 2,
				     .checksums = true };

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		struct rg_store *volume = create(&before, sizes[i]);

		CHECK_MSG(!reshape(&volume, &eight, sizes[i]), "%llu MiB: %s",
			  sizes[i] / MIB, error.text);
		rg_store_destroy(volume);
	}
}

TEST(an_added_leg_gives_what_a_new_volume_has)
{
	struct rg_store *volume = create(&released, DISK);
	struct rg_store *fresh = create(&nine, DISK);

	CHECK(!reshape(&volume, &nine, DISK));
	CHECK_EQ(capacity(volume), capacity(fresh));
	CHECK_EQ(volume->geo.extents.log_blocks, fresh->geo.extents.log_blocks);
	rg_store_destroy(volume);
	rg_store_destroy(fresh);
}

TEST(legs_can_be_added_one_by_one_many_times)
{
	struct rg_store *volume =
		create(&(struct wish){ "rs:k=2,m=2", .format = 1 }, DISK);
	char spec[RG_SPEC_BYTES];

	for (int k = 3; k <= 18; k++) {
		sprintf(spec, "rs:k=%d,m=2", k);
		CHECK_MSG(!reshape(&volume,
				   &(struct wish){ spec, .format = 2,
						   .checksums = true },
				   DISK),
			  "%s: %s", spec, error.text);
	}
	rg_store_destroy(volume);
}

TEST(a_smaller_shape_is_refused)
{
	struct rg_store *volume = create(&released, DISK);

	CHECK_EQ(reshape(&volume, &eight, DISK), -ENOSPC);
	CHECK(strstr(error.text, "never shrinks"));
	rg_store_destroy(volume);
}

static struct wish random_wish(u32 least_legs)
{
	static char spec[RG_SPEC_BYTES];
	u32 m = 1 + test_below(3), k = 1 + test_below(6);
	struct wish wish = { spec, .format = 2, .checksums = test_below(2),
			     .chunk_blocks = 1 << test_below(7) };

	if (test_below(3)) {
		k = max(k + m, least_legs) - m;
	} else {
		wish.spares = test_below(3);
		wish.legs =
			max(k + m + wish.spares, least_legs) + test_below(4);
	}
	sprintf(spec, "rs:k=%u,m=%u", min(k, RG_MAX_COLUMNS - m), m);
	return wish;
}

TEST(no_plan_gets_stuck)
{
	unsigned int planned = 0;

	for (int round = 0; round < 150; round++) {
		u64 blocks = (16 + test_below(16)) * MIB << test_below(12);
		struct wish wish = random_wish(0);
		struct rg_store *volume;

		wish.format = wish.checksums ? 2 : 1 + test_below(2);
		volume = create(&wish, blocks);
		for (int turn = 0; turn < 4; turn++) {
			wish = random_wish(volume->geo.shape.legs +
					   test_below(2));
			blocks += test_below(4) ? 0 : test_below(blocks);
			planned += !reshape(&volume, &wish, blocks);
		}
		rg_store_destroy(volume);
	}
	CHECK_MSG(planned > 150, "only %u were planned", planned);
}
