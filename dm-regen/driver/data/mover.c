// SPDX-License-Identifier: GPL-2.0-only
#include "driver/data/datapath.h"
#include "driver/metadata/coarsen.h"
#include "driver/metadata/commit.h"
#include "driver/stripe/copy.h"

#define MOVES_AT_ONCE RG_MAX_SPARE_ZONES
#define COPY_BLOCKS 1024

/* A volume that is only read records nothing, and so leaves no leg behind. */
static bool may_tidy(const struct rg_datapath *path)
{
	const struct rg_array *array = path->array;

	return rg_running(array) && READ_ONCE(array->state.active) &&
	       !READ_ONCE(array->stopping) && !READ_ONCE(array->frozen);
}

static void add_zone(struct rg_worker *worker, u64 start)
{
	rg_range_add(&worker->range, start,
		     start + rg_zone_stripes(worker->geo));
}

/*
 * The next zone to move there goes around the log. So before an old zone is
 * unlocked, it must be spare on the legs and its records retired.
 */
static int end_locked(struct rg_worker *worker, const struct rg_move *moves,
		      u32 count)
{
	u32 stripes = rg_zone_stripes(worker->geo), ended = 0, i;
	struct rg_datapath *path = worker->owner;

	if (rg_activate(path->meta))
		return -EIO;
	for (i = 0; i < count; i++)
		if (rg_end_move(path->meta, &moves[i], &path->reads.nr_frees))
			ended |= BIT(i);
	if (ended && rg_checkpoint(path->meta))
		return -EIO;
	for (i = 0; i < count; i++) {
		u64 start = moves[i].route.from;

		if (!(ended & BIT(i)))
			continue;
		rg_stripes_forget(path->stripes, start, start + stripes);
		rg_clear_bad(path->meta, start, start + stripes);
	}
	return 0;
}

/* A writer may go on where the mover may not, since a flush can wait for it. */
static bool end_complete_moves(struct rg_worker *worker, bool as_writer)
{
	struct rg_datapath *path = worker->owner;
	struct rg_move moves[MOVES_AT_ONCE];
	u32 count = rg_list_moves(path->meta, RG_MOVE_COMPLETE, moves,
				  MOVES_AT_ONCE);
	bool done;
	u32 i;

	if (!count)
		return false;
	for (i = 0; i < count; i++)
		add_zone(worker, moves[i].route.from);
	rg_range_lock(&path->stripes->range_locks, &worker->range, true);
	done = (as_writer || may_tidy(path)) &&
	       !end_locked(worker, moves, count);
	rg_range_unlock(&path->stripes->range_locks, &worker->range);
	return done;
}

static bool is_left_behind(struct rg_worker *worker, struct rg_route zone,
			   u32 offset)
{
	return rg_surely_filled(worker->meta, zone.from + offset) &&
	       !rg_surely_filled(worker->meta, zone.to + offset);
}

/*
 * The copies count only once all are made, and the lock is kept until they are
 * durable. No write can thus go to a copy that a crash would take back.
 */
static int copy_the_rest(struct rg_worker *worker, struct rg_route zone)
{
	const struct rg_geometry *geo = worker->geo;
	u32 most =
		max(worker->blocks / (geo->columns * geo->column_blocks), 1U);
	u32 stripes = rg_zone_stripes(geo), offset, count;
	int result = 0;

	for (offset = 0; !result && offset < stripes; offset += count ?: 1) {
		for (count = 0; count < most && offset + count < stripes &&
				is_left_behind(worker, zone, offset + count);)
			count++;
		if (!may_tidy(worker->owner))
			return -EINTR;
		/* The copy must not inherit the bad ranges of an earlier life. */
		if (count)
			result =
				rg_clear_bad(worker->meta, zone.to + offset, zone.to + offset + count) ?:
					rg_copy_stripes(worker,
							zone.from + offset,
							zone.to + offset,
							count);
	}
	for (offset = 0; !result && offset < stripes; offset++)
		if (is_left_behind(worker, zone, offset))
			rg_stripe_filled(worker->meta, zone.to + offset);
	return result;
}

/* A zone that cannot be copied stays in two places, which only costs a spare. */
static bool complete_stalled_move(struct rg_worker *worker)
{
	struct rg_datapath *path = worker->owner;
	struct rg_move move;
	int result = -EINTR;

	if (!rg_list_moves(path->meta, RG_MOVE_STALLED, &move, 1))
		return false;
	add_zone(worker, move.route.from);
	add_zone(worker, move.route.to);
	rg_range_lock(&path->stripes->range_locks, &worker->range, true);
	if (may_tidy(path) && rg_move_stands(path->meta, &move))
		result = copy_the_rest(worker, move.route) ?:
				 end_locked(worker, &move, 1);
	if (result && result != -EINTR)
		rg_postpone_move(path->meta, &move);
	rg_range_unlock(&path->stripes->range_locks, &worker->range);
	return true;
}

static bool serve(struct rg_worker *worker)
{
	return may_tidy(worker->owner) && (end_complete_moves(worker, false) ||
					   complete_stalled_move(worker));
}

int rg_mover_init(struct rg_datapath *path)
{
	const struct rg_geometry *geo = path->geo;

	spin_lock_init(&path->mover.lock);
	if (!rg_has_zones(geo))
		return 0;
	return rg_worker_pool_init(&path->mover.pool, path, "move", 1,
				   min_t(u64,
					 (u64)geo->columns * geo->column_blocks
						 << geo->zone_shift,
					 COPY_BLOCKS),
				   serve);
}

void rg_mover_kick(struct rg_datapath *path)
{
	if (READ_ONCE(path->meta->moves.count) && may_tidy(path))
		rg_worker_pool_wake(&path->mover.pool, false);
}

void rg_mover_stop(struct rg_datapath *path)
{
	if (path->mover.pool.queue)
		flush_workqueue(path->mover.pool.queue);
}

/* A reshape's evictions must move, whatever the table says. Thin legs need space. */
bool rg_writes_can_move(const struct rg_datapath *path)
{
	return (!path->mover.disabled || READ_ONCE(path->mover.held)) &&
	       !READ_ONCE(path->array->no_space);
}

/*
 * Notes whole stripes [start, end), and returns the length of the stream that
 * they carry on. Writers overtake one another, so there may be a gap.
 */
static u64 extend_stream(struct rg_datapath *path, u64 start, u64 end)
{
	struct rg_write_stream *streams = path->mover.streams;
	struct rg_write_stream stream = { start, 0 };
	u32 slack = rg_zone_stripes(path->geo), i;
	u64 before = 0;

	spin_lock(&path->mover.lock);
	for (i = 0; i < RG_WRITE_STREAMS; i++)
		if (streams[i].length && start <= streams[i].end + slack &&
		    streams[i].end <= end + slack)
			break;
	if (i < RG_WRITE_STREAMS)
		stream = streams[i];
	if (end > stream.end) {
		before = stream.length;
		stream.length += end - max(start, stream.end);
		stream.end = end;
	}
	memmove(streams + 1, streams,
		min_t(u32, i, RG_WRITE_STREAMS - 1) * sizeof(*streams));
	streams[0] = stream;
	spin_unlock(&path->mover.lock);
	return before;
}

/*
 * A stream must be half a zone long, and have half of this zone before it. That
 * bounds what is copied for it by what it has written.
 */
static void follow_run(struct rg_worker *worker, u64 start, u64 end)
{
	u32 zone = rg_zone_stripes(worker->geo);
	struct rg_metadata *meta = worker->meta;
	u64 before = extend_stream(worker->owner, start, end), stripe;

	for (stripe = start; stripe < end; stripe = (stripe | (zone - 1)) + 1) {
		if (before + (stripe - start) < zone / 2 ||
		    (stripe & (zone - 1)) >= zone / 2 ||
		    !rg_surely_filled(meta, rg_route(meta, stripe).from))
			continue;
		if (rg_begin_move(meta, stripe) != -EAGAIN)
			continue;
		end_complete_moves(worker, true);
		rg_begin_move(meta, stripe);
	}
}

void rg_follow_streams(struct rg_worker *worker,
		       const struct rg_update *updates, unsigned int count)
{
	struct rg_datapath *path = worker->owner;
	unsigned int first, end;

	if (!rg_has_zones(path->geo) || path->mover.disabled ||
	    READ_ONCE(path->mover.held))
		return;
	for (first = 0; first < count; first = max(end, first + 1)) {
		u64 start = updates[first].volume_stripe;

		for (end = first;
		     end < count &&
		     updates[end].count == path->geo->stripe_blocks &&
		     updates[end].volume_stripe == start + (end - first);)
			end++;
		if (end > first)
			follow_run(worker, start, start + (end - first));
	}
}

void rg_note_moves(struct rg_datapath *path, const struct rg_update *updates,
		   unsigned int count)
{
	const struct rg_update *update;
	u64 noted = U64_MAX;

	for (update = updates; update < updates + count; update++) {
		u64 zone = update->volume_stripe >> path->geo->zone_shift;

		if (!update->fresh || update->stripe != update->route.to ||
		    zone == noted)
			continue;
		noted = zone;
		if (rg_note_moved(path->meta, update->volume_stripe))
			rg_mover_kick(path);
	}
}
