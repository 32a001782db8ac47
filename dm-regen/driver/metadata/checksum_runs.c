// SPDX-License-Identifier: GPL-2.0-only
/* Keeps the checksum table in step with what is written and rebuilt. */
#include "driver/metadata/metadata.h"

#define for_each_pooled_run(run, runs)                                   \
	for ((run) = (runs)->pool; (run) < (runs)->pool + (runs)->count; \
	     (run)++)

static struct rg_entries entries_of(const struct rg_geometry *geo,
				    const struct rg_run *run, u32 done)
{
	return rg_column_entries(geo, run->stripe, run->column,
				 run->offset + done, run->count - done);
}

/* The entries of all symbols, in the slices that @run touches. */
static struct rg_entries slices_of(const struct rg_geometry *geo,
				   const struct rg_run *run)
{
	struct rg_entries entries = rg_stripe_entries(geo, run->stripe);
	u32 slice = run->offset % geo->symbol_blocks;

	if (slice + run->count <= geo->symbol_blocks) {
		entries.first += slice * geo->checksum_symbols;
		entries.count = run->count * geo->checksum_symbols;
	}
	return entries;
}

static bool contains(struct rg_entries outer, struct rg_entries inner)
{
	return outer.first <= inner.first &&
	       inner.first + inner.count <= outer.first + outer.count;
}

void rg_checksums_prefetch_runs(struct rg_metadata *meta,
				const struct rg_runs *runs)
{
	struct rg_entries last = {};
	const struct rg_run *run;

	if (!rg_has_checksums(meta->geo))
		return;
	for_each_pooled_run(run, runs) {
		if (contains(last, slices_of(meta->geo, run)))
			continue;
		last = slices_of(meta->geo, run);
		rg_checksums_prefetch(meta, last, RG_NO_LEG);
	}
}

/* Returns as rg_checksums_set(). */
static int set_run(struct rg_metadata *meta, const struct rg_run *run,
		   bool written)
{
	u32 checksums[RG_CHECKSUM_BATCH], done, i;
	struct rg_entries entries;
	int result = 0;

	for (done = 0; result >= 0 && done < run->count;
	     done += entries.count) {
		int outcome;

		entries = entries_of(meta->geo, run, done);
		entries.count = min(entries.count, RG_CHECKSUM_BATCH);
		for (i = 0; i < entries.count; i++)
			checksums[i] =
				run->data ? rg_checksum_of(run->data +
							   rg_bytes(done + i)) :
					    meta->zeros_checksum;
		outcome = rg_checksums_set(meta, entries, checksums, written);
		if (outcome)
			result = outcome;
		cond_resched();
	}
	return result;
}

static int forget_lost(struct rg_metadata *meta, const struct rg_run *run)
{
	struct rg_entries slices = slices_of(meta->geo, run);
	u32 stride = meta->geo->checksum_symbols, symbol;

	for (symbol = 0; symbol < meta->code->symbols; symbol++) {
		struct rg_entries entries = { slices.first + symbol,
					      slices.count / stride, stride };

		if (run->lost & BIT(symbol / meta->code->rows) &&
		    rg_checksums_set(meta, entries, NULL, false) < 0)
			return -EIO;
	}
	return 0;
}

int rg_checksums_note_writes(struct rg_metadata *meta,
			     const struct rg_runs *runs, bool all)
{
	const struct rg_run *run, *forgotten = NULL;

	if (!rg_has_checksums(meta->geo))
		return 0;
	for_each_pooled_run(run, runs) {
		if (!all && !run->guarded)
			continue;
		if (set_run(meta, run, true) < 0)
			return -EIO;
		if (!run->lost || (forgotten && forgotten->lost == run->lost &&
				   contains(slices_of(meta->geo, forgotten),
					    slices_of(meta->geo, run))))
			continue;
		if (forget_lost(meta, run))
			return -EIO;
		forgotten = run;
	}
	return 0;
}

int rg_checksums_adopt(struct rg_metadata *meta, const struct rg_run *run)
{
	int result = rg_has_checksums(meta->geo) ? set_run(meta, run, false) :
						   0;

	if (result > 0)
		rg_regions_touch(meta, run->stripe);
	return min(result, 0);
}

int rg_checksums_forget(struct rg_metadata *meta, u64 stripe)
{
	struct rg_entries entries = rg_stripe_entries(meta->geo, stripe);

	if (!rg_has_checksums(meta->geo))
		return 0;
	rg_checksums_prefetch(meta, entries, RG_NO_LEG);
	if (rg_checksums_set(meta, entries, NULL, false) < 0)
		return -EIO;
	rg_regions_touch(meta, stripe);
	return 0;
}

/* With the array's lock held. */
static bool has_unbuilt_replica(const struct rg_array *array, u64 number)
{
	const struct rg_membership *membership = &array->state.membership;
	unsigned int legs[2];
	u32 replica, count;

	for (replica = 0; replica < array->geo->checksum_replicas; replica++) {
		count = rg_checksum_writers(
			membership,
			rg_checksum_replica(array->geo, number, replica).leg,
			legs);
		while (count--)
			if (membership->members[legs[count]].state ==
			    RG_REBUILDING)
				return true;
	}
	return false;
}

int rg_checksums_build(struct rg_metadata *meta, u64 stripe)
{
	struct rg_entries entries = rg_stripe_entries(meta->geo, stripe);
	bool wanted = false;
	u64 number, last;
	u32 index;

	if (!rg_has_checksums(meta->geo))
		return 0;
	number = rg_checksum_block(entries.first, &index);
	last = rg_checksum_block(entries.first + entries.count - 1, &index);
	spin_lock(&meta->array->lock);
	for (; !wanted && number <= last; number++)
		wanted = has_unbuilt_replica(meta->array, number);
	spin_unlock(&meta->array->lock);
	return wanted ? rg_checksums_rewrite(meta, stripe, true) : 0;
}
