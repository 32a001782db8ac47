// SPDX-License-Identifier: GPL-2.0-only
#include "driver/probe.h"

#include <linux/sched/mm.h>

#include "driver/metadata/commit.h"

#define LOAD_ATTEMPTS 8

static void offer_leg(struct rg_volume *volume, unsigned int index)
{
	struct rg_offered_leg *offer = &volume->request.legs[index];
	const struct rg_leg *leg = volume->array.legs[index];

	*offer = (struct rg_offered_leg){ .name = leg->name };
	if (!leg->dev || leg->banned || leg->retired)
		return;
	if (rg_leg_unwritable(&volume->array, leg))
		rg_log(DMWARN_LIMIT, &volume->array,
		       "%s is read-only, and is left out", leg->name);
	/* A write that it still holds could land on top of a newer one. */
	else if (rg_io_has_orphans(leg->dev->bdev))
		rg_log(DMWARN_LIMIT, &volume->array,
		       "%s still holds I/O from before it failed, and stays out",
		       leg->name);
	else
		offer->blocks =
			div_u64(bdev_nr_sectors(leg->dev->bdev), RG_BLOCK_SECTORS) ?:
				!!bdev_nr_sectors(leg->dev->bdev);
}

/* The generation and the UUID that the volume is known to have reached. */
struct history {
	u64 generation;
	u8 uuid[RG_UUID_BYTES];
};

static void recall(struct history *history, struct rg_array *array)
{
	spin_lock(&array->lock);
	history->generation = array->generation;
	memcpy(history->uuid, array->uuid, RG_UUID_BYTES);
	spin_unlock(&array->lock);
}

/* Only a volume that has failed remembers which legs it ran on. */
static bool ran_apart(struct rg_array *array, const struct rg_store *store)
{
	bool result;

	spin_lock(&array->lock);
	result = array->mode == RG_BROKEN &&
		 !rg_store_descends_from(store, array->live_ids,
					 array->generation);
	spin_unlock(&array->lock);
	return result;
}

/*
 * If a code survives the loss of half its legs, those that were failed long ago
 * are enough to start it as it was then, or as it became without the others.
 */
static bool is_out_of_date(struct rg_volume *volume,
			   const struct history *history)
{
	const struct rg_store *store = volume->meta.store;

	return !memcmp(history->uuid, store->super.uuid, RG_UUID_BYTES) &&
	       (store->super.generation < history->generation ||
		ran_apart(&volume->array, store));
}

static void swap_replacement(struct rg_volume *volume)
{
	u32 slot = volume->request.replacement_slot;

	volume->array.legs[RG_REPLACEMENT]->retired = false;
	swap(volume->array.legs[slot], volume->array.legs[RG_REPLACEMENT]);
}

/* After a probe that refused: the newest superblock has no place for that disk. */
static bool replacement_was_given_up(const struct rg_store *store, u32 slot)
{
	const struct rg_member *members = store->super.state.membership.members;
	const struct rg_label *label = &store->labels[RG_REPLACEMENT];

	return label->kind == RG_LABEL_MEMBER &&
	       !memcmp(label->uuid, store->super.uuid, RG_UUID_BYTES) &&
	       label->id != members[slot].id &&
	       (members[RG_REPLACEMENT].state == RG_UNUSED ||
		label->id != members[RG_REPLACEMENT].id);
}

/* The replacement that the table names may have taken over since. */
static bool probe_as_replaced(struct rg_volume *volume, int refusal)
{
	u32 slot = volume->request.replacement_slot;
	struct rg_store *store = volume->meta.store;
	struct history history;
	struct rg_error ignored;

	recall(&history, &volume->array);
	/* The next probe would not see the slot's disk, which may be the newest. */
	if (!volume->request.legs[RG_REPLACEMENT].blocks ||
	    refusal == -EPROTO || store->diverged ||
	    replacement_was_given_up(store, slot))
		return false;
	swap_replacement(volume);
	volume->array.legs[RG_REPLACEMENT]->retired = true;
	offer_leg(volume, slot);
	offer_leg(volume, RG_REPLACEMENT);
	if (!rg_store_probe(store, &volume->request, &ignored) &&
	    store->labels[slot].kind == RG_LABEL_MEMBER &&
	    !is_out_of_date(volume, &history))
		return true;
	swap_replacement(volume);
	return false;
}

/* Or it had, and the volume failed before the superblocks could say so. */
static bool probe_as_unreplaced(struct rg_volume *volume)
{
	struct rg_store *store = volume->meta.store;
	const struct rg_member *members = store->super.state.membership.members;
	struct rg_error ignored;

	swap_replacement(volume);
	offer_leg(volume, volume->request.replacement_slot);
	offer_leg(volume, RG_REPLACEMENT);
	if (!rg_store_probe(store, &volume->request, &ignored) &&
	    store->labels[RG_REPLACEMENT].kind == RG_LABEL_MEMBER &&
	    members[RG_REPLACEMENT].state != RG_UNUSED)
		return true;
	swap_replacement(volume);
	volume->array.legs[RG_REPLACEMENT]->retired = true;
	return false;
}

static void offer_legs(struct rg_volume *volume)
{
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		offer_leg(volume, leg);
}

static int probe_again(struct rg_volume *volume, struct rg_error *error)
{
	int result;

	offer_legs(volume);
	result = rg_store_probe(volume->meta.store, &volume->request, error);
	if (!result)
		return 0;
	if (volume->array.legs[RG_REPLACEMENT]->retired)
		return probe_as_unreplaced(volume) ? 0 : result;
	return probe_as_replaced(volume, result) ? 0 : result;
}

int rg_probe(struct rg_volume *volume, struct rg_error *error)
{
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		struct rg_device *device = rg_device_of(&volume->array, leg);

		volume->array.legs[leg]->hung = false;
		if (device)
			rg_device_forgive(device);
	}
	return probe_again(volume, error);
}

bool rg_probe_without_replacement(struct rg_volume *volume)
{
	bool promoted = volume->array.legs[RG_REPLACEMENT]->retired;
	struct rg_request *request = &volume->request;
	struct rg_store *store = volume->meta.store;
	struct rg_error ignored;

	if (promoted)
		swap_replacement(volume);
	offer_legs(volume);
	if (request->legs[RG_REPLACEMENT].blocks &&
	    rg_store_probe(store, request, &ignored) &&
	    replacement_was_given_up(store, request->replacement_slot)) {
		request->legs[RG_REPLACEMENT].blocks = 0;
		if (!rg_store_probe(store, request, &ignored))
			return true;
	}
	if (promoted) {
		swap_replacement(volume);
		volume->array.legs[RG_REPLACEMENT]->retired = true;
	}
	return false;
}

/* If the commit has reached any leg, the change stands, whatever else has failed. */
int rg_apply_change(struct rg_volume *volume, struct rg_error *error)
{
	struct rg_error later;
	int result;

	offer_legs(volume);
	result = rg_change_apply(volume->change, volume->meta.store,
				 &volume->request, error);
	if (result && !rg_probe(volume, &later))
		result = 0;
	volume->resized = !result && volume->change->in_place;
	rg_change_destroy(volume->change);
	volume->change = NULL;
	return result;
}

static int check_newest(struct rg_volume *volume, const struct history *history,
			struct rg_error *error)
{
	const struct rg_store *store = volume->meta.store;
	unsigned int index;

	if (volume->request.force || store->unformatted)
		return 0;
	if (is_out_of_date(volume, history))
		return rg_refuse(
			error, -ESTALE,
			"the legs that answer are out of date: the volume has run on without them");
	for (index = 0; !volume->request.running && index < RG_MAX_LEGS;
	     index++) {
		const struct rg_leg *leg = volume->array.legs[index];

		if (rg_leg_unwritable(&volume->array, leg) &&
		    !rg_io_has_orphans(leg->dev->bdev) &&
		    rg_peek_generation(&volume->meta, index,
				       store->super.uuid) >
			    store->newest_generation)
			return rg_refuse(
				error, -ESTALE,
				"%s is read-only, and the other legs are out of date",
				leg->name);
	}
	return 0;
}

int rg_check_probed(struct rg_volume *volume, struct rg_error *error)
{
	struct history history;

	recall(&history, &volume->array);
	if (rg_cache_count(volume->path.cache) &&
	    memcmp(history.uuid, volume->meta.store->super.uuid, RG_UUID_BYTES))
		return rg_refuse(error, -EINVAL,
				 "the legs now hold another volume");
	return check_newest(volume, &history, error);
}

static bool holds(const struct rg_volume *volume,
		  const struct block_device *bdev)
{
	unsigned int leg;

	for (leg = 0; volume && leg < RG_MAX_MEMBERS; leg++)
		if (volume->array.leg_pool[leg].dev &&
		    volume->array.leg_pool[leg].dev->bdev == bdev)
			return true;
	return volume && rg_hot_spares_hold(&volume->hot_spares, bdev);
}

/*
 * All of device-mapper claims devices under one name, so the block layer keeps
 * out everyone but other mapped devices. Those show in the count of claims,
 * which a whole disk gets twice.
 */
static bool is_shared(const struct dm_dev *dev,
		      const struct rg_volume *predecessor)
{
	return dev && !holds(predecessor, dev->bdev) &&
	       READ_ONCE(dev->bdev->bd_holders) >
		       (bdev_is_partition(dev->bdev) ? 1 : 2);
}

static int check_unshared(struct rg_volume *volume,
			  struct rg_volume *predecessor, struct rg_error *error)
{
	const struct rg_hot_spares *spares = &volume->hot_spares;
	const struct rg_leg *legs = volume->array.leg_pool;
	const char *shared = NULL;
	unsigned int i;

	for (i = 0; !shared && i < RG_MAX_MEMBERS; i++)
		if (is_shared(legs[i].dev, predecessor))
			shared = legs[i].name;
	for (i = 0; !shared && i < spares->count; i++)
		if (is_shared(spares->devs[i], predecessor))
			shared = spares->devs[i]->name;
	if (shared)
		return rg_refuse(error, -EBUSY,
				 "%s is in use by another mapped device",
				 shared);
	return 0;
}

static bool is_writable(struct rg_volume *volume)
{
	return rg_running(&volume->array) && !volume->array.readonly;
}

static bool will_stop_cleanly(struct rg_volume *volume)
{
	return is_writable(volume) && (!READ_ONCE(volume->array.resyncing) ||
				       READ_ONCE(volume->array.state.forced));
}

/* Returns a number that changes whenever the predecessor writes metadata. */
static int consult_predecessor(struct rg_volume *volume,
			       struct history *history)
{
	struct rg_volume *predecessor;
	int activity;

	mutex_lock(&rg_volumes_lock);
	predecessor = rg_find_predecessor(volume);
	volume->request.running = predecessor && will_stop_cleanly(predecessor);
	activity = predecessor ? atomic_read(&predecessor->meta.io.activity) :
				 0;
	if (predecessor)
		recall(history, &predecessor->array);
	volume->request.running_generation =
		predecessor && is_writable(predecessor) ? history->generation :
							  0;
	mutex_unlock(&rg_volumes_lock);
	return activity;
}

static int probe_or_plan(struct rg_volume *volume,
			 const struct history *history, struct rg_error *error)
{
	struct rg_store *store = volume->meta.store;
	int result = 0;

	if (volume->target && volume->target->change)
		return rg_change_plan_source(volume->target->change, store,
					     error);
	if (volume->request.restripe || volume->request.resize) {
		offer_legs(volume);
		result = rg_change_plan(&volume->change, store,
					&volume->request, error);
	}
	if (result || volume->change)
		return result;
	return probe_again(volume, error) ?:
					    check_newest(volume, history, error);
}

static int check_ownership(struct rg_volume *volume,
			   const struct history *history,
			   struct rg_error *error)
{
	struct rg_volume *predecessor;

	mutex_lock(&rg_volumes_lock);
	predecessor = rg_find_predecessor(volume);
	if (predecessor && !volume->target &&
	    !memcmp(history->uuid, volume->meta.store->super.uuid,
		    RG_UUID_BYTES))
		rg_ownership_keep_host(volume, predecessor);
	mutex_unlock(&rg_volumes_lock);
	return rg_ownership_check(volume, error);
}

/*
 * The predecessor runs on, since a disk that hangs here must not hold it up. If
 * its superblocks change while we read them leg by leg, a refusal proves
 * nothing. Whatever is accepted is probed once more at resume.
 */
int rg_probe_at_load(struct rg_volume *volume, struct rg_error *error)
{
	unsigned int flags, attempts = LOAD_ATTEMPTS;
	struct history history = {};
	int result, activity;

	mutex_lock(&rg_volumes_lock);
	result = volume->target ?
			 0 :
			 check_unshared(volume, rg_find_predecessor(volume),
					error);
	mutex_unlock(&rg_volumes_lock);
	if (result)
		return result;

	flags = memalloc_noio_save();
	do {
		activity = consult_predecessor(volume, &history);
		result = probe_or_plan(volume, &history, error);
	} while (result && --attempts &&
		 activity != consult_predecessor(volume, &history));
	volume->request.running = false;
	volume->request.running_generation = 0;
	result = result ?: check_ownership(volume, &history, error);
	memalloc_noio_restore(flags);
	return result;
}
