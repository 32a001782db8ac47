// SPDX-License-Identifier: GPL-2.0-only
#include "driver/stripe/range_lock.h"

#include <linux/sched.h>

void rg_range_locks_init(struct rg_range_locks *locks)
{
	static struct lock_class_key key;

	lockdep_init_map(&locks->dep_map, "regen_range", &key, 0);
	init_waitqueue_head(&locks->wait);
	INIT_LIST_HEAD(&locks->queue);
}

/* By insertion: the spans are few, and often in order already. */
static void sort_spans(struct rg_range *range)
{
	unsigned int i, j;

	for (i = 1; i < range->nr_spans; i++) {
		struct rg_span span = range->spans[i];

		for (j = i; j && range->spans[j - 1].start > span.start; j--)
			range->spans[j] = range->spans[j - 1];
		range->spans[j] = span;
	}
}

static bool conflict(const struct rg_range *a, const struct rg_range *b)
{
	unsigned int i = 0, j = 0;

	if (!a->exclusive && !b->exclusive)
		return false;
	while (i < a->nr_spans && j < b->nr_spans) {
		if (a->spans[i].end <= b->spans[j].start)
			i++;
		else if (b->spans[j].end <= a->spans[i].start)
			j++;
		else
			return true;
	}
	return false;
}

static bool try_grant(struct rg_range_locks *locks, struct rg_range *range)
{
	struct rg_range *earlier;

	list_for_each_entry(earlier, &locks->queue, link) {
		/* cppcheck-suppress uninitvar */
		if (earlier == range)
			break;
		if (conflict(earlier, range))
			return false;
	}
	/* The holder sees all that earlier holders did; see rg_range_wait(). */
	smp_store_release(&range->granted, true);
	return true;
}

void rg_range_queue(struct rg_range_locks *locks, struct rg_range *range,
		    bool exclusive)
{
	sort_spans(range);
	range->exclusive = exclusive;
	range->granted = false;
	spin_lock_irq(&locks->wait.lock);
	list_add_tail(&range->link, &locks->queue);
	try_grant(locks, range);
	spin_unlock_irq(&locks->wait.lock);
}

void rg_range_wait(struct rg_range_locks *locks, struct rg_range *range)
{
	lock_map_acquire(&locks->dep_map);
	/* Pairs with try_grant(). */
	wait_event_idle(locks->wait, smp_load_acquire(&range->granted));
}

void rg_range_unlock(struct rg_range_locks *locks, struct rg_range *range)
{
	struct rg_range *other;
	bool wake = false;

	spin_lock_irq(&locks->wait.lock);
	list_del(&range->link);
	list_for_each_entry(other, &locks->queue, link)
		if (!other->granted)
			wake |= try_grant(locks, other);
	if (wake)
		wake_up_all_locked(&locks->wait);
	spin_unlock_irq(&locks->wait.lock);
	lock_map_release(&locks->dep_map);
	range->nr_spans = 0;
}
