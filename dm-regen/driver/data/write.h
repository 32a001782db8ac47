/* SPDX-License-Identifier: GPL-2.0-only */
/* From the caller's bio into the cache, and from the cache to the legs. */
#ifndef RG_DRIVER_DATA_WRITE_H
#define RG_DRIVER_DATA_WRITE_H

#include "driver/data/datapath.h"

/* Caches blocks as rg_cache_write() does, unless the volume is not running. */
int rg_accept_write(struct rg_datapath *path, struct bio *bio, u64 block,
		    u32 count);

/* What to tell a caller whose write or flush has ended with @error. */
blk_status_t rg_write_status(struct rg_datapath *path, int error);

/* Ends a write that has been accepted or refused, after a flush if need be. */
void rg_end_write(struct rg_datapath *path, struct bio *bio, int error);

/* Writes one batch of ready stripes; false if there were none. */
bool rg_write_batch(struct rg_worker *worker);

/* Fills the rest of every open region with zeros. Holds no range lock on entry. */
int rg_close_regions(struct rg_worker *worker);

#endif
