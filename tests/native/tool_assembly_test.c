// SPDX-License-Identifier: GPL-2.0-only
/* Which legs a volume starts with, and under which name. */
#include <unistd.h>

#include "disks/names.h"
#include "disks/signature.h"
#include "tool_rig.h"

#define RS "rs:k=4,m=2"

enum {
	NAMED = 1,
	READONLY = 2,
	FORCE = 4,
	FIRST_IS_PROTECTED = 8
};

static struct legs *screened;

static int screen(int argc, char **argv)
{
	int flags = atoi(argv[1]);

	legs_destroy(screened);
	screened = legs_create();
	CHECK(!legs_gather_paths(screened, argv + 2, argc - 2, DEVICE_READ));
	screened->request.readonly = flags & READONLY;
	screened->request.force = flags & FORCE;
	screened->devices[0]->readonly = flags & FIRST_IS_PROTECTED;
	return legs_screen(screened, flags & NAMED) ?:
		       legs_check_current(screened);
}

static bool takes(unsigned int leg, int flags)
{
	CHECK(!run(screen, "%d a0 a1 a2 a3 a4 a5 new", flags));
	return screened->devices[leg];
}

static void take_out(struct legs *legs, unsigned int leg, bool dismissed)
{
	struct rg_membership *membership = &legs->store->super.state.membership;

	rg_membership_leave(membership, leg);
	membership->members[leg].dismissed = dismissed;
	CHECK(!rg_store_commit(legs->store));
}

TEST(a_leg_failed_by_hand_returns_only_when_named)
{
	struct legs *legs;

	enter_directory();
	legs = make_volume('a', RS, RG_ROTATE, 4);
	take_out(legs, 1, true);
	take_out(legs, 2, false);
	CHECK(!takes(1, 0) && takes(2, 0) && !takes(1, FORCE));
	check_said("a1 was failed by hand");
	CHECK(takes(1, NAMED) && takes(1, FORCE | READONLY));
	legs_destroy(legs);
}

TEST(a_commit_that_was_cut_short_loses_a_tie)
{
	static u8 zeros[RG_BLOCK_SIZE] __attribute__((aligned(RG_BLOCK_SIZE)));
	struct legs *legs;

	enter_directory();
	legs = make_volume('a', RS, RG_ROTATE, 4);
	shell("mkdir before && cp a? before");
	CHECK(!rg_store_commit(legs->store));
	shell("cp a0 ahead && cp before/a? .");
	CHECK(!legs_probe(legs, &(struct rg_error){}));
	take_out(legs, 0, true);
	shell("cp ahead a0");
	CHECK(!device_write(legs->devices[0], RG_SUPER_B, 1, zeros));
	CHECK(!takes(0, 0));
	legs_destroy(legs);
}

TEST(a_replacement_that_was_given_up_never_resumes)
{
	struct rg_error error;
	struct legs *legs;

	enter_directory();
	legs = make_volume('a', RS, RG_ROTATE, 4);
	make_blank("new");
	legs_set(legs, RG_REPLACEMENT, device_open("new", DEVICE_WRITE));
	CHECK(!legs_probe(legs, &error) &&
	      !rg_store_start(legs->store, &legs->request, &error));
	CHECK(takes(RG_REPLACEMENT, 0));
	/* As after an I/O error, or as 0.1.0 stores the decision. */
	take_out(legs, RG_REPLACEMENT, false);
	CHECK(!takes(RG_REPLACEMENT, 0) && takes(RG_REPLACEMENT, NAMED));
	take_out(legs, RG_REPLACEMENT, true);
	CHECK(!takes(RG_REPLACEMENT, NAMED));
	CHECK(!run(cmd_table, "a0 a1 a2 a3 a4 a5 new"));
	shell("grep -q regen out && ! grep replace: out");
	legs_destroy(legs);
}

TEST(an_unfit_leg_is_left_out_and_named)
{
	enter_directory();
	legs_destroy(make_volume('a', RS, RG_ROTATE, 4));
	CHECK(!truncate("a3", LEG_BYTES / 2));
	CHECK(takes(0, READONLY | FIRST_IS_PROTECTED));
	CHECK(!takes(0, NAMED | FIRST_IS_PROTECTED) && !screened->devices[3]);
	check_said("a0 is read-only, and is left out");
	check_said("a3 has become too small");
	CHECK(!legs_probe(screened, &(struct rg_error){}));
}

TEST(leaving_out_a_leg_never_turns_the_volume_back)
{
	struct legs *legs;

	enter_directory();
	legs = make_volume('a', "rs:k=1,m=5", RG_ROTATE, 4);
	take_out(legs, 1, false);
	CHECK(run(screen, "%d a0 a1", FIRST_IS_PROTECTED));
	check_said("every current one was left out");
	legs_destroy(legs);
}

static int check_blank(int argc, char **argv)
{
	struct device *device = device_open(argv[argc - 1], DEVICE_READ);
	int status = signature_check_blank(device);

	device_close(device);
	return status;
}

TEST(a_leg_offered_as_blank_points_to_assemble)
{
	enter_directory();
	legs_destroy(make_volume('a', RS, RG_ROTATE, 4));
	CHECK(run(check_blank, "a0"));
	shell("grep -q 'regenctl assemble [-0-9a-f]*.* starts.*--force' err");
}

static struct scan look_at(char prefix, unsigned int count)
{
	struct scan scan = {};

	while (count--) {
		char path[] = { prefix, '0' + count, 0 };

		scan_add(&scan, candidate_read(device_open(path, DEVICE_READ)));
		strcpy(scan.found[scan.count - 1]->super.name, "vol");
	}
	return scan;
}

TEST(a_name_goes_to_this_machines_own_volume)
{
	const struct rg_super *low, *high;
	struct scan scans[2], *lows, *highs, stray;
	bool a_is_low;

	enter_directory();
	for (int i = 0; i < 2; i++) {
		legs_destroy(make_volume('a' + i, RS, RG_ROTATE, 4));
		scans[i] = look_at('a' + i, 4);
	}
	a_is_low = memcmp(scans[0].found[0]->super.uuid,
			  scans[1].found[0]->super.uuid, RG_UUID_BYTES) < 0;
	lows = &scans[!a_is_low];
	highs = &scans[a_is_low];
	low = &lows->found[0]->super;
	high = &highs->found[0]->super;
	stray = look_at('a' + !a_is_low, 3);

	CHECK_EQ(names_judge(low, highs), NAME_OWN);
	CHECK_EQ(names_judge(high, lows), NAME_CONTESTED);
	CHECK_EQ(names_judge(high, &stray), NAME_OWN);

	names_claim("vol", high->uuid);
	names_claim_if_free("vol", low->uuid);
	names_forget("vol", low->uuid);
	CHECK_EQ(names_judge(high, lows), NAME_OWN);
	CHECK_EQ(names_judge(low, highs), NAME_CONTESTED);
	CHECK_EQ(names_judge(low, &(struct scan){}), NAME_VACANT);
	names_forget("vol", high->uuid);
	CHECK_EQ(names_judge(low, highs), NAME_OWN);

	names_claim_if_free("x/../../vol", low->uuid);
	shell("test -z \"$(ls -A names)\" && ! ls vol* 2>/dev/null");
	scan_free(&stray);
	scan_free(lows);
	scan_free(highs);
}
