// SPDX-License-Identifier: GPL-2.0-only
/*
 * Legs fail, return and are replaced at random while stripes are written and
 * passes run. The model is the version that each cell really holds.
 */
#include "rig.h"
#include "test.h"

#define MAX_ROWS 256
#define MAX_STRIPES 1024
#define STEPS 400

struct content {
	u32 stripe;
	u32 column;
	u32 version;
};

struct model {
	struct rig *rig;
	const struct rg_geometry *geo;
	struct rg_membership *membership;
	u32 versions[MAX_STRIPES];
	struct content cells[RG_MAX_MEMBERS][MAX_ROWS];
};

static struct content *cell_at(struct model *model, const struct rg_home *home)
{
	u64 row = (home->block - model->geo->extents.data_start) /
		  model->geo->column_blocks;

	CHECK(row < MAX_ROWS);
	return &model->cells[home->leg][row];
}

static void store_home(struct model *model, u32 stripe,
		       const struct rg_home *home)
{
	*cell_at(model, home) = (struct content){ stripe, home->column,
						  model->versions[stripe] };
}

static void write_stripe(struct model *model, u32 stripe)
{
	struct rg_store *store = model->rig->store;
	struct rg_place place;
	struct rg_home *home;

	if (rg_membership_needs_stale(model->membership))
		rg_map_set_stale(&store->map, rg_region_of(model->geo, stripe));
	model->versions[stripe]++;
	rig_place(store, stripe, &place);
	rg_for_each_home(home, &place)
		if (home->built)
			store_home(model, stripe, home);
}

static void check_stripe(struct model *model, u32 stripe, u32 lost_legs)
{
	struct rg_legs met = {};
	struct rg_place place;
	struct rg_home *home;

	rig_place(model->rig->store, stripe, &place);
	CHECK(hweight32(place.lost) <= lost_legs);
	CHECK(rg_survives(model->rig->store->planner, place.lost));
	for (u32 column = 0; column < model->geo->columns; column++)
		CHECK_EQ(place.homes[column].built,
			 !(place.lost & BIT(column)));
	rg_for_each_home(home, &place) {
		struct content expected = { stripe, home->column,
					    model->versions[stripe] };

		if (home->leg == RG_NO_LEG)
			continue;
		CHECK(rg_member_live(&model->membership->members[home->leg]));
		CHECK(!rg_bit_test(met.bits, home->leg));
		rg_bit_set(met.bits, home->leg);
		CHECK_MSG(!home->built || !memcmp(cell_at(model, home),
						  &expected, sizeof(expected)),
			  "stripe %u column %u on leg %u is not built", stripe,
			  home->column, home->leg);
	}
}

static void fail_leg(struct model *model, unsigned int leg)
{
	struct rg_store *store = model->rig->store;
	struct rg_membership after = *model->membership;
	struct rg_legs lost;

	if (!rg_member_live(&after.members[leg]))
		return;
	rg_membership_leave(&after, leg);
	rg_membership_lost(&after, &lost);
	rg_membership_discount(&after, &after.progress, &lost);
	if (rg_survives_legs(model->geo, store->planner, &lost))
		*model->membership = after;
}

static void join_blank(struct model *model, unsigned int leg)
{
	memset(model->cells[leg], 0xff, sizeof(model->cells[leg]));
	model->membership->members[leg].full_rebuild = true;
	rg_membership_join(model->membership, leg);
}

static void bring_back(struct model *model, unsigned int leg)
{
	struct rg_membership *membership = model->membership;

	if (membership->members[leg].state == RG_AWAY && test_below(3)) {
		rg_membership_join(membership, leg);
	} else if (membership->members[leg].state == RG_AWAY) {
		join_blank(model, leg);
	} else if (!rg_member_live(&membership->members[RG_REPLACEMENT]) &&
		   !test_below(16)) {
		membership->replacement_slot = leg;
		join_blank(model, RG_REPLACEMENT);
	}
}

static void finish(struct model *model, const struct rg_pass *pass)
{
	struct rg_map *map = &model->rig->store->map;

	if (rg_membership_finish(model->membership, pass))
		memcpy(model->cells[model->membership->replacement_slot],
		       model->cells[RG_REPLACEMENT], sizeof(model->cells[0]));
	if (!rg_membership_needs_stale(model->membership))
		rg_map_clear_block(map, map->stale, 0);
}

static bool run_pass(struct model *model, u32 stripes)
{
	struct rg_store *store = model->rig->store;
	struct rg_pass pass;
	u32 stripe;

	if (!rg_membership_next_pass(model->membership, model->geo, &pass))
		return false;
	if (pass.start == pass.end) {
		finish(model, &pass);
		return true;
	}
	for (stripe = pass.start; stripe < pass.end && stripes--; stripe++) {
		u32 region = rg_region_of(model->geo, stripe);
		struct rg_place place;
		struct rg_home *home;

		rig_place(store, stripe, &place);
		if ((!pass.all_regions &&
		     !rg_bit_test(store->map.stale, region)) ||
		    (pass.level && place.urgency != pass.level))
			continue;
		rg_for_each_home(home, &place)
			if (home->leg != RG_NO_LEG && !home->built)
				store_home(model, stripe, home);
	}
	rg_membership_advance(model->membership, model->geo, &pass, stripe);
	return true;
}

static void take_step(struct model *model)
{
	u32 stripes = model->geo->extents.stripes;
	u32 leg = test_below(model->geo->shape.legs), draw = test_below(20);
	struct rg_legs lost;
	u32 lost_legs;

	if (draw < 2)
		fail_leg(model, test_below(8) ? leg : RG_REPLACEMENT);
	else if (draw < 6)
		bring_back(model, leg);
	else if (draw < 8)
		rg_membership_assign_spares(model->membership, model->geo);
	else if (draw < 12)
		write_stripe(model, test_below(stripes));
	else
		run_pass(model, 1 + test_below(stripes));
	rg_membership_lost(model->membership, &lost);
	rg_membership_discount(model->membership, &model->membership->progress,
			       &lost);
	lost_legs = hweight64(lost.bits[0]);
	for (u32 stripe = 0; stripe < stripes; stripe++)
		check_stripe(model, stripe, lost_legs);
}

static void begin_model(struct model *model, const struct rig_shape *shape)
{
	model->rig = rig_create(shape, test_random());
	CHECK(!rig_start(model->rig));
	model->geo = &model->rig->store->geo;
	model->membership = &model->rig->store->super.state.membership;
	CHECK(model->geo->extents.stripes <= MAX_STRIPES);
	for (u32 stripe = 0; stripe < model->geo->extents.stripes; stripe++)
		write_stripe(model, stripe);
}

static void run_model(struct rig_shape shape)
{
	static struct model model;
	struct rg_legs lost;

	begin_model(&model, &shape);
	for (int step = 0; step < STEPS; step++)
		take_step(&model);

	for (u32 leg = 0; leg < model.geo->shape.legs; leg++)
		if (model.membership->members[leg].state == RG_AWAY)
			rg_membership_join(model.membership, leg);
	for (int passes = 0; run_pass(&model, MAX_STRIPES); passes++)
		CHECK(passes < 32);
	CHECK_EQ(rg_membership_lost(model.membership, &lost), 0);
	for (u32 stripe = 0; stripe < model.geo->extents.stripes; stripe++)
		check_stripe(&model, stripe, 0);
	rig_destroy(model.rig);
}

TEST(built_homes_are_up_to_date_on_plain_layouts)
{
	for (int round = 0; round < 20; round++)
		run_model((struct rig_shape){
			.spec = round % 2 ? "rs:k=3,m=3" : "lrc1:k=4,r=2,t=2",
			.layout = test_below(2),
			.chunk_blocks = 4,
		});
}

TEST(built_homes_are_up_to_date_through_chains_of_spares)
{
	for (int round = 0; round < 60; round++) {
		u32 spares = test_below(5);

		run_model((struct rig_shape){
			.spec = "rs:k=2,m=3",
			.layout = RG_DECLUSTERED,
			.chunk_blocks = 4,
			.legs = 5 + spares + test_below(4),
			.spares = spares,
		});
	}
}

TEST(a_catch_up_ends_before_a_rebuild_beside_it)
{
	struct rig_shape shape = { .spec = "rs:k=2,m=2", .chunk_blocks = 4 };
	static struct model model;
	const struct rg_member *members;

	begin_model(&model, &shape);
	members = model.membership->members;
	fail_leg(&model, 0);
	join_blank(&model, 0);
	CHECK(run_pass(&model, 3));
	fail_leg(&model, 1);
	write_stripe(&model, 1);
	write_stripe(&model, model.geo->extents.stripes - 1);
	rg_membership_join(model.membership, 1);
	while (members[1].state != RG_IN_SYNC)
		CHECK(run_pass(&model, MAX_STRIPES));
	CHECK_EQ(members[0].state, RG_REBUILDING);
	CHECK_EQ(model.membership->progress.cursor[0], 3);

	fail_leg(&model, 2);
	CHECK_EQ(members[2].state, RG_AWAY);
	for (u32 stripe = 0; stripe < model.geo->extents.stripes; stripe++)
		check_stripe(&model, stripe, 2);
	rig_destroy(model.rig);
}

TEST(the_urgent_pass_lets_another_leg_fail)
{
	struct rig_shape shape = { .spec = "rs:k=2,m=2",
				   .layout = RG_DECLUSTERED,
				   .chunk_blocks = 4,
				   .legs = 9,
				   .spares = 2 };
	static struct model model;

	begin_model(&model, &shape);
	for (u32 leg = 0; leg < 3; leg++)
		fail_leg(&model, leg);
	CHECK_EQ(model.membership->members[2].state, RG_IN_SYNC);
	CHECK(rg_membership_assign_spares(model.membership, model.geo));
	CHECK(run_pass(&model, MAX_STRIPES));
	CHECK_EQ(model.membership->progress.spare_cursor[0], 0);

	fail_leg(&model, 2);
	CHECK_EQ(model.membership->members[2].state, RG_AWAY);
	for (u32 stripe = 0; stripe < model.geo->extents.stripes; stripe++)
		check_stripe(&model, stripe, 2);
	rig_destroy(model.rig);
}

TEST(a_leg_that_returns_keeps_spare_space_that_was_complete)
{
	struct rig_shape shape = { .spec = "rs:k=2,m=1",
				   .layout = RG_DECLUSTERED,
				   .chunk_blocks = 4,
				   .legs = 6,
				   .spares = 2 };
	static struct model model;

	begin_model(&model, &shape);
	fail_leg(&model, 0);
	CHECK(rg_membership_assign_spares(model.membership, model.geo));
	while (run_pass(&model, MAX_STRIPES))
		;
	fail_leg(&model, 1);
	CHECK_EQ(model.membership->members[1].state, RG_AWAY);
	CHECK(rg_membership_assign_spares(model.membership, model.geo));
	rg_membership_join(model.membership, 1);
	for (u32 stripe = 0; stripe < model.geo->extents.stripes; stripe++)
		check_stripe(&model, stripe, 0);
	rig_destroy(model.rig);
}
