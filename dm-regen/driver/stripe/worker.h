/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * All that one thread needs to work on stripes, taken in advance. Nothing here
 * is shared, so nothing is locked, and no worker waits for another's memory.
 */
#ifndef RG_DRIVER_STRIPE_WORKER_H
#define RG_DRIVER_STRIPE_WORKER_H

#include "code/slice.h"
#include "driver/stripe/batch.h"
#include "driver/stripe/read_ahead.h"
#include "driver/stripe/stripes.h"

#define RG_WORKER_HOLDS 32

/* One slice with all its units; see recover.h. */
struct rg_recovery {
	struct rg_site site;
	u32 view;
	u32 index;
	/* Units in all and in a column, and the length of one. */
	u32 units;
	u32 rows;
	u32 blocks;
	struct rg_slice slice;

	/* Some home failed to read them, and of those: gave wrong contents. */
	struct rg_symbols unreadable;
	struct rg_symbols corrupt;
	/* Listed as unreadable or invalid, and as invalid. */
	struct rg_symbols marked;
	struct rg_symbols invalid;
	/* The check has corrected them in memory. */
	struct rg_symbols wrong;
	/* RG_SUSPECT, RG_UNCHECKED or RG_GOOD: what the list should say. */
	enum rg_bad_kind suspicion;
	bool was_suspected;
	/* Every unit was read. */
	bool all_read;

	enum rg_verdict verdict;
	unsigned int culprit;
	/* The parity on the legs may not be that of the data. */
	bool parity_untrusted;
	/* For the shift-XOR code: worker->buffers hold the sequences. */
	bool decoded;
	/* Of what was read, to tell whether the check or a decode has changed it. */
	u32 checksums[RG_MAX_SYMBOLS];
	/* Where each corrupt unit came from. */
	u8 sources[RG_MAX_SYMBOLS];
};

/* The legs that have returned wrong blocks, and the blocks that span those. */
struct rg_mismatches {
	struct rg_legs legs;
	struct rg_span blocks[RG_MAX_MEMBERS];
};

struct rg_worker {
	struct rg_stripes *stripes;
	/* As in @stripes. */
	struct rg_array *array;
	struct rg_metadata *meta;
	const struct rg_geometry *geo;
	const struct rg_code *code;

	/* The subsystem that uses it, and what that sets for the operations. */
	void *owner;
	/* read(): whether blocks that cannot be decoded are of no concern. */
	bool (*is_cached)(struct rg_worker *worker, u64 block, u32 count);
	/* read(): the bio continues earlier ones, and more are likely to follow. */
	bool sequential;
	/* verify() */
	int (*examine)(struct rg_worker *worker, u64 stripe, u32 slice);
	/* build(): a full list of bad ranges may be made coarser. */
	bool may_coarsen;

	struct rg_planner *planner;
	struct rg_range range;
	struct rg_io io;
	/* Of the arena, after the room for record headers. */
	u32 blocks;
	u32 used_blocks;
	/* All that was ever taken, to learn what a kind of work needs. */
	u64 taken_blocks;
	struct rg_runs runs;
	/* Of the last rg_await_reads(). */
	struct rg_mismatches mismatches;
	/* Some block since the last reset had no checksum. */
	bool met_unknown;
	struct rg_ticket ticket;
	struct rg_batch batch;
	struct rg_recovery recovery;
	u32 nr_holds;
	struct rg_read_ahead_hold holds[RG_WORKER_HOLDS];
	/* Shift-XOR stripes whose runs have yet to be written. */
	u32 pending_stripes;
	struct rg_site site;
	struct rg_symbols symbols;
	/* Room for the buffers of any plan, or the sequences of a stripe. */
	u8 **buffers;
	struct rg_block *by_slice[RG_MAX_CHUNK_BLOCKS];
	u16 given_index[RG_MAX_SYMBOLS];
	/* The owner's. */
	u64 private[];
};

/* The arena is made larger than @blocks if the code needs it. */
struct rg_worker *rg_worker_create(struct rg_stripes *stripes, u32 blocks,
				   void *owner, size_t private_bytes);
void rg_worker_destroy(struct rg_worker *worker);
/* In blocks, with its record headers, its own structure and its planner. */
u32 rg_worker_cost(const struct rg_stripes *stripes, u32 blocks,
		   size_t private_bytes);

/* Comes before the stripe operations; see stripes.h. */
void rg_worker_begin(struct rg_worker *worker);

static inline void *rg_worker_private(struct rg_worker *worker)
{
	return worker->private;
}

/* A block for each leg. The first also serves as scratch between writes. */
static inline void *rg_worker_headers(struct rg_worker *worker)
{
	return worker->io.arena->base + rg_bytes(worker->blocks);
}

/* There must be room for it. */
static inline u8 *rg_worker_take(struct rg_worker *worker, u32 blocks)
{
	u8 *memory = worker->io.arena->base + rg_bytes(worker->used_blocks);

	worker->used_blocks += blocks;
	worker->taken_blocks += blocks;
	return memory;
}

/* Frees all that was taken. */
static inline void rg_worker_reset(struct rg_worker *worker)
{
	worker->used_blocks = 0;
	worker->pending_stripes = 0;
	worker->met_unknown = false;
	rg_runs_clear(&worker->runs);
	rg_io_renew(&worker->io);
}

/* Adds a read of @count blocks at @offset in @home of @stripe, which is built. */
void rg_read_home(struct rg_worker *worker, u64 stripe,
		  const struct rg_home *home, u32 offset, u8 *data, u32 count);
/*
 * True if all was read and agrees with its checksums. If not, rg_home_failed() errs
 * on the safe side.
 */
bool rg_await_reads(struct rg_worker *worker);
bool rg_home_failed(const struct rg_worker *worker, const struct rg_home *home,
		    u32 offset, u32 count);

enum rg_write_kind {
	/* To the built homes of a stripe that has contents. */
	RG_OVERWRITE,
	/* To the built homes, where a crash in between does no harm. */
	RG_UNGUARDED,
	/* To the homes that are still to be built. */
	RG_BUILD,
};

/* Adds runs for @count blocks at @offset in @column. */
void rg_write_column(struct rg_worker *worker, const struct rg_place *place,
		     u32 column, u32 offset, const u8 *data, u32 count,
		     enum rg_write_kind kind);

/* The most runs that it adds for all the columns of a stripe, whole. */
static inline u32 rg_stripe_runs(const struct rg_worker *worker)
{
	return (worker->geo->columns + RG_MAX_HOMES - RG_MAX_COLUMNS) *
	       (worker->geo->symbol_gap ? worker->code->rows : 1);
}

/* Writes the runs as one transaction; see rg_journal_write(). */
int rg_write_guarded(struct rg_worker *worker);

/*
 * Writes the runs outside any transaction. True if all went well. If the arena
 * is tainted then, nothing in it may change any more.
 */
bool rg_write_directly(struct rg_worker *worker, blk_opf_t flags);

#endif
