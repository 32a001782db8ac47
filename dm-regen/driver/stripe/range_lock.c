// SPDX-License-Identifier: GPL-2.0-only
#include "driver/stripe/range_lock.h"

#include <linux/sched.h>

void rg_claims_init(struct rg_claims *claims)
{
	init_waitqueue_head(&claims->wait);
	INIT_LIST_HEAD(&claims->queue);
}

/* By insertion: the spans are few, and often in order already. */
static void sort_spans(struct rg_claim *claim)
{
	unsigned int i, j;

	for (i = 1; i < claim->nr_spans; i++) {
		struct rg_span span = claim->spans[i];

		for (j = i; j && claim->spans[j - 1].start > span.start; j--)
			claim->spans[j] = claim->spans[j - 1];
		claim->spans[j] = span;
	}
}

static bool conflict(const struct rg_claim *a, const struct rg_claim *b)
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

static bool try_grant(struct rg_claims *claims, struct rg_claim *claim)
{
	struct rg_claim *earlier;

	list_for_each_entry(earlier, &claims->queue, link) {
		/* cppcheck-suppress uninitvar */
		if (earlier == claim)
			break;
		if (conflict(earlier, claim))
			return false;
	}
	/* The holder sees all that earlier holders did; see rg_claim_wait(). */
	smp_store_release(&claim->granted, true);
	return true;
}

void rg_claim_queue(struct rg_claims *claims, struct rg_claim *claim,
		    bool exclusive)
{
	sort_spans(claim);
	claim->exclusive = exclusive;
	claim->granted = false;
	spin_lock_irq(&claims->wait.lock);
	list_add_tail(&claim->link, &claims->queue);
	try_grant(claims, claim);
	spin_unlock_irq(&claims->wait.lock);
}

void rg_claim_wait(struct rg_claims *claims, struct rg_claim *claim)
{
	/* Pairs with try_grant(). */
	wait_event_idle(claims->wait, smp_load_acquire(&claim->granted));
}

void rg_claim_release(struct rg_claims *claims, struct rg_claim *claim)
{
	struct rg_claim *other;
	bool wake = false;

	spin_lock_irq(&claims->wait.lock);
	list_del(&claim->link);
	list_for_each_entry(other, &claims->queue, link)
		if (!other->granted)
			wake |= try_grant(claims, other);
	if (wake)
		wake_up_all_locked(&claims->wait);
	spin_unlock_irq(&claims->wait.lock);
	claim->nr_spans = 0;
}
