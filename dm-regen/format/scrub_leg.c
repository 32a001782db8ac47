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

/* The first blocks of the buffer are what belongs at @block. */
static int scrub_copy(const struct leg_scrub *scrub, u64 block, u32 count,
		      bool must_match)
{
	struct rg_store *store = scrub->store;
	struct rg_disks *disks = store->disks;
	size_t bytes = count * RG_BLOCK_SIZE;
	u8 *right = store->buffer, *found = right + bytes;

	if (!disks->read(disks, scrub->leg, block, count, found) &&
	    !(must_match && memcmp(found, right, bytes)))
		return 0;
	++*scrub->damaged;
	if (!scrub->repair)
		return 0;
	disks->write(disks, scrub->leg, block, count, right, true);
	return rg_store_wait(store, NULL);
}

static int scrub_supers(const struct leg_scrub *scrub)
{
	rg_super_encode(&scrub->store->super, scrub->leg, scrub->store->buffer);
	return scrub_copy(scrub, RG_SUPER_A, RG_SUPER_BLOCKS, true) ?:
		       scrub_copy(scrub, RG_SUPER_B, RG_SUPER_BLOCKS, true);
}

/* Until an epoch's first tail is written, its blocks need only be readable. */
static int scrub_tails(const struct leg_scrub *scrub)
{
	const struct rg_log_tail *tail = &scrub->store->tails[scrub->leg];
	bool written = tail->mark.log_epoch ==
		       scrub->store->super.state.log_epoch;

	if (written)
		rg_tail_encode(scrub->store->buffer, &tail->mark,
			       tail->retired);
	else
		memset(scrub->store->buffer, 0, RG_BLOCK_SIZE);
	return scrub_copy(scrub, RG_LOG_TAILS, 1, written) ?:
		       scrub_copy(scrub, RG_LOG_TAILS + 1, 1, written);
}

int rg_store_scrub_leg(struct rg_store *store, unsigned int leg, bool repair,
		       u32 *damaged)
{
	const struct leg_scrub scrub = { store, leg, repair, damaged };
	int result;

	*damaged = 0;
	result = scrub_supers(&scrub);
	if (!result && store->geo.shape.consistency == RG_JOURNAL)
		result = scrub_tails(&scrub);
	return result ?: rg_map_scrub_leg(store, leg, repair, damaged);
}
