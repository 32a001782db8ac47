/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Stripes of the shift-XOR code, which are read and written whole. A bad sector
 * costs its column. The stripes must be locked, and functions that return a
 * number fail as their counterparts for linear codes do.
 */
#ifndef RG_DRIVER_STRIPE_MBR_H
#define RG_DRIVER_STRIPE_MBR_H

#include "driver/stripe/worker.h"

/* The arena that a worker needs. */
u32 rg_mbr_blocks(const struct rg_volume *volume);

/* Keeps the last decoded stripes, so a sequential reader decodes each once. */
int rg_decoded_init(struct rg_volume *volume);
void rg_decoded_exit(struct rg_volume *volume);
void rg_decoded_forget(struct rg_volume *volume, u64 start, u64 end);

/* Copies blocks of a stripe to @position in @bio, or sets the bio's status. */
int rg_mbr_read(struct rg_worker *worker, u64 stripe, u32 offset, u32 count,
		struct bio *bio, u32 position);

/* Writes the worker's batch. */
int rg_mbr_write(struct rg_worker *worker);

/* Adds the runs that build a stripe, or fails with -ENODATA if it needs care. */
int rg_mbr_rebuild(struct rg_worker *worker, u64 stripe);

/* On worker->recovery, as rg_slice_check() and rg_slice_complete() are. */
void rg_mbr_check(struct rg_worker *worker);
void rg_mbr_complete(struct rg_worker *worker, bool confirmed);

#endif
