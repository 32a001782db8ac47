// SPDX-License-Identifier: GPL-2.0-only
/* The commands that work on image files, and the gathering of legs. */
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "code/shift_xor.h"
#include "commands/commands.h"
#include "format/layout.h"
#include "disks/legs.h"
#include "tool_rig.h"

#define LOST 2
#define MBR "mbr:n=6,k=3,d=4"

static struct legs *gathered;

static int gather(int argc, char **argv)
{
	struct rg_error error;

	legs_destroy(gathered);
	gathered = legs_create();
	if (legs_gather_paths(gathered, argv + 1, argc - 1, DEVICE_WRITE))
		return EXIT_FAILURE;
	return legs_probe(gathered, &error) ? cli_fail("%s", error.text) : 0;
}

static const char *path_in(unsigned int leg)
{
	return gathered->devices[leg] ? gathered->devices[leg]->path : "-";
}

TEST(legs_are_matched_by_identity)
{
	struct legs *legs;
	unsigned int leg;

	enter_directory();
	legs_destroy(make_volume('b', "rs:k=4,m=2", RG_ROTATE, 4));
	legs = make_volume('a', "rs:k=4,m=2", RG_ROTATE, 4);
	shell("cp a1 old; ln -s a4 link");
	CHECK(!rg_store_commit(legs->store));
	shell("cp a3 twin");
	make_blank("blank");

	CHECK(!run(gather, "old b0 a5 blank a3 a1 nothing a0 a4 link a2 b1"));
	for (leg = 0; leg < LEGS; leg++)
		CHECK(!strcmp(path_in(leg), (char[]){ 'a', '0' + leg, 0 }));
	check_said("old is an older duplicate of leg 1 (a1)");
	check_said("b0 belongs to another volume");
	check_said("blank is blank");
	check_said("nothing cannot be opened");

	CHECK(run(gather, "a0 a1 a2 a3 a4 a5 twin"));
	check_said("a3 and twin are duplicates of leg 3");
	CHECK(run(gather, "a0 a1 a2 a3 b0 b1 b2 b3"));
	check_said("two volumes");

	shell("cp a5 former");
	legs->store->super.state.membership.members[5].id++;
	CHECK(!rg_store_commit(legs->store));
	CHECK(!run(gather, "former a0 a1 a2 a3 a4"));
	CHECK(!strcmp(path_in(5), "-"));
	check_said("former was leg 5, but has been replaced");
	legs_destroy(legs);
}

TEST(a_leg_that_was_put_to_other_use_is_no_leg)
{
	enter_directory();
	legs_destroy(make_volume('a', "rs:k=4,m=2", RG_ROTATE, 4));
	shell("fallocate -p -l 1M a0 && fallocate -p -l 1M a1 && "
	      "PATH=$PATH:/sbin mkswap -q a1");
	CHECK(!run(gather, "a0 a1 a2 a3 a4 a5"));
	CHECK(!strcmp(path_in(0), "a0"));
	CHECK(!strcmp(path_in(1), "-"));
	check_said("a1 was a leg once, but now holds a signature of swap");
}

TEST(a_hostile_name_stays_text)
{
	enter_directory();
	legs_destroy(make_volume('a', "rs:k=4,m=2", RG_ROTATE, 4));
	CHECK(!run(cmd_examine, "a1 --udev"));
	shell("grep -qx REGEN_SLOT=1 out && ! grep -q 'REGEN_NAME\\|REGEN_X' out");
	CHECK(!run(cmd_examine, "a1"));
	shell("head -1 out | grep -qF '\\x0aREGEN_X'");
	CHECK(!run(cmd_examine, "a1 --json"));
	shell("jq -e '.name == \"a \\\"b\\\"\\nREGEN_X=$(c)\" and .slot == 1' out >/dev/null");
}

TEST(wipe_takes_all_or_none)
{
	enter_directory();
	legs_destroy(make_volume('a', "rs:k=4,m=2", RG_ROTATE, 4));
	make_blank("swap");
	shell("PATH=$PATH:/sbin mkswap -q swap; cp a0 before");
	CHECK(run(cmd_wipe, "a0 swap"));
	check_said("swap holds a signature of swap");
	shell("cmp a0 before");
	CHECK(!run(cmd_wipe, "a0 a0"));
	CHECK(!run(cmd_wipe, "--force swap"));
	CHECK(run(gather, "a0 swap"));
	check_said("a0 is blank");
	check_said("swap is blank");
}

static void write_stripe(struct legs *legs, u64 stripe)
{
	const struct rg_code *code = legs->store->code;
	const struct rg_geometry *geo = &legs->store->geo;
	size_t length = geo->shape.chunk_blocks * RG_BLOCK_SIZE;
	u8 *data = cli_alloc(code->data_symbols * length), *sequences[32];
	u8 *packets = cli_alloc(geo->column_blocks * RG_BLOCK_SIZE);
	unsigned int i;

	test_fill(data, code->data_symbols * length);
	for (i = 0; i < code->data_symbols; i++)
		sequences[i] = data + i * length;
	for (i = 0; i < code->columns; i++) {
		struct rg_cell cell = rg_layout_cell(geo, stripe, i);

		rg_shift_xor_encode(code, sequences, length, i, packets,
				    geo->symbol_blocks * RG_BLOCK_SIZE);
		CHECK(!device_write(legs->devices[cell.leg], cell.block,
				    geo->column_blocks, packets));
	}
	free(packets);
	free(data);
}

/* Leaves every third region unwritten. Returns the coded bytes of one leg. */
static u64 fill(struct legs *legs)
{
	struct rg_store *store = legs->store;
	u64 stripe, bytes = 0;

	for (stripe = 0; stripe < store->geo.extents.stripes; stripe++) {
		u32 region = rg_region_of(&store->geo, stripe);

		if (region % 3 == 1)
			continue;
		write_stripe(legs, stripe);
		rg_bit_set(store->map.written, region);
		rg_bit_set(store->map.changed, rg_map_block_of(region));
		bytes += store->geo.column_blocks * RG_BLOCK_SIZE;
	}
	CHECK(!rg_map_save(store) && !rg_store_commit(store));
	return bytes;
}

/* Leaves leg N's stream in sN, and returns the size of all. */
static u64 send_all(const char *helpers)
{
	struct stat file;
	const char *next;
	u64 bytes = 0;

	for (next = helpers; next < helpers + strlen(helpers); next += 2) {
		CHECK(!run(cmd_repair_send, "--lost %d --helpers %s a%c", LOST,
			   helpers, *next));
		CHECK(!stat("out", &file));
		CHECK(!rename("out", (char[]){ 's', *next, 0 }));
		bytes += file.st_size;
	}
	return bytes;
}

static void check_repaired(const struct legs *legs)
{
	const struct rg_store *store;
	char command[64];

	sprintf(command, "cmp -i %llu a%d new",
		legs->store->geo.extents.data_start * RG_BLOCK_SIZE, LOST);
	shell(command);
	CHECK(!run(gather, "a0 a1 new a3 a4 a5"));
	store = gathered->store;
	CHECK(rg_legs_empty(&store->joining));
	CHECK_EQ(store->super.state.membership.members[LOST].state, RG_IN_SYNC);
	CHECK(!memcmp(store->map.written, legs->store->map.written,
		      RG_REGIONS_PER_BLOCK / 8));
}

static void check_repair(enum rg_layout layout, u32 chunk_blocks,
			 const char *helpers, const char *streams)
{
	struct legs *legs = make_volume('a', MBR, layout, chunk_blocks);
	u64 coded = fill(legs);

	CHECK(send_all(helpers) <= 1.02 * coded);
	make_blank("new");
	CHECK(!run(cmd_repair_receive, "new %s", streams));
	check_repaired(legs);
	legs_destroy(legs);
}

TEST(helpers_repair_a_leg)
{
	enter_directory();
	check_repair(RG_ROTATE, 16, "0,1,3,4", "s4 s0 s3 s1");
	check_repair(RG_ROTATE, 1, "5,1,3,4", "s1 s3 s4 s5");
	check_repair(RG_FIXED, 4, "0,3,4,5", "s5 s4 s3 s0");
}

TEST(a_leg_recorded_as_away_is_repaired_in_sync)
{
	struct rg_error error;
	struct legs *legs;

	enter_directory();
	legs = make_volume('a', MBR, RG_ROTATE, 16);
	rg_membership_leave(&legs->store->super.state.membership, LOST);
	fill(legs);
	send_all("0,1,3,4");
	make_blank("new");
	CHECK(!run(cmd_repair_receive, "new s0 s1 s3 s4"));
	shell("cp new spare");
	check_repaired(legs);

	/* The other legs learn of it, and the mark is good for that once only. */
	CHECK(!rg_store_start(gathered->store, &gathered->request, &error));
	CHECK(!run(gather, "a0 a1 a3 a4 a5"));
	CHECK_EQ(gathered->newest.state.membership.members[LOST].state,
		 RG_IN_SYNC);
	CHECK(!run(gather, "a0 a1 spare a3 a4 a5"));
	CHECK(rg_bit_test(gathered->store->joining.bits, LOST));
	legs_destroy(legs);
}

static void check_refused(const char *arguments, const char *cause)
{
	make_blank("new");
	CHECK_EQ(run(cmd_repair_receive, "new %s", arguments), EXIT_FAILURE);
	check_said(cause);
	CHECK(run(cmd_examine, "new"));
	check_said("is blank");
}

TEST(bad_streams_leave_no_leg)
{
	struct legs *legs;

	enter_directory();
	legs = make_volume('a', MBR, RG_ROTATE, 16);
	fill(legs);
	send_all("0,1,3,5");
	shell("mv s1 other");
	send_all("0,1,3,4");
	shell("head -c -1 s3 >short; head -c 900000 s3 >half; cat s3 s3 >long; "
	      "cp s3 flipped; printf 12345678 | "
	      "dd of=flipped bs=1 seek=1000000 conv=notrunc status=none");
	check_refused("s0 s1 short s4", "short is truncated");
	check_refused("s0 s1 half s4", "half is truncated");
	check_refused("s0 s1 long s4", "long goes on past its end");
	check_refused("s0 s1 flipped s4", "flipped fails its checksum");
	check_refused("s0 s1 s4", "leg 3 is missing");
	check_refused("s0 s1 s1 s4", "both come from leg 1");
	check_refused("s0 other s3 s4", "different repairs");
	check_refused("s0 s1 a3 s4", "a3 fails its checksum");
	check_refused("--generation 99 s0 s1 s3 s4", "stale");
	CHECK(run(cmd_repair_receive, "--force a5 s0 s1 s3 s4"));
	check_said("current leg 5");

	CHECK(!rg_store_commit(legs->store));
	CHECK(run(cmd_repair_receive, "--force a2 s0 s1 s3 s4"));
	check_said("stale");
	CHECK(!run(cmd_repair_receive, "new s0 s1 s3 s4"));
	CHECK(!run(gather, "a0 a1 new a3 a4 a5"));
	CHECK(rg_bit_test(gathered->store->joining.bits, LOST));
	shell("mv s1 old");
	send_all("0,1,3,4");
	check_refused("s0 old s3 s4", "old is stale");
	legs_destroy(legs);
}

TEST(unfit_helpers_refuse)
{
	struct rg_state *state;
	struct legs *legs;

	enter_directory();
	legs_destroy(make_volume('b', "rs:k=4,m=2", RG_ROTATE, 4));
	CHECK(run(cmd_repair_send, "--lost 2 b0"));
	check_said("only an mbr volume");

	legs = make_volume('a', MBR, RG_ROTATE, 16);
	state = &legs->store->super.state;
	/* In stripe 2, leg 3 has column 1. */
	rg_bad_set(&state->bad, 1, 2 * legs->store->geo.column_blocks, 1,
		   RG_INVALID);
	rg_membership_leave(&state->membership, 5);
	fill(legs);
	CHECK(!run(cmd_repair_send, "--lost 2 a1"));
	CHECK(run(cmd_repair_send, "--lost 2 a3"));
	check_said("bad range in stripe 2");
	CHECK(run(cmd_repair_send, "--lost 2 --helpers 0,1,4,5 a0"));
	check_said("leg 5 is not in sync");
	CHECK(run(cmd_repair_send, "--lost 2 --helpers 0,1,4 a0"));
	check_said("takes 4 helpers");
	CHECK(run(cmd_repair_send, "--lost 9 a0"));
	check_said("no such leg");

	rg_bad_set(&state->bad, 0, 0, 1, RG_SUSPECT);
	CHECK(!rg_store_commit(legs->store));
	CHECK(run(cmd_repair_send, "--lost 2 a1"));
	check_said("cannot check");

	state->active = true;
	CHECK(!rg_store_commit(legs->store));
	CHECK(run(cmd_repair_send, "--lost 2 a0"));
	check_said("not stopped cleanly");
	legs_destroy(legs);
}

TEST(legs_that_only_fit_format_1_are_still_taken)
{
	const char *arguments =
		"--code piggyback:k=5,a=2,tau=1,b=1 --chunk 4K l0 l1 l2 l3 l4 l5 l6 l7";

	enter_directory();
	shell("truncate -s 9984K l0 l1 l2 l3 l4 l5 l6 l7");
	CHECK(!run(cmd_table, "--layout fixed %s", arguments));
	check_said("too small for format 2");
	CHECK(run(cmd_table, "--layout fixed --checksums on %s", arguments));
	check_said("is too small");
}

TEST(abbreviations_keep_the_meaning_that_they_had_in_the_first_release)
{
	enter_directory();
	shell("truncate -s 24M l0 l1 l2 l3 l4 l5");
	CHECK(!run(cmd_table, "--t 3 --fo --ch=8K l0 l1 l2 l3 l4 l5"));
	shell("grep -q ' hub:k=4,m=2 16 .* timeout:3' out");
	CHECK(!run(cmd_table, "l0 l1 l2 l3 l4 l5 --to 3 --form 1"));
	shell("grep -q ':k=3,m=3 ' out && ! grep -q format: out");
}

TEST(a_volume_that_could_grow_in_the_first_release_still_can)
{
	enter_directory();
	shell("truncate -s 24M l0 l1 l2 l3 l4 l5 l6 l7");
	CHECK(!run(cmd_table, "--dedicated l0 l1 l2 l3 l4 l5"));
	shell("grep -q ' piggyback:k=4,a=2,tau=1,b=0 ' out");
	CHECK(!run(cmd_table, "--layout fixed l0 l1 l2 l3 l4 l5 l6 l7"));
	shell("grep -q ' piggyback:k=5,a=2,tau=1,b=1,class_b=searched ' out");
}

TEST(format_1_gets_a_code_that_the_first_release_has)
{
	enter_directory();
	shell("truncate -s 24M l0 l1 l2 l3 l4 l5");
	CHECK(!run(cmd_table, "--format 1 l0 l1 l2 l3 l4 l5"));
	shell("grep -q ' rs:k=4,m=2 ' out");
}

TEST(the_options_that_made_a_format_1_volume_still_give_its_table)
{
	const char *paths = "a0 a1 a2 a3 a4 a5";
	struct rg_shape shape = { .layout = RG_ROTATE,
				  .chunk_blocks = 16,
				  .format = 1 };

	enter_directory();
	shell("truncate -s 24M a0 a1 a2 a3 a4 a5");
	CHECK(!run(cmd_table, "--code rs:k=4,m=2 --format 1 %s", paths));
	shell("mv out first");
	legs_destroy(make_shaped_volume('a', "rs:k=4,m=2", shape, LEG_BYTES));
	CHECK(!run(cmd_table, "--code rs:k=4,m=2 %s", paths));
	shell("cmp first out");
	CHECK(!run(cmd_table, "--chunk 64K %s", paths));
	shell("cmp first out");
	CHECK(!run(cmd_table, "--code rs:k=3,m=3 %s", paths));
	shell("grep -q ' rs:k=3,m=3 .* format:2 checksums:on' out");
}
