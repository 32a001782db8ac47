// SPDX-License-Identifier: GPL-2.0-only
#include "driver/lifecycle.h"

#include <linux/dm-ioctl.h>
#include <linux/sched/mm.h>

#include "driver/stripe/mbr.h"
#include "driver/data/write.h"

#define REVIVAL_BACKOFF (15 * HZ)
#define LOAD_ATTEMPTS 8

/* Lets a table that is being loaded find the one that it is to replace. */
static LIST_HEAD(volumes);
static DEFINE_MUTEX(volumes_lock);

static struct mapped_device *device_of(const struct rg_volume *volume)
{
	return dm_table_get_md(volume->ti->table);
}

static struct rg_volume *find_predecessor(const struct rg_volume *volume)
{
	struct rg_volume *other;

	list_for_each_entry(other, &volumes, link)
		if (other != volume && device_of(other) == device_of(volume) &&
		    READ_ONCE(other->was_live))
			return other;
	return NULL;
}

static void raise_event(struct work_struct *work)
{
	dm_table_event(container_of(work, struct rg_volume, event)->ti->table);
}

struct rg_volume *rg_volume_create(struct dm_target *ti)
{
	struct rg_volume *volume = kvzalloc(sizeof(*volume), GFP_KERNEL);
	unsigned int leg;

	if (!volume)
		return NULL;
	volume->ti = ti;
	volume->stopping = true;
	volume->last_io = jiffies - HZ;
	INIT_LIST_HEAD(&volume->link);
	INIT_WORK(&volume->event, raise_event);
	mutex_init(&volume->control);
	mutex_init(&volume->meta_lock);
	mutex_init(&volume->health_lock);
	spin_lock_init(&volume->lock);
	rg_range_locks_init(&volume->range_locks);
	rg_journal_init(&volume->journal);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		volume->legs[leg] = &volume->leg_pool[leg];
	return volume;
}

void rg_volume_destroy(struct rg_volume *volume)
{
	unsigned int leg;

	mutex_lock(&volumes_lock);
	list_del(&volume->link);
	mutex_unlock(&volumes_lock);

	if (volume->cache && rg_cache_count(volume->cache))
		rg_log(DMCRIT, volume,
		       "%u blocks that were never flushed could not be written, and are lost",
		       rg_cache_count(volume->cache));
	rg_reads_exit(&volume->reads);
	rg_worker_pool_exit(&volume->writers);
	rg_worker_pool_exit(&volume->flusher.pool);
	rg_background_exit(volume);
	rg_watchdog_exit(volume);
	cancel_work_sync(&volume->event);
	rg_decoded_exit(volume);
	rg_cache_exit(volume->cache);
	rg_regions_exit(volume);
	rg_store_destroy(volume->store);
	rg_io_exit(&volume->meta_io.io);
	kfree(volume->meta_block);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		rg_device_put(volume->leg_pool[leg].device);
		if (volume->leg_pool[leg].dev)
			dm_put_device(volume->ti, volume->leg_pool[leg].dev);
	}
	kvfree(volume);
}

static void offer_leg(struct rg_volume *volume, unsigned int index)
{
	struct rg_offered_leg *offer = &volume->request.legs[index];
	const struct rg_leg *leg = volume->legs[index];

	*offer = (struct rg_offered_leg){ .name = leg->name };
	if (!leg->dev || leg->banned || leg->retired)
		return;
	if (rg_leg_unwritable(volume, leg))
		rg_log(DMWARN_LIMIT, volume, "%s is read-only, and is left out",
		       leg->name);
	/* A write that it still holds could land on top of a newer one. */
	else if (rg_io_has_orphans(leg->dev->bdev))
		rg_log(DMWARN_LIMIT, volume,
		       "%s still holds I/O from before it failed, and stays out",
		       leg->name);
	else
		offer->blocks =
			div_u64(bdev_nr_sectors(leg->dev->bdev), RG_BLOCK_SECTORS) ?:
				1;
}

static void swap_understudy(struct rg_volume *volume)
{
	u32 slot = volume->request.understudy_slot;

	volume->legs[RG_UNDERSTUDY]->retired = false;
	swap(volume->legs[slot], volume->legs[RG_UNDERSTUDY]);
}

/* The replacement that the table names may have taken over since. */
static bool probe_as_replaced(struct rg_volume *volume)
{
	u32 slot = volume->request.understudy_slot;
	struct rg_store *store = volume->store;
	struct rg_error ignored;

	if (!volume->request.legs[RG_UNDERSTUDY].blocks)
		return false;
	swap_understudy(volume);
	volume->legs[RG_UNDERSTUDY]->retired = true;
	offer_leg(volume, slot);
	offer_leg(volume, RG_UNDERSTUDY);
	if (!rg_store_probe(store, &volume->request, &ignored) &&
	    store->labels[slot].kind == RG_LABEL_MEMBER)
		return true;
	swap_understudy(volume);
	return false;
}

static int probe_again(struct rg_volume *volume, struct rg_error *error)
{
	unsigned int leg;
	int result;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		offer_leg(volume, leg);
	result = rg_store_probe(volume->store, &volume->request, error);
	return result && !probe_as_replaced(volume) ? result : 0;
}

static int probe(struct rg_volume *volume, struct rg_error *error)
{
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		volume->legs[leg]->hung = false;
	return probe_again(volume, error);
}

static bool holds(const struct rg_volume *volume,
		  const struct block_device *bdev)
{
	unsigned int leg;

	for (leg = 0; volume && leg < RG_MAX_MEMBERS; leg++)
		if (volume->leg_pool[leg].dev &&
		    volume->leg_pool[leg].dev->bdev == bdev)
			return true;
	return false;
}

/*
 * All of device-mapper claims devices under one name, so the block layer keeps
 * out everyone but other mapped devices. Those show in the count of locks,
 * which a whole disk gets twice.
 */
static int check_unshared(struct rg_volume *volume,
			  struct rg_volume *predecessor, struct rg_error *error)
{
	const struct rg_leg *leg;

	for (leg = volume->leg_pool; leg < volume->leg_pool + RG_MAX_MEMBERS;
	     leg++)
		if (leg->dev && !holds(predecessor, leg->dev->bdev) &&
		    READ_ONCE(leg->dev->bdev->bd_holders) >
			    (bdev_is_partition(leg->dev->bdev) ? 1 : 2))
			return rg_refuse(
				error, -EBUSY,
				"%s is in use by another mapped device",
				leg->name);
	return 0;
}

static bool will_stop_cleanly(struct rg_volume *volume)
{
	return rg_running(volume) && !volume->readonly &&
	       (!READ_ONCE(volume->regions.resyncing) ||
		READ_ONCE(volume->state.forced));
}

/* Returns a number that changes whenever the predecessor writes metadata. */
static int consult_predecessor(struct rg_volume *volume)
{
	struct rg_volume *predecessor;
	int activity;

	mutex_lock(&volumes_lock);
	predecessor = find_predecessor(volume);
	volume->request.running = predecessor && will_stop_cleanly(predecessor);
	activity = predecessor ? atomic_read(&predecessor->meta_io.activity) :
				 0;
	mutex_unlock(&volumes_lock);
	return activity;
}

/*
 * The predecessor runs on, since a disk that hangs here must not hold it up. If
 * its superblocks change while we read them leg by leg, a refusal proves
 * nothing. Whatever is accepted is probed once more at resume.
 */
static int probe_at_load(struct rg_volume *volume, struct rg_error *error)
{
	unsigned int flags, attempts = LOAD_ATTEMPTS;
	int result, activity;

	mutex_lock(&volumes_lock);
	result = check_unshared(volume, find_predecessor(volume), error);
	mutex_unlock(&volumes_lock);
	if (result)
		return result;

	flags = memalloc_noio_save();
	do {
		activity = consult_predecessor(volume);
		result = probe_again(volume, error);
	} while (result && --attempts &&
		 activity != consult_predecessor(volume));
	volume->request.running = false;
	memalloc_noio_restore(flags);
	return result;
}

static int take_memory(struct rg_volume *volume)
{
	unsigned int cpus = num_online_cpus();

	volume->meta_block = kzalloc(sizeof(*volume->meta_block), GFP_KERNEL);
	if (!volume->meta_block || rg_regions_init(volume) ||
	    rg_cache_init(volume) || rg_decoded_init(volume) ||
	    rg_background_init(volume) || rg_watchdog_init(volume) ||
	    rg_reads_init(volume, clamp(cpus, 2U, 4U)))
		return -ENOMEM;
	if (volume->readonly)
		return 0;
	return rg_worker_pool_init(&volume->writers, volume, "write", clamp(cpus, 3U, 5U), rg_write_batch) ?:
		       rg_flusher_init(volume);
}

int rg_volume_load(struct rg_volume *volume, struct rg_error *error)
{
	int result;

	volume->store = rg_store_create(&volume->meta_io.disks);
	if (!volume->store || rg_meta_io_init(&volume->meta_io, volume))
		return rg_refuse(error, -ENOMEM, "out of memory");
	result = probe_at_load(volume, error);
	if (result)
		return result;
	volume->geo = &volume->store->geo;
	volume->code = volume->store->code;
	volume->state = volume->store->super.state;
	memcpy(volume->uuid, volume->store->super.uuid, RG_UUID_BYTES);
	if (take_memory(volume))
		return rg_refuse(error, -ENOMEM, "out of memory");
	mutex_lock(&volumes_lock);
	list_add(&volume->link, &volumes);
	mutex_unlock(&volumes_lock);
	return 0;
}

static void lose_writes(struct rg_volume *volume, const char *reason)
{
	WRITE_ONCE(volume->lost_writes, true);
	rg_log(DMCRIT, volume,
	       "writes that were not flushed are lost, because %s; flushes fail until the volume is restarted",
	       reason);
}

static bool has_exposed_writes(struct rg_volume *volume)
{
	return atomic_read(&volume->exposed) != READ_ONCE(volume->secured);
}

/* Takes over what the store has found and done. */
static void begin_running(struct rg_volume *volume)
{
	struct rg_roster *roster = &volume->state.roster;
	unsigned int leg;

	if (has_exposed_writes(volume))
		lose_writes(volume, "the volume had failed");
	rg_regions_reset(volume);
	spin_lock(&volume->lock);
	volume->state = volume->store->super.state;
	volume->saved = roster->progress;
	volume->committed = volume->changes;
	volume->generation = volume->store->super.generation;
	memcpy(volume->uuid, volume->store->super.uuid, RG_UUID_BYTES);
	rg_journal_reset(&volume->journal);
	if (!volume->readonly) {
		volume->changes += rg_roster_assign_spares(roster, volume->geo);
		/* A resync looks at one home of each column; others may differ. */
		for (leg = 0; volume->regions.resyncing && leg < RG_MAX_MEMBERS;
		     leg++) {
			volume->changes += !!roster->progress.cursor[leg];
			roster->progress.cursor[leg] = 0;
		}
	}
	WRITE_ONCE(volume->mode, RG_RUNNING);
	rg_view_changed(volume);
	spin_unlock(&volume->lock);
	volume->request.force = false;
	volume->request.reshape = false;
}

static void withdraw(struct rg_volume *volume, const struct rg_legs *legs)
{
	unsigned int leg;

	rg_for_each_leg(leg, legs)
		volume->request.legs[leg].blocks = 0;
}

/* After a probe: cached writes belong to one volume. */
static int check_heir(struct rg_volume *volume, struct rg_error *error)
{
	if (rg_cache_count(volume->cache) &&
	    memcmp(volume->uuid, volume->store->super.uuid, RG_UUID_BYTES))
		return rg_refuse(error, -EINVAL,
				 "the legs now hold another volume");
	return 0;
}

/* After a probe. */
static int start(struct rg_volume *volume, struct rg_error *error)
{
	const struct rg_request *request = &volume->request;
	struct rg_store *store = volume->store;
	int result;

	for (;;) {
		result = volume->readonly ?
				 rg_store_inspect(store, request, error) :
				 rg_store_start(store, request, error);
		if (result != -EAGAIN)
			break;
		rg_log(DMERR, volume, "%s; going on without it", error->text);
		withdraw(volume, &store->failed);
		result = rg_store_probe(store, request, error);
		if (result)
			break;
	}
	if (!result)
		begin_running(volume);
	return result;
}

static void inherit_writes(struct rg_volume *volume, struct rg_volume *old)
{
	volume->lost_writes = old->lost_writes;
	if (has_exposed_writes(old))
		lose_writes(volume, "the last table did not stop cleanly");
	if (!rg_cache_count(old->cache))
		return;
	if (volume->readonly ||
	    volume->geo->stripe_blocks != old->geo->stripe_blocks) {
		lose_writes(volume, "this table cannot take them over");
		return;
	}
	swap(volume->cache, old->cache);
	atomic_set(&volume->unflushed, RG_UNFLUSHED);
}

/*
 * Device-mapper destroys the predecessor even if we fail to start, so this
 * comes first.
 */
static void inherit(struct rg_volume *volume)
{
	struct rg_background *background = &volume->background;
	struct rg_volume *old;

	mutex_lock(&volumes_lock);
	old = find_predecessor(volume);
	if (old && !memcmp(old->uuid, volume->uuid, RG_UUID_BYTES))
		inherit_writes(volume, old);
	if (old) {
		background->paused = old->background.paused;
		background->list_was_full = old->background.list_was_full;
		if (!volume->options.min_rate_given)
			background->min_rate = old->background.min_rate;
		if (!volume->options.max_rate_given)
			background->max_rate = old->background.max_rate;
	}
	WRITE_ONCE(volume->was_live, true);
	mutex_unlock(&volumes_lock);
}

static int open_volume(struct rg_volume *volume, struct rg_error *error)
{
	unsigned int flags = memalloc_noio_save();
	int result;

	BUILD_BUG_ON(sizeof(volume->request.name) < DM_NAME_LEN);
	dm_copy_name_and_uuid(device_of(volume), volume->request.name, NULL);
	if (!volume->was_live)
		inherit(volume);
	mutex_lock(&volume->meta_lock);
	result = probe(volume, error)		   ?:
			 check_heir(volume, error) ?:
						     start(volume, error);
	mutex_unlock(&volume->meta_lock);
	memalloc_noio_restore(flags);
	WRITE_ONCE(volume->started, !result);
	return result;
}

int rg_volume_resume(struct rg_volume *volume, struct rg_error *error)
{
	int result = 0;

	mutex_lock(&volume->control);
	WRITE_ONCE(volume->watchdog.hurried, false);
	if (!volume->started)
		result = open_volume(volume, error);
	if (!result && volume->stopping) {
		WRITE_ONCE(volume->stopping, false);
		rg_watchdog_start(volume);
		rg_background_kick(volume);
	}
	mutex_unlock(&volume->control);
	return result;
}

static void stop(struct rg_volume *volume)
{
	WRITE_ONCE(volume->stopping, true);
	/* From here on the watchdog starts nothing, but still sees to hangs. */
	flush_delayed_work(&volume->watchdog.tick);
	cancel_work_sync(&volume->watchdog.revival);
	rg_background_stop(volume);
	flush_workqueue(volume->reads.readers.queue);
	if (!volume->readonly) {
		spin_lock(&volume->lock);
		rg_save_scrub(volume);
		spin_unlock(&volume->lock);
		if (rg_flush_for_stop(volume))
			rg_log(DMERR, volume,
			       "could not stop cleanly; the next start recovers as from a crash");
		flush_workqueue(volume->writers.queue);
	}
	rg_watchdog_stop(volume);
}

void rg_volume_suspend(struct rg_volume *volume)
{
	unsigned int flags = memalloc_noio_save();

	mutex_lock(&volume->control);
	if (!volume->stopping)
		stop(volume);
	mutex_unlock(&volume->control);
	memalloc_noio_restore(flags);
}

/* Legs come back one by one, and those that are late would be left out. */
static bool legs_have_settled(struct rg_volume *volume)
{
	struct rg_legs seen = {};
	bool all = true, same;
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		if (volume->store->labels[leg].kind == RG_LABEL_MEMBER)
			rg_bit_set(seen.bits, leg);
		else if (volume->request.legs[leg].blocks)
			all = false;
	}
	same = !memcmp(&seen, &volume->legs_seen, sizeof(seen));
	volume->legs_seen = seen;
	return all || same;
}

static void note_unresponsive(struct rg_volume *volume)
{
	struct rg_legs legs = {};
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (volume->legs[leg]->dev &&
		    volume->store->labels[leg].kind != RG_LABEL_MEMBER)
			rg_bit_set(legs.bits, leg);
	spin_lock(&volume->lock);
	if (memcmp(&legs, &volume->unresponsive, sizeof(legs)))
		rg_raise_event(volume);
	volume->unresponsive = legs;
	spin_unlock(&volume->lock);
}

static int try_revival(struct rg_volume *volume, struct rg_error *error)
{
	struct rg_store *store = volume->store;
	int result = probe(volume, error);

	note_unresponsive(volume);
	/* Only a table makes a blank device a leg. */
	if (!result && !rg_legs_empty(&store->blank)) {
		withdraw(volume, &store->blank);
		result = rg_store_probe(store, &volume->request, error);
	}
	if (result || !legs_have_settled(volume))
		return result ?: -EAGAIN;
	result = check_heir(volume, error) ?: start(volume, error);
	if (result)
		WRITE_ONCE(volume->watchdog.next_revival,
			   jiffies + REVIVAL_BACKOFF);
	return result;
}

void rg_revive(struct rg_volume *volume)
{
	unsigned int flags = memalloc_noio_save();
	struct rg_error error;
	int result = -EAGAIN;

	rg_range_lock_all(&volume->range_locks, &volume->revival_range);
	rg_decoded_forget(volume, 0, U64_MAX);
	mutex_lock(&volume->meta_lock);
	if (!rg_running(volume))
		result = try_revival(volume, &error);
	mutex_unlock(&volume->meta_lock);
	rg_range_unlock(&volume->range_locks, &volume->revival_range);
	memalloc_noio_restore(flags);

	if (!result) {
		memset(&volume->legs_seen, 0, sizeof(volume->legs_seen));
		rg_log(DMINFO, volume,
		       "the legs are back, and the volume has recovered");
		rg_background_kick(volume);
	} else if (result != -EAGAIN && result != volume->revival_error) {
		rg_log(DMERR, volume, "cannot recover yet: %s", error.text);
	}
	volume->revival_error = result;
}

void rg_for_each_volume(void (*visit)(struct rg_volume *volume))
{
	struct rg_volume *volume;

	mutex_lock(&volumes_lock);
	list_for_each_entry(volume, &volumes, link)
		visit(volume);
	mutex_unlock(&volumes_lock);
}
