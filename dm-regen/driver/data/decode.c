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

static void take_reads(struct rg_worker *worker, struct list_head *batch)
{
	struct rg_datapath *path = worker->owner;
	struct rg_reads *reads = &path->reads;
	u32 count = 0, blocks = 0;
	struct rg_read *read;

	spin_lock_irq(&reads->lock);
	while (count++ < BATCH_BIOS && blocks < RG_MAX_BIO_BLOCKS &&
	       (read = list_first_entry_or_null(&reads->queue, struct rg_read,
						link))) {
		list_move_tail(&read->link, batch);
		blocks += rg_bio_blocks(read->bio);
	}
	spin_unlock_irq(&reads->lock);
}

static bool try_to_lock(struct rg_worker *worker, const struct list_head *batch)
{
	struct rg_datapath *path = worker->owner;
	struct rg_read *read;

	list_for_each_entry(read, batch, link) {
		struct rg_span span = span_of(path, read->bio);
		struct rg_route route = rg_route(path->meta, span.start);
		u64 count = span.end - span.start;

		read->route = route;
		rg_range_add(&worker->range, route.from, route.from + count);
		if (route.to != RG_NO_STRIPE)
			rg_range_add(&worker->range, route.to,
				     route.to + count);
	}
	rg_range_lock(&path->stripes->range_locks, &worker->range, false);
	list_for_each_entry(read, batch, link) {
		if (rg_route_stands(path->meta, span_of(path, read->bio).start,
				    read->route))
			continue;
		rg_range_unlock(&path->stripes->range_locks, &worker->range);
		return false;
	}
	return true;
}

static int read_stripes(struct rg_worker *worker, const struct rg_read *read)
{
	const struct rg_map *map = &worker->meta->store->map;
	struct rg_span span = span_of(worker->owner, read->bio);
	int result = 0;
	u32 i;

	worker->sequential = read->sequential;
	for (i = 0; !result && i < span.end - span.start; i++)
		result = worker->stripes->ops->read(
			worker,
			rg_map_follow(map, rg_route_ahead(read->route, i)),
			read->bio);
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
	struct rg_read *read, *next;
	LIST_HEAD(batch);
	int result = 0;

	take_reads(worker, &batch);
	if (list_empty(&batch))
		return false;
	while (!try_to_lock(worker, &batch))
		cond_resched();
	worker->is_cached = is_cached;
	rg_worker_begin(worker);
	list_for_each_entry(read, &batch, link)
		result = result ?: read_stripes(worker, read);
	result = result ?: ops->finish(worker);

	/* What the cache holds is newer, and our lock keeps it there. */
	list_for_each_entry(read, &batch, link)
		rg_cache_read(path, read->bio, rg_bio_block(read->bio),
			      rg_bio_blocks(read->bio));
	rg_range_unlock(&path->stripes->range_locks, &worker->range);
	list_for_each_entry_safe(read, next, &batch, link) {
		if (result)
			read->bio->bi_status = BLK_STS_IOERR;
		bio_endio(read->bio);
	}
	return true;
}
