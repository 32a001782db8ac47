// SPDX-License-Identifier: GPL-2.0-only
#include "offline/stream.h"

#include "code/shift_xor.h"
#include "format/layout.h"

#define MAP_ARRAYS 6

int stream_write(struct stream *stream, const void *part, size_t bytes)
{
	__le32 seal;

	stream->checksum = rg_crc32c(stream->checksum, part, bytes);
	seal = cpu_to_le32(stream->checksum);
	if (fwrite(part, bytes, 1, stream->file) &&
	    fwrite(&seal, sizeof(seal), 1, stream->file))
		return 0;
	return cli_fail("cannot write to %s: %m", stream->name);
}

int stream_read(struct stream *stream, void *part, size_t bytes)
{
	__le32 seal;

	if (!fread(part, bytes, 1, stream->file) ||
	    !fread(&seal, sizeof(seal), 1, stream->file)) {
		if (ferror(stream->file))
			return cli_fail("cannot read %s: %m", stream->name);
		return cli_fail(
			"the stream %s is truncated; see whether its sender failed, and send it again",
			stream->name);
	}
	stream->checksum = rg_crc32c(stream->checksum, part, bytes);
	if (le32_to_cpu(seal) != stream->checksum)
		return cli_fail(
			"the stream %s fails its checksum: it is damaged or not from repair-send; send it again",
			stream->name);
	return 0;
}

int repair_check_volume(const char *source, const struct rg_super *super)
{
	if (super->shape.spec.family != RG_MBR)
		return cli_fail(
			"%s: only an mbr volume is repaired by its helpers; use 'regenctl replace'",
			source);
	if (super->shape.layout == RG_DECLUSTERED)
		return cli_fail(
			"%s: in a pool no d legs share all the stripes of a lost one; use 'regenctl replace'",
			source);
	if (super->state.reshape.size)
		return cli_fail(
			"%s: the volume is being reshaped; use 'regenctl replace'",
			source);
	if (rg_needs_recovery(&super->state) || super->formatting)
		return cli_fail(
			"%s: the volume is running or was not stopped cleanly; assemble it if need be, and stop it",
			source);
	return 0;
}

int repair_check_legs(const struct repair *repair)
{
	const struct rg_super *super = repair->super;
	unsigned int legs = super->shape.legs, slot;

	if (repair->lost >= legs || (u64)repair->helpers >> legs)
		return cli_fail("no such leg: the volume's legs are 0 to %u",
				legs - 1);
	if (repair->helpers & BIT(repair->lost))
		return cli_fail("leg %u cannot be both lost and a helper",
				repair->lost);
	if (hweight32(repair->helpers) != super->shape.spec.d)
		return cli_fail(
			"the repair takes %u helpers that are in sync, not %u; 'regenctl replace' needs only %u",
			super->shape.spec.d, hweight32(repair->helpers),
			super->shape.spec.k);
	for (slot = 0; slot < legs; slot++)
		if (repair->helpers & BIT(slot) &&
		    super->state.membership.members[slot].state != RG_IN_SYNC)
			return cli_fail(
				"leg %u is not in sync and cannot help; choose other --helpers",
				slot);
	return 0;
}

unsigned int repair_column(const struct repair *repair, u64 stripe,
			   unsigned int slot)
{
	unsigned int column = 0;

	while (rg_layout_cell(repair->geo, stripe, column).leg != slot)
		column++;
	return column;
}

u32 repair_helper_columns(const struct repair *repair, u64 stripe)
{
	u32 columns = 0, column;

	for (column = 0; column < repair->geo->columns; column++)
		if (repair->helpers &
		    BIT(rg_layout_cell(repair->geo, stripe, column).leg))
			columns |= BIT(column);
	return columns;
}

size_t repair_message_bytes(const struct repair *repair, u64 stripe)
{
	return repair->geo->shape.chunk_blocks * RG_BLOCK_SIZE +
	       rg_shift_xor_overhang(repair->code, repair_column(repair, stripe,
								 repair->lost));
}

bool repair_find_stripe(const struct repair *repair, u64 *stripe)
{
	const struct rg_geometry *geo = repair->geo;

	*stripe = rg_map_next_filled(repair->map, geo, *stripe,
				     geo->extents.stripes);
	return *stripe < geo->extents.stripes;
}

struct map_array {
	u64 *words;
	size_t count;
};

static struct map_array map_array(const struct rg_map *map,
				  const struct rg_geometry *geo,
				  unsigned int index)
{
	size_t words = RG_BIT_WORDS(geo->regions);
	const struct map_array arrays[MAP_ARRAYS] = {
		{ map->written, words },
		{ map->intent, words },
		{ map->stale, words },
		{ map->sequence, geo->map_blocks },
		{ map->filled,
		  geo->leaves ? RG_BIT_WORDS(geo->extents.stripes) : 0 },
		{ map->leaves, (size_t)geo->map_blocks * geo->leaves },
	};

	return arrays[index];
}

/* They follow the arrays, as they are on the legs. */
static u32 count_zone_tables(const struct rg_geometry *geo)
{
	return rg_has_zones(geo) ? geo->map_blocks : 0;
}

size_t repair_map_bytes(const struct rg_geometry *geo)
{
	const struct rg_map none = {};
	size_t words = 0, index;

	for (index = 0; index < MAP_ARRAYS; index++)
		words += map_array(&none, geo, index).count;
	return words * sizeof(__le64) +
	       count_zone_tables(geo) * sizeof(struct rg_disk_zones);
}

__le64 *repair_pack_map(const struct repair *repair)
{
	const struct rg_geometry *geo = repair->geo;
	const struct rg_map *map = repair->map;
	__le64 *packed = cli_alloc(repair_map_bytes(geo)), *next = packed;
	size_t index, i;

	for (index = 0; index < MAP_ARRAYS; index++) {
		struct map_array array = map_array(map, geo, index);

		for (i = 0; i < array.count; i++)
			*next++ = cpu_to_le64(array.words[i]);
	}
	for (i = 0; i < count_zone_tables(geo); i++)
		rg_zones_encode(&map->zones[i], repair->super->uuid, i,
				(struct rg_disk_zones *)next + i);
	return packed;
}

bool repair_unpack_map(struct rg_store *store, const __le64 *packed)
{
	const struct rg_geometry *geo = &store->geo;
	struct rg_map *map = &store->map;
	size_t index, i;

	for (index = 0; index < MAP_ARRAYS; index++) {
		struct map_array array = map_array(map, geo, index);

		for (i = 0; i < array.count; i++)
			array.words[i] = le64_to_cpu(*packed++);
	}
	for (i = 0; i < count_zone_tables(geo); i++)
		if (!rg_zones_decode(geo, &map->zones[i], store->super.uuid, i,
				     (const struct rg_disk_zones *)packed + i))
			return false;
	return true;
}
