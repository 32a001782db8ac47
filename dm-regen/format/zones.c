// SPDX-License-Identifier: GPL-2.0-only
#include "format/zones.h"

#define PLACE_MASK 0xfff

u32 rg_zones_in_section(const struct rg_geometry *geo, u32 section)
{
	u64 zones = (geo->extents.stripes - rg_zone_start(geo, section, 0)) >>
		    geo->zone_shift;

	return clamp_t(u64, zones, geo->extents.spare_zones, RG_SECTION_ZONES) -
	       geo->extents.spare_zones;
}

void rg_zones_reset(struct rg_zone_table *table)
{
	u32 i;

	table->sequence = 1;
	table->nr_moves = 0;
	for (i = 0; i < RG_MAX_SPARE_ZONES; i++)
		table->movers[i] = RG_NO_ZONE;
	for (i = 0; i < RG_SECTION_ZONES; i++)
		table->places[i] = i;
}

struct rg_route rg_zones_route(const struct rg_geometry *geo,
			       const struct rg_zone_table *tables,
			       u64 volume_stripe)
{
	struct rg_route route = { volume_stripe, RG_NO_STRIPE };
	const struct rg_zone_table *table;
	struct rg_zone_address at;
	u32 spare, place;

	if (!rg_has_zones(geo))
		return route;
	at = rg_zone_address(geo, volume_stripe);
	table = &tables[at.section];
	route.from = rg_zone_start(geo, at.section, table->places[at.zone]) +
		     at.offset;
	for (spare = 0; table->nr_moves && spare < RG_MAX_SPARE_ZONES;
	     spare++) {
		if (table->movers[spare] != at.zone)
			continue;
		place = table->places[rg_zones_in_section(geo, at.section) +
				      spare];
		route.to = rg_zone_start(geo, at.section, place) + at.offset;
	}
	return route;
}

u64 rg_zones_owner(const struct rg_geometry *geo,
		   const struct rg_zone_table *tables, u64 stripe)
{
	u32 spares = geo->extents.spare_zones, section, place, zones, zone;

	if (!rg_has_zones(geo))
		return stripe;
	section = (stripe >> geo->zone_shift) / RG_SECTION_ZONES;
	place = (stripe >> geo->zone_shift) % RG_SECTION_ZONES;
	zones = rg_zones_in_section(geo, section);
	for (zone = 0; zone < zones + spares; zone++)
		if (tables[section].places[zone] == place)
			break;
	if (zone >= zones)
		zone = zone < zones + spares ?
			       tables[section].movers[zone - zones] :
			       RG_NO_ZONE;
	if (zone == RG_NO_ZONE)
		return RG_NO_STRIPE;
	return ((u64)section * (RG_SECTION_ZONES - spares) + zone)
		       << geo->zone_shift |
	       (stripe & (rg_zone_stripes(geo) - 1));
}

struct rg_sectors rg_zones_sectors(const struct rg_geometry *geo,
				   const struct rg_zone_table *tables,
				   u64 start, u64 end)
{
	u64 lowest = U64_MAX, beyond = 0, next;

	for (; start < end; start = next) {
		u64 owner = rg_zones_owner(geo, tables, start);

		next = end;
		if (rg_has_zones(geo))
			next = min(end,
				   (start | (rg_zone_stripes(geo) - 1)) + 1);
		if (owner == RG_NO_STRIPE)
			continue;
		lowest = min(lowest, owner);
		beyond = max(beyond, owner + next - start);
	}
	if (!beyond)
		return (struct rg_sectors){ 0, rg_capacity_sectors(geo) - 1 };
	return (struct rg_sectors){ rg_stripe_sector(geo, lowest),
				    rg_stripe_sector(geo, beyond) - 1 };
}

void rg_zones_encode(const struct rg_zone_table *table, const u8 *uuid,
		     u32 section, struct rg_disk_zones *disk)
{
	u8 *bytes = disk->places;
	u32 i;

	memset(disk, 0, offsetof(struct rg_disk_zones, places));
	disk->index = cpu_to_le32(section);
	memcpy(disk->uuid, uuid, RG_UUID_BYTES);
	disk->sequence = cpu_to_le64(table->sequence);
	for (i = 0; i < RG_MAX_SPARE_ZONES; i++)
		disk->movers[i] = cpu_to_le16(table->movers[i]);
	for (i = 0; i < RG_SECTION_ZONES; i += 2) {
		u32 pair = table->places[i] | table->places[i + 1] << 12;

		*bytes++ = pair & U8_MAX;
		*bytes++ = pair >> 8 & U8_MAX;
		*bytes++ = pair >> 16;
	}
	rg_seal(disk, sizeof(*disk), RG_ZONES_MAGIC);
}

static u32 place_in(const struct rg_disk_zones *disk, u32 zone)
{
	const u8 *bytes = disk->places + zone * 3 / 2;

	return (bytes[0] | bytes[1] << 8) >> (zone % 2 * 4) & PLACE_MASK;
}

/* No two zones may share a place, nor may one move to two. */
static bool is_consistent(const struct rg_geometry *geo, u32 section,
			  const struct rg_disk_zones *disk)
{
	u32 zones = rg_zones_in_section(geo, section), i;
	u32 places = zones + geo->extents.spare_zones;
	u64 seen[RG_BIT_WORDS(RG_SECTION_ZONES)] = {};

	for (i = 0; i < RG_SECTION_ZONES; i++) {
		u32 place = place_in(disk, i);

		if (i < places ? place >= places : place != i)
			return false;
		if (rg_bit_test(seen, place))
			return false;
		rg_bit_set(seen, place);
	}
	for (i = 0; i < RG_MAX_SPARE_ZONES; i++) {
		u32 mover = le16_to_cpu(disk->movers[i]);

		if (mover == RG_NO_ZONE)
			continue;
		if (i >= geo->extents.spare_zones || mover >= zones ||
		    !rg_bit_test(seen, mover))
			return false;
		rg_bit_clear(seen, mover);
	}
	return true;
}

bool rg_zones_decode(const struct rg_geometry *geo, struct rg_zone_table *table,
		     const u8 *uuid, u32 section,
		     const struct rg_disk_zones *disk)
{
	u32 i;

	if (!rg_is_sealed(disk, sizeof(*disk), RG_ZONES_MAGIC) ||
	    le32_to_cpu(disk->index) != section ||
	    memcmp(disk->uuid, uuid, RG_UUID_BYTES) ||
	    !is_consistent(geo, section, disk))
		return false;
	table->sequence = le64_to_cpu(disk->sequence);
	table->nr_moves = 0;
	for (i = 0; i < RG_MAX_SPARE_ZONES; i++) {
		table->movers[i] = le16_to_cpu(disk->movers[i]);
		table->nr_moves += table->movers[i] != RG_NO_ZONE;
	}
	for (i = 0; i < RG_SECTION_ZONES; i++)
		table->places[i] = place_in(disk, i);
	return true;
}
