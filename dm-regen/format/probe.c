// SPDX-License-Identifier: GPL-2.0-only
/* Decides what a set of legs is, and whether it may run as a table asks. */
#include "format/probe.h"

#include "format/reshape.h"

/* Anything else in the place of the source's label is left over from before. */
static void judge_source_label(struct probe *probe, unsigned int leg)
{
	enum rg_label_kind kind = probe->store->labels[leg].kind;
	const struct rg_super *super = &probe->store->other;
	const struct rg_request *request = probe->request;

	if (rg_bit_test(request->source_blank.bits, leg) ||
	    (kind != RG_LABEL_MISSING &&
	     (kind != RG_LABEL_MEMBER || !super->is_source ||
	      super->era != request->source_era ||
	      memcmp(super->uuid, request->uuid, RG_UUID_BYTES))))
		drop_source_label(probe, leg);
}

static int read_labels(struct probe *probe)
{
	struct rg_store *store = probe->store;
	unsigned int leg;

	memset(store->labels, 0, sizeof(store->labels));
	store->newest_generation = 0;
	store->winner = NO_WINNER;
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		const struct rg_label *label = &store->labels[leg];

		if (!probe->request->legs[leg].blocks)
			continue;
		read_label(probe, leg, &store->other);
		if (probe->request->for_source)
			judge_source_label(probe, leg);
		if (label->kind == RG_LABEL_TOO_NEW)
			return refuse_leg(probe, leg, -EPROTO,
					  "is too new: %.160s",
					  probe->why.text);
		if (label->kind != RG_LABEL_MEMBER)
			continue;
		store->newest_generation =
			max(store->newest_generation, rg_label_newest(label));
		if (store->winner == NO_WINNER ||
		    rg_label_wins(label, &store->labels[store->winner])) {
			store->winner = leg;
			store->super = store->other;
		}
	}
	return 0;
}

/*
 * A leg of a volume that has lost both superblocks is left out, as if it could
 * not be read. One with no trace of them is more likely a mistake in the table.
 */
static int check_strangers(struct probe *probe)
{
	struct rg_store *store = probe->store;
	const struct rg_member *members = store->super.state.membership.members;
	bool is_old = store->winner != NO_WINNER && !store->super.formatting;
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		struct rg_label *label = &store->labels[leg];
		bool damaged = label->kind == RG_LABEL_DAMAGED;

		if (!damaged && label->kind != RG_LABEL_FOREIGN)
			continue;
		if (is_old && members[leg].state != RG_UNUSED &&
		    (damaged || probe->request->force)) {
			label->kind = RG_LABEL_MISSING;
			continue;
		}
		read_label(probe, leg, &store->other);
		return refuse_leg(probe, leg, -EEXIST, "%.160s",
				  probe->why.text);
	}
	return 0;
}

static bool uuid_given(const u8 *uuid)
{
	static const u8 none[RG_UUID_BYTES];

	return memcmp(uuid, none, RG_UUID_BYTES);
}

static unsigned int count_legs_of(const struct rg_store *store, const u8 *uuid)
{
	unsigned int leg, count = 0;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		count += store->labels[leg].kind == RG_LABEL_MEMBER &&
			 !memcmp(store->labels[leg].uuid, uuid, RG_UUID_BYTES);
	return count;
}

/* The volume is the one asked for, or else the one with the most legs here. */
static int check_one_volume(struct probe *probe)
{
	const struct rg_label *labels = probe->store->labels;
	const u8 *uuid = probe->request->uuid;
	unsigned int leg, most = 0;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		unsigned int count;

		if (uuid_given(probe->request->uuid) ||
		    labels[leg].kind != RG_LABEL_MEMBER)
			continue;
		count = count_legs_of(probe->store, labels[leg].uuid);
		if (count > most) {
			most = count;
			uuid = labels[leg].uuid;
		}
	}
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (labels[leg].kind == RG_LABEL_MEMBER &&
		    memcmp(labels[leg].uuid, uuid, RG_UUID_BYTES))
			return refuse_leg(probe, leg, -EEXIST,
					  "belongs to another volume");
	return 0;
}

int rg_store_check_losses(struct rg_store *store, struct rg_error *error)
{
	const struct rg_membership *membership = &store->super.state.membership;
	struct rg_legs lost;
	unsigned int leg;
	char list[160];
	size_t used = 0;

	if (rg_membership_survives(membership, &store->geo, store->planner))
		return 0;
	rg_membership_lost(membership, &lost);
	list[0] = '\0';
	rg_for_each_leg(leg, &lost)
		if (used < sizeof(list) - 5)
			used += snprintf(list + used, sizeof(list) - used,
					 " %u", leg);
	return rg_refuse(
		error, -ENODEV,
		"too many legs are missing or out of date, so the data cannot be decoded; they are legs%s",
		list);
}

static int check_doubt(struct probe *probe)
{
	const struct rg_store *store = probe->store;
	const struct rg_state *state = &store->super.state;
	const struct rg_geometry *geo = &store->geo;
	u32 first, end = 0, ranges = 0;
	struct rg_legs lost;
	char list[128];
	size_t used = 0;

	if (probe->request->force || probe->request->running ||
	    (state->forced && !state->active) ||
	    !rg_membership_lost(&state->membership, &lost))
		return 0;
	while (rg_map_next_doubt(&store->map, geo, &first, &end)) {
		struct rg_sectors sectors;

		if (ranges++ >= 3)
			continue;
		sectors = rg_zones_sectors(geo, store->map.zones,
					   rg_region_start(geo, first),
					   rg_region_start(geo, end));
		used += snprintf(list + used, sizeof(list) - used, " %llu-%llu",
				 sectors.first, sectors.last);
	}
	if (!ranges)
		return 0;
	return rg_refuse(
		probe->error, -EUCLEAN,
		"the volume is both dirty and degraded; bring the legs back or force it to start. %u ranges are in doubt, starting with sectors%s",
		ranges, list);
}

static bool has_reached(u64 generation, const struct rg_reshape_state *peer)
{
	return (s32)((u32)generation - peer->peer_generation) >= 0;
}

/*
 * Legs that were failed long ago may be enough to start one volume of a reshape as
 * it was then. Beside the other, that would give a mix of old and new blocks,
 * and each could write over the other.
 */
static int check_same_age(struct probe *probe)
{
	const struct rg_request *request = probe->request;
	const struct rg_reshape_state *target = &request->target_state;
	const struct rg_store *store = probe->store;
	const struct rg_reshape_state *source = &store->super.state.reshape;

	if (!target->size || request->running ||
	    (request->force && request->readonly))
		return 0;
	if (has_reached(store->super.generation, target) &&
	    has_reached(request->target_generation, source) &&
	    source->released <=
		    rg_releasable_regions(&store->geo, target->cursor))
		return 0;
	return rg_refuse(
		probe->error, -ESTALE,
		"the legs are out of date for a part of the volume: the reshape has run on without them");
}

static int probe_old_volume(struct probe *probe)
{
	const struct rg_request *request = probe->request;
	struct rg_store *store = probe->store;
	int result;

	store->unformatted = false;
	rg_membership_live(&store->super.state.membership,
			   &store->committed_live);
	result = rg_probe_old_shape(probe);
	if (!result && !rg_bad_list_fits(&store->super.state.bad, &store->geo))
		return rg_refuse(
			probe->error, -EBADMSG,
			"the superblock lists a bad range outside the volume");
	if (!result)
		result = check_same_age(probe) ?: rg_probe_admit_legs(probe);
	if (!result && !(request->force && request->readonly))
		result = rg_store_check_losses(store, probe->error);
	if (!result)
		result = rg_map_load(store, request, probe->error);
	return result ?: check_doubt(probe);
}

int rg_store_probe(struct rg_store *store, const struct rg_request *request,
		   struct rg_error *error)
{
	struct probe probe = {
		.store = store,
		.request = request,
		.error = error,
		.shape = request->shape,
	};
	int result;

	memset(&store->joining, 0, sizeof(store->joining));
	memset(&store->blank, 0, sizeof(store->blank));
	memset(&store->committed_live, 0, sizeof(store->committed_live));
	memset(&store->log_loss, 0, sizeof(store->log_loss));
	store->must_commit = false;
	store->diverged = false;
	store->placement.is_source = request->for_source;
	result = read_labels(&probe);
	if (!result)
		result = check_strangers(&probe) ?: check_one_volume(&probe);
	if (result)
		return result;
	if (request->for_source && store->winner == NO_WINNER)
		return rg_refuse(
			error, -ENODEV,
			"the volume is being reshaped, but no leg has the superblock of its old shape");
	if (store->winner != NO_WINNER &&
	    store->super.is_source != request->for_source)
		return rg_refuse(
			error, -EBADMSG,
			"the superblock of an old shape is out of its place");
	if (request->for_source)
		probe.shape = store->super.shape;
	if (store->winner == NO_WINNER || store->super.formatting)
		return rg_probe_new_shape(&probe);
	return probe_old_volume(&probe);
}

void rg_request_source(struct rg_request *source,
		       const struct rg_request *request,
		       const struct rg_store *target)
{
	const struct rg_reshape_state *reshape = &target->super.state.reshape;
	unsigned int leg;

	*source = *request;
	source->sectors = 0;
	source->reshape = false;
	source->restripe = false;
	source->resize = false;
	source->for_source = true;
	source->source_era = reshape->source_era;
	source->target_state = *reshape;
	source->target_generation = target->super.generation;
	source->source_blank = target->blank;
	memcpy(source->uuid, target->super.uuid, RG_UUID_BYTES);
	memset(&source->source_legs, 0, sizeof(source->source_legs));
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		if (leg >= reshape->source_legs)
			source->legs[leg].blocks = 0;
		else if (target->labels[leg].kind != RG_LABEL_MISSING)
			rg_bit_set(source->source_legs.bits, leg);
	}
}
