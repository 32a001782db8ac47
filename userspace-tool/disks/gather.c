// SPDX-License-Identifier: GPL-2.0-only
/* Sorts devices, given in any order, into the slots of one volume. */
#include "disks/legs.h"

static bool same_volume(const struct candidate *a, const struct candidate *b)
{
	return a->label.kind == RG_LABEL_MEMBER &&
	       b->label.kind == RG_LABEL_MEMBER &&
	       !memcmp(a->label.uuid, b->label.uuid, RG_UUID_BYTES);
}

/* Clones count once, so that they cannot outvote another volume. */
static int count_slots(struct candidate **candidates, int count,
		       const struct candidate *sample)
{
	struct rg_legs slots = {};
	int i, found = 0;

	for (i = 0; i < count; i++) {
		u32 slot = candidates[i]->label.slot;

		if (!same_volume(candidates[i], sample))
			continue;
		found += !rg_bit_test(slots.bits, slot);
		rg_bit_set(slots.bits, slot);
	}
	return found;
}

/* Finds the newest leg of the volume that has the most legs here. */
static int choose_volume(struct candidate **candidates, int count,
			 const struct candidate **newest)
{
	const struct candidate *best = NULL, *rival = NULL;
	int i, most = 0;

	for (i = 0; i < count; i++) {
		const struct candidate *candidate = candidates[i];
		int slots = count_slots(candidates, count, candidate);

		if (!slots || slots < most)
			continue;
		if (slots > most) {
			most = slots;
			best = candidate;
			rival = NULL;
		} else if (!same_volume(candidate, best)) {
			rival = candidate;
		} else if (rg_label_wins(&candidate->label, &best->label)) {
			best = candidate;
		}
	}
	*newest = best;
	if (!best)
		return cli_fail(
			"none of the devices is a leg of a volume; 'regenctl examine DEV' shows what one holds");
	if (rival)
		return cli_fail(
			"%s and %s belong to two volumes with as many legs here; name the legs of one only",
			best->device->path, rival->device->path);
	return 0;
}

unsigned int legs_find_member(const struct rg_super *super,
			      const struct rg_label *label)
{
	const struct rg_membership *membership = &super->state.membership;
	const struct rg_member *members = membership->members;

	if (label->kind != RG_LABEL_MEMBER ||
	    memcmp(label->uuid, super->uuid, RG_UUID_BYTES))
		return RG_NO_LEG;
	if (members[label->slot].state != RG_UNUSED &&
	    members[label->slot].id == label->id)
		return label->slot;
	if (members[RG_REPLACEMENT].state != RG_UNUSED &&
	    members[RG_REPLACEMENT].id == label->id &&
	    membership->replacement_slot == label->slot)
		return RG_REPLACEMENT;
	return RG_NO_LEG;
}

static u64 age_rank(const struct candidate *candidate)
{
	return rg_label_newest(&candidate->label);
}

static int name_outsider(const struct candidate *candidate,
			 const struct candidate *newest,
			 struct candidate *const *chosen)
{
	unsigned int leg = legs_find_member(&newest->super, &candidate->label);
	const char *path = candidate->device->path;

	if (candidate->label.kind != RG_LABEL_MEMBER)
		return 0;
	if (!same_volume(candidate, newest))
		cli_note("%s belongs to another volume, '%s' (%s); left alone",
			 path, candidate->super.name,
			 cli_uuid(candidate->label.uuid).text);
	else if (leg == RG_NO_LEG)
		cli_note(
			"%s was leg %u, but has been replaced or dropped; left alone",
			path, candidate->label.slot);
	else if (device_same(candidate->device, chosen[leg]->device))
		return 0;
	else if (age_rank(candidate) < age_rank(chosen[leg]))
		cli_note("%s is an older duplicate of leg %u (%s); left alone",
			 path, candidate->label.slot,
			 chosen[leg]->device->path);
	else
		return cli_fail(
			"%s and %s are duplicates of leg %u that cannot be told apart; leave the copy out, or clear it with 'regenctl wipe'",
			chosen[leg]->device->path, path, candidate->label.slot);
	return 0;
}

static int name_non_members(struct candidate **candidates, int count)
{
	int i;

	for (i = 0; i < count; i++) {
		const struct candidate *candidate = candidates[i];

		/* It may hold later data than all the rest. */
		if (candidate->label.kind == RG_LABEL_TOO_NEW)
			return cli_fail("%s %s", candidate->device->path,
					candidate->why.text);
		if (candidate->label.kind != RG_LABEL_MEMBER &&
		    !candidate->is_spare)
			cli_note("%s %s; left alone", candidate->device->path,
				 candidate->why.text);
	}
	return 0;
}

int legs_gather(struct legs *legs, struct candidate **candidates, int count)
{
	struct candidate *chosen[RG_MAX_MEMBERS] = {};
	const struct candidate *newest;
	unsigned int leg;
	int i, status;

	if (name_non_members(candidates, count) ||
	    choose_volume(candidates, count, &newest))
		return EXIT_FAILURE;
	for (i = 0; i < count; i++) {
		leg = legs_find_member(&newest->super, &candidates[i]->label);
		if (leg != RG_NO_LEG &&
		    (!chosen[leg] ||
		     age_rank(candidates[i]) > age_rank(chosen[leg])))
			chosen[leg] = candidates[i];
	}
	for (i = 0, status = 0; i < count; i++)
		status |= name_outsider(candidates[i], newest, chosen);
	if (status)
		return status;

	legs->newest = newest->super;
	legs->request.shape = newest->super.shape;
	legs->request.replacement_slot =
		newest->super.state.membership.replacement_slot;
	memcpy(legs->request.uuid, newest->super.uuid, RG_UUID_BYTES);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		if (!chosen[leg])
			continue;
		if (chosen[leg]->super.own_repaired &&
		    chosen[leg]->super.generation == newest->super.generation)
			rg_bit_set(legs->repaired.bits, leg);
		legs_set(legs, leg, chosen[leg]->device);
		chosen[leg]->device = NULL;
	}
	return 0;
}
