/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Where everything lies on a leg. All legs of a volume are laid out alike:
 *
 *   0         4 MiB                                  data_start
 *   | super A | super B | log tails | map | log ring | columns ... | unused |
 *
 * blkid probes the first 4 MiB and the last 2 MiB, so neither holds user data,
 * and nothing but superblock A is lost with the start of a leg. In format 2 the
 * map is followed by its leaves, the checksum table and the sync log.
 */
#ifndef RG_FORMAT_GEOMETRY_H
#define RG_FORMAT_GEOMETRY_H

#include "code/code.h"

#define RG_BLOCK_SHIFT 12
#define RG_BLOCK_SIZE 4096U
#define RG_BLOCK_SECTORS 8U

#define RG_MAX_HOT_SPARES 8

/* In blocks. */
#define RG_SUPER_A 0
#define RG_SPARE_LABEL 1024
#define RG_CLAIM_BLOCK 1025
#define RG_SUPER_B 1032
#define RG_SUPER_BLOCKS 4
#define RG_LOG_TAILS 1036
#define RG_TAIL_COPIES 2
#define RG_MAP_START 1040
#define RG_BLANK_BLOCKS 256
#define RG_GUARD_BLOCKS 512
#define RG_MIN_SYNC_BLOCKS 32
#define RG_MAX_CHUNK_BLOCKS 256
#define RG_MAX_LEG_BLOCKS BIT_ULL(36)
/* The shift-XOR code holds a whole coded stripe in memory. */
#define RG_MAX_WHOLE_STRIPE_BLOCKS 8192

/* The regions of one map block, which are called a section. */
#define RG_REGIONS_PER_BLOCK 8192U
#define RG_STRIPES_PER_LEAF (8 * RG_BLOCK_SIZE)
#define RG_MAX_FINE_SHIFT 8
/* A zone is four regions; see zones.h. */
#define RG_ZONE_REGION_SHIFT 2
#define RG_SECTION_ZONES (RG_REGIONS_PER_BLOCK >> RG_ZONE_REGION_SHIFT)
#define RG_MAX_SPARE_ZONES 8

#define RG_SECTOR_CHECKSUMS 126
#define RG_BLOCK_CHECKSUMS (RG_BLOCK_SECTORS * RG_SECTOR_CHECKSUMS)
#define RG_CHECKSUM_REPLICAS 3

#define RG_MAX_LEGS 128
#define RG_MAX_SPARES 8

enum rg_layout {
	RG_FIXED,
	RG_ROTATE,
	RG_DECLUSTERED,
};

enum rg_consistency {
	RG_JOURNAL,
	RG_BITMAP,
};

extern const char *const rg_layout_names[3];
extern const char *const rg_consistency_names[2];

/* What the user chooses. */
struct rg_shape {
	struct rg_spec spec;
	u32 chunk_blocks;
	u32 legs;
	u32 spares;
	enum rg_layout layout;
	enum rg_consistency consistency;
	/* The optional columns stay out of the rotation. */
	bool dedicated;
	/* See checksums.h. */
	bool checksums;
	/* The device takes 512-byte sectors. Nothing else on the legs depends on it. */
	bool small_sectors;
	/* The version. In a request 0 stands for the volume's, or 1 if it is new. */
	u32 format;
};

static inline u32 rg_sector_bytes(const struct rg_shape *shape)
{
	return RG_BLOCK_SIZE / (shape->small_sectors ? RG_BLOCK_SECTORS : 1);
}

/* What formatting derives from the size of the legs. See change.h too. */
struct rg_extents {
	u64 stripes;
	u64 data_start;
	u64 seed;
	u32 log_blocks;
	/* The sync log, just below the ring; see sync_log.h. */
	u32 sync_blocks;
	/* Powers of two of stripes: in a region, and placed alike in a pool. */
	u32 region_shift;
	u32 run_shift;
	/* Any this many legs of a pool may be lost. */
	u32 tolerance;
	/* Not 0 if the map has a bit for each stripe; see leaves.h. */
	u32 fine_map;
	/* In each section. If 0, no stripe ever moves. */
	u32 spare_zones;
	/* The blocks of the checksum table that lie together; 0 if it has none. */
	u32 checksum_piece;
};

struct rg_geometry {
	struct rg_shape shape;
	struct rg_extents extents;

	u32 columns;
	u32 rotating_columns;
	/* A chunk, and for the shift-XOR code the overhang of a packet too. */
	u32 symbol_blocks;
	u32 column_blocks;
	/* On a leg, between one symbol of a column and the next; see layout.h. */
	u32 symbol_gap;
	/* User data in one stripe. */
	u32 stripe_blocks;
	u32 regions;
	u32 map_blocks;
	/* Those that the user sees; extents.stripes counts the spare zones too. */
	u64 volume_stripes;
	u32 zone_shift;
	/* Of each map block: its leaves of bits, and those plus its zone table. */
	u32 bit_leaves;
	u32 leaves;
	u64 leaf_start;
	u64 log_start;
	u64 data_end;
	/* The smallest device that fits; see rg_geometry_place() too. */
	u64 leg_blocks;

	/* The table's length, its entries for each slice, and where it lies. */
	u64 checksum_blocks;
	u32 checksum_symbols;
	u32 checksum_legs;
	u32 checksum_replicas;

	/* Pools only; see layout.c. */
	u32 tile_rows;
	u32 nr_leg_orders;
	u8 *leg_orders;
	u8 *column_orders;
};

/*
 * Checks that the parts of @shape go together. A bitmap cannot protect a code
 * that stores no data in the clear, so such a shape is given the journal.
 */
int rg_shape_settle(struct rg_shape *shape, const struct rg_code *code,
		    struct rg_error *error);

/* Fills all of @extents but the seed and the tolerance. */
int rg_extents_choose(struct rg_extents *extents, const struct rg_shape *shape,
		      const struct rg_code *code, u64 leg_blocks,
		      struct rg_error *error);

/*
 * Fits @extents to other legs, which must not be too small. Its regions, runs,
 * zones and pieces of checksums stay as they are.
 */
void rg_extents_extend(struct rg_extents *extents, const struct rg_shape *shape,
		       const struct rg_code *code, u64 leg_blocks);

/* What is left unused, so that a slightly smaller disk can replace a leg. */
u64 rg_slack_blocks(u64 leg_blocks);
u32 rg_min_log_blocks(const struct rg_shape *shape, const struct rg_code *code);

/* Those outside the spare zones. */
u64 rg_volume_stripes(const struct rg_extents *extents);

/* Checks @extents as untrusted input. */
int rg_geometry_init(struct rg_geometry *geo, const struct rg_shape *shape,
		     const struct rg_extents *extents,
		     const struct rg_code *code, struct rg_error *error);
void rg_geometry_exit(struct rg_geometry *geo);

static inline u64 rg_stripe_sector(const struct rg_geometry *geo, u64 stripe)
{
	return stripe * geo->stripe_blocks * RG_BLOCK_SECTORS;
}

static inline u64 rg_capacity_sectors(const struct rg_geometry *geo)
{
	return rg_stripe_sector(geo, geo->volume_stripes);
}

/* The first block after the map and its leaves. */
static inline u64 rg_map_end(const struct rg_geometry *geo)
{
	return geo->leaf_start + 2ULL * geo->map_blocks * geo->leaves;
}

static inline u32 rg_region_of(const struct rg_geometry *geo, u64 stripe)
{
	return stripe >> geo->extents.region_shift;
}

/* The first stripe of @region; for geo->regions, the number of stripes. */
static inline u64 rg_region_start(const struct rg_geometry *geo, u32 region)
{
	return min_t(u64, (u64)region << geo->extents.region_shift,
		     geo->extents.stripes);
}

#endif
