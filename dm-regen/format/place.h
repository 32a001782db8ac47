/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Where a stripe's columns are, given the state of the legs.
 *
 * A home is a place on a live leg that holds a column or is going to. Most
 * columns have one. A column has none while its leg is away, and several while
 * it is being copied to a replacement or back from spare space. Reads use a
 * built home, writes go to every built home, and a rebuild fills the others.
 */
#ifndef RG_FORMAT_PLACE_H
#define RG_FORMAT_PLACE_H

#include "format/layout.h"
#include "format/membership.h"

#define RG_MAX_HOMES (RG_MAX_COLUMNS + RG_MAX_SPARES + 1)

struct rg_home {
	/* The first; rg_column_block() finds the others. */
	u64 block;
	u8 leg;
	u8 column;
	bool built;
};

struct rg_place {
	u64 stripe;
	/* Columns with no built home, and columns with a home still to build. */
	u32 lost;
	u32 unbuilt;
	/* How many columns the urgent passes count as lost. */
	u32 urgency;
	u32 nr_homes;
	/*
	 * homes[c] belongs to column c and is built unless c is lost; its leg is
	 * RG_NO_LEG if c has no home. Further homes follow the last column's.
	 */
	struct rg_home homes[RG_MAX_HOMES];
};

#define rg_for_each_home(home, place) \
	for ((home) = (place)->homes; \
	     (home) < (place)->homes + (place)->nr_homes; (home)++)

/* @stale is the map's stale bit for the region of @stripe. */
void rg_place_stripe(const struct rg_geometry *geo,
		     const struct rg_membership *membership, u64 stripe,
		     bool stale, struct rg_place *place);

#endif
