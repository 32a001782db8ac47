// SPDX-License-Identifier: GPL-2.0-only

#include "format/layout.h"
#include "driver/data/discard.h"
#include "driver/data/write.h"
#include "driver/metadata/coarsen.h"
#include "driver/metadata/commit.h"

#define LONGEST_LEG_DISCARD (SZ_1G / RG_BLOCK_SIZE)

/* The volume stripes that @bio covers wholly, or of whole regions; maybe none. */
static struct rg_span freeable(const struct rg_datapath *path,
			       const struct bio *bio)
{
	const struct rg_geometry *geo = path->geo;
	u32 shift = geo->extents.fine_map ? 0 : geo->extents.region_shift;
	u64 first = rg_bio_block(bio), mask = BIT_ULL(shift) - 1;
	struct rg_span span;
	u32 offset;

	span.start = rg_stripe_of(path->geo, first + geo->stripe_blocks - 1,
				  &offset);
	span.end = rg_stripe_of(path->geo, first + rg_bio_blocks(bio), &offset);
	span.start = (span.start + mask) & ~mask;
	if (span.end != geo->volume_stripes)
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
	struct rg_span span = freeable(path, bio);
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
static int pass_down(struct rg_worker *worker, struct rg_span span)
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
	return 0;
}

static int clear_bad(struct rg_worker *worker, struct rg_span span)
{
	rg_clear_bad(worker->meta, span.start, span.end);
	return 0;
}

/* Returns a positive number if there was anything to free. */
static int free_span(struct rg_worker *worker, struct rg_span span)
{
	struct rg_datapath *path = worker->owner;

	if (!rg_running(path->array))
		return -EIO;
	if (rg_next_used_stripe(path->meta, NULL, span.start, span.end) ==
	    span.end)
		return 0;
	if (rg_activate(path->meta))
		return -EIO;
	rg_regions_free(path->meta, span.start, span.end);
	rg_stripes_forget(path->stripes, span.start, span.end);
	/* A direct read that is under way may get anything from a leg now. */
	atomic_inc_return(&path->reads.nr_frees);
	return 1;
}

/* How many of @stripes lie one after another on the route of the first. */
static u64 stretch(struct rg_metadata *meta, struct rg_span stripes,
		   struct rg_route route)
{
	u32 zone = rg_zone_stripes(meta->geo);
	u64 end = (stripes.start | (zone - 1)) + 1;

	if (!rg_has_zones(meta->geo))
		end = stripes.end;
	while (end < stripes.end &&
	       rg_route_stands(meta, end,
			       rg_route_ahead(route, end - stripes.start)))
		end += zone;
	return min(end, stripes.end) - stripes.start;
}

/*
 * Returns an error, or else the sum of the results. An old place comes before
 * the new one, whose freeing would otherwise bring it to light again.
 */
static int for_all_places(struct rg_worker *worker, const struct bio *bio,
			  int (*visit)(struct rg_worker *worker,
				       struct rg_span span))
{
	struct rg_span stripes = freeable(worker->owner, bio);
	int sum = 0;

	while (stripes.start < stripes.end) {
		struct rg_route route = rg_route(worker->meta, stripes.start);
		u64 count = stretch(worker->meta, stripes, route);
		u64 places[] = { route.from, route.to };
		unsigned int i;

		for (i = 0; i < 2 && places[i] != RG_NO_STRIPE; i++) {
			int result = visit(
				worker, (struct rg_span){ places[i],
							  places[i] + count });

			if (result < 0)
				return result;
			sum += result;
		}
		stripes.start += count;
	}
	return sum;
}

/* A zone may lie anywhere in its section. */
static void add_places(struct rg_worker *worker, struct rg_span stripes)
{
	const struct rg_geometry *geo = worker->geo;

	if (rg_has_zones(geo)) {
		stripes.start = rg_zone_start(
			geo, rg_zone_address(geo, stripes.start).section, 0);
		stripes.end = rg_zone_start(
			geo, rg_zone_address(geo, stripes.end - 1).section + 1,
			0);
	}
	rg_range_add(&worker->range, stripes.start, stripes.end);
}

/*
 * The first write to a stripe goes around the log. So before the lock is let
 * go, the stripe must be unwritten on the legs and its old records retired.
 */
static int discard_locked(struct rg_worker *worker, const struct bio_list *bios)
{
	struct rg_datapath *path = worker->owner;
	u64 freed = 0, bit = 1;
	struct bio *bio;

	bio_list_for_each(bio, bios) {
		int result = for_all_places(worker, bio, free_span);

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
		for_all_places(worker, bio, clear_bad);
		if (freed & 1 && !(bio->bi_opf & REQ_NOUNMAP))
			for_all_places(worker, bio, pass_down);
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
			struct rg_span span = freeable(path, bio);

			/* Older writes must not land after the discard. */
			if (drain_error &&
			    rg_cache_first_held(path->cache, span) < span.end) {
				rg_end_write(path, bio, drain_error);
				continue;
			}
			add_places(worker, span);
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
