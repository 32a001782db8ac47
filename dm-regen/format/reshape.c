// SPDX-License-Identifier: GPL-2.0-only
#include "format/reshape.h"

#include "format/store.h"

u64 rg_stream_start(const struct rg_geometry *geo, enum rg_stream stream)
{
	return stream == RG_STREAM_DATA ? geo->extents.data_start :
					  rg_map_end(geo);
}

/* Each round of the table gives every leg one piece of each replica. */
static u64 table_blocks(const struct rg_geometry *geo, u64 stripe,
			bool round_up)
{
	u32 piece = geo->extents.checksum_piece;
	u32 round = piece * geo->checksum_legs * RG_BLOCK_CHECKSUMS;

	if (!piece)
		return 0;
	return div_u64(rg_stripe_entries(geo, stripe).first +
			       (round_up ? round - 1 : 0),
		       round) *
	       piece * geo->checksum_replicas;
}

static u64 stream_blocks(const struct rg_geometry *geo, enum rg_stream stream,
			 u32 region, bool round_up)
{
	u64 stripe = rg_region_start(geo, region), above, below;

	if (stream == RG_STREAM_TABLE)
		return table_blocks(geo, stripe, round_up);
	rg_layout_rows_of(geo, stripe, stripe, &above, &below);
	return (round_up ? above : below) - geo->extents.data_start;
}

u64 rg_stream_touched(const struct rg_geometry *geo, enum rg_stream stream,
		      u32 region)
{
	return stream_blocks(geo, stream, region, true);
}

u64 rg_stream_finished(const struct rg_geometry *geo, enum rg_stream stream,
		       u32 region)
{
	return stream_blocks(geo, stream, region, false);
}

u64 rg_cursor_unit(const struct rg_geometry *target)
{
	return (u64)target->stripe_blocks
	       << (target->extents.fine_map ? 0 : target->extents.region_shift);
}

/* The region that has @block while every zone is at its first place. */
static u32 first_region_of(const struct rg_geometry *geo, u64 block)
{
	u64 stripe = div_u64(block, geo->stripe_blocks);
	struct rg_zone_address at;

	if (!rg_has_zones(geo))
		return rg_region_of(geo, stripe);
	at = rg_zone_address(geo, stripe);
	return rg_region_of(geo, rg_zone_start(geo, at.section, at.zone) +
					 at.offset);
}

u32 rg_target_regions(const struct rg_geometry *target, u64 blocks)
{
	return blocks ? first_region_of(target, blocks - 1) + 1 : 0;
}

u32 rg_source_regions(const struct rg_geometry *source, u64 blocks)
{
	u32 regions = rg_target_regions(source, blocks);

	if (rg_has_zones(source))
		regions = ALIGN(regions, RG_REGIONS_PER_BLOCK);
	return min(regions, source->regions);
}

u32 rg_releasable_regions(const struct rg_geometry *source, u64 cursor)
{
	u32 shift = rg_has_zones(source) ? RG_ZONE_REGION_SHIFT : 0;

	return first_region_of(source, cursor) >> shift << shift;
}

static void add_stream(struct rg_segments *space, const struct rg_geometry *geo,
		       const struct rg_segments *segments,
		       enum rg_stream stream, u32 first_region, u32 end_region)
{
	u64 start = rg_stream_start(geo, stream);

	rg_segments_locate(space, segments,
			   start + rg_stream_finished(geo, stream,
						      first_region),
			   start + rg_stream_touched(geo, stream, end_region));
}

void rg_source_space(struct rg_segments *space, const struct rg_geometry *geo,
		     const struct rg_segments *segments, u64 size, u32 released)
{
	u32 end = rg_source_regions(geo, size);

	rg_segments_locate(space, segments, RG_MAP_START, rg_map_end(geo));
	add_stream(space, geo, segments, RG_STREAM_TABLE, released, end);
	rg_segments_locate(space, segments, rg_sync_log_start(geo),
			   geo->extents.data_start);
	add_stream(space, geo, segments, RG_STREAM_DATA, released, end);
}

u64 rg_reshape_reach(const struct rg_store *target,
		     const struct rg_store *source, u64 size, u32 released,
		     struct rg_segments *scratch)
{
	const struct rg_segments *segments = &target->placement.segments;
	struct rg_segments *taken = scratch, *wanted = scratch + 1;
	const struct rg_geometry *geo = &target->geo;
	u64 unit = rg_cursor_unit(geo), low = 0;
	u64 high = div64_u64(size + unit - 1, unit);

	rg_segments_clear(taken);
	rg_source_space(taken, &source->geo, &source->placement.segments, size,
			released);
	while (low < high) {
		u64 middle = (low + high + 1) / 2;
		u32 end = rg_target_regions(geo, min(middle * unit, size));

		rg_segments_clear(wanted);
		add_stream(wanted, geo, segments, RG_STREAM_TABLE, 0, end);
		add_stream(wanted, geo, segments, RG_STREAM_DATA, 0, end);
		if (rg_segments_overlap(taken, wanted))
			high = middle - 1;
		else
			low = middle;
	}
	return min(low * unit, size);
}

void rg_own_regions(const struct rg_store *store, u32 *first, u32 *end)
{
	const struct rg_reshape_state *reshape = &store->super.state.reshape;

	*first = reshape->released;
	if (!reshape->size)
		*end = store->geo.regions;
	else if (store->placement.is_source)
		*end = rg_source_regions(&store->geo, reshape->size);
	else
		*end = rg_target_regions(&store->geo, reshape->cursor);
}
