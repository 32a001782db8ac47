// SPDX-License-Identifier: GPL-2.0-only
#include "model/redundancy.h"

#include "core/history.h"
#include "model/contents.h"

enum rot {
	NO_ROT,
	HIDDEN_ROT,
	FOUND_ROT,
};

struct slice {
	/* Cannot be read. */
	struct rg_symbols damaged;
	/* May have been rebuilt when they could not be decoded. */
	struct rg_symbols scarred;
	bool hurt;
	/* Was written when it could not be decoded. */
	bool doomed;
	/* A crash may have left its parity behind its data. */
	bool torn;
	bool poisoned;
	/* Some of its damage is silent. */
	bool belied;
	enum rot rot;
	u32 writers;
	/* The tick since which it has held data, or 0. */
	u64 filled;
	/* Ticks: of the last write's end, and up to which it was in trouble. */
	u64 written, excused_until, rotten_until;
};

static struct slice *slices;
static u32 nr_slices, per_stripe;
/* By stripe: a leg that comes back may be rebuilt there. */
static bool *stale;

static struct rg_legs impaired, wiped, spared;
static bool flaky, coarsened, outage, loss, resync_due;
static bool leg_lies, checksums_damaged, checksums_forfeit;
/* The ticks at which these last ended. */
static u64 outage_until, loss_until;
/* Writes from before this tick are durable without the sync log. */
static u64 settled_before;

#define for_each_slice(slice) \
	for ((slice) = slices; (slice) < slices + nr_slices; (slice)++)

void redundancy_init(void)
{
	per_stripe = shape.code->linear ? shape.asked.chunk_blocks : 1;
	nr_slices = shape.nr_stripes * per_stripe;
	slices = calloc(nr_slices, sizeof(*slices));
	stale = calloc(shape.nr_stripes, sizeof(*stale));
}

static struct slice *slice_at(struct slice_address address)
{
	return &slices[address.stripe * per_stripe + address.index % per_stripe];
}

static struct slice *slice_of(u32 spot)
{
	return slice_at(
		(struct slice_address){ spot / shape.geo.stripe_blocks, spot });
}

static u32 stripe_of(const struct slice *slice)
{
	return (slice - slices) / per_stripe;
}

static bool is_unflushed(const struct slice *slice)
{
	return slice->writers ||
	       (slice->written && slice->written >= settled_before);
}

/* Only a journalled write is sure to outlast an outage. */
static bool is_journalled(const struct slice *slice)
{
	return !uses_bitmap() && !stripes_move() && slice->filled &&
	       slice->filled < settled_before;
}

static u32 columns_on(const struct slice *slice, const struct rg_legs *legs)
{
	u64 stripe = stripe_at(stripe_of(slice));
	u32 column, mask = 0;

	for (column = 0; column < shape.geo.columns; column++)
		if (rg_bit_test(legs->bits,
				rg_layout_cell(&shape.geo, stripe, column).leg))
			mask |= BIT(column);
	return mask;
}

static struct rg_symbols unavailable(const struct slice *slice)
{
	struct rg_symbols set;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(set.bits); i++)
		set.bits[i] = slice->damaged.bits[i] | slice->scarred.bits[i];
	rg_symbols_add_columns(&set, shape.code, columns_on(slice, &impaired));
	return set;
}

/* Whether @data, or all data if that is RG_NOT_DATA, follows from the rest. */
static bool determined(const struct rg_symbols *lost, u32 data)
{
	const struct rg_code *code = shape.code;
	struct rg_symbols wanted = {};
	const struct rg_plan *plan;
	u32 i, columns = 0;
	int result;

	rg_for_each_bit(i, lost->bits, code->symbols)
		columns |= BIT(i / code->rows);
	if (hweight32(columns) <= shape.tolerance)
		return true;
	if (!code->linear)
		return false;
	for (i = 0; i < code->data_symbols; i++)
		if (data == RG_NOT_DATA || data == i)
			rg_bit_set(wanted.bits, code->symbol_of_data[i]);
	while ((result = rg_plan_recover(shape.planner, &wanted, lost,
					 &plan)) == -ENOSPC)
		rg_planner_forget(shape.planner);
	return !result;
}

/* A resync may use parities only where they confirm one another. */
static bool confirmed(const struct rg_symbols *lost)
{
	u32 column;

	for (column = 0; column < shape.geo.columns; column++) {
		struct rg_symbols more = *lost;

		rg_symbols_add_columns(&more, shape.code, BIT(column));
		if (!determined(&more, RG_NOT_DATA))
			return false;
	}
	return true;
}

static void doom(struct slice *slice)
{
	if (!slice->doomed)
		show(SHOW_REQUESTS, "  model: stripe %llu slice %u may be lost",
		     stripe_at(stripe_of(slice)),
		     (u32)(slice - slices) % per_stripe);
	slice->doomed = true;
	slice->hurt = true;
}

/* The columns that are not simply taken back when their legs return. */
static u32 columns_to_rebuild(const struct slice *slice)
{
	u32 legs = hweight64(impaired.bits[0]) + hweight64(impaired.bits[1]);

	/* One leg's column may lie in the spare space of another. */
	if (stale[stripe_of(slice)] || (shape.asked.spares && legs > 1))
		return columns_on(slice, &impaired);
	return columns_on(slice, &wiped);
}

static void review(struct slice *slice)
{
	struct rg_symbols lost;
	bool decodes;

	if (slice->rot && (slice->hurt || any_leg_is_impaired()))
		slice->poisoned = true;
	if (outage && uses_bitmap() && is_unflushed(slice))
		slice->torn = true;
	if ((outage && flaky) ||
	    (coarsened && (slice->hurt || any_leg_is_impaired())))
		doom(slice);
	if (slice->hurt && !slice->doomed) {
		lost = unavailable(slice);
		decodes = determined(&lost, RG_NOT_DATA);
		if (resync_due &&
		    (slice->torn || is_unflushed(slice) || !confirmed(&lost)))
			doom(slice);
		else if (!decodes && is_unflushed(slice))
			doom(slice);
		else if (!decodes)
			rg_symbols_add_columns(&slice->scarred, shape.code,
					       columns_to_rebuild(slice));
	}
	if (is_unflushed(slice) && (slice->doomed || slice->poisoned ||
				    (outage && !is_journalled(slice))))
		loss = true;
}

static bool era_survives(const struct era *era, struct rg_legs lost)
{
	unsigned int slot;

	for (slot = era->geo.shape.legs; slot < RG_MAX_LEGS; slot++)
		rg_bit_clear(lost.bits, slot);
	return rg_survives_legs(&era->geo, era->planner, &lost);
}

static bool survives(struct rg_legs lost)
{
	const struct era *era;
	unsigned int slot;

	rg_for_each_leg(slot, &spared)
		rg_bit_clear(lost.bits, slot);
	if (resync_due)
		return rg_legs_empty(&lost);
	for_each_era(era)
		if (!era_survives(era, lost))
			return false;
	return true;
}

static void begin_outage(void)
{
	if (!outage)
		show(SHOW_EVENTS, "  model: the volume may fail");
	outage = true;
	resync_due = uses_bitmap();
}

bool checksums_protect(void)
{
	const struct era *era;

	for_each_era(era)
		if (!era->geo.shape.checksums)
			return false;
	return !shape.changing && !checksums_forfeit;
}

void redundancy_forfeit_checksums(void)
{
	struct slice *slice;

	if (checksums_forfeit || !(shape.asked.checksums || shape.reshapes))
		return;
	show(SHOW_EVENTS, "  model: checksums may be missing");
	checksums_forfeit = true;
	for_each_slice(slice)
		slice->poisoned |= slice->belied || leg_lies;
}

static void review_all(void)
{
	u32 legs = hweight64(impaired.bits[0]) + hweight64(impaired.bits[1]);
	const struct era *era;
	struct slice *slice;

	if (!survives(impaired))
		begin_outage();
	/* The copies of a reshape are first writes too. */
	loss |= outage && (shape.reshaping || shape.changing);
	for_each_era(era)
		if (era->geo.shape.checksums &&
		    (resync_due ||
		     legs + checksums_damaged >= era->geo.checksum_replicas))
			redundancy_forfeit_checksums();
	for_each_slice(slice)
		review(slice);
}

void redundancy_review(void)
{
	review_all();
}

void redundancy_impair(unsigned int slot, enum impairment impairment)
{
	rg_bit_set(impaired.bits, slot);
	rg_bit_clear(spared.bits, slot);
	if (impairment == LEG_WIPED)
		rg_bit_set(wiped.bits, slot);
	flaky |= impairment == LEG_FLAKY;
	review_all();
}

void redundancy_allow_outage(void)
{
	begin_outage();
	review_all();
}

bool leg_is_impaired(unsigned int slot)
{
	return rg_bit_test(impaired.bits, slot);
}

bool any_leg_is_impaired(void)
{
	return !rg_legs_empty(&impaired);
}

bool can_spare_leg(unsigned int slot)
{
	struct rg_legs lost = impaired, before = spared;
	bool result;

	rg_bit_set(lost.bits, slot);
	rg_bit_clear(spared.bits, slot);
	result = !outage && survives(lost);
	spared = before;
	return result;
}

bool volume_could_split(void)
{
	const struct era *era;

	for_each_era(era) {
		const struct rg_shape *own = &era->geo.shape;
		struct rg_legs others = {};
		unsigned int slot, count = 0;

		for (slot = 0; slot < own->legs; slot++)
			if (!leg_is_impaired(slot))
				rg_bit_set(others.bits, slot), count++;
		if (outage && (count <= era->tolerance + own->spares ||
			       era_survives(era, others)))
			return true;
	}
	return false;
}

bool can_spare_symbol(struct slice_address address, u32 symbol)
{
	struct rg_symbols lost = unavailable(slice_at(address));

	rg_bit_set(lost.bits, symbol);
	return determined(&lost, RG_NOT_DATA);
}

void redundancy_damage(struct slice_address address, u32 symbol)
{
	struct slice *slice = slice_at(address);

	rg_bit_set(slice->damaged.bits, symbol);
	slice->hurt = true;
	review(slice);
}

void redundancy_damage_checksums(void)
{
	checksums_damaged = true;
	review_all();
}

void redundancy_lie(struct slice_address address)
{
	slice_at(address)->belied = true;
}

void redundancy_leg_lies(void)
{
	leg_lies = true;
}

void redundancy_list_is_full(void)
{
	if (coarsened)
		return;
	coarsened = true;
	review_all();
}

static void make_stale(u32 stripe)
{
	u32 region = rg_region_of(&shape.geo, stripe_at(stripe)), i;

	for (i = 0; i < shape.nr_stripes; i++)
		stale[i] |= rg_region_of(&shape.geo, stripe_at(i)) == region;
	for (i = 0; i < nr_slices; i++)
		if (slices[i].hurt && stale[i / per_stripe])
			review(&slices[i]);
}

void redundancy_outdate_all(void)
{
	if (!memchr(stale, false, shape.nr_stripes))
		return;
	memset(stale, true, shape.nr_stripes);
	review_all();
}

bool redundancy_rot(struct slice_address address)
{
	struct slice *slice = slice_at(address);

	if (shape.tolerance < 2 || any_leg_is_impaired() || resync_due ||
	    slice->hurt || slice->rot || is_unflushed(slice))
		return false;
	slice->rot = HIDDEN_ROT;
	make_stale(address.stripe);
	return true;
}

void redundancy_poison(struct slice_address address)
{
	slice_at(address)->poisoned = true;
}

void redundancy_scrubbed(bool repaired)
{
	struct slice *slice;

	for_each_slice(slice) {
		if (slice->rot == HIDDEN_ROT)
			slice->rotten_until = tick();
		if (slice->rot)
			slice->rot = repaired ? NO_ROT : FOUND_ROT;
	}
}

bool rot_is_hidden(u32 spot)
{
	return slice_of(spot)->rot == HIDDEN_ROT;
}

void redundancy_begin_write(u32 spot, bool may_free)
{
	struct slice *slice = slice_of(spot);

	slice->writers++;
	if (may_free)
		slice->filled = 0;
	slice->poisoned |= slice->rot == HIDDEN_ROT;
	if (!stale[stripe_of(slice)])
		make_stale(stripe_of(slice));
	review(slice);
}

void redundancy_end_write(u32 spot, bool stored_data)
{
	struct slice *slice = slice_of(spot);

	slice->writers--;
	slice->written = tick();
	if (stored_data && !slice->filled)
		slice->filled = slice->written;
}

void redundancy_stop(bool crashed)
{
	struct slice *slice;

	loss = false;
	loss_until = tick();
	if (!crashed)
		return;
	resync_due = uses_bitmap();
	for_each_slice(slice) {
		slice->torn |= resync_due && is_unflushed(slice);
		slice->poisoned |= !!slice->rot;
		if (slice->writers)
			slice->written = tick();
		slice->writers = 0;
		if (!is_journalled(slice))
			slice->filled = 0;
		/* Intent bits stand for more than the regions written. */
		stale[stripe_of(slice)] |= resync_due;
	}
	review_all();
}

void redundancy_force(void)
{
	struct slice *slice;
	bool any = false;

	/* After a reshape, other blocks share a slice than the model thinks. */
	for_each_slice(slice)
		any |= slice->torn && shape.reshapes;
	for_each_slice(slice)
		slice->poisoned |= slice->torn || any;
}

void redundancy_quiet(void)
{
	struct slice *slice;

	if (any_leg_is_impaired() || resync_due)
		return;
	memset(stale, 0, shape.nr_stripes * sizeof(*stale));
	/* Mending a mark counts as a write. */
	for_each_slice(slice)
		if ((slice->doomed || slice->rot || slice->poisoned ||
		     rg_bit_next(slice->scarred.bits, 0, RG_MAX_SYMBOLS) <
			     RG_MAX_SYMBOLS) &&
		    !stale[stripe_of(slice)])
			make_stale(stripe_of(slice));
}

void redundancy_flushed(u64 start)
{
	contents_flushed(start);
	settled_before = max(settled_before, start);
	if (!loss || outage || start < outage_until)
		return;
	loss = false;
	loss_until = tick();
	review_all();
}

static void take_stock(struct slice *slice, const struct stock *stock)
{
	struct slice_address address = { stripe_of(slice),
					 (slice - slices) % per_stripe };
	u32 symbol;

	slice->excused_until = tick();
	rg_for_each_bit(symbol, slice->damaged.bits, shape.code->symbols)
		if (!stock->unreadable(address, symbol))
			rg_bit_clear(slice->damaged.bits, symbol);
	slice->belied &= rg_bit_next(slice->damaged.bits, 0, RG_MAX_SYMBOLS) <
			 RG_MAX_SYMBOLS;
	slice->hurt = slice->doomed;
	for (symbol = 0; symbol < ARRAY_SIZE(slice->damaged.bits); symbol++)
		slice->hurt |= slice->damaged.bits[symbol] ||
			       slice->scarred.bits[symbol];
}

void redundancy_relieve(const struct stock *stock)
{
	struct slice *slice;
	unsigned int slot;

	for_each_slice(slice) {
		slice->torn = false;
		if (slice->hurt)
			take_stock(slice, stock);
	}
	impaired = stock->impaired;
	spared = stock->spared;
	rg_for_each_leg(slot, &wiped)
		if (!leg_is_impaired(slot))
			rg_bit_clear(wiped.bits, slot);
	if (outage)
		outage_until = tick();
	outage = false;
	flaky = false;
	leg_lies = false;
	resync_due = false;
	review_all();
}

bool volume_may_fail(u64 since)
{
	return outage || since < outage_until;
}

bool writes_may_be_lost(u64 since)
{
	return loss || since < loss_until;
}

bool read_may_fail(u32 spot, u64 since)
{
	const struct slice *slice = slice_of(spot);
	struct rg_symbols lost;

	if (volume_may_fail(since) || slice->doomed || slice->poisoned ||
	    since < slice->excused_until || may_be_wrong(spot, since))
		return true;
	if (!slice->hurt)
		return false;
	lost = unavailable(slice);
	return !determined(&lost, spot % shape.geo.stripe_blocks /
					  shape.geo.shape.chunk_blocks);
}

bool resync_may_be_due(void)
{
	return resync_due;
}

bool may_be_wrong(u32 spot, u64 since)
{
	const struct slice *slice = slice_of(spot);

	return slice->poisoned || slice->rot == HIDDEN_ROT ||
	       since < slice->rotten_until;
}

bool any_may_be_wrong(void)
{
	struct slice *slice;

	for_each_slice(slice)
		if (slice->poisoned || slice->rot)
			return true;
	return false;
}

bool any_slice_is_hurt(void)
{
	struct slice *slice;

	for_each_slice(slice)
		if (slice->hurt)
			return true;
	return false;
}

bool any_slice_is_belied(bool beyond_repair)
{
	struct slice *slice;

	for_each_slice(slice) {
		struct rg_symbols lost = unavailable(slice);

		if (slice->belied && (!beyond_repair || slice->doomed ||
				      !determined(&lost, RG_NOT_DATA)))
			return true;
	}
	return false;
}
