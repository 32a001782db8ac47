/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * One loaded table.
 *
 * Writes are copied into the cache and acknowledged. Writers take stripes from
 * it in batches: read, compute, log, write in place. Reads go straight to the
 * legs unless they need decoding, which readers do. The flusher serves flushes
 * and discards and keeps house, and background lanes rebuild and scrub.
 *
 * Locks, outermost first:
 *
 *   control      start, stop and messages
 *   range lock   stripes
 *   meta_lock    the store and all I/O on metadata; its holder never waits for
 *                a range lock or a transaction
 *   health_lock  changes to the set of legs, and the store's planner
 *   lock         state, regions and journal; never taken in an interrupt
 */
#ifndef RG_DRIVER_VOLUME_H
#define RG_DRIVER_VOLUME_H

#include <linux/device-mapper.h>

#include "format/place.h"
#include "format/store.h"
#include "driver/background/scheduler.h"
#include "driver/legs/bad_blocks.h"
#include "driver/data/cache.h"
#include "driver/stripe/range_lock.h"
#include "driver/data/worker_pool.h"
#include "driver/data/flush.h"
#include "driver/legs/health.h"
#include "driver/metadata/journal.h"
#include "driver/legs/device.h"
#include "driver/metadata/meta_io.h"
#include "driver/data/read.h"
#include "driver/metadata/regions.h"
#include "driver/legs/watchdog.h"

#define DM_MSG_PREFIX "regen"

#define rg_log(level, volume, text, ...)                              \
	level("%s: " text, dm_table_device_name((volume)->ti->table), \
	      ##__VA_ARGS__)

/* The longest read or write that is handled as one. */
#define RG_MAX_BIO_BLOCKS 256

struct rg_leg {
	/* Both NULL for a leg that the table lacks. */
	struct dm_dev *dev;
	struct rg_device *device;
	/* As the table spells it, for messages. */
	char name[48];
	/* Its driver refused to open it for writing. */
	bool write_protected;
	/* Failed by a message, so it does not come back by itself. */
	bool banned;
	/* Its replacement has taken over. */
	bool retired;
	/* Under meta_lock: timed out on metadata, so is not waited for again. */
	bool hung;
	struct rg_leg_errors errors;
	struct rg_leg_pace pace;
};

enum rg_mode {
	/* Loaded, or being opened. */
	RG_CLOSED,
	RG_RUNNING,
	/* Too many legs are gone. This counts as a crash; see lifecycle.c. */
	RG_BROKEN,
};

struct rg_options {
	unsigned int timeout;
	bool copy_reads;
	bool min_rate_given;
	bool max_rate_given;
};

struct rg_volume {
	struct dm_target *ti;
	/* In the list of all volumes. */
	struct list_head link;
	struct rg_options options;
	struct rg_request request;
	bool readonly;
	const struct rg_geometry *geo;
	const struct rg_code *code;

	struct mutex control;
	/* Has been its device's live table, and has been started as such. */
	bool was_live;
	bool started;
	/* The machine is going down or to sleep; see power.h. */
	bool frozen;
	/* Suspended, or about to be: no new work may be queued. */
	bool stopping;

	struct mutex meta_lock;
	struct rg_store *store;
	struct rg_meta_io meta_io;
	struct rg_disk_map *meta_block;

	struct mutex health_lock;
	/* Entries change places, under all locks, when a replacement is done. */
	struct rg_leg *legs[RG_MAX_MEMBERS];

	spinlock_t lock;
	enum rg_mode mode;
	struct rg_state state;
	/* The progress that is known to be durable, for the superblocks. */
	struct rg_progress saved;
	struct rg_legs live;
	/* While the volume is broken: the legs that did not answer last time. */
	struct rg_legs unresponsive;
	bool needs_stale;
	/* Running, all legs in sync, nothing bad: the layout tells all. */
	bool plain;
	/* Counts changes of mode and of the set of legs. */
	u32 view;
	/* Changes of state so far, and how many the superblocks hold. */
	u64 changes;
	u64 committed;
	/* Copies from the store, which the status cannot wait for. */
	u64 generation;
	u8 uuid[RG_UUID_BYTES];
	/* A check writes nothing for a while, so this is no change as yet. */
	bool scrub_unsaved;
	struct rg_regions regions;
	struct rg_journal journal;

	/* An enum rg_unflushed. */
	atomic_t unflushed;
	/*
	 * Batches that have left the cache without being logged, and how many of
	 * them a flush has made durable since. A crash loses the difference.
	 */
	atomic_t exposed;
	int secured;
	/* An acknowledged write is gone, so no flush may succeed any more. */
	bool lost_writes;
	/* A thin leg was full at @last_full, which is not long ago. */
	bool no_space;
	unsigned long last_full;
	unsigned long last_io;
	unsigned long last_write;

	struct rg_range_locks range_locks;
	/* A reload slots it on, with whatever it still holds. */
	struct rg_cache *cache;
	struct rg_worker_pool writers;
	struct rg_reads reads;
	struct rg_flusher flusher;
	struct rg_background background;
	struct rg_watchdog watchdog;
	struct rg_decoded *decoded;
	struct work_struct event;

	/* For rg_revive(). */
	struct rg_range revival_range;
	struct rg_legs legs_seen;
	int revival_error;

	struct rg_leg leg_pool[RG_MAX_MEMBERS];
};

static inline struct rg_device *rg_device_of(struct rg_volume *volume,
					     unsigned int leg)
{
	return READ_ONCE(volume->legs[leg])->device;
}

static inline bool rg_leg_unwritable(const struct rg_volume *volume,
				     const struct rg_leg *leg)
{
	return leg->dev && !volume->readonly &&
	       (leg->write_protected || bdev_read_only(leg->dev->bdev));
}

static inline bool rg_running(const struct rg_volume *volume)
{
	return READ_ONCE(volume->mode) == RG_RUNNING;
}

/* With the lock held: has the next rg_commit_supers() save the scrub's state. */
static inline void rg_save_scrub(struct rg_volume *volume)
{
	volume->changes += volume->scrub_unsaved;
	volume->scrub_unsaved = false;
}

/* Tells user space to look at the status. */
static inline void rg_raise_event(struct rg_volume *volume)
{
	schedule_work(&volume->event);
}

static inline u64 rg_bio_block(const struct bio *bio)
{
	return bio->bi_iter.bi_sector / RG_BLOCK_SECTORS;
}

static inline u32 rg_bio_blocks(const struct bio *bio)
{
	return bio->bi_iter.bi_size >> RG_BLOCK_SHIFT;
}

/* The stripe that holds @block of the volume, and the offset within it. */
static inline u64 rg_stripe_of(const struct rg_volume *volume, u64 block,
			       u32 *offset)
{
	return div_u64_rem(block, volume->geo->stripe_blocks, offset);
}

#endif
