/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Where the volume's stripes lie. They are placed in zones of consecutive
 * stripes, and each section has a few zones to spare. A long overwrite moves its
 * zone to a spare one. The old contents stay until the new are durable, so it
 * needs no log.
 *
 * While a zone is moving, each of its stripes is in the spare zone if it is
 * filled there, and in the old one otherwise. A move ends when the old zone
 * holds nothing else; that one is then emptied, and becomes the spare.
 *
 * Everything below the data path counts stripes as they lie on the legs. Those
 * that the user sees are called volume stripes.
 */
#ifndef RG_FORMAT_ZONES_H
#define RG_FORMAT_ZONES_H

#include "format/ondisk.h"

#define RG_NO_STRIPE U64_MAX
#define RG_NO_ZONE U16_MAX

/* Of one section, within which all its numbers count. */
struct rg_zone_table {
	u64 sequence;
	u16 nr_moves;
	/* For each spare zone: the volume's zone that is moving to it, if any. */
	u16 movers[RG_MAX_SPARE_ZONES];
	/* A permutation: the places of the volume's zones, then of the spares. */
	u16 places[RG_SECTION_ZONES];
};

/* The places of one volume stripe. @to is RG_NO_STRIPE unless it is moving. */
struct rg_route {
	u64 from;
	u64 to;
};

/* That of a later stripe in the same zone. */
static inline struct rg_route rg_route_ahead(struct rg_route route, u64 stripes)
{
	route.from += stripes;
	if (route.to != RG_NO_STRIPE)
		route.to += stripes;
	return route;
}

struct rg_zone_address {
	u32 section;
	u32 zone;
	/* In stripes. */
	u32 offset;
};

static inline bool rg_has_zones(const struct rg_geometry *geo)
{
	return geo->extents.spare_zones;
}

static inline u32 rg_zone_stripes(const struct rg_geometry *geo)
{
	return 1U << geo->zone_shift;
}

/* A fine map has fewer than 2^32 stripes. */
static inline struct rg_zone_address
rg_zone_address(const struct rg_geometry *geo, u64 volume_stripe)
{
	u32 zones = RG_SECTION_ZONES - geo->extents.spare_zones;
	u32 zone = volume_stripe >> geo->zone_shift;

	return (struct rg_zone_address){
		zone / zones,
		zone % zones,
		volume_stripe & (rg_zone_stripes(geo) - 1),
	};
}

/* The first stripe of the zone at @place. */
static inline u64 rg_zone_start(const struct rg_geometry *geo, u32 section,
				u32 place)
{
	return ((u64)section * RG_SECTION_ZONES + place) << geo->zone_shift;
}

/* How many of the volume's zones a section has. The spares' places follow. */
u32 rg_zones_in_section(const struct rg_geometry *geo, u32 section);

/* Every zone at its first place, and none moving. */
void rg_zones_reset(struct rg_zone_table *table);

/* @tables has one for each section. It is not used unless there are zones. */
struct rg_route rg_zones_route(const struct rg_geometry *geo,
			       const struct rg_zone_table *tables,
			       u64 volume_stripe);
/* The volume stripe that lies at @stripe or is moving there, or RG_NO_STRIPE. */
u64 rg_zones_owner(const struct rg_geometry *geo,
		   const struct rg_zone_table *tables, u64 stripe);

struct rg_sectors {
	u64 first;
	u64 last;
};

/* The least range of the volume that has all of stripes [start, end). */
struct rg_sectors rg_zones_sectors(const struct rg_geometry *geo,
				   const struct rg_zone_table *tables,
				   u64 start, u64 end);

void rg_zones_encode(const struct rg_zone_table *table, const u8 *uuid,
		     u32 section, struct rg_disk_zones *disk);
/* False, with @table unchanged, unless @disk is sound and belongs here. */
bool rg_zones_decode(const struct rg_geometry *geo, struct rg_zone_table *table,
		     const u8 *uuid, u32 section,
		     const struct rg_disk_zones *disk);

#endif
