// SPDX-License-Identifier: GPL-2.0-only
#include <linux/random.h>

#include "driver/data/datapath.h"
#include "driver/metadata/commit.h"

/* No stripe has this number, so only those who lock them all are kept out. */
static void keep_out_recovery(struct rg_worker *worker)
{
	rg_range_add(&worker->range, U64_MAX - 1, U64_MAX);
	rg_range_lock(&worker->stripes->range_locks, &worker->range, false);
}

static void admit_recovery(struct rg_worker *worker)
{
	rg_range_unlock(&worker->stripes->range_locks, &worker->range);
}

/*
 * With the array's lock held. The log promises that its blocks can be written
 * later, and with a leg lost or the bad ranges full that is not certain.
 */
static bool is_usable(struct rg_datapath *path)
{
	const struct rg_array *array = path->array;
	const struct rg_member *members = array->state.membership.members;
	unsigned int leg;

	if (!path->geo->extents.sync_blocks || array->mode != RG_RUNNING ||
	    READ_ONCE(array->stopping) || READ_ONCE(array->frozen) ||
	    array->resyncing || array->no_space ||
	    array->state.bad.count >= RG_MAX_BAD_RANGES / 2 ||
	    rg_member_live(&members[RG_REPLACEMENT]))
		return false;
	for (leg = 0; leg < path->geo->shape.legs; leg++)
		if (members[leg].state == RG_REBUILDING ||
		    rg_member_lost(&members[leg]))
			return false;
	return !READ_ONCE(path->sync_log.sealed);
}

static bool check_usable(struct rg_datapath *path)
{
	bool usable;

	spin_lock(&path->array->lock);
	usable = is_usable(path);
	spin_unlock(&path->array->lock);
	return usable;
}

bool rg_sync_log_is_due(struct rg_datapath *path)
{
	return READ_ONCE(path->array->state.sync_epoch) && !check_usable(path);
}

static void choose_legs(struct rg_datapath *path, struct rg_state *state)
{
	u32 copies = rg_sync_log_copies(path->geo, path->code);
	struct rg_sync_log *log = &path->sync_log;

	while (copies) {
		u32 leg = log->next_leg++ % path->geo->shape.legs;

		log->next_leg = leg + 1;
		if (state->membership.members[leg].state != RG_IN_SYNC)
			continue;
		rg_bit_set(state->sync_legs.bits, leg);
		copies--;
	}
}

/* Ends the present epoch, and begins another if the log can be used. */
static int change_epoch(struct rg_datapath *path)
{
	struct rg_sync_log *log = &path->sync_log;
	struct rg_array *array = path->array;
	u64 epoch;
	int result;

	get_random_bytes(&epoch, sizeof(epoch));
	spin_lock(&array->lock);
	epoch = is_usable(path) ? epoch | 1 : 0;
	WRITE_ONCE(array->state.sync_epoch, epoch);
	memset(&array->state.sync_legs, 0, sizeof(array->state.sync_legs));
	if (epoch)
		choose_legs(path, &array->state);
	array->changes++;
	spin_unlock(&array->lock);
	result = epoch ? rg_activate(path->meta) : rg_commit_supers(path->meta);
	if (result)
		return result;
	log->epoch = epoch;
	WRITE_ONCE(log->head, 0);
	WRITE_ONCE(log->sealed, false);
	wake_up_all(&path->flusher.settled);
	return 0;
}

/* A FUA write needs only its own blocks, unless it has freed some. */
static bool needs_all(const struct bio_list *bios)
{
	struct bio *bio;

	bio_list_for_each(bio, bios)
		if (bio_op(bio) != REQ_OP_WRITE || !bio->bi_iter.bi_size)
			return true;
	return false;
}

static bool capture_for(struct rg_datapath *path, const struct bio_list *bios,
			struct rg_capture *capture)
{
	struct bio *bio;
	u32 blocks = 0;

	if (needs_all(bios))
		return !path->sync_log.behind &&
		       rg_cache_capture_all(path->cache, capture);
	bio_list_for_each(bio, bios)
		blocks += rg_bio_blocks(bio);
	if (blocks > capture->room)
		return false;
	bio_list_for_each(bio, bios)
		if (!rg_cache_capture(path, capture, rg_bio_block(bio),
				      rg_bio_blocks(bio)))
			return false;
	return true;
}

static bool append(struct rg_worker *worker, struct rg_disk_sync_record *record,
		   const struct rg_capture *capture)
{
	struct rg_datapath *path = worker->owner;
	struct rg_sync_log *log = &path->sync_log;
	u32 position = log->head;
	struct rg_legs legs;
	unsigned int leg;

	spin_lock(&path->array->lock);
	legs = path->array->state.sync_legs;
	spin_unlock(&path->array->lock);
	rg_sync_record_seal(record, log->epoch, position, capture->numbers,
			    capture->count);
	WRITE_ONCE(log->head, position + 1 + capture->count);
	rg_for_each_leg(leg, &legs)
		rg_io_add(&worker->io, REQ_OP_WRITE | REQ_SYNC | REQ_FUA, leg,
			  rg_sync_log_start(path->geo) + position, (u8 *)record,
			  1 + capture->count, 0);
	if (rg_io_wait(&worker->io))
		return true;
	WRITE_ONCE(log->sealed, true);
	rg_blame_writes(&worker->io);
	return false;
}

static bool serve(struct rg_worker *worker, const struct bio_list *bios)
{
	struct rg_data_scratch *scratch = rg_worker_private(worker);
	struct rg_capture *capture = &scratch->capture;
	struct rg_datapath *path = worker->owner;
	struct rg_sync_log *log = &path->sync_log;
	u32 size = path->geo->extents.sync_blocks;
	/* Several copies of much data cost more than they save. */
	u32 blocks = min3(size - log->head, size / 4, worker->blocks);
	u8 *record;

	if (!blocks || !check_usable(path))
		return false;
	rg_worker_reset(worker);
	record = rg_worker_take(worker, blocks);
	capture->data = record + RG_BLOCK_SIZE;
	capture->room = min_t(u32, blocks - 1, RG_SYNC_ENTRIES);
	capture->count = 0;
	if (capture_for(path, bios, capture)) {
		/* With nothing in the log, a full flush has little to do. */
		if (!capture->count)
			return log->head;
		if ((log->epoch || (!change_epoch(path) && log->epoch)) &&
		    append(worker, (void *)record, capture))
			return true;
	}
	log->behind |= !!capture->count;
	return false;
}

bool rg_sync_log_serve(struct rg_worker *worker, const struct bio_list *bios)
{
	bool served;

	if (!worker->geo->extents.sync_blocks)
		return false;
	keep_out_recovery(worker);
	served = serve(worker, bios);
	admit_recovery(worker);
	return served;
}

int rg_sync_log_retire(struct rg_worker *worker, u32 recoveries, int exposed)
{
	struct rg_datapath *path = worker->owner;
	struct rg_sync_log *log = &path->sync_log;
	int result = 0;

	keep_out_recovery(worker);
	/* It may have put blocks back into the cache behind the drain. */
	if (log->recoveries != recoveries)
		result = -EAGAIN;
	else if (log->head || rg_sync_log_is_due(path))
		result = change_epoch(path);
	if (!result) {
		log->behind = false;
		rg_cache_secure(path->cache);
		WRITE_ONCE(path->secured, exposed);
	}
	admit_recovery(worker);
	return result;
}

bool rg_sync_log_covers(struct rg_datapath *path)
{
	return !path->sync_log.behind && !rg_cache_has_escaped(path->cache);
}

/*
 * What the cache holds is newer than the log. So is what has left it, and if
 * none of that is lost, the log is left alone.
 */
int rg_sync_log_recover(struct rg_datapath *path)
{
	struct rg_synced *synced = &path->meta->store->synced;
	u64 epoch = path->meta->store->super.state.sync_epoch;
	struct rg_sync_log *log = &path->sync_log;
	u32 i;

	if (synced->damaged)
		rg_log(DMCRIT, path->array,
		       "the sync log is damaged; blocks that were flushed last may hold older contents");
	for (i = 0; epoch != log->epoch && i < synced->count; i++) {
		if (rg_cache_restore(path, synced->blocks[i].number,
				     rg_synced_data(synced, i)))
			return -ENOMEM;
		/* The last record may be on only some of the legs. */
		log->behind = true;
		atomic_set(&path->unflushed, RG_UNFLUSHED);
	}
	/* A read-only table hands nothing on, so the next reads the log again. */
	if (!path->array->readonly || epoch == log->epoch)
		log->epoch = epoch;
	WRITE_ONCE(log->head, synced->end);
	WRITE_ONCE(log->sealed, !!epoch);
	WRITE_ONCE(log->recoveries, log->recoveries + 1);
	rg_synced_clear(synced);
	return 0;
}

bool rg_sync_log_await_end(struct rg_datapath *path)
{
	const u64 *epoch = &path->array->state.sync_epoch;

	if (READ_ONCE(*epoch))
		rg_flusher_kick(path);
	return wait_event_idle_timeout(path->flusher.settled,
				       !READ_ONCE(*epoch), HZ);
}
