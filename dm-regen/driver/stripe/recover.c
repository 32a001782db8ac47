// SPDX-License-Identifier: GPL-2.0-only
/* Finds out what a slice holds. heal.c acts on that. */
#include "driver/stripe/unit.h"
#include "driver/stripe/verify.h"

int rg_recover_begin(struct rg_worker *worker, u64 stripe, u32 index)
{
	struct rg_recovery *recovery = &worker->recovery;
	const struct rg_code *code = worker->code;
	u32 unit;

	rg_worker_reset(worker);
	memset(recovery, 0, offsetof(struct rg_recovery, checksums));
	recovery->view = READ_ONCE(worker->array->view);
	if (rg_locate(worker->meta, stripe, &recovery->site))
		return -EIO;
	recovery->index = index;
	recovery->rows = worker->stripes->unit_rows;
	recovery->blocks = worker->stripes->unit_blocks;
	recovery->units = code->columns * recovery->rows;
	recovery->slice.bytes = rg_bytes(recovery->blocks);
	recovery->slice.stride = recovery->slice.bytes;
	recovery->slice.symbols =
		rg_worker_take(worker, recovery->units * recovery->blocks);
	recovery->slice.scratch = rg_worker_take(worker, 0);

	for (unit = 0; unit < recovery->units; unit++) {
		enum rg_bad_kind kind = kind_of(worker, unit, RG_NO_LEG);

		if (rg_is_suspicion(kind))
			recovery->suspicion = max(recovery->suspicion, kind);
		else if (kind != RG_GOOD)
			rg_bit_set(recovery->marked.bits, unit);
		if (kind == RG_INVALID)
			rg_bit_set(recovery->invalid.bits, unit);
	}
	recovery->was_suspected = recovery->suspicion != RG_GOOD;
	return 0;
}

static void read_unit(struct rg_worker *worker, u32 unit,
		      const struct rg_home *home)
{
	rg_read_home(worker, worker->recovery.site.place.stripe, home,
		     offset_of(worker, unit), rg_unit_buffer(worker, unit),
		     worker->recovery.blocks);
}

static bool is_outdated(const struct rg_worker *worker)
{
	return worker->io.tainted ||
	       worker->recovery.view != READ_ONCE(worker->array->view);
}

/* Tries each home on its own. */
static void read_again(struct rg_worker *worker, u32 unit)
{
	struct rg_recovery *recovery = &worker->recovery;
	const struct rg_home *home = NULL;

	while (!is_outdated(worker) &&
	       (home = next_source(worker, unit, home))) {
		read_unit(worker, unit, home);
		if (rg_await_reads(worker))
			return;
		rg_bit_set(recovery->unreadable.bits, unit);
		if (rg_legs_empty(&worker->io.failed)) {
			rg_bit_set(recovery->corrupt.bits, unit);
			recovery->checksums[unit] = crc_of(worker, unit);
			recovery->sources[unit] = home->leg;
		} else if (!rg_bit_test(recovery->marked.bits, unit) &&
			   !is_outdated(worker)) {
			rg_count_errors(worker->array, home->leg, 1, 0);
		}
	}
	rg_bit_clear(recovery->slice.known.bits, unit);
}

static void load(struct rg_worker *worker)
{
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_symbols doubtful = {};
	const struct rg_home *home;
	u32 unit;

	for (unit = 0; unit < recovery->units; unit++) {
		home = next_source(worker, unit, NULL);
		if (!home)
			continue;
		rg_bit_set(recovery->slice.known.bits, unit);
		read_unit(worker, unit, home);
	}
	if (rg_await_reads(worker))
		return;

	/* Errors are known only by leg and span. */
	for_each_unit(unit, worker, &recovery->slice.known)
		rg_for_each_home(home, &recovery->site.place)
			if (home->column == column_of(worker, unit) &&
			    home->built &&
			    rg_home_failed(worker, home,
					   offset_of(worker, unit),
					   recovery->blocks))
				rg_bit_set(doubtful.bits, unit);
	rg_examine_legs(&worker->io, rg_worker_headers(worker));
	for_each_unit(unit, worker, &doubtful)
		read_again(worker, unit);
}

static void check(struct rg_worker *worker)
{
	struct rg_recovery *recovery = &worker->recovery;

	worker->stripes->ops->check(worker);
	if (recovery->verdict == RG_AMBIGUOUS)
		recovery->suspicion = RG_SUSPECT;
	else if (recovery->verdict == RG_LOCATED ||
		 (recovery->all_read && recovery->suspicion == RG_SUSPECT))
		recovery->suspicion = RG_GOOD;
}

static bool is_parity(const struct rg_worker *worker, u32 unit)
{
	return worker->code->linear &&
	       worker->code->data_of_symbol[unit] == RG_NOT_DATA;
}

static bool may_have_old_checksum(const struct rg_worker *worker, u32 unit)
{
	return rg_bit_test(worker->recovery.invalid.bits, unit) ||
	       (is_lost(worker, unit) && is_parity(worker, unit));
}

/* Keeps what was decoded from the units in @read only if its checksums agree. */
static void confirm(struct rg_worker *worker, const struct rg_symbols *read)
{
	struct rg_recovery *recovery = &worker->recovery;
	bool refuted = false;
	u32 unit;

	for_each_unit(unit, worker, &recovery->slice.known) {
		struct rg_run run = run_of(worker, unit);

		if (rg_bit_test(read->bits, unit) ||
		    may_have_old_checksum(worker, unit) ||
		    rg_verify_decoded(worker, &run))
			continue;
		/* If the leg and all the others agree, the checksum is wrong. */
		if (rg_bit_test(recovery->corrupt.bits, unit) &&
		    recovery->checksums[unit] == crc_of(worker, unit))
			rg_bit_clear(recovery->corrupt.bits, unit);
		else if (is_parity(worker, unit))
			rg_bit_clear(recovery->slice.known.bits, unit);
		else
			refuted = true;
	}
	if (!refuted)
		return;
	for (unit = 0; unit < ARRAY_SIZE(read->bits); unit++)
		recovery->slice.known.bits[unit] &= read->bits[unit];
	recovery->decoded = false;
}

static void blame_corrupt(struct rg_worker *worker)
{
	struct rg_recovery *recovery = &worker->recovery;
	u32 unit;

	for_each_unit(unit, worker, &recovery->corrupt) {
		if (!rg_bit_test(recovery->marked.bits, unit) &&
		    rg_running(worker->array))
			rg_count_checksum_error(worker->array,
						recovery->sources[unit]);
	}
}

int rg_recover_inspect(struct rg_worker *worker, u64 stripe, u32 index)
{
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_symbols read;
	u32 unit;

	do {
		if (rg_recover_begin(worker, stripe, index))
			return -EIO;
		load(worker);
	} while (is_outdated(worker));
	read = recovery->slice.known;
	recovery->all_read = true;
	for (unit = 0; unit < recovery->units; unit++)
		recovery->all_read &= !!rg_recovered(worker, unit);

	/* In a torn slice the data is right and the parity is behind. */
	if (!recovery->site.unsynced)
		check(worker);
	recovery->parity_untrusted = recovery->site.unsynced ||
				     recovery->suspicion == RG_SUSPECT;
	/* Decoding from units that contradict one another would be a guess. */
	if (recovery->verdict != RG_AMBIGUOUS)
		worker->stripes->ops->complete(
			worker,
			recovery->site.doubted ||
				(recovery->suspicion == RG_SUSPECT &&
				 !READ_ONCE(worker->stripes->trust_suspects)));
	confirm(worker, &read);
	blame_corrupt(worker);
	return rg_running(worker->array) ? 0 : -EIO;
}

void rg_recover_adopt(struct rg_worker *worker)
{
	u32 unit;

	for_each_unit(unit, worker, &worker->recovery.slice.known) {
		struct rg_run run = run_of(worker, unit);

		if (worker->met_unknown && !is_lost(worker, unit))
			rg_checksums_adopt(worker->meta, &run);
	}
}

int rg_recover(struct rg_worker *worker, u64 stripe, u32 index)
{
	int result;

	do
		result = rg_recover_inspect(worker, stripe, index) ?:
				 rg_recover_heal(worker);
	while (!result && worker->io.tainted);
	return result;
}

void rg_recover_unavailable(struct rg_worker *worker, struct rg_symbols *units)
{
	struct rg_recovery *recovery = &worker->recovery;
	u32 unit;

	memset(units, 0, sizeof(*units));
	/* After this, rg_coarsen_bad() sees all that we have marked. */
	mutex_lock(&worker->array->health_lock);
	for (unit = 0; unit < recovery->units; unit++)
		if (!next_source(worker, unit, NULL) ||
		    (rg_bit_test(recovery->unreadable.bits, unit) &&
		     !rg_recovered(worker, unit)))
			rg_bit_set(units->bits, unit);
	mutex_unlock(&worker->array->health_lock);
}
