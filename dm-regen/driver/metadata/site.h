/* SPDX-License-Identifier: GPL-2.0-only */
/* What the legs and the region map say of one stripe. */
#ifndef RG_DRIVER_METADATA_SITE_H
#define RG_DRIVER_METADATA_SITE_H

#include "format/place.h"

struct rg_metadata;

/* A stripe's place, and all else that decides how to handle it. */
struct rg_site {
	/* Never written: reads as zeros, whatever the legs hold. */
	bool fresh;
	/* Has recorded bad ranges. */
	bool has_bad_blocks;
	/* A crash may have torn it, and the resync has not been here yet. */
	bool unsynced;
	/* The same, and the user has not accepted its parity as it is. */
	bool doubted;
	/* The columns that are quicker to decode than to read, and as safe. */
	u32 slow;
	struct rg_place place;
};

/* Fails with -EIO unless the volume is running. */
int rg_locate(struct rg_metadata *meta, u64 stripe, struct rg_site *site);

#endif
