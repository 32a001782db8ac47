// SPDX-License-Identifier: GPL-2.0-only
/* The superblock's bytes, and the list of bad ranges in it. */
#include "format/super.h"
#include "test.h"

static struct rg_super super, decoded;
static struct rg_disk_super disk;
static struct rg_error error;

static void make_members(void)
{
	struct rg_membership *membership = &super.state.membership;
	u32 spares = 0;

	for (u32 leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		struct rg_member *member = &membership->members[leg];

		member->spare = RG_NO_SPARE;
		if (leg >= super.shape.legs)
			continue;
		member->id = test_random();
		member->state = RG_IN_SYNC + test_below(3);
		member->full_rebuild = test_below(2);
		member->lacks_spares = !member->full_rebuild && test_below(2);
		member->dismissed = test_below(2);
		if (member->state != RG_IN_SYNC &&
		    spares < super.shape.spares) {
			member->spare = spares++;
			member->spared = test_below(2);
		}
		super.since[leg] = test_random();
		super.state.scrub.leg_mismatches[leg] = test_random();
		membership->progress.cursor[leg] = test_below(1000);
		membership->progress.spare_cursor[leg] = test_below(1000);
	}
}

static void make_super(void)
{
	struct rg_state *state = &super.state;

	memset(&super, 0, sizeof(super));
	test_fill(super.uuid, sizeof(super.uuid));
	test_fill(super.name, sizeof(super.name) - 1);
	super.generation = 1 + test_below(U32_MAX);
	super.compatible_features = test_random();
	super.formatting = test_below(2);
	CHECK(!rg_spec_parse(&super.shape.spec, "lrc1:k=6,r=3,t=3", &error));
	super.shape.chunk_blocks = test_random();
	super.shape.legs = 1 + test_below(RG_MAX_LEGS - 1);
	super.shape.spares = test_below(RG_MAX_SPARES + 1);
	super.shape.layout = test_below(3);
	super.shape.consistency = test_below(2);
	super.shape.dedicated = test_below(2);
	super.shape.format = 1 + test_below(RG_FORMAT_VERSION);
	super.extents.stripes = 1000 + test_below(U32_MAX);
	super.extents.data_start = test_random();
	super.extents.seed = test_random();
	super.extents.log_blocks = test_random();
	super.extents.region_shift = test_below(256);
	super.extents.run_shift = test_below(256);
	super.extents.tolerance = test_below(256);
	super.code_checksum = test_random();
	super.terms.bytes = test_below(RG_TERMS_BYTES + 1);
	test_fill(super.terms.data, super.terms.bytes);

	if (super.shape.format >= 2) {
		super.extents.sync_blocks = 1 + test_below(1024);
		state->sync_epoch = test_random();
		test_fill(state->sync_legs.bits, RG_MAX_LEGS / 8);
	}
	state->log_epoch = test_random();
	state->active = test_below(2);
	state->forced = test_below(2);
	state->scrub.mode = test_below(3);
	state->scrub.cursor = test_below(1000);
	state->scrub.mismatches = test_random();
	state->scrub.repaired = test_random();
	state->scrub.unlocated = test_random();
	state->membership.replacement_slot = test_below(super.shape.legs);
	state->membership.progress.urgent_level = 2 + test_below(8);
	state->membership.progress.urgent_cursor = test_below(1000);
	state->bad.count = test_below(RG_MAX_BAD_RANGES + 1);
	for (u32 i = 0; i < state->bad.count; i++) {
		state->bad.ranges[i].start = 100 * i + test_below(50);
		state->bad.ranges[i].blocks = 1 + test_below(50);
		state->bad.ranges[i].column = i / 20;
		state->bad.ranges[i].kind = RG_UNREADABLE + test_below(4);
		if (state->bad.ranges[i].kind == RG_INVALID && test_below(2)) {
			state->bad.ranges[i].has_intact = true;
			state->bad.ranges[i].outvoted = i % 3 == 0;
			state->bad.ranges[i].intact_leg =
				test_below(RG_MAX_MEMBERS);
		}
	}
	make_members();
	super.own_slot = test_below(super.shape.legs);
	super.own_id = state->membership.members[super.own_slot].id;
	rg_super_encode(&super, super.own_slot, &disk);
}

TEST(every_field_survives_a_round_trip)
{
	for (int i = 0; i < 500; i++) {
		make_super();
		CHECK_MSG(!rg_super_decode(&decoded, &disk, &error), "%s",
			  error.text);
		CHECK(!memcmp(&decoded, &super, sizeof(super)));
	}
}

TEST(any_flipped_bit_is_noticed)
{
	make_super();
	for (size_t byte = 0; byte < sizeof(disk); byte += 1 + test_below(4)) {
		u8 bit = BIT(test_below(8));

		((u8 *)&disk)[byte] ^= bit;
		CHECK_EQ(rg_super_decode(&decoded, &disk, &error),
			 byte < sizeof(disk.seal.magic) ? -ENODATA : -EBADMSG);
		((u8 *)&disk)[byte] ^= bit;
	}
}

#define CHECK_REFUSED(change, code)                                         \
	do {                                                                \
		make_super();                                               \
		change;                                                     \
		rg_seal(&disk, sizeof(disk), RG_SUPER_MAGIC);               \
		CHECK_MSG(rg_super_decode(&decoded, &disk, &error) == code, \
			  "wrong verdict on %s", #change);                  \
	} while (0)

TEST(newer_formats_are_told_from_damage)
{
	CHECK_REFUSED(disk.version = cpu_to_le32(RG_FORMAT_VERSION + 1),
		      -EPROTO);
	CHECK_REFUSED(disk.incompatible_features = cpu_to_le64(4), -EPROTO);
	CHECK_REFUSED(disk.flags |= cpu_to_le32(BIT(9)), -EPROTO);
	CHECK_REFUSED(strcpy(disk.spec, "clay:n=6,k=4"), -EPROTO);
	CHECK(strstr(error.text, "newer release"));
}

TEST(fields_out_of_range_are_refused)
{
	CHECK_REFUSED(disk.generation = 0, -EBADMSG);
	CHECK_REFUSED(disk.generation = cpu_to_le64(U64_MAX), -EBADMSG);
	CHECK_REFUSED(disk.name[RG_NAME_BYTES - 1] = 'x', -EBADMSG);
	CHECK_REFUSED(disk.spec[RG_SPEC_BYTES - 1] = 'x', -EBADMSG);
	CHECK_REFUSED(disk.own_slot = cpu_to_le32(disk.legs), -EBADMSG);
	CHECK_REFUSED(disk.legs = RG_MAX_LEGS + 1, -EBADMSG);
	CHECK_REFUSED(disk.layout = 3, -EBADMSG);
	CHECK_REFUSED(disk.consistency = 2, -EBADMSG);
	CHECK_REFUSED(disk.terms_bytes = cpu_to_le16(2049), -EBADMSG);
	CHECK_REFUSED(disk.bad_ranges = cpu_to_le16(513), -EBADMSG);
	CHECK_REFUSED(disk.scrub_mode = cpu_to_le32(3), -EBADMSG);
	CHECK_REFUSED(disk.urgent_cursor = disk.stripes, -EBADMSG);
	CHECK_REFUSED(disk.members[0].state = RG_UNUSED, -EBADMSG);
	CHECK_REFUSED(disk.members[0].state = 4, -EBADMSG);
	CHECK_REFUSED(disk.members[0].spare = disk.spares, -EBADMSG);
	CHECK_REFUSED(disk.members[0].cursor = cpu_to_le64(U64_MAX), -EBADMSG);
	CHECK_REFUSED(disk.members[disk.legs] = disk.members[0], -EBADMSG);
	CHECK_REFUSED((disk.bad[1] = disk.bad[0],
		       disk.bad_ranges = cpu_to_le16(2)),
		      -EBADMSG);
}

#define COLUMNS 3
#define BLOCKS 200

static void check_against(const struct rg_bad_list *list,
			  u8 model[COLUMNS][BLOCKS])
{
	u32 column = test_below(COLUMNS), start = test_below(BLOCKS);
	u32 blocks = 1 + test_below(BLOCKS - start), runs = 0;
	u8 worst = RG_GOOD;

	for (u32 i = start; i < start + blocks; i++)
		worst = max(worst, model[column][i]);
	CHECK_EQ(rg_bad_find(list, column, start, blocks), worst);
	for (u32 c = 0; c < COLUMNS; c++) {
		for (u32 i = 0; i < BLOCKS; i++) {
			CHECK_EQ(rg_bad_find(list, c, i, 1), model[c][i]);
			runs += model[c][i] &&
				(!i || model[c][i - 1] != model[c][i]);
		}
	}
	CHECK_EQ(list->count, runs);
}

TEST(bad_list_follows_a_model)
{
	static struct rg_bad_list list;
	static u8 model[COLUMNS][BLOCKS];

	for (int step = 0; step < 5000; step++) {
		u32 column = test_below(COLUMNS), start = test_below(BLOCKS);
		u32 blocks = 1 + test_below(test_below(8) ? 4 : 60);
		u8 kind = test_below(RG_INVALID + 1);
		bool changed = false;

		blocks = min(blocks, BLOCKS - start);
		for (u32 i = start; i < start + blocks; i++) {
			changed |= model[column][i] != kind;
			model[column][i] = kind;
		}
		CHECK_EQ(rg_bad_set(&list, column, start, blocks, kind),
			 changed);
		check_against(&list, model);
	}
}

TEST(a_full_bad_list_never_forgets_an_invalid_range)
{
	static struct rg_bad_list list;

	for (u32 i = 0; i < RG_MAX_BAD_RANGES; i++)
		CHECK_EQ(rg_bad_set(&list, 0, 10 * i, 3,
				    i % 2 ? RG_INVALID : RG_UNREADABLE),
			 1);
	CHECK_EQ(rg_bad_set(&list, 1, 0, 1, RG_UNREADABLE), -ENOSPC);
	for (u32 i = 0; i < RG_MAX_BAD_RANGES / 2; i++)
		CHECK_EQ(rg_bad_set(&list, 1, 10 * i, 3, RG_INVALID), 1);
	CHECK_EQ(rg_bad_set(&list, 2, 0, 1, RG_INVALID), -ENOSPC);
	/* Clearing the middle of a range would split it. */
	CHECK_EQ(rg_bad_set(&list, 1, 1, 1, RG_GOOD), -ENOSPC);
	for (u32 i = 1; i < RG_MAX_BAD_RANGES; i += 2)
		CHECK_EQ(rg_bad_find(&list, 0, 10 * i + 2, 1), RG_INVALID);
}

TEST(a_full_bad_list_merges_suspect_ranges_and_forgets_none)
{
	static struct rg_bad_list list;

	for (u32 i = 0; i < 4 * RG_MAX_BAD_RANGES; i++)
		CHECK_EQ(rg_bad_set(&list, 0, 10 * i, 3, RG_SUSPECT), 1);
	CHECK_EQ(rg_bad_set(&list, 1, 0, 1, RG_INVALID), 1);
	for (u32 i = 0; i < 4 * RG_MAX_BAD_RANGES; i++)
		CHECK(rg_bad_find(&list, 0, 10 * i + 2, 1) >= RG_UNCHECKED);
}

TEST(an_invalid_range_may_leave_out_one_home)
{
	static struct rg_bad_list list;
	struct rg_bad_range range = { .start = 8,
				      .blocks = 4,
				      .kind = RG_INVALID,
				      .has_intact = true,
				      .intact_leg = 5 };

	CHECK_EQ(rg_bad_put(&list, &range), 1);
	CHECK_EQ(rg_bad_set(&list, 0, 12, 4, RG_INVALID), 1);
	CHECK_EQ(rg_bad_find_on(&list, 5, 0, 8, 4), RG_UNREADABLE);
	CHECK_EQ(rg_bad_find_on(&list, 4, 0, 8, 4), RG_INVALID);
	CHECK_EQ(rg_bad_intact_leg(&list, 0, 8, 4), 5);
	CHECK_EQ(rg_bad_intact_leg(&list, 0, 8, 5), RG_NO_LEG);
	rg_bad_replace_leg(&list, 2, 5);
	CHECK_EQ(rg_bad_intact_leg(&list, 0, 8, 4), 2);
	rg_bad_replace_leg(&list, 2, RG_NO_LEG);
	CHECK_EQ(rg_bad_find_on(&list, 2, 0, 8, 4), RG_INVALID);
}
