// SPDX-License-Identifier: GPL-2.0-only

#include <linux/random.h>

#include "driver/legs/health.h"
#include "driver/metadata/meta_io.h"

#define ARENA_BLOCKS (4 * RG_DISKS_MAX_BLOCKS)

static struct rg_meta_io *to_meta(struct rg_disks *disks)
{
	return container_of(disks, struct rg_meta_io, disks);
}

static void wait_and_note(struct rg_meta_io *meta, struct rg_legs *failed)
{
	unsigned int leg;

	rg_io_wait(&meta->io);
	meta->full |= meta->io.full;
	rg_for_each_leg(leg, &meta->io.failed) {
		rg_bit_set(failed->bits, leg);
		if (rg_io_gave_up(&meta->io, leg))
			meta->io.array->legs[leg]->hung = true;
	}
	rg_io_renew(&meta->io);
	if (meta->used_blocks)
		atomic_inc(&meta->activity);
	meta->used_blocks = 0;
}

static int read_blocks(struct rg_disks *disks, unsigned int leg, u64 block,
		       u32 count, void *buffer)
{
	struct rg_meta_io *meta = to_meta(disks);
	struct rg_legs failed = {};

	wait_and_note(meta, &meta->failed);
	if (meta->io.array->legs[leg]->hung)
		return -ETIMEDOUT;
	rg_io_add_raw(&meta->io, REQ_OP_READ | REQ_META, leg, block,
		      meta->io.arena->base, count);
	wait_and_note(meta, &failed);
	if (!rg_legs_empty(&failed)) {
		/* Most such damage is made up for, and would go unnoticed. */
		rg_log(DMWARN_LIMIT, meta->io.array,
		       "cannot read metadata of %s in sectors %llu-%llu",
		       meta->io.array->legs[leg]->name,
		       block * RG_BLOCK_SECTORS,
		       (block + count) * RG_BLOCK_SECTORS - 1);
		return -EIO;
	}
	memcpy(buffer, meta->io.arena->base, rg_bytes(count));
	return 0;
}

static void write_blocks(struct rg_disks *disks, unsigned int leg, u64 block,
			 u32 count, const void *buffer, bool durable)
{
	blk_opf_t op = REQ_OP_WRITE | REQ_SYNC | REQ_META;
	struct rg_meta_io *meta = to_meta(disks);
	u8 *copy;

	if (meta->used_blocks + count > ARENA_BLOCKS)
		wait_and_note(meta, &meta->failed);
	if (meta->io.array->legs[leg]->hung) {
		rg_bit_set(meta->failed.bits, leg);
		return;
	}
	copy = meta->io.arena->base + rg_bytes(meta->used_blocks);
	meta->used_blocks += count;
	atomic_inc(&meta->activity);
	memcpy(copy, buffer, rg_bytes(count));
	rg_io_add_raw(&meta->io, durable ? op | REQ_FUA : op, leg, block, copy,
		      count);
}

static int wait_and_flush(struct rg_disks *disks, const struct rg_legs *flush,
			  struct rg_legs *failed)
{
	struct rg_meta_io *meta = to_meta(disks);
	unsigned int leg;
	int result;

	wait_and_note(meta, &meta->failed);
	if (flush) {
		rg_io_flush(&meta->io, flush);
		wait_and_note(meta, &meta->failed);
	}
	rg_for_each_leg(leg, &meta->failed)
		rg_bit_set(failed->bits, leg);
	memset(&meta->failed, 0, sizeof(meta->failed));
	result = meta->full ? -ENOSPC : 0;
	meta->full = false;
	/* Other legs may be ahead now, and only a recovery evens that out. */
	if (result)
		rg_break_for_space(meta->io.array);
	return result;
}

static void random_bytes(struct rg_disks *disks, void *buffer, size_t bytes)
{
	get_random_bytes(buffer, bytes);
}

int rg_meta_io_init(struct rg_meta_io *meta, struct rg_array *array)
{
	meta->disks = (struct rg_disks){
		.read = read_blocks,
		.write = write_blocks,
		.wait = wait_and_flush,
		.random = random_bytes,
	};
	return rg_io_init(&meta->io, array, ARENA_BLOCKS);
}
