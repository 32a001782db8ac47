/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The leaves of a fine map: for each section, a bit for every stripe, and the
 * zone table. A leaf has two slots. A new version goes to the one that is not in
 * use, and counts only once the section's map block names it with its checksum.
 * So all of a section changes at once, and one leg is enough to read it from.
 *
 * A map block names no slot for bits that merely repeat its written bits, nor
 * for a zone table that has never changed.
 */
#ifndef RG_FORMAT_LEAVES_H
#define RG_FORMAT_LEAVES_H

#include "format/map.h"

int rg_leaves_init(struct rg_map *map, const struct rg_geometry *geo);
void rg_leaves_exit(struct rg_map *map);

u64 rg_leaf_block(const struct rg_geometry *geo, u32 section, u32 leaf,
		  u32 slot);

/* These two keep the region's bit in @written in step. */
void rg_leaves_fill(struct rg_map *map, const struct rg_geometry *geo,
		    u64 *written, u64 stripe);
/* For stripes of one region. Returns how many were filled. */
u32 rg_leaves_empty(struct rg_map *map, const struct rg_geometry *geo,
		    u64 *written, u64 start, u64 end);

static inline void rg_leaves_zones_changed(struct rg_map *map,
					   const struct rg_geometry *geo,
					   u32 section)
{
	rg_bit_set(map->changed_leaves,
		   section * geo->leaves + geo->bit_leaves);
}

/* Once the section's map block is loaded. False if some leaf is on no leg. */
bool rg_leaves_load(struct rg_store *store, u32 section);

/*
 * Takes every stripe of a written region for filled, and the newest zone table
 * that can be found, without its moves. False if there is none.
 */
bool rg_leaves_guess(struct rg_store *store, u32 section);

/*
 * Copies the section's changed leaves, which must agree with map.written, and
 * then writes that copy to the live legs. They have to be flushed before the
 * section's map block is saved.
 */
void rg_leaves_stage(struct rg_store *store, u32 section);
void rg_leaves_write(struct rg_store *store, u32 section,
		     const struct rg_legs *live);

/* All of that for every section, with the flush. Fails as rg_store_commit(). */
int rg_leaves_save(struct rg_store *store);

/* The leaves' part of rg_map_copy_to(), which waits. No leaf may have changed. */
void rg_leaves_copy_to(struct rg_store *store, const struct rg_legs *legs);
/* Their part of rg_map_scrub_leg(). */
int rg_leaves_scrub_leg(struct rg_store *store, unsigned int leg, bool repair,
			u32 *damaged);

#endif
