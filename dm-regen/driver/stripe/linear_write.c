// SPDX-License-Identifier: GPL-2.0-only
/* Writes of a linear code: slices that change alike share a plan. */
#include "driver/stripe/linear.h"
#include "driver/stripe/recover.h"

static u32 slice_of(const struct rg_worker *worker,
		    const struct rg_block *block)
{
	return block->offset & (worker->geo->shape.chunk_blocks - 1);
}

static u32 symbol_of(const struct rg_worker *worker,
		     const struct rg_block *block)
{
	return worker->code
		->symbol_of_data[block->offset >>
				 __ffs(worker->geo->shape.chunk_blocks)];
}

static int plan_write(struct rg_worker *worker, struct rg_op *op,
		      const struct rg_symbols *unavailable)
{
	int result = rg_plan_update(worker->planner, &worker->symbols,
				    unavailable, &op->plan);

	/* A torn parity must not be carried forward, nor decoded from. */
	return !result && op->site.unsynced && op->plan->nr_read ? -EIO :
								   result;
}

static void gather(struct rg_worker *worker, struct rg_op *op)
{
	const struct rg_block *block;
	u32 i;

	if (op->site.fresh)
		memset(op->given, 0,
		       op->plan->nr_given * op->slices * sizeof(*op->given));
	for (i = 0; i < op->plan->nr_given; i++)
		worker->given_index[op->plan->given[i]] = i;
	for (i = 0; i < op->slices; i++) {
		for (block = worker->by_slice[op->first + i]; block;
		     block = block->next_in_slice) {
			u32 symbol = symbol_of(worker, block);

			op->given[worker->given_index[symbol] * op->slices + i] =
				block->data;
		}
	}
}

static void write_symbol(struct rg_worker *worker, const struct rg_op *op,
			 u32 symbol, u32 slice, const u8 *data, u32 count)
{
	u32 rows = worker->code->rows;

	rg_write_column(
		worker, &op->site.place, symbol / rows,
		symbol % rows * worker->geo->symbol_blocks + op->first + slice,
		data, count, op->site.fresh ? RG_UNGUARDED : RG_OVERWRITE);
}

static void write_given(struct rg_worker *worker, const struct rg_op *op,
			u32 index)
{
	u8 *const *blocks = op->given + index * op->slices;
	u32 slice, count;

	for (slice = 0; slice < op->slices; slice += count) {
		const u8 *data = blocks[slice];

		for (count = 1; slice + count < op->slices; count++)
			if (blocks[slice + count] !=
			    (data ? data + rg_bytes(count) : NULL))
				break;
		write_symbol(worker, op, op->plan->given[index], slice, data,
			     count);
	}
}

/* Data and parity in the order of their symbols, which is that on the legs. */
static void finish_write(struct rg_worker *worker, struct rg_op *op)
{
	const struct rg_plan *plan = op->plan;
	u32 given = 0, out;

	for (out = 0; out < plan->nr_out; out++) {
		while (given < plan->nr_given &&
		       plan->given[given] < plan->out[out])
			write_given(worker, op, given++);
		write_symbol(worker, op, plan->out[out], 0,
			     rg_op_buffer(op, plan->nr_read + out), op->slices);
	}
	while (given < plan->nr_given)
		write_given(worker, op, given++);
}

static int recover_write(struct rg_worker *worker, const struct rg_op *op,
			 u32 index)
{
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_update *update = op->owner;
	struct rg_symbols changed = {}, affected = {};
	const struct rg_block *block;
	const struct rg_plan *plan;
	u32 symbol;
	int result;

	if (rg_recover(worker, update->stripe, index))
		return -EIO;
	for (block = update->blocks; block; block = block->next) {
		if (slice_of(worker, block) != index)
			continue;
		symbol = symbol_of(worker, block);
		rg_bit_set(changed.bits, symbol);
		worker->buffers[symbol] = block->data;
	}
	if (recovery->parity_untrusted)
		rg_slice_encode(worker->planner, &recovery->slice);
	rg_slice_update(worker->planner, &recovery->slice, &changed,
			worker->buffers, &affected);
	for (symbol = 0; symbol < worker->code->symbols; symbol++)
		if ((recovery->parity_untrusted &&
		     worker->code->data_of_symbol[symbol] == RG_NOT_DATA) ||
		    (rg_bit_test(recovery->marked.bits, symbol) &&
		     rg_recovered(worker, symbol)))
			rg_bit_set(affected.bits, symbol);
	result = rg_recover_store(worker, &affected);
	if (result && result != -EOVERFLOW)
		return result;
	if (!result && recovery->parity_untrusted)
		rg_recover_clear_suspicion(worker);

	/* A block whose leg is away lives on only if the parity can tell it. */
	rg_recover_unavailable(worker, &affected);
	rg_planner_forget(worker->planner);
	if (result ||
	    rg_plan_recover(worker->planner, &changed, &affected, &plan))
		update->lost = true;
	return 0;
}

static const struct rg_batch_ops write_ops = {
	.plan = plan_write,
	.gather = gather,
	.finish = finish_write,
	.commit = rg_write_guarded,
	.recover = recover_write,
};

/* Whether exactly the @count symbols in worker->symbols change in @slice. */
static bool changes_alike(struct rg_worker *worker, u32 slice, u32 count)
{
	const struct rg_block *block;

	for (block = worker->by_slice[slice]; block;
	     block = block->next_in_slice)
		if (!count-- || !rg_bit_test(worker->symbols.bits,
					     symbol_of(worker, block)))
			return false;
	return !count;
}

static int add_changes(struct rg_worker *worker, struct rg_update *update)
{
	u32 chunk = worker->geo->shape.chunk_blocks, slice, end;
	const struct rg_block *block;
	int result = 0;

	for (slice = 0; !result && slice < chunk; slice = end) {
		u32 count = 0;

		end = slice + 1;
		if (!worker->by_slice[slice])
			continue;
		memset(&worker->symbols, 0, sizeof(worker->symbols));
		for (block = worker->by_slice[slice]; block;
		     block = block->next_in_slice, count++)
			rg_bit_set(worker->symbols.bits,
				   symbol_of(worker, block));
		while (end < chunk && changes_alike(worker, end, count))
			end++;
		result = rg_batch_add(worker, update->stripe, slice,
				      end - slice, update);
	}
	return result;
}

int rg_linear_write(struct rg_worker *worker, struct rg_update *update)
{
	u32 chunk = worker->geo->shape.chunk_blocks, i;
	struct rg_block *block;

	rg_stripes_forget(worker->stripes, update->stripe, update->stripe + 1);
	worker->batch.steps = &write_ops;
	memset(worker->by_slice, 0, chunk * sizeof(*worker->by_slice));
	for (block = update->blocks; block; block = block->next) {
		struct rg_block **head =
			&worker->by_slice[slice_of(worker, block)];

		block->next_in_slice = *head;
		*head = block;
	}
	if (!update->fresh && update->count < worker->geo->stripe_blocks)
		return add_changes(worker, update);

	memset(&worker->symbols, 0, sizeof(worker->symbols));
	for (i = 0; i < worker->code->data_symbols; i++)
		rg_bit_set(worker->symbols.bits,
			   worker->code->symbol_of_data[i]);
	return rg_batch_add(worker, update->stripe, 0, chunk, update);
}
