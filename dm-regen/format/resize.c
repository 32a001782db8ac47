// SPDX-License-Identifier: GPL-2.0-only
/*
 * A resize in place. The data and the checksum table stay where they are, and
 * continue in the new room. The map and the logs start afresh elsewhere.
 */
#include "format/change.h"
#include "format/leaves.h"

/* Zones or runs that are this many halvings too short call for a reshape. */
#define MOST_SHIFTS_SHORT 3

struct resize {
	struct rg_geometry geo;
	struct rg_segments table;
	struct rg_segments data;
	struct rg_segments used;
	struct rg_segments free;
};

static bool keeps_its_grain(const struct rg_change *change,
			    const struct rg_super *super)
{
	const struct rg_extents *old = &change->old->geo.extents;
	const struct rg_extents *fresh = &super->extents;

	/* Format 2 deals out the legs of a pool in another way. */
	if (super->shape.layout == RG_DECLUSTERED &&
	    change->old->geo.shape.format < 2)
		return false;
	if (old->fine_map && !fresh->fine_map)
		return false;
	return old->run_shift + MOST_SHIFTS_SHORT >= fresh->run_shift &&
	       (!old->fine_map ||
		old->region_shift + MOST_SHIFTS_SHORT >= fresh->region_shift);
}

static int place(struct resize *resize, const struct rg_change *change,
		 struct rg_segments *segments)
{
	const struct rg_segments *kept = &change->old->placement.segments;
	const struct rg_geometry *old = &change->old->geo, *geo = &resize->geo;
	u64 old_table = rg_stream_touched(old, RG_STREAM_TABLE, old->regions);
	u64 data = geo->data_end - geo->extents.data_start -
		   (old->data_end - old->extents.data_start);
	u64 map = rg_map_end(geo) - RG_MAP_START;
	u64 rest = geo->extents.data_start - rg_map_end(geo) - old_table;

	rg_segments_locate(&resize->table, kept, rg_map_end(old),
			   rg_map_end(old) + old_table);
	rg_segments_locate(&resize->data, kept, old->extents.data_start,
			   old->data_end);
	rg_segments_locate(&resize->used, kept, RG_MAP_START,
			   rg_map_end(old) + old_table);
	rg_segments_join(&resize->used, &resize->data);
	rg_segments_gaps(&resize->free, &resize->used,
			 rg_segments_end(&resize->data),
			 change->leg_blocks - RG_GUARD_BLOCKS -
				 rg_slack_blocks(change->leg_blocks) / 2);

	rg_segments_clear(segments);
	rg_segments_slice(segments, &resize->free, data, data + map);
	rg_segments_join(segments, &resize->table);
	rg_segments_slice(segments, &resize->free, data + map,
			  data + map + rest);
	rg_segments_join(segments, &resize->data);
	rg_segments_slice(segments, &resize->free, 0, data);
	return rg_segments_blocks(&resize->free) < data + map + rest ? -ENOSPC :
								       0;
}

int rg_plan_resize(struct rg_change *change, struct rg_store *store)
{
	const struct rg_extents *old = &change->old->geo.extents;
	struct rg_super *super = &store->super;
	struct rg_error ignored;
	struct resize *resize;
	int result;

	if (rg_extents_choose(&super->extents, &super->shape, store->code,
			      change->leg_blocks, &ignored) ||
	    !keeps_its_grain(change, super))
		return -ERANGE;
	super->extents = *old;
	rg_extents_extend(&super->extents, &super->shape, store->code,
			  change->leg_blocks);
	if (super->extents.stripes <= old->stripes ||
	    rg_volume_stripes(&super->extents) <= rg_volume_stripes(old))
		return -ERANGE;
	resize = rg_zalloc(sizeof(*resize));
	if (!resize)
		return -ENOMEM;
	result =
		rg_geometry_init(&resize->geo, &super->shape, &super->extents, store->code, &ignored) ?:
			place(resize, change, &super->segments);
	rg_geometry_exit(&resize->geo);
	rg_free(resize);
	return result ?: rg_super_has_room(super) ? 0 : -E2BIG;
}

/* The spare zones of a section come after its own, of which it now has more. */
static void extend_zones(struct rg_zone_table *table, u32 old_zones, u32 zones,
			 u32 spares)
{
	u32 zone;

	memmove(table->places + zones, table->places + old_zones,
		spares * sizeof(*table->places));
	for (zone = old_zones; zone < zones; zone++)
		table->places[zone] = zone + spares;
}

static void copy_leaves(struct rg_store *store, const struct rg_store *old)
{
	const struct rg_geometry *geo = &store->geo;
	struct rg_map *map = &store->map;
	u32 section, leaf;

	memcpy(map->filled, old->map.filled,
	       RG_BIT_WORDS(old->geo.extents.stripes) * sizeof(u64));
	for (section = 0; section < old->geo.map_blocks; section++) {
		for (leaf = 0; leaf < geo->leaves; leaf++)
			rg_bit_set(map->changed_leaves,
				   section * geo->leaves + leaf);
		if (!rg_has_zones(geo))
			continue;
		map->zones[section] = old->map.zones[section];
		extend_zones(&map->zones[section],
			     rg_zones_in_section(&old->geo, section),
			     rg_zones_in_section(geo, section),
			     geo->extents.spare_zones);
	}
}

/* Zeros encode to zeros in every code. */
static void zero_stripe(struct rg_store *store, u64 stripe)
{
	const struct rg_geometry *geo = &store->geo;
	u32 column, offset, count;

	for (column = 0; column < geo->columns; column++) {
		struct rg_cell cell = rg_layout_cell(geo, stripe, column);

		for (offset = 0; offset < geo->column_blocks; offset += count) {
			count = rg_column_stretch(
				geo, offset,
				min_t(u32, geo->column_blocks - offset,
				      RG_DISKS_MAX_BLOCKS));
			store->disks->write(store->disks, cell.leg,
					    rg_column_block(geo, cell.block,
							    offset),
					    count, store->buffer, false);
		}
	}
}

/* The last region may have been short, and its one bit now speaks for more. */
static void complete_last_region(struct rg_store *store,
				 const struct rg_geometry *old)
{
	u64 stripe, end = rg_region_start(&store->geo, old->regions);

	if (!rg_bit_test(store->map.written, old->regions - 1))
		return;
	memset(store->buffer, 0, RG_DISKS_MAX_BLOCKS * RG_BLOCK_SIZE);
	for (stripe = old->extents.stripes; stripe < end; stripe++)
		zero_stripe(store, stripe);
}

int rg_resize_map(struct rg_store *store, const struct rg_store *old)
{
	struct rg_legs live;
	u32 index;

	memcpy(store->map.written, old->map.written,
	       old->geo.map_blocks * RG_MAP_WORDS * sizeof(u64));
	for (index = 0; index < store->geo.map_blocks; index++)
		store->map.sequence[index] = 1;
	if (store->geo.extents.fine_map)
		copy_leaves(store, old);
	else
		complete_last_region(store, &old->geo);
	rg_membership_live(&store->super.state.membership, &live);
	return rg_leaves_save(store) ?: rg_map_copy_to(store, &live);
}
