/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The list of bad ranges. A range is addressed within a column, as
 * stripe * column_blocks + block, so it holds wherever the column moves.
 */
#ifndef RG_FORMAT_BAD_H
#define RG_FORMAT_BAD_H

#include "format/membership.h"

#define RG_MAX_BAD_RANGES 512

enum rg_bad_kind {
	RG_GOOD,
	/* Reading failed. What a later read returns can be trusted. */
	RG_UNREADABLE,
	/* Suspect ranges merged with the sound blocks between them. */
	RG_UNCHECKED,
	/* Some symbol of these slices is wrong, and it is not known which. */
	RG_SUSPECT,
	/* The contents are wrong and must not be read until rewritten. */
	RG_INVALID,
};

struct rg_bad_range {
	u64 start;
	u32 blocks;
	u8 column;
	u8 kind;
	/*
	 * An invalid range may leave out one home: that on @intact_leg is right
	 * wherever it is built.
	 */
	bool has_intact;
	u8 intact_leg;
	/* Invalid only because the other symbols agree on something else. */
	bool outvoted;
};

/* Sorted by column, then by start. Ranges do not overlap. */
struct rg_bad_list {
	u32 count;
	struct rg_bad_range ranges[RG_MAX_BAD_RANGES];
};

/*
 * Enters @range; the kind RG_GOOD clears it. Returns whether anything changed,
 * or -ENOSPC. To make room, unreadable ranges are dropped and suspect ones
 * merged, which costs only time.
 */
int rg_bad_put(struct rg_bad_list *list, const struct rg_bad_range *range);

/* The same for all homes, and for any length. */
int rg_bad_set(struct rg_bad_list *list, u32 column, u64 start, u64 blocks,
	       enum rg_bad_kind kind);

/* The worst kind within a range, on any home. */
enum rg_bad_kind rg_bad_find(const struct rg_bad_list *list, u32 column,
			     u64 start, u64 blocks);

/* The same for the home on @leg; invalid on the others counts as unreadable. */
enum rg_bad_kind rg_bad_find_on(const struct rg_bad_list *list,
				unsigned int leg, u32 column, u64 start,
				u64 blocks);

/* The leg that is left out of all invalid parts of a range, or RG_NO_LEG. */
unsigned int rg_bad_intact_leg(const struct rg_bad_list *list, u32 column,
			       u64 start, u64 blocks);

/* Whether any part of a range is outvoted. */
bool rg_bad_outvoted(const struct rg_bad_list *list, u32 column, u64 start,
		     u64 blocks);

/* The contents of @slot are now those that @from had, or RG_NO_LEG's. */
void rg_bad_replace_leg(struct rg_bad_list *list, unsigned int slot,
			unsigned int from);

/*
 * Goes through the gaps whose filling would join two ranges of @gap's kind,
 * narrowest first. Start with no blocks. False after the last.
 */
bool rg_bad_next_gap(const struct rg_bad_list *list, struct rg_bad_range *gap);

/* Whether any column of @stripe has a bad range. */
bool rg_bad_in_stripe(const struct rg_bad_list *list,
		      const struct rg_geometry *geo, u64 stripe);

/* Whether every range lies within the volume. */
bool rg_bad_list_fits(const struct rg_bad_list *list,
		      const struct rg_geometry *geo);

#define RG_NO_SECTOR U64_MAX

/* A part of a bad range that lies within one symbol, in 512-byte sectors. */
struct rg_bad_piece {
	u32 leg;
	u64 leg_sector;
	u64 sectors;
	/* The data concerned, or RG_NO_SECTOR for a parity or spare zone. */
	u64 volume_sector;
	u64 volume_sectors;
};

struct rg_zone_table;

/* Describes @range from @offset blocks on, and returns the next offset. */
u32 rg_bad_describe(const struct rg_bad_range *range, u32 offset,
		    const struct rg_geometry *geo, const struct rg_code *code,
		    const struct rg_zone_table *zones,
		    struct rg_bad_piece *piece);

#endif
