/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The data path: what becomes of a caller's bio. The target calls it, and
 * background work looks at how busy it is. It calls the stripes, the metadata
 * and the legs.
 *
 * Writes are copied into the cache and acknowledged. Writers take stripes from
 * it in batches: read, compute, log, write in place. Reads go straight to the
 * legs unless they need decoding, which readers do. The flusher serves flushes
 * and discards, and keeps house.
 */
#ifndef RG_DRIVER_DATA_DATAPATH_H
#define RG_DRIVER_DATA_DATAPATH_H

#include "driver/data/budget.h"
#include "driver/data/cache.h"
#include "driver/data/flush.h"
#include "driver/data/mover.h"
#include "driver/data/read.h"
#include "driver/data/sync_log.h"
#include "driver/stripe/bio_copy.h"
#include "driver/stripe/worker.h"

/* The longest read or write that is handled as one. */
#define RG_MAX_BIO_BLOCKS 256

/* The cache, the reads and the flusher have their own locks. The rest needs none. */
struct rg_datapath {
	struct rg_stripes *stripes;
	struct rg_metadata *meta;
	struct rg_array *array;
	const struct rg_geometry *geo;
	const struct rg_code *code;
	bool copy_reads;
	struct rg_budget budget;

	/* A reload hands it on, with whatever it still holds. */
	struct rg_cache *cache;
	struct rg_worker_pool writers;
	struct rg_reads reads;
	struct rg_partials partials;
	struct rg_flusher flusher;
	struct rg_mover mover;
	struct rg_sync_log sync_log;

	/* An enum rg_unflushed. */
	atomic_t unflushed;
	/*
	 * Batches that have left the cache without being logged, and how many of
	 * them a full flush has made durable since. A crash loses the difference,
	 * but for what the sync log holds.
	 */
	atomic_t exposed;
	int secured;
	/* An acknowledged write is gone, so no flush may succeed any more. */
	bool lost_writes;
	unsigned long last_io;
	unsigned long last_write;
};

/* rg_worker_private() of the workers here. */
struct rg_data_scratch {
	struct rg_writeback writeback;
	struct rg_update updates[RG_RANGE_SPANS];
	u32 open_regions[RG_OPEN_REGIONS];
	struct rg_capture capture;
};

/* rg_datapath_exit() is due even if this fails. */
int rg_datapath_init(struct rg_datapath *path, struct rg_stripes *stripes);
void rg_datapath_exit(struct rg_datapath *path);

/* After the store's recovery, which treats unflushed writes as a crash would. */
int rg_datapath_recovering(struct rg_datapath *path);
/* Takes over the writes of the same volume's last table, which has stopped. */
void rg_datapath_inherit(struct rg_datapath *path, struct rg_datapath *old);
/* After a stop: whether acknowledged writes are gone, or will go with it. */
bool rg_datapath_at_a_loss(struct rg_datapath *path);
/* Once the array is stopping. Leaves the legs clean if it can. */
void rg_datapath_stop(struct rg_datapath *path);
/* While a writable volume runs. */
void rg_datapath_each_second(struct rg_datapath *path);

#endif
