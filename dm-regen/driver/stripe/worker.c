// SPDX-License-Identifier: GPL-2.0-only
#include "driver/stripe/worker.h"

#include "driver/metadata/commit.h"
#include "driver/stripe/verify.h"

struct rg_worker *rg_worker_create(struct rg_stripes *stripes, u32 blocks,
				   void *owner, size_t private_bytes)
{
	struct rg_worker *worker =
		kvzalloc(sizeof(*worker) + private_bytes, GFP_KERNEL);

	if (!worker)
		return NULL;
	worker->stripes = stripes;
	worker->array = stripes->array;
	worker->meta = stripes->meta;
	worker->geo = stripes->geo;
	worker->code = stripes->code;
	worker->owner = owner;
	worker->blocks = max(blocks, stripes->worker_blocks);
	if (worker->code->linear)
		worker->planner = rg_planner_create(worker->code);
	worker->buffers =
		kvcalloc(stripes->worker_buffers, sizeof(u8 *), GFP_KERNEL);
	if (!worker->buffers || (worker->code->linear && !worker->planner) ||
	    rg_io_init(&worker->io, worker->array,
		       worker->blocks + worker->geo->shape.legs + 1)) {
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

u32 rg_worker_cost(const struct rg_stripes *stripes, u32 blocks,
		   size_t private_bytes)
{
	size_t bytes = sizeof(struct rg_worker) + private_bytes +
		       rg_planner_bytes(stripes->array->planner);

	return max(blocks, stripes->worker_blocks) + stripes->geo->shape.legs +
	       1 + DIV_ROUND_UP(bytes, RG_BLOCK_SIZE);
}

void rg_worker_begin(struct rg_worker *worker)
{
	rg_batch_empty(worker);
}

/* Adds @run at @offset in @home, cut where the column has gaps. */
static void add_runs(struct rg_worker *worker, const struct rg_home *home,
		     u32 offset, struct rg_run run)
{
	u32 end = offset + run.count;

	run.column = home->column;
	for (; offset < end; offset += run.count) {
		run.offset = offset;
		run.block = rg_column_block(worker->geo, home->block, offset);
		run.count =
			rg_column_stretch(worker->geo, offset, end - offset);
		rg_runs_add(&worker->runs, home->leg, &run);
		if (run.data)
			run.data += rg_bytes(run.count);
	}
}

void rg_read_home(struct rg_worker *worker, u64 stripe,
		  const struct rg_home *home, u32 offset, u8 *data, u32 count)
{
	add_runs(worker, home, offset,
		 (struct rg_run){
			 .stripe = stripe, .data = data, .count = count });
}

static void start_through_overlay(struct rg_worker *worker)
{
	const struct rg_overlay *overlay = &worker->meta->store->overlay;
	const struct rg_run *run;
	unsigned int leg;
	u32 i;

	rg_for_each_leg(leg, &worker->runs.legs)
		rg_for_each_run(run, &worker->runs, leg)
			for (i = 0; i < run->count; i++)
				rg_io_add(&worker->io, REQ_OP_READ, leg,
					  rg_overlay_lookup(overlay, leg,
							    run->block + i),
					  run->data + rg_bytes(i), 1, 0);
}

bool rg_await_reads(struct rg_worker *worker)
{
	bool read, right;

	rg_checksums_prefetch_runs(worker->meta, &worker->runs);
	if (unlikely(worker->meta->store->overlay.count))
		start_through_overlay(worker);
	else
		rg_runs_start(&worker->runs, &worker->io, REQ_OP_READ,
			      &worker->runs.legs);
	read = rg_io_wait(&worker->io);
	right = rg_verify_reads(worker);
	rg_runs_clear(&worker->runs);
	return read && right;
}

bool rg_home_failed(const struct rg_worker *worker, const struct rg_home *home,
		    u32 offset, u32 count)
{
	u64 first = rg_column_block(worker->geo, home->block, offset);
	u64 last =
		rg_column_block(worker->geo, home->block, offset + count - 1);
	const struct rg_span *wrong = &worker->mismatches.blocks[home->leg];

	if (rg_bit_test(worker->mismatches.legs.bits, home->leg) &&
	    first < wrong->end && last >= wrong->start)
		return true;
	if (worker->meta->store->overlay.count)
		return rg_bit_test(worker->io.failed.bits, home->leg);
	return rg_io_failed(&worker->io, home->leg, first, last + 1 - first);
}

void rg_write_column(struct rg_worker *worker, const struct rg_place *place,
		     u32 column, u32 offset, const u8 *data, u32 count,
		     enum rg_write_kind kind)
{
	struct rg_run run = {
		.stripe = place->stripe,
		.data = data,
		.count = count,
		.lost = place->lost,
		.guarded = kind == RG_OVERWRITE,
	};
	u32 i = column;

	do {
		const struct rg_home *home = &place->homes[i];

		if (home->column == column && home->leg != RG_NO_LEG &&
		    home->built == (kind != RG_BUILD))
			add_runs(worker, home, offset, run);
		i = max(i + 1, worker->geo->columns);
	} while (i < place->nr_homes);
}

int rg_write_guarded(struct rg_worker *worker)
{
	worker->ticket.io = &worker->io;
	worker->ticket.runs = &worker->runs;
	worker->ticket.headers = rg_worker_headers(worker);
	return rg_journal_write(worker->meta, &worker->ticket);
}

bool rg_write_directly(struct rg_worker *worker, blk_opf_t flags)
{
	const struct rg_runs *runs = &worker->runs;
	struct rg_legs live;
	bool written, gave_up = false;
	unsigned int leg;
	u32 i;

	/* If this fails, nothing will rely on the writes either. */
	rg_checksums_prefetch_runs(worker->meta, runs);
	for (i = 0; i < runs->count; i++)
		rg_checksums_adopt(worker->meta, &runs->pool[i]);
	rg_live_legs(worker->array, &live);
	rg_runs_start(runs, &worker->io, REQ_OP_WRITE | flags, &live);
	written = rg_io_wait(&worker->io);
	rg_for_each_leg(leg, &worker->io.failed)
		gave_up |= rg_io_gave_up(&worker->io, leg);
	/* Nobody knows what becomes of a write that was given up. */
	if (gave_up) {
		for (i = 0; i < runs->count; i++)
			rg_stripe_missed(worker->meta, runs->pool[i].stripe);
		rg_save_map(worker->meta);
	}
	rg_runs_clear(&worker->runs);
	return written;
}
