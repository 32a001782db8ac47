/* SPDX-License-Identifier: GPL-2.0-only */
/* Discard and write-zeroes: regions that are covered wholly become unwritten. */
#ifndef RG_TARGET_DISCARD_H
#define RG_TARGET_DISCARD_H

#include "target/worker.h"

/* As a target's map(). */
int rg_map_discard(struct rg_volume *volume, struct bio *bio);

/*
 * For the flusher, after a drain. Ends the bios, or moves them to @flushes if
 * they ask for FUA.
 */
void rg_serve_discards(struct rg_worker *worker, struct bio_list *bios,
		       struct bio_list *flushes);

#endif
