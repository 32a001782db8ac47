/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The checksum table of a volume that is not running, for its recovery and for
 * the tool. All of this does nothing for a volume without checksums.
 */
#ifndef RG_FORMAT_CHECKSUM_TABLE_H
#define RG_FORMAT_CHECKSUM_TABLE_H

#include "format/checksums.h"
#include "format/log.h"

struct rg_checksum_table;

/* Follows a probe. Closing drops whatever has not been saved. */
int rg_checksum_table_open(struct rg_store *store);
void rg_checksum_table_close(struct rg_store *store);

/* False if @data cannot be the block at @offset in @column of @stripe. */
bool rg_checksum_table_allows(struct rg_store *store, u64 stripe, u32 column,
			      u32 offset, const void *data);

/* A replay has written @data to @extent of @leg. */
void rg_checksum_table_redo(struct rg_store *store, unsigned int leg,
			    const struct rg_log_extent *extent, const u8 *data);

/*
 * After the replay: forgets the entries of store->log_loss, and writes all that
 * has changed, without a flush. Fails as rg_store_commit().
 */
int rg_checksum_table_save(struct rg_store *store);

#endif
