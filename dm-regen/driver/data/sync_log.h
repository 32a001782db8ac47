/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Makes a few blocks durable with one write to the sync log, by the rules in
 * format/sync_log.h. They stay in the cache, and reach their stripes as usual.
 * A flush that cannot be served so is a full one, and ends the log's epoch.
 *
 * Only the flusher changes the log while the volume runs. It shares a range lock
 * meanwhile, which keeps out a recovery.
 */
#ifndef RG_DRIVER_DATA_SYNC_LOG_H
#define RG_DRIVER_DATA_SYNC_LOG_H

#include <linux/bio.h>

#include "format/sync_log.h"

struct rg_datapath;
struct rg_worker;

struct rg_sync_log {
	/* Unless 0: nothing in this epoch is newer than the cache and the legs. */
	u64 epoch;
	/* The blocks in use. */
	u32 head;
	/* A record has failed or been recovered, and no other may follow it. */
	bool sealed;
	/* Some change is neither in the log nor waiting to be captured. */
	bool behind;
	u32 recoveries;
	/* Each epoch has other legs, which spreads the wear. */
	u32 next_leg;
};

/* Whether it has made @bios, which are flushes and FUA writes, durable. */
bool rg_sync_log_serve(struct rg_worker *worker, const struct bio_list *bios);

/*
 * Ends a full flush, which began when log->recoveries was @recoveries and has
 * secured @exposed batches. -EAGAIN means that it must be done again.
 */
int rg_sync_log_retire(struct rg_worker *worker, u32 recoveries, int exposed);

/* Whether the log should be retired although it has room. */
bool rg_sync_log_is_due(struct rg_datapath *path);

/* Whether all that has left the cache since the last full flush is in the log. */
bool rg_sync_log_covers(struct rg_datapath *path);

/* Before the volume runs: puts what the store has found into the cache. */
int rg_sync_log_recover(struct rg_datapath *path);

/*
 * A rebuilt leg lacks its copy of the log, so a rebuild may end only once this
 * returns true. It waits a second at most.
 */
bool rg_sync_log_await_end(struct rg_datapath *path);

#endif
