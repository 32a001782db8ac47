// SPDX-License-Identifier: GPL-2.0-only
/*
 * Places the target of a reshape, so that it never has to wait for room.
 *
 * Room comes in a queue: first what is free from the start, then the source's
 * data in the order in which it is released. The target's map and logs take the
 * head, and its data follows. Its checksum table either follows the source's
 * table at a distance, or takes pieces out of the queue as the data gains ground.
 */
#include "format/change.h"

#define MIB_BLOCKS 256
/* While it lasts, the source makes do with this part of its ring. */
#define SOURCE_LOG_FRACTION 8
/* The first steps of a search take this part of the free room. */
#define STEP_FRACTION 16

struct plan {
	struct rg_change *change;
	struct rg_super *super;
	struct rg_geometry target;
	/* A shallow copy, with the smaller ring. */
	struct rg_geometry source;
	u64 step;

	struct rg_segments queue;
	/* How much of the queue is free from the start, and is given away. */
	u64 free;
	u64 taken;

	struct rg_segments map;
	struct rg_segments logs;
	struct rg_segments streams[2];
	struct rg_segments used;
};

static u64 need(const struct plan *plan, enum rg_stream stream, u64 cursor)
{
	return rg_stream_touched(
		&plan->target, stream,
		rg_target_regions(&plan->target,
				  min(cursor, plan->change->size)));
}

static u64 supply(const struct plan *plan, enum rg_stream stream, u64 cursor)
{
	return rg_stream_finished(&plan->source, stream,
				  rg_releasable_regions(&plan->source, cursor));
}

/*
 * How far, from @cursor on, the target's @stream ever gets ahead of what the source
 * has released of its own. Steps grow for as long as they show nothing worse.
 */
static s64 greatest_lead(const struct plan *plan, enum rg_stream stream,
			 u64 cursor)
{
	s64 greatest = -(s64)RG_MAX_LEG_BLOCKS;
	u64 step = plan->step;

	while (cursor < plan->change->size) {
		s64 lead = need(plan, stream, cursor + step) -
			   supply(plan, stream, cursor);

		if (lead > greatest && step > plan->step) {
			step = plan->step;
			continue;
		}
		greatest = max(greatest, lead);
		cursor += step;
		step *= 2;
		cond_resched();
	}
	return greatest;
}

static u64 placed(const struct plan *plan, enum rg_stream stream)
{
	return rg_segments_blocks(&plan->streams[stream]);
}

static void take(struct plan *plan, struct rg_segments *area, u64 blocks)
{
	rg_segments_slice(area, &plan->queue, plan->taken,
			  plan->taken + blocks);
	plan->taken += blocks;
}

static void take_up_to(struct plan *plan, enum rg_stream stream, u64 blocks)
{
	if (blocks > placed(plan, stream))
		take(plan, &plan->streams[stream],
		     blocks - placed(plan, stream));
}

/* What can be taken from the queue at @cursor, without ever holding up the data. */
static s64 surplus(const struct plan *plan, u64 cursor)
{
	return (s64)(plan->free + placed(plan, RG_STREAM_DATA) - plan->taken) -
	       greatest_lead(plan, RG_STREAM_DATA, cursor);
}

static bool follow_source_table(struct plan *plan)
{
	u64 lead = max_t(s64, greatest_lead(plan, RG_STREAM_TABLE, 0), 0);
	u64 all = need(plan, RG_STREAM_TABLE, plan->change->size);
	u64 start = rg_map_end(&plan->source);

	if ((s64)lead * 4 > surplus(plan, 0) * 3)
		return false;
	take_up_to(plan, RG_STREAM_DATA,
		   need(plan, RG_STREAM_DATA, plan->step));
	take_up_to(plan, RG_STREAM_TABLE, lead);
	rg_segments_locate(&plan->streams[RG_STREAM_TABLE],
			   &plan->change->old->placement.segments, start,
			   start + all - lead);
	return true;
}

/* The first cursor from which a step needs more of the table than is placed. */
static u64 end_of_table(const struct plan *plan)
{
	u64 low = 0, high = div64_u64(plan->change->size, plan->step);

	while (low < high) {
		u64 middle = (low + high) / 2;

		if (need(plan, RG_STREAM_TABLE, (middle + 1) * plan->step) >
		    placed(plan, RG_STREAM_TABLE))
			high = middle;
		else
			low = middle + 1;
	}
	return low * plan->step;
}

/* Each piece leaves the data a quarter of its gain, to move in longer batches. */
static bool take_table_in_pieces(struct plan *plan)
{
	u64 all = need(plan, RG_STREAM_TABLE, plan->change->size);

	while (placed(plan, RG_STREAM_TABLE) < all) {
		u64 cursor = end_of_table(plan), next = cursor + plan->step;
		u64 least = need(plan, RG_STREAM_TABLE, next);
		u64 has = placed(plan, RG_STREAM_TABLE);
		s64 spare = surplus(plan, cursor);

		if (spare < (s64)(least - has) ||
		    plan->streams[RG_STREAM_TABLE].overflowed)
			return false;
		take_up_to(plan, RG_STREAM_DATA,
			   need(plan, RG_STREAM_DATA, next));
		take_up_to(plan, RG_STREAM_TABLE,
			   clamp_t(u64, has + (u64)spare * 3 / 4, least, all));
	}
	return true;
}

static void list_areas(const struct plan *plan, struct rg_segments *segments)
{
	rg_segments_clear(segments);
	rg_segments_join(segments, &plan->map);
	rg_segments_join(segments, &plan->streams[RG_STREAM_TABLE]);
	rg_segments_join(segments, &plan->logs);
	rg_segments_join(segments, &plan->streams[RG_STREAM_DATA]);
}

static void fill_queue(struct plan *plan, u64 limit)
{
	const struct rg_segments *segments =
		&plan->change->old->placement.segments;
	const struct rg_geometry *source = &plan->source;
	u64 start = source->extents.data_start, size = plan->change->size;
	u64 unit = rg_cursor_unit(&plan->target);

	rg_segments_clear(&plan->used);
	rg_source_space(&plan->used, source, segments, size, 0);
	rg_segments_gaps(&plan->queue, &plan->used, 0, limit);
	plan->free = rg_segments_blocks(&plan->queue);
	plan->taken = 0;
	rg_segments_locate(
		&plan->queue, segments, start,
		start + rg_stream_touched(source, RG_STREAM_DATA,
					  rg_source_regions(source, size)));
	plan->step = div64_u64(min_t(u64, plan->free / STEP_FRACTION,
				     4 * MIB_BLOCKS),
			       div64_u64(unit, plan->target.stripe_blocks) *
				       plan->target.column_blocks);
	plan->step = unit * (plan->step ?: 1);
}

/* What lies beyond the present size is not used before the source is gone. */
static void place_the_rest(struct plan *plan, u64 limit)
{
	const struct rg_geometry *geo = &plan->target;

	list_areas(plan, &plan->used);
	rg_segments_gaps(&plan->queue, &plan->used,
			 rg_segments_end(&plan->streams[RG_STREAM_DATA]),
			 limit);
	plan->taken = 0;
	take_up_to(plan, RG_STREAM_DATA,
		   geo->data_end - geo->extents.data_start);
	take_up_to(plan, RG_STREAM_TABLE,
		   rg_stream_touched(geo, RG_STREAM_TABLE, geo->regions));
}

static bool try_placing(struct plan *plan, u64 limit)
{
	const struct rg_geometry *geo = &plan->target;
	struct rg_extents *extents = &plan->super->extents;
	u32 logs = geo->extents.sync_blocks + geo->extents.log_blocks;

	plan->source.log_start = plan->source.extents.data_start -
				 plan->change->source_log_blocks;
	rg_segments_clear(&plan->map);
	rg_segments_clear(&plan->logs);
	rg_segments_clear(&plan->streams[RG_STREAM_TABLE]);
	rg_segments_clear(&plan->streams[RG_STREAM_DATA]);
	fill_queue(plan, limit);
	take(plan, &plan->map, rg_map_end(geo) - RG_MAP_START);
	take(plan, &plan->logs, logs);
	if (plan->taken > plan->free || surplus(plan, 0) < 0 ||
	    !(follow_source_table(plan) || take_table_in_pieces(plan)))
		return false;
	take_up_to(plan, RG_STREAM_DATA,
		   need(plan, RG_STREAM_DATA, plan->change->size));
	place_the_rest(plan, limit);
	list_areas(plan, &plan->super->segments);
	*extents = geo->extents;
	extents->data_start =
		rg_map_end(geo) + placed(plan, RG_STREAM_TABLE) + logs;
	return plan->taken <= rg_segments_blocks(&plan->queue);
}

static bool trim(u32 *blocks, u32 least)
{
	if (*blocks <= least)
		return false;
	*blocks = max(*blocks * 3 / 4, least);
	return true;
}

/* All that the target needs before it can take any data. */
static bool trim_target(struct plan *plan, const struct rg_code *code)
{
	struct rg_extents *extents = &plan->target.extents;
	bool trimmed = trim(&extents->checksum_piece, 1);

	trimmed |= trim(&extents->sync_blocks, RG_MIN_SYNC_BLOCKS);
	trimmed |= trim(&extents->log_blocks,
			rg_min_log_blocks(&plan->target.shape, code));
	return trimmed;
}

/* Gives up the source's ring, then the slack, and last some of the target's logs. */
static bool place(struct plan *plan, const struct rg_code *code)
{
	struct rg_change *change = plan->change;
	u64 end = change->leg_blocks - RG_GUARD_BLOCKS;
	u64 slack = rg_slack_blocks(change->leg_blocks) / 4;

	plan->source = change->old->geo;
	change->source_log_blocks = plan->source.extents.log_blocks;
	if (try_placing(plan, end - slack))
		return true;
	change->source_log_blocks =
		max(change->source_log_blocks / SOURCE_LOG_FRACTION,
		    rg_min_log_blocks(&plan->source.shape, change->old->code));
	if (try_placing(plan, end - slack))
		return true;
	while (!try_placing(plan, end))
		if (!trim_target(plan, code))
			return false;
	return true;
}

static u64 capacity_of(const struct rg_store *store)
{
	return rg_volume_stripes(&store->super.extents) *
	       store->code->data_symbols * store->super.shape.chunk_blocks;
}

/* To hold the present size it may use some of the slack, and do without zones. */
static int choose_extents(const struct rg_change *change,
			  struct rg_store *store, struct rg_error *error)
{
	u64 slack = rg_slack_blocks(change->leg_blocks), capacity;
	struct rg_super *super = &store->super;
	int result = rg_extents_choose(&super->extents, &super->shape,
				       store->code, change->leg_blocks, error);

	if (result)
		return result;
	capacity = capacity_of(store);
	if (capacity < change->size)
		rg_extents_extend(&super->extents, &super->shape, store->code,
				  change->leg_blocks + slack / 2);
	if (capacity_of(store) < change->size)
		super->extents.spare_zones = 0;
	if (capacity_of(store) >= change->size)
		return 0;
	return rg_refuse(
		error, -ENOSPC,
		"the new shape would hold %llu bytes, but the volume has %llu and never shrinks; add a leg, or take larger ones",
		capacity * RG_BLOCK_SIZE, change->size * RG_BLOCK_SIZE);
}

int rg_plan_reshape(struct rg_change *change, struct rg_store *store,
		    struct rg_error *error)
{
	struct rg_super *super = &store->super;
	int result = choose_extents(change, store, error);
	struct plan *plan;

	if (result)
		return result;
	plan = rg_zalloc(sizeof(*plan));
	if (!plan)
		return rg_refuse(error, -ENOMEM, "out of memory");
	plan->change = change;
	plan->super = super;
	result = rg_geometry_init(&plan->target, &super->shape, &super->extents,
				  store->code, error);
	if (!result && !place(plan, store->code))
		result = rg_refuse(
			error, -ENOSPC,
			"the legs have too little unused room to begin the new shape in; take a smaller chunk, or larger legs");
	else if (!result && !rg_super_has_room(super))
		result = rg_refuse(
			error, -E2BIG,
			"the volume has been reshaped so often that its legs would be in too many segments; copy it to a new one");
	rg_geometry_exit(&plan->target);
	rg_free(plan);
	return result;
}
