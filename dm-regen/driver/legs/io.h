/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * One thread's I/O on the legs: start any number of requests, then wait for
 * them together.
 *
 * The wait gives up on legs that have been failed. Their requests become
 * orphans, which keep their memory and their device to themselves until they
 * end. So a late completion is harmless, provided that the leg is not taken
 * back meanwhile and that the thread moves to a new arena.
 */
#ifndef RG_DRIVER_LEGS_IO_H
#define RG_DRIVER_LEGS_IO_H

#include <linux/blkdev.h>

#include "format/membership.h"
#include "driver/legs/arena.h"

struct rg_array;
struct rg_io_batch;

struct rg_io {
	struct rg_array *array;
	/* Data lies here or in the array's shared arena. */
	struct rg_arena *arena;
	/* Orphans may still change parts of the arena; see rg_io_renew(). */
	bool tainted;
	/* Set by the thread around writes whose failure does not cost the leg. */
	bool best_effort;

	/* After a wait: the legs that erred, and the blocks that span it. */
	struct rg_legs failed;
	struct {
		u64 start;
		u64 end;
	} errors[RG_MAX_MEMBERS];
	/* A thin leg had no space for a write. That does not count as an error. */
	bool full;

	struct rg_io_batch *batch;
	struct blk_plug plug;
	bool plugged;
	/* The request being put together. */
	struct bio *bio;
	unsigned int leg;
	/* The part of the arena that the reads so far will fill. */
	u8 *read_start;
	u8 *read_end;
};

int rg_io_module_init(void);
void rg_io_module_exit(void);

int rg_io_init(struct rg_io *io, struct rg_array *array, u32 arena_blocks);
void rg_io_exit(struct rg_io *io);

/*
 * Reads or writes @count blocks, merged with the last call where they touch.
 * NULL @data writes zeros. @following hints at how many more blocks will merge.
 */
void rg_io_add(struct rg_io *io, blk_opf_t op, unsigned int leg, u64 block,
	       const u8 *data, u32 count, u32 following);
/* The same for blocks of the device, whatever segments the leg is in. */
void rg_io_add_raw(struct rg_io *io, blk_opf_t op, unsigned int leg, u64 place,
		   const u8 *data, u32 count);
void rg_io_flush(struct rg_io *io, const struct rg_legs *legs);
void rg_io_discard(struct rg_io *io, unsigned int leg, u64 block, u32 count);

/* True if all went well. */
bool rg_io_wait(struct rg_io *io);

static inline bool rg_io_failed(const struct rg_io *io, unsigned int leg,
				u64 block, u32 count)
{
	return rg_bit_test(io->failed.bits, leg) &&
	       block < io->errors[leg].end &&
	       block + count > io->errors[leg].start;
}

/* The last wait left orphans on @leg. An earlier one may have tainted the arena too. */
static inline bool rg_io_gave_up(const struct rg_io *io, unsigned int leg)
{
	return rg_bit_test(io->failed.bits, leg) &&
	       io->errors[leg].end == U64_MAX;
}

/* Replaces a tainted arena, whose contents are lost. */
void rg_io_renew(struct rg_io *io);

bool rg_io_has_orphans(const struct block_device *bdev);

#endif
