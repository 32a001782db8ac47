// SPDX-License-Identifier: GPL-2.0-only

#include "format/layout.h"
#include "driver/data/discard.h"
#include "driver/data/write.h"
#include "driver/metadata/coarsen.h"
#include "driver/metadata/commit.h"

#define LONGEST_LEG_DISCARD (SZ_1G / RG_BLOCK_SIZE)

/* The stripes of the regions that @bio covers wholly; there may be none. */
static struct rg_span whole_regions(const struct rg_datapath *path,
				    const struct bio *bio)
{
	const struct rg_geometry *geo = path->geo;
	u64 first = rg_bio_block(bio),
	    mask = BIT_ULL(geo->extents.region_shift) - 1;
	struct rg_span span;
	u32 offset;

	span.start = rg_stripe_of(path->geo, first + geo->stripe_blocks - 1,
				  &offset);
	span.end = rg_stripe_of(path->geo, first + rg_bio_blocks(bio), &offset);
	span.start = (span.start + mask) & ~mask;
	if (span.end != geo->extents.stripes)
		span.end &= ~mask;
	return span;
}

static int write_zeros(struct rg_datapath *path, u64 block, u64 end)
{
	int result = 0;

	for (; !result && block < end; block += RG_MAX_BIO_BLOCKS)
		result = rg_accept_write(path, NULL, block,
					 min_t(u64, end - block,
					       RG_MAX_BIO_BLOCKS));
	return result;
}

int rg_map_discard(struct rg_datapath *path, struct bio *bio)
{
	u64 first = rg_bio_block(bio), end = first + rg_bio_blocks(bio);
	struct rg_span span = whole_regions(path, bio);
	u32 size = path->geo->stripe_blocks;
	bool covers = span.start < span.end;
	int result = rg_running(path->array) ? 0 : -EIO;

	if (!result && bio_op(bio) == REQ_OP_WRITE_ZEROES)
		result =
			write_zeros(path, first, covers ? span.start * size : end) ?:
				write_zeros(path,
					    covers ? span.end * size : end,
					    end);
	if (!result && covers)
		rg_queue_discard(path, bio);
	else
		rg_end_write(path, bio, result);
	return DM_MAPIO_SUBMITTED;
}

/* Tells the legs of the rows that hold nothing but stripes of @span. */
static void pass_down(struct rg_worker *worker, struct rg_span span)
{
	struct rg_datapath *path = worker->owner;
	struct rg_legs live;
	unsigned int leg;
	u64 block, end;

	rg_layout_rows_of(path->geo, span.start, span.end, &block, &end);
	rg_live_legs(path->array, &live);
	for (; block < end; block += LONGEST_LEG_DISCARD)
		rg_for_each_leg(leg, &live)
			rg_io_discard(&worker->io, leg, block,
				      min_t(u64, end - block,
					    LONGEST_LEG_DISCARD));
}

/* Returns a positive number if there was anything to free. */
static int free_span(struct rg_datapath *path, struct rg_span span)
{
	const struct rg_geometry *geo = path->geo;

	if (!rg_running(path->array))
		return -EIO;
	if (rg_next_used_stripe(path->meta, NULL, span.start, span.end) ==
	    span.end)
		return 0;
	if (rg_activate(path->meta))
		return -EIO;
	rg_regions_free(path->meta, rg_region_of(geo, span.start),
			rg_region_of(geo, span.end - 1) + 1);
	rg_stripes_forget(path->stripes, span.start, span.end);
	/* A direct read that is under way may get anything from a leg now. */
	smp_store_release(&path->reads.nr_frees, path->reads.nr_frees + 1);
	return 1;
}

/*
 * The first writes to a region go around the log. So before the lock is let
 * go, the region must be unwritten on the legs and its old records retired.
 */
static int discard_locked(struct rg_worker *worker, const struct bio_list *bios)
{
	struct rg_datapath *path = worker->owner;
	u64 freed = 0, bit = 1;
	struct bio *bio;

	bio_list_for_each(bio, bios) {
		int result = free_span(path, whole_regions(path, bio));

		if (result < 0)
			return result;
		freed |= result ? bit : 0;
		bit <<= 1;
	}
	if (!freed)
		return 0;
	if (rg_checkpoint(path->meta))
		return -EIO;
	bio_list_for_each(bio, bios) {
		struct rg_span span = whole_regions(path, bio);

		rg_clear_bad(path->meta, span.start, span.end);
		if (freed & 1 && !(bio->bi_opf & REQ_NOUNMAP))
			pass_down(worker, span);
		freed >>= 1;
	}
	/* A leg may refuse: nothing depends on what it holds there. */
	rg_io_wait(&worker->io);
	return 0;
}

void rg_serve_discards(struct rg_worker *worker, struct bio_list *bios,
		       int drain_error)
{
	struct rg_datapath *path = worker->owner;

	while (!bio_list_empty(bios)) {
		struct bio_list batch = BIO_EMPTY_LIST;
		struct bio *bio;
		int result;

		while (worker->range.nr_spans < RG_RANGE_SPANS &&
		       (bio = bio_list_pop(bios))) {
			struct rg_span span = whole_regions(path, bio);

			/* Older writes must not land after the discard. */
			if (drain_error && rg_cache_holds(path->cache, span)) {
				rg_end_write(path, bio, drain_error);
				continue;
			}
			rg_range_add(&worker->range, span.start, span.end);
			bio_list_add(&batch, bio);
		}
		rg_range_lock(&path->stripes->range_locks, &worker->range,
			      true);
		result = discard_locked(worker, &batch);
		rg_range_unlock(&path->stripes->range_locks, &worker->range);
		while ((bio = bio_list_pop(&batch)))
			rg_end_write(path, bio, result);
	}
}
