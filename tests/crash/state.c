// SPDX-License-Identifier: GPL-2.0-only
#include "state.h"

#include "offline/reader.h"
#include "sectors.h"

#define MAX_CRASHES 3
#define PATTERN_BUDGET 100000

static u32 below(struct state *state, u32 bound)
{
	return ram_below(&state->rig->ram, bound);
}

/* Class B legs may come and go, so they do not count. */
static u32 tolerance_of(struct rg_spec spec)
{
	static struct rg_spec last;
	static u32 tolerance;
	struct rg_planner *planner;
	struct rg_error error;
	struct rg_code *code;
	bool exact;

	spec.b = 0;
	if (!memcmp(&spec, &last, sizeof(spec)))
		return tolerance;
	if (rg_code_create(&code, &spec, NULL, &error))
		abort();
	planner = rg_planner_create(code);
	tolerance = rg_tolerance(planner, PATTERN_BUDGET, &exact);
	last = spec;
	rg_planner_destroy(planner);
	rg_code_destroy(code);
	return tolerance;
}

/* What each device says; generation 0 if it is no member. */
static struct rg_super supers[RAM_MAX_DEVICES];
static struct rg_label labels[RAM_MAX_DEVICES];

static const struct rg_super *read_supers(struct rig *rig)
{
	const struct rg_super *newest = supers;

	for (unsigned int i = 0; i < rig->ram.nr_devices; i++) {
		labels[i] = rig_read_label(rig, i, &supers[i]);
		if (labels[i].kind != RG_LABEL_MEMBER)
			supers[i].generation = 0;
		if (supers[i].generation > newest->generation)
			newest = &supers[i];
	}
	return newest;
}

/* While a commit is under way, the losses of both generations count. */
static void find_lost(struct state *state, const struct rg_super *newest)
{
	const struct rg_member *members = newest->state.membership.members;
	const struct rg_super *end = supers + state->rig->ram.nr_devices;
	u64 oldest = newest->generation;
	struct rg_legs lost;

	for (const struct rg_super *super = supers; super < end; super++)
		if (super->generation &&
		    rg_member_live(&members[super->own_slot]) &&
		    members[super->own_slot].id == super->own_id)
			oldest = min(oldest, super->generation);
	state->lost = (struct rg_legs){ { state->spoiled } };
	for (const struct rg_super *super = supers; super < end; super++) {
		if (super->generation < oldest)
			continue;
		rg_membership_lost(&super->state.membership, &lost);
		state->lost.bits[0] |= lost.bits[0];
	}
}

/*
 * Recovery completes a commit that was cut short. A leg that it never reached, and
 * that was away then, cannot be told from an old image.
 */
static void find_left_behind(struct state *state, const struct rg_super *newest)
{
	const struct rg_member *members = newest->state.membership.members;

	for (u32 device = 0; device < state->rig->ram.nr_devices; device++) {
		const struct rg_label *label = &labels[device];

		if (state->were_away & BIT(device) &&
		    label->kind == RG_LABEL_MEMBER &&
		    label->id == members[label->slot].id &&
		    rg_label_newest(label) < newest->generation)
			state->lost.bits[0] |= BIT_ULL(label->slot);
	}
}

static void take_away(struct state *state, u32 limit)
{
	u32 devices = state->rig->ram.nr_devices;

	for (u32 tries = 0; tries < 2 * devices; tries++) {
		u32 device = below(state, devices);
		u64 slot = BIT_ULL(supers[device].own_slot);
		u64 lost = state->lost.bits[0];

		if (!supers[device].generation ||
		    (lost & slot ? below(state, 3) : hweight64(lost) >= limit))
			continue;
		state->lost.bits[0] |= slot;
		state->present &= ~BIT(device);
		state->degraded = true;
	}
}

/* Copy A of a superblock may be ahead, and counts once copy B is spoiled. */
static u64 lost_in_copy_a(struct rig *rig, u32 device)
{
	static struct rg_disk_super disk;
	static struct rg_super super;
	struct rg_legs lost = {};

	for (u32 i = 0; i < RG_SUPER_BLOCKS; i++)
		memcpy((u8 *)&disk + i * RG_BLOCK_SIZE,
		       rig->ram.devices[device].table[RG_SUPER_A + i],
		       RG_BLOCK_SIZE);
	if (!rg_super_decode(&super, &disk, &rig->error))
		rg_membership_lost(&super.state.membership, &lost);
	return lost.bits[0];
}

/* A leg that could be lost altogether may have bad sectors anywhere. */
static void spoil_leg(struct state *state, const struct rg_super *newest,
		      u32 tolerance)
{
	u32 device = below(state, state->rig->ram.nr_devices);
	u64 slot = BIT_ULL(supers[device].own_slot);
	u64 lost = state->lost.bits[0] | slot |
		   lost_in_copy_a(state->rig, device);

	if (!supers[device].generation || hweight64(lost) > tolerance)
		return;
	state->lost.bits[0] = lost;
	state->spoiled |= slot;
	for (u32 count = 1 + below(state, 4); count; count--) {
		enum sector_kind kind = below(state, SECTOR_KINDS);

		/* Without a log, a crash leaves no redundancy to count on. */
		if (!newest->extents.log_blocks && kind != SECTOR_MAP &&
		    kind != SECTOR_SYNC_LOG)
			continue;
		sectors_spoil(state, &newest->extents, device, kind);
		if (kind == SECTOR_SUPER || newest->shape.spec.family == RG_MBR)
			state->expendable |= slot;
	}
}

static void spoil_legs(struct state *state, const struct rg_super *newest,
		       u32 tolerance)
{
	for (u32 count = 1 + below(state, 3); count; count--)
		spoil_leg(state, newest, tolerance);

	/* The first copy of the tail is never needed, on any leg. */
	for (u32 i = 0; i < state->rig->ram.nr_devices; i++)
		if (!below(state, 3))
			ram_spoil(&state->rig->ram, i, RG_LOG_TAILS);
}

int state_choose_legs(struct state *state)
{
	struct rig *rig = state->rig;
	const struct rg_super *newest = read_supers(rig);
	u32 tolerance, limit;
	int result;

	if (!newest->generation)
		return rg_refuse(&rig->error, -ENODEV, "no superblock is left");
	tolerance = tolerance_of(newest->shape.spec);
	limit = below(state, 2) ? tolerance : below(state, tolerance + 1);
	find_lost(state, newest);
	find_left_behind(state, newest);
	if (state->spoil)
		spoil_legs(state, newest, tolerance);
	state->present = RIG_ALL;
	take_away(state, limit);
	rig->request.force = state->force;
	rig_arrange(rig, state->present);
	result = rig_probe(rig);
	if (result != -EUCLEAN || newest->shape.consistency != RG_BITMAP)
		return result;

	/* That refusal is right, and all legs together must be accepted. */
	state->in_doubt = true;
	state->present = RIG_ALL;
	rig_arrange(rig, state->present);
	result = rig_probe(rig);
	if (result != -EUCLEAN || !state->were_away ||
	    !(state->kinds_spoiled & BIT(SECTOR_MAP)))
		return result;

	/*
	 * A bad sector can hide intent bits that reached few legs from a recovery,
	 * which then leaves a leg behind. No write relied on them, so nothing is lost.
	 */
	rig->request.force = true;
	return rig_probe(rig);
}

/* Further legs stop answering, so that their data has to come from parity. */
static void break_more_legs(struct state *state)
{
	struct rig *rig = state->rig;
	const struct rg_geometry *geo = &rig->store->geo;
	u64 lost = state->lost.bits[0];

	while (hweight64(lost) < tolerance_of(geo->shape.spec)) {
		u32 leg = below(state, geo->shape.legs);
		u32 device = rig->ram.device_of[leg];

		lost |= BIT_ULL(leg);
		if (device == RG_NO_LEG)
			continue;
		rig->ram.devices[device].bad_start = geo->extents.data_start;
		rig->ram.devices[device].bad_end = U32_MAX;
	}
}

/* Only a stripe that was named may have blocks that cannot be read. */
static int check_stripe(struct rig *rig, struct reader *reader,
			const struct oracle *oracle, u64 volume_stripe,
			const u64 *named)
{
	const struct rg_geometry *geo = &rig->store->geo;
	struct stripe_data data = reader_read(reader, volume_stripe);
	const struct rg_map *map = &rig->store->map;
	u64 stripe = rg_map_find(map, geo, volume_stripe);
	u32 region = rg_region_of(geo, stripe);
	int column;

	if (data.nr_unreadable && !rg_bit_test(named, stripe))
		return rg_refuse(&rig->error, -EIO,
				 "stripe %llu cannot be read", stripe);
	for (u32 i = 0; i < geo->stripe_blocks; i++)
		if (!rg_bit_test(data.unreadable, i) &&
		    oracle_judge(oracle, volume_stripe * geo->stripe_blocks + i,
				 1, data.bytes + i * RG_BLOCK_SIZE,
				 &rig->error))
			return -EIO;
	if (rig->store->synced.count)
		data = reader_read_columns(reader, volume_stripe);
	if (data.nr_unreadable || !rg_map_is_filled(map, geo, stripe) ||
	    rg_bit_test(map->intent, region))
		return 0;
	/* With all columns in agreement, any later loss decodes alike. */
	column = rig_wrong_column(rig, stripe, data.bytes);
	if (column >= 0)
		return rg_refuse(
			&rig->error, -EIO,
			"column %d of stripe %llu disagrees with the others",
			column, stripe);
	return 0;
}

static int check_volume(struct state *state)
{
	struct rig *rig = state->rig;
	const struct rg_geometry *geo = &rig->store->geo;
	struct reader *reader = reader_create(rig->store);
	struct oracle oracle;
	int result = 0;

	if (state->ignore_sync_log)
		rg_synced_clear(&rig->store->synced);
	oracle_init(&oracle, state->recording, state->time, geo);
	for (u64 stripe = 0; !result && stripe < geo->volume_stripes; stripe++)
		result = check_stripe(rig, reader, &oracle, stripe,
				      state->named);
	for (u32 leg = 0; !result && leg < RG_MAX_MEMBERS; leg++)
		if (reader_checksum_errors(reader, leg))
			result = rg_refuse(&rig->error, -EIO,
					   "leg %u contradicts its checksums",
					   leg);
	oracle_exit(&oracle);
	reader_destroy(reader);
	return result;
}

static int put_in_blank_leg(struct state *state)
{
	struct rig *rig = state->rig;
	u32 leg = below(state, rig->request.shape.legs);

	if (rig->request.legs[leg].blocks || state->force)
		return 0;
	rig_offer(rig, leg, ram_add(&rig->ram, TRACE_LEG_BLOCKS, 0x7e));
	return rig_probe(rig);
}

static int start(struct state *state)
{
	struct rig *rig = state->rig;
	struct rg_legs before, lost;
	int result;

	rg_membership_lost(&rig->store->super.state.membership, &before);
	before.bits[0] &= state->lost.bits[0];
	ram_settle(&rig->ram);
	result = rg_store_start(rig->store, &rig->request, &rig->error);
	rg_membership_lost(&rig->store->super.state.membership, &lost);
	lost.bits[0] &= ~before.bits[0] & ~state->expendable;
	if (!result && lost.bits[0])
		return rg_refuse(&rig->error, -EIO,
				 "recovery gave up on leg %u, which is sound",
				 __ffs64(lost.bits[0]));
	state->salvaged |= !rg_legs_empty(&rig->store->log_loss.legs);
	return result;
}

static int inspect(struct state *state)
{
	struct rig *rig = state->rig;

	return rg_store_inspect(rig->store, &rig->request, &rig->error);
}

static int crash_in_recovery(struct state *state)
{
	struct ram_disks *ram = &state->rig->ram;
	int result = state_choose_legs(state);

	if (!result && state->rig->store->geo.extents.log_blocks)
		result = put_in_blank_leg(state);
	if (!result)
		result = start(state);
	ram_cut_power(ram, below(state, 5) ?
				   below(state, ram->history.clock + 1) :
				   ram->history.clock);
	state->crashed_again = true;
	state->were_away |= ~state->present;
	return result;
}

/* With any number of logs damaged, force gives no block that is wrong. */
static int force_past_damage(struct state *state)
{
	struct rig *rig = state->rig;
	struct rg_extents extents = rig->store->geo.extents;
	u64 first, end = 0;
	int result;

	for (u32 count = 1 + below(state, 8); count; count--)
		sectors_spoil(state, &extents,
			      below(state, rig->ram.nr_devices),
			      SECTOR_PAYLOAD);
	rig->request.force = true;
	result = rig_inspect(rig);
	while (!result && rg_log_loss_next(rig->store, &first, &end)) {
		state->lost_data = true;
		while (first < end)
			rg_bit_set(state->named, first++);
	}
	if (!result && below(state, 2))
		result = rig_start(rig);
	return result ?: check_volume(state);
}

int state_recover(struct state *state)
{
	int result = 0;

	for (int i = 0; !result && i < MAX_CRASHES && !below(state, 3); i++)
		result = crash_in_recovery(state);
	if (!result)
		result = state_choose_legs(state);
	if (!result && state->spoil && !state->spoiled &&
	    state->rig->store->geo.extents.log_blocks)
		return force_past_damage(state);
	/* A read-only start and extract see the log without replaying it. */
	if (!result)
		result = below(state, 5) ? start(state) : inspect(state);
	if (result)
		return result;
	if (state->rig->store->geo.extents.log_blocks && below(state, 2))
		break_more_legs(state);
	return check_volume(state);
}
