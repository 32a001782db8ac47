// SPDX-License-Identifier: GPL-2.0-only
/* Stripes of a linear code. Their plans run in batches; see batch.h. */
#include "driver/stripe/linear.h"

#include "driver/stripe/build.h"
#include "driver/stripe/unit.h"
#include "driver/stripe/verify.h"

static int init_read_ahead(struct rg_stripes *stripes)
{
	const struct rg_geometry *geo = stripes->geo;
	const struct rg_code *code = stripes->code;
	u32 data;

	if (!rg_read_ahead_suits(geo))
		return 0;
	for (data = 0; data < code->data_symbols; data++)
		stripes->read_ahead_columns |=
			BIT(code->symbol_of_data[data] / code->rows);
	/* Less would cut a stripe's reads into pieces of a chunk. */
	stripes->reader_blocks =
		geo->stripe_blocks + 2 * geo->column_blocks + code->symbols;
	stripes->read_ahead = rg_read_ahead_create(geo);
	return stripes->read_ahead ? 0 : -ENOMEM;
}

static int init(struct rg_stripes *stripes)
{
	const struct rg_code *code = stripes->code;

	stripes->unit_rows = code->rows;
	stripes->unit_blocks = 1;
	stripes->worker_buffers = max(code->symbols, rg_plan_max_buffers(code));
	stripes->worker_blocks = code->symbols + stripes->worker_buffers;
	return init_read_ahead(stripes);
}

static void exit_linear(struct rg_stripes *stripes)
{
	rg_read_ahead_destroy(stripes->read_ahead);
}

static void forget(struct rg_stripes *stripes, u64 start, u64 end)
{
	rg_read_ahead_forget(stripes->read_ahead, start, end);
}

static int add_all_slices(struct rg_worker *worker, u64 stripe,
			  const struct rg_batch_ops *steps)
{
	worker->batch.steps = steps;
	return rg_batch_add(worker, stripe, 0, worker->geo->shape.chunk_blocks,
			    NULL);
}

static int plan_build(struct rg_worker *worker, struct rg_op *op,
		      const struct rg_symbols *unavailable)
{
	const struct rg_place *place = &op->site.place;
	struct rg_symbols wanted = {};
	int result;

	if (!place->unbuilt)
		return RG_NOTHING_TO_DO;
	rg_symbols_add_columns(&wanted, worker->code, place->unbuilt);
	result = rg_plan_recover(worker->planner, &wanted, unavailable,
				 &op->plan);
	/* A column that is not lost is written as it was read. */
	op->in_place = !result && !(place->unbuilt & ~place->lost) &&
		       op->plan->nr_out <= op->plan->nr_read;
	return result;
}

static void finish_build(struct rg_worker *worker, struct rg_op *op)
{
	u32 rows = worker->code->rows, i;

	for (i = 0; i < op->plan->nr_read + op->plan->nr_out; i++) {
		u32 symbol = rg_op_symbol(op, i);

		if (op->site.place.unbuilt & BIT(symbol / rows))
			rg_write_column(
				worker, &op->site.place, symbol / rows,
				symbol % rows * worker->geo->symbol_blocks +
					op->first,
				rg_op_buffer(op, i), op->slices, RG_BUILD);
	}
}

static int recover_build(struct rg_worker *worker, const struct rg_op *op,
			 u32 slice)
{
	return rg_build_carefully(worker, op->site.place.stripe, slice);
}

static int build(struct rg_worker *worker, u64 stripe)
{
	static const struct rg_batch_ops steps = {
		.plan = plan_build,
		.finish = finish_build,
		.commit = rg_commit_build,
		.recover = recover_build,
	};

	return add_all_slices(worker, stripe, &steps);
}

static int plan_nothing(struct rg_worker *worker, struct rg_op *op,
			const struct rg_symbols *unavailable)
{
	return 0;
}

/* Parity vouches for blocks that have lost their checksums. */
static void adopt_checksums(struct rg_worker *worker, const struct rg_op *op)
{
	u32 symbol;

	for (symbol = 0; symbol < worker->code->symbols; symbol++) {
		struct rg_run run = rg_op_run(worker, op, symbol, symbol);

		rg_checksums_adopt(worker->meta, &run);
	}
}

static void check_op(struct rg_worker *worker, struct rg_op *op)
{
	struct rg_slice slice = {
		.stride = rg_bytes(op->slices),
		.bytes = RG_BLOCK_SIZE,
		.scratch = rg_worker_take(worker, 0),
	};
	const struct rg_code *code = worker->code;
	unsigned int column, i;

	rg_symbols_add_columns(&slice.known, code,
			       (BIT_ULL(code->columns) - 1) &
				       ~op->site.place.lost);
	for (i = 0; i < op->slices && !op->careful; i++) {
		slice.symbols = op->memory + rg_bytes(i);
		op->careful = rg_slice_check(worker->planner, &slice,
					     &column) != RG_CONSISTENT;
	}
	if (!op->careful && !op->site.place.lost && worker->met_unknown)
		adopt_checksums(worker, op);
}

static int examine(struct rg_worker *worker, const struct rg_op *op, u32 slice)
{
	return worker->examine(worker, op->site.place.stripe, slice);
}

static int verify(struct rg_worker *worker, u64 stripe)
{
	static const struct rg_batch_ops steps = {
		.plan = plan_nothing,
		.finish = check_op,
		.recover = examine,
	};

	return add_all_slices(worker, stripe, &steps);
}

static void check_slice(struct rg_worker *worker)
{
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_symbols blamed = {};
	u32 unit;

	for_each_unit(unit, worker, &recovery->slice.known)
		recovery->checksums[unit] = crc_of(worker, unit);
	recovery->verdict = rg_slice_check(worker->planner, &recovery->slice,
					   &recovery->culprit);
	/* What was decoded without this check may be wrong. */
	if (recovery->verdict != RG_CONSISTENT)
		forget(worker->stripes, recovery->site.place.stripe,
		       recovery->site.place.stripe + 1);
	if (recovery->verdict != RG_LOCATED)
		return;
	for_each_unit(unit, worker, &recovery->slice.known) {
		if (column_of(worker, unit) != recovery->culprit)
			continue;
		rg_bit_set(blamed.bits, unit);
		if (recovery->checksums[unit] != crc_of(worker, unit))
			rg_bit_set(recovery->wrong.bits, unit);
	}
	if (rg_bit_next(recovery->wrong.bits, 0, recovery->units) ==
	    recovery->units)
		recovery->wrong = blamed;
}

static void complete_slice(struct rg_worker *worker, bool confirmed)
{
	if (confirmed)
		rg_slice_complete_confirmed(worker->planner,
					    &worker->recovery.slice);
	else
		rg_slice_complete(worker->planner, &worker->recovery.slice);
}

const struct rg_stripe_ops rg_linear_ops = {
	.systematic = true,
	.init = init,
	.exit = exit_linear,
	.read = rg_linear_read,
	.write = rg_linear_write,
	.build = build,
	.verify = verify,
	.finish = rg_linear_finish,
	.forget = forget,
	.check = check_slice,
	.complete = complete_slice,
};
