// SPDX-License-Identifier: GPL-2.0-only
#include "format/checksums.h"

struct rg_entries rg_column_entries(const struct rg_geometry *geo, u64 stripe,
				    u32 column, u32 offset, u32 count)
{
	u32 blocks = geo->symbol_blocks, slice = offset % blocks;
	u32 symbol = (column * geo->column_blocks + offset) / blocks;

	return (struct rg_entries){
		.first = (stripe * blocks + slice) * geo->checksum_symbols +
			 symbol,
		.count = min(count, blocks - slice),
		.stride = geo->checksum_symbols,
	};
}

struct rg_cell rg_checksum_replica(const struct rg_geometry *geo, u64 number,
				   u32 replica)
{
	u32 size = geo->extents.checksum_piece, offset, leg;
	u64 piece = div_u64_rem(number, size, &offset);
	u64 round = div_u64_rem(piece, geo->checksum_legs, &leg);

	return (struct rg_cell){
		.block = rg_map_end(geo) +
			 (round * geo->checksum_replicas + replica) * size +
			 offset,
		.leg = (leg + replica) % geo->checksum_legs,
	};
}

u32 rg_checksum_stretch(const struct rg_geometry *geo, u64 number)
{
	u32 offset;

	div_u64_rem(number, geo->extents.checksum_piece, &offset);
	return min_t(u64, geo->extents.checksum_piece - offset,
		     geo->checksum_blocks - number);
}

void rg_checksums_advance(struct rg_disk_checksums *block)
{
	struct rg_disk_checksum_sector *sector = block->sectors;

	for (; sector < block->sectors + RG_BLOCK_SECTORS; sector++)
		sector->sequence =
			cpu_to_le32(le32_to_cpu(sector->sequence) + 1 ?: 1);
}

/* A sector that lands in the wrong place, or in another volume, fails this. */
static __le32 seal_of(const struct rg_disk_checksum_sector *sector,
		      const u8 *uuid, u64 place)
{
	__le64 stored = cpu_to_le64(place);
	u32 crc = rg_crc32c(RG_CRC_SEED, uuid, RG_UUID_BYTES);

	crc = rg_crc32c(crc, &stored, sizeof(stored));
	return cpu_to_le32(~rg_crc32c(crc, (const u8 *)sector + sizeof(__le32),
				      sizeof(*sector) - sizeof(__le32)));
}

void rg_checksums_seal(struct rg_disk_checksums *block, const u8 *uuid,
		       u64 number)
{
	u32 i;

	for (i = 0; i < RG_BLOCK_SECTORS; i++)
		block->sectors[i].seal = seal_of(&block->sectors[i], uuid,
						 number * RG_BLOCK_SECTORS + i);
}

/* Two versions get one sequence only if a crash has hidden the first. */
static void merge_sector(struct rg_disk_checksum_sector *merged,
			 const struct rg_disk_checksum_sector *sector)
{
	s32 lead =
		le32_to_cpu(sector->sequence) - le32_to_cpu(merged->sequence);
	u32 i;

	if (!merged->sequence || lead > 0)
		*merged = *sector;
	else
		for (i = 0; !lead && i < RG_SECTOR_CHECKSUMS; i++)
			if (merged->entries[i] != sector->entries[i])
				merged->entries[i] =
					cpu_to_le32(RG_CHECKSUM_UNKNOWN);
}

bool rg_checksums_merge(struct rg_disk_checksums *merged, const u8 *uuid,
			u64 number,
			const struct rg_disk_checksums *const *replicas,
			u32 count)
{
	bool uneven = false;
	u32 i, replica;

	memset(merged, 0, sizeof(*merged));
	for (i = 0; i < RG_BLOCK_SECTORS; i++) {
		struct rg_disk_checksum_sector *best = &merged->sectors[i];
		u32 alike = 0;

		for (replica = 0; replica < count; replica++) {
			const struct rg_disk_checksum_sector *sector;

			uneven |= !replicas[replica];
			if (!replicas[replica])
				continue;
			sector = &replicas[replica]->sectors[i];
			if (!sector->sequence)
				continue;
			if (!memcmp(sector, best, sizeof(*best))) {
				alike++;
			} else if (sector->seal ==
				   seal_of(sector, uuid,
					   number * RG_BLOCK_SECTORS + i)) {
				merge_sector(best, sector);
				alike = 1;
			}
		}
		uneven |= best->sequence && alike < count;
	}
	return uneven;
}

u32 rg_checksum_writers(const struct rg_membership *membership,
			unsigned int slot, unsigned int *legs)
{
	u32 count = 0;

	if (rg_member_live(&membership->members[slot]))
		legs[count++] = slot;
	if (rg_member_live(&membership->members[RG_REPLACEMENT]) &&
	    membership->replacement_slot == slot)
		legs[count++] = RG_REPLACEMENT;
	return count;
}
