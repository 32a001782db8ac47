// SPDX-License-Identifier: GPL-2.0-only
#include "driver/data/write.h"

int rg_accept_write(struct rg_datapath *path, struct bio *bio, u64 block,
		    u32 count)
{
	int result = rg_running(path->array) ?
			     rg_cache_write(path, bio, block, count) :
			     -EIO;

	if (result)
		return result;
	if (READ_ONCE(path->last_write) != jiffies)
		WRITE_ONCE(path->last_write, jiffies);
	if (atomic_read(&path->unflushed) != RG_UNFLUSHED)
		atomic_set(&path->unflushed, RG_UNFLUSHED);
	return 0;
}

blk_status_t rg_write_status(struct rg_datapath *path, int error)
{
	if (!error)
		return BLK_STS_OK;
	if (error == -ENOSPC ||
	    (READ_ONCE(path->array->no_space) && !READ_ONCE(path->lost_writes)))
		return BLK_STS_NOSPC;
	return BLK_STS_IOERR;
}

void rg_end_write(struct rg_datapath *path, struct bio *bio, int error)
{
	if (!error &&
	    (bio->bi_opf & REQ_FUA || READ_ONCE(path->array->frozen))) {
		rg_queue_flush(path, bio);
		return;
	}
	bio->bi_status = rg_write_status(path, error);
	bio_endio(bio);
}

static void lose_write(struct rg_datapath *path, u64 stripe)
{
	WRITE_ONCE(path->lost_writes, true);
	rg_log(DMERR_LIMIT, path->array,
	       "a write to the stripe at sector %llu is lost; flushes fail until the volume is restarted",
	       rg_stripe_sector(path->geo, stripe));
	rg_raise_event(path->array);
}

/* Only a whole stripe can move. */
static u64 choose_place(struct rg_datapath *path,
			const struct rg_update *update)
{
	struct rg_route route = update->route;

	if (route.to == RG_NO_STRIPE)
		return route.from;
	if (rg_surely_filled(path->meta, route.to) ||
	    !rg_surely_filled(path->meta, route.from))
		return route.to;
	return update->count == path->geo->stripe_blocks &&
			       rg_writes_can_move(path) ?
		       route.to :
		       route.from;
}

/* Opens the fresh stripes. False if too many regions are open. */
static bool open_stripes(struct rg_datapath *path, struct rg_update *updates,
			 unsigned int count)
{
	struct rg_update *update;

	for (update = updates; update < updates + count; update++) {
		update->stripe = choose_place(path, update);
		update->fresh =
			rg_stripe_bits(path->meta, update->stripe).fresh;
		if (update->fresh &&
		    !rg_stripe_open(path->meta, update->stripe))
			return false;
	}
	return true;
}

/* Readers and background work may be using either place of a stripe. */
static void add_routes(struct rg_worker *worker, struct rg_update *updates,
		       unsigned int count)
{
	struct rg_update *update;

	for (update = updates; update < updates + count; update++) {
		update->route = rg_route(worker->meta, update->volume_stripe);
		rg_range_cover(&worker->range, update->route.from);
	}
	for (update = updates; update < updates + count; update++)
		if (update->route.to != RG_NO_STRIPE)
			rg_range_cover(&worker->range, update->route.to);
}

static bool routes_stand(struct rg_worker *worker,
			 const struct rg_update *updates, unsigned int count)
{
	while (count--)
		if (!rg_route_stands(worker->meta, updates[count].volume_stripe,
				     updates[count].route))
			return false;
	return true;
}

/* Holds the lock on return, even if it fails. */
static int lock_stripes(struct rg_worker *worker, struct rg_update *updates,
			unsigned int count)
{
	struct rg_datapath *path = worker->owner;
	int result = 0;

	for (;;) {
		bool routed;

		add_routes(worker, updates, count);
		rg_range_lock(&path->stripes->range_locks, &worker->range,
			      true);
		if (result || !rg_running(path->array))
			return result ?: -EIO;
		routed = routes_stand(worker, updates, count);
		if (routed && open_stripes(path, updates, count))
			return 0;
		rg_range_unlock(&path->stripes->range_locks, &worker->range);
		if (routed)
			result = rg_close_regions(worker);
	}
}

static int write_stripes(struct rg_worker *worker, struct rg_update *updates,
			 unsigned int count)
{
	const struct rg_stripe_ops *ops = worker->stripes->ops;
	unsigned int i;
	int result = 0;

	rg_worker_begin(worker);
	for (i = 0; !result && i < count; i++)
		result = ops->write(worker, &updates[i]);
	return result ?: ops->finish(worker);
}

static void note_written(struct rg_datapath *path, struct rg_update *updates,
			 unsigned int count)
{
	bool logged = path->geo->shape.consistency == RG_JOURNAL;
	struct rg_update *update;

	for (update = updates; update < updates + count; update++) {
		if (update->fresh &&
		    rg_stripe_filled(path->meta, update->stripe))
			update->lost = true;
		if (update->lost)
			lose_write(path, update->volume_stripe);
		logged &= !update->fresh;
	}
	if (!logged)
		atomic_inc(&path->exposed);
	rg_note_moves(path, updates, count);
}

bool rg_write_batch(struct rg_worker *worker)
{
	struct rg_data_scratch *scratch = rg_worker_private(worker);
	struct rg_writeback *writeback = &scratch->writeback;
	struct rg_update *updates = scratch->updates;
	struct rg_datapath *path = worker->owner;
	unsigned int i;
	int result;

	if (!rg_cache_take(path, writeback))
		return false;
	for (i = 0; i < writeback->count; i++)
		updates[i] = (struct rg_update){
			.volume_stripe = writeback->stripes[i]->number,
			.blocks = writeback->stripes[i]->taken.first,
			.count = writeback->stripes[i]->taken.count,
		};
	rg_follow_streams(worker, updates, writeback->count);
	result = lock_stripes(worker, updates, writeback->count);
	if (!result)
		result = write_stripes(worker, updates, writeback->count);
	if (!result)
		note_written(path, updates, writeback->count);
	rg_cache_give_back(path, writeback, result);
	rg_range_unlock(&path->stripes->range_locks, &worker->range);
	return true;
}
