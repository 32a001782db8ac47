/* SPDX-License-Identifier: GPL-2.0-only */
/* From the caller's bio into the cache, and from the cache to the legs. */
#ifndef RG_DRIVER_DATA_WRITE_H
#define RG_DRIVER_DATA_WRITE_H

#include "driver/stripe/worker.h"

/* Caches blocks as rg_cache_write() does, unless the volume is not running. */
int rg_accept_write(struct rg_volume *volume, struct bio *bio, u64 block,
		    u32 count);

/* Ends a write that has been accepted or refused, after a flush if need be. */
void rg_end_write(struct rg_volume *volume, struct bio *bio, int error);

/* Writes one batch of ready stripes; false if there were none. */
bool rg_write_batch(struct rg_worker *worker);

/* Fills the rest of every open region with zeros. Holds no range lock on entry. */
int rg_close_regions(struct rg_worker *worker);

/* An acknowledged write to @stripe cannot be stored. */
void rg_lose_write(struct rg_volume *volume, u64 stripe);

#endif
