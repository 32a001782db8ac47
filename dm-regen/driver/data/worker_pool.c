// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sched/mm.h>

#include "driver/data/datapath.h"

static bool may_rest(struct rg_worker_slot *slot)
{
	struct rg_worker_pool *pool = slot->pool;
	bool rest;

	spin_lock_irq(&pool->lock);
	rest = !pool->called;
	WRITE_ONCE(pool->called, false);
	if (rest)
		WRITE_ONCE(pool->busy, pool->busy & ~BIT(slot - pool->slots));
	spin_unlock_irq(&pool->lock);
	/* We look for work after this; pairs with is_called(). */
	smp_mb();
	return rest;
}

static void work(struct work_struct *item)
{
	struct rg_worker_slot *slot =
		container_of(item, struct rg_worker_slot, work);
	unsigned int flags = memalloc_noio_save();

	while (slot->pool->serve(slot->worker) || !may_rest(slot))
		cond_resched();
	memalloc_noio_restore(flags);
}

int rg_worker_pool_init(struct rg_worker_pool *pool, struct rg_datapath *path,
			const char *name, unsigned int size, u32 blocks,
			bool (*serve)(struct rg_worker *worker))
{
	spin_lock_init(&pool->lock);
	pool->serve = serve;
	pool->queue = rg_workqueue(name);
	if (!pool->queue)
		return -ENOMEM;
	while (pool->size < size) {
		struct rg_worker_slot *slot = &pool->slots[pool->size];

		INIT_WORK(&slot->work, work);
		slot->pool = pool;
		slot->worker = rg_worker_create(path->stripes, blocks, path,
						sizeof(struct rg_data_scratch));
		if (!slot->worker)
			return -ENOMEM;
		pool->size++;
	}
	return 0;
}

void rg_worker_pool_exit(struct rg_worker_pool *pool)
{
	if (pool->queue)
		destroy_workqueue(pool->queue);
	while (pool->size)
		rg_worker_destroy(pool->slots[--pool->size].worker);
}

/* Whether a busy worker is bound to look again, and no other is wanted. */
static bool is_called(struct rg_worker_pool *pool, bool another)
{
	/* The work was queued before this; pairs with may_rest(). */
	smp_mb();
	return READ_ONCE(pool->called) &&
	       (!another || ffz(READ_ONCE(pool->busy)) >= pool->size);
}

void rg_worker_pool_wake(struct rg_worker_pool *pool, bool another)
{
	unsigned long flags;
	unsigned int idle;

	if (is_called(pool, another))
		return;
	spin_lock_irqsave(&pool->lock, flags);
	idle = ffz(pool->busy);
	if (idle < pool->size && (another || !pool->busy)) {
		WRITE_ONCE(pool->busy, pool->busy | BIT(idle));
		queue_work(pool->queue, &pool->slots[idle].work);
	} else {
		WRITE_ONCE(pool->called, true);
	}
	spin_unlock_irqrestore(&pool->lock, flags);
}
