// SPDX-License-Identifier: GPL-2.0-only
/* Damaged superblocks and map blocks, alone and together with a crash. */
#include "rig.h"
#include "test.h"

#define CHECK_OK(rig, call) CHECK_MSG(!(call), "%s", (rig)->error.text)

static struct rig *filled(const char *spec)
{
	const struct rig_shape shape = { .spec = spec, .chunk_blocks = 4 };
	struct rig *rig = rig_create_filled(&shape, test_random());

	CHECK_OK(rig, rig_start(rig));
	ram_settle(&rig->ram);
	return rig;
}

static void damage(struct rig *rig, unsigned int leg, u32 block, bool rot)
{
	if (rot)
		ram_edit(&rig->ram, leg, block, 1)[500]++;
	else
		ram_spoil(&rig->ram, leg, block);
}

static void check_holds(struct rig *rig, u32 version)
{
	static u8 data[64 * RG_BLOCK_SIZE];

	rig_pattern(rig, 0, version, data);
	CHECK(rg_bit_test(rig->store->map.written, 0));
	CHECK_EQ(rig_wrong_column(rig, 0, data), -1);
}

static void check_refused(struct rig *rig, int code, const char *cause)
{
	ram_settle(&rig->ram);
	CHECK_EQ(rig_start(rig), code);
	CHECK_MSG(strstr(rig->error.text, cause), "%s", rig->error.text);
	CHECK_EQ(rig->ram.history.count, 0);
}

static u64 lost_legs(const struct rig *rig)
{
	struct rg_legs lost;

	rg_membership_lost(&rig->store->super.state.membership, &lost);
	return lost.bits[0];
}

TEST(two_damaged_copies_make_a_whole_one_or_cost_their_leg_alone)
{
	for (u32 i = 0; i < 64; i++) {
		struct rig *rig = filled("rs:k=2,m=1");
		u32 a = i % 4, b = i / 4 % 4;

		damage(rig, 1, RG_SUPER_A + a, i & 16);
		damage(rig, 1, RG_SUPER_B + b, i & 32);
		CHECK_OK(rig, rig_start(rig));
		CHECK_EQ(lost_legs(rig), a == b ? BIT(1) : 0);
		CHECK(rg_legs_empty(&rig->store->joining));
		check_holds(rig, 1);
		CHECK_OK(rig, rig_probe(rig));
		CHECK(a == b || (rig->store->labels[1].generation_a &&
				 rig->store->labels[1].generation_b));
		rig_destroy(rig);
	}
}

static void cut_first_write(struct ram_disks *ram, u32 device, u32 copy)
{
	for (u32 i = 0; i < ram->history.count; i++) {
		const struct ram_write *write = &ram->history.writes[i];

		if (write->device == device &&
		    write->block - copy < RG_SUPER_BLOCKS) {
			ram_cut_power(ram, write->submitted);
			return;
		}
	}
	CHECK_MSG(false, "the superblock was not written");
}

/* The superblock that the leg gets on its return differs from its own. */
static struct rig *with_leg_1_behind(void)
{
	struct rig *rig = filled("rs:k=2,m=1");

	rig_withdraw(rig, 1);
	CHECK_OK(rig, rig_start(rig));
	rig_set_active(rig, true);
	rig_set_active(rig, false);
	rig_offer(rig, 1, 1);
	return rig;
}

TEST(a_power_cut_does_not_spoil_a_superblock_made_of_both_copies)
{
	for (u32 i = 0; i < 12; i++) {
		struct rig *rig = with_leg_1_behind();
		u32 a = i % 4, b = (a + 1 + i / 4) % 4;

		damage(rig, 1, RG_SUPER_A + a, true);
		damage(rig, 1, RG_SUPER_B + b, true);
		ram_settle(&rig->ram);
		for (u32 cut = 0; cut < 64; cut++) {
			struct rig *clone = rig_clone(&rig->ram, test_random());
			struct rg_super *super = &rig->store->other;

			ram_settle(&clone->ram);
			CHECK(rig_arrange(clone, RIG_ALL));
			CHECK_OK(clone, rig_start(clone));
			cut_first_write(&clone->ram, 1,
					cut % 4 ? RG_SUPER_B : RG_SUPER_A);
			CHECK(rig_read_super(clone, 1, super));
			rig_destroy(clone);
		}
		rig_destroy(rig);
	}
}

/* A write that failed may have got no further than the leg's cache. */
TEST(a_returning_leg_is_flushed_before_its_superblock_is_replaced)
{
	static u8 block[RG_BLOCK_SIZE];

	for (u32 i = 0; i < 256; i++) {
		struct rig *rig = with_leg_1_behind();
		struct rg_disks *disks = &rig->ram.disks;

		CHECK(!disks->read(disks, 1, RG_SUPER_B, 1, block));
		damage(rig, 1, RG_SUPER_B, true);
		ram_settle(&rig->ram);
		disks->write(disks, 1, RG_SUPER_B, 1, block, false);
		CHECK_OK(rig, rig_start(rig));
		cut_first_write(&rig->ram, 1, RG_SUPER_A);
		CHECK(rig_read_super(rig, 1, &rig->store->other));
		rig_destroy(rig);
	}
}

TEST(a_leg_that_is_overwritten_is_left_out_by_force_and_not_written)
{
	struct rig *rig = filled("rs:k=2,m=1");

	memset(ram_edit(&rig->ram, 1, 0, RG_MAP_START), 7,
	       RG_MAP_START * RG_BLOCK_SIZE);
	check_refused(rig, -EEXIST, "leg 1 (unnamed) holds foreign data");
	rig->request.force = true;
	CHECK_OK(rig, rig_start(rig));
	rig_set_active(rig, true);
	CHECK_EQ(lost_legs(rig), BIT(1));
	for (u32 i = 0; i < rig->ram.history.count; i++)
		CHECK(rig->ram.history.writes[i].device != 1);
	rig_destroy(rig);
}

/* A commit that reached copy A of the legs in @a, and copy B of those in @b. */
static void commit_partly(struct rig *rig, u32 a, u32 b)
{
	ram_settle(&rig->ram);
	rig_set_active(rig, true);
	for (unsigned int leg = 0; leg < rig->ram.nr_devices; leg++) {
		const u8 **table = rig->ram.devices[leg].table;
		const u8 **before = rig->ram.settled[leg];

		for (u32 i = 0; i < RG_SUPER_BLOCKS; i++) {
			if (!(a & BIT(leg)))
				table[RG_SUPER_A + i] = before[RG_SUPER_A + i];
			if (!(b & BIT(leg)))
				table[RG_SUPER_B + i] = before[RG_SUPER_B + i];
		}
	}
}

/* Only a leg that alone seems to lag, with no proof of the crash, is rebuilt. */
TEST(one_bad_sector_and_a_commit_cut_short_never_stop_a_volume)
{
	for (u32 i = 0; i < 16 * 3 * 8; i++) {
		struct rig *rig = filled("rs:k=2,m=1");
		u32 reached = i % 8, leg = i / 16 % 3, block = i / 48;
		bool second_half = i & 8;
		bool alone = second_half && !block &&
			     reached == (7 & ~BIT(leg));

		commit_partly(rig, second_half ? 7 : reached,
			      second_half ? reached : 0);
		ram_spoil(&rig->ram, leg,
			  (block < 4 ? RG_SUPER_A : RG_SUPER_B) + block % 4);
		CHECK_OK(rig, rig_start(rig));
		CHECK_EQ(lost_legs(rig), alone ? BIT(leg) : 0);
		check_holds(rig, 1);
		rig_destroy(rig);
	}
}

TEST(a_needed_leg_that_may_be_an_old_image_needs_force)
{
	struct rig *rig = filled("rs:k=2,m=1");

	commit_partly(rig, 7, BIT(2));
	ram_spoil(&rig->ram, 1, RG_SUPER_A);
	rig_withdraw(rig, 0);
	check_refused(rig, -EUCLEAN, "leg 1 (unnamed) is needed");
	rig->request.force = true;
	CHECK_OK(rig, rig_start(rig));
	rig->request.force = false;
	CHECK_OK(rig, rig_start(rig));
	CHECK_EQ(lost_legs(rig), BIT(0));
	rig_destroy(rig);
}

TEST(damage_does_not_make_an_old_image_current)
{
	for (u32 i = 0; i < 8; i++) {
		struct rig *rig = filled("rs:k=2,m=1");
		unsigned int image = ram_add_copy(&rig->ram, 0);

		rig_set_active(rig, true);
		rig_write(rig, 0, 2);
		if (i & 1)
			rig_set_active(rig, false);
		rig_offer(rig, 0, image);
		if (i & 2)
			ram_spoil(&rig->ram, image, RG_SUPER_A);
		for (unsigned int leg = 1; i & 4 && leg < 3; leg++)
			ram_spoil(&rig->ram, leg, RG_SUPER_B);
		CHECK_OK(rig, rig_start(rig));
		CHECK(rig->store->super.state.membership.members[0]
			      .full_rebuild);
		check_holds(rig, 2);
		rig_destroy(rig);
	}
}

TEST(a_generation_that_never_took_effect_does_not_win)
{
	struct rig *rig = filled("rs:k=2,m=1");

	commit_partly(rig, BIT(0), 0);
	rig_withdraw(rig, 0);
	CHECK_OK(rig, rig_start(rig));
	rig_set_active(rig, true);
	rig_write(rig, 0, 2);
	rig_offer(rig, 0, 0);
	ram_spoil(&rig->ram, 0, RG_SUPER_B);
	CHECK_OK(rig, rig_start(rig));
	CHECK_EQ(lost_legs(rig), BIT(0));
	check_holds(rig, 2);
	rig_destroy(rig);
}

static void check_all_in_doubt(struct rig *rig)
{
	u32 first, end = 0;

	CHECK(rg_map_next_doubt(&rig->store->map, &rig->store->geo, &first,
				&end));
	CHECK_EQ(first, 0);
	CHECK_EQ(end, rig->store->geo.regions);
	check_holds(rig, 1);
}

TEST(a_lost_map_block_needs_force_and_puts_its_regions_in_doubt)
{
	for (int linear = 0; linear < 2; linear++) {
		struct rig *rig =
			filled(linear ? "rs:k=2,m=1" : "mbr:n=3,k=2,d=2");

		for (u32 i = 0; i < 6; i++)
			damage(rig, i / 2, RG_MAP_START + i % 2, test_below(2));
		check_refused(rig, -EUCLEAN, "region map is damaged");
		rig->request.force = true;
		CHECK_OK(rig, rig_inspect(rig));
		check_all_in_doubt(rig);
		if (linear) {
			CHECK_OK(rig, rig_start(rig));
			rig->request.force = false;
			CHECK_OK(rig, rig_start(rig));
			check_all_in_doubt(rig);
		} else {
			check_refused(rig, -EUCLEAN, "start read-only");
		}
		rig_destroy(rig);
	}
}

TEST(an_older_map_block_never_turns_data_into_zeros)
{
	const struct rig_shape shape = { .spec = "rs:k=2,m=1" };

	for (int crashed = 0; crashed < 2; crashed++) {
		struct rig *rig = rig_create(&shape, test_random());
		u32 newest;

		CHECK_OK(rig, rig_start(rig));
		rig_set_active(rig, true);
		rig_write(rig, 0, 1);
		newest = RG_MAP_START + rig->store->map.sequence[0] % 2;
		if (!crashed)
			CHECK_OK(rig, rig_start(rig));
		for (unsigned int leg = 0; leg < 3; leg++)
			ram_spoil(&rig->ram, leg, newest);
		if (crashed)
			check_refused(rig, -EUCLEAN, "region map is damaged");
		rig->request.force = crashed;
		CHECK_OK(rig, rig_start(rig));
		check_holds(rig, 1);
		rig_destroy(rig);
	}
}
