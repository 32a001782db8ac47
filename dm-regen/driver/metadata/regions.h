/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The region map of a running volume.
 *
 * A region is open from its first write until all its stripes have contents.
 * Only then is it marked written, and only after a flush does that bit go to
 * the legs. Until then a crash returns the region to zeros, which is why first
 * writes need no journal, and why a sequential fill zeroes nothing.
 *
 * A fine map has a bit for each stripe, which goes to the legs in the same way.
 * No region is open then, and one counts as written if any of its stripes is.
 *
 * Stale bits go to the legs lazily too: they are saved before the log records
 * or intent bits from which recovery would derive them are retired.
 */
#ifndef RG_DRIVER_METADATA_REGIONS_H
#define RG_DRIVER_METADATA_REGIONS_H

#include <linux/spinlock.h>

#include "format/geometry.h"

#define RG_OPEN_REGIONS 256

struct rg_metadata;
struct rg_runs;

struct rg_open_region {
	u32 region;
	u32 fresh_stripes;
	/* One bit a stripe. */
	u64 *filled;
};

struct rg_regions {
	/* Guards all of this, and the bits of the store's map. */
	spinlock_t lock;
	/* One bit a region. The store's map follows this at each flush. */
	u64 *written;
	/* Written since the last flush began, and before it. */
	u64 *recent[2];
	unsigned int now;
	/* Found in flight after a crash; those below the cursor are resynced. */
	u64 *doubt;
	u64 resync_cursor;

	/* One bit a map block, to find the bits above quickly. */
	u64 *unstaged;
	u64 *recent_blocks[2];
	/* With a fine map: how many stripes of each section are filled. */
	u64 *nr_filled;
	/* Some write since the last flush is in no log. */
	bool needs_flush;

	/*
	 * Intent bits are set for groups of regions, so that it is rarely
	 * needed. One bit a group: has intent bits, has them all on the legs,
	 * and was written since the last sweep.
	 */
	u32 group_shift;
	u32 groups;
	u64 *dirty;
	u64 *armed;
	u64 *active;

	u32 nr_open;
	struct rg_open_region open[RG_OPEN_REGIONS];

	u64 *memory;
	size_t words;
};

int rg_regions_init(struct rg_metadata *meta);
void rg_regions_exit(struct rg_metadata *meta);
/*
 * Starts over from the store's map, while nothing else runs. True if there are
 * regions in doubt.
 */
bool rg_regions_reset(struct rg_metadata *meta);

struct rg_stripe_bits {
	bool fresh;
	bool stale;
	bool in_doubt;
};

struct rg_stripe_bits rg_stripe_bits(struct rg_metadata *meta, u64 stripe);

/* The cursor moves only under the array's lock too, so either will do to read. */
void rg_regions_resynced(struct rg_metadata *meta, u64 stripe);

/*
 * Whatever a leg has not flushed may be lost with its cache. Call this after the
 * array's needs_stale is set: a write then sees that, or is seen here.
 */
void rg_regions_leg_left(struct rg_metadata *meta);
/* Unless some leg is behind again. */
void rg_regions_clear_stale(struct rg_metadata *meta);

/*
 * The first stripe in [from, end) that is not fresh and whose region is in
 * @filter, if given; or @end.
 */
u64 rg_next_used_stripe(struct rg_metadata *meta, const u64 *filter, u64 from,
			u64 end);

/* Counts such stripes, from @from to the volume's end; whole regions if filtered. */
u64 rg_count_used_stripes(struct rg_metadata *meta, const u64 *filter,
			  u64 from);

/*
 * A fresh stripe is opened, written in full and then declared filled, all under
 * one exclusive range lock. Opening fails if too many regions are open.
 */
bool rg_stripe_open(struct rg_metadata *meta, u64 stripe);
/* Fails if bad ranges from an earlier life of the stripe cannot be cleared. */
int rg_stripe_filled(struct rg_metadata *meta, u64 stripe);
bool rg_region_is_open(struct rg_metadata *meta, u64 stripe);
/* Copies the numbers of the open regions to @list and counts them. */
u32 rg_list_open_regions(struct rg_metadata *meta, u32 *list);

/* Has the legs that are away catch up on @stripe when they return. */
void rg_stripe_missed(struct rg_metadata *meta, u64 stripe);

/*
 * Checksums of @stripe have changed outside a transaction. Its intent bits stay
 * until they are saved, and a leg that misses them catches up.
 */
void rg_regions_touch(struct rg_metadata *meta, u64 stripe);

/*
 * Under an exclusive range lock, which is held until a checkpoint: makes stripes
 * [start, end) fresh. Unless the map is fine, they must be whole regions.
 */
void rg_regions_free(struct rg_metadata *meta, u64 start, u64 end);
/* The same with the regions' lock held, for stripes of one region. */
void rg_regions_free_locked(struct rg_metadata *meta, u64 start, u64 end);

/* Before writing @runs in bitmap mode. If true, save the map and arm them. */
bool rg_regions_intend(struct rg_metadata *meta, const struct rg_runs *runs);
void rg_regions_arm(struct rg_metadata *meta, const struct rg_runs *runs);
/* After writing @runs, and after failing the legs that erred. */
void rg_regions_note_writes(struct rg_metadata *meta,
			    const struct rg_runs *runs);

/* Around a flush of all legs, under the metadata lock. */
void rg_regions_flush_begins(struct rg_metadata *meta,
			     const struct rg_legs *live);
void rg_regions_flush_ended(struct rg_metadata *meta);

/*
 * Clears the intent bits of groups that nobody has written since the last
 * sweep. Writes from before that must have been flushed.
 */
void rg_regions_sweep(struct rg_metadata *meta);
bool rg_regions_dirty(struct rg_metadata *meta);

#endif
