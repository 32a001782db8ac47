/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The checksum table: one entry for each block of each symbol, data or parity,
 * by the stripe's place on the legs. It is cut into pieces, and each piece has
 * replicas on neighbouring legs. Those count only on legs that are in sync.
 *
 * The writer keeps these rules, and readers rely on them:
 *  - an entry of a filled stripe is right or unknown, unless the log has yet to
 *    be replayed into it, its region is in doubt or its block is listed invalid;
 *  - a write to a slice makes the entries of its lost columns unknown;
 *  - a block of the table is changed only after all its replicas were read;
 *  - a leg is in sync only once it has the entries of all filled stripes.
 */
#ifndef RG_FORMAT_CHECKSUMS_H
#define RG_FORMAT_CHECKSUMS_H

#include "format/layout.h"
#include "format/super.h"

#define RG_CHECKSUM_UNKNOWN 0

/* Entries @first, @first + @stride and so on. */
struct rg_entries {
	u64 first;
	u32 count;
	u32 stride;
};

static inline bool rg_has_checksums(const struct rg_geometry *geo)
{
	return geo->shape.checksums;
}

/* The entry for a block whose rg_crc32c() from RG_CRC_SEED is @crc. */
static inline u32 rg_checksum_from(u32 crc)
{
	return ~crc ?: 1;
}

static inline u32 rg_checksum_of(const void *block)
{
	return rg_checksum_from(rg_crc32c(RG_CRC_SEED, block, RG_BLOCK_SIZE));
}

/* For @count blocks at @offset in a column, or as many as lie in one symbol. */
struct rg_entries rg_column_entries(const struct rg_geometry *geo, u64 stripe,
				    u32 column, u32 offset, u32 count);

static inline struct rg_entries rg_stripe_entries(const struct rg_geometry *geo,
						  u64 stripe)
{
	u32 count = geo->symbol_blocks * geo->checksum_symbols;

	return (struct rg_entries){ stripe * count, count, 1 };
}

/* The block of the table that has @entry. */
static inline u64 rg_checksum_block(u64 entry, u32 *index)
{
	return div_u64_rem(entry, RG_BLOCK_CHECKSUMS, index);
}

static inline __le32 *rg_checksum_at(struct rg_disk_checksums *block, u32 index)
{
	return &block->sectors[index / RG_SECTOR_CHECKSUMS]
			.entries[index % RG_SECTOR_CHECKSUMS];
}

struct rg_cell rg_checksum_replica(const struct rg_geometry *geo, u64 number,
				   u32 replica);

/* How many blocks of the table, from @number on, lie together on the legs. */
u32 rg_checksum_stretch(const struct rg_geometry *geo, u64 number);

/* Comes before each write of @block, so that it outranks the older versions. */
void rg_checksums_advance(struct rg_disk_checksums *block);
void rg_checksums_seal(struct rg_disk_checksums *block, const u8 *uuid,
		       u64 number);

/*
 * Takes the newest of each sector from @count replicas of block @number, of which
 * the unreadable ones are NULL. Returns whether any of them needs rewriting.
 */
bool rg_checksums_merge(struct rg_disk_checksums *merged, const u8 *uuid,
			u64 number,
			const struct rg_disk_checksums *const *replicas,
			u32 count);

/* The live members that take the writes for @slot: its leg and its replacement. */
u32 rg_checksum_writers(const struct rg_membership *membership,
			unsigned int slot, unsigned int *legs);

#endif
