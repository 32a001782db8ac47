// SPDX-License-Identifier: GPL-2.0-only
/* A scrub finds and mends damage in every block of metadata. */
#include "rig.h"
#include "test.h"

static const u32 blocks[] = {
	RG_SUPER_A,   RG_SUPER_A + 1,	RG_SUPER_A + 2, RG_SUPER_A + 3,
	RG_SUPER_B,   RG_SUPER_B + 1,	RG_SUPER_B + 2, RG_SUPER_B + 3,
	RG_LOG_TAILS, RG_LOG_TAILS + 1, RG_MAP_START,	RG_MAP_START + 1,
};

/* Replaying the retired record would take stripe 0 back to version 2. */
static struct rig *running(void)
{
	const struct rig_shape shape = { .spec = "rs:k=2,m=1" };
	struct rig *rig = rig_create_filled(&shape, test_random());

	rig_set_active(rig, true);
	rig_log(rig, 0, 2, 0);
	rig_retire(rig);
	rig_write(rig, 0, 3);
	ram_settle(&rig->ram);
	return rig;
}

static u32 scrub(struct rig *rig, unsigned int leg, bool repair)
{
	u32 damaged = U32_MAX;

	CHECK_EQ(rg_store_scrub_leg(rig->store, leg, repair, &damaged), 0);
	return damaged;
}

static void damage(struct rig *rig, unsigned int leg, u32 block, bool rot)
{
	if (rot)
		ram_edit(&rig->ram, leg, block, 1)[test_below(RG_BLOCK_SIZE)]++;
	else
		ram_spoil(&rig->ram, leg, block);
}

static void check_starts_whole(struct rig *rig)
{
	static u8 data[2 * RG_BLOCK_SIZE];

	CHECK_MSG(!rig_start(rig), "%s", rig->error.text);
	CHECK(rg_legs_empty(&rig->store->joining));
	CHECK(rg_bit_test(rig->store->map.written, 0));
	rig_pattern(rig, 0, 3, data);
	CHECK_EQ(rig_wrong_column(rig, 0, data), -1);
}

TEST(each_damaged_block_is_counted_and_alone_rewritten)
{
	for (u32 i = 0; i < 2 * ARRAY_SIZE(blocks); i++) {
		struct rig *rig = running();
		const struct ram_history *history = &rig->ram.history;
		u32 block = blocks[i / 2];

		CHECK_EQ(scrub(rig, 1, true), 0);
		damage(rig, 1, block, i % 2);
		CHECK_EQ(scrub(rig, 0, true), 0);
		CHECK_EQ(scrub(rig, 1, false), 1);
		CHECK_EQ(history->count, 0);
		CHECK_EQ(scrub(rig, 1, true), 1);
		CHECK_EQ(history->count, 1);
		CHECK(block - history->writes->block < history->writes->count);
		CHECK_EQ(scrub(rig, 1, false), 0);
		check_starts_whole(rig);
		rig_destroy(rig);
	}
}

TEST(what_no_leg_has_any_more_is_rewritten_from_memory)
{
	struct rig *rig = running();

	for (unsigned int leg = 0; leg < 3; leg++)
		for (u32 i = 0; i < ARRAY_SIZE(blocks); i++)
			damage(rig, leg, blocks[i], test_below(2));
	for (unsigned int leg = 0; leg < 3; leg++)
		CHECK_EQ(scrub(rig, leg, true), 6);
	check_starts_whole(rig);
	rig_destroy(rig);
}

TEST(a_power_cut_during_the_repair_does_no_harm)
{
	for (int round = 0; round < 200; round++) {
		struct rig *rig = running();

		for (unsigned int leg = 0; leg < 3; leg++) {
			damage(rig, leg, blocks[test_below(8)], true);
			damage(rig, leg, RG_LOG_TAILS + test_below(2), true);
			damage(rig, leg, RG_MAP_START + test_below(2), true);
		}
		ram_settle(&rig->ram);
		for (unsigned int leg = 0; leg < 3; leg++)
			CHECK_EQ(scrub(rig, leg, true), 3);
		ram_cut_power(&rig->ram,
			      test_below(rig->ram.history.clock + 1));
		check_starts_whole(rig);
		rig_destroy(rig);
	}
}

TEST(a_replacement_keeps_its_tail_when_it_takes_over)
{
	struct rig *rig = running();
	struct rg_state *state;

	rig_offer(rig, RG_REPLACEMENT, ram_add(&rig->ram, RIG_LEG_BLOCKS, 0));
	rig->request.replacement_slot = 1;
	CHECK_EQ(rig_start(rig), 0);
	state = &rig->store->super.state;
	state->membership.progress.cursor[RG_REPLACEMENT] = 1;
	rig_set_active(rig, true);
	rig_log(rig, 0, 4, 0);
	rig_retire(rig);
	CHECK(rg_membership_finish(&state->membership, &(struct rg_pass){}));
	rig_offer(rig, 1, rig->ram.device_of[RG_REPLACEMENT]);
	CHECK_EQ(rg_store_commit(rig->store), 0);
	CHECK_EQ(scrub(rig, 1, false), 0);
	ram_zero(&rig->ram, rig->ram.device_of[1], RG_LOG_TAILS, 1);
	CHECK_EQ(scrub(rig, 1, false), 1);
	rig_destroy(rig);
}

TEST(a_leg_that_refuses_the_repair_is_reported)
{
	struct rig *rig = running();
	u32 damaged;

	ram_spoil(&rig->ram, 2, RG_MAP_START);
	rig->ram.devices[2].fails_writes = true;
	CHECK_EQ(rg_store_scrub_leg(rig->store, 2, true, &damaged), -EAGAIN);
	CHECK_EQ(rig->store->failed.bits[0], BIT(2));
	rig_destroy(rig);
}

TEST(a_leg_that_is_missing_but_not_yet_recorded_is_no_damage)
{
	const struct rig_shape shape = { .spec = "rs:k=2,m=1" };
	struct rig *rig = rig_create_filled(&shape, test_random());

	CHECK_EQ(rig_start(rig), 0);
	rig_withdraw(rig, 0);
	CHECK_EQ(rig_start(rig), 0);
	CHECK_EQ(scrub(rig, 1, false), 0);
	ram_spoil(&rig->ram, 1, RG_SUPER_B);
	CHECK_EQ(scrub(rig, 1, true), 1);
	rig_offer(rig, 0, 0);
	CHECK(rig_read_super(rig, 1, &rig->store->other));
	CHECK_EQ(rig->store->other.state.membership.members[0].state,
		 RG_IN_SYNC);
	rig_destroy(rig);
}
