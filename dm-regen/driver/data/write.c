// SPDX-License-Identifier: GPL-2.0-only
#include "driver/data/write.h"

#include "driver/stripe/recover.h"
#include "driver/stripe/mbr.h"

int rg_accept_write(struct rg_volume *volume, struct bio *bio, u64 block,
		    u32 count)
{
	int result = rg_running(volume) ?
			     rg_cache_write(volume, bio, block, count) :
			     -EIO;

	if (result)
		return result;
	if (READ_ONCE(volume->last_write) != jiffies)
		WRITE_ONCE(volume->last_write, jiffies);
	if (atomic_read(&volume->unflushed) != RG_UNFLUSHED)
		atomic_set(&volume->unflushed, RG_UNFLUSHED);
	return 0;
}

void rg_end_write(struct rg_volume *volume, struct bio *bio, int error)
{
	if (!error && (bio->bi_opf & REQ_FUA || READ_ONCE(volume->frozen))) {
		rg_queue_flush(volume, bio);
		return;
	}
	bio->bi_status = rg_write_status(volume, error);
	bio_endio(bio);
}

void rg_lose_write(struct rg_volume *volume, u64 stripe)
{
	WRITE_ONCE(volume->lost_writes, true);
	rg_log(DMERR_LIMIT, volume,
	       "a write to the stripe at sector %llu is lost; flushes fail until the volume is restarted",
	       rg_stripe_sector(volume->geo, stripe));
	rg_raise_event(volume);
}

static u32 slice_of(const struct rg_volume *volume,
		    const struct rg_block *block)
{
	return block->offset & (volume->geo->shape.chunk_blocks - 1);
}

static u32 symbol_of(const struct rg_volume *volume,
		     const struct rg_block *block)
{
	return volume->code
		->symbol_of_data[block->offset >>
				 __ffs(volume->geo->shape.chunk_blocks)];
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
			u32 symbol = symbol_of(worker->volume, block);

			op->given[worker->given_index[symbol] * op->slices + i] =
				block->data;
		}
	}
}

static void write_symbol(struct rg_worker *worker, const struct rg_op *op,
			 u32 symbol, u32 slice, const u8 *data, u32 count)
{
	u32 rows = worker->volume->code->rows;

	rg_write_column(worker, &op->site.place, symbol / rows,
			symbol % rows * worker->volume->geo->symbol_blocks +
				op->first + slice,
			data, count,
			op->site.fresh ? RG_UNGUARDED : RG_OVERWRITE);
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
	const struct rg_stripe *stripe = op->owner;
	struct rg_volume *volume = worker->volume;
	struct rg_symbols changed = {}, affected = {};
	const struct rg_block *block;
	const struct rg_plan *plan;
	u32 symbol;
	int result;

	if (rg_recover(worker, stripe->number, index))
		return -EIO;
	for (block = stripe->taken.first; block; block = block->next) {
		if (slice_of(volume, block) != index)
			continue;
		symbol = symbol_of(volume, block);
		rg_bit_set(changed.bits, symbol);
		worker->buffers[symbol] = block->data;
	}
	if (recovery->parity_untrusted)
		rg_slice_encode(worker->planner, &recovery->slice);
	rg_slice_update(worker->planner, &recovery->slice, &changed,
			worker->buffers, &affected);
	for (symbol = 0; symbol < volume->code->symbols; symbol++)
		if ((recovery->parity_untrusted &&
		     volume->code->data_of_symbol[symbol] == RG_NOT_DATA) ||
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
		rg_lose_write(volume, stripe->number);
	return 0;
}

static const struct rg_batch_ops write_ops = {
	.plan = plan_write,
	.gather = gather,
	.finish = finish_write,
	.commit = rg_journal_write,
	.recover = recover_write,
};

/* Whether exactly the @count symbols in worker->symbols change in @slice. */
static bool changes_alike(struct rg_worker *worker, u32 slice, u32 count)
{
	const struct rg_block *block;

	for (block = worker->by_slice[slice]; block;
	     block = block->next_in_slice)
		if (!count-- || !rg_bit_test(worker->symbols.bits,
					     symbol_of(worker->volume, block)))
			return false;
	return !count;
}

static int add_changes(struct rg_worker *worker, struct rg_stripe *stripe)
{
	u32 chunk = worker->volume->geo->shape.chunk_blocks, slice, end;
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
				   symbol_of(worker->volume, block));
		while (end < chunk && changes_alike(worker, end, count))
			end++;
		result = rg_batch_add(worker, stripe->number, slice,
				      end - slice, stripe);
	}
	return result;
}

static int add_stripe(struct rg_worker *worker, struct rg_stripe *stripe,
		      bool fresh)
{
	const struct rg_volume *volume = worker->volume;
	u32 chunk = volume->geo->shape.chunk_blocks, i;
	struct rg_block *block;

	memset(worker->by_slice, 0, chunk * sizeof(*worker->by_slice));
	for (block = stripe->taken.first; block; block = block->next) {
		struct rg_block **head =
			&worker->by_slice[slice_of(volume, block)];

		block->next_in_slice = *head;
		*head = block;
	}
	if (!fresh && stripe->taken.count < volume->geo->stripe_blocks)
		return add_changes(worker, stripe);

	memset(&worker->symbols, 0, sizeof(worker->symbols));
	for (i = 0; i < volume->code->data_symbols; i++)
		rg_bit_set(worker->symbols.bits,
			   volume->code->symbol_of_data[i]);
	return rg_batch_add(worker, stripe->number, 0, chunk, stripe);
}

static bool is_fresh(struct rg_volume *volume, u64 stripe)
{
	bool fresh;

	spin_lock(&volume->lock);
	fresh = rg_stripe_fresh(volume, stripe);
	spin_unlock(&volume->lock);
	return fresh;
}

/*
 * Locks the stripes, even if it fails, and notes in @fresh which of its stripes
 * it has opened.
 */
static int lock_batch(struct rg_worker *worker, u64 *fresh)
{
	const struct rg_writeback *writeback = &worker->writeback;
	struct rg_volume *volume = worker->volume;
	unsigned int i;
	int result = 0;

	for (;;) {
		for (i = 0; i < writeback->count; i++)
			rg_range_add(&worker->range,
				     writeback->stripes[i]->number,
				     writeback->stripes[i]->number + 1);
		rg_range_lock(&volume->range_locks, &worker->range, true);
		if (result || !rg_running(volume))
			return result ?: -EIO;
		for (*fresh = 0, i = 0; i < writeback->count; i++) {
			if (!is_fresh(volume, writeback->stripes[i]->number))
				continue;
			if (!rg_stripe_open(volume,
					    writeback->stripes[i]->number))
				break;
			*fresh |= BIT_ULL(i);
		}
		if (i == writeback->count)
			return 0;
		rg_range_unlock(&volume->range_locks, &worker->range);
		result = rg_close_regions(worker);
	}
}

static int write_linear(struct rg_worker *worker, u64 fresh)
{
	const struct rg_writeback *writeback = &worker->writeback;
	unsigned int i;
	int result = 0;

	rg_batch_begin(worker, &write_ops);
	for (i = 0; !result && i < writeback->count; i++)
		result = add_stripe(worker, writeback->stripes[i],
				    fresh >> i & 1);
	return result ?: rg_batch_run(worker);
}

bool rg_write_batch(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;
	struct rg_writeback *writeback = &worker->writeback;
	unsigned int i;
	u64 fresh = 0;
	int result;

	if (!rg_cache_take(volume, writeback))
		return false;
	result = lock_batch(worker, &fresh);
	if (!result)
		result = volume->code->linear ? write_linear(worker, fresh) :
						rg_mbr_write(worker);
	if (!result) {
		rg_for_each_bit(i, &fresh, writeback->count)
			if (rg_stripe_filled(volume,
					     writeback->stripes[i]->number))
				rg_lose_write(volume,
					      writeback->stripes[i]->number);
		if (fresh || volume->geo->shape.consistency != RG_JOURNAL)
			atomic_inc(&volume->exposed);
	}
	rg_cache_give_back(volume, writeback, result);
	rg_range_unlock(&volume->range_locks, &worker->range);
	return true;
}

/* Zeros encode to zeros in every code. */
static int zero_fresh_stripes(struct rg_worker *worker, struct rg_span span)
{
	struct rg_volume *volume = worker->volume;
	const struct rg_geometry *geo = volume->geo;
	struct rg_site *site = &worker->site;
	int result = 0;
	u64 stripe;
	u32 column;

	for (stripe = span.start; !result && stripe < span.end; stripe++) {
		if (rg_locate(volume, stripe, site))
			return -EIO;
		for (column = 0; site->fresh && column < geo->columns; column++)
			rg_write_column(worker, &site->place, column, 0, NULL,
					geo->column_blocks, RG_UNGUARDED);
		if (worker->runs.count + RG_MAX_HOMES > RG_MAX_RUNS)
			result = rg_journal_write(worker);
	}
	return result;
}

static int close_locked(struct rg_worker *worker)
{
	struct rg_span *spans = worker->range.spans, *span;
	struct rg_span *end = spans + worker->range.nr_spans;
	struct rg_volume *volume = worker->volume;
	int result = 0;
	u64 stripe;

	rg_worker_reset(worker);
	for (span = spans; !result && span < end; span++)
		if (rg_region_is_open(volume, span->start))
			result = zero_fresh_stripes(worker, *span);
	result = result ?: rg_journal_write(worker);
	if (result)
		return result;
	for (span = spans; span < end; span++) {
		if (!rg_region_is_open(volume, span->start))
			continue;
		for (stripe = span->start; stripe < span->end; stripe++)
			if (is_fresh(volume, stripe))
				rg_stripe_filled(volume, stripe);
	}
	return 0;
}

int rg_close_regions(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;
	u32 left = rg_list_open_regions(volume, worker->open_regions);
	int result = 0;

	while (left && !result) {
		while (left && worker->range.nr_spans < RG_RANGE_SPANS) {
			u32 region = worker->open_regions[--left];

			rg_range_add(&worker->range,
				     rg_region_start(volume->geo, region),
				     rg_region_start(volume->geo, region + 1));
		}
		rg_range_lock(&volume->range_locks, &worker->range, true);
		result = close_locked(worker);
		rg_range_unlock(&volume->range_locks, &worker->range);
	}
	return result;
}
