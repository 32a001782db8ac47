// SPDX-License-Identifier: GPL-2.0-only
/* Chooses the shape of a new volume, or holds a table against that of an old one. */
#include "format/probe.h"

/* Failure patterns to try when a pool's tolerance is worked out. */
#define TOLERANCE_BUDGET 8192

int rg_probe_make_code(struct probe *probe, const struct rg_terms *terms)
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
	const struct rg_segments *segments = &store->super.segments;
	const struct rg_extents *extents = &store->super.extents;
	int result;

	if (store->map.written) {
		if (memcmp(extents, &store->geo.extents, sizeof(*extents)) ||
		    !rg_segments_equal(segments, &store->placement.segments))
			return rg_refuse(
				probe->error, -ESTALE,
				"the legs have changed since the table was loaded");
		return 0;
	}
	rg_geometry_exit(&store->geo);
	store->placement.segments = *segments;
	result =
		rg_geometry_init(&store->geo, &probe->shape, extents, store->code, probe->error) ?:
			rg_geometry_place(&store->geo, segments, probe->error);
	if (!result && rg_map_init(&store->map, &store->geo))
		return rg_refuse(probe->error, -ENOMEM, "out of memory");
	return result;
}

static int check_sizes(struct probe *probe)
{
	const struct rg_geometry *geo = &probe->store->geo;
	const struct rg_state *state = &probe->store->super.state;
	const struct rg_request *request = probe->request;
	u64 sectors = rg_usable_sectors(geo, state);
	unsigned int leg;

	if (state->reshape.size > rg_capacity_sectors(geo) / RG_BLOCK_SECTORS ||
	    state->reshape.released > geo->regions)
		return rg_refuse(
			probe->error, -EBADMSG,
			"the superblock's reshape lies outside the volume");
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (probe->store->labels[leg].kind != RG_LABEL_MISSING &&
		    request->legs[leg].blocks < geo->leg_blocks)
			return refuse_leg(
				probe, leg, -ENOSPC,
				"is too small: it has %llu bytes and needs %llu bytes (%llu sectors)",
				request->legs[leg].blocks * RG_BLOCK_SIZE,
				geo->leg_blocks * RG_BLOCK_SIZE,
				geo->leg_blocks * RG_BLOCK_SECTORS);
	if (request->sectors > sectors)
		return rg_refuse(
			probe->error, -ENOSPC,
			"%llu sectors are too many: the capacity is %llu sectors",
			request->sectors, sectors);
	return 0;
}

int rg_probe_fit_legs(struct probe *probe)
{
	return make_geometry(probe) ?: check_sizes(probe);
}

void rg_probe_deal_pool(struct probe *probe)
{
	struct rg_store *store = probe->store;
	struct rg_extents *extents = &store->super.extents;
	bool exact;

	if (probe->shape.layout != RG_DECLUSTERED)
		return;
	store->disks->random(store->disks, &extents->seed,
			     sizeof(extents->seed));
	extents->tolerance =
		rg_tolerance(store->planner, TOLERANCE_BUDGET, &exact);
}

static int choose_extents(struct probe *probe, unsigned int smallest)
{
	struct rg_store *store = probe->store;
	struct rg_extents *extents = &store->super.extents;

	if (store->map.written) {
		*extents = store->geo.extents;
		return 0;
	}
	if (rg_extents_choose(extents, &probe->shape, store->code,
			      probe->request->legs[smallest].blocks,
			      &probe->why))
		return refuse_leg(probe, smallest, -ENOSPC, "is unfit: %.160s",
				  probe->why.text);
	rg_probe_deal_pool(probe);
	return 0;
}

int rg_probe_new_shape(struct probe *probe)
{
	const struct rg_request *request = probe->request;
	struct rg_store *store = probe->store;
	unsigned int leg, smallest = 0;
	int result = rg_probe_make_code(probe, NULL);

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
	return choose_extents(probe, smallest) ?: rg_probe_fit_legs(probe);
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
	if (super->state.reshape.size)
		return rg_refuse(
			probe->error, -EBUSY,
			"a volume cannot grow or shrink during a reshape");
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
	if (asked->small_sectors != stored->small_sectors &&
	    probe->request->block_size_given)
		return contradiction_of(probe, "block size",
					rg_sector_bytes(stored));
	probe->shape.small_sectors = stored->small_sectors;

	result = check_code_unchanged(probe) ?:
			 rg_probe_make_code(probe, &probe->store->super.terms);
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

int rg_probe_old_shape(struct probe *probe)
{
	if (probe->store->super.state.reshape.size &&
	    probe->request->legs[RG_REPLACEMENT].blocks)
		return rg_refuse(
			probe->error, -EBUSY,
			"a leg that works cannot be replaced during a reshape; fail it, and put the new one in its slot");
	return match_shape(probe) ?: rg_probe_fit_legs(probe);
}
