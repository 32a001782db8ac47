/* SPDX-License-Identifier: GPL-2.0-only */
/* Maps (stripe, column) to (leg, block), whatever the state of the legs. */
#ifndef RG_FORMAT_LAYOUT_H
#define RG_FORMAT_LAYOUT_H

#include "format/geometry.h"

struct rg_cell {
	/* The column's first block. */
	u64 block;
	u32 leg;
};

struct rg_cell rg_layout_cell(const struct rg_geometry *geo, u64 stripe,
			      u32 column);

/*
 * The symbols of a column need not touch. These three translate between the
 * blocks of a leg and the offsets in a column that begins at block @first.
 */
static inline u64 rg_column_block(const struct rg_geometry *geo, u64 first,
				  u32 offset)
{
	if (!geo->symbol_gap)
		return first + offset;
	return first + offset + offset / geo->symbol_blocks * geo->symbol_gap;
}

/* How many of @count blocks from @offset on lie together. */
static inline u32 rg_column_stretch(const struct rg_geometry *geo, u32 offset,
				    u32 count)
{
	if (!geo->symbol_gap)
		return count;
	return min(count, geo->symbol_blocks - offset % geo->symbol_blocks);
}

/* How many of the column's blocks lie below @block. */
u32 rg_column_offset(const struct rg_geometry *geo, u64 first, u64 block);

/* The blocks that hold, on all legs, nothing but stripes [start, end); maybe none. */
void rg_layout_rows_of(const struct rg_geometry *geo, u64 start, u64 end,
		       u64 *first_block, u64 *end_block);

/* In a pool, the leg that offers spare space number @spare at @block. */
u32 rg_layout_spare_leg(const struct rg_geometry *geo, u64 block, u32 spare);

#endif
