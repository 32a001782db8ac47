// SPDX-License-Identifier: GPL-2.0-only
#include "driver/stripe/verify.h"

void rg_batch_empty(struct rg_worker *worker)
{
	struct rg_batch *batch = &worker->batch;

	if (batch->nr_pointers)
		memset(batch->load, 0, sizeof(batch->load));
	batch->nr_ops = 0;
	batch->nr_pointers = 0;
	batch->nr_runs = 0;
	batch->temp_blocks = 0;
	rg_worker_reset(worker);
}

/* What an op takes from the batch, whatever its length and for each slice. */
struct needs {
	u32 temp_blocks;
	u32 runs;
	u32 slice_blocks;
	u32 slice_pointers;
	u32 slice_runs;
	/* Symbols that go into the log, by column. */
	bool logged;
	u8 symbols[RG_MAX_COLUMNS];
};

static void assess(struct rg_worker *worker, const struct rg_op *op,
		   struct needs *needs)
{
	const struct rg_code *code = worker->stripes->code;
	const struct rg_plan *plan = op->plan;
	u32 copies = (op->site.place.nr_homes - code->columns) * code->rows, i;

	if (!plan) {
		*needs = (struct needs){
			.temp_blocks = rg_plan_max_buffers(code),
			.runs = code->symbols,
			.slice_blocks = code->symbols,
		};
		return;
	}
	*needs = (struct needs){
		.temp_blocks =
			plan->nr_temp + (op->in_place ? plan->nr_out : 0),
		.runs = max_t(u32, plan->nr_read, plan->nr_out) + copies,
		.slice_blocks =
			plan->nr_read + (op->in_place ? 0 : plan->nr_out),
		.slice_pointers = plan->nr_given,
		.slice_runs = plan->nr_given ? plan->nr_given + copies : 0,
		.logged = plan->nr_given && !op->site.fresh &&
			  worker->stripes->geo->shape.consistency == RG_JOURNAL,
	};
	for (i = 0; needs->logged && i < plan->nr_given; i++)
		needs->symbols[plan->given[i] / code->rows]++;
	for (i = 0; needs->logged && i < plan->nr_out; i++)
		needs->symbols[plan->out[i] / code->rows]++;
}

static u32 limit(u32 slices, u32 room, u32 used, u32 each)
{
	if (used > room)
		return 0;
	return each ? min(slices, (room - used) / each) : slices;
}

static u32 slices_that_fit(struct rg_worker *worker, const struct rg_op *op,
			   const struct needs *needs)
{
	const struct rg_batch *batch = &worker->batch;
	u32 slices = op->slices;
	const struct rg_home *home;

	slices = limit(slices, worker->blocks,
		       worker->used_blocks +
			       max(batch->temp_blocks, needs->temp_blocks),
		       needs->slice_blocks);
	slices = limit(slices, RG_BATCH_POINTERS, batch->nr_pointers,
		       needs->slice_pointers);
	slices = limit(slices, RG_MAX_RUNS, batch->nr_runs + needs->runs,
		       needs->slice_runs);
	if (!needs->logged)
		return slices;
	rg_for_each_home(home, &op->site.place) {
		u32 symbols = needs->symbols[home->column];

		if (!home->built || !symbols)
			continue;
		if (batch->load[home->leg].extents + symbols >
		    RG_RECORD_EXTENTS)
			return 0;
		slices = limit(slices, rg_journal_limit(worker->meta),
			       batch->load[home->leg].blocks, symbols);
	}
	return slices;
}

static void add_read(struct rg_worker *worker, const struct rg_op *op,
		     u32 symbol, u32 index)
{
	u32 rows = worker->code->rows;

	rg_read_home(worker, op->site.place.stripe,
		     &op->site.place.homes[symbol / rows],
		     symbol % rows * worker->geo->symbol_blocks + op->first,
		     rg_op_buffer(op, index), op->slices);
}

static void admit(struct rg_worker *worker, struct rg_op *op,
		  const struct needs *needs)
{
	struct rg_batch *batch = &worker->batch;
	const struct rg_home *home;
	u32 i;

	op->memory = rg_worker_take(worker, needs->slice_blocks * op->slices);
	op->given = batch->pointers + batch->nr_pointers;
	batch->nr_pointers += needs->slice_pointers * op->slices;
	batch->nr_runs += needs->runs + needs->slice_runs * op->slices;
	batch->temp_blocks = max(batch->temp_blocks, needs->temp_blocks);
	rg_for_each_home(home, &op->site.place) {
		if (!needs->logged || !home->built)
			continue;
		batch->load[home->leg].extents += needs->symbols[home->column];
		batch->load[home->leg].blocks +=
			needs->symbols[home->column] * op->slices;
	}

	if (needs->slice_pointers)
		batch->steps->gather(worker, op);
	for (i = 0; op->plan && i < op->plan->nr_read; i++)
		add_read(worker, op, op->plan->read[i], i);
	for (i = 0; !op->plan && i < worker->code->symbols; i++)
		if (!rg_bit_test(batch->unavailable.bits, i))
			add_read(worker, op, i, i);
}

/* Fails with -EAGAIN if the batch is full, and -ENOSPC if the planner is. */
static int try_add(struct rg_worker *worker, struct rg_op *op)
{
	struct rg_batch *batch = &worker->batch;
	struct needs needs;
	u32 slices;
	int result;

	memset(&batch->unavailable, 0, sizeof(batch->unavailable));
	rg_symbols_add_columns(&batch->unavailable, worker->code,
			       op->site.place.lost);
	result = batch->steps->plan(worker, op, &batch->unavailable);
	if (result == RG_NOTHING_TO_DO)
		return 0;
	if (result == -ENOSPC)
		return result;
	op->careful = result || (op->site.has_bad_blocks && !op->site.fresh);
	if (!op->careful) {
		assess(worker, op, &needs);
		slices = slices_that_fit(worker, op, &needs);
		/* Cutting an op cuts its requests, so that is the last resort. */
		if (slices < op->slices && batch->nr_ops)
			return -EAGAIN;
		if (WARN_ON_ONCE(!slices))
			return -EIO;
		op->slices = slices;
		admit(worker, op, &needs);
	}
	batch->nr_ops++;
	return 0;
}

int rg_batch_add(struct rg_worker *worker, u64 stripe, u32 first, u32 slices,
		 void *owner)
{
	struct rg_batch *batch = &worker->batch;

	while (slices) {
		struct rg_op *op = &batch->ops[batch->nr_ops];
		int result = -EAGAIN;
		bool planner_full;

		if (batch->nr_ops < RG_BATCH_OPS) {
			op->plan = NULL;
			op->in_place = false;
			op->owner = owner;
			op->first = first;
			op->slices = slices;
			result = rg_locate(worker->meta, stripe, &op->site) ?:
					 try_add(worker, op);
		}
		planner_full = result == -ENOSPC;
		if (!result) {
			first += op->slices;
			slices -= op->slices;
		} else if (result == -EAGAIN || planner_full) {
			result = rg_batch_run(worker);
		} else {
			rg_io_wait(&worker->io);
			rg_batch_empty(worker);
		}
		if (result)
			return result;
		if (planner_full)
			rg_planner_forget(worker->planner);
	}
	return 0;
}

static bool reads_failed(struct rg_worker *worker, const struct rg_op *op)
{
	const struct rg_geometry *geo = worker->geo;
	u32 rows = worker->code->rows, i;

	for (i = 0; op->plan && i < op->plan->nr_read; i++) {
		u32 symbol = op->plan->read[i];

		if (rg_home_failed(worker, &op->site.place.homes[symbol / rows],
				   symbol % rows * geo->symbol_blocks +
					   op->first,
				   op->slices))
			return true;
	}
	for (i = 0; !op->plan && i < geo->columns; i++)
		if (!(op->site.place.lost & BIT(i)) &&
		    rg_home_failed(worker, &op->site.place.homes[i], 0,
				   geo->column_blocks))
			return true;
	return false;
}

/* A slice at a time, so that a whole stripe's worth stays in the CPU's cache. */
static void compute(struct rg_worker *worker, const struct rg_op *op, u8 *temp)
{
	const struct rg_plan *plan = op->plan;
	u8 **given = worker->buffers + plan->nr_read;
	u8 **out = given + plan->nr_given;
	u32 slice, i;

	if (!plan->nr_out)
		return;
	for (i = 0; i < plan->nr_temp; i++)
		out[plan->nr_out + i] = temp + rg_bytes(i);
	for (slice = 0; slice < op->slices; slice++) {
		for (i = 0; i < plan->nr_read; i++)
			worker->buffers[i] =
				rg_op_buffer(op, i) + rg_bytes(slice);
		for (i = 0; i < plan->nr_given; i++)
			given[i] = op->given[i * op->slices + slice] ?:
					   page_address(ZERO_PAGE(0));
		for (i = 0; i < plan->nr_out; i++)
			out[i] = op->in_place ?
					 temp + rg_bytes(plan->nr_temp + i) :
					 rg_op_buffer(op, plan->nr_read + i) +
						 rg_bytes(slice);
		rg_gf_run(plan->program, worker->buffers, RG_BLOCK_SIZE);
		for (i = 0; op->in_place && i < plan->nr_out; i++)
			memcpy(rg_op_buffer(op, i) + rg_bytes(slice), out[i],
			       RG_BLOCK_SIZE);
	}
}

int rg_batch_run(struct rg_worker *worker)
{
	struct rg_batch *batch = &worker->batch;
	struct rg_op *op, *end = batch->ops + batch->nr_ops;
	bool errors = !rg_await_reads(worker);
	u8 *temp = rg_worker_take(worker, 0);
	int result = 0;
	u32 slice;

	for (op = batch->ops; op < end; op++) {
		op->careful = op->careful ||
			      (errors && reads_failed(worker, op));
		if (op->plan && !op->careful) {
			compute(worker, op, temp);
			op->careful = !rg_verify_results(worker, op);
		}
		if (!op->careful)
			batch->steps->finish(worker, op);
		cond_resched();
	}
	if (worker->runs.count)
		result = batch->steps->commit(worker);

	for (op = batch->ops; op < end; op++)
		for (slice = 0; !result && op->careful && slice < op->slices;
		     slice++)
			result = batch->steps->recover(worker, op,
						       op->first + slice);
	rg_batch_empty(worker);
	return result;
}
