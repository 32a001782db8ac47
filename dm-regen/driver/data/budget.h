/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Divides a volume's memory among the caches and the workers. This is all
 * that bounds the work in flight. Sizes are in blocks.
 */
#ifndef RG_DRIVER_DATA_BUDGET_H
#define RG_DRIVER_DATA_BUDGET_H

#include <linux/types.h>

struct rg_geometry;
struct rg_stripes;

struct rg_budget {
	/* From the table; 0 for the default. */
	u32 asked_mib;
	/* All that follows. It is more than was asked if the code needs more. */
	u32 blocks;

	u32 cache_blocks;
	u32 cache_stripes;
	/* The most that a writer takes from the cache at once. */
	u32 batch_blocks;
	/* Numbers of workers, and their arenas. The flusher's is a writer's. */
	u32 writers;
	u32 writer_blocks;
	u32 readers;
	u32 reader_blocks;
};

/* Their share, which is taken before the rest is divided. */
u32 rg_budget_for_checksums(const struct rg_budget *budget,
			    const struct rg_geometry *geo);
void rg_budget_divide(struct rg_budget *budget,
		      const struct rg_stripes *stripes);

#endif
