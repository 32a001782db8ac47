/* SPDX-License-Identifier: GPL-2.0-only */
/* The bytes of every structure on a leg. docs/format.md explains the fields. */
#ifndef RG_FORMAT_ONDISK_H
#define RG_FORMAT_ONDISK_H

#include "format/bad.h"
#include "format/membership.h"
#include "gf/crc.h"

/* The newest. All earlier ones are read and written too. */
#define RG_FORMAT_VERSION 2
#define RG_UUID_BYTES 16
#define RG_NAME_BYTES 128
#define RG_HOST_NAME_BYTES 64

#define RG_SUPER_MAGIC "DMREGEN\x01"
#define RG_MAP_MAGIC "DMREGEN\x02"
#define RG_RECORD_MAGIC "DMREGEN\x03"
#define RG_TAIL_MAGIC "DMREGEN\x04"
#define RG_ZONES_MAGIC "DMREGEN\x05"
#define RG_SYNC_MAGIC "DMREGEN\x06"
#define RG_CLAIM_MAGIC "DMREGEN\x10"
#define RG_SPARE_MAGIC "DMREGEN\x11"

/* Starts every structure. The checksum covers all that follows it. */
struct rg_disk_seal {
	u8 magic[8];
	__le32 checksum;
};

static inline u32 rg_seal_checksum(const void *sealed, size_t bytes)
{
	const struct rg_disk_seal *seal = sealed;

	return ~rg_crc32c(RG_CRC_SEED, seal + 1, bytes - sizeof(*seal));
}

static inline void rg_seal(void *sealed, size_t bytes, const char *magic)
{
	struct rg_disk_seal *seal = sealed;

	memcpy(seal->magic, magic, sizeof(seal->magic));
	seal->checksum = cpu_to_le32(rg_seal_checksum(sealed, bytes));
}

static inline bool rg_has_magic(const void *sealed, const char *magic)
{
	const struct rg_disk_seal *seal = sealed;

	return !memcmp(seal->magic, magic, sizeof(seal->magic));
}

static inline bool rg_is_sealed(const void *sealed, size_t bytes,
				const char *magic)
{
	const struct rg_disk_seal *seal = sealed;

	return rg_has_magic(sealed, magic) &&
	       le32_to_cpu(seal->checksum) == rg_seal_checksum(sealed, bytes);
}

#define RG_DISK_FULL_REBUILD BIT(0)
#define RG_DISK_SPARED BIT(1)
#define RG_DISK_URGENT BIT(2)
#define RG_DISK_URGENT_SPARE BIT(3)
/* Narrows RG_DISK_FULL_REBUILD, which is all that 0.1.0 heeds. */
#define RG_DISK_ONLY_SPARES BIT(4)
#define RG_DISK_DISMISSED BIT(5)

struct rg_disk_member {
	__le64 id;
	__le64 since;
	__le64 cursor;
	__le64 spare_cursor;
	__le32 mismatches;
	u8 state;
	u8 flags;
	u8 spare;
	u8 reserved;
};

#define RG_DISK_UNREADABLE 1
#define RG_DISK_INVALID 2
/* A suspect range that was merged from several. */
#define RG_DISK_UNCHECKED 2

struct rg_disk_bad_range {
	__le64 start;
	__le32 blocks;
	u8 column;
	u8 kind;
	/* Of an invalid range: 1 more than the leg that it leaves out, or 0. */
	u8 intact;
	/*
	 * Of an unreadable range: 1 if it is suspect, or RG_DISK_UNCHECKED. Of an
	 * invalid one: 1 if it is outvoted.
	 */
	u8 suspect;
};

#define RG_DISK_ACTIVE BIT(0)
#define RG_DISK_FORMATTING BIT(1)
#define RG_DISK_FORCED BIT(2)
#define RG_DISK_DEDICATED BIT(3)
#define RG_DISK_REPAIRED BIT(4)
#define RG_DISK_SOURCE BIT(5)
#define RG_DISK_SMALL_SECTORS BIT(6)

struct rg_disk_segment {
	__le64 start;
	__le64 blocks;
};

#define RG_DISK_SETTINGS 11
/* The legs whose error counts a superblock has room for. */
#define RG_DISK_ERRING 52

struct rg_disk_super {
	struct rg_disk_seal seal;
	__le32 version;
	__le64 compatible_features;
	__le64 incompatible_features;
	u8 uuid[RG_UUID_BYTES];
	__le64 own_id;
	__le32 own_slot;
	__le32 flags;
	__le64 generation;
	__le64 log_epoch;
	char name[RG_NAME_BYTES];

	char spec[RG_SPEC_BYTES];
	__le32 code_checksum;
	__le32 chunk_blocks;
	u8 legs;
	u8 spares;
	u8 layout;
	u8 consistency;
	u8 region_shift;
	u8 run_shift;
	u8 tolerance;
	u8 replacement_slot;
	__le64 stripes;
	__le64 data_start;
	__le64 seed;
	__le32 log_blocks;

	__le32 urgent_level;
	__le64 urgent_cursor;
	__le64 scrub_cursor;
	__le64 scrub_mismatches;
	__le64 scrub_repaired;
	__le64 scrub_unlocated;
	__le32 scrub_mode;
	__le16 terms_bytes;
	__le16 bad_ranges;
	/* From format 2 on. */
	u8 fine_map;
	u8 spare_zones;
	__le16 checksum_piece;
	/* These six are in format 1 too. Release 0.1.0 writes them as zeros. */
	__le32 settings_stored;
	__le64 last_scrub_ended;
	__le64 last_scrub_mismatches;
	__le64 last_scrub_repaired;
	__le64 last_scrub_unlocated;
	__le32 settings[RG_DISK_SETTINGS];
	/* In the source of a reshape too, whatever its format. */
	u8 nr_segments;
	u8 source_legs;
	u8 reserved[2];
	__le64 reshape_size;
	/* The target has the first of these, and the source the second. */
	union {
		__le64 reshape_cursor;
		__le32 target_generation;
	};
	__le32 era;
	__le32 source_era;
	/* The source has the first of these, and the target the second. */
	union {
		__le32 released;
		__le32 source_generation;
	};
	__le32 sync_blocks;
	__le64 sync_epoch;
	__le64 sync_legs[RG_BIT_WORDS(RG_MAX_LEGS)];

	struct rg_disk_member members[RG_MAX_MEMBERS];
	__le32 read_errors[RG_DISK_ERRING];
	__le32 checksum_errors[RG_DISK_ERRING];
	/* For each entry of those two, 1 more than its member, or 0. */
	u8 erring[RG_DISK_ERRING];
	u8 reserved_members[4];
	/* The segments share this, and end where it ends. */
	u8 terms[RG_TERMS_BYTES];
	struct rg_disk_bad_range bad[RG_MAX_BAD_RANGES];
};

#define RG_MAP_WORDS (RG_REGIONS_PER_BLOCK / 64)

#define RG_MAX_LEAVES \
	((RG_REGIONS_PER_BLOCK << RG_MAX_FINE_SHIFT) / RG_STRIPES_PER_LEAF + 1)

struct rg_disk_map {
	struct rg_disk_seal seal;
	__le32 index;
	u8 uuid[RG_UUID_BYTES];
	__le64 sequence;
	/* With a fine map: a checksum, and from bit 32 on 1 more than a slot. */
	__le64 leaves[RG_MAX_LEAVES];
	u8 reserved[464];
	__le64 written[RG_MAP_WORDS];
	__le64 intent[RG_MAP_WORDS];
	__le64 stale[RG_MAP_WORDS];
};

struct rg_disk_zones {
	struct rg_disk_seal seal;
	__le32 index;
	u8 uuid[RG_UUID_BYTES];
	__le64 sequence;
	__le16 movers[RG_MAX_SPARE_ZONES];
	u8 reserved[968];
	/* Twelve bits each. */
	u8 places[RG_SECTION_ZONES * 3 / 2];
};

#define RG_RECORD_EXTENTS 250
#define RG_EXTENT_BLOCK_BITS 48

struct rg_disk_extent {
	__le64 stripe;
	/* The first block, with the number of blocks in the top 16 bits. */
	__le64 blocks;
};

/* Followed in the ring by the new contents of its extents. */
struct rg_disk_record {
	struct rg_disk_seal seal;
	__le32 payload_checksum;
	__le64 log_epoch;
	__le64 leg_id;
	__le64 position;
	__le64 transaction;
	__le64 committed;
	__le64 legs[RG_BIT_WORDS(RG_MAX_MEMBERS)];
	__le32 nr_extents;
	u8 reserved[12];
	struct rg_disk_extent extents[RG_RECORD_EXTENTS];
};

/* Both copies were written alike, so this one is enough. */
#define RG_DISK_TWIN BIT(0)

struct rg_disk_tail {
	struct rg_disk_seal seal;
	__le32 flags;
	__le64 log_epoch;
	__le64 leg_id;
	__le64 position;
	__le64 retired;
	__le64 committed;
	u8 padding[4040];
};

/* Each sector stands alone, since a crash may tear a block between them. */
struct rg_disk_checksum_sector {
	__le32 seal;
	/* Never 0. */
	__le32 sequence;
	__le32 entries[RG_SECTOR_CHECKSUMS];
};

struct rg_disk_checksums {
	struct rg_disk_checksum_sector sectors[RG_BLOCK_SECTORS];
};

#define RG_SYNC_ENTRIES 128

struct rg_disk_sync_entry {
	/* In the volume. */
	__le64 block;
	__le32 checksum;
	u8 reserved[4];
};

/* Followed in the sync log by the contents of its entries. */
struct rg_disk_sync_record {
	struct rg_disk_seal seal;
	__le32 position;
	__le64 sync_epoch;
	__le32 nr_entries;
	u8 reserved[2020];
	struct rg_disk_sync_entry entries[RG_SYNC_ENTRIES];
};

struct rg_disk_claim {
	struct rg_disk_seal seal;
	u8 reserved[4];
	u8 uuid[RG_UUID_BYTES];
	u8 host_id[RG_UUID_BYTES];
	char host_name[RG_HOST_NAME_BYTES];
	u8 padding[3984];
};

/* On a disk that is otherwise blank. Only regenctl reads it. */
struct rg_disk_spare {
	struct rg_disk_seal seal;
	u8 reserved[4];
	u8 uuid[RG_UUID_BYTES];
	u8 padding[4064];
};

static_assert(sizeof(struct rg_disk_claim) == RG_BLOCK_SIZE, "layout");
static_assert(sizeof(struct rg_disk_spare) == RG_BLOCK_SIZE, "layout");
static_assert(sizeof(struct rg_disk_checksums) == RG_BLOCK_SIZE, "layout");
static_assert(sizeof(struct rg_disk_sync_record) == RG_BLOCK_SIZE, "layout");
static_assert(offsetof(struct rg_disk_super, members) == 512, "layout");
static_assert(sizeof(struct rg_disk_super) == RG_SUPER_BLOCKS * RG_BLOCK_SIZE,
	      "layout");
static_assert(sizeof(struct rg_disk_map) == RG_BLOCK_SIZE, "layout");
static_assert(sizeof(struct rg_disk_zones) == RG_BLOCK_SIZE, "layout");
static_assert(sizeof(struct rg_disk_record) == RG_BLOCK_SIZE, "layout");
static_assert(sizeof(struct rg_disk_tail) == RG_BLOCK_SIZE, "layout");

#endif
