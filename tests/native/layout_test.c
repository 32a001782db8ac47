// SPDX-License-Identifier: GPL-2.0-only
/* The mapping of stripes to legs, and the balance of a pool's rebuild. */
#include "code/shift_xor.h"
#include "format/layout.h"
#include "rig.h"
#include "test.h"

/* 256 GiB. Larger legs take longer to count, and average over more rows. */
#define POOL_LEG_BLOCKS BIT_ULL(26)

static struct rg_code *make_code(const char *text)
{
	struct rg_error error;
	struct rg_code *code;
	struct rg_spec spec;

	CHECK_MSG(!rg_gf_init("portable", &error) &&
			  !rg_spec_parse(&spec, text, &error) &&
			  !rg_code_create(&code, &spec, NULL, &error),
		  "%s", error.text);
	return code;
}

static void make_geometry(struct rg_geometry *geo, struct rg_shape shape,
			  const struct rg_code *code, u64 leg_blocks)
{
	struct rg_extents extents = { .seed = test_random() };
	struct rg_error error;

	shape.spec = code->spec;
	CHECK_MSG(!rg_shape_settle(&shape, code, &error) &&
			  !rg_extents_choose(&extents, &shape, code, leg_blocks,
					     &error) &&
			  !rg_geometry_init(geo, &shape, &extents, code,
					    &error),
		  "%s", error.text);
	CHECK(geo->leg_blocks < leg_blocks);
	CHECK(geo->log_start >= RG_MAP_START + 2 * geo->map_blocks);
}

static struct rg_shape random_shape(const struct rg_code *code)
{
	struct rg_shape shape = { .layout = test_below(3),
				  .consistency = test_below(2),
				  .chunk_blocks = BIT(test_below(5)),
				  .format = 1 + test_below(2),
				  .legs = code->columns };

	shape.dedicated = shape.layout == RG_ROTATE && code->optional_columns &&
			  test_below(2);
	if (shape.layout == RG_DECLUSTERED) {
		shape.spares = test_below(RG_MAX_SPARES + 1);
		shape.legs += shape.spares;
		shape.legs += test_below(RG_MAX_LEGS + 1 - shape.legs);
	}
	return shape;
}

/* Marks a column's symbols as taken, in a window of rows from @first_row on. */
static void claim(const struct rg_geometry *geo, u64 *taken, u64 first_row,
		  struct rg_cell cell)
{
	u32 blocks = geo->symbol_blocks;

	CHECK(cell.leg < geo->shape.legs);
	for (u32 at = 0; at < geo->column_blocks; at += blocks) {
		u64 block = rg_column_block(geo, cell.block, at);
		u64 offset = block - geo->extents.data_start;
		u64 bit = (offset - first_row * geo->column_blocks) / blocks *
				  RG_MAX_LEGS +
			  cell.leg;

		CHECK(block >= geo->extents.data_start);
		CHECK_EQ(offset % blocks, 0);
		CHECK(block + blocks + RG_GUARD_BLOCKS <= geo->leg_blocks);
		CHECK(!rg_bit_test(taken, bit));
		rg_bit_set(taken, bit);
		CHECK_EQ(rg_column_offset(geo, cell.block, block), at);
		CHECK_EQ(rg_column_offset(geo, cell.block,
					  block + blocks + geo->symbol_gap / 2),
			 at + blocks);
	}
}

#define WINDOW_STRIPES 1024

static void check_window(const struct rg_geometry *geo, u64 first)
{
	u64 end = min(first + WINDOW_STRIPES, geo->extents.stripes);
	u32 shift = geo->extents.run_shift;
	u64 row = (first >> shift) * geo->columns /
			  (geo->shape.legs - geo->shape.spares)
		  << shift;
	u64 *taken = calloc(4 * WINDOW_STRIPES * geo->column_blocks /
				    geo->symbol_blocks,
			    RG_MAX_LEGS / 8);

	for (u64 stripe = first; stripe < end; stripe++) {
		struct rg_legs met = {};

		for (u32 column = 0; column < geo->columns; column++) {
			struct rg_cell cell =
				rg_layout_cell(geo, stripe, column);

			claim(geo, taken, row, cell);
			CHECK(!rg_bit_test(met.bits, cell.leg));
			rg_bit_set(met.bits, cell.leg);
		}
		for (u32 spare = 0; spare < geo->shape.spares; spare++) {
			u64 block = rg_layout_cell(geo, stripe, 0).block;
			u32 leg = rg_layout_spare_leg(geo, block, spare);

			CHECK(!rg_bit_test(met.bits, leg));
			rg_bit_set(met.bits, leg);
		}
	}
	free(taken);
}

/* A discard of some stripes is passed down for these rows. */
static void check_rows_of(const struct rg_geometry *geo, u64 start)
{
	u64 length = test_below(WINDOW_STRIPES);
	u64 end = min(start + length, geo->extents.stripes);
	u64 last = min(end + WINDOW_STRIPES, geo->extents.stripes);
	u64 first_block, end_block, inside = 0;

	rg_layout_rows_of(geo, start, end, &first_block, &end_block);
	for (u64 stripe = start - min(start, WINDOW_STRIPES); stripe < last;
	     stripe++) {
		for (u32 column = 0; column < geo->columns; column++) {
			u64 block = rg_layout_cell(geo, stripe, column).block;
			u64 last_block = rg_column_block(
				geo, block, geo->column_blocks - 1);

			if (last_block < first_block || block >= end_block)
				continue;
			CHECK(stripe >= start && stripe < end);
			inside++;
		}
	}
	CHECK(inside + (2ULL * (geo->shape.legs + geo->columns)
			<< geo->extents.run_shift) >=
	      (end - start) * geo->columns);
}

TEST(cells_never_overlap_or_share_a_leg)
{
	static const char *const specs[] = {
		"rs:k=1,m=1",	    "rs:k=28,m=4",
		"lrc1:k=6,r=3,t=3", "piggyback:k=5,a=2,tau=1,b=3",
		"mbr:n=6,k=3,d=4",  "rbt:n=6,k=4",
		"hub:k=6,m=2",
	};

	for (unsigned int i = 0; i < ARRAY_SIZE(specs); i++) {
		struct rg_code *code = make_code(specs[i]);

		for (int round = 0; round < 40; round++) {
			u64 blocks = BIT_ULL(12 + test_below(25));
			struct rg_geometry geo;
			u64 stripes;

			make_geometry(&geo, random_shape(code), code,
				      blocks + test_random() % blocks);
			stripes = geo.extents.stripes;
			check_rows_of(&geo, test_random() % stripes);
			check_window(&geo, 0);
			check_window(&geo, test_random() % stripes);
			check_window(&geo,
				     stripes - min(stripes, WINDOW_STRIPES));
			rg_geometry_exit(&geo);
		}
		rg_code_destroy(code);
	}
}

#define DISK_BLOCKS (16000000000000 / RG_BLOCK_SIZE)

static struct rg_shape pool_shape(u32 format, u32 legs)
{
	return (struct rg_shape){ .layout = RG_DECLUSTERED,
				  .format = format,
				  .chunk_blocks = 16,
				  .legs = legs,
				  .spares = 1 };
}

/* Of the places of columns and spare space all over a pool of large disks. */
static u64 digest_places(u32 format, const char *spec, u32 legs)
{
	struct rg_shape shape = pool_shape(format, legs);
	struct rg_extents extents = { .seed = 15 };
	struct rg_code *code = make_code(spec);
	struct rg_geometry geo;
	struct rg_error error;
	u64 digest = 0, start;

	shape.spec = code->spec;
	CHECK(!rg_extents_choose(&extents, &shape, code, DISK_BLOCKS, &error) &&
	      !rg_geometry_init(&geo, &shape, &extents, code, &error));
	/* Format 2 is free to size its metadata otherwise. */
	start = format == 1 ? 0 : extents.data_start;
	for (u64 stripe = 0; stripe < 300000000; stripe += 1 + stripe / 999) {
		struct rg_cell cell =
			rg_layout_cell(&geo, stripe, stripe % geo.columns);

		digest = digest * 1000003 + cell.leg;
		digest = digest * 1000003 +
			 rg_layout_spare_leg(&geo, cell.block, 0);
		digest = digest * 1000003 +
			 rg_column_block(&geo, cell.block,
					 geo.column_blocks - 1) -
			 start;
	}
	if (format == 1)
		digest += extents.stripes;
	rg_geometry_exit(&geo);
	rg_code_destroy(code);
	return digest;
}

/* If this fails, existing pools read as garbage. */
TEST(places_stay_where_they_are)
{
	CHECK_EQ(digest_places(1, "piggyback:k=6,a=3,tau=2,b=1", 24),
		 0xd4a8eebb0f089a9bULL);
	CHECK_EQ(digest_places(1, "lrc1:k=6,r=3,t=3", 96),
		 0xff1341557473c637ULL);
	CHECK_EQ(digest_places(2, "hub:k=6,m=2", 24), 0x2055ab0e15da1e5cULL);
	CHECK_EQ(digest_places(2, "lrc1:k=6,r=3,t=3", 96),
		 0x70824cb6895f182bULL);
}

TEST(a_run_keeps_a_mebibyte_of_each_row_together)
{
	struct rg_code *code = make_code("hub:k=6,m=2");
	struct rg_geometry geo;
	struct rg_cell first;

	make_geometry(&geo, pool_shape(2, 24), code, DISK_BLOCKS);
	first = rg_layout_cell(&geo, 160, 3);
	for (u32 symbol = 0; symbol < 32; symbol++) {
		struct rg_cell cell =
			rg_layout_cell(&geo, 160 + symbol % 16, 3);

		CHECK_EQ(cell.leg, first.leg);
		CHECK_EQ(rg_column_block(&geo, cell.block, symbol / 16 * 16),
			 first.block + 16 * symbol);
	}
	CHECK_EQ(rg_column_stretch(&geo, 10, 20), 6);
	rg_geometry_exit(&geo);
	rg_code_destroy(code);
}

/* Of the next @count runs on leg 0, the most that any other leg shares. */
static u32 most_shared(const struct rg_geometry *geo, u64 run, u32 count)
{
	u32 shared[RG_MAX_LEGS] = {}, most = 0, leg;

	for (; count; run++) {
		struct rg_legs met = {};

		for (u32 column = 0; column < geo->columns; column++)
			rg_bit_set(met.bits,
				   rg_layout_cell(geo,
						  run << geo->extents.run_shift,
						  column)
					   .leg);
		if (!rg_bit_test(met.bits, 0))
			continue;
		count--;
		rg_for_each_leg(leg, &met)
			shared[leg]++;
	}
	for (leg = 1; leg < geo->shape.legs; leg++)
		most = max(most, shared[leg]);
	return most;
}

/* A rebuild has about that many runs in hand, so these must spread already. */
TEST(a_few_runs_of_a_leg_meet_all_others_alike)
{
	static const u32 widths[] = { 24, 57, 96 };
	struct rg_code *code = make_code("hub:k=6,m=2");

	for (unsigned int i = 0; i < ARRAY_SIZE(widths); i++) {
		u32 legs = widths[i], sum = 0;
		struct rg_geometry geo;

		make_geometry(&geo, pool_shape(2, legs), code, DISK_BLOCKS);
		for (int round = 0; round < 20; round++)
			sum += most_shared(&geo, test_below(1000000),
					   2 * (legs - 1));
		printf("# %u legs: the busiest shares %.1f runs, the mean 14\n",
		       legs, sum / 20.0);
		CHECK(sum <= 20 * 20);
		rg_geometry_exit(&geo);
	}
	rg_code_destroy(code);
}

/* reads[lost][helper], in symbols. */
static void count_repair_reads(const struct rg_code *code,
			       u32 reads[][RG_MAX_COLUMNS])
{
	struct rg_planner *planner = rg_planner_create(code);

	for (u32 lost = 0; lost < code->columns; lost++) {
		u32 others = (BIT_ULL(code->columns) - 1) & ~BIT(lost);
		u32 helpers = code->linear ? 0 :
					     rg_shift_xor_choose(code, others);
		struct rg_symbols column = {};
		const struct rg_plan *plan;

		for (u32 i = 0; !code->linear && i < code->data_symbols; i++)
			reads[lost]
			     [rg_shift_xor_fetch(code, helpers, i).column]++;
		if (!code->linear)
			continue;
		rg_symbols_add_columns(&column, code, BIT(lost));
		CHECK(!rg_plan_recover(planner, &column, &column, &plan));
		for (u32 i = 0; i < plan->nr_read; i++)
			reads[lost][plan->read[i] / code->rows]++;
	}
	rg_planner_destroy(planner);
}

/* moved[failed][survivor]: symbols read, and written to spare space. */
__attribute__((no_sanitize("address", "undefined"))) static void
count_moves(const struct rg_geometry *geo, u32 rows,
	    u32 reads[][RG_MAX_COLUMNS], u32 moved[][RG_MAX_LEGS])
{
	/* All stripes of a run lie alike. */
	for (u64 stripe = 0; stripe < geo->extents.stripes;
	     stripe += BIT(geo->extents.run_shift)) {
		u32 legs[RG_MAX_COLUMNS], spare;
		struct rg_cell cell = {};

		for (u32 column = 0; column < geo->columns; column++) {
			cell = rg_layout_cell(geo, stripe, column);
			legs[column] = cell.leg;
		}
		spare = rg_layout_spare_leg(geo, cell.block, 0);
		for (u32 lost = 0; lost < geo->columns; lost++) {
			u32 *load = moved[legs[lost]];

			load[spare] += rows;
			for (u32 helper = 0; helper < geo->columns; helper++)
				load[legs[helper]] += reads[lost][helper];
		}
	}
}

static double busiest_over_mean(const struct rg_code *code, u32 format,
				u32 legs)
{
	static u32 moved[RG_MAX_LEGS][RG_MAX_LEGS];
	u32 reads[RG_MAX_COLUMNS][RG_MAX_COLUMNS] = {};
	struct rg_shape shape = pool_shape(format, legs);
	struct rg_geometry geo;
	u32 spares = 1 + test_below(3);
	double worst = 0;

	shape.spares = min(legs - code->columns, spares);
	make_geometry(&geo, shape, code, POOL_LEG_BLOCKS);
	memset(moved, 0, sizeof(moved));
	count_repair_reads(code, reads);
	count_moves(&geo, code->rows, reads, moved);
	for (u32 failed = 0; failed < legs; failed++) {
		u64 total = 0, most = 0;

		CHECK_EQ(moved[failed][failed], 0);
		for (u32 leg = 0; leg < legs; leg++) {
			total += moved[failed][leg];
			most = max(most, moved[failed][leg]);
		}
		worst = max(worst, (double)most * (legs - 1) / total);
	}
	rg_geometry_exit(&geo);
	return worst;
}

/*
 * Wide pools take long, so by default two codes get one. POOL_STEP=N in the
 * environment tries every Nth width with every code.
 */
TEST(no_survivor_moves_a_tenth_more_than_the_mean)
{
	static const char *const specs[] = {
		"lrc1:k=6,r=3,t=3", "rbt:n=6,k=4",
		"rs:k=6,m=2",	    "piggyback:k=6,a=3,tau=2,b=1",
		"lrc2:k=8,r=4,t=5", "mbr:n=6,k=3,d=4",
	};
	const char *asked = getenv("POOL_STEP");
	u32 step = asked ? max(atoi(asked), 1) : RG_MAX_LEGS;

	for (unsigned int i = 0; i < 2 * ARRAY_SIZE(specs); i++) {
		struct rg_code *code = make_code(specs[i / 2]);
		u32 last = asked || i < 4 ? RG_MAX_LEGS : 24,
		    format = 1 + i % 2;
		double worst = busiest_over_mean(code, format, last);

		for (u32 legs = max(12, code->columns + 1); legs < last;
		     legs += step) {
			double ratio = busiest_over_mean(code, format, legs);

			worst = max(worst, ratio);
		}
		printf("# %s, format %u: busiest over mean %.3f\n",
		       specs[i / 2], format, worst);
		CHECK(worst <= 1.1);
		rg_code_destroy(code);
	}
}
