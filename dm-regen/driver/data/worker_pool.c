// SPDX-License-Identifier: GPL-2.0-only
#include <linux/sched/mm.h>

#include "driver/stripe/worker.h"

static bool may_rest(struct rg_hand *hand)
{
	struct rg_crew *crew = hand->crew;
	bool rest;

	spin_lock_irq(&crew->lock);
	rest = !crew->called;
	crew->called = false;
	if (rest)
		__clear_bit(hand - crew->hands, &crew->busy);
	spin_unlock_irq(&crew->lock);
	return rest;
}

static void work(struct work_struct *item)
{
	struct rg_hand *hand = container_of(item, struct rg_hand, work);
	unsigned int flags = memalloc_noio_save();

	while (hand->crew->serve(hand->worker) || !may_rest(hand))
		cond_resched();
	memalloc_noio_restore(flags);
}

int rg_crew_init(struct rg_crew *crew, struct rg_volume *volume,
		 const char *name, unsigned int size,
		 bool (*serve)(struct rg_worker *worker))
{
	spin_lock_init(&crew->lock);
	crew->serve = serve;
	crew->queue = rg_workqueue(name);
	if (!crew->queue)
		return -ENOMEM;
	while (crew->size < size) {
		struct rg_hand *hand = &crew->hands[crew->size];

		INIT_WORK(&hand->work, work);
		hand->crew = crew;
		hand->worker = rg_worker_create(volume, RG_ARENA_BLOCKS);
		if (!hand->worker)
			return -ENOMEM;
		crew->size++;
	}
	return 0;
}

void rg_crew_exit(struct rg_crew *crew)
{
	if (crew->queue)
		destroy_workqueue(crew->queue);
	while (crew->size)
		rg_worker_destroy(crew->hands[--crew->size].worker);
}

void rg_crew_call(struct rg_crew *crew, bool another)
{
	unsigned long flags;
	unsigned int idle;

	spin_lock_irqsave(&crew->lock, flags);
	idle = ffz(crew->busy);
	if (idle < crew->size && (another || !crew->busy)) {
		__set_bit(idle, &crew->busy);
		queue_work(crew->queue, &crew->hands[idle].work);
	} else {
		crew->called = true;
	}
	spin_unlock_irqrestore(&crew->lock, flags);
}
