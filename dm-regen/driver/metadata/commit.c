// SPDX-License-Identifier: GPL-2.0-only
#include "driver/metadata/commit.h"

static bool up_to_date(struct rg_metadata *meta, bool must_be_active)
{
	struct rg_array *array = meta->array;
	bool result;

	spin_lock(&array->lock);
	result = array->mode == RG_RUNNING &&
		 array->committed == array->changes &&
		 (array->state.active || !must_be_active);
	spin_unlock(&array->lock);
	return result;
}

u64 rg_peek_generation(struct rg_metadata *meta, unsigned int leg,
		       const u8 *uuid)
{
	struct rg_store *store = meta->store;
	const struct rg_disk_super *disk = store->buffer;

	if (store->disks->read(store->disks, leg, RG_SUPER_B, 1,
			       store->buffer) ||
	    memcmp(disk->uuid, uuid, RG_UUID_BYTES))
		return 0;
	return le64_to_cpu(disk->generation);
}

/* Between hibernation and resume, another kernel may have run the volume. */
static bool overtaken(struct rg_metadata *meta)
{
	struct rg_legs live;
	unsigned int leg;

	rg_live_legs(meta->array, &live);
	rg_for_each_leg(leg, &live) {
		if (rg_peek_generation(meta, leg, meta->array->uuid) <=
		    meta->store->newest_generation)
			continue;
		rg_break(meta->array, NULL,
			 "its legs were written while the machine slept");
		return true;
	}
	return false;
}

bool rg_check_overtaken(struct rg_metadata *meta)
{
	bool result;

	mutex_lock(&meta->lock);
	result = rg_running(meta->array) && overtaken(meta);
	mutex_unlock(&meta->lock);
	return result;
}

static int commit_locked(struct rg_metadata *meta)
{
	struct rg_array *array = meta->array;
	struct rg_store *store = meta->store;

	lockdep_assert_held(&meta->lock);
	while (!up_to_date(meta, false)) {
		u64 changes;

		if (!rg_running(array) ||
		    (READ_ONCE(array->frozen) && overtaken(meta)))
			return -EIO;
		spin_lock(&array->lock);
		changes = array->changes;
		store->super.state = array->state;
		store->super.state.membership.progress = array->saved;
		spin_unlock(&array->lock);

		if (rg_store_commit(store)) {
			rg_lose_legs(array, &store->failed);
			continue;
		}
		spin_lock(&array->lock);
		array->committed = changes;
		array->generation = store->super.generation;
		rg_store_live_ids(store, array->live_ids);
		spin_unlock(&array->lock);
	}
	return 0;
}

static int commit(struct rg_metadata *meta, bool activate)
{
	struct rg_array *array = meta->array;
	u64 epoch;
	int result;

	if (likely(up_to_date(meta, activate)))
		return 0;
	mutex_lock(&meta->lock);
	rg_store_new_epoch(meta->store, &epoch);
	spin_lock(&array->lock);
	if (activate && !array->state.active) {
		array->state.active = true;
		array->state.log_epoch = epoch;
		array->changes++;
		rg_journal_reset(&meta->journal);
	}
	spin_unlock(&array->lock);
	result = commit_locked(meta);
	mutex_unlock(&meta->lock);
	return result;
}

int rg_commit_supers(struct rg_metadata *meta)
{
	return commit(meta, false);
}

int rg_activate(struct rg_metadata *meta)
{
	return commit(meta, true);
}

int rg_await_metadata(struct rg_metadata *meta, const struct rg_legs *flush)
{
	if (rg_store_wait(meta->store, flush))
		rg_lose_legs(meta->array, &meta->store->failed);
	return commit_locked(meta);
}

static int save_map_locked(struct rg_metadata *meta)
{
	struct rg_store *store = meta->store;
	u32 blocks = meta->geo->map_blocks, index;
	struct rg_legs live;

	for (index = 0; rg_running(meta->array); index++) {
		spin_lock(&meta->regions.lock);
		index = rg_bit_next(store->map.changed, index, blocks);
		if (index < blocks)
			rg_map_stage(store, index, meta->map_block);
		spin_unlock(&meta->regions.lock);
		if (index == blocks)
			break;
		rg_live_legs(meta->array, &live);
		rg_map_write(store, meta->map_block, &live);
	}
	return rg_await_metadata(meta, NULL);
}

int rg_save_map(struct rg_metadata *meta)
{
	int result;

	mutex_lock(&meta->lock);
	result = save_map_locked(meta);
	mutex_unlock(&meta->lock);
	return result;
}

int rg_scrub_metadata(struct rg_metadata *meta, unsigned int leg, bool repair,
		      u32 *damaged)
{
	struct rg_store *store = meta->store;
	int result;

	*damaged = 0;
	mutex_lock(&meta->lock);
	result = commit_locked(meta);
	if (!result &&
	    rg_member_live(&store->super.state.membership.members[leg]) &&
	    rg_store_scrub_leg(store, leg, repair, damaged))
		result = rg_lose_legs(meta->array, &store->failed) ?:
				 commit_locked(meta)		   ?:
								     -EAGAIN;
	mutex_unlock(&meta->lock);
	return result;
}

/* The checksums come second, so that every stripe marked filled has its own. */
static int flush_legs(struct rg_metadata *meta)
{
	struct rg_legs live;
	int result;

	rg_live_legs(meta->array, &live);
	rg_regions_flush_begins(meta, &live);
	if (!rg_has_checksums(meta->geo))
		return rg_await_metadata(meta, &live);
	rg_checksums_flush_begins(meta);
	result = rg_await_metadata(meta, &live);
	rg_checksums_flush_ended(meta);
	return result;
}

static int sync_locked(struct rg_metadata *meta, enum rg_sync_level level)
{
	bool retire = level >= RG_SYNC_RETIRE && rg_journal_pick_tail(meta);
	int result;

	if (!rg_running(meta->array))
		return -EIO;
	if (!retire && level != RG_SYNC_ALL &&
	    !READ_ONCE(meta->regions.needs_flush) &&
	    (level == RG_SYNC_WRITES || !rg_checksums_dirty(meta)))
		return commit_locked(meta);

	result = flush_legs(meta);
	if (result)
		return result;
	rg_regions_flush_ended(meta);
	result = save_map_locked(meta);
	return !result && retire ? rg_journal_move_tail(meta) : result;
}

int rg_sync(struct rg_metadata *meta, enum rg_sync_level level)
{
	int result;

	mutex_lock(&meta->lock);
	result = sync_locked(meta, level);
	mutex_unlock(&meta->lock);
	return result;
}

int rg_checkpoint(struct rg_metadata *meta)
{
	rg_journal_wait(meta);
	return rg_sync(meta, RG_SYNC_ALL);
}

int rg_save_progress(struct rg_metadata *meta)
{
	struct rg_array *array = meta->array;
	struct rg_progress *snapshot = &meta->progress;
	bool moved;
	int result;
	u32 view;

	spin_lock(&array->lock);
	*snapshot = array->state.membership.progress;
	view = array->view;
	/* Progress lets more legs fail, and the sync log has no copies to spare. */
	moved = !array->state.sync_epoch &&
		memcmp(snapshot, &array->saved, sizeof(*snapshot));
	spin_unlock(&array->lock);
	if (!moved)
		return 0;

	result = rg_checkpoint(meta);
	spin_lock(&array->lock);
	if (!result && view == array->view) {
		array->saved = *snapshot;
		array->changes++;
	}
	spin_unlock(&array->lock);
	return result ?: rg_commit_supers(meta);
}

int rg_sweep(struct rg_metadata *meta)
{
	u32 view = READ_ONCE(meta->array->view);
	int result;

	if (!rg_regions_dirty(meta))
		return 0;
	rg_journal_wait(meta);
	mutex_lock(&meta->lock);
	result = sync_locked(meta, RG_SYNC_WRITES);
	if (!result && view == READ_ONCE(meta->array->view)) {
		rg_regions_sweep(meta);
		result = save_map_locked(meta);
	}
	mutex_unlock(&meta->lock);
	return result;
}

int rg_deactivate(struct rg_metadata *meta)
{
	struct rg_array *array = meta->array;
	struct rg_store *store = meta->store;
	int result;

	mutex_lock(&meta->lock);
	result = commit_locked(meta) ?: save_map_locked(meta);
	/* With both slots alike, the loss of one cannot bring back old bits. */
	while (!result && rg_map_even_out(store))
		result = rg_lose_legs(array, &store->failed) ?:
				 commit_locked(meta);
	if (!result) {
		spin_lock(&array->lock);
		array->changes += array->state.active;
		array->state.active = false;
		spin_unlock(&array->lock);
		result = commit_locked(meta);
	}
	mutex_unlock(&meta->lock);
	return result;
}
