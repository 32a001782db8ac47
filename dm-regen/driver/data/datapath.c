// SPDX-License-Identifier: GPL-2.0-only
#include "driver/data/datapath.h"

#include "driver/data/write.h"

#define IDLE_JIFFIES HZ

int rg_datapath_init(struct rg_datapath *path, struct rg_stripes *stripes)
{
	const struct rg_budget *budget = &path->budget;

	path->stripes = stripes;
	path->meta = stripes->meta;
	path->array = stripes->array;
	path->geo = stripes->geo;
	path->code = stripes->code;
	path->last_io = jiffies - HZ;
	if (rg_has_checksums(path->geo) &&
	    rg_checksums_init(path->meta,
			      rg_budget_for_checksums(budget, path->geo)))
		return -ENOMEM;
	rg_budget_divide(&path->budget, stripes);
	if (rg_cache_init(path) || rg_reads_init(path, budget->readers) ||
	    rg_partials_init(path))
		return -ENOMEM;
	path->array->shared_arena = path->cache->arena;
	if (path->array->readonly)
		return 0;
	if (rg_worker_pool_init(&path->writers, path, "write", budget->writers,
				budget->writer_blocks, rg_write_batch))
		return -ENOMEM;
	return rg_flusher_init(path) ?: rg_mover_init(path);
}

void rg_datapath_exit(struct rg_datapath *path)
{
	if (path->cache && rg_cache_count_unsynced(path->cache))
		rg_log(DMCRIT, path->array,
		       "%u blocks that were never flushed could not be written, and are lost",
		       rg_cache_count_unsynced(path->cache));
	rg_partials_exit(&path->partials);
	rg_reads_exit(&path->reads);
	rg_worker_pool_exit(&path->writers);
	rg_worker_pool_exit(&path->flusher.pool);
	rg_worker_pool_exit(&path->mover.pool);
	rg_cache_exit(path->cache);
}

static void lose_writes(struct rg_datapath *path, const char *reason)
{
	WRITE_ONCE(path->lost_writes, true);
	rg_log(DMCRIT, path->array,
	       "writes that were not flushed are lost, because %s; flushes fail until the volume is restarted",
	       reason);
}

static bool has_exposed_writes(struct rg_datapath *path)
{
	return atomic_read(&path->exposed) != READ_ONCE(path->secured);
}

/* What @old has exposed is gone, but the sync log may bring it back. */
static void write_off(struct rg_datapath *path, struct rg_datapath *old,
		      const char *reason)
{
	if (!has_exposed_writes(old))
		return;
	if (!rg_sync_log_covers(old))
		lose_writes(path, reason);
	WRITE_ONCE(old->secured, atomic_read(&old->exposed));
	path->sync_log.epoch = 0;
}

int rg_datapath_recovering(struct rg_datapath *path)
{
	write_off(path, path, "the volume had failed");
	return rg_sync_log_recover(path);
}

void rg_datapath_inherit(struct rg_datapath *path, struct rg_datapath *old)
{
	bool has_writes = !old->array->readonly && rg_cache_count(old->cache);

	path->lost_writes = old->lost_writes;
	path->sync_log = old->sync_log;
	path->sync_log.behind = !rg_sync_log_covers(old);
	write_off(path, old, "the last table did not stop cleanly");
	old->sync_log = (struct rg_sync_log){};
	if (!has_writes)
		return;
	if (path->array->readonly ||
	    path->geo->stripe_blocks != old->geo->stripe_blocks) {
		lose_writes(path, "this table cannot take them over");
		path->sync_log.epoch = 0;
		return;
	}
	swap(path->cache, old->cache);
	swap(path->array->shared_arena, old->array->shared_arena);
	atomic_set(&path->unflushed, RG_UNFLUSHED);
}

/* The next start puts the sync log back, over whatever is newer in place. */
bool rg_datapath_at_a_loss(struct rg_datapath *path)
{
	bool at_stake = has_exposed_writes(path) ||
			(path->sync_log.epoch && path->sync_log.head) ||
			(!path->array->readonly && rg_cache_count(path->cache));

	return path->lost_writes || rg_cache_count_unsynced(path->cache) ||
	       (at_stake && !rg_sync_log_covers(path));
}

void rg_datapath_stop(struct rg_datapath *path)
{
	flush_workqueue(path->reads.readers.queue);
	if (path->array->readonly)
		return;
	rg_mover_stop(path);
	if (rg_flush_for_stop(path))
		rg_log(DMERR, path->array,
		       "could not stop cleanly; the next start recovers as from a crash");
	flush_workqueue(path->writers.queue);
}

void rg_datapath_each_second(struct rg_datapath *path)
{
	rg_cache_retry(path->cache);
	if (atomic_read(&path->unflushed) != RG_FLUSHED &&
	    !atomic_read(&path->cache->held_up) &&
	    time_after(jiffies, READ_ONCE(path->last_write) + IDLE_JIFFIES))
		rg_flusher_ask(path, RG_CHORE_SETTLE);
	rg_flusher_kick(path);
	rg_mover_kick(path);
}
