/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Lets a crashed volume be read without being written: for each block that
 * recovery would overwrite, where its new contents lie in the log.
 */
#ifndef RG_FORMAT_OVERLAY_H
#define RG_FORMAT_OVERLAY_H

#include "port.h"

struct rg_overlay_entry {
	u64 key;
	u32 order;
	u32 source;
};

struct rg_overlay {
	struct rg_overlay_entry *entries;
	u32 count;
	u32 capacity;
};

/* A later entry for the same block wins. */
int rg_overlay_add(struct rg_overlay *overlay, unsigned int leg, u64 block,
		   u32 source);
/* Call after the last add and before the first lookup. */
void rg_overlay_finish(struct rg_overlay *overlay);
void rg_overlay_clear(struct rg_overlay *overlay);

/* The block of @leg to read in place of @block; mostly @block itself. */
u64 rg_overlay_lookup(const struct rg_overlay *overlay, unsigned int leg,
		      u64 block);

#endif
