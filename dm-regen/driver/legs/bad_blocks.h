/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The bad ranges of a running volume; format/bad.h has their kinds. A change is
 * durable only after rg_commit_supers().
 */
#ifndef RG_DRIVER_LEGS_BAD_BLOCKS_H
#define RG_DRIVER_LEGS_BAD_BLOCKS_H

#include "format/bad.h"

struct rg_volume;

/* These take the blocks from @range, and ignore its kind. */

/* As rg_bad_find_on(). With RG_NO_LEG, the worst kind on any home. */
enum rg_bad_kind rg_find_bad(struct rg_volume *volume,
			     const struct rg_bad_range *range,
			     unsigned int leg);
unsigned int rg_find_intact_leg(struct rg_volume *volume,
				const struct rg_bad_range *range);

/*
 * Enters @range, unless its blocks are listed as worse. Fails with -EOVERFLOW if
 * the list is full.
 */
int rg_mark_bad(struct rg_volume *volume, const struct rg_bad_range *range);

/*
 * Clears the blocks of @range, unless they are listed as worse than its kind by
 * now. Fails as rg_mark_bad(), since a range may have to be split.
 */
int rg_unmark_bad(struct rg_volume *volume, const struct rg_bad_range *range);

/*
 * Makes room in a full list by joining two invalid ranges. The sound blocks
 * between them go out of use until they are read, so only blocks that the other
 * columns can give are taken, and none of @busy_stripe. False if there are none.
 */
bool rg_coarsen_bad(struct rg_volume *volume, u64 busy_stripe);

/* For stripes [start, end), whose old contents no longer matter. */
int rg_clear_bad(struct rg_volume *volume, u64 start, u64 end);

/* The ranges in which blocks are known to be bad. Needs the lock held. */
u32 rg_count_bad(const struct rg_volume *volume);

static inline bool rg_is_suspicion(enum rg_bad_kind kind)
{
	return kind == RG_SUSPECT || kind == RG_UNCHECKED;
}

#endif
