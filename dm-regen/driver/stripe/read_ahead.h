/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A few decoded stripes of a linear code. Decoding one chunk reads most of its
 * stripe, so a sequential reader of a degraded volume has the stripe decoded
 * whole, once, and takes its other requests from here.
 *
 * An entry is held only under a shared lock on its stripe, and whoever changes a
 * stripe forgets it. The first holder fills the entry, and the others wait. A
 * worker finishes all its filling before it waits, so none waits in a circle.
 */
#ifndef RG_DRIVER_STRIPE_READ_AHEAD_H
#define RG_DRIVER_STRIPE_READ_AHEAD_H

#include "format/geometry.h"

struct bio;
struct rg_read_ahead;
struct rg_read_ahead_entry;

/* One request's hold on the entry of one stripe. */
struct rg_read_ahead_hold {
	struct rg_read_ahead_entry *entry;
	struct bio *bio;
	u64 stripe;
	/* Whether this is the holder that fills it, and how far that has come. */
	bool fills;
	u32 filled_blocks;
};

/* Whether stripes are small enough to keep, and have more than one chunk. */
bool rg_read_ahead_suits(const struct rg_geometry *geo);
struct rg_read_ahead *rg_read_ahead_create(const struct rg_geometry *geo);
/* These two take NULL as well. */
void rg_read_ahead_destroy(struct rg_read_ahead *ahead);
void rg_read_ahead_forget(struct rg_read_ahead *ahead, u64 start, u64 end);

/* False if every entry is held for some other stripe. */
bool rg_read_ahead_hold(struct rg_read_ahead *ahead, u64 stripe,
			struct bio *bio, struct rg_read_ahead_hold *hold);
/* Stores @blocks blocks at @offset in the stripe, each of them once. */
void rg_read_ahead_fill(struct rg_read_ahead_hold *hold, u32 offset,
			const u8 *data, u32 blocks);
/* For every hold, when it will fill no more. */
void rg_read_ahead_end_fill(struct rg_read_ahead *ahead,
			    const struct rg_read_ahead_hold *hold);
/* Waits, and fills the bio's part. False if the stripe was not decoded. */
bool rg_read_ahead_copy(struct rg_read_ahead *ahead,
			const struct rg_read_ahead_hold *hold);
void rg_read_ahead_release(struct rg_read_ahead *ahead,
			   const struct rg_read_ahead_hold *hold);

#endif
