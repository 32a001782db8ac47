/* SPDX-License-Identifier: GPL-2.0-only */
/* What the superblocks keep for the operator alone. No decision rests on it. */
#ifndef RG_FORMAT_TALLIES_H
#define RG_FORMAT_TALLIES_H

#include "format/ondisk.h"

/* In blocks, since the disk joined or the counts were cleared. */
struct rg_error_counts {
	u32 reads;
	u32 checksums;
};

/* The last scrub that ran to its end. Counts are of slices. */
struct rg_last_scrub {
	/* In seconds since 1970, or 0 if there has been none. */
	u64 ended;
	u64 mismatches;
	u64 repaired;
	u64 unlocated;
};

struct rg_tallies {
	struct rg_last_scrub last_scrub;
	struct rg_error_counts errors[RG_MAX_MEMBERS];
};

/* Stops at the largest number, and returns the new count. */
static inline u32 rg_tally(u32 *count, u32 more)
{
	*count += min_t(u32, more, U32_MAX - *count);
	return *count;
}

/* If more than RG_DISK_ERRING legs have errors, those with the most are kept. */
void rg_tallies_encode(const struct rg_tallies *tallies,
		       struct rg_disk_super *disk);
void rg_tallies_decode(struct rg_tallies *tallies,
		       const struct rg_disk_super *disk);

#endif
