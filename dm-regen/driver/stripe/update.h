/* SPDX-License-Identifier: GPL-2.0-only */
/* New contents for some blocks of one stripe. */
#ifndef RG_DRIVER_STRIPE_UPDATE_H
#define RG_DRIVER_STRIPE_UPDATE_H

#include <linux/types.h>

#include "format/zones.h"

struct rg_block {
	struct rg_block *next;
	/* For the stripe operations' own use. */
	struct rg_block *next_in_slice;
	u8 *data;
	/* Within the stripe. */
	u32 offset;

	/* The write cache's own. */
	bool turn;
	/* How many drains had begun when it came. */
	u32 epoch;
	/* The pointer to it in the block before, if there is one. */
	struct rg_block **link;
	u64 number;
	struct hlist_node hash;
	/* Empty once the sync log has it, or a newer twin stands for it. */
	struct list_head unsynced;
};

struct rg_update {
	u64 stripe;
	/* A list of @count, in any order. */
	struct rg_block *blocks;
	u32 count;
	/* The stripe has no contents yet: all its other blocks become zeros. */
	bool fresh;
	/* Set if the stripe is so damaged that some block cannot be stored. */
	bool lost;

	/* The data path's own. @stripe is one of the places on this route. */
	u64 volume_stripe;
	struct rg_route route;
};

#endif
