/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The bad ranges of a running volume; format/bad.h has their kinds. A change is
 * durable only after rg_commit_supers().
 */
#ifndef RG_DRIVER_LEGS_BAD_BLOCKS_H
#define RG_DRIVER_LEGS_BAD_BLOCKS_H

#include "format/bad.h"

struct rg_array;

/* These take the blocks from @range, and ignore its kind. */

/* As rg_bad_find_on(). With RG_NO_LEG, the worst kind on any home. */
enum rg_bad_kind rg_find_bad(struct rg_array *array,
			     const struct rg_bad_range *range,
			     unsigned int leg);
unsigned int rg_find_intact_leg(struct rg_array *array,
				const struct rg_bad_range *range);
bool rg_is_outvoted(struct rg_array *array, const struct rg_bad_range *range);

/*
 * Enters @range, unless its blocks are listed as worse. Fails with -EOVERFLOW if
 * the list is full.
 */
int rg_mark_bad(struct rg_array *array, const struct rg_bad_range *range);

/*
 * Clears the blocks of @range, unless they are listed as worse than its kind by
 * now. Fails as rg_mark_bad(), since a range may have to be split.
 */
int rg_unmark_bad(struct rg_array *array, const struct rg_bad_range *range);

/* The same for a column of stripes [start, end), whatever its ranges are. */
int rg_unmark_column(struct rg_array *array, u32 column, u64 start, u64 end);

/* The ranges in which blocks are known to be bad. Needs the lock held. */
u32 rg_count_bad(const struct rg_array *array);

static inline bool rg_is_suspicion(enum rg_bad_kind kind)
{
	return kind == RG_SUSPECT || kind == RG_UNCHECKED;
}

#endif
