/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The stripe subsystem: locks stripes, and reads, writes, builds and verifies
 * them, whatever the code. The data path and background work call it, each
 * thread with a worker of its own (worker.h).
 *
 * All that its threads share is the range locks and what the code keeps.
 */
#ifndef RG_DRIVER_STRIPE_STRIPES_H
#define RG_DRIVER_STRIPE_STRIPES_H

#include "driver/metadata/metadata.h"
#include "driver/stripe/range_lock.h"
#include "driver/stripe/update.h"

struct rg_stripes;
struct rg_worker;

/*
 * What differs between linear codes and the shift-XOR code.
 *
 * Between rg_worker_begin() and finish(), a worker calls one of read(), write(),
 * build() and verify() for any number of stripes that it has locked. The work
 * may be put off until finish(). An error ends all of it: -EIO if the volume
 * is not running, -ENOSPC if a leg is full, -EOVERFLOW if the bad ranges are.
 */
struct rg_stripe_ops {
	/* Data lies on the legs as it is, so that a read may go there. */
	bool systematic;
	int (*init)(struct rg_stripes *stripes);
	void (*exit)(struct rg_stripes *stripes);

	/* Fills the part of @bio that lies in @stripe, or sets its status. */
	int (*read)(struct rg_worker *worker, u64 stripe, struct bio *bio);
	/* Needs an exclusive lock. @update must last until finish(). */
	int (*write)(struct rg_worker *worker, struct rg_update *update);
	/* Fills the homes that are not built. */
	int (*build)(struct rg_worker *worker, u64 stripe);
	/* Calls worker->examine() for every slice that may be inconsistent. */
	int (*verify)(struct rg_worker *worker, u64 stripe);
	int (*finish)(struct rg_worker *worker);

	/* Drops whatever is kept in memory of stripes [start, end). */
	void (*forget)(struct rg_stripes *stripes, u64 start, u64 end);

	/* On worker->recovery, as rg_slice_check() and rg_slice_complete(). */
	void (*check)(struct rg_worker *worker);
	void (*complete)(struct rg_worker *worker, bool confirmed);
};

extern const struct rg_stripe_ops rg_linear_ops, rg_mbr_ops;

struct rg_stripes {
	struct rg_array *array;
	struct rg_metadata *meta;
	const struct rg_geometry *geo;
	const struct rg_code *code;
	const struct rg_stripe_ops *ops;
	struct rg_range_locks range_locks;
	/* The operator has suspect slices decoded without confirmation. */
	bool trust_suspects;

	/* The rest is set by init(). See recover.h for units. */
	u32 unit_rows;
	u32 unit_blocks;
	/* The least that a worker needs. */
	u32 worker_blocks;
	u32 worker_buffers;
	struct rg_decoded *decoded;
	/*
	 * Without any of these columns, a sequential reader should leave a stripe
	 * to read() altogether. That does best with an arena of @reader_blocks.
	 */
	u32 read_ahead_columns;
	u32 reader_blocks;
	struct rg_read_ahead *read_ahead;
};

int rg_stripes_init(struct rg_stripes *stripes, struct rg_metadata *meta);
void rg_stripes_exit(struct rg_stripes *stripes);

static inline void rg_stripes_forget(struct rg_stripes *stripes, u64 start,
				     u64 end)
{
	if (stripes->ops->forget)
		stripes->ops->forget(stripes, start, end);
}

#endif
