/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Goes through the logs of the live legs together, oldest transaction first.
 *
 * A transaction is dropped if it cannot have been written in place: no record
 * says that it was committed, and some leg plainly lacks it or an earlier one.
 * Any other is replayed on the legs that hold it. What the remaining legs should
 * have got goes to store->log_loss.
 */
#ifndef RG_FORMAT_LOG_SCAN_H
#define RG_FORMAT_LOG_SCAN_H

#include "format/log.h"

struct rg_log_scan;

/*
 * Reads all the logs and works out store->log_loss. Unless @patient, it leaves
 * a leg as hopeless where going on would be slow. NULL if memory is short.
 */
struct rg_log_scan *rg_log_scan_create(struct rg_store *store, bool patient);
void rg_log_scan_destroy(struct rg_log_scan *scan);

/*
 * Before a replay in place: makes sure that a later recovery drops nothing that
 * this one has begun. Fails as rg_store_commit().
 */
int rg_log_scan_commit(struct rg_log_scan *scan);

/*
 * Gets an extent to redo, and the position of its new contents. Fails with -EIO
 * if it cannot read them; any other error ends the replay.
 */
typedef int rg_redo_fn(struct rg_store *store, unsigned int leg,
		       const struct rg_log_extent *extent, u64 position);

/*
 * Calls @redo for each transaction's extents, and then @done, if given. Both may
 * use store->buffer. Marks stale regions, and works out store->log_loss afresh.
 * Fails as rg_store_commit() if a leg has become hopeless.
 */
int rg_log_scan_replay(struct rg_log_scan *scan, rg_redo_fn *redo,
		       int (*done)(struct rg_store *store));

#endif
