// SPDX-License-Identifier: GPL-2.0-only
/* Closes the open regions, so that a flush can mark them written. */
#include "driver/data/write.h"

/* Zeros encode to zeros in every code. */
static int zero_fresh_stripes(struct rg_worker *worker, struct rg_span span)
{
	struct rg_datapath *path = worker->owner;
	const struct rg_geometry *geo = path->geo;
	struct rg_site *site = &worker->site;
	int result = 0;
	u64 stripe;
	u32 column;

	for (stripe = span.start; !result && stripe < span.end; stripe++) {
		if (rg_locate(path->meta, stripe, site))
			return -EIO;
		for (column = 0; site->fresh && column < geo->columns; column++)
			rg_write_column(worker, &site->place, column, 0, NULL,
					geo->column_blocks, RG_UNGUARDED);
		if (worker->runs.count + rg_stripe_runs(worker) > RG_MAX_RUNS)
			result = rg_write_guarded(worker);
	}
	return result;
}

static int close_locked(struct rg_worker *worker)
{
	struct rg_span *spans = worker->range.spans, *span;
	struct rg_span *end = spans + worker->range.nr_spans;
	struct rg_datapath *path = worker->owner;
	int result = 0;
	u64 stripe;

	rg_worker_reset(worker);
	for (span = spans; !result && span < end; span++)
		if (rg_region_is_open(path->meta, span->start))
			result = zero_fresh_stripes(worker, *span);
	result = result ?: rg_write_guarded(worker);
	if (result)
		return result;
	for (span = spans; span < end; span++) {
		if (!rg_region_is_open(path->meta, span->start))
			continue;
		for (stripe = span->start; stripe < span->end; stripe++)
			if (rg_stripe_bits(path->meta, stripe).fresh)
				rg_stripe_filled(path->meta, stripe);
	}
	return 0;
}

int rg_close_regions(struct rg_worker *worker)
{
	struct rg_datapath *path = worker->owner;
	struct rg_data_scratch *scratch = rg_worker_private(worker);
	u32 left = rg_list_open_regions(path->meta, scratch->open_regions);
	int result = 0;

	while (left && !result) {
		while (left && worker->range.nr_spans < RG_RANGE_SPANS) {
			u32 region = scratch->open_regions[--left];

			rg_range_add(&worker->range,
				     rg_region_start(path->geo, region),
				     rg_region_start(path->geo, region + 1));
		}
		rg_range_lock(&path->stripes->range_locks, &worker->range,
			      true);
		result = close_locked(worker);
		rg_range_unlock(&path->stripes->range_locks, &worker->range);
	}
	return result;
}
