// SPDX-License-Identifier: GPL-2.0-only
#include "driver/stripe/worker.h"

#include "driver/metadata/commit.h"
#include "driver/stripe/mbr.h"

struct workqueue_struct *rg_workqueue(const char *name)
{
	return alloc_workqueue("regen-%s", WQ_UNBOUND | WQ_MEM_RECLAIM, 0,
			       name);
}

struct rg_worker *rg_worker_create(struct rg_volume *volume, u32 blocks)
{
	const struct rg_code *code = volume->code;
	struct rg_worker *worker = kvzalloc(sizeof(*worker), GFP_KERNEL);
	u32 buffers = code->symbols;

	if (!worker)
		return NULL;
	worker->volume = volume;
	if (code->linear) {
		buffers = max(buffers, rg_plan_max_buffers(code));
		worker->blocks = max(blocks, code->symbols + buffers);
		worker->planner = rg_planner_create(code);
	} else {
		worker->blocks = max(blocks, rg_mbr_blocks(volume));
	}
	worker->buffers = kvcalloc(buffers, sizeof(u8 *), GFP_KERNEL);
	if (!worker->buffers || (code->linear && !worker->planner) ||
	    rg_io_init(&worker->io, volume,
		       worker->blocks + volume->geo->shape.legs + 1)) {
		rg_worker_destroy(worker);
		return NULL;
	}
	return worker;
}

void rg_worker_destroy(struct rg_worker *worker)
{
	if (!worker)
		return;
	rg_io_exit(&worker->io);
	if (worker->planner)
		rg_planner_destroy(worker->planner);
	kvfree(worker->buffers);
	kvfree(worker);
}

void rg_read_home(struct rg_worker *worker, const struct rg_home *home,
		  u32 offset, u8 *data, u32 count)
{
	const struct rg_overlay *overlay = &worker->volume->store->overlay;
	u64 block = home->block + offset;
	u32 i;

	if (likely(!overlay->count)) {
		struct rg_run run = { .block = block,
				      .data = data,
				      .count = count };

		rg_runs_add(&worker->runs, home->leg, &run);
		return;
	}
	for (i = 0; i < count; i++)
		rg_io_add(&worker->io, REQ_OP_READ, home->leg,
			  rg_overlay_lookup(overlay, home->leg, block + i),
			  data + rg_bytes(i), 1, 0);
}

bool rg_await_reads(struct rg_worker *worker)
{
	rg_runs_start(&worker->runs, &worker->io, REQ_OP_READ,
		      &worker->runs.legs);
	rg_runs_clear(&worker->runs);
	return rg_io_wait(&worker->io);
}

bool rg_home_failed(const struct rg_worker *worker, const struct rg_home *home,
		    u32 offset, u32 count)
{
	if (worker->volume->store->overlay.count)
		return rg_bit_test(worker->io.failed.bits, home->leg);
	return rg_io_failed(&worker->io, home->leg, home->block + offset,
			    count);
}

void rg_write_column(struct rg_worker *worker, const struct rg_place *place,
		     u32 column, u32 offset, const u8 *data, u32 count,
		     enum rg_write_kind kind)
{
	struct rg_run run = {
		.stripe = place->stripe,
		.data = data,
		.count = count,
		.guarded = kind == RG_OVERWRITE,
	};
	u32 i = column;

	do {
		const struct rg_home *home = &place->homes[i];

		if (home->column == column && home->leg != RG_NO_LEG &&
		    home->built == (kind != RG_BUILD)) {
			run.block = home->block + offset;
			rg_runs_add(&worker->runs, home->leg, &run);
		}
		i = max(i + 1, worker->volume->geo->columns);
	} while (i < place->nr_homes);
}

bool rg_write_directly(struct rg_worker *worker, blk_opf_t flags)
{
	const struct rg_runs *runs = &worker->runs;
	struct rg_legs live;
	bool written;
	u32 i;

	rg_live_legs(worker->volume, &live);
	rg_runs_start(runs, &worker->io, REQ_OP_WRITE | flags, &live);
	written = rg_io_wait(&worker->io);
	/* Nobody knows what becomes of a write that was given up. */
	if (worker->io.tainted) {
		for (i = 0; i < runs->count; i++)
			rg_stripe_missed(worker->volume, runs->pool[i].stripe);
		rg_save_map(worker->volume);
	}
	rg_runs_clear(&worker->runs);
	return written;
}
