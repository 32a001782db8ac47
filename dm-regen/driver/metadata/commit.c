// SPDX-License-Identifier: GPL-2.0-only
#include "driver/metadata/commit.h"

static bool up_to_date(struct rg_volume *volume, bool must_be_active)
{
	bool result;

	spin_lock(&volume->lock);
	result = volume->mode == RG_RUNNING &&
		 volume->committed == volume->changes &&
		 (volume->state.active || !must_be_active);
	spin_unlock(&volume->lock);
	return result;
}

/* Between hibernation and resume, another kernel may have run the volume. */
static bool overtaken(struct rg_volume *volume)
{
	struct rg_store *store = volume->store;
	const struct rg_disk_super *disk = store->buffer;
	struct rg_legs live;
	unsigned int leg;

	rg_live_legs(volume, &live);
	rg_for_each_leg(leg, &live) {
		if (store->disks->read(store->disks, leg, RG_SUPER_B, 1,
				       store->buffer) ||
		    memcmp(disk->uuid, volume->uuid, RG_UUID_BYTES) ||
		    le64_to_cpu(disk->generation) <= store->newest_generation)
			continue;
		rg_break(volume, NULL,
			 "its legs were written while the machine slept");
		return true;
	}
	return false;
}

bool rg_check_overtaken(struct rg_volume *volume)
{
	bool result;

	mutex_lock(&volume->meta_lock);
	result = rg_running(volume) && overtaken(volume);
	mutex_unlock(&volume->meta_lock);
	return result;
}

static int commit_locked(struct rg_volume *volume)
{
	struct rg_store *store = volume->store;

	while (!up_to_date(volume, false)) {
		u64 changes;

		if (!rg_running(volume) ||
		    (READ_ONCE(volume->frozen) && overtaken(volume)))
			return -EIO;
		spin_lock(&volume->lock);
		changes = volume->changes;
		store->super.state = volume->state;
		store->super.state.roster.progress = volume->saved;
		spin_unlock(&volume->lock);

		if (rg_store_commit(store)) {
			rg_lose_legs(volume, &store->failed);
			continue;
		}
		spin_lock(&volume->lock);
		volume->committed = changes;
		volume->generation = store->super.generation;
		spin_unlock(&volume->lock);
	}
	return 0;
}

static int commit(struct rg_volume *volume, bool activate)
{
	u64 epoch;
	int result;

	if (likely(up_to_date(volume, activate)))
		return 0;
	mutex_lock(&volume->meta_lock);
	rg_store_new_epoch(volume->store, &epoch);
	spin_lock(&volume->lock);
	if (activate && !volume->state.active) {
		volume->state.active = true;
		volume->state.log_epoch = epoch;
		volume->changes++;
		rg_journal_reset(&volume->journal);
	}
	spin_unlock(&volume->lock);
	result = commit_locked(volume);
	mutex_unlock(&volume->meta_lock);
	return result;
}

int rg_commit_supers(struct rg_volume *volume)
{
	return commit(volume, false);
}

int rg_activate(struct rg_volume *volume)
{
	return commit(volume, true);
}

int rg_await_metadata(struct rg_volume *volume, const struct rg_legs *flush)
{
	if (rg_store_wait(volume->store, flush))
		rg_lose_legs(volume, &volume->store->failed);
	return commit_locked(volume);
}

static int save_map_locked(struct rg_volume *volume)
{
	struct rg_store *store = volume->store;
	u32 blocks = volume->geo->map_blocks, index;
	struct rg_legs live;

	for (index = 0; rg_running(volume); index++) {
		spin_lock(&volume->lock);
		index = rg_bit_next(store->map.changed, index, blocks);
		if (index < blocks)
			rg_map_stage(store, index, volume->meta_block);
		live = volume->live;
		spin_unlock(&volume->lock);
		if (index == blocks)
			break;
		rg_map_write(store, volume->meta_block, &live);
	}
	return rg_await_metadata(volume, NULL);
}

int rg_save_map(struct rg_volume *volume)
{
	int result;

	mutex_lock(&volume->meta_lock);
	result = save_map_locked(volume);
	mutex_unlock(&volume->meta_lock);
	return result;
}

int rg_scrub_metadata(struct rg_volume *volume, unsigned int leg, bool repair,
		      u32 *damaged)
{
	struct rg_store *store = volume->store;
	int result;

	*damaged = 0;
	mutex_lock(&volume->meta_lock);
	result = commit_locked(volume);
	if (!result &&
	    rg_member_live(&store->super.state.roster.members[leg]) &&
	    rg_store_scrub_leg(store, leg, repair, damaged))
		result = rg_lose_legs(volume, &store->failed) ?:
				 commit_locked(volume)	      ?:
								-EAGAIN;
	mutex_unlock(&volume->meta_lock);
	return result;
}

static int sync_locked(struct rg_volume *volume, enum rg_sync_level level)
{
	bool retire = level >= RG_SYNC_RETIRE && rg_journal_pick_tail(volume);
	struct rg_legs live;
	int result;

	if (!rg_running(volume))
		return -EIO;
	if (!retire && level != RG_SYNC_ALL &&
	    !READ_ONCE(volume->regions.needs_flush))
		return commit_locked(volume);

	rg_regions_flush_begins(volume);
	rg_live_legs(volume, &live);
	result = rg_await_metadata(volume, &live);
	if (result)
		return result;
	rg_regions_flush_ended(volume);
	result = save_map_locked(volume);
	return !result && retire ? rg_journal_move_tail(volume) : result;
}

int rg_sync(struct rg_volume *volume, enum rg_sync_level level)
{
	int result;

	mutex_lock(&volume->meta_lock);
	result = sync_locked(volume, level);
	mutex_unlock(&volume->meta_lock);
	return result;
}

int rg_checkpoint(struct rg_volume *volume)
{
	rg_journal_wait(volume);
	return rg_sync(volume, RG_SYNC_ALL);
}

int rg_save_progress(struct rg_volume *volume)
{
	struct rg_progress *snapshot = &volume->flusher.progress;
	bool moved;
	int result;
	u32 view;

	spin_lock(&volume->lock);
	*snapshot = volume->state.roster.progress;
	view = volume->view;
	moved = memcmp(snapshot, &volume->saved, sizeof(*snapshot));
	spin_unlock(&volume->lock);
	if (!moved)
		return 0;

	result = rg_checkpoint(volume);
	spin_lock(&volume->lock);
	if (!result && view == volume->view) {
		volume->saved = *snapshot;
		volume->changes++;
	}
	spin_unlock(&volume->lock);
	return result ?: rg_commit_supers(volume);
}

int rg_sweep(struct rg_volume *volume)
{
	u32 view = READ_ONCE(volume->view);
	int result;

	if (!rg_regions_dirty(volume))
		return 0;
	rg_journal_wait(volume);
	mutex_lock(&volume->meta_lock);
	result = sync_locked(volume, RG_SYNC_WRITES);
	if (!result && view == READ_ONCE(volume->view)) {
		rg_regions_sweep(volume);
		result = save_map_locked(volume);
	}
	mutex_unlock(&volume->meta_lock);
	return result;
}

int rg_deactivate(struct rg_volume *volume)
{
	struct rg_store *store = volume->store;
	int result;

	mutex_lock(&volume->meta_lock);
	result = commit_locked(volume) ?: save_map_locked(volume);
	/* With both slots alike, the loss of one cannot bring back old bits. */
	while (!result && rg_map_even_out(store))
		result = rg_lose_legs(volume, &store->failed) ?:
				 commit_locked(volume);
	if (!result) {
		spin_lock(&volume->lock);
		volume->changes += volume->state.active;
		volume->state.active = false;
		spin_unlock(&volume->lock);
		result = commit_locked(volume);
	}
	mutex_unlock(&volume->meta_lock);
	return result;
}
