// SPDX-License-Identifier: GPL-2.0-only
/*
 * A row is one column's worth of space on every leg. Stripes a, b, c...
 * of three columns lie like this:
 *
 *     fixed       rotate      declustered, 6 legs, 1 spare
 *     leg 0 1 2   leg 0 1 2   position 0  1  2  3  4  5
 *        a0 a1 a2    a0 a1 a2          a0 a1 a2 b0 b1 spare  \
 *        b0 b1 b2    b2 b0 b1          b2 c0 c1 c2 d0 spare   | one tile
 *        c0 c1 c2    c1 c2 c0          d1 d2 e0 e1 e2 spare  /
 *
 * A tile is the fewest rows that hold whole stripes. One permutation takes
 * its positions to legs, so no stripe meets a leg twice, and a leg that is
 * spare in a tile holds none of its columns. A pseudo-random order of the legs
 * serves for as many tiles as there are legs, turned by one leg each time.
 * Turning gives every leg every position equally often; the random orders
 * spread the helpers of any repair plan evenly. Unlike in the picture, each
 * stripe also shuffles its columns among its positions. Otherwise a local
 * repair would ask the same few neighbours all through a tile.
 *
 * On large legs a run of consecutive stripes takes the place of one, so that
 * a rebuild reads long pieces.
 */
#include "format/layout.h"

#define LEG_ORDERS 1024
#define COLUMN_ORDERS 1024

/* SplitMix64. Part of the format: every pool depends on this sequence. */
static u64 next_random(u64 *state)
{
	u64 mixed = *state += 0x9e3779b97f4a7c15ULL;

	mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9ULL;
	mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111ebULL;
	return mixed ^ mixed >> 31;
}

static void shuffle(u8 *order, u32 legs, u64 *state)
{
	u32 i;

	for (i = 0; i < legs; i++) {
		u32 other = (next_random(state) >> 32) * (i + 1) >> 32;

		order[i] = order[other];
		order[other] = i;
	}
}

int rg_layout_init(struct rg_geometry *geo)
{
	u32 legs = geo->shape.legs, width = legs - geo->shape.spares;
	u64 state = geo->extents.seed;
	u32 i;

	if (geo->shape.layout != RG_DECLUSTERED)
		return 0;
	for (geo->tile_rows = 1; geo->tile_rows * width % geo->columns;)
		geo->tile_rows++;
	geo->leg_orders =
		rg_zalloc(LEG_ORDERS * legs + COLUMN_ORDERS * geo->columns);
	if (!geo->leg_orders)
		return -ENOMEM;
	for (i = 0; i < LEG_ORDERS; i++)
		shuffle(geo->leg_orders + i * legs, legs, &state);
	geo->column_orders = geo->leg_orders + LEG_ORDERS * legs;
	for (i = 0; i < COLUMN_ORDERS; i++)
		shuffle(geo->column_orders + i * geo->columns, geo->columns,
			&state);
	return 0;
}

static u32 pool_leg(const struct rg_geometry *geo, u64 row, u32 position)
{
	u32 legs = geo->shape.legs, turn;
	u64 order = div_u64_rem(div_u64(row, geo->tile_rows), legs, &turn);

	return (geo->leg_orders[order % LEG_ORDERS * legs + position] + turn) %
	       legs;
}

struct rg_cell rg_layout_cell(const struct rg_geometry *geo, u64 stripe,
			      u32 column)
{
	u32 shift = geo->extents.run_shift, leg = column, position;
	u64 row = stripe;

	if (geo->shape.layout == RG_DECLUSTERED) {
		u64 run = stripe >> shift;
		u32 place =
			geo->column_orders[run % COLUMN_ORDERS * geo->columns +
					   column];

		row = div_u64_rem(run * geo->columns + place,
				  geo->shape.legs - geo->shape.spares,
				  &position);
		leg = pool_leg(geo, row, position);
		row = row << shift | (stripe & (BIT_ULL(shift) - 1));
	} else if (geo->shape.layout == RG_ROTATE &&
		   column < geo->rotating_columns) {
		div_u64_rem(stripe + column, geo->rotating_columns, &leg);
	}
	return (struct rg_cell){
		.block = geo->extents.data_start + row * geo->column_blocks,
		.leg = leg,
	};
}

u32 rg_column_offset(const struct rg_geometry *geo, u64 first, u64 block)
{
	u64 symbols;
	u32 rest;

	if (block <= first)
		return 0;
	symbols = div_u64_rem(block - first,
			      geo->symbol_blocks + geo->symbol_gap, &rest);
	return min_t(u64, geo->column_blocks,
		     symbols * geo->symbol_blocks +
			     min(rest, geo->symbol_blocks));
}

void rg_layout_rows_of(const struct rg_geometry *geo, u64 start, u64 end,
		       u64 *first_block, u64 *end_block)
{
	u32 width = geo->shape.legs - geo->shape.spares;
	u32 shift = geo->extents.run_shift;
	u64 first_run = (start + BIT_ULL(shift) - 1) >> shift;
	u64 first_row = div_u64(first_run * geo->columns + width - 1, width);
	u64 end_row = div_u64((end >> shift) * geo->columns, width);

	*first_block = geo->extents.data_start +
		       (first_row << shift) * geo->column_blocks;
	*end_block = geo->extents.data_start +
		     (end_row << shift) * geo->column_blocks;
}

u32 rg_layout_spare_leg(const struct rg_geometry *geo, u64 block, u32 spare)
{
	u64 row = div_u64(block - geo->extents.data_start, geo->column_blocks);

	return pool_leg(geo, row >> geo->extents.run_shift,
			geo->shape.legs - geo->shape.spares + spare);
}
