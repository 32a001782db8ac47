/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The sync log: copies of flushed blocks, by their address in the volume, that
 * may not be in place yet. The superblock names its epoch and its legs, which
 * all hold the same records, one after another from the start of the area.
 *
 * The writer keeps these rules, and recovery relies on them:
 *  - it has more legs than the volume can survive the loss of, and no rebuild
 *    counts as done until the epoch has ended;
 *  - a record is reported durable, and followed by another, only once it is
 *    durable on all those legs;
 *  - the last copy of a block in the log is no older than its last value that
 *    was reported durable;
 *  - an epoch ends only when all its blocks are durable without it.
 */
#ifndef RG_FORMAT_SYNC_LOG_H
#define RG_FORMAT_SYNC_LOG_H

#include "format/ondisk.h"

struct rg_store;

struct rg_synced_block {
	u64 number;
	/* Of its contents, in the log. */
	u32 position;
	bool intact;
};

/* What a recovery has found. It overrides what the columns hold. */
struct rg_synced {
	/* Sorted by number, with each number once. */
	struct rg_synced_block *blocks;
	u32 count;
	u8 *image;
	/* Where the next record would have begun. */
	u32 end;
	/* It was forced past the loss of all copies of something. */
	bool damaged;
};

static inline u64 rg_sync_log_start(const struct rg_geometry *geo)
{
	return geo->log_start - geo->extents.sync_blocks;
}

/* The number of legs that it needs. */
u32 rg_sync_log_copies(const struct rg_geometry *geo,
		       const struct rg_code *code);

/* The contents of the @count blocks in @numbers must follow @record. */
void rg_sync_record_seal(struct rg_disk_sync_record *record, u64 epoch,
			 u32 position, const u64 *numbers, u32 count);

/* After a probe: fills store->synced, and writes nothing. */
int rg_sync_log_read(struct rg_store *store, bool force,
		     struct rg_error *error);
void rg_synced_clear(struct rg_synced *synced);

/* The index of the first block from @number on, or synced->count. */
u32 rg_synced_find(const struct rg_synced *synced, u64 number);

static inline const u8 *rg_synced_data(const struct rg_synced *synced,
				       u32 index)
{
	return synced->image + synced->blocks[index].position * RG_BLOCK_SIZE;
}

#endif
