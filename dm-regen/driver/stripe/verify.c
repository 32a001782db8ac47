// SPDX-License-Identifier: GPL-2.0-only
#include "driver/stripe/verify.h"

static void note_mismatch(struct rg_worker *worker, unsigned int leg, u64 block)
{
	struct rg_mismatches *mismatches = &worker->mismatches;
	struct rg_span *span = &mismatches->blocks[leg];

	if (!rg_bit_test(mismatches->legs.bits, leg))
		*span = (struct rg_span){ block, block };
	rg_bit_set(mismatches->legs.bits, leg);
	span->start = min(span->start, block);
	span->end = max(span->end, block + 1);
}

/* The table lags behind the log of a read-only volume, and behind a crash. */
static bool is_excused(struct rg_worker *worker, const struct rg_run *run,
		       unsigned int leg, u64 block)
{
	return rg_stripe_bits(worker->meta, run->stripe).in_doubt ||
	       (leg != RG_NO_LEG &&
		rg_overlay_lookup(&worker->meta->store->overlay, leg, block) !=
			block);
}

/* Notes the mismatches unless @leg is RG_NO_LEG. Without the table, all are. */
static bool verify(struct rg_worker *worker, const struct rg_run *run,
		   unsigned int leg)
{
	u32 expected[RG_CHECKSUM_BATCH], done, i;
	struct rg_entries entries;
	bool right = true;

	for (done = 0; done < run->count; done += entries.count) {
		bool has_table;

		entries = rg_column_entries(worker->geo, run->stripe,
					    run->column, run->offset + done,
					    min(run->count - done,
						RG_CHECKSUM_BATCH));
		has_table = !rg_checksums_get(worker->meta, entries, RG_NO_LEG,
					      expected);
		for (i = 0; i < entries.count; i++) {
			const u8 *data = run->data + rg_bytes(done + i);
			u64 block = run->block + done + i;

			if (has_table && expected[i] == RG_CHECKSUM_UNKNOWN) {
				worker->met_unknown = true;
				continue;
			}
			if (has_table && (expected[i] == rg_checksum_of(data) ||
					  is_excused(worker, run, leg, block)))
				continue;
			right = false;
			if (leg != RG_NO_LEG)
				note_mismatch(worker, leg, block);
		}
		cond_resched();
	}
	return right;
}

bool rg_verify_reads(struct rg_worker *worker)
{
	const struct rg_run *run;
	unsigned int leg;

	memset(&worker->mismatches.legs, 0, sizeof(worker->mismatches.legs));
	if (!rg_has_checksums(worker->geo))
		return true;
	rg_for_each_leg(leg, &worker->runs.legs)
		rg_for_each_run(run, &worker->runs, leg)
			verify(worker, run, leg);
	return rg_legs_empty(&worker->mismatches.legs);
}

bool rg_verify_decoded(struct rg_worker *worker, const struct rg_run *run)
{
	/* A read-only start cannot bring the table up to date with the log. */
	if (worker->meta->store->overlay.count)
		return true;
	return !rg_has_checksums(worker->geo) || verify(worker, run, RG_NO_LEG);
}

bool rg_verify_results(struct rg_worker *worker, const struct rg_op *op)
{
	const struct rg_plan *plan = op->plan;
	u32 i;

	for (i = 0; worker->met_unknown && !plan->nr_given && i < plan->nr_out;
	     i++) {
		u32 symbol = plan->out[i];
		struct rg_run run =
			rg_op_run(worker, op, symbol, plan->nr_read + i);

		if (worker->code->data_of_symbol[symbol] != RG_NOT_DATA &&
		    !rg_verify_decoded(worker, &run))
			return false;
	}
	return true;
}
