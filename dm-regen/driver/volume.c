// SPDX-License-Identifier: GPL-2.0-only
#include "driver/volume.h"

#include "driver/source.h"

static LIST_HEAD(volumes);
DEFINE_MUTEX(rg_volumes_lock);

struct rg_volume *rg_find_predecessor(const struct rg_volume *volume)
{
	bool knows_era = volume->target || volume->meta.geo;
	struct rg_volume *other, *found = NULL;

	list_for_each_entry(other, &volumes, link) {
		if (other->ti == volume->ti ||
		    other->diskseq != volume->diskseq ||
		    !READ_ONCE(other->was_live))
			continue;
		if (knows_era && other->era == volume->era)
			return other;
		if (!other->target)
			found = other;
	}
	return found;
}

static void raise_event(struct work_struct *work)
{
	dm_table_event(container_of(work, struct rg_volume, event)->ti->table);
}

void rg_for_each_volume(void (*visit)(struct rg_volume *volume))
{
	struct rg_volume *volume;

	mutex_lock(&rg_volumes_lock);
	list_for_each_entry(volume, &volumes, link)
		visit(volume);
	mutex_unlock(&rg_volumes_lock);
}

static struct rg_volume *volume_of(struct rg_array *array)
{
	return container_of(array, struct rg_volume, array);
}

static void on_legs_erred(struct rg_array *array, const struct rg_legs *legs)
{
	rg_source_share_errors(volume_of(array), legs);
}

static void on_leg_left(struct rg_array *array)
{
	rg_regions_leg_left(&volume_of(array)->meta);
}

static void on_legs_failed(struct rg_array *array)
{
	rg_flusher_kick(&volume_of(array)->path);
	rg_background_kick(&volume_of(array)->background);
}

static void on_broken(struct rg_array *array)
{
	rg_cache_wake(volume_of(array)->path.cache);
	rg_background_kick(&volume_of(array)->background);
}

static void on_changed(struct rg_array *array)
{
	schedule_work(&volume_of(array)->event);
}

static void on_tick(struct rg_array *array)
{
	rg_clock_tick(volume_of(array));
}

static const struct rg_array_events array_events = {
	.legs_erred = on_legs_erred,
	.leg_left = on_leg_left,
	.legs_failed = on_legs_failed,
	.broken = on_broken,
	.changed = on_changed,
	.tick = on_tick,
};

static void on_log_filling(struct rg_metadata *meta)
{
	rg_flusher_kick(&volume_of(meta->array)->path);
}

struct rg_volume *rg_volume_create(struct dm_target *ti)
{
	struct rg_volume *volume = kvzalloc(sizeof(*volume), GFP_KERNEL);

	if (!volume)
		return NULL;
	volume->ti = ti;
	volume->diskseq = dm_disk(dm_table_get_md(ti->table))->diskseq;
	INIT_LIST_HEAD(&volume->link);
	INIT_WORK(&volume->event, raise_event);
	mutex_init(&volume->control);
	rg_clock_init(&volume->clock);
	rg_array_init(&volume->array, dm_table_device_name(ti->table),
		      &array_events);
	if (!rg_metadata_init(&volume->meta, &volume->array, on_log_filling))
		return volume;
	rg_volume_destroy(volume);
	return NULL;
}

/* Lockdep then reports a wrong order even where the right one never occurs. */
static void assert_lock_order(struct rg_volume *volume)
{
	struct rg_range *range = &volume->revival_range;

	mutex_lock(&volume->control);
	mutex_lock(&rg_volumes_lock);
	mutex_lock(&volume->background.lanes.window_lock);
	rg_range_lock_all(&volume->stripes.range_locks, range);
	mutex_lock(&volume->meta.lock);
	mutex_lock(&volume->array.health_lock);
	rg_background_lock(&volume->background);
	spin_lock(&volume->meta.regions.lock);
	spin_unlock(&volume->meta.regions.lock);
	spin_lock(&volume->meta.journal.lock);
	spin_unlock(&volume->meta.journal.lock);
	rg_background_unlock(&volume->background);
	mutex_unlock(&volume->array.health_lock);
	mutex_unlock(&volume->meta.lock);
	rg_range_unlock(&volume->stripes.range_locks, range);
	mutex_unlock(&volume->background.lanes.window_lock);
	mutex_unlock(&rg_volumes_lock);
	mutex_unlock(&volume->control);
}

int rg_volume_take_memory(struct rg_volume *volume)
{
	volume->era = volume->meta.store->super.era;
	if (rg_metadata_load(&volume->meta) ||
	    rg_watchdog_init(&volume->array) ||
	    rg_stripes_init(&volume->stripes, &volume->meta) ||
	    rg_datapath_init(&volume->path, &volume->stripes) ||
	    rg_background_init(&volume->background, &volume->path))
		return -ENOMEM;
	assert_lock_order(volume);
	return 0;
}

void rg_volume_publish(struct rg_volume *volume)
{
	mutex_lock(&rg_volumes_lock);
	list_add(&volume->link, &volumes);
	mutex_unlock(&rg_volumes_lock);
}

void rg_volume_destroy(struct rg_volume *volume)
{
	struct rg_leg *leg, *legs = volume->array.leg_pool;

	mutex_lock(&rg_volumes_lock);
	list_del(&volume->link);
	mutex_unlock(&rg_volumes_lock);

	rg_change_destroy(volume->change);
	rg_datapath_exit(&volume->path);
	rg_background_exit(&volume->background);
	rg_watchdog_exit(&volume->array);
	cancel_work_sync(&volume->event);
	rg_stripes_exit(&volume->stripes);
	rg_metadata_exit(&volume->meta);
	for (leg = legs; leg < legs + RG_MAX_MEMBERS; leg++) {
		rg_device_put(leg->device);
		if (leg->dev)
			dm_put_device(volume->ti, leg->dev);
	}
	rg_hot_spares_put(&volume->hot_spares, volume->ti);
	kvfree(volume);
}
