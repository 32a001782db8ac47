/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The checksum table of a running volume, by the rules in format/checksums.h: a
 * cache of its blocks. Changes go to the legs with the next flush of all legs,
 * and until then the journal or an intent bit stands for them.
 *
 * Call these only for a volume with checksums, and without meta->lock unless they
 * say otherwise. Those that may wait fail with -EIO if the volume is not running.
 */
#ifndef RG_DRIVER_METADATA_CHECKSUMS_H
#define RG_DRIVER_METADATA_CHECKSUMS_H

#include <linux/wait.h>
#include <linux/workqueue.h>

#include "format/checksums.h"
#include "driver/legs/runs.h"

/* How many checksums a caller may keep on its stack. */
#define RG_CHECKSUM_BATCH 32U

struct rg_metadata;
struct rg_checksum_loader;
struct rg_checksum_slot;

struct rg_checksums {
	/* The memory of all this, in blocks. */
	u32 blocks;
	u32 nr_slots;
	struct rg_checksum_slot *slots;
	struct rg_disk_checksums *contents;
	u32 nr_loaders;
	struct rg_checksum_loader *loaders;
	struct workqueue_struct *load_queue;
	u32 hash_bits;

	/* Guards the slots and all below. No other lock is taken under it. */
	spinlock_t lock;
	struct hlist_head *table;
	/* Slots that nobody holds, the least recently used first. */
	struct list_head idle;
	wait_queue_head_t idle_wait;
	struct list_head queued;
	/* Those, and the ones that the loaders have. */
	u32 nr_loading;
	struct list_head resting_loaders;
	struct list_head dirty;
	/* Those, and the ones in @saving. */
	u32 nr_unsaved;

	/* Under meta->lock: on their way to the legs. */
	struct rg_checksum_slot **saving;
	u32 nr_saving;
	struct rg_io save_io;
	u32 save_blocks;
};

/* Takes about @blocks of memory. rg_checksums_exit() is due even if this fails. */
int rg_checksums_init(struct rg_metadata *meta, u32 blocks);
void rg_checksums_exit(struct rg_metadata *meta);
/* With meta->lock held, after a recovery: drops all that it has. */
void rg_checksums_reset(struct rg_metadata *meta);
/* Waits for the loads, which the watchdog must still be there to end. */
void rg_checksums_stop(struct rg_metadata *meta);

/*
 * To check blocks from @leg, one replica on another leg will do. A mismatch then
 * proves nothing. With RG_NO_LEG all replicas are asked, and the answer is final.
 */
int rg_checksums_get(struct rg_metadata *meta, struct rg_entries entries,
		     unsigned int leg, u32 *checksums);
/* Begins to load what that would, and never waits. */
void rg_checksums_prefetch(struct rg_metadata *meta, struct rg_entries entries,
			   unsigned int leg);

/*
 * The stripe must be locked. NULL @checksums makes the entries unknown. Those of
 * blocks just @written are saved even if unchanged, so that the cost of a write does
 * not depend on its bytes. Returns 1 if a known entry has changed.
 */
int rg_checksums_set(struct rg_metadata *meta, struct rg_entries entries,
		     const u32 *checksums, bool written);

/* Has the entries of @stripe written again: all, or those that a replica lacks. */
int rg_checksums_rewrite(struct rg_metadata *meta, u64 stripe, bool all);

/* Whether anything waits for a flush, and whether that is due. */
bool rg_checksums_dirty(struct rg_metadata *meta);
bool rg_checksums_filling(struct rg_metadata *meta);
/* With meta->lock held, before a flush of all legs, and after it in any case. */
void rg_checksums_flush_begins(struct rg_metadata *meta);
void rg_checksums_flush_ended(struct rg_metadata *meta);

/* The rest is in checksum_runs.c, and does nothing without checksums. */
void rg_checksums_prefetch_runs(struct rg_metadata *meta,
				const struct rg_runs *runs);
/* Within their transaction: @runs, or only the guarded ones, are in place. */
int rg_checksums_note_writes(struct rg_metadata *meta,
			     const struct rg_runs *runs, bool all);
/* @run holds what its blocks ought to, and no transaction says so. */
int rg_checksums_adopt(struct rg_metadata *meta, const struct rg_run *run);
/* For a stripe in doubt. */
int rg_checksums_forget(struct rg_metadata *meta, u64 stripe);
/* Brings the entries of @stripe to the legs that are being rebuilt. */
int rg_checksums_build(struct rg_metadata *meta, u64 stripe);

#endif
