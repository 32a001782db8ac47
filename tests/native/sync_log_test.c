// SPDX-License-Identifier: GPL-2.0-only
/* What recovery makes of a sync log that is whole, torn or damaged. */
#include "rig.h"
#include "test.h"

/* Each has a header and two blocks. The last rewrites a block of the first. */
#define RECORDS 3
#define RECORD 3
#define LAST (2 * RECORD)

static const u64 numbers[RECORDS][RECORD - 1] = { { 7, 3 },
						  { 40, 41 },
						  { 7, 9 } };

/* Legs 0 to 2 have the log. Record r holds the byte r + 1. */
static struct rig *with_log(void)
{
	static const struct rig_shape shape = { .spec = "rs:k=3,m=2",
						.format = 2 };
	struct rig *rig = rig_create_filled(&shape, test_random());

	rig_open_sync_log(rig);
	CHECK_EQ(rig->store->super.state.sync_legs.bits[0], 7);
	for (u32 i = 0; i < RECORDS; i++)
		rig_sync(rig, i * RECORD, numbers[i], RECORD - 1, i + 1);
	return rig;
}

static u32 block_at(const struct rig *rig, u32 position)
{
	return rg_sync_log_start(&rig->store->geo) + position;
}

static void rot(struct rig *rig, u32 legs, u32 position)
{
	for (unsigned int leg = 0; leg < 3; leg++)
		if (legs & BIT(leg))
			ram_edit(&rig->ram, leg, block_at(rig, position),
				 1)[test_below(RG_BLOCK_SIZE)] ^= 1;
}

static void spoil(struct rig *rig, u32 legs, u32 position)
{
	for (unsigned int leg = 0; leg < 3; leg++)
		if (legs & BIT(leg))
			ram_spoil(&rig->ram, leg, block_at(rig, position));
}

/* @expected lists each block that was found, and its byte. */
static void check_found(const struct rig *rig, const char *expected)
{
	const struct rg_synced *synced = &rig->store->synced;
	char found[128] = "", *next = found;

	for (u32 i = 0; i < synced->count; i++) {
		const u8 *data = rg_synced_data(synced, i);

		CHECK(!memcmp(data, data + 1, RG_BLOCK_SIZE - 1));
		next += sprintf(next, "%s%llu=%u", i ? " " : "",
				synced->blocks[i].number, data[0]);
	}
	CHECK_MSG(!strcmp(found, expected), "found '%s'", found);
}

static void check_start(struct rig *rig, const char *expected)
{
	CHECK_MSG(!rig_start(rig), "%s", rig->error.text);
	CHECK_EQ(rig->store->synced.damaged, rig->request.force);
	check_found(rig, expected);
}

static void check_refusal(struct rig *rig, const char *text)
{
	ram_settle(&rig->ram);
	CHECK_EQ(rig_start(rig), -EUCLEAN);
	CHECK_MSG(strstr(rig->error.text, text), "%s", rig->error.text);
	CHECK_EQ(rig->ram.history.count, 0);
	rig->request.force = true;
}

#define WHOLE "3=1 7=3 9=3 40=2 41=2"

TEST(the_newest_copy_counts_and_outlasts_a_start)
{
	struct rig *rig = with_log();

	CHECK(!rig_inspect(rig));
	check_found(rig, WHOLE);
	check_start(rig, WHOLE);
	CHECK(rg_needs_recovery(&rig->store->super.state));
	rig_withdraw(rig, 0);
	rig_withdraw(rig, 1);
	check_start(rig, WHOLE);
	rig_destroy(rig);
}

TEST(one_sound_copy_of_each_block_is_enough)
{
	for (u32 round = 0; round < 20; round++) {
		struct rig *rig = with_log();

		for (u32 position = 0; position <= RECORDS * RECORD;
		     position++) {
			u32 others = 7 & ~BIT(test_below(3));
			u32 rotten = others & test_below(8);

			rot(rig, rotten, position);
			spoil(rig, others & ~rotten, position);
		}
		check_start(rig, WHOLE);
		rig_destroy(rig);
	}
}

TEST(a_torn_last_record_costs_only_its_own_blocks)
{
	struct rig *rig = with_log();

	rot(rig, 7, LAST + 1);
	check_start(rig, "3=1 7=1 9=3 40=2 41=2");
	rot(rig, 7, LAST);
	check_start(rig, "3=1 7=1 40=2 41=2");
	rig_destroy(rig);
}

TEST(a_lost_block_matters_only_if_no_later_record_has_it)
{
	struct rig *rig = with_log();

	spoil(rig, 7, 1);
	check_start(rig, WHOLE);
	rot(rig, 7, RECORD + 2);
	check_refusal(rig, "the first at sector 328");
	check_start(rig, "3=1 7=3 9=3 40=2");
	rig_destroy(rig);
}

TEST(an_unreadable_last_block_is_not_taken_for_torn)
{
	struct rig *rig = with_log();

	spoil(rig, 7, LAST + 1);
	check_refusal(rig, "the first at sector 56");
	check_start(rig, "3=1 9=3 40=2 41=2");
	rig_destroy(rig);
}

TEST(a_lost_header_is_not_taken_for_the_end)
{
	struct rig *rig = with_log();

	rot(rig, 7, RECORD);
	check_refusal(rig, "a record of the sync log");
	check_start(rig, "3=1 7=3 9=3");
	rig_destroy(rig);

	rig = with_log();
	spoil(rig, 7, LAST);
	check_refusal(rig, "a record of the sync log");
	check_start(rig, "3=1 7=1 40=2 41=2");
	rig_destroy(rig);
}

TEST(a_leg_that_joins_blank_does_not_say_where_the_log_ends)
{
	struct rig *rig = with_log();

	rig_offer(rig, 0, ram_add(&rig->ram, RIG_LEG_BLOCKS, 0x7e));
	check_start(rig, WHOLE);
	spoil(rig, 6, LAST);
	check_refusal(rig, "a record of the sync log");
	rig_destroy(rig);
}

TEST(records_of_an_earlier_epoch_are_void)
{
	struct rig *rig = with_log();

	rig_open_sync_log(rig);
	check_start(rig, "");
	rig_sync(rig, 0, numbers[1], RECORD - 1, 9);
	check_start(rig, "40=9 41=9");
	rig_destroy(rig);
}

static struct rg_disk_sync_record *edit_last(struct rig *rig)
{
	rig_withdraw(rig, 1);
	rig_withdraw(rig, 2);
	return (void *)ram_edit(&rig->ram, 0, block_at(rig, LAST), 1);
}

TEST(a_sealed_record_that_is_out_of_range_is_none)
{
	for (u32 fault = 0; fault < 3; fault++) {
		struct rig *rig = with_log();
		const struct rg_geometry *geo = &rig->store->geo;
		struct rg_disk_sync_record *record = edit_last(rig);

		if (fault == 0)
			record->entries[1].block = cpu_to_le64(
				rg_capacity_sectors(geo) / RG_BLOCK_SECTORS);
		else if (fault == 1)
			record->nr_entries =
				cpu_to_le32(geo->extents.sync_blocks - LAST);
		else
			record->position = 0;
		rg_seal(record, sizeof(*record), RG_SYNC_MAGIC);
		check_start(rig, "3=1 7=1 40=2 41=2");
		rig_destroy(rig);
	}
}

TEST(no_code_survives_the_loss_of_all_copies)
{
	static const char *const specs[] = {
		"rs:k=1,m=2",	    "hub:k=6,m=2",
		"lrc1:k=6,r=3,t=3", "piggyback:k=4,a=2,tau=1,b=2",
		"lrc2:k=4,r=2,t=3", "rbt:n=6,k=4",
	};

	for (u32 i = 0; i < ARRAY_SIZE(specs); i++) {
		struct rig_shape shape = { .spec = specs[i], .format = 2 };
		struct rig *rig = rig_create(&shape, 1);
		struct rg_store *store;
		u64 legs;

		CHECK(!rig_start(rig));
		store = rig->store;
		legs = BIT(rg_sync_log_copies(&store->geo, store->code)) - 1;
		CHECK(legs < BIT(store->geo.columns));
		for (; legs < BIT(store->geo.columns);
		     legs = rg_next_pattern(legs))
			CHECK(!rg_survives(store->planner, legs));
		rig_destroy(rig);
	}
}
