/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Locks on sets of stripes. Whoever changes a stripe's contents claims it
 * exclusively; whoever needs its symbols to agree with one another shares it.
 *
 * A claim waits only for earlier ones that it overlaps, and a thread holds one
 * claim at most, so there is neither starvation nor deadlock.
 */
#ifndef RG_DRIVER_STRIPE_RANGE_LOCK_H
#define RG_DRIVER_STRIPE_RANGE_LOCK_H

#include <linux/wait.h>

#define RG_CLAIM_SPANS 64

struct rg_claims {
	/* Its lock guards the queue. */
	wait_queue_head_t wait;
	struct list_head queue;
};

struct rg_span {
	u64 start;
	u64 end;
};

struct rg_claim {
	struct list_head link;
	bool exclusive;
	bool granted;
	unsigned int nr_spans;
	struct rg_span spans[RG_CLAIM_SPANS];
};

void rg_claims_init(struct rg_claims *claims);

/* Adds stripes [start, end), in any order, to a claim that is not queued. */
static inline void rg_claim_add(struct rg_claim *claim, u64 start, u64 end)
{
	claim->spans[claim->nr_spans++] = (struct rg_span){ start, end };
}

/* Sorts the spans and takes a place in the queue, without waiting. */
void rg_claim_queue(struct rg_claims *claims, struct rg_claim *claim,
		    bool exclusive);
void rg_claim_wait(struct rg_claims *claims, struct rg_claim *claim);

static inline void rg_claim(struct rg_claims *claims, struct rg_claim *claim,
			    bool exclusive)
{
	rg_claim_queue(claims, claim, exclusive);
	rg_claim_wait(claims, claim);
}

static inline void rg_claim_all(struct rg_claims *claims,
				struct rg_claim *claim)
{
	rg_claim_add(claim, 0, U64_MAX);
	rg_claim(claims, claim, true);
}

/* Leaves the claim empty. */
void rg_claim_release(struct rg_claims *claims, struct rg_claim *claim);

#endif
