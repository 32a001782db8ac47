// SPDX-License-Identifier: GPL-2.0-only
#include "driver/stripe/read_ahead.h"

#include <linux/wait.h>

#include "driver/legs/arena.h"
#include "driver/stripe/bio_copy.h"

/* For all entries together, and the largest stripe. */
#define BUDGET_BLOCKS 2048
/* The readers' requests may lie in a stripe and both its neighbours. */
#define FEWEST_ENTRIES 3
#define MOST_ENTRIES 64
#define NO_STRIPE U64_MAX

enum contents {
	BEING_FILLED,
	DECODED,
	/* Kept, so that not every request runs into the same bad sector. */
	UNDECODED,
};

struct rg_read_ahead_entry {
	u64 stripe;
	/* Changes only by the hand of the holder that fills. */
	enum contents contents;
	u32 holders;
	/* Blocks asked for since it was filled, and when the last were. */
	u32 asked_blocks;
	u64 last_use;
	u8 *data;
};

struct rg_read_ahead {
	const struct rg_geometry *geo;
	wait_queue_head_t filled;
	/* Guards what follows, except the entries' data. */
	spinlock_t lock;
	u64 uses;
	u32 count;
	struct rg_read_ahead_entry entries[MOST_ENTRIES];
};

#define for_each_entry(entry, ahead)     \
	for ((entry) = (ahead)->entries; \
	     (entry) < (ahead)->entries + (ahead)->count; (entry)++)

bool rg_read_ahead_suits(const struct rg_geometry *geo)
{
	return geo->stripe_blocks <= BUDGET_BLOCKS &&
	       geo->stripe_blocks > geo->shape.chunk_blocks;
}

struct rg_read_ahead *rg_read_ahead_create(const struct rg_geometry *geo)
{
	struct rg_read_ahead *ahead = kzalloc(sizeof(*ahead), GFP_KERNEL);
	struct rg_read_ahead_entry *entry;

	if (!ahead)
		return NULL;
	ahead->geo = geo;
	init_waitqueue_head(&ahead->filled);
	spin_lock_init(&ahead->lock);
	ahead->count = clamp_t(u32, BUDGET_BLOCKS / geo->stripe_blocks,
			       FEWEST_ENTRIES, MOST_ENTRIES);
	for_each_entry(entry, ahead) {
		entry->stripe = NO_STRIPE;
		entry->data =
			kvmalloc(rg_bytes(geo->stripe_blocks), GFP_KERNEL);
		if (!entry->data) {
			rg_read_ahead_destroy(ahead);
			return NULL;
		}
	}
	return ahead;
}

void rg_read_ahead_destroy(struct rg_read_ahead *ahead)
{
	struct rg_read_ahead_entry *entry;

	if (!ahead)
		return;
	for_each_entry(entry, ahead)
		kvfree(entry->data);
	kfree(ahead);
}

void rg_read_ahead_forget(struct rg_read_ahead *ahead, u64 start, u64 end)
{
	struct rg_read_ahead_entry *entry;

	if (!ahead)
		return;
	spin_lock(&ahead->lock);
	for_each_entry(entry, ahead)
		if (entry->stripe >= start && entry->stripe < end)
			entry->stripe = NO_STRIPE;
	spin_unlock(&ahead->lock);
}

/* Requests overtake one another, so the oldest may still have some to come. */
static u64 worth(const struct rg_read_ahead *ahead,
		 const struct rg_read_ahead_entry *entry)
{
	if (entry->stripe == NO_STRIPE ||
	    entry->asked_blocks >= ahead->geo->stripe_blocks)
		return 0;
	return entry->last_use;
}

/* The entry of @stripe, or else the best one to give up, or NULL. */
static struct rg_read_ahead_entry *find(struct rg_read_ahead *ahead, u64 stripe)
{
	struct rg_read_ahead_entry *entry, *least = NULL;

	for_each_entry(entry, ahead) {
		if (entry->stripe == stripe)
			return entry;
		if (!entry->holders &&
		    (!least || worth(ahead, entry) < worth(ahead, least)))
			least = entry;
	}
	return least;
}

bool rg_read_ahead_hold(struct rg_read_ahead *ahead, u64 stripe,
			struct bio *bio, struct rg_read_ahead_hold *hold)
{
	struct rg_bio_part part = rg_bio_part(ahead->geo, bio, stripe);
	struct rg_read_ahead_entry *entry;

	spin_lock(&ahead->lock);
	entry = find(ahead, stripe);
	if (entry) {
		*hold = (struct rg_read_ahead_hold){
			.entry = entry,
			.bio = bio,
			.stripe = stripe,
			.fills = entry->stripe != stripe,
		};
		if (hold->fills) {
			entry->stripe = stripe;
			entry->contents = BEING_FILLED;
			entry->asked_blocks = 0;
		}
		entry->holders++;
		entry->asked_blocks += part.end - part.start;
		entry->last_use = ++ahead->uses;
	}
	spin_unlock(&ahead->lock);
	return entry;
}

void rg_read_ahead_fill(struct rg_read_ahead_hold *hold, u32 offset,
			const u8 *data, u32 blocks)
{
	memcpy(hold->entry->data + rg_bytes(offset), data, rg_bytes(blocks));
	hold->filled_blocks += blocks;
}

void rg_read_ahead_end_fill(struct rg_read_ahead *ahead,
			    const struct rg_read_ahead_hold *hold)
{
	bool whole = hold->filled_blocks == ahead->geo->stripe_blocks;

	if (!hold->fills)
		return;
	/* Whoever sees this sees the data; pairs with rg_read_ahead_copy(). */
	smp_store_release(&hold->entry->contents, whole ? DECODED : UNDECODED);
	wake_up_all(&ahead->filled);
}

bool rg_read_ahead_copy(struct rg_read_ahead *ahead,
			const struct rg_read_ahead_hold *hold)
{
	struct rg_bio_part part =
		rg_bio_part(ahead->geo, hold->bio, hold->stripe);
	struct rg_read_ahead_entry *entry = hold->entry;

	/* Pairs with rg_read_ahead_end_fill(). */
	wait_event_idle(ahead->filled,
			smp_load_acquire(&entry->contents) != BEING_FILLED);
	if (entry->contents != DECODED)
		return false;
	rg_fill_bio(hold->bio, part.position,
		    entry->data + rg_bytes(part.start), part.end - part.start);
	return true;
}

void rg_read_ahead_release(struct rg_read_ahead *ahead,
			   const struct rg_read_ahead_hold *hold)
{
	spin_lock(&ahead->lock);
	hold->entry->holders--;
	spin_unlock(&ahead->lock);
}
