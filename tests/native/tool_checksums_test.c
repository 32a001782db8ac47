// SPDX-License-Identifier: GPL-2.0-only
/* The checksum table: where it lies, its replicas, and its offline readers. */
#include "offline/reader.h"
#include "rig.h"
#include "test.h"

#define LARGE_LEG_BLOCKS (16000000000000 / RG_BLOCK_SIZE)

static const u8 uuid[RG_UUID_BYTES] = { 1 };
static const struct rig_shape shapes[] = {
	{ .spec = "rs:k=3,m=2", .chunk_blocks = 4, .checksums = true },
	{ .spec = "hub:k=6,m=2", .layout = RG_ROTATE, .checksums = true },
	{ .spec = "piggyback:k=5,a=2,tau=1,b=1",
	  .checksums = true,
	  .leg_blocks = 3072 },
	{ .spec = "mbr:n=5,k=3,d=4",
	  .chunk_blocks = 2,
	  .checksums = true,
	  .leg_blocks = 3072 },
	{ .spec = "rbt:n=5,k=3",
	  .layout = RG_DECLUSTERED,
	  .legs = 8,
	  .spares = 1,
	  .checksums = true },
};

static struct rg_geometry geometry_of(const char *spec, u32 legs, u64 blocks,
				      bool checksums)
{
	struct rg_shape shape = { .chunk_blocks = 16,
				  .format = 2,
				  .checksums = checksums };
	struct rg_extents extents = {};
	struct rg_geometry geo;
	struct rg_error error;
	struct rg_code *code;

	CHECK(!rg_spec_parse(&shape.spec, spec, &error));
	CHECK(!rg_code_create(&code, &shape.spec, NULL, &error));
	shape.legs = legs ?: code->columns;
	shape.layout = legs ? RG_DECLUSTERED : RG_ROTATE;
	shape.spares = !!legs;
	CHECK(!rg_extents_choose(&extents, &shape, code, blocks, &error));
	CHECK(!rg_geometry_init(&geo, &shape, &extents, code, &error));
	rg_geometry_exit(&geo);
	rg_code_destroy(code);
	return geo;
}

TEST(checksums_take_at_most_three_thousandths_of_large_legs)
{
	static const char *const specs[] = { "hub:k=6,m=2", "rs:k=1,m=1",
					     "lrc1:k=6,r=3,t=3",
					     "piggyback:k=6,a=3,tau=2,b=1",
					     "mbr:n=6,k=3,d=4" };

	for (u32 i = 0; i < 2 * ARRAY_SIZE(specs); i++) {
		u64 with = geometry_of(specs[i / 2], i % 2 * 24,
				       LARGE_LEG_BLOCKS, true)
				   .volume_stripes;
		u64 without = geometry_of(specs[i / 2], i % 2 * 24,
					  LARGE_LEG_BLOCKS, false)
				      .volume_stripes;

		CHECK_MSG(with < without && 1000 * with >= 997 * without,
			  "%s: %llu of %llu stripes", specs[i / 2], with,
			  without);
	}
}

TEST(replicas_lie_on_different_legs_and_overlap_nothing)
{
	for (u32 round = 0; round < 20; round++) {
		struct rg_geometry geo = geometry_of(
			"rs:k=2,m=2", test_below(2) * (5 + test_below(9)),
			4096 + test_below(2000000), true);
		u64 start = rg_map_end(&geo), end = rg_sync_log_start(&geo);
		bool *taken = calloc(end - start, geo.shape.legs);
		struct rg_entries last =
			rg_stripe_entries(&geo, geo.extents.stripes - 1);

		CHECK(last.first + last.count <=
		      geo.checksum_blocks * RG_BLOCK_CHECKSUMS);
		for (u64 number = 0; number < geo.checksum_blocks; number++) {
			u32 legs = 0;

			for (u32 i = 0; i < RG_CHECKSUM_REPLICAS; i++) {
				struct rg_cell cell =
					rg_checksum_replica(&geo, number, i);
				u64 place =
					(cell.block - start) * geo.shape.legs +
					cell.leg;

				CHECK(cell.block >= start && cell.block < end);
				CHECK(!taken[place]);
				taken[place] = true;
				legs |= BIT(cell.leg);
			}
			CHECK_EQ(hweight32(legs), RG_CHECKSUM_REPLICAS);
		}
		free(taken);
	}
}

static struct rg_disk_checksums version(u32 sequence, u32 first_entry,
					u64 number)
{
	struct rg_disk_checksums block = {};

	for (u32 i = 0; i < RG_BLOCK_SECTORS; i++) {
		block.sectors[i].sequence = cpu_to_le32(sequence);
		block.sectors[i].entries[0] = cpu_to_le32(first_entry);
		block.sectors[i].entries[1] = cpu_to_le32(99);
	}
	rg_checksums_seal(&block, uuid, number);
	return block;
}

static struct rg_disk_checksums merged;

static bool merge(struct rg_disk_checksums one, struct rg_disk_checksums other)
{
	const struct rg_disk_checksums *replicas[] = { &one, &other };

	return rg_checksums_merge(&merged, uuid, 7, replicas, 2);
}

static u32 entry(u32 index)
{
	return le32_to_cpu(*rg_checksum_at(&merged, index));
}

TEST(the_newest_sound_sector_wins)
{
	struct rg_disk_checksums rotten = version(3, 30, 7);

	CHECK(!merge(version(2, 20, 7), version(2, 20, 7)) && entry(0) == 20);
	CHECK(merge(version(2, 20, 7), version(3, 30, 7)) && entry(0) == 30);
	CHECK(merge(version(3, 30, 7), version(2, 20, 7)) && entry(0) == 30);
	CHECK(merge(version(U32_MAX, 20, 7), version(1, 30, 7)) &&
	      entry(0) == 30);
	CHECK(merge(version(2, 20, 7), version(3, 30, 8)) && entry(0) == 20);
	CHECK(!merge((struct rg_disk_checksums){}, version(3, 30, 8)) &&
	      !entry(0));

	rotten.sectors[0].entries[5] = cpu_to_le32(1);
	CHECK(merge(version(2, 20, 7), rotten));
	CHECK(entry(0) == 20 && entry(RG_SECTOR_CHECKSUMS) == 30);

	CHECK(merge(version(2, 20, 7), version(2, 21, 7)));
	CHECK(entry(0) == RG_CHECKSUM_UNKNOWN && entry(1) == 99);
}

static void spoil_column(struct rig *rig, u64 stripe, u32 column)
{
	const struct rg_geometry *geo = &rig->store->geo;
	struct rg_cell cell = rg_layout_cell(geo, stripe, column);

	for (u32 i = 0; i < geo->column_blocks; i++)
		ram_edit(&rig->ram, cell.leg,
			 rg_column_block(geo, cell.block, i),
			 1)[test_below(RG_BLOCK_SIZE)] ^= 1;
}

/* Returns the checksum errors. Whatever is not @unreadable must be right. */
static u64 check_stripe(struct rig *rig, u64 stripe, u32 version,
			bool unreadable)
{
	u32 blocks = rig->store->geo.stripe_blocks, block;
	struct reader *reader = reader_create(rig->store);
	struct stripe_data data = reader_read(reader, stripe);
	u8 *expected = malloc(blocks * RG_BLOCK_SIZE);
	u64 errors = 0;

	rig_pattern(rig, stripe, version, expected);
	rg_for_each_bit(block, data.unreadable, blocks)
		memset(expected + block * RG_BLOCK_SIZE, 0, RG_BLOCK_SIZE);
	CHECK(!memcmp(data.bytes, expected, blocks * RG_BLOCK_SIZE));
	CHECK_EQ(!!data.nr_unreadable, unreadable);
	for (u32 leg = 0; leg < RG_MAX_MEMBERS; leg++)
		errors += reader_checksum_errors(reader, leg);
	free(expected);
	reader_destroy(reader);
	return errors;
}

TEST(the_reader_mends_as_many_corrupt_columns_as_lost_ones)
{
	for (u32 i = 0; i < ARRAY_SIZE(shapes); i++) {
		struct rig *rig = rig_create_filled(&shapes[i], test_random());

		for (u32 column = 0; column < rig->store->geo.columns; column++)
			spoil_column(rig, 2, column);
		spoil_column(rig, 1, 0);
		spoil_column(rig, 1, 2);
		CHECK(!rig_inspect(rig));
		CHECK(!check_stripe(rig, 0, 1, false));
		CHECK(check_stripe(rig, 1, 1, false));
		CHECK(check_stripe(rig, 2, 1, true));
		rig_destroy(rig);
	}
}

TEST(one_replica_is_enough)
{
	struct rig *rig = rig_create_filled(&shapes[0], 1);
	const struct rg_geometry *geo = &rig->store->geo;
	struct rg_cell first = rg_checksum_replica(geo, 0, 0);
	struct rg_cell second = rg_checksum_replica(geo, 0, 1);

	spoil_column(rig, 0, 2);
	ram_zero(&rig->ram, first.leg, first.block, 1);
	rig_withdraw(rig, second.leg);
	CHECK(!rig_inspect(rig));
	CHECK(check_stripe(rig, 0, 1, false));
	rig_destroy(rig);
}

TEST(a_crash_raises_no_false_alarm)
{
	for (u32 i = 0; i < 4 * ARRAY_SIZE(shapes); i++) {
		struct rig *rig =
			rig_create_filled(&shapes[i / 4], test_random());

		rig_set_active(rig, true);
		rig_log(rig, 1, 2, 0);
		if (i % 2)
			rig_withdraw(
				rig,
				rg_layout_cell(&rig->store->geo, 1, 1).leg);
		CHECK(!rig_inspect(rig));
		CHECK(!check_stripe(rig, 1, 2, false));
		CHECK(!rig_start(rig));
		CHECK(!check_stripe(rig, 1, 2, false));
		/* The replay has given the new blocks checksums of their own. */
		spoil_column(rig, 1, 0);
		CHECK(check_stripe(rig, 1, 2, false));
		rig_destroy(rig);
	}
}

/* The rebuild has passed the stripe, and does not come back to it. */
TEST(a_replay_reaches_the_replica_on_a_leg_that_is_being_rebuilt)
{
	struct rig *rig = rig_create_filled(&shapes[0], 1);
	struct rg_membership *membership = &rig->store->super.state.membership;
	const struct rg_geometry *geo = &rig->store->geo;
	struct rg_cell last = rg_checksum_replica(geo, 0, 2);
	const u8 *old = rig->ram.devices[last.leg].table[last.block];

	rg_membership_join(membership, last.leg);
	membership->members[last.leg].full_rebuild = true;
	membership->progress.cursor[last.leg] = rg_region_start(geo, 1);
	rig_set_active(rig, true);
	for (u64 stripe = 0; stripe < rg_region_start(geo, 1); stripe++)
		rig_log(rig, stripe, 2, 0);
	rig_write(rig, 0, 2);
	/* The power fails when two of the replicas are durable. */
	memcpy(ram_edit(&rig->ram, last.leg, last.block, 1), old,
	       RG_BLOCK_SIZE);

	CHECK(!rig_start(rig));
	membership = &rig->store->super.state.membership;
	CHECK(membership->progress.cursor[last.leg]);
	rg_membership_finish(membership, &(struct rg_pass){});
	CHECK(!rg_store_commit(rig->store));
	for (u32 i = 0; i < 2; i++)
		rig_withdraw(rig,
			     rg_checksum_replica(&rig->store->geo, 0, i).leg);
	CHECK(!rig_inspect(rig));
	CHECK(!check_stripe(rig, 0, 2, false));
	rig_destroy(rig);
}

TEST(the_reader_compares_what_it_decodes)
{
	struct rig *rig = rig_create_filled(&shapes[0], 1);
	const struct rg_geometry *geo = &rig->store->geo;
	unsigned int away = rg_layout_cell(geo, 0, 4).leg;
	struct rg_cell parity = rg_layout_cell(geo, 0, 3);
	u64 entry = rg_column_entries(geo, 0, 3, 0, 1).first;

	for (u32 i = 0; i < RG_CHECKSUM_REPLICAS; i++) {
		struct rg_cell cell = rg_checksum_replica(geo, 0, i);
		struct rg_disk_checksums *block =
			(void *)ram_edit(&rig->ram, cell.leg, cell.block, 1);

		*rg_checksum_at(block, entry) = RG_CHECKSUM_UNKNOWN;
		rg_checksums_seal(block, rig->store->super.uuid, 0);
	}
	ram_edit(&rig->ram, parity.leg, parity.block, 1)[0] ^= 1;
	parity = rg_layout_cell(geo, 0, 0);
	ram_edit(&rig->ram, parity.leg, parity.block, 1)[9] ^= 1;
	rig_withdraw(rig, away);
	CHECK(!rig_inspect(rig));
	check_stripe(rig, 0, 1, true);
	rig_destroy(rig);
}
