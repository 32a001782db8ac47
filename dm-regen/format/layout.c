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
 * A tile is the fewest rows that hold whole stripes. An order of the legs takes
 * the positions of a row to legs, such that no stripe meets a leg twice, and a
 * leg that is spare in a tile holds none of its columns. A table of orders
 * (orders.c) serves again and again, turned by one leg each time, which gives
 * every leg every position equally often. Unlike in the picture, each stripe
 * also shuffles its columns among its positions. Otherwise a local repair would
 * ask the same few neighbours all through a tile.
 *
 * On large legs a run of consecutive stripes takes the place of one, so that a
 * rebuild reads long pieces. A repair may need only some symbols of a column,
 * and a disk takes as long to pass over the others as to read them. So format 2
 * sorts the symbols of a run by their row of the code. With two rows, and runs
 * of stripes a to d, one leg holds:
 *
 *     format 1   a:0 a:1 b:0 b:1 c:0 c:1 d:0 d:1
 *     format 2   a:0 b:0 c:0 d:0 a:1 b:1 c:1 d:1
 */
#include "format/layout.h"

#include "format/orders.h"

static u32 pool_leg(const struct rg_geometry *geo, u64 row, u32 position)
{
	u32 legs = geo->shape.legs, orders = geo->nr_leg_orders, order, turn;

	if (geo->shape.format >= 2)
		div_u64_rem(div_u64_rem(row, orders, &order), legs, &turn);
	else
		div_u64_rem(div_u64_rem(div_u64(row, geo->tile_rows), legs,
					&turn),
			    orders, &order);
	return (geo->leg_orders[order * legs + position] + turn) % legs;
}

struct rg_cell rg_layout_cell(const struct rg_geometry *geo, u64 stripe,
			      u32 column)
{
	u32 shift = geo->extents.run_shift, leg = column, position;
	u64 row = stripe, within = 0;

	if (geo->shape.layout == RG_DECLUSTERED) {
		u64 run = stripe >> shift;
		u32 place =
			geo->column_orders[run % RG_COLUMN_ORDERS * geo->columns +
					   column];

		row = div_u64_rem(run * geo->columns + place,
				  geo->shape.legs - geo->shape.spares,
				  &position);
		leg = pool_leg(geo, row, position);
		row <<= shift;
		within = (stripe & (BIT_ULL(shift) - 1)) *
			 (geo->symbol_gap ? geo->symbol_blocks :
					    geo->column_blocks);
	} else if (geo->shape.layout == RG_ROTATE &&
		   column < geo->rotating_columns) {
		div_u64_rem(stripe + column, geo->rotating_columns, &leg);
	}
	return (struct rg_cell){
		.block = geo->extents.data_start + row * geo->column_blocks +
			 within,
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
