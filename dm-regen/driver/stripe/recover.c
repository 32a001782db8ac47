// SPDX-License-Identifier: GPL-2.0-only
/* Finds out what a slice holds. heal.c acts on that. */
#include "driver/stripe/unit.h"
#include "driver/stripe/mbr.h"

int rg_salvage_begin(struct rg_worker *worker, u64 stripe, u32 index)
{
	struct rg_salvage *salvage = &worker->salvage;
	struct rg_volume *volume = worker->volume;
	const struct rg_code *code = volume->code;
	u32 unit;

	rg_worker_reset(worker);
	memset(salvage, 0, offsetof(struct rg_salvage, checksums));
	salvage->view = READ_ONCE(volume->view);
	if (rg_locate(volume, stripe, &salvage->site))
		return -EIO;
	salvage->index = index;
	salvage->rows = code->linear ? code->rows : 1;
	salvage->blocks = code->linear ? 1 : volume->geo->column_blocks;
	salvage->units = code->columns * salvage->rows;
	salvage->slice.bytes = rg_bytes(salvage->blocks);
	salvage->slice.stride = salvage->slice.bytes;
	salvage->slice.symbols =
		rg_worker_take(worker, salvage->units * salvage->blocks);
	salvage->slice.scratch = rg_worker_take(worker, 0);

	for (unit = 0; unit < salvage->units; unit++) {
		enum rg_bad_kind kind = kind_of(worker, unit, RG_NO_LEG);

		if (rg_is_suspicion(kind))
			salvage->suspicion = max(salvage->suspicion, kind);
		else if (kind != RG_GOOD)
			rg_bit_set(salvage->marked.bits, unit);
		if (kind == RG_INVALID)
			rg_bit_set(salvage->invalid.bits, unit);
	}
	salvage->was_suspected = salvage->suspicion != RG_GOOD;
	return 0;
}

static void read_unit(struct rg_worker *worker, u32 unit,
		      const struct rg_home *home)
{
	rg_read_home(worker, home, offset_of(worker, unit),
		     rg_unit_buffer(worker, unit), worker->salvage.blocks);
}

static bool is_outdated(const struct rg_worker *worker)
{
	return worker->io.tainted ||
	       worker->salvage.view != READ_ONCE(worker->volume->view);
}

/* Tries each home on its own. */
static void read_again(struct rg_worker *worker, u32 unit)
{
	struct rg_salvage *salvage = &worker->salvage;
	const struct rg_home *home = NULL;

	while (!is_outdated(worker) &&
	       (home = next_source(worker, unit, home))) {
		read_unit(worker, unit, home);
		if (rg_await_reads(worker))
			return;
		rg_bit_set(salvage->unreadable.bits, unit);
		if (!rg_bit_test(salvage->marked.bits, unit) &&
		    !is_outdated(worker))
			rg_count_errors(worker->volume, home->leg, 1, 0);
	}
	rg_bit_clear(salvage->slice.known.bits, unit);
}

static void load(struct rg_worker *worker)
{
	struct rg_salvage *salvage = &worker->salvage;
	struct rg_symbols doubtful = {};
	const struct rg_home *home;
	u32 unit;

	for (unit = 0; unit < salvage->units; unit++) {
		home = next_source(worker, unit, NULL);
		if (!home)
			continue;
		rg_bit_set(salvage->slice.known.bits, unit);
		read_unit(worker, unit, home);
	}
	if (rg_await_reads(worker))
		return;

	/* Errors are known only by leg and span. */
	for_each_unit(unit, worker, &salvage->slice.known) rg_for_each_home(
		home,
		&salvage->site.place) if (home->column ==
						  column_of(worker, unit) &&
					  home->built &&
					  rg_home_failed(worker, home,
							 offset_of(worker,
								   unit),
							 salvage->blocks))
		rg_bit_set(doubtful.bits, unit);
	rg_examine_legs(&worker->io, rg_worker_headers(worker));
	for_each_unit(unit, worker, &doubtful) read_again(worker, unit);
}

static u32 checksum(struct rg_worker *worker, u32 unit)
{
	return rg_crc32c(RG_CRC_SEED, rg_unit_buffer(worker, unit),
			 worker->salvage.slice.bytes);
}

static void check_linear(struct rg_worker *worker)
{
	struct rg_salvage *salvage = &worker->salvage;
	struct rg_symbols blamed = {};
	u32 unit;

	for_each_unit(unit, worker, &salvage->slice.known)
		salvage->checksums[unit] = checksum(worker, unit);
	salvage->verdict = rg_slice_check(worker->planner, &salvage->slice,
					  &salvage->culprit);
	if (salvage->verdict != RG_LOCATED)
		return;
	for_each_unit(unit, worker, &salvage->slice.known)
	{
		if (column_of(worker, unit) != salvage->culprit)
			continue;
		rg_bit_set(blamed.bits, unit);
		if (salvage->checksums[unit] != checksum(worker, unit))
			rg_bit_set(salvage->wrong.bits, unit);
	}
	if (rg_bit_next(salvage->wrong.bits, 0, salvage->units) ==
	    salvage->units)
		salvage->wrong = blamed;
}

static void check(struct rg_worker *worker)
{
	struct rg_salvage *salvage = &worker->salvage;

	if (worker->volume->code->linear)
		check_linear(worker);
	else
		rg_whole_check(worker);
	if (salvage->verdict == RG_AMBIGUOUS)
		salvage->suspicion = RG_SUSPECT;
	else if (salvage->verdict == RG_LOCATED ||
		 (salvage->whole && salvage->suspicion == RG_SUSPECT))
		salvage->suspicion = RG_GOOD;
}

static void decode(struct rg_worker *worker, bool confirmed)
{
	struct rg_slice *slice = &worker->salvage.slice;

	if (!worker->volume->code->linear)
		rg_whole_complete(worker, confirmed);
	else if (confirmed)
		rg_slice_complete_confirmed(worker->planner, slice);
	else
		rg_slice_complete(worker->planner, slice);
}

int rg_salvage_inspect(struct rg_worker *worker, u64 stripe, u32 index)
{
	struct rg_salvage *salvage = &worker->salvage;
	u32 unit;

	do {
		if (rg_salvage_begin(worker, stripe, index))
			return -EIO;
		load(worker);
	} while (is_outdated(worker));
	salvage->whole = true;
	for (unit = 0; unit < salvage->units; unit++)
		salvage->whole &= !!rg_salvaged(worker, unit);

	/* In a torn slice the data is right and the parity is behind. */
	if (!salvage->site.unsynced)
		check(worker);
	salvage->parity_untrusted = salvage->site.unsynced ||
				    salvage->suspicion == RG_SUSPECT;
	/* Decoding from units that contradict one another would be a guess. */
	if (salvage->verdict != RG_AMBIGUOUS)
		decode(worker, salvage->site.doubted ||
				       salvage->suspicion == RG_SUSPECT);
	return 0;
}

int rg_salvage(struct rg_worker *worker, u64 stripe, u32 index)
{
	int result;

	do
		result = rg_salvage_inspect(worker, stripe, index) ?:
				 rg_salvage_heal(worker);
	while (!result && worker->io.tainted);
	return result;
}

void rg_salvage_unavailable(struct rg_worker *worker, struct rg_symbols *units)
{
	struct rg_salvage *salvage = &worker->salvage;
	u32 unit;

	memset(units, 0, sizeof(*units));
	/* After this, rg_coarsen_bad() sees all that we have marked. */
	mutex_lock(&worker->volume->health_lock);
	for (unit = 0; unit < salvage->units; unit++)
		if (!next_source(worker, unit, NULL) ||
		    (rg_bit_test(salvage->unreadable.bits, unit) &&
		     !rg_salvaged(worker, unit)))
			rg_bit_set(units->bits, unit);
	mutex_unlock(&worker->volume->health_lock);
}
