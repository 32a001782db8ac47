/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Where the blocks of a leg lie on its device. A new volume has them at their own
 * numbers. A resize or a reshape must put things where there is room, so from
 * RG_MAP_START on a leg is then a list of segments, the same on all devices.
 */
#ifndef RG_FORMAT_SEGMENTS_H
#define RG_FORMAT_SEGMENTS_H

#include "format/geometry.h"

#define RG_MAX_SEGMENTS 120

struct rg_segment {
	u64 start;
	u64 blocks;
};

struct rg_segments {
	u32 count;
	/* Something was left out for want of room, so the list is useless. */
	bool overflowed;
	struct rg_segment list[RG_MAX_SEGMENTS];
};

struct rg_placement {
	/*
	 * This is the volume that a reshape copies from. Its superblocks and log
	 * tails have left their usual places to those of the new one.
	 */
	bool is_source;
	struct rg_segments segments;
};

u64 rg_placement_look_up(const struct rg_placement *placement, u64 block,
			 u32 *count);

/* Lowers @count to the blocks that lie together on the device. */
static inline u64 rg_device_block(const struct rg_placement *placement,
				  u64 block, u32 *count)
{
	if (likely(!placement->segments.count && !placement->is_source))
		return block;
	return rg_placement_look_up(placement, block, count);
}

static inline u64 rg_device_sector(const struct rg_placement *placement,
				   u64 sector)
{
	u32 count = 1;

	return rg_device_block(placement, sector / RG_BLOCK_SECTORS, &count) *
	       RG_BLOCK_SECTORS;
}

/* Checks a volume's @segments as untrusted input, and sets geo->leg_blocks. */
int rg_geometry_place(struct rg_geometry *geo,
		      const struct rg_segments *segments,
		      struct rg_error *error);

/* The rest treats a list as any sequence of blocks of a device. */

static inline void rg_segments_clear(struct rg_segments *segments)
{
	segments->count = 0;
	segments->overflowed = false;
}

u64 rg_segments_blocks(const struct rg_segments *segments);
bool rg_segments_equal(const struct rg_segments *a,
		       const struct rg_segments *b);
bool rg_segments_overlap(const struct rg_segments *a,
			 const struct rg_segments *b);

/* Appends those of the blocks [first, end) of @from, counted from 0, that it has. */
void rg_segments_slice(struct rg_segments *to, const struct rg_segments *from,
		       u64 first, u64 end);

static inline void rg_segments_join(struct rg_segments *to,
				    const struct rg_segments *from)
{
	rg_segments_slice(to, from, 0, U64_MAX);
}

/* Appends the places of blocks [first, end) of a leg that has @segments. */
void rg_segments_locate(struct rg_segments *to,
			const struct rg_segments *segments, u64 first, u64 end);

/*
 * Sets @gaps to what @used leaves of a device below @limit, in ascending order
 * from block @first on and then from the start. Sorts @used.
 */
void rg_segments_gaps(struct rg_segments *gaps, struct rg_segments *used,
		      u64 first, u64 limit);

/* The block after the last of the sequence, or 0. */
static inline u64 rg_segments_end(const struct rg_segments *segments)
{
	const struct rg_segment *end = segments->list + segments->count;

	return segments->count ? end[-1].start + end[-1].blocks : 0;
}

#endif
