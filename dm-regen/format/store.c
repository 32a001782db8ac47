// SPDX-License-Identifier: GPL-2.0-only
/* The life of a store, and the writing of superblocks. */
#include "format/store.h"

static struct rg_store *store_of(struct rg_disks *disks)
{
	return (void *)((u8 *)disks - offsetof(struct rg_store, placed_disks));
}

static int read_placed(struct rg_disks *disks, unsigned int leg, u64 block,
		       u32 count, void *buffer)
{
	const struct rg_store *store = store_of(disks);
	int result = 0;
	u32 done, part;

	for (done = 0; !result && done < count; done += part) {
		u64 place;

		part = count - done;
		place = rg_device_block(&store->placement, block + done, &part);
		result = store->devices->read(store->devices, leg, place, part,
					      (u8 *)buffer +
						      done * RG_BLOCK_SIZE);
	}
	return result;
}

static void write_placed(struct rg_disks *disks, unsigned int leg, u64 block,
			 u32 count, const void *buffer, bool durable)
{
	const struct rg_store *store = store_of(disks);
	u32 done, part;

	for (done = 0; done < count; done += part) {
		u64 place;

		part = count - done;
		place = rg_device_block(&store->placement, block + done, &part);
		store->devices->write(store->devices, leg, place, part,
				      (const u8 *)buffer + done * RG_BLOCK_SIZE,
				      durable);
	}
}

static int wait_placed(struct rg_disks *disks, const struct rg_legs *flush,
		       struct rg_legs *failed)
{
	struct rg_disks *devices = store_of(disks)->devices;

	return devices->wait(devices, flush, failed);
}

static void random_placed(struct rg_disks *disks, void *buffer, size_t bytes)
{
	struct rg_disks *devices = store_of(disks)->devices;

	devices->random(devices, buffer, bytes);
}

struct rg_store *rg_store_create(struct rg_disks *disks)
{
	struct rg_store *store = rg_zalloc(sizeof(*store));

	if (!store)
		return NULL;
	store->devices = disks;
	store->disks = &store->placed_disks;
	store->placed_disks = (struct rg_disks){ read_placed, write_placed,
						 wait_placed, random_placed };
	store->buffer = rg_zalloc(RG_DISKS_MAX_BLOCKS * RG_BLOCK_SIZE);
	if (!store->buffer) {
		rg_free(store);
		return NULL;
	}
	return store;
}

void rg_store_destroy(struct rg_store *store)
{
	if (!store)
		return;
	rg_overlay_clear(&store->overlay);
	rg_checksum_table_close(store);
	rg_synced_clear(&store->synced);
	rg_map_exit(&store->map);
	rg_geometry_exit(&store->geo);
	if (store->planner)
		rg_planner_destroy(store->planner);
	if (store->code)
		rg_code_destroy(store->code);
	rg_free(store->buffer);
	rg_free(store);
}

int rg_store_wait(struct rg_store *store, const struct rg_legs *flush)
{
	int result;

	memset(&store->failed, 0, sizeof(store->failed));
	result = store->disks->wait(store->disks, flush, &store->failed);
	return rg_legs_empty(&store->failed) ? result : -EAGAIN;
}

bool rg_store_survives_without(struct rg_store *store,
			       const struct rg_legs *legs)
{
	struct rg_membership *membership = &store->other.state.membership;
	unsigned int leg;

	*membership = store->super.state.membership;
	rg_for_each_leg(leg, legs)
		rg_membership_leave(membership, leg);
	return rg_membership_survives(membership, &store->geo, store->planner);
}

static int write_copies(struct rg_store *store, const struct rg_legs *legs,
			u64 block)
{
	unsigned int leg;

	rg_for_each_leg(leg, legs) {
		rg_super_encode(&store->super, leg, store->buffer);
		store->disks->write(store->disks, leg, block, RG_SUPER_BLOCKS,
				    store->buffer, true);
	}
	return rg_store_wait(store, NULL);
}

/* A copy A that borrows blocks would be lost with a torn write of copy B. */
static int complete_copy_a(struct rg_store *store, unsigned int leg)
{
	struct rg_label *label = &store->labels[leg];
	struct rg_disks *disks = store->disks;
	u32 i;

	if (!label->borrowed)
		return 0;
	for (i = 0; i < RG_SUPER_BLOCKS; i++)
		if (label->borrowed & BIT(i) &&
		    !disks->read(disks, leg, RG_SUPER_B + i, 1, store->buffer))
			disks->write(disks, leg, RG_SUPER_A + i, 1,
				     store->buffer, true);
	label->borrowed = 0;
	return rg_store_wait(store, NULL);
}

int rg_store_relabel(struct rg_store *store, const struct rg_legs *legs)
{
	struct rg_legs a = {}, b = {};
	u64 generation = store->super.generation;
	unsigned int leg;

	/* A leg's only usable copy is never the one that is overwritten. */
	rg_for_each_leg(leg, legs) {
		const struct rg_label *label = &store->labels[leg];
		int result = complete_copy_a(store, leg);

		if (result)
			return result;
		if (label->generation_b == generation)
			continue;
		rg_bit_set(b.bits, leg);
		if (label->generation_b && label->generation_a < generation)
			rg_bit_set(a.bits, leg);
	}
	return write_copies(store, &a, RG_SUPER_A) ?:
		       write_copies(store, &b, RG_SUPER_B);
}

int rg_store_commit(struct rg_store *store)
{
	struct rg_super *super = &store->super;
	u64 last = super->generation;
	struct rg_legs live;
	unsigned int leg;
	int result;

	rg_membership_live(&super->state.membership, &live);
	super->generation = ++store->newest_generation;
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		bool is_live = rg_bit_test(live.bits, leg);

		if (is_live != rg_bit_test(store->committed_live.bits, leg))
			super->since[leg] = is_live ? super->generation : last;
	}
	result = write_copies(store, &live, RG_SUPER_A);
	if (!result)
		result = write_copies(store, &live, RG_SUPER_B);
	if (result)
		super->generation = last;
	else
		store->committed_live = live;
	return result;
}
