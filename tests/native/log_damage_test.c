// SPDX-License-Identifier: GPL-2.0-only
/* Damage in the log costs no more than the data that it makes undecodable. */
#include "rig.h"
#include "test.h"

#define CHECK_OK(rig, call) CHECK_MSG(!(call), "%s", (rig)->error.text)

#define CHUNK 4
/* Of a record of the code below, with its header. */
#define RECORD (1 + CHUNK)
#define RECORDS 4
/* A stripe in another region than the first few. */
#define FAR 16

static const struct rig_shape single = { .spec = "rs:k=2,m=1",
					 .chunk_blocks = CHUNK };

static struct rig *active(const struct rig_shape *shape, bool degraded)
{
	struct rig *rig = rig_create_filled(shape, test_random());

	if (degraded) {
		rig_withdraw(rig, 0);
		CHECK_OK(rig, rig_start(rig));
	}
	rig_set_active(rig, true);
	return rig;
}

/* Stripes 0 to 3 are in the log alone. No record vouches for the last. */
static struct rig *crashed(const struct rig_shape *shape, bool degraded)
{
	struct rig *rig = active(shape, degraded);

	for (u32 stripe = 0; stripe < RECORDS; stripe++)
		rig_log(rig, stripe, 2, 0);
	ram_settle(&rig->ram);
	return rig;
}

static void spoil(struct rig *rig, unsigned int leg, u64 position)
{
	ram_spoil(&rig->ram, leg, rg_log_block(&rig->store->geo, position));
}

static void rot(struct rig *rig, unsigned int leg, u64 position)
{
	ram_edit(&rig->ram, leg, rg_log_block(&rig->store->geo, position),
		 1)[test_below(RG_BLOCK_SIZE)]++;
}

static void spoil_tails(struct rig *rig, unsigned int leg)
{
	ram_spoil(&rig->ram, leg, RG_LOG_TAILS);
	ram_spoil(&rig->ram, leg, RG_LOG_TAILS + 1);
}

static bool holds(struct rig *rig, u64 stripe, u32 version)
{
	static u8 data[256 * RG_BLOCK_SIZE];

	rig_pattern(rig, stripe, version, data);
	return rig_wrong_column(rig, stripe, data) < 0;
}

static u32 invalid_blocks(const struct rig *rig)
{
	const struct rg_bad_list *list = &rig->store->super.state.bad;
	u32 blocks = 0;

	for (u32 i = 0; i < list->count; i++)
		blocks += list->ranges[i].blocks;
	return blocks;
}

static void check_replayed(struct rig *rig)
{
	for (u32 stripe = 0; stripe < RECORDS; stripe++)
		CHECK_MSG(holds(rig, stripe, 2), "stripe %u", stripe);
	CHECK(holds(rig, RECORDS, 1));
}

static void start_whole(struct rig *rig)
{
	CHECK_OK(rig, rig_start(rig));
	CHECK(rg_legs_empty(&rig->store->joining));
	CHECK_EQ(invalid_blocks(rig), 0);
}

static void check_recovers_whole(struct rig *rig)
{
	CHECK_OK(rig, rig_inspect(rig));
	check_replayed(rig);
	start_whole(rig);
	check_replayed(rig);
	rig_destroy(rig);
}

static void check_needs_force(struct rig *rig, const char *cause)
{
	ram_settle(&rig->ram);
	CHECK_EQ(rig_inspect(rig), -EUCLEAN);
	CHECK_EQ(rig_start(rig), -EUCLEAN);
	CHECK_MSG(strstr(rig->error.text, cause), "%s", rig->error.text);
	CHECK_EQ(rig->ram.history.count, 0);
	rig->request.force = true;
}

static void check_named(struct rig *rig, u64 stripe)
{
	u64 first, end = 0;

	CHECK(rg_log_loss_next(rig->store, &first, &end));
	CHECK_EQ(first, stripe);
	CHECK_EQ(end, stripe + 1);
	CHECK(!rg_log_loss_next(rig->store, &first, &end));
}

TEST(unused_space_costs_nothing_even_without_redundancy)
{
	for (u32 past = 0; past < 2 * RECORD; past++) {
		struct rig *rig = crashed(&single, true);

		spoil(rig, 1, RECORDS * RECORD + past);
		spoil(rig, 2, RECORDS * RECORD + past);
		check_recovers_whole(rig);
	}
}

static bool far_is_stale(const struct rig *rig)
{
	return rg_bit_test(rig->store->map.stale,
			   rg_region_of(&rig->store->geo, FAR));
}

TEST(a_record_that_may_be_hidden_outdates_all_of_an_absent_leg)
{
	for (u32 past = 0; past < 2; past++) {
		struct rig *rig = crashed(&single, true);

		spoil(rig, 1, RECORDS * RECORD + past);
		rig->request.readonly = true;
		CHECK_OK(rig, rig_inspect(rig));
		CHECK_EQ(far_is_stale(rig), !past);
		rig->request.force = true;
		CHECK_OK(rig, rig_inspect(rig));
		CHECK(!far_is_stale(rig));
		rig->request.readonly = false;
		CHECK_OK(rig, rig_start(rig));
		CHECK_OK(rig, rig_inspect(rig));
		CHECK_EQ(far_is_stale(rig), !past);
		rig_destroy(rig);
	}
}

/* With leg 0 away, one more record is all that a write can count on. */
static void log_on_one_leg(struct rig *rig, unsigned int leg, u64 stripe,
			   u64 committed)
{
	unsigned int other = 3 - leg;
	u64 block = rg_log_block(&rig->store->geo, rig->log_head[leg]);
	u64 other_head = rig->log_head[other];
	struct rg_disk_record *record;

	rig_log(rig, stripe, 2, BIT(other));
	rig->log_head[other] = other_head;
	record = (void *)ram_edit(&rig->ram, leg, block, 1);
	record->committed = cpu_to_le64(committed);
	record->legs[0] = cpu_to_le64(BIT(leg));
	rg_seal(record, sizeof(*record), RG_RECORD_MAGIC);
}

/* Transactions 1 and 3 are on leg 1, and 2 on either leg. Only 1 may be vouched for. */
TEST(a_record_may_be_hidden_before_others_that_were_in_flight)
{
	for (u32 i = 0; i < 4; i++) {
		struct rig *rig = active(&single, true);
		bool vouched = i & 1;

		log_on_one_leg(rig, 1, FAR, 0);
		log_on_one_leg(rig, 1 + i / 2, 0, vouched);
		log_on_one_leg(rig, 1, 1, vouched);
		spoil(rig, 1, 0);
		if (vouched)
			check_needs_force(rig, "no other leg knows");
		CHECK_OK(rig, rig_start(rig));
		CHECK(far_is_stale(rig));
		rig_destroy(rig);
	}
}

TEST(a_committed_record_may_rot_before_others_that_were_in_flight)
{
	struct rig *rig = active(&single, true);

	log_on_one_leg(rig, 1, FAR, 0);
	log_on_one_leg(rig, 2, 0, 1);
	log_on_one_leg(rig, 1, 1, 1);
	rot(rig, 1, 0);
	check_needs_force(rig, "no other leg knows");
	CHECK_OK(rig, rig_start(rig));
	CHECK(far_is_stale(rig));
	rig_destroy(rig);
}

/* Transaction 1 was empty, and the power failed before 2 or 3 reached leg 1. */
TEST(a_record_that_was_overtaken_is_not_taken_for_rotten)
{
	for (u32 overtaken = 2; overtaken <= 3; overtaken++) {
		struct rig *rig = active(&single, true);

		rig->transaction++;
		if (overtaken == 3)
			log_on_one_leg(rig, 2, 0, 1);
		log_on_one_leg(rig, 1, FAR, 1);
		if (overtaken == 2)
			log_on_one_leg(rig, 2, 0, 1);
		log_on_one_leg(rig, 1, 1, 1);
		rot(rig, 1, 0);
		CHECK_OK(rig, rig_start(rig));
		rig_destroy(rig);
	}
}

TEST(a_committed_record_may_be_hidden_at_the_end_of_its_log)
{
	struct rig *rig = active(&single, true);

	log_on_one_leg(rig, 1, FAR, 0);
	log_on_one_leg(rig, 2, 0, 1);
	spoil(rig, 1, 0);
	check_needs_force(rig, "no other leg knows");
	rig_destroy(rig);
}

TEST(an_empty_log_need_not_be_readable_at_all)
{
	struct rig *rig = active(&single, true);

	rig->ram.devices[1].bad_start = rig->store->geo.log_start;
	rig->ram.devices[1].bad_end = rig->store->geo.extents.data_start;
	spoil_tails(rig, 1);
	start_whole(rig);
	CHECK(holds(rig, 0, 1));
	rig_destroy(rig);
}

TEST(any_block_of_any_record_is_made_up_for)
{
	static const struct rig_shape shapes[] = {
		{ "rs:k=2,m=1", RG_ROTATE, .chunk_blocks = CHUNK },
		{ "piggyback:k=3,a=2,tau=1,b=1", .chunk_blocks = 2 },
		{ "lrc2:k=4,r=2,t=3", .layout = RG_ROTATE },
		{ "rbt:n=4,k=3", .layout = RG_ROTATE },
		{ "rs:k=2,m=1", RG_DECLUSTERED, .legs = 5, .spares = 1 },
		RIG_SORTED_POOL,
	};

	for (u32 i = 0; i < ARRAY_SIZE(shapes); i++) {
		struct rig *sound = crashed(&shapes[i], false);

		for (u64 at = 0; at < sound->log_head[1]; at++) {
			struct rig *rig = rig_clone(&sound->ram, 1);

			rig->request = sound->request;
			CHECK_OK(rig, rig_probe(rig));
			spoil(rig, 1, at);
			check_recovers_whole(rig);
		}
		rig_destroy(sound);
	}
}

TEST(rot_in_a_committed_record_is_made_up_for)
{
	for (u32 at = 0; at < (RECORDS - 1) * RECORD; at++) {
		struct rig *rig = crashed(&single, false);

		rot(rig, 1, at);
		check_recovers_whole(rig);
	}
}

TEST(a_log_that_has_rotted_does_not_tear_the_last_transaction)
{
	for (u32 at = 0; at < RECORD; at++) {
		struct rig *rig = crashed(&single, false);

		for (u32 record = 0; record < RECORDS; record++)
			rot(rig, 1, record * RECORD + at);
		check_recovers_whole(rig);
	}
}

TEST(every_log_may_be_damaged_in_a_different_place)
{
	struct rig *rig = crashed(&single, false);

	rot(rig, 0, 0);
	spoil(rig, 1, RECORD);
	for (unsigned int leg = 0; leg < 3; leg++)
		spoil(rig, leg, 2 * RECORD + 1 + leg);
	check_recovers_whole(rig);
}

TEST(a_torn_transaction_is_dropped_in_spite_of_a_bad_sector)
{
	struct rig *rig = crashed(&single, true);

	rig_log(rig, RECORDS, 2, BIT(2));
	spoil(rig, 1, RECORDS * RECORD + 1);
	spoil(rig, 2, RECORDS * RECORD + 1);
	check_recovers_whole(rig);
}

TEST(what_cannot_be_decoded_needs_force_and_is_listed)
{
	for (u32 at = 0; at < RECORDS * RECORD; at++) {
		struct rig *rig = crashed(&single, true);
		bool one_block = at % RECORD && at / RECORD < RECORDS - 1;

		spoil(rig, 1, at);
		check_needs_force(rig, "journal of leg 1 is damaged");
		for (int writable = 0; writable < 2; writable++) {
			CHECK_OK(rig,
				 writable ? rig_start(rig) : rig_inspect(rig));
			check_replayed(rig);
			check_named(rig, at / RECORD);
			CHECK_EQ(invalid_blocks(rig), one_block ? 1 : CHUNK);
		}
		rig->request.force = false;
		CHECK_OK(rig, rig_start(rig));
		check_replayed(rig);
		rig_destroy(rig);
	}
}

/* Nothing shows that the lost header named no stripe but the one rewritten. */
TEST(a_lost_header_needs_force_where_no_leg_can_be_spared)
{
	struct rig *rig = active(&single, true);

	rig_log(rig, 0, 7, 0);
	for (u32 stripe = 0; stripe < RECORDS; stripe++)
		rig_log(rig, stripe, 2, 0);
	spoil(rig, 1, 0);
	check_needs_force(rig, "no other leg knows");
	CHECK_OK(rig, rig_start(rig));
	CHECK(far_is_stale(rig));
	check_recovers_whole(rig);
}

TEST(a_record_that_every_leg_has_lost_needs_force)
{
	struct rig *rig = crashed(&single, false);

	for (unsigned int leg = 0; leg < 3; leg++)
		rot(rig, leg, RECORD);
	check_needs_force(rig, "no other leg knows");
	start_whole(rig);
	CHECK(holds(rig, 0, 2) && holds(rig, 1, 1) && holds(rig, 2, 2));
	rig_destroy(rig);
}

/* The crash came before leg 1 got its tail, and the next write is another's. */
TEST(a_lost_record_that_the_others_have_retired_is_no_loss)
{
	struct rig *rig = active(&single, false);

	rig_log(rig, 0, 1, 0);
	rig_retire(rig);
	ram_zero(&rig->ram, 1, RG_LOG_TAILS, 2);
	rig->transaction++;
	for (u32 stripe = 0; stripe < RECORDS; stripe++)
		rig_log(rig, stripe, 2, 0);
	spoil(rig, 1, 0);
	check_recovers_whole(rig);
}

TEST(a_bad_sector_in_the_data_too_costs_one_slice)
{
	struct rig *rig = crashed(&single, false);

	spoil(rig, 1, 0);
	rig->ram.devices[2].bad_start = rig->store->geo.extents.data_start + 1;
	rig->ram.devices[2].bad_end = rig->ram.devices[2].bad_start + 1;
	CHECK_OK(rig, rig_start(rig));
	check_replayed(rig);
	CHECK_EQ(invalid_blocks(rig), 1);
	rig_destroy(rig);
}

TEST(a_replacement_makes_up_for_the_leg_that_it_replaces)
{
	struct rig *rig = rig_create_filled(&single, test_random());
	struct rg_membership *membership;

	rig_offer(rig, RG_REPLACEMENT, ram_add(&rig->ram, RIG_LEG_BLOCKS, 0));
	rig->request.replacement_slot = 1;
	rig_withdraw(rig, 0);
	CHECK_OK(rig, rig_start(rig));
	membership = &rig->store->super.state.membership;
	membership->progress.cursor[RG_REPLACEMENT] = RECORDS;
	rig_set_active(rig, true);
	for (u32 stripe = 0; stripe < RECORDS; stripe++)
		rig_log(rig, stripe, 2, 0);
	spoil(rig, 1, RECORD + 1);
	check_recovers_whole(rig);
}

static void check_catches_up(struct rig *rig, unsigned int leg)
{
	CHECK_OK(rig, rig_start(rig));
	CHECK_EQ(rig->store->joining.bits[0], BIT(leg));
	CHECK_EQ(invalid_blocks(rig), 0);
	check_replayed(rig);
	rig_destroy(rig);
}

TEST(a_leg_catches_up_where_its_blocks_cannot_be_mended_one_by_one)
{
	const struct rig_shape shift_xor = { .spec = "mbr:n=4,k=2,d=3" };
	struct rig *rig = crashed(&shift_xor, false);

	spoil(rig, 1, 1);
	check_catches_up(rig, 1);

	rig = crashed(&single, false);
	rig->ram.devices[2].bad_start = rig->store->geo.log_start;
	rig->ram.devices[2].bad_end = rig->store->geo.extents.data_start;
	check_catches_up(rig, 2);
}

TEST(losses_that_fit_in_no_list_cost_their_leg)
{
	const struct rig_shape wide = { .spec = "rs:k=15,m=1" };

	for (int degraded = 0; degraded < 2; degraded++) {
		struct rig *rig = active(&wide, degraded);
		struct rg_bad_range range = { .blocks = 1, .kind = RG_INVALID };

		for (u32 i = 0; i < RG_MAX_BAD_RANGES; i++) {
			range.start = 2 * RECORDS + i / 16 * 2;
			range.column = i % 16;
			rg_bad_put(&rig->store->super.state.bad, &range);
		}
		rig_set_active(rig, true);
		for (u32 stripe = 0; stripe < RECORDS; stripe++)
			rig_log(rig, stripe, 2, 0);
		spoil(rig, 1, 1);
		CHECK_EQ(rig_start(rig), degraded ? -ENODEV : 0);
		rig->request.force = true;
		if (degraded)
			CHECK_OK(rig, rig_inspect(rig));
		CHECK_EQ(rig->store->joining.bits[0], BIT(1));
		check_replayed(rig);
		rig_destroy(rig);
	}
}

/* The log has come round, and its retired records would undo version 3. */
static struct rig *wrapped(bool degraded)
{
	struct rig *rig = active(&single, degraded);
	u32 region = rg_region_of(&rig->store->geo, FAR);

	while (rig->log_head[1] < 2 * rig->store->geo.extents.log_blocks) {
		rig_log(rig, FAR, 2, 0);
		rig_retire(rig);
	}
	rig_write(rig, region, 3);
	for (u32 stripe = 0; stripe < RECORDS; stripe++)
		rig_log(rig, stripe, 2, 0);
	return rig;
}

TEST(one_tail_on_one_leg_is_enough)
{
	for (u32 kept = 0; kept < 4; kept++) {
		struct rig *rig = wrapped(true);

		for (u32 i = 0; i < 4; i++)
			if (i != kept)
				ram_spoil(&rig->ram, 1 + i / 2,
					  RG_LOG_TAILS + i % 2);
		start_whole(rig);
		CHECK(holds(rig, FAR, 3));
		check_recovers_whole(rig);
	}
}

TEST(the_older_tail_of_release_0_1_0_is_enough)
{
	struct rig *rig = wrapped(true);
	struct rg_disk_tail *older =
		(void *)ram_edit(&rig->ram, 1, RG_LOG_TAILS, 1);

	older->flags = 0;
	older->position = cpu_to_le64(RECORD);
	older->retired = cpu_to_le64(1);
	rg_seal(older, sizeof(*older), RG_TAIL_MAGIC);
	ram_spoil(&rig->ram, 1, RG_LOG_TAILS + 1);
	start_whole(rig);
	CHECK(holds(rig, FAR, 3));
	check_recovers_whole(rig);
}

TEST(without_any_tail_a_replay_that_changes_data_needs_force)
{
	struct rig *rig = wrapped(true);
	u64 first, end = RECORDS;

	spoil_tails(rig, 1);
	ram_zero(&rig->ram, 2, RG_LOG_TAILS, 2);
	check_needs_force(rig, "sectors 0-255");
	CHECK_OK(rig, rig_inspect(rig));
	CHECK(rg_log_loss_next(rig->store, &first, &end));
	CHECK_EQ(first, FAR);
	start_whole(rig);
	check_replayed(rig);
	rig_destroy(rig);
}

TEST(without_any_tail_what_one_leg_has_overwritten_is_retired)
{
	struct rig *rig = active(&single, true);

	rig_log(rig, FAR, 2, 0);
	rig_write(rig, rg_region_of(&rig->store->geo, FAR), 3);
	rig_withdraw(rig, 2);
	rig->store->super.state.membership.members[2].state = RG_AWAY;
	while (rig->log_head[1] < 2 * rig->store->geo.extents.log_blocks)
		rig_log(rig, 0, 1, 0);
	rig_offer(rig, 2, 2);
	start_whole(rig);
	CHECK(holds(rig, FAR, 3));
	rig_destroy(rig);
}

TEST(without_any_tail_a_log_that_is_in_place_costs_nothing)
{
	struct rig *rig = crashed(&single, true);

	rig_write(rig, 0, 2);
	spoil_tails(rig, 1);
	spoil_tails(rig, 2);
	check_recovers_whole(rig);
}

/* Once it can be read, the sector shows that the record was never written. */
TEST(a_replay_that_has_begun_is_never_dropped)
{
	for (int round = 0; round < 300; round++) {
		struct rig *rig = active(&single, false);

		rig_log(rig, 0, 2, BIT(1));
		spoil(rig, 1, 0);
		ram_settle(&rig->ram);
		start_whole(rig);
		CHECK(holds(rig, 0, 2));
		ram_cut_power(&rig->ram,
			      test_below(rig->ram.history.clock + 1));
		rig->ram.devices[1].nr_bad_blocks = 0;
		start_whole(rig);
		CHECK(holds(rig, 0, 1) || holds(rig, 0, 2));
		rig_destroy(rig);
	}
}

/* The first recovery calls the transaction committed; its record is still torn. */
TEST(a_second_recovery_does_not_trust_a_torn_record)
{
	for (int round = 0; round < 100; round++) {
		struct rig *rig = active(&single, false);

		rig_log(rig, 0, 2, 0);
		spoil(rig, 1, 1);
		rot(rig, 1, 2);
		ram_settle(&rig->ram);
		start_whole(rig);
		ram_cut_power(&rig->ram,
			      test_below(rig->ram.history.clock + 1));
		start_whole(rig);
		CHECK(holds(rig, 0, 2));
		rig_destroy(rig);
	}
}

TEST(nothing_is_mended_from_a_suspect_slice)
{
	struct rig *rig = rig_create_filled(&single, test_random());

	rg_bad_set(&rig->store->super.state.bad, 0, 1, 1, RG_SUSPECT);
	rig_set_active(rig, true);
	for (u32 stripe = 0; stripe < RECORDS; stripe++)
		rig_log(rig, stripe, 2, 0);
	spoil(rig, 1, 0);
	CHECK_OK(rig, rig_start(rig));
	CHECK_EQ(rg_bad_find(&rig->store->super.state.bad, 1, 0, 1), RG_GOOD);
	CHECK_EQ(rg_bad_find(&rig->store->super.state.bad, 1, 1, 1),
		 RG_INVALID);
	rig_destroy(rig);
}

/* The newest header that can be read is then not where the log ends. */
TEST(without_any_tail_a_lost_last_header_is_not_taken_for_torn)
{
	struct rig *rig = wrapped(false);

	spoil_tails(rig, 1);
	spoil(rig, 1, rig->log_head[1] - RECORD);
	start_whole(rig);
	CHECK(holds(rig, RECORDS - 1, 2));
	rig_destroy(rig);
}
