// SPDX-License-Identifier: GPL-2.0-only
/* Copies with holes, legs that were written over, and questions before a loss. */
#include <sys/stat.h>
#include <unistd.h>

#include "format/layout.h"
#include "offline/fill.h"
#include "rig.h"
#include "tool_rig.h"

#define ALL "a0 a1 a2 a3 a4 a5"
#define RS "rs:k=4,m=2"

static u64 data_start;

/* Writes random data to the first @regions, and to the file "data". */
static void fill(struct legs *legs, u32 regions)
{
	struct rg_store *store = legs->store;
	const struct rg_geometry *geo = &store->geo;
	size_t column = geo->column_blocks * RG_BLOCK_SIZE;
	size_t bytes = geo->stripe_blocks * RG_BLOCK_SIZE;
	u8 *data = cli_alloc(bytes), *coded = cli_alloc(geo->columns * column);
	FILE *copy = fopen("data", "w");

	for (u64 stripe = 0; stripe < rg_region_start(geo, regions); stripe++) {
		test_fill(data, bytes);
		CHECK(fwrite(data, bytes, 1, copy));
		rig_encode(store, data, coded);
		for (u32 i = 0; i < geo->columns; i++) {
			struct rg_cell cell = rg_layout_cell(geo, stripe, i);

			for (u32 at = 0; at < geo->column_blocks;
			     at += geo->symbol_blocks)
				CHECK(!device_write(
					legs->devices[cell.leg],
					rg_column_block(geo, cell.block, at),
					geo->symbol_blocks,
					coded + i * column +
						at * RG_BLOCK_SIZE));
		}
		rg_bit_set(store->map.written, rg_region_of(geo, stripe));
	}
	rg_bit_set(store->map.changed, 0);
	CHECK(!rg_map_save(store) && !rg_store_commit(store));
	CHECK(!fclose(copy) &&
	      !truncate("data", rg_capacity_sectors(geo) * 512));
	data_start = geo->extents.data_start;
	free(coded);
	free(data);
}

static void make_filled(const char *spec, enum rg_layout layout, u32 regions)
{
	struct legs *legs = make_volume('a', spec, layout, 2);

	fill(legs, min(regions, legs->store->geo.regions));
	legs_destroy(legs);
}

/* Makes cN from aN as ddrescue would, lacking a sector in @count blocks; mN maps it. */
static void copy_with_holes(unsigned int leg, u64 first, u32 count, u32 step)
{
	char text[64];
	FILE *copy, *map;
	u64 end = 0;

	sprintf(text, "cp a%u c%u", leg, leg);
	shell(text);
	copy = fopen((char[]){ 'c', '0' + leg, 0 }, "r+");
	map = fopen((char[]){ 'm', '0' + leg, 0 }, "w");
	fputs("# Mapfile\r\n# current_pos status pass\n0x0  +  1\n\n", map);
	for (u32 i = 0; i < count; i++) {
		u64 at = (first + i * step) * RG_BLOCK_SIZE + 1024;

		fprintf(map, "0x%08llX  %llu  +\n%llu 0x200 %c # bad\n", end,
			at - end, at, "-?*/"[i % 4]);
		CHECK(!fseek(copy, at, SEEK_SET) &&
		      fwrite(ram_zeros, 512, 1, copy));
		end = at + 512;
	}
	CHECK(!fseek(copy, 0, SEEK_END));
	fprintf(map, "%llu %llu +\n", end, ftell(copy) - end);
	CHECK(!fclose(copy) && !fclose(map));
}

TEST(holes_are_added_and_removed_block_by_block)
{
	struct holes holes = {};
	bool model[64] = {};

	for (int round = 0; round < 2000; round++) {
		u32 start = test_below(56), end = start + 1 + test_below(8);
		bool add = test_below(2);

		(add ? holes_add : holes_remove)(&holes, start, end);
		memset(model + start, add, end - start);
		for (u32 block = 0; block < ARRAY_SIZE(model); block++)
			CHECK_EQ(holes_within(&holes, block, block + 1),
				 model[block]);
	}
	free(holes.ranges);
}

TEST(extract_decodes_the_holes_of_a_map)
{
	enter_directory();
	make_filled(RS, RG_ROTATE, 4);
	for (unsigned int leg = 0; leg < 3; leg++)
		copy_with_holes(leg, data_start + leg, 5, 3);
	CHECK(!run(cmd_extract, "--output x c0 c1 c2 a3 a4"));
	shell("! cmp -s x data && mv c2 c=2");
	CHECK(!run(
		cmd_extract,
		"--output x --map c0=m0 --map ./c1=m1 --map c=2=m2 c0 c1 c=2 a3 a4"));
	shell("cmp x data");
	CHECK(run(cmd_extract, "--output x --map c0=m0 c0 a1 a2 a3"));
	check_said("cannot be read");
}

TEST(a_copy_that_broke_off_gives_what_it_has)
{
	enter_directory();
	make_filled(RS, RG_ROTATE, 4);
	copy_with_holes(1, data_start, 1, 1);
	CHECK(!truncate("a0", (data_start + 4) * RG_BLOCK_SIZE));
	CHECK(!run(cmd_extract, "--output x --map c1=m1 a0 c1 a2 a3 a4"));
	check_said("a0 lacks its last");
	shell("cmp x data");
}

TEST(a_bad_map_is_refused)
{
	static const char *const cases[][2] = {
		{ "", "nothing as copied" },
		{ "hello", "not the status line" },
		{ "0 4096 +", "not the status line" },
		{ "0 +\\n0 4096 x", "line 2 of m is not a position" },
		{ "0 +\\n0 -1 +", "not a position" },
		{ "0 +\\n0 4096 +\\n512 512 -", "out of order" },
		{ "0 +\\n0 0x10000000 +", "beyond the end" },
	};
	char command[100];

	enter_directory();
	make_filled(RS, RG_ROTATE, 1);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		sprintf(command, "printf '%s' >m", cases[i][0]);
		shell(command);
		CHECK(run(cmd_extract, "--output x --map a0=m " ALL));
		check_said(cases[i][1]);
	}
	CHECK(run(cmd_extract, "--output x --map a0=none " ALL));
	CHECK_EQ(run(cmd_extract, "--output x --map data=m " ALL), EXIT_USAGE);
	CHECK(access("x", F_OK));
}

/* Takes as many maps as its first argument says, and then legs. */
static int fill_copies(int argc, char **argv)
{
	struct rescue rescue = { .maps = { atoi(argv[1]), argv + 2 } };
	int skip = 2 + rescue.maps.count, status;
	struct legs *legs = legs_create();
	struct rg_error error;

	CHECK(!legs_rescue_paths(legs, argv + skip, argc - skip, DEVICE_WRITE,
				 &rescue));
	CHECK(!legs_probe(legs, &error));
	status = fill_holes(legs);
	legs_destroy(legs);
	return status;
}

TEST(filling_makes_a_copy_whole_in_every_family)
{
	static const char *const specs[] = { RS, "piggyback:k=4,a=2,tau=1,b=0",
					     "mbr:n=6,k=3,d=4", "rbt:n=6,k=3" };
	char command[100];

	enter_directory();
	for (size_t i = 0; i < ARRAY_SIZE(specs); i++) {
		make_filled(specs[i], RG_ROTATE, U32_MAX);
		/* More holes than the list of bad ranges could take. */
		copy_with_holes(1, data_start, 600, 3);
		copy_with_holes(4, data_start + 2, 20, 2);
		CHECK(!run(fill_copies, "2 c1=m1 c4=m4 a0 c1 a2 a3 c4 a5"));
		sprintf(command, "cmp -i %llu a1 c1 && cmp -i %llu a4 c4",
			data_start * RG_BLOCK_SIZE, data_start * RG_BLOCK_SIZE);
		shell(command);
	}
}

TEST(filling_finds_the_symbols_of_a_pool_that_lie_apart)
{
	struct rg_shape shape = { .format = 2,
				  .layout = RG_DECLUSTERED,
				  .chunk_blocks = 2 };
	struct legs *legs;
	char command[100];

	enter_directory();
	legs = make_shaped_volume('a', "hub:k=4,m=2", shape, 64 << 20);
	CHECK(legs->store->geo.symbol_gap);
	fill(legs, rg_region_of(&legs->store->geo, 128));
	legs_destroy(legs);
	copy_with_holes(1, data_start, 300, 1);
	copy_with_holes(4, data_start + 2, 100, 3);
	CHECK(!run(fill_copies, "2 c1=m1 c4=m4 a0 c1 a2 a3 c4 a5"));
	sprintf(command, "cmp -i %llu a1 c1 && cmp -i %llu a4 c4",
		data_start * RG_BLOCK_SIZE, data_start * RG_BLOCK_SIZE);
	shell(command);
}

TEST(filling_mends_metadata_and_records_what_is_lost)
{
	enter_directory();
	make_filled(RS, RG_FIXED, 4);
	copy_with_holes(0, data_start, 2, 1);
	copy_with_holes(1, data_start + 1, 2, 1);
	copy_with_holes(2, RG_SUPER_A, 2, RG_MAP_START);
	CHECK(!run(fill_copies, "3 c0=m0 c1=m1 c2=m2 c0 c1 c2 a3 a4"));
	check_said("8 KiB could not be decoded");
	CHECK(!run(cmd_examine, "c2 --json"));
	shell("jq -e '.generation_a > 0 and (.bad_ranges | length) == 2' out >/dev/null");

	/* No map is needed any more. */
	CHECK(run(cmd_extract, "--output x c0 c1 c2 a3 a4"));
	check_said("8 KiB of the volume could not be read");
	shell("cmp -l x data | awk '{ b = int(($1 - 1) / 4096) } b != 1 && b != 3 { exit 1 }'");
}

static void add_tables(const char *legs, const char *script)
{
	char command[200];

	sprintf(command,
		"for leg in %s; do printf '%s' | PATH=$PATH:/sbin sfdisk -q $leg || exit; done",
		legs, script);
	shell(command);
}

TEST(empty_partition_tables_hide_no_data)
{
	enter_directory();
	make_filled(RS, RG_ROTATE, U32_MAX);
	/* A GPT has a second copy at the end. */
	CHECK(!run(cmd_examine, "--json a0"));
	shell("truncate -s $(jq .min_leg_bytes out) " ALL);
	add_tables("a0 a1 a2", "label: gpt\\n");
	add_tables("a3 a4 a5", "label: dos\\n");
	CHECK(run(cmd_examine, "a0"));
	check_said("'wipefs --all --force' makes it a leg again");
	CHECK(!run(cmd_extract, "--output x " ALL));
	shell("cmp x data && PATH=$PATH:/sbin wipefs -q --all --force a0");
	CHECK(!run(cmd_examine, "a0"));
}

TEST(a_leg_with_partitions_is_a_last_resort)
{
	enter_directory();
	make_filled(RS, RG_ROTATE, 4);
	add_tables("a0 a1", "label: dos\\n,\\n");
	shell("cp a0 sound && dd if=/dev/urandom of=a0 bs=1M seek=5 count=19 conv=notrunc status=none");
	CHECK(!run(cmd_extract, "--force --output x " ALL));
	shell("cmp x data");
	CHECK(run(cmd_extract, "--output x sound a1 a2 a3 a4"));
	check_said("'regenctl extract --force' reads");
	CHECK(!run(cmd_extract, "--force --output x sound a1 a2 a3 a4"));
	shell("cmp x data");
}

TEST(extract_says_and_asks_before_it_overwrites)
{
	enter_directory();
	make_filled(RS, RG_ROTATE, 1);
	make_blank("x");
	shell("PATH=$PATH:/sbin mkswap -q x; cp x before");
	CHECK(run_on_terminal(cmd_extract, "--force --output x " ALL, "\n"));
	check_said("x holds a signature of swap; extracting overwrites it");
	shell("cmp x before");
	CHECK(!run_on_terminal(cmd_extract, "--output x " ALL, "Yes\n"));
	shell("cmp x data");
	CHECK(run_on_terminal(cmd_extract, "--output x " ALL, "no\n"));
	check_said("x is a file of");
	CHECK(!run_on_terminal(cmd_extract, "--yes --output x " ALL, "n\n"));
	CHECK(!run_on_terminal(cmd_extract, "--output new " ALL, "n\n"));
	CHECK(!run(cmd_extract, "--output before " ALL));
	check_said("holds a signature of swap");
}

TEST(wipe_names_the_volume_and_asks)
{
	enter_directory();
	make_filled(RS, RG_ROTATE, 1);
	CHECK(run_on_terminal(cmd_wipe, "a0 a1 a2", "n\n"));
	check_said("a2 is leg 2 of the volume");
	check_said("destroys the volume 'a");
	CHECK(!run(cmd_extract, "--output x a0 a1 a2 a3"));
	CHECK(!run_on_terminal(cmd_wipe, "a0 a1", "y\n"));
	shell("! grep destroys err");
	CHECK(!run_on_terminal(cmd_wipe, "a0", "n\n"));
	CHECK(!run_on_terminal(cmd_wipe, "--yes a2", "n\n"));
	CHECK(!run(cmd_wipe, "a3 a4 a5"));
	check_said("destroys the volume 'a");
}

TEST(a_copy_without_superblocks_is_not_called_filled)
{
	enter_directory();
	make_filled(RS, RG_ROTATE, U32_MAX);
	shell("cp a1 c1; dd if=/dev/zero of=c1 bs=4096 seek=2 count=3070 conv=notrunc status=none");
	shell("printf '0 + 1\\n0 8192 +\\n8192 12574720 -\\n12582912 12582912 +\\n' >m1; cp a0 before");
	CHECK(run(fill_copies, "1 c1=m1 a0 c1 a2 a3 a4 a5"));
	shell("grep -q 'cannot serve as a leg' err && cmp a0 before");
}
