// SPDX-License-Identifier: GPL-2.0-only
/*
 * Checks and mends the metadata of one leg. Only damaged copies are written,
 * so a power cut can tear nothing that is sound.
 */
#include "format/store.h"

struct leg_scrub {
	struct rg_store *store;
	unsigned int leg;
	bool repair;
	u32 *damaged;
};

/* Writes the first blocks of the buffer. */
static int rewrite(const struct leg_scrub *scrub, u64 block, u32 count)
{
	struct rg_store *store = scrub->store;

	store->disks->write(store->disks, scrub->leg, block, count,
			    store->buffer, true);
	return rg_store_wait(store, NULL);
}

/* The generation of a copy, which goes to store->other; 0 if it is damaged. */
static u64 read_super(struct rg_store *store, unsigned int leg, u64 block)
{
	struct rg_error why;

	if (store->disks->read(store->disks, leg, block, RG_SUPER_BLOCKS,
			       store->buffer) ||
	    rg_super_decode(&store->other, store->buffer, &why) ||
	    store->other.own_id !=
		    store->super.state.membership.members[leg].id)
		return 0;
	return store->other.generation;
}

/* A generation has only one text, and the probe may have amended ours. */
static const struct rg_super *committed_super(struct rg_store *store)
{
	u64 generation = store->super.generation;
	struct rg_legs live;
	unsigned int leg;

	rg_membership_live(&store->super.state.membership, &live);
	rg_for_each_leg(leg, &live)
		if (read_super(store, leg, RG_SUPER_B) == generation ||
		    read_super(store, leg, RG_SUPER_A) == generation)
			return &store->other;
	return &store->super;
}

static int scrub_super(const struct leg_scrub *scrub, u64 block)
{
	struct rg_store *store = scrub->store;

	if (read_super(store, scrub->leg, block) >= store->super.generation)
		return 0;
	++*scrub->damaged;
	if (!scrub->repair)
		return 0;
	rg_super_encode(committed_super(store), scrub->leg, store->buffer);
	return rewrite(scrub, block, RG_SUPER_BLOCKS);
}

/* The leg may have been the replacement when it got its last tail. */
static const struct rg_log_tail *last_tail(const struct rg_store *store,
					   unsigned int leg)
{
	const struct rg_state *state = &store->super.state;
	const struct rg_log_tail *tail = &store->tails[leg];

	if (tail->mark.leg_id != state->membership.members[leg].id)
		tail = &store->tails[RG_REPLACEMENT];
	if (tail->mark.leg_id != state->membership.members[leg].id ||
	    tail->mark.log_epoch != state->log_epoch)
		return NULL;
	return tail;
}

/* Until an epoch's first tail is written, its blocks need only be readable. */
static int scrub_tail(const struct leg_scrub *scrub, u64 block)
{
	struct rg_store *store = scrub->store;
	const struct rg_log_tail *tail = last_tail(store, scrub->leg);
	struct rg_disk_tail *right = store->buffer, *found = right + 1;

	if (store->geo.shape.consistency != RG_JOURNAL)
		return 0;
	if (tail)
		rg_tail_encode(right, tail);
	else
		memset(right, 0, sizeof(*right));
	if (!store->disks->read(store->disks, scrub->leg, block, 1, found) &&
	    !(tail && memcmp(found, right, sizeof(*right))))
		return 0;
	++*scrub->damaged;
	return scrub->repair ? rewrite(scrub, block, 1) : 0;
}

int rg_store_scrub_leg(struct rg_store *store, unsigned int leg, bool repair,
		       u32 *damaged)
{
	const struct leg_scrub scrub = { store, leg, repair, damaged };
	int result;

	*damaged = 0;
	result = scrub_super(&scrub, RG_SUPER_A);
	if (!result)
		result = scrub_super(&scrub, RG_SUPER_B);
	if (!result)
		result = scrub_tail(&scrub, RG_LOG_TAILS);
	if (!result)
		result = scrub_tail(&scrub, RG_LOG_TAILS + 1);
	return result ?: rg_map_scrub_leg(store, leg, repair, damaged);
}
