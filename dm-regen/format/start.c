// SPDX-License-Identifier: GPL-2.0-only
/*
 * Formatting, crash recovery and the joining of legs. A crash may come between
 * any two writes here, and other legs may be missing afterwards.
 */
#include "format/leaves.h"
#include "format/log_scan.h"
#include "format/store.h"

static void new_identity(struct rg_store *store, unsigned int leg)
{
	struct rg_member *member = &store->super.state.membership.members[leg];

	store->disks->random(store->disks, &member->id, sizeof(member->id));
	store->super.state.scrub.leg_mismatches[leg] = 0;
	store->super.state.tallies.errors[leg] = (struct rg_error_counts){};
	store->super.since[leg] = store->newest_generation + 1;
	rg_bit_clear(store->committed_live.bits, leg);
}

static void choose_uuid(struct rg_store *store, const u8 *asked)
{
	u8 *uuid = store->super.uuid;

	if (memcmp(asked, uuid, RG_UUID_BYTES)) {
		memcpy(uuid, asked, RG_UUID_BYTES);
		return;
	}
	/* Version 4, variant 1. */
	store->disks->random(store->disks, uuid, RG_UUID_BYTES);
	uuid[6] = (uuid[6] & 0x0f) | 0x40;
	uuid[8] = (uuid[8] & 0x3f) | 0x80;
}

static int format(struct rg_store *store, const struct rg_request *request)
{
	struct rg_super *super = &store->super;
	struct rg_legs all;
	u32 leg, index;
	int result;

	choose_uuid(store, request->uuid);
	memcpy(super->name, request->name, RG_NAME_BYTES - 1);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		super->state.membership.members[leg].spare = RG_NO_SPARE;
		if (leg >= super->shape.legs)
			continue;
		super->state.membership.members[leg].state = RG_IN_SYNC;
		new_identity(store, leg);
	}
	for (index = 0; index < store->geo.map_blocks; index++)
		store->map.sequence[index] = 1;
	rg_store_new_epoch(store, &super->state.log_epoch);
	rg_membership_live(&super->state.membership, &all);

	/* Copy B goes first: a torn copy A alone would look like foreign data. */
	super->formatting = true;
	super->generation = ++store->newest_generation;
	result = rg_map_copy_to(store, &all) ?: rg_store_relabel(store, &all);
	if (result)
		return result;
	store->committed_live = all;
	super->formatting = false;
	result = rg_store_commit(store);
	if (!result)
		store->unformatted = false;
	return result;
}

static int redo_in_place(struct rg_store *store, unsigned int leg,
			 const struct rg_log_extent *extent, u64 position)
{
	struct rg_disks *disks = store->disks;
	u32 done, count;

	for (done = 0; done < extent->count; done += count) {
		u64 source = rg_log_block(&store->geo, position + done);
		struct rg_log_extent part = *extent;

		count = min_t(u32, extent->count - done, RG_DISKS_MAX_BLOCKS);
		count = min_t(u64, count,
			      store->geo.extents.data_start - source);
		if (disks->read(disks, leg, source, count, store->buffer))
			return -EIO;
		disks->write(disks, leg, extent->block + done, count,
			     store->buffer, false);
		part.block += done;
		part.count = count;
		rg_checksum_table_redo(store, leg, &part, store->buffer);
	}
	return 0;
}

/* The next transaction may write the same blocks. */
static int await_redo(struct rg_store *store)
{
	return rg_store_wait(store, NULL);
}

static int redo_in_overlay(struct rg_store *store, unsigned int leg,
			   const struct rg_log_extent *extent, u64 position)
{
	int result = 0;
	u32 i;

	for (i = 0; !result && i < extent->count; i++)
		result =
			rg_overlay_add(&store->overlay, leg, extent->block + i,
				       rg_log_block(&store->geo, position + i));
	return result;
}

static bool has_log_to_replay(const struct rg_store *store)
{
	return store->super.state.active &&
	       store->geo.shape.consistency == RG_JOURNAL;
}

/* The legs are left out of the recovery, and catch up afterwards. */
static void set_aside(struct rg_store *store, const struct rg_legs *legs)
{
	unsigned int leg;

	rg_for_each_leg(leg, legs) {
		rg_membership_leave(&store->super.state.membership, leg);
		rg_bit_set(store->joining.bits, leg);
	}
}

/*
 * Damage in a log costs only the blocks that it held. A whole leg is set aside
 * where that is too much to list, or much slower than doing without the leg.
 */
static int study_log(struct rg_store *store, const struct rg_request *request,
		     struct rg_log_scan **scan, struct rg_error *error)
{
	const struct rg_log_loss *loss = &store->log_loss;
	bool patient = false;

	while (has_log_to_replay(store)) {
		bool spare_them;

		rg_log_scan_destroy(*scan);
		*scan = rg_log_scan_create(store, patient);
		if (!*scan)
			return -ENOMEM;
		if (rg_legs_empty(&loss->hopeless))
			return request->force ? 0 :
						rg_log_loss_check(store, error);
		spare_them = rg_store_survives_without(store, &loss->hopeless);
		if (!spare_them && !patient)
			patient = true;
		else if (spare_them || (request->force && request->readonly))
			set_aside(store, &loss->hopeless);
		else
			return rg_refuse(
				error, -ENODEV,
				"the journal of leg %u is damaged in too many places, and the data cannot be decoded without that leg",
				rg_bit_next(loss->hopeless.bits, 0,
					    RG_MAX_MEMBERS));
	}
	return 0;
}

static int replay_in_place(struct rg_store *store, struct rg_log_scan *scan)
{
	int result;

	if (!scan)
		return 0;
	result = rg_checksum_table_open(store) ?: rg_log_scan_commit(scan);
	if (!result)
		result = rg_log_scan_replay(scan, redo_in_place, await_redo);
	if (!result)
		result = rg_checksum_table_save(store) ?:
							 rg_log_loss_mend(store);
	rg_checksum_table_close(store);
	return result;
}

/* A rescue takes the legs that are behind as they are. */
static bool may_have_missed_anything(const struct rg_store *store,
				     const struct rg_request *request)
{
	const struct rg_log_loss *loss = &store->log_loss;

	return (loss->may_be_hidden || !rg_legs_empty(&loss->untraced)) &&
	       !(request->force && request->readonly);
}

/* Settles the bits that a crash, or the return of every leg, leaves behind. */
static void review_map(struct rg_store *store, const struct rg_request *request)
{
	struct rg_state *state = &store->super.state;
	bool needs_stale = rg_membership_needs_stale(&state->membership);
	struct rg_map *map = &store->map;
	u32 region, index, end = 0;
	struct rg_legs lost;

	/* A resync would pass by a leg that is away. */
	if (needs_stale)
		rg_for_each_bit(region, map->intent, store->geo.regions)
			rg_map_set_stale(map, region);
	if (needs_stale && may_have_missed_anything(store, request))
		rg_for_each_bit(region, map->written, store->geo.regions)
			rg_map_set_stale(map, region);
	for (index = 0; !needs_stale && index < store->geo.map_blocks; index++)
		rg_map_clear_block(map, map->stale, index);

	state->forced = rg_membership_lost(&state->membership, &lost) &&
			rg_map_next_doubt(map, &store->geo, &region, &end) &&
			(request->force || (state->forced && !state->active));
}

static int take_in(struct rg_store *store)
{
	unsigned int leg;
	int result;

	/* The copy that is to outlast a torn write may be in a cache only. */
	result = rg_store_wait(store, &store->joining);
	if (result)
		return result;

	/* They get the superblock that says they are away, and then the map. */
	result = rg_store_relabel(store, &store->joining) ?:
			 rg_map_copy_to(store, &store->joining);
	if (result)
		return result;
	rg_for_each_leg(leg, &store->joining)
		rg_membership_join(&store->super.state.membership, leg);
	return 0;
}

static bool needs_writing(const struct rg_store *store,
			  const struct rg_legs *live)
{
	u32 blocks = store->geo.map_blocks;
	unsigned int leg;

	/*
	 * An absent leg may hold a commit that was cut short. It must lose to ours
	 * even if only the other volume of the reshape gets written.
	 */
	if (store->super.state.reshape.size)
		return true;
	rg_for_each_leg(leg, live)
		if (store->labels[leg].generation_a !=
			    store->super.generation ||
		    store->labels[leg].generation_b != store->super.generation)
			return true;
	return store->must_commit || store->super.state.active ||
	       !rg_legs_empty(&store->joining) ||
	       rg_bit_next(store->map.uneven, 0, blocks) < blocks ||
	       rg_bit_next(store->map.intent, 0, store->geo.regions) <
		       store->geo.regions;
}

/* Into store->super. Copy B may have come right since the probe went without. */
static bool read_again(struct rg_store *store, const struct rg_request *request,
		       unsigned int leg, u64 generation)
{
	struct rg_super *super = &store->super;
	struct rg_disks *disks = store->disks;
	struct rg_label label;
	struct rg_error why;

	rg_label_read(disks, leg, request->legs[leg].blocks, store->buffer,
		      &label, super, &why);
	if (label.kind != RG_LABEL_MEMBER)
		return false;
	if (super->generation == generation)
		return true;
	return label.generation_a == generation &&
	       !disks->read(disks, leg, RG_SUPER_A, RG_SUPER_BLOCKS,
			    store->buffer) &&
	       !rg_super_decode(super, store->buffer, &why);
}

/* Every copy B must be sound before a commit overwrites copy A. */
static int mend_labels(struct rg_store *store, const struct rg_request *request,
		       const struct rg_legs *live)
{
	u64 generation = store->super.generation;
	int result = -EAGAIN;
	unsigned int leg;
	bool found;

	/* The probe has amended ours, and a generation has only one text. */
	store->other = store->super;
	found = read_again(store, request, store->winner, generation);
	rg_for_each_leg(leg, live)
		if (!found && store->labels[leg].generation_b == generation)
			found = read_again(store, request, leg, generation);
	if (found)
		result = rg_store_relabel(store, live);
	else
		rg_bit_set(store->failed.bits, store->winner);
	store->super = store->other;
	return result;
}

/* Only a guess leaves anything to save. */
static int mend_map(struct rg_store *store)
{
	return rg_leaves_save(store)	  ?:
		       rg_map_save(store) ?:
					    rg_map_even_out(store);
}

static int recover(struct rg_store *store, const struct rg_request *request,
		   struct rg_log_scan **scan, struct rg_error *error)
{
	struct rg_state *state = &store->super.state;
	struct rg_legs live;
	unsigned int leg;
	int result;

	rg_membership_live(&state->membership, &live);
	if (!needs_writing(store, &live))
		return 0;

	/* What we have read may so far be in the legs' caches only. */
	result = rg_store_wait(store, &live);
	if (!result)
		result = study_log(store, request, scan, error);
	if (!result)
		result = mend_labels(store, request, &live);
	if (result)
		return result;

	/*
	 * Absent legs are recorded before anything is replayed. Otherwise one
	 * could return after a second crash, lack a record and have us drop a
	 * transaction that is half replayed.
	 */
	rg_for_each_leg(leg, &store->blank)
		new_identity(store, leg);
	result = rg_store_commit(store) ?: mend_map(store);
	if (!result)
		result = replay_in_place(store, *scan);
	if (result)
		return result;

	review_map(store, request);
	rg_membership_live(&state->membership, &live);
	result = rg_store_wait(store, &live) ?: rg_map_save(store);
	if (!result)
		result = rg_map_even_out(store) ?: take_in(store);
	if (!result)
		result = rg_log_loss_list(store);
	if (result)
		return result;
	state->active = false;
	rg_store_new_epoch(store, &state->log_epoch);
	return rg_store_commit(store);
}

int rg_store_explain(const struct rg_store *store, int result,
		     struct rg_error *error)
{
	if (result == -ENOMEM)
		return rg_refuse(error, result, "out of memory");
	if (result == -ENOSPC)
		return rg_refuse(
			error, result,
			"a thinly provisioned leg has no space left; give it more, or start the volume read-only");
	if (result == -EAGAIN)
		return rg_refuse(error, result, "I/O on leg %u failed",
				 rg_bit_next(store->failed.bits, 0,
					     RG_MAX_MEMBERS));
	return result;
}

int rg_store_start(struct rg_store *store, const struct rg_request *request,
		   struct rg_error *error)
{
	struct rg_log_scan *scan = NULL;
	int result = rg_sync_log_read(store, request->force, error);

	if (!result)
		result = store->unformatted ?
				 format(store, request) :
				 recover(store, request, &scan, error);
	rg_log_scan_destroy(scan);
	return rg_store_explain(store, result, error);
}

int rg_store_inspect(struct rg_store *store, const struct rg_request *request,
		     struct rg_error *error)
{
	struct rg_membership *membership = &store->super.state.membership;
	struct rg_log_scan *scan = NULL;
	unsigned int leg;
	int result;

	rg_overlay_clear(&store->overlay);
	result = rg_sync_log_read(store, request->force, error) ?:
			 study_log(store, request, &scan, error);
	if (!result && scan)
		result = rg_log_scan_replay(scan, redo_in_overlay, NULL);
	rg_log_scan_destroy(scan);
	if (!result)
		result = rg_log_loss_list(store);
	if (result)
		return rg_store_explain(store, result, error);
	rg_overlay_finish(&store->overlay);
	review_map(store, request);
	store->super.state.forced |= store->map.guessed;

	/* A leg that is merely behind is right wherever nothing is stale. */
	rg_for_each_leg(leg, &store->joining)
		if (!membership->members[leg].full_rebuild)
			rg_membership_join(membership, leg);
	return 0;
}
