// SPDX-License-Identifier: GPL-2.0-only
#include "driver/data/datapath.h"

#define MIB_BLOCKS 256

/* The maps and the read-ahead come on top; docs/consistency.md has the sum. */
#define LEG_BLOCKS (12 * MIB_BLOCKS)
#define SMALL_LEGS_BLOCKS (28 * MIB_BLOCKS)
#define MOST_DEFAULT_BLOCKS (512 * MIB_BLOCKS)
#define LEG_FRACTION 64
#define MEMORY_FRACTION 16
#define CHECKSUM_FRACTION 8

#define SMALLEST_ARENA 64
#define READER_ARENA 512
#define WRITER_ARENA 1024
/* A cached block's share of the structures is less than 1 in this. */
#define CACHE_OVERHEAD 24

/* These bound the seeks that a flush may have to wait for. */
#define LEG_STRIPES 256
#define FEWEST_STRIPES 1024

static u32 default_blocks(const struct rg_geometry *geo)
{
	u64 memory = (u64)totalram_pages() << (PAGE_SHIFT - RG_BLOCK_SHIFT);
	u64 blocks = geo->shape.legs * (geo->leg_blocks / LEG_FRACTION);

	blocks = clamp_t(u64, blocks, SMALL_LEGS_BLOCKS, MOST_DEFAULT_BLOCKS);
	blocks = min_t(u64, blocks, geo->shape.legs * LEG_BLOCKS);
	return min(blocks, memory / MEMORY_FRACTION);
}

static u32 total_blocks(const struct rg_budget *budget,
			const struct rg_geometry *geo)
{
	if (budget->asked_mib)
		return budget->asked_mib * MIB_BLOCKS;
	return default_blocks(geo);
}

u32 rg_budget_for_checksums(const struct rg_budget *budget,
			    const struct rg_geometry *geo)
{
	return total_blocks(budget, geo) / CHECKSUM_FRACTION;
}

static u32 worker_cost(const struct rg_stripes *stripes, u32 arena_blocks)
{
	return rg_worker_cost(stripes, arena_blocks,
			      sizeof(struct rg_data_scratch));
}

static u32 staff_readers(struct rg_budget *budget,
			 const struct rg_stripes *stripes, u32 share)
{
	u32 cost;

	budget->reader_blocks =
		max3(clamp_t(u32, share / 2, SMALLEST_ARENA, READER_ARENA),
		     stripes->reader_blocks, stripes->worker_blocks);
	cost = worker_cost(stripes, budget->reader_blocks);
	/* With a leg that hangs under one reader, another must go on. */
	budget->readers = clamp_t(u32, share / cost, 2, RG_MAX_WORKERS);
	return budget->readers * cost;
}

/* Once a batch pays for its seek to the log, more writers deepen the queues. */
static u32 staff_writers(struct rg_budget *budget,
			 const struct rg_stripes *stripes, u32 share)
{
	u32 cost;

	budget->writer_blocks =
		max(clamp_t(u32, share / 5, SMALLEST_ARENA, WRITER_ARENA),
		    stripes->worker_blocks);
	cost = worker_cost(stripes, budget->writer_blocks);
	budget->writers = clamp_t(u32, share / cost, 3, RG_MAX_WORKERS) - 1;
	return (budget->writers + 1) * cost;
}

void rg_budget_divide(struct rg_budget *budget,
		      const struct rg_stripes *stripes)
{
	const struct rg_geometry *geo = stripes->geo;
	u32 total = total_blocks(budget, geo);
	/* Half may be gathering, and that must hold a stripe and one write. */
	u32 least = 2 * (geo->stripe_blocks + RG_MAX_BIO_BLOCKS);
	u32 used = staff_readers(budget, stripes, total / 8) +
		   staff_writers(budget, stripes, total * 2 / 5);
	u32 left;

	/* The cache keeps room to take back the sync log, and its stripes. */
	used += geo->extents.sync_blocks +
		geo->extents.sync_blocks / (CACHE_OVERHEAD / 2);
	used += stripes->meta->checksums.blocks;
	left = total - min(used, total);
	budget->cache_blocks =
		max(left - DIV_ROUND_UP(left, CACHE_OVERHEAD), least);
	budget->cache_stripes =
		clamp_t(u32, geo->shape.legs * LEG_STRIPES, FEWEST_STRIPES,
			max_t(u32, budget->cache_blocks / 4, FEWEST_STRIPES));
	/* Old blocks and parity take about as much room as the new blocks. */
	budget->batch_blocks = min3(budget->cache_blocks / 3,
				    budget->writer_blocks * 5 / 4,
				    (u32)RG_BATCH_POINTERS);
	budget->blocks = used + budget->cache_blocks +
			 budget->cache_blocks / CACHE_OVERHEAD;
}
