// SPDX-License-Identifier: GPL-2.0-only
/* Format 2's fine map and zones: their geometry, and their fate under damage. */
#include "format/leaves.h"
#include "rig.h"
#include "test.h"

#define LEGS 5
#define LEG_16_TB (16000000000000 / RG_BLOCK_SIZE)

static struct rg_error error;

static struct rg_geometry default_geometry(const char *spec, u64 leg_blocks)
{
	struct rg_shape shape = { .chunk_blocks = 16,
				  .layout = RG_ROTATE,
				  .format = 2 };
	struct rg_extents extents = {};
	struct rg_geometry geo;
	struct rg_code *code;

	CHECK(!rg_spec_parse(&shape.spec, spec, &error) &&
	      !rg_code_create(&code, &shape.spec, NULL, &error));
	shape.legs = code->columns;
	CHECK(!rg_extents_choose(&extents, &shape, code, leg_blocks, &error) &&
	      !rg_geometry_init(&geo, &shape, &extents, code, &error));
	rg_code_destroy(code);
	return geo;
}

TEST(large_legs_get_long_zones_for_little_space)
{
	static const char *const specs[] = { "hub:k=6,m=2", "rs:k=6,m=2",
					     "rs:k=2,m=2" };

	for (u32 i = 0; i < ARRAY_SIZE(specs); i++) {
		struct rg_geometry geo = default_geometry(specs[i], LEG_16_TB);

		CHECK(geo.extents.fine_map);
		CHECK(rg_zone_stripes(&geo) * geo.column_blocks == 4096);
		CHECK(geo.volume_stripes * 1000 > geo.extents.stripes * 996);
		CHECK(rg_map_end(&geo) <= geo.log_start);
	}
}

/* Some of these sizes use up all that eight legs may have for a fine map. */
TEST(a_volume_of_any_size_can_shed_a_class_b_leg)
{
	struct rg_shape wide = { .chunk_blocks = 2, .legs = 8, .format = 2 };
	struct rg_shape narrow = wide;
	struct rg_code *wide_code, *narrow_code;

	wide.layout = narrow.layout = RG_FIXED;
	narrow.legs--;
	CHECK(!rg_spec_parse(&wide.spec, "piggyback:k=4,a=2,tau=1,b=2",
			     &error));
	narrow.spec = wide.spec;
	narrow.spec.b--;
	CHECK(!rg_code_create(&wide_code, &wide.spec, NULL, &error) &&
	      !rg_code_create(&narrow_code, &narrow.spec, NULL, &error));
	for (u64 blocks = BIT(16); blocks <= RG_MAX_LEG_BLOCKS;
	     blocks += blocks / 32) {
		struct rg_extents extents = {};
		struct rg_geometry geo;

		CHECK(!rg_extents_choose(&extents, &wide, wide_code, blocks,
					 &error));
		CHECK_MSG(!rg_geometry_init(&geo, &narrow, &extents,
					    narrow_code, &error),
			  "%s", error.text);
	}
	rg_code_destroy(wide_code);
	rg_code_destroy(narrow_code);
}

static void shuffle(const struct rg_geometry *geo, struct rg_zone_table *table,
		    u32 section)
{
	u32 zones = rg_zones_in_section(geo, section);

	rg_zones_reset(table);
	for (u32 i = 1; zones && i < zones + geo->extents.spare_zones; i++) {
		u32 other = test_below(i + 1);

		table->places[i] = table->places[other];
		table->places[other] = i;
	}
	if (zones) {
		table->movers[1] = test_below(zones);
		table->nr_moves = 1;
	}
}

TEST(every_volume_stripe_has_places_of_its_own)
{
	for (u32 round = 0; round < 8; round++) {
		struct rg_geometry geo = default_geometry(
			"rs:k=2,m=1", 8192 + test_below(1 << (12 + round)));
		struct rg_zone_table *tables =
			calloc(geo.map_blocks, sizeof(*tables));
		u64 owned = 0, moving = 0;

		CHECK(rg_has_zones(&geo));
		for (u32 i = 0; i < geo.map_blocks; i++)
			shuffle(&geo, &tables[i], i);
		for (u64 stripe = 0; stripe < geo.extents.stripes; stripe++) {
			u64 owner = rg_zones_owner(&geo, tables, stripe);
			struct rg_route route;

			if (owner == RG_NO_STRIPE)
				continue;
			CHECK(owner < geo.volume_stripes);
			route = rg_zones_route(&geo, tables, owner);
			CHECK(route.from == stripe || route.to == stripe);
			owned += route.from == stripe;
			moving += route.to == stripe;
		}
		CHECK(owned == geo.volume_stripes && moving);
		free(tables);
	}
}

TEST(a_zone_table_that_contradicts_itself_is_refused)
{
	struct rg_geometry geo = default_geometry("rs:k=2,m=1", 16384);
	static struct rg_zone_table table, wrong, read;
	u32 zones = rg_zones_in_section(&geo, 0);
	const u8 uuid[RG_UUID_BYTES] = { 1 }, other[RG_UUID_BYTES] = { 2 };
	struct rg_disk_zones disk;

	shuffle(&geo, &table, 0);
	rg_zones_encode(&table, uuid, 0, &disk);
	CHECK(!rg_zones_decode(&geo, &read, other, 0, &disk));
	CHECK(rg_zones_decode(&geo, &read, uuid, 0, &disk));
	for (u32 fault = 0; fault < 5; fault++) {
		wrong = table;
		if (fault == 0)
			wrong.places[0] = wrong.places[zones];
		else if (fault == 1)
			wrong.places[0] = zones + geo.extents.spare_zones;
		else if (fault == 2)
			wrong.movers[0] = wrong.movers[1];
		else if (fault == 3)
			wrong.movers[0] = zones;
		else
			wrong.movers[geo.extents.spare_zones] =
				!wrong.movers[1];
		rg_zones_encode(&wrong, uuid, 0, &disk);
		CHECK(!rg_zones_decode(&geo, &read, uuid, 0, &disk));
		CHECK(!memcmp(&read, &table, sizeof(table)));
	}
}

/* Fills one stripe of the zone at @place, and gives that place to zone 0. */
static void change_map(struct rig *rig, u32 place)
{
	struct rg_store *store = rig->store;
	u16 *places = store->map.zones[0].places;

	rg_leaves_fill(&store->map, &store->geo, store->map.written,
		       rg_zone_start(&store->geo, 0, place));
	places[place] = places[0];
	places[0] = place;
	rg_leaves_zones_changed(&store->map, &store->geo, 0);
	CHECK(!rg_leaves_save(store) && !rg_map_save(store));
}

/* The place that the last change has given, if all of that change is there. */
static u32 last_change(const struct rig *rig)
{
	const struct rg_store *store = rig->store;
	u64 stripe = rg_map_find(&store->map, &store->geo, 0);
	u64 end = store->geo.extents.stripes;

	CHECK(rg_map_is_filled(&store->map, &store->geo, stripe));
	CHECK(rg_map_next_filled(&store->map, &store->geo, stripe + 1, end) ==
	      end);
	return stripe >> store->geo.zone_shift;
}

static struct rig *create_changed(u64 seed)
{
	const struct rig_shape shape = { .spec = "rs:k=3,m=2", .format = 2 };
	struct rig *rig = rig_create(&shape, seed);

	CHECK(!rig_start(rig) && rg_has_zones(&rig->store->geo));
	rig_set_active(rig, true);
	change_map(rig, 1);
	change_map(rig, 2);
	ram_settle(&rig->ram);
	return rig;
}

TEST(a_power_cut_leaves_a_section_all_old_or_all_new)
{
	u32 seen = 0;

	for (u32 round = 0; round < 200; round++) {
		struct rig *rig = create_changed(test_random());

		change_map(rig, 3);
		ram_cut_power(&rig->ram,
			      test_below(rig->ram.history.clock + 1));
		rig_withdraw(rig, test_below(LEGS));
		CHECK_MSG(!rig_start(rig), "%s", rig->error.text);
		seen |= BIT(last_change(rig));
		rig_destroy(rig);
	}
	CHECK(seen == (BIT(2) | BIT(3)));
}

static void wipe_zone_table(struct rig *rig, unsigned int leg)
{
	const struct rg_geometry *geo = &rig->store->geo;

	ram_zero(&rig->ram, leg, rg_leaf_block(geo, 0, geo->bit_leaves, 0), 2);
}

TEST(one_copy_of_a_leaf_is_enough_and_a_scrub_restores_the_rest)
{
	struct rig *rig = create_changed(1);
	u32 damaged;

	for (u32 leg = 0; leg < LEGS - 1; leg++)
		wipe_zone_table(rig, leg);
	CHECK(!rig_start(rig) && last_change(rig) == 2);
	CHECK(!rg_store_scrub_leg(rig->store, 0, true, &damaged) &&
	      damaged == 1);
	wipe_zone_table(rig, LEGS - 1);
	CHECK(!rig_start(rig) && last_change(rig) == 2);
	rig_destroy(rig);
}

TEST(a_new_leg_is_given_the_leaves)
{
	struct rig *rig = create_changed(1);

	rig_offer(rig, 0, ram_add(&rig->ram, RIG_LEG_BLOCKS, 0x7e));
	CHECK(!rig_start(rig));
	for (u32 leg = 1; leg < LEGS; leg++)
		wipe_zone_table(rig, leg);
	CHECK(!rig_start(rig) && last_change(rig) == 2);
	rig_destroy(rig);
}

TEST(a_forced_start_finds_the_zones_without_the_map)
{
	struct rig *rig = create_changed(1);

	for (u32 leg = 0; leg < LEGS; leg++)
		ram_zero(&rig->ram, leg, RG_MAP_START, 2);
	CHECK(rig_start(rig) == -EUCLEAN);
	rig->request.force = true;
	for (u32 start = 0; start < 2; start++) {
		CHECK_MSG(!rig_start(rig), "%s", rig->error.text);
		CHECK(rig->store->map.zones[0].places[0] == 2);
		rig->request.force = false;
	}
	rig_destroy(rig);
}

TEST(without_its_zone_table_a_volume_is_never_written)
{
	struct rig *rig = create_changed(1);

	for (u32 leg = 0; leg < LEGS; leg++)
		wipe_zone_table(rig, leg);
	rig->request.force = true;
	CHECK(rig_start(rig) == -EUCLEAN &&
	      strstr(rig->error.text, "a zone table is damaged"));
	CHECK(!rig->ram.history.count);
	rig->request.readonly = true;
	CHECK(!rig_inspect(rig) && rig->store->map.guessed);
	rig_destroy(rig);
}
