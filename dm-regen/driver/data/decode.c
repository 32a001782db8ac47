// SPDX-License-Identifier: GPL-2.0-only
/* Reads that go through our own memory, to be decoded or merged with the cache. */
#include "driver/data/datapath.h"

#define BATCH_BIOS 16

static struct rg_span span_of(const struct rg_datapath *path,
			      const struct bio *bio)
{
	u64 first = rg_bio_block(bio);
	u32 offset;

	return (struct rg_span){
		rg_stripe_of(path->geo, first, &offset),
		rg_stripe_of(path->geo, first + rg_bio_blocks(bio) - 1,
			     &offset) +
			1,
	};
}

static void take_bios(struct rg_worker *worker, struct bio_list *bios)
{
	struct rg_datapath *path = worker->owner;
	struct rg_reads *reads = &path->reads;
	u32 count = 0, blocks = 0;
	struct bio *bio;

	spin_lock_irq(&reads->lock);
	while (count++ < BATCH_BIOS && blocks < RG_MAX_BIO_BLOCKS &&
	       (bio = bio_list_pop(&reads->queue))) {
		bio_list_add(bios, bio);
		blocks += rg_bio_blocks(bio);
	}
	spin_unlock_irq(&reads->lock);
}

static bool try_to_lock(struct rg_worker *worker, const struct bio_list *bios)
{
	struct rg_datapath *path = worker->owner;
	struct bio *bio;

	bio_list_for_each(bio, bios) {
		struct rg_span span = span_of(path, bio);
		struct rg_route route = rg_route(path->meta, span.start);
		u64 count = span.end - span.start;

		rg_read_of(bio)->route = route;
		rg_range_add(&worker->range, route.from, route.from + count);
		if (route.to != RG_NO_STRIPE)
			rg_range_add(&worker->range, route.to,
				     route.to + count);
	}
	rg_range_lock(&path->stripes->range_locks, &worker->range, false);
	bio_list_for_each(bio, bios) {
		if (rg_route_stands(path->meta, span_of(path, bio).start,
				    rg_read_of(bio)->route))
			continue;
		rg_range_unlock(&path->stripes->range_locks, &worker->range);
		return false;
	}
	return true;
}

static int read_stripes(struct rg_worker *worker, struct bio *bio)
{
	const struct rg_map *map = &worker->meta->store->map;
	struct rg_span span = span_of(worker->owner, bio);
	const struct rg_read *read = rg_read_of(bio);
	int result = 0;
	u32 i;

	worker->sequential = read->sequential;
	for (i = 0; !result && i < span.end - span.start; i++)
		result = worker->stripes->ops->read(
			worker,
			rg_map_follow(map, rg_route_ahead(read->route, i)),
			bio);
	return result;
}

static bool is_cached(struct rg_worker *worker, u64 block, u32 count)
{
	return rg_cache_read(worker->owner, NULL, block, count) == count;
}

bool rg_decode_reads(struct rg_worker *worker)
{
	const struct rg_stripe_ops *ops = worker->stripes->ops;
	struct rg_datapath *path = worker->owner;
	struct bio_list bios = BIO_EMPTY_LIST;
	struct bio *bio;
	int result = 0;

	take_bios(worker, &bios);
	if (bio_list_empty(&bios))
		return false;
	while (!try_to_lock(worker, &bios))
		cond_resched();
	worker->is_cached = is_cached;
	rg_worker_begin(worker);
	bio_list_for_each(bio, &bios)
		result = result ?: read_stripes(worker, bio);
	result = result ?: ops->finish(worker);

	/* What the cache holds is newer, and our lock keeps it there. */
	bio_list_for_each(bio, &bios)
		rg_cache_read(path, bio, rg_bio_block(bio), rg_bio_blocks(bio));
	rg_range_unlock(&path->stripes->range_locks, &worker->range);
	while ((bio = bio_list_pop(&bios))) {
		if (result)
			bio->bi_status = BLK_STS_IOERR;
		bio_endio(bio);
	}
	return true;
}
