/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Parts of blocks, on a volume with 512-byte sectors. The whole block is read, and
 * for a write it is changed and written again, so it keeps all its promises.
 *
 * No other change may come between that read and that write. So on such a volume
 * every change takes a turn, which waits for the earlier ones that it overlaps if
 * either is partial.
 */
#ifndef RG_DRIVER_DATA_PARTIAL_H
#define RG_DRIVER_DATA_PARTIAL_H

#include <linux/bio.h>

#include "driver/stripe/bio_copy.h"

struct rg_datapath;
struct rg_partial;

struct rg_partials {
	/* NULL on a volume that has no such sectors. */
	struct rg_partial *all;
	struct rg_arena *buffers;
	struct bio_set bios;
	struct workqueue_struct *queue;
	/* Some leg cannot take memory in pieces of less than a block. */
	bool legs_need_blocks;

	/* Guards the rest; taken in interrupts. */
	spinlock_t lock;
	struct list_head idle;
	/* The oldest first, and how many of them are partial. */
	struct list_head turns;
	u32 nr_partial_turns;
	wait_queue_head_t changed;
};

/* Part of the per-bio data. */
struct rg_turn {
	/* NULL unless the bio has one. */
	struct rg_partials *partials;
	struct list_head link;
	u64 first;
	u32 count;
	bool partial;
};

/* rg_partials_exit() is due even if this fails. */
int rg_partials_init(struct rg_datapath *path);
void rg_partials_exit(struct rg_partials *partials);

/* Cuts @bio short, so that it has whole blocks only, or a part of just one. */
void rg_cut_at_block(struct bio *bio);

static inline bool rg_bio_is_partial(const struct bio *bio)
{
	return bio->bi_iter.bi_size < RG_BLOCK_SIZE;
}

/* As a target's map(). May wait. */
int rg_map_partial(struct rg_datapath *path, struct bio *bio);

/* For a change of whole blocks. May wait. rg_end_turn() is due when @bio ends. */
void rg_take_turn(struct rg_partials *partials, struct bio *bio);
void rg_end_turn(struct rg_turn *turn);

/* Whether all legs can read straight into the memory of @bio. */
bool rg_suits_legs(const struct rg_partials *partials, struct bio *bio);

#endif
