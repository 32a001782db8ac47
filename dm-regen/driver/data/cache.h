/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The write cache: our own copies of acknowledged writes, gathered by stripe.
 * Parity is computed from these copies, so the caller may do as it likes with
 * its buffer. A block stays here until it is written in place.
 *
 * A stripe is gathering, then ready, then with a writer. It becomes ready when
 * it is full, old or in the way, or when a flush wants it. New blocks for a
 * stripe that is with a writer wait until that writer is done. What a writer
 * cannot store becomes ready again, and waits for the legs to come back.
 *
 * Groups of consecutive stripes are spread over shards, each with its own lock.
 * Memory belongs to all shards together, and is taken and freed without a lock.
 */
#ifndef RG_DRIVER_DATA_CACHE_H
#define RG_DRIVER_DATA_CACHE_H

#include <linux/bio.h>
#include <linux/wait.h>

#include "driver/data/slots.h"
#include "driver/legs/arena.h"
#include "driver/stripe/range_lock.h"
#include "driver/stripe/update.h"
#include "format/ondisk.h"

#define RG_SHARD_BITS 4
#define RG_SHARDS (1 << RG_SHARD_BITS)

struct rg_datapath;

struct rg_chain {
	struct rg_block *first;
	struct rg_block *last;
	u32 count;
};

struct rg_stripe {
	struct hlist_node hash;
	/* In its shard's gathering, ready or writing list. */
	struct list_head link;
	u64 number;
	struct rg_chain dirty;
	/* The writer's, until it gives the stripe back. */
	struct rg_chain taken;
	/* Flips when a writer takes it; the dirty blocks have the same. */
	bool turn;
	bool ready;
	/* Its place among the ready stripes of all shards. */
	u32 ticket;
	/* How many stripes the cache had opened when this was last written. */
	u32 touched;
	unsigned long first_write;
	unsigned long last_write;
};

struct rg_shard {
	/* Guards the shard, and its stripes and blocks that are not taken. */
	spinlock_t lock;
	struct hlist_head *block_table;
	struct hlist_head *stripe_table;
	/* The least recently written first. */
	struct list_head gathering;
	/* In the order of their tickets. */
	struct list_head ready;
	struct list_head writing;
	/* For a look without the lock: of the first ready stripe, or 0. */
	u32 first_ticket;
	u32 nr_blocks;
	/* Counts the drains, and the blocks from before the last one began. */
	u32 epoch;
	u32 nr_old;
	/* The blocks that the sync log lacks, the longest waiting first. */
	struct list_head unsynced;
	u32 nr_unsynced;
	/* Such a block has left: one from before that drain, or from after. */
	bool old_escaped;
	bool new_escaped;
} ____cacheline_aligned_in_smp;

struct rg_tally {
	atomic_t stripes;
	atomic_t blocks;
};

struct rg_cache {
	struct rg_arena *arena;
	u32 nr_blocks;
	u32 nr_stripes;
	/* This many more of each are kept for what a recovery brings back. */
	u32 kept;
	struct rg_block *blocks;
	struct rg_stripe *stripes;
	struct hlist_head *tables;
	u32 block_bits;
	u32 stripe_bits;
	u32 group_shift;
	/* A thin leg was full: writers rest until rg_cache_retry(). */
	bool stalled;

	/* The slots in use or spoken for: stripes above bit 32, blocks below. */
	atomic64_t used ____cacheline_aligned_in_smp;
	struct rg_slots block_slots;
	struct rg_slots stripe_slots;
	struct rg_tally gathering;
	struct rg_tally ready;
	atomic_t opened;
	atomic_t tickets;
	/* Writes that found no room and are not in the cache yet. */
	atomic_t held_up;

	wait_queue_head_t space ____cacheline_aligned_in_smp;
	wait_queue_head_t drained;
	/* Keeps writers from taking consecutive stripes in turns. */
	spinlock_t take_lock;
	/* Under that lock: those that writers have. */
	u32 batches;

	struct rg_shard shards[RG_SHARDS];
};

struct rg_writeback {
	unsigned int count;
	struct rg_stripe *stripes[RG_RANGE_SPANS];
};

/* Copies of blocks, on their way to the sync log. */
struct rg_capture {
	u8 *data;
	u32 room;
	u32 count;
	u64 numbers[RG_SYNC_ENTRIES];
};

int rg_cache_init(struct rg_datapath *path);
void rg_cache_exit(struct rg_cache *cache);

/*
 * Stores up to RG_MAX_BIO_BLOCKS blocks from @bio, or zeros if it is NULL. May
 * wait for room, and fails with -EIO or -ENOSPC if none can be made.
 */
int rg_cache_write(struct rg_datapath *path, struct bio *bio, u64 block,
		   u32 count);

/* Copies the blocks that it holds into @bio, if given, and counts them. */
u32 rg_cache_read(struct rg_datapath *path, struct bio *bio, u64 block,
		  u32 count);

/*
 * Takes the stripes that have been ready for longest, and sorts them by number.
 * False if there are none.
 */
bool rg_cache_take(struct rg_datapath *path, struct rg_writeback *writeback);
/* While the writer still holds its range lock. Keeps the blocks after an @error. */
void rg_cache_give_back(struct rg_datapath *path,
			struct rg_writeback *writeback, int error);

/* Lets the writers try again after a leg was full. */
void rg_cache_retry(struct rg_cache *cache);
/* Tells those who wait for the writers that the volume has failed. */
void rg_cache_wake(struct rg_cache *cache);
/* Why nothing can be written at present: -EIO, -ENOSPC or 0. */
int rg_cache_blocked(struct rg_datapath *path);
/* The first of @stripes of which it has a block, or their end. */
u64 rg_cache_first_held(struct rg_cache *cache, struct rg_span stripes);
u32 rg_cache_count(const struct rg_cache *cache);

/* Makes ready what has waited long enough. */
void rg_cache_age(struct rg_datapath *path);

/*
 * Only one drain runs at a time. It is done when all blocks from before are,
 * and may be given up.
 */
void rg_cache_begin_drain(struct rg_datapath *path);
bool rg_cache_drained(struct rg_datapath *path);
/* All that the last drain has waited for is durable. */
void rg_cache_secure(struct rg_cache *cache);

/*
 * These copy the blocks that the sync log lacks, or some given ones, and fail if
 * any has left or does not fit. What they have copied counts as being in the log
 * even then.
 */
bool rg_cache_capture_all(struct rg_cache *cache, struct rg_capture *capture);
bool rg_cache_capture(struct rg_datapath *path, struct rg_capture *capture,
		      u64 block, u32 count);
u32 rg_cache_count_unsynced(const struct rg_cache *cache);
/* Whether a block that the log lacks has left, and is not secured. */
bool rg_cache_has_escaped(struct rg_cache *cache);
/* Stores a block of the sync log, unless it holds a newer one. Never waits. */
int rg_cache_restore(struct rg_datapath *path, u64 block, const u8 *data);

#endif
