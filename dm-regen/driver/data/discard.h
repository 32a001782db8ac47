/* SPDX-License-Identifier: GPL-2.0-only */
/* Discard and write-zeroes: regions that are covered wholly become unwritten. */
#ifndef RG_DRIVER_DATA_DISCARD_H
#define RG_DRIVER_DATA_DISCARD_H

#include "driver/data/datapath.h"

/* As a target's map(). */
int rg_map_discard(struct rg_datapath *path, struct bio *bio);

/*
 * For the flusher, after a drain. Even if that has failed, a discard can give a
 * full leg some space.
 */
void rg_serve_discards(struct rg_worker *worker, struct bio_list *bios,
		       int drain_error);

#endif
