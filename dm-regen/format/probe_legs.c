// SPDX-License-Identifier: GPL-2.0-only
/* Decides which legs are current, which must catch up, and which are refused. */
#include "format/probe.h"

enum absence {
	ABSENCE_IDLE,
	/* It has taken no data, but nobody knows what it lacks. */
	ABSENCE_JOINING,
	ABSENCE_DIVERGED,
};

/* By its own account in @theirs, the leg has been away since it left @ours. */
static bool was_only_joining(const struct rg_super *ours,
			     const struct rg_super *theirs, unsigned int leg)
{
	const struct rg_member *member = &theirs->state.membership.members[leg];

	return member->id == theirs->own_id && member->state == RG_AWAY &&
	       theirs->since[leg] <= ours->since[leg] && !theirs->own_repaired;
}

/*
 * A leg that is away but has a generation from after it left saw a commit that
 * a crash cut short, was about to join, or has run apart from us. In the first
 * case that commit also went to some leg that has been with us ever since.
 */
static enum absence judge_absence(struct probe *probe, unsigned int leg)
{
	struct rg_store *store = probe->store;
	const struct rg_member *ours = store->super.state.membership.members;
	const struct rg_member *theirs = store->other.state.membership.members;
	u64 generation = rg_label_generation(&store->labels[leg]);
	unsigned int other;

	if (generation <= store->super.since[leg])
		return ABSENCE_IDLE;
	read_label(probe, leg, &store->other);
	if (store->labels[leg].kind != RG_LABEL_MEMBER)
		return ABSENCE_IDLE;
	for (other = 0; other < RG_MAX_MEMBERS; other++)
		if (rg_bit_test(store->committed_live.bits, other) &&
		    rg_member_live(&theirs[other]) &&
		    ours[other].id == theirs[other].id &&
		    store->super.since[other] <= generation)
			return ABSENCE_IDLE;
	return was_only_joining(&store->super, &store->other, leg) ?
		       ABSENCE_JOINING :
		       ABSENCE_DIVERGED;
}

/* The table's replacement has taken over from @leg, which then ran without it. */
static bool ran_on_after_takeover(struct probe *probe, unsigned int leg)
{
	const struct rg_store *store = probe->store;
	const struct rg_label *successor = &store->labels[RG_REPLACEMENT];
	const struct rg_member *theirs =
		&store->other.state.membership.members[RG_REPLACEMENT];

	return leg == probe->request->replacement_slot &&
	       successor->kind == RG_LABEL_MEMBER &&
	       successor->id == store->super.state.membership.members[leg].id &&
	       judge_absence(probe, leg) == ABSENCE_DIVERGED &&
	       !(rg_member_live(theirs) && theirs->id == successor->id);
}

static int refuse_diverged(struct probe *probe, unsigned int leg)
{
	struct rg_store *store = probe->store;

	store->diverged = true;
	return refuse_leg(
		probe, leg, -EEXIST,
		"has diverged from leg %u (%.80s): each ran without the other, and they cannot be merged",
		slot_of(probe, store->winner), leg_name(probe, store->winner));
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
	if (ran_on_after_takeover(probe, leg))
		return refuse_diverged(probe, leg);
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

/* A running volume may commit after we have read @generation from a leg. */
static bool may_have_moved_on(const struct rg_request *request, u64 generation)
{
	return request->running || (request->running_generation &&
				    generation >= request->running_generation);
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

		if (newest >= store->super.generation ||
		    may_have_moved_on(probe->request, newest))
			return 0;
		lag = judge_lag(store, &store->labels[leg]);
		if (lag == LAG_UNPROVEN)
			rg_bit_set(probe->unproven.bits, leg);
		if (lag != LAG_OLD_IMAGE)
			return 0;
		/* An old image of the leg: nobody knows what it lacks. */
		take_out(store, leg, true);
	} else {
		enum absence absence = judge_absence(probe, leg);

		if (absence == ABSENCE_DIVERGED)
			return refuse_diverged(probe, leg);
		take_out(store, leg,
			 absence == ABSENCE_JOINING ||
				 newest < store->super.since[leg]);
	}
	rg_bit_set(store->joining.bits, leg);
	return 0;
}

static int admit_leg(struct probe *probe, unsigned int leg)
{
	struct rg_store *store = probe->store;
	struct rg_membership *membership = &store->super.state.membership;

	/* Only the target's label tells whose the leg is now. */
	if (probe->request->for_source &&
	    store->labels[leg].kind == RG_LABEL_MEMBER &&
	    store->labels[leg].id != membership->members[leg].id)
		drop_source_label(probe, leg);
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

int rg_probe_admit_legs(struct probe *probe)
{
	unsigned int leg;
	int result = 0;

	for (leg = 0; !result && leg < RG_MAX_MEMBERS; leg++)
		result = admit_leg(probe, leg);
	return result ?: settle_unproven(probe);
}

void rg_store_live_ids(const struct rg_store *store, u64 *ids)
{
	const struct rg_member *members = store->super.state.membership.members;
	unsigned int leg;

	memset(ids, 0, RG_MAX_MEMBERS * sizeof(*ids));
	rg_for_each_leg(leg, &store->committed_live)
		ids[leg] = members[leg].id;
}

static bool was_live_in_or_after(const struct rg_store *store, u64 id,
				 u64 generation)
{
	const struct rg_member *members = store->super.state.membership.members;
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (members[leg].id == id &&
		    (rg_bit_test(store->committed_live.bits, leg) ||
		     store->super.since[leg] >= generation))
			return true;
	return false;
}

/* Legs that ran apart may have a higher generation, but they left all of ours before. */
bool rg_store_descends_from(const struct rg_store *store, const u64 *ids,
			    u64 generation)
{
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (ids[leg] &&
		    was_live_in_or_after(store, ids[leg], generation))
			return true;
	return false;
}
