// SPDX-License-Identifier: GPL-2.0-only
/* After a crash in bitmap mode, makes parity and checksums match the data again. */
#include "driver/background/scheduler.h"
#include "driver/stripe/recover.h"

static int resync_slice(struct rg_worker *worker, u64 stripe, u32 index)
{
	const struct rg_code *code = worker->code;
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_symbols parity = {};
	u32 symbol;
	int result;

	/* Data that the parities confirm is put right before they change. */
	if (rg_recover(worker, stripe, index))
		return -EIO;
	for (symbol = 0; symbol < code->symbols; symbol++)
		if (code->data_of_symbol[symbol] == RG_NOT_DATA)
			rg_bit_set(parity.bits, symbol);
	rg_slice_encode(worker->planner, &recovery->slice);
	result = rg_recover_store(worker, &parity);
	if (!result && !worker->io.tainted)
		rg_recover_adopt(worker);
	return result;
}

static int resync_stripe(struct rg_worker *worker, u64 stripe)
{
	worker->examine = resync_slice;
	return worker->stripes->ops->verify(worker, stripe);
}

static bool find_resync(struct rg_background *background, struct rg_task *task)
{
	task->pass.start = background->meta->regions.resync_cursor;
	task->pass.end = background->geo->extents.stripes;
	task->filter = background->meta->regions.doubt;
	task->exclusive = true;
	return background->array->resyncing;
}

static void advance_resync(struct rg_background *background, u64 stripe,
			   const struct rg_scrub *found)
{
	rg_regions_resynced(background->meta, stripe);
}

static void finish_resync(struct rg_worker *worker)
{
	struct rg_background *background = worker->owner;
	struct rg_array *array = background->array;

	spin_lock(&array->lock);
	WRITE_ONCE(array->resyncing, false);
	array->changes += array->state.forced;
	array->state.forced = false;
	spin_unlock(&array->lock);
	rg_log(DMINFO, array, "the resync is complete");
	rg_raise_event(array);
}

/* Only linear codes have a bitmap. */
const struct rg_job rg_resync_job = {
	.find = find_resync,
	.visit = rg_checksums_forget,
	.work = resync_stripe,
	.advance = advance_resync,
	.finish = finish_resync,
};
