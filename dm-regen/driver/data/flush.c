// SPDX-License-Identifier: GPL-2.0-only
#include "driver/data/discard.h"
#include "driver/data/write.h"
#include "driver/metadata/commit.h"

/* Writes along with the writers, which spares a small flush their wake-up. */
static int drain(struct rg_worker *worker)
{
	struct rg_datapath *path = worker->owner;
	int result = 0;

	rg_cache_retry(path->cache);
	rg_cache_begin_drain(path);
	while (!rg_cache_drained(path) && rg_write_batch(worker))
		cond_resched();
	rg_cache_age(path);
	wait_event_idle(path->cache->drained,
			rg_cache_drained(path) ||
				(result = rg_cache_blocked(path)));
	return result;
}

/* A full flush: all writes so far become durable without the sync log. */
static int flush(struct rg_worker *worker, enum rg_sync_level level)
{
	struct rg_datapath *path = worker->owner;
	int result, exposed;
	u32 recoveries;

	do {
		recoveries = READ_ONCE(path->sync_log.recoveries);
		atomic_cmpxchg(&path->unflushed, RG_UNFLUSHED, RG_FLUSHING);
		result = drain(worker);
		exposed = atomic_read(&path->exposed);
		result = result ?: rg_close_regions(worker);
		result = result ?: rg_sync(path->meta, level);
		result =
			result ?:
				 rg_sync_log_retire(worker, recoveries, exposed);
	} while (result == -EAGAIN);
	if (!result)
		atomic_cmpxchg(&path->unflushed, RG_FLUSHING, RG_FLUSHED);
	return result;
}

/* Leaves the legs as a stop does. The next write undoes that. */
static int make_clean(struct rg_worker *worker)
{
	struct rg_datapath *path = worker->owner;
	int result;

	rg_range_lock_all(&path->stripes->range_locks, &worker->range);
	result = rg_sync(path->meta, RG_SYNC_RETIRE) ?:
			 rg_save_progress(path->meta);
	/* The first sweep finds every group active, and the second none. */
	result = result ?: rg_sweep(path->meta);
	result = result ?: rg_sweep(path->meta);
	result = result ?: rg_deactivate(path->meta);
	rg_range_unlock(&path->stripes->range_locks, &worker->range);
	return result;
}

static void serve_flushes(struct rg_worker *worker, struct bio_list *bios)
{
	struct rg_datapath *path = worker->owner;
	struct bio *bio;
	int result = 0;

	if (!rg_sync_log_serve(worker, bios))
		result = flush(worker, RG_SYNC_WRITES);
	if (READ_ONCE(path->lost_writes))
		result = -EIO;
	if (READ_ONCE(path->array->frozen))
		make_clean(worker);
	while ((bio = bio_list_pop(bios))) {
		bio->bi_status = rg_write_status(path, result);
		bio_endio(bio);
	}
}

static void keep_house(struct rg_worker *worker)
{
	struct rg_datapath *path = worker->owner;
	struct rg_flusher *flusher = &path->flusher;

	if (READ_ONCE(path->array->stopping))
		return;
	rg_commit_supers(path->meta);
	if (test_and_clear_bit(RG_CHORE_SETTLE, &flusher->chores)) {
		WRITE_ONCE(flusher->nr_begun, flusher->nr_begun + 1);
		flush(worker, RG_SYNC_RETIRE);
		if (READ_ONCE(path->array->frozen))
			make_clean(worker);
		else
			rg_save_progress(path->meta);
		WRITE_ONCE(flusher->nr_settled, flusher->nr_begun);
		wake_up_all(&flusher->settled);
	}
	/* If a full leg has kept the log from ending, it must wait for the thaw. */
	if (!READ_ONCE(path->array->frozen) && rg_sync_log_is_due(path))
		flush(worker, RG_SYNC_WRITES);
	if (READ_ONCE(path->meta->journal.half_full) ||
	    rg_checksums_filling(path->meta))
		rg_sync(path->meta, RG_SYNC_RETIRE);
	if (test_and_clear_bit(RG_CHORE_TIDY, &flusher->chores)) {
		rg_save_progress(path->meta);
		rg_sync(path->meta, RG_SYNC_RETIRE);
		rg_sweep(path->meta);
	}
}

static bool serve(struct rg_worker *worker)
{
	struct rg_datapath *path = worker->owner;
	struct rg_flusher *flusher = &path->flusher;
	struct bio_list flushes = BIO_EMPTY_LIST, discards = BIO_EMPTY_LIST;

	spin_lock(&flusher->lock);
	swap(flushes, flusher->flushes);
	swap(discards, flusher->discards);
	spin_unlock(&flusher->lock);

	if (!bio_list_empty(&discards)) {
		/* The sync log would bring back what they free. */
		WRITE_ONCE(path->sync_log.behind, true);
		rg_serve_discards(worker, &discards, drain(worker));
	}
	if (!bio_list_empty(&flushes))
		serve_flushes(worker, &flushes);
	keep_house(worker);
	return false;
}

int rg_flusher_init(struct rg_datapath *path)
{
	struct rg_flusher *flusher = &path->flusher;

	spin_lock_init(&flusher->lock);
	init_waitqueue_head(&flusher->settled);
	return rg_worker_pool_init(&flusher->pool, path, "flush", 1,
				   path->budget.writer_blocks, serve);
}

void rg_flusher_kick(struct rg_datapath *path)
{
	if (!path->array->readonly && !READ_ONCE(path->array->stopping))
		rg_worker_pool_wake(&path->flusher.pool, false);
}

void rg_flusher_ask(struct rg_datapath *path, enum rg_chore chore)
{
	set_bit(chore, &path->flusher.chores);
	rg_flusher_kick(path);
}

static void queue(struct rg_flusher *flusher, struct bio_list *list,
		  struct bio *bio)
{
	spin_lock(&flusher->lock);
	bio_list_add(list, bio);
	spin_unlock(&flusher->lock);
	rg_worker_pool_wake(&flusher->pool, false);
}

void rg_queue_flush(struct rg_datapath *path, struct bio *bio)
{
	trace_regen_request_flush(path->array->name, bio);
	queue(&path->flusher, &path->flusher.flushes, bio);
}

void rg_queue_discard(struct rg_datapath *path, struct bio *bio)
{
	queue(&path->flusher, &path->flusher.discards, bio);
}

bool rg_try_to_settle(struct rg_datapath *path, unsigned long timeout)
{
	struct rg_flusher *flusher = &path->flusher;
	/* One that has begun already may have missed the latest writes. */
	unsigned int before = READ_ONCE(flusher->nr_begun);

	rg_flusher_ask(path, RG_CHORE_SETTLE);
	return wait_event_timeout(
		flusher->settled,
		(int)(READ_ONCE(flusher->nr_settled) - before) > 0, timeout);
}

int rg_flush_for_stop(struct rg_datapath *path)
{
	struct rg_worker_pool *pool = &path->flusher.pool;
	int result;

	flush_workqueue(pool->queue);
	result = flush(pool->slots[0].worker, RG_SYNC_RETIRE);
	return make_clean(pool->slots[0].worker) ?: result;
}
