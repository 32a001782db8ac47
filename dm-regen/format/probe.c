// SPDX-License-Identifier: GPL-2.0-only
/* Decides what a set of legs is, and whether it may run as a table asks. */
#include "format/store.h"

#define NO_WINNER RG_MAX_MEMBERS
/* Failure patterns to try when a pool's tolerance is worked out. */
#define TOLERANCE_BUDGET 8192

struct probe {
	struct rg_store *store;
	const struct rg_request *request;
	struct rg_error *error;
	/* The request's, once settled. */
	struct rg_shape shape;
	/* Legs that are either current or old images; see judge_lag(). */
	struct rg_legs unproven;
	struct rg_error why;
};

static const char *leg_name(const struct probe *probe, unsigned int leg)
{
	return probe->request->legs[leg].name ?: "unnamed";
}

static unsigned int slot_of(const struct probe *probe, unsigned int leg)
{
	return leg == RG_REPLACEMENT ? probe->request->replacement_slot : leg;
}

#define refuse_leg(probe, leg, code, text, ...)                 \
	rg_refuse((probe)->error, code, "leg %u (%.80s) " text, \
		  slot_of(probe, leg), leg_name(probe, leg), ##__VA_ARGS__)

static void read_label(struct probe *probe, unsigned int leg,
		       struct rg_super *super)
{
	struct rg_store *store = probe->store;

	rg_label_read(store->disks, leg, probe->request->legs[leg].blocks,
		      store->buffer, &store->labels[leg], super, &probe->why);
}

/* Of two equal generations, one that a copy B proves was committed wins. */
static bool wins(const struct rg_store *store, const struct rg_label *label)
{
	const struct rg_label *best;

	if (store->winner == NO_WINNER)
		return true;
	best = &store->labels[store->winner];
	if (rg_label_generation(label) == rg_label_generation(best))
		return label->generation_b && !best->generation_b;
	return rg_label_generation(label) > rg_label_generation(best);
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
		if (label->kind == RG_LABEL_TOO_NEW)
			return refuse_leg(probe, leg, -EPROTO,
					  "is too new: %.160s",
					  probe->why.text);
		if (label->kind != RG_LABEL_MEMBER)
			continue;
		store->newest_generation =
			max(store->newest_generation, rg_label_newest(label));
		if (wins(store, label)) {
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

static int make_code(struct probe *probe, const struct rg_terms *terms)
{
	struct rg_store *store = probe->store;
	int result;

	if (!store->code) {
		result = rg_code_create(&store->code, &probe->shape.spec, terms,
					probe->error);
		if (result) {
			store->code = NULL;
			return result;
		}
	}
	if (!store->planner)
		store->planner = rg_planner_create(store->code);
	if (!store->planner)
		return rg_refuse(probe->error, -ENOMEM, "out of memory");
	return rg_shape_settle(&probe->shape, store->code, probe->error);
}

static int make_geometry(struct probe *probe)
{
	struct rg_store *store = probe->store;
	const struct rg_extents *extents = &store->super.extents;
	int result;

	if (store->map.written)
		return memcmp(extents, &store->geo.extents, sizeof(*extents)) ?
			       rg_refuse(
				       probe->error, -ESTALE,
				       "the legs have changed since the table was loaded") :
			       0;
	rg_geometry_exit(&store->geo);
	result = rg_geometry_init(&store->geo, &probe->shape, extents,
				  store->code, probe->error);
	if (!result && rg_map_init(&store->map, &store->geo))
		return rg_refuse(probe->error, -ENOMEM, "out of memory");
	return result;
}

static int check_sizes(struct probe *probe)
{
	const struct rg_geometry *geo = &probe->store->geo;
	const struct rg_request *request = probe->request;
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (probe->store->labels[leg].kind != RG_LABEL_MISSING &&
		    request->legs[leg].blocks < geo->leg_blocks)
			return refuse_leg(
				probe, leg, -ENOSPC,
				"is too small: it has %llu bytes and needs %llu bytes (%llu sectors)",
				request->legs[leg].blocks * RG_BLOCK_SIZE,
				geo->leg_blocks * RG_BLOCK_SIZE,
				geo->leg_blocks * RG_BLOCK_SECTORS);
	if (request->sectors > rg_capacity_sectors(geo))
		return rg_refuse(
			probe->error, -ENOSPC,
			"%llu sectors are too many: the capacity is %llu sectors",
			request->sectors, rg_capacity_sectors(geo));
	return 0;
}

static int fit_legs(struct probe *probe)
{
	return make_geometry(probe) ?: check_sizes(probe);
}

static int choose_extents(struct probe *probe, unsigned int smallest)
{
	struct rg_store *store = probe->store;
	struct rg_extents *extents = &store->super.extents;
	bool exact;

	if (store->map.written) {
		*extents = store->geo.extents;
		return 0;
	}
	if (rg_extents_choose(extents, &probe->shape, store->code,
			      probe->request->legs[smallest].blocks,
			      &probe->why))
		return refuse_leg(probe, smallest, -ENOSPC, "is unfit: %.160s",
				  probe->why.text);
	if (probe->shape.layout == RG_DECLUSTERED) {
		store->disks->random(store->disks, &extents->seed,
				     sizeof(extents->seed));
		extents->tolerance =
			rg_tolerance(store->planner, TOLERANCE_BUDGET, &exact);
	}
	return 0;
}

static int probe_new_volume(struct probe *probe)
{
	const struct rg_request *request = probe->request;
	struct rg_store *store = probe->store;
	unsigned int leg, smallest = 0;
	int result = make_code(probe, NULL);

	if (result)
		return result;
	if (store->map.written && !store->unformatted)
		return rg_refuse(probe->error, -ENODEV,
				 "no leg has a superblock any more");
	for (leg = 0; leg < probe->shape.legs; leg++) {
		if (store->labels[leg].kind == RG_LABEL_MISSING)
			return rg_refuse(
				probe->error, -ENODEV,
				"no leg has a superblock, and a new volume needs all its legs: leg %u is missing or cannot be read",
				leg);
		if (store->labels[leg].kind == RG_LABEL_TORN &&
		    probe->store->winner == NO_WINNER)
			return refuse_leg(
				probe, leg, -EEXIST,
				"has no intact superblock, only a damaged one");
		if (request->legs[leg].blocks < request->legs[smallest].blocks)
			smallest = leg;
	}
	if (request->readonly || request->legs[RG_REPLACEMENT].blocks)
		return rg_refuse(
			probe->error, -EINVAL,
			"the legs are blank, and a new volume cannot be read-only or replace a leg");

	memset(&store->super, 0, sizeof(store->super));
	store->unformatted = true;
	store->super.shape = probe->shape;
	store->super.code_checksum = store->code->checksum;
	store->super.terms = store->code->terms;
	return choose_extents(probe, smallest) ?: fit_legs(probe);
}

static int check_code_unchanged(struct probe *probe)
{
	const struct rg_super *super = &probe->store->super;
	struct rg_code *code;
	u32 checksum;
	int result = rg_code_create(&code, &super->shape.spec, &super->terms,
				    probe->error);

	if (result)
		return result;
	checksum = code->checksum;
	if (code->columns > super->shape.legs)
		checksum = ~super->code_checksum;
	rg_code_destroy(code);
	if (checksum != super->code_checksum)
		return rg_refuse(
			probe->error, -EBADMSG,
			"the volume's generator matrix is not the one that its spec gives");
	return 0;
}

static int contradiction(struct probe *probe, const char *what,
			 const char *stored)
{
	return rg_refuse(
		probe->error, -EINVAL,
		"the table contradicts the superblocks: the volume's %s is %s",
		what, stored);
}

static int contradiction_of(struct probe *probe, const char *what, u32 stored)
{
	char text[12];

	snprintf(text, sizeof(text), "%u", stored);
	return contradiction(probe, what, text);
}

/* Adds the next Class B leg to the superblock in memory, or drops the last. */
static int reshape(struct probe *probe)
{
	struct rg_store *store = probe->store;
	struct rg_super *super = &store->super;
	struct rg_membership *membership = &super->state.membership;
	u32 legs = probe->shape.legs, old = super->shape.legs;

	if (probe->shape.layout != RG_FIXED && !probe->shape.dedicated)
		return rg_refuse(
			probe->error, -EINVAL,
			"Class B columns lie on every leg of this volume; only the fixed layout, or rotate with dedicated Class B legs, can grow or shrink");
	if (legs != old + 1 && legs != old - 1)
		return rg_refuse(
			probe->error, -EINVAL,
			"a volume grows or shrinks by one leg at a time");
	if (probe->request->readonly ||
	    (rg_needs_recovery(&super->state) && !probe->request->running) ||
	    membership->members[RG_REPLACEMENT].state != RG_UNUSED)
		return rg_refuse(
			probe->error, -EBUSY,
			"a volume cannot grow or shrink while it is read-only, needs recovery or is replacing a leg");
	if (legs > old && store->labels[old].kind != RG_LABEL_BLANK &&
	    store->labels[old].kind != RG_LABEL_TORN)
		return refuse_leg(probe, old, -EEXIST,
				  "must be blank to be added");

	membership->members[min(legs, old)] = (struct rg_member){
		.state = legs > old ? RG_AWAY : RG_UNUSED,
		.spare = RG_NO_SPARE,
	};
	membership->progress.cursor[min(legs, old)] = 0;
	rg_bad_set(&super->state.bad, min(legs, old), 0, U64_MAX - 1, RG_GOOD);
	super->shape = probe->shape;
	super->code_checksum = store->code->checksum;
	store->must_commit = true;
	return 0;
}

static int match_shape(struct probe *probe)
{
	const struct rg_shape *stored = &probe->store->super.shape;
	const struct rg_shape *asked = &probe->shape;
	struct rg_spec spec = asked->spec;
	char text[RG_SPEC_BYTES];
	int result;

	if (probe->request->reshape)
		spec.b = stored->spec.b;
	rg_spec_format(&stored->spec, text);
	if (memcmp(&spec, &stored->spec, sizeof(spec)))
		return contradiction(probe, "code", text);
	if (asked->chunk_blocks != stored->chunk_blocks)
		return contradiction_of(probe, "chunk in sectors",
					stored->chunk_blocks *
						RG_BLOCK_SECTORS);
	if (asked->layout != stored->layout)
		return contradiction(probe, "layout",
				     rg_layout_names[stored->layout]);
	if (asked->spares != stored->spares)
		return contradiction_of(probe, "number of spares",
					stored->spares);
	if (asked->dedicated != stored->dedicated)
		return contradiction(probe, "dedicated option",
				     stored->dedicated ? "on" : "off");
	if (asked->format && asked->format != stored->format)
		return contradiction_of(probe, "format", stored->format);
	probe->shape.format = stored->format;
	if (asked->checksums != stored->checksums &&
	    probe->request->checksums_given)
		return contradiction(probe, "checksums option",
				     stored->checksums ? "on" : "off");
	probe->shape.checksums = stored->checksums;

	result = check_code_unchanged(probe) ?:
			 make_code(probe, &probe->store->super.terms);
	if (result)
		return result;
	if (asked->consistency != stored->consistency)
		return contradiction(probe, "consistency",
				     rg_consistency_names[stored->consistency]);
	if (asked->spec.b != stored->spec.b)
		return reshape(probe);
	if (asked->legs != stored->legs)
		return contradiction_of(probe, "leg count", stored->legs);
	return 0;
}

/*
 * A leg that is away but has a generation from after it left either saw a
 * commit that a crash cut short, or has run apart from us. In the first case
 * that commit also went to some leg that has been with us ever since.
 */
static bool has_diverged(struct probe *probe, unsigned int leg)
{
	struct rg_store *store = probe->store;
	const struct rg_member *ours = store->super.state.membership.members;
	const struct rg_member *theirs = store->other.state.membership.members;
	u64 generation = rg_label_generation(&store->labels[leg]);
	unsigned int other;

	if (generation <= store->super.since[leg])
		return false;
	read_label(probe, leg, &store->other);
	if (store->labels[leg].kind != RG_LABEL_MEMBER)
		return false;
	for (other = 0; other < RG_MAX_MEMBERS; other++)
		if (rg_bit_test(store->committed_live.bits, other) &&
		    rg_member_live(&theirs[other]) &&
		    ours[other].id == theirs[other].id &&
		    store->super.since[other] <= generation)
			return false;
	return true;
}

static int check_identity(struct probe *probe, unsigned int leg)
{
	const struct rg_label *labels = probe->store->labels;
	const struct rg_member *member =
		&probe->store->super.state.membership.members[leg];
	unsigned int other;

	if (member->state != RG_UNUSED && member->id == labels[leg].id &&
	    labels[leg].slot == slot_of(probe, leg))
		return 0;
	for (other = 0; other < RG_MAX_MEMBERS; other++)
		if (other != leg && labels[other].kind == RG_LABEL_MEMBER &&
		    labels[other].id == labels[leg].id)
			return refuse_leg(probe, leg, -EEXIST,
					  "is a duplicate of leg %u (%.80s)",
					  slot_of(probe, other),
					  leg_name(probe, other));
	if (labels[leg].slot != slot_of(probe, leg))
		return refuse_leg(probe, leg, -EINVAL,
				  "is in the wrong slot: it belongs in slot %u",
				  labels[leg].slot);
	return refuse_leg(
		probe, leg, -EEXIST,
		"is not the leg that now has this slot; wipe it to use it again");
}

static void take_out(struct rg_store *store, unsigned int leg,
		     bool full_rebuild)
{
	struct rg_membership *membership = &store->super.state.membership;

	if (membership->members[leg].state != RG_AWAY)
		rg_membership_leave(membership, leg);
	membership->members[leg].full_rebuild |= full_rebuild;
}

/*
 * Helpers repair a leg of a stopped volume without being written themselves.
 * No data changes without a new generation, so until there is one, that leg is
 * in sync.
 */
static bool was_repaired(struct probe *probe, unsigned int leg)
{
	struct rg_store *store = probe->store;
	const struct rg_state *state = &store->super.state;

	if (state->membership.members[leg].state == RG_IN_SYNC ||
	    leg == RG_REPLACEMENT || rg_needs_recovery(state) ||
	    probe->shape.layout == RG_DECLUSTERED ||
	    rg_label_generation(&store->labels[leg]) != store->super.generation)
		return false;
	read_label(probe, leg, &store->other);
	return store->labels[leg].kind == RG_LABEL_MEMBER &&
	       store->other.own_repaired &&
	       store->other.state.log_epoch == state->log_epoch;
}

static void put_in_sync(struct rg_store *store, unsigned int leg)
{
	struct rg_membership *membership = &store->super.state.membership;

	membership->members[leg].state = RG_IN_SYNC;
	membership->members[leg].full_rebuild = false;
	membership->members[leg].dismissed = false;
	rg_bad_replace_leg(&store->super.state.bad, leg, RG_NO_LEG);
	membership->progress.cursor[leg] = 0;
	store->must_commit = true;
}

enum lag {
	LAG_OLD_IMAGE,
	LAG_UNPROVEN,
	LAG_ONE_COMMIT,
};

/*
 * A live leg that lacks the newest generation is an old image, unless a crash
 * cut that commit short. It would not seem to lag then, but for damage to its
 * copy A, or to the copy B of a leg that was ahead.
 */
static enum lag judge_lag(const struct rg_store *store,
			  const struct rg_label *label)
{
	u64 newest = store->super.generation, previous = newest - 1;
	unsigned int leg, lagging = 0;
	bool in_a_copy_b = false, cut_short = false;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		in_a_copy_b |= store->labels[leg].generation_b == newest;
	if (in_a_copy_b && (label->generation_a || label->generation_torn))
		return LAG_OLD_IMAGE;
	rg_for_each_leg(leg, &store->committed_live) {
		const struct rg_label *other = &store->labels[leg];
		u64 reached = rg_label_newest(other);

		if (other->kind != RG_LABEL_MEMBER)
			continue;
		lagging += reached < newest;
		if (!other->generation_b || other->generation_b == newest)
			continue;
		cut_short |= reached >= newest;
		/* A commit that failed has used up a generation. */
		if (reached + !in_a_copy_b >= newest)
			previous = min(previous, other->generation_b);
	}
	if (rg_label_generation(label) < previous)
		return LAG_OLD_IMAGE;
	return cut_short || lagging > 1 ? LAG_ONE_COMMIT : LAG_UNPROVEN;
}

static int admit_member(struct probe *probe, unsigned int leg)
{
	struct rg_store *store = probe->store;
	u64 newest = rg_label_newest(&store->labels[leg]);
	int result = check_identity(probe, leg);

	if (result)
		return result;
	if (was_repaired(probe, leg)) {
		put_in_sync(store, leg);
		return 0;
	}
	if (rg_bit_test(store->committed_live.bits, leg)) {
		enum lag lag;

		/* A running volume may have moved on since we read this leg. */
		if (newest >= store->super.generation ||
		    probe->request->running)
			return 0;
		lag = judge_lag(store, &store->labels[leg]);
		if (lag == LAG_UNPROVEN)
			rg_bit_set(probe->unproven.bits, leg);
		if (lag != LAG_OLD_IMAGE)
			return 0;
		/* An old image of the leg: nobody knows what it lacks. */
		take_out(store, leg, true);
	} else if (has_diverged(probe, leg)) {
		return refuse_leg(
			probe, leg, -EEXIST,
			"has diverged from leg %u (%.80s): each ran without the other, and they cannot be merged",
			slot_of(probe, probe->store->winner),
			leg_name(probe, probe->store->winner));
	} else {
		take_out(store, leg, newest < store->super.since[leg]);
	}
	rg_bit_set(store->joining.bits, leg);
	return 0;
}

static int admit_leg(struct probe *probe, unsigned int leg)
{
	struct rg_store *store = probe->store;
	struct rg_membership *membership = &store->super.state.membership;

	if (store->labels[leg].kind == RG_LABEL_MEMBER)
		return admit_member(probe, leg);
	if (store->labels[leg].kind != RG_LABEL_MISSING) {
		take_out(store, leg, true);
		rg_bit_set(store->joining.bits, leg);
		rg_bit_set(store->blank.bits, leg);
		if (leg == RG_REPLACEMENT)
			membership->replacement_slot = slot_of(probe, leg);
	} else if (membership->members[leg].state != RG_UNUSED) {
		take_out(store, leg, false);
		if (leg == RG_REPLACEMENT)
			membership->members[leg].state = RG_UNUSED;
	}
	return 0;
}

/* They are rebuilt if the volume can spare them; if not, the user decides. */
static int settle_unproven(struct probe *probe)
{
	struct rg_store *store = probe->store;
	const struct rg_legs none = {};
	unsigned int leg;

	rg_for_each_leg(leg, &probe->unproven) {
		if (rg_store_survives_without(store, &probe->unproven)) {
			take_out(store, leg, true);
			rg_bit_set(store->joining.bits, leg);
		} else if (!probe->request->force &&
			   rg_store_survives_without(store, &none)) {
			return refuse_leg(
				probe, leg, -EUCLEAN,
				"is needed, but a damaged superblock hides whether it is up to date; unless it is an old copy of the leg, force the volume to start");
		}
	}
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

static int probe_old_volume(struct probe *probe)
{
	const struct rg_request *request = probe->request;
	struct rg_store *store = probe->store;
	unsigned int leg;
	int result;

	store->unformatted = false;
	rg_membership_live(&store->super.state.membership,
			   &store->committed_live);
	result = match_shape(probe) ?: fit_legs(probe);
	if (!result && !rg_bad_list_fits(&store->super.state.bad, &store->geo))
		return rg_refuse(
			probe->error, -EBADMSG,
			"the superblock lists a bad range outside the volume");
	for (leg = 0; !result && leg < RG_MAX_MEMBERS; leg++)
		result = admit_leg(probe, leg);
	if (!result)
		result = settle_unproven(probe);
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
	result = read_labels(&probe);
	if (!result)
		result = check_strangers(&probe) ?: check_one_volume(&probe);
	if (result)
		return result;
	if (store->winner == NO_WINNER || store->super.formatting)
		return probe_new_volume(&probe);
	return probe_old_volume(&probe);
}
