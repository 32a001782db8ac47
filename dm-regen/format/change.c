// SPDX-License-Identifier: GPL-2.0-only
#include "format/change.h"

#include "format/probe.h"

void rg_change_destroy(struct rg_change *change)
{
	if (!change)
		return;
	rg_store_destroy(change->old);
	rg_free(change);
}

/* Leaves the newest superblock of the offered legs in old->super, if there is one. */
static bool peek(struct rg_store *old, const struct rg_request *request)
{
	struct rg_error why;
	struct rg_label label;
	u64 newest = 0;
	u32 leg;

	for (leg = 0; leg < request->shape.legs; leg++) {
		if (!request->legs[leg].blocks)
			continue;
		rg_label_read(old->disks, leg, request->legs[leg].blocks,
			      old->buffer, &label, &old->other, &why);
		if (label.kind != RG_LABEL_MEMBER || old->other.formatting ||
		    old->other.generation <= newest)
			continue;
		newest = old->other.generation;
		old->super = old->other;
	}
	return newest;
}

static bool same_shape(const struct rg_shape *a, const struct rg_shape *b)
{
	return !memcmp(&a->spec, &b->spec, sizeof(a->spec)) &&
	       a->chunk_blocks == b->chunk_blocks && a->legs == b->legs &&
	       a->spares == b->spares && a->layout == b->layout &&
	       a->dedicated == b->dedicated && a->checksums == b->checksums &&
	       (a->consistency == b->consistency || a->spec.family == RG_MBR);
}

static int probe_old(struct rg_change *change, const struct rg_request *request,
		     struct rg_error *error)
{
	const struct rg_shape shape = change->old->super.shape;
	u32 leg;

	change->request = *request;
	change->request.shape = shape;
	change->request.reshape = false;
	change->request.force = false;
	for (leg = shape.legs; leg < RG_MAX_MEMBERS; leg++)
		change->request.legs[leg].blocks = 0;
	return rg_store_probe(change->old, &change->request, error);
}

static int check_at_rest(const struct rg_store *old,
			 const struct rg_request *request,
			 struct rg_error *error)
{
	const struct rg_state *state = &old->super.state;
	const char *obstacle = NULL;
	u32 leg, first, end = 0;

	for (leg = 0; leg < old->super.shape.legs; leg++)
		if (state->membership.members[leg].state != RG_IN_SYNC)
			return rg_refuse(
				error, -EBUSY,
				"leg %u is not in sync, and a resize or reshape needs all legs",
				leg);
	if (request->readonly)
		obstacle = "is read-only";
	else if (request->legs[RG_REPLACEMENT].blocks ||
		 rg_bit_test(old->committed_live.bits, RG_REPLACEMENT))
		obstacle = "is replacing a leg";
	else if (state->scrub.mode != RG_SCRUB_NONE)
		obstacle = "is being scrubbed";
	else if (!request->running &&
		 (rg_needs_recovery(state) ||
		  rg_map_next_doubt(&old->map, &old->geo, &first, &end)))
		obstacle = "needs recovery";
	if (obstacle)
		return rg_refuse(
			error, -EBUSY,
			"the volume cannot be resized or reshaped while it %s",
			obstacle);
	return 0;
}

/* An attempt that was cut short may have left our label on an added leg. */
static int check_added_legs(const struct rg_change *change,
			    struct rg_store *store,
			    const struct rg_request *request,
			    struct rg_error *error)
{
	struct probe probe = { .store = store,
			       .request = request,
			       .error = error };
	const struct rg_super *old = &change->old->super;
	u32 leg;

	store->newest_generation = change->old->newest_generation;
	for (leg = old->shape.legs; leg < request->shape.legs; leg++) {
		const struct rg_label *label = &store->labels[leg];

		if (!request->legs[leg].blocks)
			return rg_refuse(
				error, -ENODEV,
				"leg %u is to be added, but is missing", leg);
		read_label(&probe, leg, &store->other);
		if (label->kind == RG_LABEL_BLANK ||
		    label->kind == RG_LABEL_TORN)
			continue;
		if (label->kind != RG_LABEL_MEMBER ||
		    label->slot < old->shape.legs ||
		    memcmp(label->uuid, old->uuid, RG_UUID_BYTES))
			return refuse_leg(&probe, leg, -EEXIST,
					  "must be blank to be added");
		store->newest_generation =
			max(store->newest_generation, rg_label_newest(label));
	}
	return 0;
}

/* What the table shows, and whatever a longer one may have written beyond that. */
static u64 present_size(const struct rg_store *old, u64 sectors)
{
	const struct rg_geometry *geo = &old->geo;
	u32 region = geo->regions;
	u64 stripes;

	while (region && !rg_bit_test(old->map.written, region - 1))
		region--;
	region =
		max(region, rg_source_regions(geo, sectors / RG_BLOCK_SECTORS));
	stripes = rg_region_start(geo, region);
	if (rg_has_zones(geo))
		stripes = rg_zone_start(geo, 0,
					RG_SECTION_ZONES -
						geo->extents.spare_zones) *
			  DIV_ROUND_UP(region, RG_REGIONS_PER_BLOCK);
	return min(stripes, geo->volume_stripes) * geo->stripe_blocks;
}

static u64 smallest_leg(const struct rg_request *request)
{
	u64 blocks = RG_MAX_LEG_BLOCKS;
	u32 leg;

	for (leg = 0; leg < request->shape.legs; leg++)
		blocks = min(blocks, request->legs[leg].blocks ?: blocks);
	return blocks;
}

/* A resize is due once the legs would give a new volume more stripes. */
static bool has_room(const struct rg_change *change)
{
	const struct rg_store *old = change->old;
	struct rg_shape shape = old->super.shape;
	struct rg_extents extents = {};
	struct rg_error ignored;

	shape.format = RG_FORMAT_VERSION;
	return !rg_extents_choose(&extents, &shape, old->code,
				  change->leg_blocks, &ignored) &&
	       rg_volume_stripes(&extents) > old->geo.volume_stripes &&
	       extents.stripes - extents.stripes / 256 >
		       old->geo.extents.stripes;
}

static void add_members(struct rg_store *store, u32 old_legs)
{
	struct rg_member *members = store->super.state.membership.members;
	u32 leg;

	for (leg = old_legs; leg < store->super.shape.legs; leg++) {
		members[leg] = (struct rg_member){ .state = RG_IN_SYNC,
						   .spare = RG_NO_SPARE };
		store->disks->random(store->disks, &members[leg].id,
				     sizeof(members[leg].id));
	}
}

static int choose_geometry(struct rg_change *change, struct probe *probe,
			   bool same)
{
	const struct rg_super *old = &change->old->super;
	struct rg_store *store = probe->store;
	struct rg_super *super = &store->super;
	bool same_code = !memcmp(&probe->shape.spec, &old->shape.spec,
				 sizeof(old->shape.spec));
	int result = rg_probe_make_code(probe, same_code ? &old->terms : NULL);

	if (result)
		return result;
	*super = *old;
	super->shape = probe->shape;
	super->code_checksum = store->code->checksum;
	super->terms = store->code->terms;
	change->in_place = same && !rg_plan_resize(change, store);
	if (change->in_place)
		return rg_probe_fit_legs(probe);

	if (change->size >
	    rg_capacity_sectors(&change->old->geo) / RG_BLOCK_SECTORS)
		return rg_refuse(
			probe->error, -ENOSPC,
			"the table must keep its length until the data is copied");
	memset(&super->extents, 0, sizeof(super->extents));
	rg_probe_deal_pool(probe);
	do
		store->disks->random(store->disks, &super->era,
				     sizeof(super->era));
	while (super->era == old->era);
	super->state.reshape = (struct rg_reshape_state){
		.size = change->size,
		.source_era = old->era,
		.source_legs = old->shape.legs,
	};
	add_members(store, old->shape.legs);
	return rg_plan_reshape(change, store, probe->error) ?:
		       rg_probe_fit_legs(probe);
}

/* Returns a positive number if there is nothing to change. */
static int plan(struct rg_change *change, struct rg_store *store,
		const struct rg_request *request, struct rg_error *error)
{
	struct probe probe = { .store = store,
			       .request = request,
			       .error = error,
			       .shape = request->shape };
	const struct rg_super *old = &change->old->super;
	bool same;
	int result;

	if (!peek(change->old, request))
		return rg_refuse(error, -ENODEV,
				 "no leg has a volume to resize or reshape");
	if (!request->checksums_given)
		probe.shape.checksums = old->shape.checksums;
	if (request->block_size_given &&
	    probe.shape.small_sectors != old->shape.small_sectors)
		return rg_refuse(error, -EINVAL,
				 "a reshape cannot change the block size");
	probe.shape.small_sectors = old->shape.small_sectors;
	same = same_shape(&probe.shape, &old->shape);
	if (!same && !request->restripe)
		return 1;
	if (old->state.reshape.size)
		return same ? 1 :
			      rg_refuse(
				      error, -EBUSY,
				      "the volume is in the middle of another reshape");
	if (request->shape.format == 1)
		return rg_refuse(
			error, -EINVAL,
			"a resize or reshape makes the volume format 2");
	if (request->shape.legs < old->shape.legs)
		return rg_refuse(
			error, -EINVAL,
			"a reshape cannot remove legs: the volume has %u",
			old->shape.legs);
	if (same && !request->resize &&
	    request->shape.format <= old->shape.format)
		return 1;
	result = probe_old(change, request, error);
	if (result)
		return result;
	change->leg_blocks = smallest_leg(request);
	if (same && request->resize && !has_room(change))
		return 1;
	result = check_at_rest(change->old, request, error) ?:
			 check_added_legs(change, store, request, error);
	if (result)
		return result;
	change->size = present_size(change->old, request->sectors);
	probe.shape.format = RG_FORMAT_VERSION;
	return choose_geometry(change, &probe, same && request->resize);
}

int rg_change_plan(struct rg_change **change, struct rg_store *store,
		   const struct rg_request *request, struct rg_error *error)
{
	int result;

	*change = rg_zalloc(sizeof(**change));
	if (*change)
		(*change)->old = rg_store_create(store->devices);
	if (*change && (*change)->old)
		result = plan(*change, store, request, error);
	else
		result = rg_refuse(error, -ENOMEM, "out of memory");
	if (!result)
		return 0;
	rg_change_destroy(*change);
	*change = NULL;
	return min(result, 0);
}

static void make_source(const struct rg_change *change, struct rg_super *super)
{
	super->is_source = true;
	super->extents.log_blocks = change->source_log_blocks;
	super->state.reshape.size = change->size;
	super->state.reshape.peer_generation = super->generation;
	memset(&super->state.tallies, 0, sizeof(super->state.tallies));
}

int rg_change_plan_source(const struct rg_change *change,
			  struct rg_store *source, struct rg_error *error)
{
	struct probe probe = { .store = source,
			       .request = &change->request,
			       .error = error,
			       .shape = change->old->super.shape };

	source->super = change->old->super;
	source->placement.is_source = true;
	make_source(change, &source->super);
	return rg_probe_make_code(&probe, &source->super.terms) ?:
		       rg_probe_fit_legs(&probe);
}

/* Takes over all that the old volume's superblock has come to say since the plan. */
static void inherit(const struct rg_change *change, struct rg_store *store)
{
	struct rg_super *super = &store->super, *planned = &store->other;

	*planned = *super;
	*super = change->old->super;
	super->shape = planned->shape;
	super->extents = planned->extents;
	super->segments = planned->segments;
	super->code_checksum = planned->code_checksum;
	super->terms = planned->terms;
	super->era = planned->era;
	super->state.reshape = planned->state.reshape;
	rg_store_new_epoch(store, &super->state.log_epoch);
	store->committed_live = change->old->committed_live;
	store->newest_generation =
		max(store->newest_generation, change->old->newest_generation);
}

/*
 * The added legs first get a label that loses to every other. Without it their
 * copy A alone would count, and decide before all legs have the commit.
 */
static int format_target(struct rg_store *store, const struct rg_super *source)
{
	u32 old_legs = source->shape.legs;
	struct rg_super *super = &store->super;
	struct rg_legs added = {}, all;
	u64 generation = super->generation;
	u32 leg, index;
	int result;

	super->state.reshape.peer_generation = source->generation;
	super->state.bad.count = 0;
	super->state.scrub.cursor = 0;
	add_members(store, old_legs);
	for (leg = old_legs; leg < super->shape.legs; leg++) {
		memset(&store->labels[leg], 0, sizeof(store->labels[leg]));
		rg_bit_set(added.bits, leg);
	}
	for (index = 0; index < store->geo.map_blocks; index++)
		store->map.sequence[index] = 1;
	rg_membership_live(&super->state.membership, &all);
	super->generation = 1;
	super->formatting = true;
	result = rg_map_copy_to(store, &all) ?: rg_store_relabel(store, &added);
	super->generation = generation;
	super->formatting = false;
	return result;
}

static int write_change(struct rg_change *change, struct rg_store *store)
{
	struct rg_store *old = change->old;
	int result;

	inherit(change, store);
	if (change->in_place)
		return rg_resize_map(store, old) ?: rg_store_commit(store);
	make_source(change, &old->super);
	old->placement.is_source = true;
	result = rg_store_commit(old);
	store->failed = old->failed;
	return result					 ?:
		       format_target(store, &old->super) ?:
							   rg_store_commit(store);
}

int rg_change_apply(struct rg_change *change, struct rg_store *store,
		    const struct rg_request *request, struct rg_error *error)
{
	struct rg_store *old = change->old;
	int result = probe_old(change, request, error)		?:
			     check_at_rest(old, request, error) ?:
			     check_added_legs(change, store, request, error);

	if (result)
		return result;
	if (smallest_leg(request) < store->geo.leg_blocks ||
	    old->super.state.reshape.size ||
	    present_size(old, request->sectors) > change->size)
		return rg_refuse(
			error, -ESTALE,
			"the legs have changed since the table was loaded");
	return rg_store_start(old, &change->request, error) ?:
		       rg_store_explain(store, write_change(change, store),
					error);
}
