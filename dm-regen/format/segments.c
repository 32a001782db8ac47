// SPDX-License-Identifier: GPL-2.0-only
#include "format/segments.h"

/* Copy A lies beyond the first MiB, by which a leg counts as blank. */
#define SOURCE_SUPER_A RG_BLANK_BLOCKS
/* Copy B and the log tails outlast the loss of the first 4 MiB, as ever. */
#define SOURCE_SUPER_B (RG_SUPER_B - RG_SUPER_BLOCKS - RG_TAIL_COPIES)

static_assert(SOURCE_SUPER_B > RG_CLAIM_BLOCK, "no room for the source");

#define for_each_segment(segment, segments) \
	for ((segment) = (segments)->list;  \
	     (segment) < (segments)->list + (segments)->count; (segment)++)

u64 rg_placement_look_up(const struct rg_placement *placement, u64 block,
			 u32 *count)
{
	const struct rg_segment *segment;
	u64 offset = block - RG_MAP_START;

	if (block < RG_MAP_START && !placement->is_source)
		return block;
	if (block < RG_BLANK_BLOCKS)
		return block - RG_SUPER_A + SOURCE_SUPER_A;
	if (block < RG_MAP_START)
		return block + SOURCE_SUPER_B - RG_SUPER_B;
	for_each_segment(segment, &placement->segments) {
		if (offset < segment->blocks) {
			*count = min_t(u64, *count, segment->blocks - offset);
			return segment->start + offset;
		}
		offset -= segment->blocks;
	}
	return block;
}

static bool meet(const struct rg_segment *a, const struct rg_segment *b)
{
	return a->start < b->start + b->blocks &&
	       b->start < a->start + a->blocks;
}

int rg_geometry_place(struct rg_geometry *geo,
		      const struct rg_segments *segments,
		      struct rg_error *error)
{
	const u64 limit = RG_MAX_LEG_BLOCKS - RG_GUARD_BLOCKS;
	const struct rg_segment *segment, *other;
	bool sound = true;
	u64 end = 0;

	if (!segments->count)
		return 0;
	for_each_segment(segment, segments) {
		sound &= segment->start >= RG_MAP_START &&
			 segment->start < limit && segment->blocks &&
			 segment->blocks <= limit - segment->start;
		for (other = segments->list; other < segment; other++)
			sound &= !meet(segment, other);
		end = max(end, segment->start + segment->blocks);
	}
	if (!sound ||
	    rg_segments_blocks(segments) != geo->data_end - RG_MAP_START)
		return rg_refuse(
			error, -EINVAL,
			"the superblock's segments do not make up a leg");
	geo->leg_blocks = end + RG_GUARD_BLOCKS;
	return 0;
}

u64 rg_segments_blocks(const struct rg_segments *segments)
{
	const struct rg_segment *segment;
	u64 blocks = 0;

	for_each_segment(segment, segments)
		blocks += segment->blocks;
	return blocks;
}

bool rg_segments_equal(const struct rg_segments *a, const struct rg_segments *b)
{
	return a->count == b->count &&
	       !memcmp(a->list, b->list, a->count * sizeof(*a->list));
}

bool rg_segments_overlap(const struct rg_segments *a,
			 const struct rg_segments *b)
{
	const struct rg_segment *one, *other;

	for_each_segment(one, a)
		for_each_segment(other, b)
			if (meet(one, other))
				return true;
	return a->overflowed || b->overflowed;
}

static void append(struct rg_segments *to, u64 start, u64 end)
{
	if (start >= end)
		return;
	if (to->count && rg_segments_end(to) == start)
		to->list[to->count - 1].blocks += end - start;
	else if (to->count < RG_MAX_SEGMENTS)
		to->list[to->count++] =
			(struct rg_segment){ start, end - start };
	else
		to->overflowed = true;
}

void rg_segments_slice(struct rg_segments *to, const struct rg_segments *from,
		       u64 first, u64 end)
{
	const struct rg_segment *segment;

	to->overflowed |= from->overflowed;
	for_each_segment(segment, from) {
		append(to, segment->start + min(first, segment->blocks),
		       segment->start + min(end, segment->blocks));
		first -= min(first, segment->blocks);
		end -= min(end, segment->blocks);
	}
}

void rg_segments_locate(struct rg_segments *to,
			const struct rg_segments *segments, u64 first, u64 end)
{
	if (segments->count)
		rg_segments_slice(to, segments, first - RG_MAP_START,
				  end - RG_MAP_START);
	else
		append(to, first, end);
}

static int compare_starts(const void *first, const void *second)
{
	const struct rg_segment *a = first, *b = second;

	return a->start < b->start ? -1 : 1;
}

static void add_gaps(struct rg_segments *gaps, const struct rg_segments *used,
		     u64 start, u64 end)
{
	const struct rg_segment *segment;

	for_each_segment(segment, used) {
		append(gaps, start, min(segment->start, end));
		start = max(start, segment->start + segment->blocks);
	}
	append(gaps, start, end);
}

void rg_segments_gaps(struct rg_segments *gaps, struct rg_segments *used,
		      u64 first, u64 limit)
{
	first = clamp_t(u64, first, RG_MAP_START, limit);
	rg_sort(used->list, used->count, sizeof(*used->list), compare_starts);
	rg_segments_clear(gaps);
	gaps->overflowed = used->overflowed;
	add_gaps(gaps, used, first, limit);
	add_gaps(gaps, used, RG_MAP_START, first);
}
