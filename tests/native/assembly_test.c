// SPDX-License-Identifier: GPL-2.0-only
/* Which sets of legs assemble, and what crashes and damage do to that. */
#include "format/log.h"
#include "rig.h"
#include "test.h"

#define LEGS 4

static const struct rig_shape journaled = { .spec = "rs:k=2,m=2",
					    .layout = RG_ROTATE,
					    .chunk_blocks = 8 };
static const struct rig_shape mirror = { .spec = "rs:k=1,m=3",
					 .layout = RG_ROTATE,
					 .chunk_blocks = 8 };

#define CHECK_OK(rig, call) CHECK_MSG(!(call), "%s", (rig)->error.text)

static struct rig *filled(void)
{
	return rig_create_filled(&journaled, test_random());
}

static struct rg_member *member(struct rig *rig, unsigned int leg)
{
	return &rig->store->super.state.membership.members[leg];
}

static void offer_only(struct rig *rig, u32 legs)
{
	for (unsigned int leg = 0; leg < LEGS; leg++) {
		rig_withdraw(rig, leg);
		if (legs & BIT(leg))
			rig_offer(rig, leg, leg);
	}
}

static void check_refused(struct rig *rig, const char *cause)
{
	ram_settle(&rig->ram);
	CHECK(rig_start(rig));
	CHECK_MSG(strstr(rig->error.text, cause), "%s", rig->error.text);
	CHECK_EQ(rig->ram.history.count, 0);
}

static bool holds(struct rig *rig, u64 stripe, u32 version)
{
	static u8 data[16 * RG_BLOCK_SIZE];

	rig_pattern(rig, stripe, version, data);
	return rig_wrong_column(rig, stripe, data) < 0;
}

/* Starts with @legs alone, writes region 0 and stops. */
static void run_with(struct rig *rig, u32 legs, u32 version)
{
	offer_only(rig, legs);
	CHECK_OK(rig, rig_start(rig));
	rig_set_active(rig, true);
	rig_write(rig, 0, version);
	rig_set_active(rig, false);
	offer_only(rig, RIG_ALL);
}

TEST(a_clean_volume_starts_without_writing)
{
	struct rig *rig = filled();

	/* The first start evens out the map's slots. */
	CHECK_OK(rig, rig_start(rig));
	ram_settle(&rig->ram);
	offer_only(rig, 0x5);
	CHECK_OK(rig, rig_start(rig));
	offer_only(rig, RIG_ALL);
	CHECK_OK(rig, rig_start(rig));
	CHECK_EQ(rig->ram.history.count, 0);
	CHECK_EQ(member(rig, 1)->state, RG_IN_SYNC);
	offer_only(rig, 0x4);
	check_refused(rig, "legs 0 1 3");
	rig_destroy(rig);
}

TEST(a_leg_that_is_behind_lacks_only_the_stale_regions)
{
	struct rig *rig = filled();
	struct rg_place place;

	run_with(rig, 0xe, 2);
	CHECK_OK(rig, rig_start(rig));
	CHECK(member(rig, 0)->state == RG_REBUILDING &&
	      !member(rig, 0)->full_rebuild);
	rig_place(rig->store, 0, &place);
	CHECK_EQ(place.unbuilt, 1);
	rig_place(rig->store, 4, &place);
	CHECK_EQ(place.unbuilt, 0);
	CHECK(holds(rig, 0, 2) && holds(rig, 4, 1));
	rig_destroy(rig);
}

TEST(halves_that_ran_apart_are_not_merged)
{
	for (int extra = 0; extra < 3; extra++) {
		struct rig *rig = filled();
		u64 generation;

		run_with(rig, 0x3, 2);
		generation = rig->store->super.generation;
		run_with(rig, 0xc, 3);
		CHECK_EQ(rig->store->super.generation, generation);
		if (extra)
			run_with(rig, extra == 1 ? 0x3 : 0xc, 4);
		check_refused(rig, "diverged");
		rig_destroy(rig);
	}
}

/* Leg 3 gets from @others the label that a joining leg gets first, and no more. */
static void interrupt_joining(struct rig *rig, u32 others)
{
	const struct rg_legs joining = { { BIT(3) } };

	run_with(rig, others, 2);
	offer_only(rig, others);
	CHECK_OK(rig, rig_start(rig));
	rig_offer(rig, 3, 3);
	CHECK_OK(rig, rig_probe(rig));
	CHECK(!rg_store_relabel(rig->store, &joining));
}

static void catch_up(struct rig *rig, u32 legs, u32 version)
{
	struct rg_membership *membership;

	run_with(rig, legs, version);
	membership = &rig->store->super.state.membership;
	rg_membership_finish(membership, &(struct rg_pass){});
	offer_only(rig, legs);
	CHECK(!rg_store_commit(rig->store));
}

TEST(a_leg_that_never_finished_joining_has_not_diverged)
{
	struct rig *rig = filled();

	interrupt_joining(rig, 0x7);
	/* No leg that its label names stays throughout. */
	for (unsigned int away = 0; away < 3; away++) {
		run_with(rig, 0x7 & ~BIT(away), 3);
		catch_up(rig, 0x7, 4);
	}
	offer_only(rig, RIG_ALL);
	CHECK_OK(rig, rig_start(rig));
	CHECK(member(rig, 3)->state == RG_REBUILDING &&
	      member(rig, 3)->full_rebuild);
	rig_destroy(rig);
}

TEST(a_leg_that_ran_apart_and_then_began_to_join_has_diverged)
{
	struct rig *rig = rig_create_filled(&mirror, test_random());

	run_with(rig, 0xc, 3);
	interrupt_joining(rig, 0x4);
	for (int runs = 0; runs < 6; runs++)
		run_with(rig, 0x3, 4);
	offer_only(rig, 0xb);
	check_refused(rig, "diverged");
	rig_destroy(rig);
}

/* The commit that gives device 4 slot 3 reaches copy B on legs 0 and 1 alone. */
static void interrupt_takeover(struct rig *rig)
{
	rig->request.replacement_slot = 3;
	rig_offer(rig, RG_REPLACEMENT, ram_add(&rig->ram, RIG_LEG_BLOCKS, 0));
	CHECK_OK(rig, rig_start(rig));
	ram_settle(&rig->ram);
	CHECK(rg_membership_finish(&rig->store->super.state.membership,
				   &(struct rg_pass){}));
	rig_offer(rig, 3, 4);
	rig_withdraw(rig, RG_REPLACEMENT);
	CHECK(!rg_store_commit(rig->store));
	for (u32 i = RG_SUPER_B; i < RG_SUPER_B + RG_SUPER_BLOCKS; i++) {
		rig->ram.devices[2].table[i] = rig->ram.settled[2][i];
		rig->ram.devices[4].table[i] = rig->ram.settled[4][i];
	}
}

/* Its label has slot 3 as away, but that is the leg which it was to replace. */
TEST(a_leg_that_ran_apart_as_a_replacement_has_diverged)
{
	struct rig *rig = rig_create_filled(&mirror, test_random());

	interrupt_takeover(rig);
	for (int runs = 0; runs < 2; runs++)
		run_with(rig, 0x3, 2);
	rig_offer(rig, RG_REPLACEMENT, 4);
	run_with(rig, 0x4, 3);
	rig_withdraw(rig, RG_REPLACEMENT);
	offer_only(rig, 0x3);
	rig_offer(rig, 3, 4);
	check_refused(rig, "diverged");
	rig_destroy(rig);
}

/* As regenctl repair-receive does, with the last commit as the helpers'. */
static void label_as_repaired(struct rig *rig, unsigned int leg)
{
	struct rg_disk_super disk;

	rg_super_encode(&rig->store->super, leg, &disk);
	disk.flags |= cpu_to_le32(RG_DISK_REPAIRED);
	rg_seal(&disk, sizeof(disk), RG_SUPER_MAGIC);
	memcpy(ram_edit(&rig->ram, leg, RG_SUPER_A, RG_SUPER_BLOCKS), &disk,
	       sizeof(disk));
	memcpy(ram_edit(&rig->ram, leg, RG_SUPER_B, RG_SUPER_BLOCKS), &disk,
	       sizeof(disk));
}

/* Its label has it as away, but it holds all that its helpers had written. */
TEST(a_leg_that_the_other_half_repaired_has_diverged)
{
	const struct rig_shape mbr = { .spec = "mbr:n=5,k=2,d=2",
				       .layout = RG_ROTATE };
	struct rig *rig = rig_create_filled(&mbr, test_random());

	rig_withdraw(rig, 4);
	run_with(rig, 0xc, 2);
	label_as_repaired(rig, 4);
	for (int runs = 0; runs < 2; runs++)
		run_with(rig, 0x3, 3);
	offer_only(rig, 0x3);
	rig_offer(rig, 4, 4);
	check_refused(rig, "diverged");
	rig_destroy(rig);
}

TEST(clones_strangers_and_misplaced_legs_are_named)
{
	struct rig *rig = filled(), *other = filled();
	struct ram_device *stranger;

	rig_offer(rig, 2, ram_add_copy(&rig->ram, 1));
	check_refused(rig, "leg 2 (unnamed) is a duplicate of leg 1");
	rig_offer(rig, 2, 3);
	rig_offer(rig, 3, 2);
	check_refused(rig, "belongs in slot 3");

	offer_only(rig, RIG_ALL);
	stranger = &rig->ram.devices[0];
	memcpy(stranger->table, other->ram.devices[0].table,
	       stranger->blocks * sizeof(*stranger->table));
	check_refused(rig, "leg 0 (unnamed) belongs to another volume");

	rig_offer(rig, 0, ram_add(&rig->ram, RIG_LEG_BLOCKS, 0));
	ram_edit(&rig->ram, rig->ram.device_of[0], RG_BLANK_BLOCKS - 1, 1)[9] =
		1;
	check_refused(rig, "foreign data");
	rig_offer(rig, 0, ram_add(&rig->ram, 2000, 0));
	check_refused(rig, "too small");
	rig_destroy(rig);
	rig_destroy(other);
}

TEST(an_old_image_of_a_leg_is_rebuilt_whole)
{
	struct rig *rig = filled();
	unsigned int image = ram_add_copy(&rig->ram, 0);

	run_with(rig, RIG_ALL, 2);
	rig_offer(rig, 0, image);
	CHECK_OK(rig, rig_start(rig));
	CHECK(member(rig, 0)->state == RG_REBUILDING &&
	      member(rig, 0)->full_rebuild);
	CHECK(holds(rig, 0, 2));
	rig_destroy(rig);
}

/* The copies stand for legs that were read before the volume's next commits. */
TEST(legs_that_a_running_volume_overtakes_are_not_old_images)
{
	struct rig *rig = filled();
	u64 generation = rig->store->super.generation;
	unsigned int read_early[LEGS - 1];

	for (unsigned int leg = 0; leg < LEGS - 1; leg++)
		read_early[leg] = ram_add_copy(&rig->ram, leg);
	run_with(rig, RIG_ALL, 2);
	for (unsigned int leg = 0; leg < LEGS - 1; leg++)
		rig_offer(rig, leg, read_early[leg]);
	rig->request.running_generation = generation;
	CHECK_OK(rig, rig_probe(rig));
	CHECK(rg_legs_empty(&rig->store->joining));

	rig->request.running_generation = generation + 1;
	check_refused(rig, "out of date");
	rig_destroy(rig);
}

/* One crash left copy B new on leg 0 alone, and the next tore the others' A. */
TEST(a_torn_superblock_does_not_make_an_old_image)
{
	struct rig *rig = filled();

	rig_set_active(rig, true);
	for (unsigned int leg = 1; leg < LEGS; leg++) {
		for (u32 i = RG_SUPER_B; i < RG_SUPER_B + RG_SUPER_BLOCKS; i++)
			rig->ram.devices[leg].table[i] =
				rig->ram.settled[leg][i];
		ram_edit(&rig->ram, leg, RG_SUPER_A, 1)[600] ^= 1;
	}
	CHECK_OK(rig, rig_start(rig));
	CHECK(rg_legs_empty(&rig->store->joining));
	rig_destroy(rig);
}

TEST(either_superblock_mends_the_other)
{
	struct rig *rig = filled();

	for (int round = 0; round < 4; round++) {
		for (unsigned int leg = 0; leg < LEGS; leg++)
			ram_zero(&rig->ram, leg, round % 2 ? RG_SUPER_B : 0,
				 round % 2 ? 1 : RG_BLANK_BLOCKS);
		CHECK_OK(rig, rig_start(rig));
		CHECK(rg_legs_empty(&rig->store->joining) && holds(rig, 0, 1));
		CHECK(rg_bit_test(rig->store->map.written, 0));
	}
	rig_destroy(rig);
}

TEST(the_map_needs_one_sound_copy)
{
	struct rig *rig = filled();

	for (unsigned int leg = 1; leg < LEGS; leg++)
		ram_zero(&rig->ram, leg, RG_MAP_START, 2);
	CHECK_OK(rig, rig_start(rig));
	ram_zero(&rig->ram, 0, RG_MAP_START, 2);
	CHECK_OK(rig, rig_probe(rig));
	CHECK(rg_bit_test(rig->store->map.written,
			  rig->store->geo.regions - 1));
	for (unsigned int leg = 1; leg < LEGS; leg++)
		ram_edit(&rig->ram, leg, RG_MAP_START, 1)[2000] ^= 1;
	for (unsigned int leg = 1; leg < LEGS; leg++)
		ram_edit(&rig->ram, leg, RG_MAP_START + 1, 1)[30] ^= 1;
	check_refused(rig, "region map is damaged on every leg");
	rig_destroy(rig);
}

TEST(a_bad_range_outside_the_volume_is_refused)
{
	struct rig *rig = filled();

	rg_bad_set(&rig->store->super.state.bad, LEGS, 0, 1, RG_INVALID);
	rig_set_active(rig, false);
	check_refused(rig, "bad range outside");
	rig_destroy(rig);
}

/* Stripes 0 and 1 are in the log of every leg, and stripe 2 in all but leg 3's. */
static struct rig *crashed(void)
{
	struct rig *rig = filled();

	rig_set_active(rig, true);
	rig_log(rig, 0, 2, 0);
	rig_log(rig, 1, 2, 0);
	rig_log(rig, 0, 3, 0);
	rig_log(rig, 2, 2, BIT(3));
	ram_settle(&rig->ram);
	return rig;
}

static void check_replayed(struct rig *rig)
{
	CHECK(holds(rig, 0, 3) && holds(rig, 1, 2) && holds(rig, 3, 1));
	CHECK(holds(rig, 2, 1) || holds(rig, 2, 2));
}

TEST(a_transaction_is_replayed_if_all_its_legs_hold_it)
{
	for (unsigned int missing = 0; missing <= LEGS; missing++) {
		struct rig *rig = crashed();

		offer_only(rig, ~BIT(missing));
		CHECK_OK(rig, rig_inspect(rig));
		CHECK_EQ(rig->ram.history.count, 0);
		check_replayed(rig);
		CHECK_OK(rig, rig_start(rig));
		CHECK(holds(rig, 2, missing == 3 ? 2 : 1));
		offer_only(rig, RIG_ALL);
		CHECK_OK(rig, rig_start(rig));
		check_replayed(rig);
		rig_destroy(rig);
	}
}

TEST(a_leg_that_fails_during_recovery_is_reported)
{
	struct rig *rig = crashed();

	rig->ram.devices[2].fails_writes = true;
	CHECK_EQ(rig_start(rig), -EAGAIN);
	CHECK_EQ(rig->store->failed.bits[0], BIT(2));
	rig_withdraw(rig, 2);
	CHECK_OK(rig, rig_start(rig));
	check_replayed(rig);
	rig_destroy(rig);
}

TEST(a_thin_leg_that_fills_up_during_a_start_is_not_blamed)
{
	for (int blank = 0; blank < 2; blank++) {
		int result = -ENOSPC;

		for (u32 writes = 1; result; writes++) {
			struct rig *rig = blank ? rig_create(&journaled, 1) :
						  crashed();

			rig->ram.devices[2].writes_until_full = writes;
			result = rig_start(rig);
			CHECK(result == -ENOSPC || (!result && writes > 4));
			CHECK(!result || strstr(rig->error.text, "no space"));
			CHECK(rg_legs_empty(&rig->store->failed));
			rig->ram.devices[2].writes_until_full = 0;
			CHECK_OK(rig, rig_start(rig));
			CHECK_EQ(member(rig, 2)->state, RG_IN_SYNC);
			if (!blank)
				check_replayed(rig);
			rig_destroy(rig);
		}
	}
}

TEST(dirty_and_degraded_needs_force)
{
	struct rig_shape shape = journaled;
	struct rig *rig;

	shape.consistency = RG_BITMAP;
	rig = rig_create_filled(&shape, 1);
	rig_set_active(rig, true);
	rg_bit_set(rig->store->map.intent, 1);
	rig_write(rig, 1, 2);
	CHECK_OK(rig, rig_start(rig));

	/* It has stopped cleanly, but before the resync. */
	offer_only(rig, 0xe);
	check_refused(rig, "sectors 256-511");
	rig->request.force = true;
	CHECK_OK(rig, rig_start(rig));
	CHECK(rg_bit_test(rig->store->map.stale, 1));
	rig->request.force = false;
	CHECK_OK(rig, rig_start(rig));
	rig_destroy(rig);
}

static void cut_power_somewhere(struct rig *rig)
{
	ram_cut_power(&rig->ram, test_below(rig->ram.history.clock + 1));
}

TEST(a_format_that_is_cut_short_can_be_repeated)
{
	int refusals = 0;

	for (int round = 0; round < 300; round++) {
		struct rig *rig = rig_create(&journaled, test_random());
		static struct rg_super super;
		bool labelled = false;

		CHECK_OK(rig, rig_start(rig));
		cut_power_somewhere(rig);
		for (unsigned int leg = 0; leg < LEGS; leg++)
			labelled |= rig_read_super(rig, leg, &super);
		if (rig_start(rig)) {
			/* Nothing shows that the torn superblocks are new. */
			CHECK_MSG(!labelled, "%s", rig->error.text);
			refusals++;
		} else {
			CHECK_OK(rig, rig_probe(rig));
			CHECK(!rig->store->unformatted);
			CHECK(rg_legs_empty(&rig->store->joining));
		}
		rig_destroy(rig);
	}
	CHECK(refusals < 30);
}

static u32 subset_of(u32 legs)
{
	return legs & test_random();
}

/*
 * Two legs come and go, or are replaced, while recovery, joining and commits
 * are cut short again and again. The other two must stay in sync.
 */
TEST(crashes_at_any_write_leave_a_volume_that_assembles)
{
	struct rig *original = crashed();

	for (int round = 0; round < 600; round++) {
		struct rig *rig = rig_clone(&original->ram, test_random());
		u32 first = test_below(LEGS);
		u32 flaky = BIT(first) |
			    BIT((first + 1 + test_below(3)) % LEGS);

		rig->request = original->request;
		for (int crash = 0; crash < 6; crash++) {
			if (!test_below(12))
				ram_zero(&rig->ram, first, 0, RG_MAP_START);
			ram_settle(&rig->ram);
			offer_only(rig, ~subset_of(flaky));
			CHECK_OK(rig, rig_start(rig));
			check_replayed(rig);
			if (!test_below(3))
				rig_set_active(rig, true);
			cut_power_somewhere(rig);
		}
		rig_destroy(rig);
	}
	rig_destroy(original);
}
