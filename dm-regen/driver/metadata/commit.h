/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Makes things durable, in the order that recovery relies on: data and its
 * checksums, then the state of the legs, then the map, then the log's tail.
 *
 * Every function here fails with -EIO, and only if the volume is not running.
 * They take meta->lock, and may be called with a range lock held.
 */
#ifndef RG_DRIVER_METADATA_COMMIT_H
#define RG_DRIVER_METADATA_COMMIT_H

#include "driver/metadata/metadata.h"

/* Brings the superblocks up to date with the volume's state. */
int rg_commit_supers(struct rg_metadata *meta);

/*
 * With meta->lock held: the generation that @leg claims for the volume @uuid, or
 * 0. It is not verified, so it may only be a reason to hold back.
 */
u64 rg_peek_generation(struct rg_metadata *meta, unsigned int leg,
		       const u8 *uuid);

/* Fails the volume, and says so, if the legs are ahead of its state. */
bool rg_check_overtaken(struct rg_metadata *meta);

/* As rg_commit_supers(), and marks the volume active. Comes before every write of data. */
int rg_activate(struct rg_metadata *meta);

enum rg_sync_level {
	/* Finished writes outside open regions become durable. */
	RG_SYNC_WRITES,
	/* And the log lets go of them. */
	RG_SYNC_RETIRE,
	/* The legs are flushed even if no transaction has written to them. */
	RG_SYNC_ALL,
};

int rg_sync(struct rg_metadata *meta, enum rg_sync_level level);

/*
 * Waits for all transactions so far and retires them. Whatever is written
 * outside the log needs this before it is relied on: a replay of older records
 * would undo it. The caller has no transaction.
 */
int rg_checkpoint(struct rg_metadata *meta);

int rg_save_map(struct rg_metadata *meta);

/* As rg_store_scrub_leg(). Fails with -EAGAIN too, if that costs the leg. */
int rg_scrub_metadata(struct rg_metadata *meta, unsigned int leg, bool repair,
		      u32 *damaged);

/* Makes the progress of rebuilding and scrubbing durable. */
int rg_save_progress(struct rg_metadata *meta);

/* Clears the intent bits of regions that have been quiet since the last call. */
int rg_sweep(struct rg_metadata *meta);

/* Marks the volume clean. Follows a checkpoint, with no writer left. */
int rg_deactivate(struct rg_metadata *meta);

/*
 * With meta->lock held: waits for the store's writes, flushes if asked to, and
 * records the failure of any leg.
 */
int rg_await_metadata(struct rg_metadata *meta, const struct rg_legs *flush);

#endif
