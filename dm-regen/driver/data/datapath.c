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
	rg_budget_divide(&path->budget, stripes);
	if (rg_cache_init(path) || rg_reads_init(path, budget->readers))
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
	if (path->cache && rg_cache_count(path->cache))
		rg_log(DMCRIT, path->array,
		       "%u blocks that were never flushed could not be written, and are lost",
		       rg_cache_count(path->cache));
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

void rg_datapath_recovering(struct rg_datapath *path)
{
	if (has_exposed_writes(path))
		lose_writes(path, "the volume had failed");
}

void rg_datapath_inherit(struct rg_datapath *path, struct rg_datapath *old)
{
	path->lost_writes = old->lost_writes;
	if (has_exposed_writes(old))
		lose_writes(path, "the last table did not stop cleanly");
	if (!rg_cache_count(old->cache))
		return;
	if (path->array->readonly ||
	    path->geo->stripe_blocks != old->geo->stripe_blocks) {
		lose_writes(path, "this table cannot take them over");
		return;
	}
	swap(path->cache, old->cache);
	swap(path->array->shared_arena, old->array->shared_arena);
	atomic_set(&path->unflushed, RG_UNFLUSHED);
}

bool rg_datapath_at_a_loss(struct rg_datapath *path)
{
	return path->lost_writes || has_exposed_writes(path) ||
	       rg_cache_count(path->cache);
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
