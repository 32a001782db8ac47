/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The region map. Every live leg holds all of it, in blocks that each have two
 * slots; a block's versions alternate between them, so a torn write leaves the
 * last version intact.
 */
#ifndef RG_FORMAT_MAP_H
#define RG_FORMAT_MAP_H

#include "format/zones.h"

struct rg_request;
struct rg_store;

struct rg_map {
	/* One bit a region, padded to whole map blocks. */
	u64 *written;
	/* A crash may have left parity and data at odds (bitmap mode). */
	u64 *intent;
	/* Written while a leg was away. */
	u64 *stale;

	/* One of these a map block. */
	u64 *sequence;
	/* One bit a map block: some slot of a live leg lacks this version. */
	u64 *uneven;
	/* One bit a map block: the bits above differ from those on the legs. */
	u64 *changed;

	/* NULL unless the map is fine; see leaves.h. One bit a stripe. */
	u64 *filled;
	/* One a map block, or NULL if there are no zones. */
	struct rg_zone_table *zones;
	/* One a leaf, as the map blocks have them, and one bit a leaf. */
	u64 *leaves;
	u64 *changed_leaves;
	/* The leaves of one section, on their way to the legs. */
	u8 *staged;
	u64 staged_leaves[RG_BIT_WORDS(RG_MAX_LEAVES)];

	/* Some block was lost, and all its regions are taken to be in doubt. */
	bool guessed;
};

int rg_map_init(struct rg_map *map, const struct rg_geometry *geo);
void rg_map_exit(struct rg_map *map);

static inline u32 rg_map_block_of(u32 region)
{
	return region / RG_REGIONS_PER_BLOCK;
}

static inline void rg_map_set_stale(struct rg_map *map, u32 region)
{
	if (rg_bit_test(map->stale, region))
		return;
	rg_bit_set(map->stale, region);
	rg_bit_set(map->changed, rg_map_block_of(region));
}

/* Whether @stripe has contents. If not, it reads as zeros. */
static inline bool rg_map_is_filled(const struct rg_map *map,
				    const struct rg_geometry *geo, u64 stripe)
{
	return map->filled ?
		       rg_bit_test(map->filled, stripe) :
		       rg_bit_test(map->written, rg_region_of(geo, stripe));
}

/* The first stripe in [from, end) that has contents, or @end. */
u64 rg_map_next_filled(const struct rg_map *map, const struct rg_geometry *geo,
		       u64 from, u64 end);

/* Which of the places of a volume stripe has its contents, if any does. */
static inline u64 rg_map_follow(const struct rg_map *map, struct rg_route route)
{
	return route.to != RG_NO_STRIPE && rg_bit_test(map->filled, route.to) ?
		       route.to :
		       route.from;
}

static inline u64 rg_map_find(const struct rg_map *map,
			      const struct rg_geometry *geo, u64 volume_stripe)
{
	return rg_map_follow(map,
			     rg_zones_route(geo, map->zones, volume_stripe));
}

/* Clears one of the map's kinds of bit in map block @index. */
void rg_map_clear_block(struct rg_map *map, u64 *bits, u32 index);

/*
 * Finds the next run [*first, *end) of regions in doubt, from *end on. Valid
 * only before the volume's first write, which sets intent bits of its own.
 */
bool rg_map_next_doubt(const struct rg_map *map, const struct rg_geometry *geo,
		       u32 *first, u32 *end);

/* Takes the newest version of each block from the live legs. */
int rg_map_load(struct rg_store *store, const struct rg_request *request,
		struct rg_error *error);

/* Fills @disk with the next version of block @index, for rg_map_write(). */
void rg_map_stage(struct rg_store *store, u32 index, struct rg_disk_map *disk);
void rg_map_write(struct rg_store *store, struct rg_disk_map *disk,
		  const struct rg_legs *legs);

/* These wait, and fail as rg_store_commit(). */

/* Writes the changed blocks to the live legs. */
int rg_map_save(struct rg_store *store);
/* Makes both slots of every live leg agree. No block may have changed. */
int rg_map_even_out(struct rg_store *store);
/* Writes the whole map to legs that are not live yet. */
int rg_map_copy_to(struct rg_store *store, const struct rg_legs *legs);
/* The map's part of rg_store_scrub_leg(); adds to @damaged. */
int rg_map_scrub_leg(struct rg_store *store, unsigned int leg, bool repair,
		     u32 *damaged);

#endif
