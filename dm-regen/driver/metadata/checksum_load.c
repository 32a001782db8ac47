// SPDX-License-Identifier: GPL-2.0-only
/*
 * Reads blocks of the checksum table into the cache. A loader waits for nothing
 * but the legs, so anyone may wait for it, whatever locks they hold.
 */
#include "driver/metadata/checksum_slots.h"

#define BATCH_BLOCKS 16
/* And one block to examine a leg with. */
#define ARENA_BLOCKS (BATCH_BLOCKS * RG_CHECKSUM_REPLICAS + 1)
#define LOADERS_PER_LEG 2
#define MOST_LOADERS 64

struct load {
	struct rg_checksum_slot *slot;
	/* The leg to avoid, and then the only one to read; or RG_NO_LEG. */
	unsigned int leg;
	/* By replica. */
	u8 wanted;
	u8 failed;
};

struct rg_checksum_loader {
	struct rg_metadata *meta;
	struct work_struct work;
	struct list_head link;
	struct rg_io io;
	u32 count;
	struct load loads[BATCH_BLOCKS];
};

void rg_checksum_loaders_wake(struct rg_checksums *cache)
{
	struct rg_checksum_loader *loader = list_first_entry_or_null(
		&cache->resting_loaders, struct rg_checksum_loader, link);

	if (!loader || list_empty(&cache->queued))
		return;
	list_del(&loader->link);
	queue_work(cache->load_queue, &loader->work);
}

/* A batch ends with its slowest read, so only neighbours share one by choice. */
static bool take_batch(struct rg_checksum_loader *loader)
{
	struct rg_checksums *cache = &loader->meta->checksums;
	struct rg_checksum_slot *slot;
	u64 next = 0;

	loader->count = 0;
	spin_lock(&cache->lock);
	while (loader->count < BATCH_BLOCKS &&
	       (slot = list_first_entry_or_null(
			&cache->queued, struct rg_checksum_slot, link))) {
		if (loader->count && slot->number != next &&
		    !list_empty(&cache->resting_loaders))
			break;
		next = slot->number + 1;
		list_del_init(&slot->link);
		loader->loads[loader->count++] =
			(struct load){ .slot = slot, .leg = slot->leg };
	}
	rg_checksum_loaders_wake(cache);
	if (!loader->count)
		list_add(&loader->link, &cache->resting_loaders);
	spin_unlock(&cache->lock);
	return loader->count;
}

static struct rg_cell cell_of(const struct rg_checksum_loader *loader,
			      const struct load *load, u32 replica)
{
	return rg_checksum_replica(loader->meta->geo, load->slot->number,
				   replica);
}

static u8 *buffer_of(const struct rg_checksum_loader *loader,
		     const struct load *load, u32 replica)
{
	return loader->io.arena->base +
	       rg_bytes(replica * BATCH_BLOCKS + (load - loader->loads));
}

/* With the array's lock held. Where one replica will do, they take turns. */
static void choose_replicas(struct rg_checksum_loader *loader,
			    struct load *load)
{
	const struct rg_array *array = loader->meta->array;
	u32 replicas = array->geo->checksum_replicas, turn;
	unsigned int avoid = load->leg;

	load->leg = RG_NO_LEG;
	load->wanted = 0;
	load->failed = 0;
	for (turn = 0; rg_running(array) && turn < replicas; turn++) {
		u32 replica = ((u16)load->slot->number / BATCH_BLOCKS + turn) %
			      replicas;
		unsigned int leg = cell_of(loader, load, replica).leg;

		if (array->state.membership.members[leg].state != RG_IN_SYNC)
			continue;
		load->wanted |= BIT(replica);
		if (avoid == RG_NO_LEG || leg == avoid ||
		    rg_bit_test(array->laggards.bits, leg))
			continue;
		load->leg = leg;
		load->wanted = BIT(replica);
		return;
	}
}

#define for_each_load(load, loader)    \
	for ((load) = (loader)->loads; \
	     (load) < (loader)->loads + (loader)->count; (load)++)

static void add_read(struct rg_checksum_loader *loader, const struct load *load,
		     u32 replica, u32 following)
{
	struct rg_cell cell = cell_of(loader, load, replica);

	rg_io_add(&loader->io, REQ_OP_READ | REQ_META, cell.leg, cell.block,
		  buffer_of(loader, load, replica), 1, following);
}

/* Errors are known only by leg and span, so each block gets a try of its own. */
static void read_again(struct rg_checksum_loader *loader)
{
	struct rg_io *io = &loader->io;
	struct rg_legs live;
	struct load *load;
	u32 replica;

	for_each_load(load, loader) {
		for (replica = 0; replica < RG_CHECKSUM_REPLICAS; replica++) {
			struct rg_cell cell = cell_of(loader, load, replica);

			if (load->wanted & BIT(replica) &&
			    rg_io_failed(io, cell.leg, cell.block, 1))
				load->failed |= BIT(replica);
		}
	}
	rg_examine_legs(io, io->arena->base + rg_bytes(ARENA_BLOCKS - 1));
	for_each_load(load, loader) {
		for (replica = 0; replica < RG_CHECKSUM_REPLICAS; replica++) {
			unsigned int leg = cell_of(loader, load, replica).leg;

			if (!(load->failed & BIT(replica)) || io->tainted)
				continue;
			rg_live_legs(io->array, &live);
			if (!rg_bit_test(live.bits, leg) ||
			    !rg_running(io->array))
				continue;
			add_read(loader, load, replica, 0);
			if (rg_io_wait(io))
				load->failed &= ~BIT(replica);
			else if (!io->tainted)
				rg_count_errors(io->array, leg, 1, 0);
		}
	}
}

/* False if a leg may still write to the buffers. */
static bool read_batch(struct rg_checksum_loader *loader)
{
	struct rg_array *array = loader->meta->array;
	struct load *load;
	u32 replica;

	rg_io_renew(&loader->io);
	spin_lock(&array->lock);
	for_each_load(load, loader)
		choose_replicas(loader, load);
	spin_unlock(&array->lock);
	for (replica = 0; replica < RG_CHECKSUM_REPLICAS; replica++) {
		for_each_load(load, loader)
			if (load->wanted & BIT(replica))
				add_read(loader, load, replica,
					 loader->loads + loader->count - load -
						 1);
	}
	if (!rg_io_wait(&loader->io))
		read_again(loader);
	return !loader->io.tainted;
}

static void finish_load(struct rg_checksum_loader *loader,
			const struct load *load)
{
	const struct rg_disk_checksums *found[RG_CHECKSUM_REPLICAS];
	struct rg_checksums *cache = &loader->meta->checksums;
	struct rg_checksum_slot *slot = load->slot;
	enum rg_slot_state state = load->leg == RG_NO_LEG ? RG_SLOT_COMPLETE :
							    RG_SLOT_PARTIAL;
	u32 count = 0, replica;
	bool uneven;

	for (replica = 0; replica < RG_CHECKSUM_REPLICAS; replica++)
		if (load->wanted & BIT(replica))
			found[count++] = load->failed & BIT(replica) ?
						 NULL :
						 (void *)buffer_of(loader, load,
								   replica);
	uneven = rg_checksums_merge(slot->block, loader->meta->stamp.bytes,
				    slot->number, found, count);
	spin_lock(&cache->lock);
	slot->uneven = uneven;
	slot->leg = load->leg;
	/* A recovery has come between if it is no longer in the table. */
	WRITE_ONCE(slot->state, slot->hashed ? state : RG_SLOT_EMPTY);
	cache->nr_loading--;
	wake_up_all(&slot->loaded);
	rg_slot_release(cache, slot);
	spin_unlock(&cache->lock);
}

static void run_loader(struct work_struct *work)
{
	struct rg_checksum_loader *loader =
		container_of(work, struct rg_checksum_loader, work);
	struct load *load;

	while (take_batch(loader)) {
		while (!read_batch(loader)) {
			for_each_load(load, loader)
				load->leg = RG_NO_LEG;
		}
		for_each_load(load, loader)
			finish_load(loader, load);
		cond_resched();
	}
}

u32 rg_checksum_loaders_init(struct rg_metadata *meta, u32 blocks)
{
	struct rg_checksums *cache = &meta->checksums;
	u32 cost = ARENA_BLOCKS + 3;
	u32 count = min_t(u32, LOADERS_PER_LEG * meta->geo->shape.legs,
			  clamp_t(u32, blocks / cost, 2, MOST_LOADERS));

	INIT_LIST_HEAD(&cache->resting_loaders);
	cache->load_queue = rg_workqueue("sums");
	cache->loaders = kvcalloc(count, sizeof(*cache->loaders), GFP_KERNEL);
	if (!cache->load_queue || !cache->loaders)
		return 0;
	while (cache->nr_loaders < count) {
		struct rg_checksum_loader *loader =
			&cache->loaders[cache->nr_loaders++];

		loader->meta = meta;
		INIT_WORK(&loader->work, run_loader);
		list_add_tail(&loader->link, &cache->resting_loaders);
		if (rg_io_init(&loader->io, meta->array, ARENA_BLOCKS))
			return 0;
	}
	return count * cost;
}

void rg_checksums_stop(struct rg_metadata *meta)
{
	/* A loader may wake another, which drain_workqueue() allows for. */
	drain_workqueue(meta->checksums.load_queue);
}

void rg_checksum_loaders_exit(struct rg_checksums *cache)
{
	if (cache->load_queue)
		destroy_workqueue(cache->load_queue);
	while (cache->nr_loaders)
		rg_io_exit(&cache->loaders[--cache->nr_loaders].io);
	kvfree(cache->loaders);
}
