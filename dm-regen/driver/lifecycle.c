// SPDX-License-Identifier: GPL-2.0-only
#include "driver/lifecycle.h"

#include <linux/dm-ioctl.h>
#include <linux/sched/mm.h>

#include "driver/losses.h"
#include "driver/probe.h"
#include "driver/settings.h"
#include "driver/source.h"

#define REVIVAL_BACKOFF (15 * HZ)

int rg_volume_load(struct rg_volume *volume, struct rg_error *error)
{
	int result = rg_probe_at_load(volume, error);

	if (result)
		return result;
	rg_adopt_settings(volume);
	if (rg_volume_take_memory(volume))
		return rg_refuse(error, -ENOMEM, "out of memory");
	result = volume->target ? 0 : rg_source_load(volume, error);
	if (!result)
		rg_volume_publish(volume);
	return result;
}

static void withdraw(struct rg_volume *volume, const struct rg_legs *legs)
{
	unsigned int leg;

	rg_for_each_leg(leg, legs)
		volume->request.legs[leg].blocks = 0;
}

static int check_source(struct rg_volume *volume, struct rg_error *error)
{
	if (volume->target || !volume->meta.store->super.state.reshape.size ||
	    (rg_source_of(volume) && READ_ONCE(rg_source_of(volume)->started)))
		return 0;
	return rg_refuse(error, -ESTALE,
			 "the legs have changed since the table was loaded");
}

/* Such a leg would be failed by the next commit, long after it has recovered. */
static void fail_hung_legs(struct rg_array *array)
{
	struct rg_legs live;
	unsigned int leg;

	rg_live_legs(array, &live);
	rg_for_each_leg(leg, &live) {
		if (array->legs[leg]->hung && !array->readonly &&
		    rg_fail_leg(array, leg, "it does not answer"))
			/* It is needed, so it is waited for like any other. */
			array->legs[leg]->hung = false;
	}
}

/* A reshape's source has no use for some legs that are sound. */
static void log_left_out(struct rg_volume *volume)
{
	const struct rg_label *labels = volume->meta.store->labels;
	unsigned int leg;

	for (leg = 0; !volume->target && leg < RG_MAX_LEGS; leg++)
		if (volume->request.legs[leg].blocks &&
		    labels[leg].kind == RG_LABEL_MISSING)
			rg_log(DMWARN, &volume->array,
			       "leg %u (%s) is left out: no intact superblock can be read from it",
			       leg, volume->array.legs[leg]->name);
}

/* After a probe. */
static int start(struct rg_volume *volume, struct rg_error *error)
{
	const struct rg_request *request = &volume->request;
	struct rg_store *store = volume->meta.store;
	unsigned int leg;
	int result;

	for (;;) {
		result = rg_check_probed(volume, error)	     ?:
				 check_source(volume, error) ?:
				 rg_ownership_check(volume, error);
		if (result)
			break;
		result = volume->array.readonly ?
				 rg_store_inspect(store, request, error) :
				 rg_store_start(store, request, error);
		if (result != -EAGAIN)
			break;
		rg_log(DMERR, &volume->array, "%s; going on without it",
		       error->text);
		withdraw(volume, &store->failed);
		result = rg_store_probe(store, request, error);
		if (result)
			break;
	}
	if (result)
		return result;
	log_left_out(volume);
	rg_for_each_leg(leg, &store->log_loss.legs)
		rg_log(DMWARN, &volume->array,
		       "the journal on leg %u (%s) is damaged", leg,
		       volume->array.legs[leg]->name);
	if (rg_datapath_recovering(&volume->path))
		return rg_refuse(error, -ENOMEM, "out of memory");
	rg_ownership_claim(volume);
	if (volume->source)
		rg_gate_follow(&volume->source->reshape.gate,
			       &store->super.state.reshape);
	rg_metadata_run(&volume->meta);
	fail_hung_legs(&volume->array);
	volume->request.source_legs = (struct rg_legs){};
	volume->request.source_blank = (struct rg_legs){};
	volume->request.target_state.size = 0;
	volume->request.force = false;
	volume->request.reshape = false;
	return 0;
}

/*
 * Device-mapper destroys the predecessor even if we fail to start, so this
 * comes first.
 */
static void inherit(struct rg_volume *volume)
{
	struct rg_background *background = &volume->background;
	struct rg_volume *old;

	mutex_lock(&rg_volumes_lock);
	old = rg_find_predecessor(volume);
	if (old &&
	    !memcmp(old->array.uuid, volume->array.uuid, RG_UUID_BYTES)) {
		if (old->era == volume->era)
			rg_datapath_inherit(&volume->path, &old->path);
		if (!volume->target)
			rg_ownership_inherit(volume, old);
		volume->array.generation = old->array.generation;
	}
	if (rg_recall_loss(volume))
		volume->path.lost_writes = true;
	if (old) {
		background->paused = old->background.paused;
		background->list_was_full = old->background.list_was_full;
		if (!(volume->settings_given & BIT(RG_SET_MIN_RATE)))
			background->min_rate = old->background.min_rate;
		if (!(volume->settings_given & BIT(RG_SET_MAX_RATE)))
			background->max_rate = old->background.max_rate;
	}
	WRITE_ONCE(volume->was_live, true);
	mutex_unlock(&rg_volumes_lock);
}

static int start_without(struct rg_volume *volume, const struct rg_legs *legs,
			 struct rg_error *error)
{
	int result = 0;

	if (!rg_legs_empty(legs)) {
		withdraw(volume, legs);
		result = rg_store_probe(volume->meta.store, &volume->request,
					error);
	}
	return result ?: start(volume, error);
}

static int open_volume(struct rg_volume *volume, struct rg_error *error)
{
	struct rg_legs lacking;
	int result;

	mutex_lock(&volume->meta.lock);
	result = rg_probe(volume, error);
	if (!result) {
		rg_source_lacks(volume, &lacking);
		result = start_without(volume, &lacking, error);
	}
	mutex_unlock(&volume->meta.lock);
	WRITE_ONCE(volume->started, !result);
	return result;
}

/* Sets *@reshaping, and the source's request, by what the legs say now. */
static int prepare(struct rg_volume *volume, bool *reshaping,
		   struct rg_error *error)
{
	struct rg_volume *source = rg_source_of(volume);
	const struct rg_store *store = volume->meta.store;
	int result = 0;

	BUILD_BUG_ON(sizeof(volume->request.name) < DM_NAME_LEN);
	dm_copy_name_and_uuid(dm_table_get_md(volume->ti->table),
			      volume->request.name, NULL);
	if (!volume->was_live)
		inherit(volume);
	if (source && !source->was_live)
		inherit(source);
	mutex_lock(&volume->meta.lock);
	if (volume->change)
		result = rg_ownership_check(volume, error) ?:
				 rg_apply_change(volume, error);
	if (!result && source)
		result = rg_probe(volume, error)		?:
				 rg_check_probed(volume, error) ?:
				 rg_ownership_check(volume, error);
	*reshaping = source && store->super.state.reshape.size;
	if (!result && *reshaping && !source->started)
		rg_request_source(&source->request, &volume->request, store);
	mutex_unlock(&volume->meta.lock);
	return result;
}

static int resume(struct rg_volume *volume, struct rg_error *error)
{
	int result = 0;

	mutex_lock(&volume->control);
	WRITE_ONCE(volume->array.watchdog.hurried, false);
	if (!volume->started)
		result = open_volume(volume, error);
	if (!result && volume->array.stopping) {
		WRITE_ONCE(volume->array.stopping, false);
		rg_clock_start(&volume->clock);
		rg_watchdog_start(&volume->array);
		rg_background_kick(&volume->background);
	}
	mutex_unlock(&volume->control);
	return result;
}

static void stop(struct rg_volume *volume)
{
	WRITE_ONCE(volume->array.stopping, true);
	/* From here on the watchdog starts nothing, but still sees to hangs. */
	flush_delayed_work(&volume->array.watchdog.tick);
	cancel_work_sync(&volume->clock.revival);
	rg_background_stop(&volume->background);
	spin_lock(&volume->array.lock);
	rg_save_tallies(&volume->array);
	spin_unlock(&volume->array.lock);
	rg_datapath_stop(&volume->path);
	if (rg_has_checksums(volume->meta.geo))
		rg_checksums_stop(&volume->meta);
	rg_watchdog_stop(&volume->array);
}

static void suspend(struct rg_volume *volume)
{
	mutex_lock(&volume->control);
	if (!volume->array.stopping)
		stop(volume);
	mutex_unlock(&volume->control);
}

int rg_volume_resume(struct rg_volume *volume, struct rg_error *error)
{
	struct rg_source *source = volume->source;
	unsigned int flags = memalloc_noio_save();
	bool reshaping = source &&
			 rg_gate_cursor(&source->reshape.gate) != U64_MAX;
	int result = 0;

	mutex_lock(&volume->control);
	if (!volume->started)
		result = prepare(volume, &reshaping, error);
	mutex_unlock(&volume->control);
	if (!result && reshaping) {
		rg_source_follow(volume, false);
		result = resume(source->volume, error);
	}
	result = result ?: resume(volume, error);
	if (source && result)
		suspend(source->volume);
	else if (source)
		rg_reshape_start(&source->reshape);
	memalloc_noio_restore(flags);
	return result;
}

void rg_volume_suspend(struct rg_volume *volume)
{
	unsigned int flags = memalloc_noio_save();

	if (volume->source) {
		rg_reshape_stop(&volume->source->reshape);
		rg_reshape_vouch(&volume->source->reshape);
		suspend(volume->source->volume);
		/* The stop may have cost the source a leg. */
		rg_reshape_vouch(&volume->source->reshape);
	}
	suspend(volume);
	memalloc_noio_restore(flags);
}

void rg_volume_unload(struct rg_volume *volume)
{
	rg_volume_suspend(volume);
	rg_source_unload(volume);
	if (READ_ONCE(volume->ownership.claimed)) {
		rg_watchdog_start(&volume->array);
		rg_ownership_release(volume);
		rg_watchdog_stop(&volume->array);
	}
	mutex_lock(&rg_volumes_lock);
	if (volume->was_live && rg_datapath_at_a_loss(&volume->path))
		rg_remember_loss(volume);
	mutex_unlock(&rg_volumes_lock);
	rg_volume_destroy(volume);
}

/* Legs come back one by one, and those that are late would be left out. */
static bool legs_have_settled(struct rg_volume *volume)
{
	struct rg_legs seen = {};
	bool all = true, same;
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		if (volume->meta.store->labels[leg].kind == RG_LABEL_MEMBER)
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
		if (volume->array.legs[leg]->dev &&
		    volume->meta.store->labels[leg].kind != RG_LABEL_MEMBER)
			rg_bit_set(legs.bits, leg);
	spin_lock(&volume->array.lock);
	if (memcmp(&legs, &volume->array.unresponsive, sizeof(legs)))
		rg_raise_event(&volume->array);
	volume->array.unresponsive = legs;
	spin_unlock(&volume->array.lock);
}

static int try_revival(struct rg_volume *volume, struct rg_error *error)
{
	struct rg_store *store = volume->meta.store;
	int result = rg_probe(volume, error);

	note_unresponsive(volume);
	/* One that missed a start was given up, and is now taken for a stranger. */
	if (result == -EEXIST && rg_probe_without_replacement(volume))
		result = 0;
	/* Only a table makes a blank device a leg. */
	if (!result && !rg_legs_empty(&store->blank)) {
		withdraw(volume, &store->blank);
		result = rg_store_probe(store, &volume->request, error);
	}
	if (result || !legs_have_settled(volume))
		return result ?: -EAGAIN;
	result = start(volume, error);
	if (result && result != -ESTALE)
		WRITE_ONCE(volume->clock.next_revival,
			   jiffies + REVIVAL_BACKOFF);
	return result;
}

void rg_revive(struct rg_volume *volume)
{
	unsigned int flags = memalloc_noio_save();
	struct rg_error error;
	int result = -EAGAIN;

	rg_range_lock_all(&volume->stripes.range_locks, &volume->revival_range);
	rg_stripes_forget(&volume->stripes, 0, U64_MAX);
	mutex_lock(&volume->meta.lock);
	if (!rg_running(&volume->array))
		result = try_revival(volume, &error);
	mutex_unlock(&volume->meta.lock);
	rg_range_unlock(&volume->stripes.range_locks, &volume->revival_range);
	memalloc_noio_restore(flags);

	if (!result) {
		memset(&volume->legs_seen, 0, sizeof(volume->legs_seen));
		rg_log(DMINFO, &volume->array,
		       "the legs are back, and the volume has recovered");
		rg_background_kick(&volume->background);
	} else if (result != -EAGAIN && result != volume->revival_error) {
		rg_log(DMERR, &volume->array, "cannot recover yet: %s",
		       error.text);
	}
	volume->revival_error = result;
}
