// SPDX-License-Identifier: GPL-2.0-only
/* Reads of a linear code that go through our own memory. */
#include "driver/stripe/bio_copy.h"
#include "driver/stripe/linear.h"
#include "driver/stripe/recover.h"

/* The first block of @part that lies in @slice; later ones are a chunk apart. */
static u32 first_in_slice(const struct rg_bio_part *part, u32 slice, u32 chunk)
{
	return part->start + ((slice - part->start) & (chunk - 1));
}

/* Whether the owner of @op is a hold, and not a bio. */
static bool reads_ahead(const struct rg_worker *worker, const struct rg_op *op)
{
	u32 i;

	for (i = 0; i < worker->nr_holds; i++)
		if (op->owner == &worker->holds[i])
			return true;
	return false;
}

static bool may_read_ahead(const struct rg_worker *worker,
			   const struct rg_site *site)
{
	return !site->fresh && !site->has_bad_blocks && !site->unsynced &&
	       (site->place.lost | site->slow) &
		       worker->stripes->read_ahead_columns;
}

/* Does without the slow columns if it can. */
static int plan_quickest(struct rg_worker *worker, struct rg_op *op,
			 const struct rg_symbols *wanted,
			 const struct rg_symbols *unavailable)
{
	struct rg_symbols avoided = *unavailable;

	rg_symbols_add_columns(&avoided, worker->code, op->site.slow);
	if (op->site.slow &&
	    !rg_plan_recover(worker->planner, wanted, &avoided, &op->plan))
		return 0;
	return rg_plan_recover(worker->planner, wanted, unavailable, &op->plan);
}

static int plan_ahead(struct rg_worker *worker, struct rg_op *op,
		      const struct rg_symbols *unavailable)
{
	struct rg_symbols wanted = {};
	u32 data;

	if (!may_read_ahead(worker, &op->site))
		return RG_NOTHING_TO_DO;
	for (data = 0; data < worker->code->data_symbols; data++)
		rg_bit_set(wanted.bits, worker->code->symbol_of_data[data]);
	return plan_quickest(worker, op, &wanted, unavailable);
}

static void finish_ahead(struct rg_worker *worker, struct rg_op *op)
{
	u32 chunk = worker->geo->shape.chunk_blocks, i;

	for (i = 0; i < op->plan->nr_read + op->plan->nr_out; i++) {
		u32 data = worker->code->data_of_symbol[rg_op_symbol(op, i)];

		if (data != RG_NOT_DATA)
			rg_read_ahead_fill(op->owner, data * chunk + op->first,
					   rg_op_buffer(op, i), op->slices);
	}
}

static int plan_read(struct rg_worker *worker, struct rg_op *op,
		     const struct rg_symbols *unavailable)
{
	struct rg_bio_part part =
		rg_bio_part(worker->geo, op->owner, op->site.place.stripe);
	u32 chunk = worker->geo->shape.chunk_blocks;
	u32 block = first_in_slice(&part, op->first, chunk);
	struct rg_symbols wanted = {};

	if (op->site.fresh) {
		for (; block < part.end; block += chunk)
			rg_fill_bio(op->owner,
				    part.position + block - part.start, NULL,
				    op->slices);
		return RG_NOTHING_TO_DO;
	}
	if (op->site.doubted && op->site.place.lost)
		return -EIO;
	for (; block < part.end; block += chunk)
		rg_bit_set(wanted.bits,
			   worker->code->symbol_of_data[block / chunk]);
	return plan_quickest(worker, op, &wanted, unavailable);
}

static void finish_read(struct rg_worker *worker, struct rg_op *op)
{
	struct rg_bio_part part =
		rg_bio_part(worker->geo, op->owner, op->site.place.stripe);
	u32 chunk = worker->geo->shape.chunk_blocks, i;

	for (i = 0; i < op->plan->nr_read + op->plan->nr_out; i++) {
		u32 data = worker->code->data_of_symbol[rg_op_symbol(op, i)];
		u32 block = data * chunk + op->first;

		if (data != RG_NOT_DATA && block >= part.start &&
		    block < part.end)
			rg_fill_bio(op->owner,
				    part.position + block - part.start,
				    rg_op_buffer(op, i), op->slices);
	}
}

static int recover_read(struct rg_worker *worker, const struct rg_op *op,
			u32 slice)
{
	struct rg_bio_part part =
		rg_bio_part(worker->geo, op->owner, op->site.place.stripe);
	u32 chunk = worker->geo->shape.chunk_blocks, block;
	struct bio *bio = op->owner;

	if (rg_recover(worker, op->site.place.stripe, slice))
		return -EIO;
	for (block = first_in_slice(&part, slice, chunk); block < part.end;
	     block += chunk) {
		const u8 *data = rg_recovered(
			worker, worker->code->symbol_of_data[block / chunk]);
		u32 position = part.position + block - part.start;

		if (data)
			rg_fill_bio(bio, position, data, 1);
		else if (!worker->is_cached(worker,
					    rg_bio_block(bio) + position, 1))
			bio->bi_status = BLK_STS_IOERR;
	}
	return 0;
}

/* Both kinds of op share a batch, so that their reads go out together. */
static int plan_either(struct rg_worker *worker, struct rg_op *op,
		       const struct rg_symbols *unavailable)
{
	return reads_ahead(worker, op) ? plan_ahead(worker, op, unavailable) :
					 plan_read(worker, op, unavailable);
}

static void finish_either(struct rg_worker *worker, struct rg_op *op)
{
	if (reads_ahead(worker, op))
		finish_ahead(worker, op);
	else
		finish_read(worker, op);
}

/* A stripe that takes care is left to the requests that need its parts. */
static int recover_either(struct rg_worker *worker, const struct rg_op *op,
			  u32 slice)
{
	return reads_ahead(worker, op) ? 0 : recover_read(worker, op, slice);
}

static const struct rg_batch_ops read_ops = {
	.plan = plan_either,
	.finish = finish_either,
	.recover = recover_either,
};

/* Slices want the same symbols but where the part starts and ends. */
static int add_part(struct rg_worker *worker, u64 stripe, struct bio *bio)
{
	struct rg_bio_part part = rg_bio_part(worker->geo, bio, stripe);
	u32 chunk = worker->stripes->geo->shape.chunk_blocks;
	u32 start = part.start & (chunk - 1), end = part.end & (chunk - 1);
	u32 cuts[] = { 0, min(start, end), max(start, end), chunk }, i;
	int result = 0;

	for (i = 0; !result && i < 3; i++)
		if (first_in_slice(&part, cuts[i], chunk) < part.end)
			result = rg_batch_add(worker, stripe, cuts[i],
					      cuts[i + 1] - cuts[i], bio);
	return result;
}

/* A request for a whole stripe has nothing to leave for the next. */
static struct rg_read_ahead_hold *hold_stripe(struct rg_worker *worker,
					      u64 stripe, struct bio *bio)
{
	struct rg_bio_part part = rg_bio_part(worker->geo, bio, stripe);

	if (!worker->sequential || worker->nr_holds == RG_WORKER_HOLDS ||
	    part.end - part.start == worker->geo->stripe_blocks ||
	    rg_locate(worker->meta, stripe, &worker->site) ||
	    !may_read_ahead(worker, &worker->site) ||
	    !rg_read_ahead_hold(worker->stripes->read_ahead, stripe, bio,
				&worker->holds[worker->nr_holds]))
		return NULL;
	return &worker->holds[worker->nr_holds++];
}

/*
 * The batch has run, with @result. Serves the requests that hold entries, unless
 * that is an error, and lets go of the entries in any case.
 */
static int serve_holds(struct rg_worker *worker, int result)
{
	struct rg_read_ahead *ahead = worker->stripes->read_ahead;
	struct rg_read_ahead_hold *hold,
		*end = worker->holds + worker->nr_holds;

	for (hold = worker->holds; hold < end; hold++)
		rg_read_ahead_end_fill(ahead, hold);
	for (hold = worker->holds; hold < end; hold++) {
		if (!result && !rg_read_ahead_copy(ahead, hold))
			result = add_part(worker, hold->stripe, hold->bio) ?:
					 rg_batch_run(worker);
		rg_read_ahead_release(ahead, hold);
	}
	worker->nr_holds = 0;
	return result;
}

int rg_linear_read(struct rg_worker *worker, u64 stripe, struct bio *bio)
{
	struct rg_read_ahead_hold *hold = hold_stripe(worker, stripe, bio);
	int result = 0;

	worker->batch.steps = &read_ops;
	if (!hold)
		result = add_part(worker, stripe, bio);
	else if (hold->fills)
		result = rg_batch_add(worker, stripe, 0,
				      worker->geo->shape.chunk_blocks, hold);
	return result ? serve_holds(worker, result) : 0;
}

int rg_linear_finish(struct rg_worker *worker)
{
	return serve_holds(worker, rg_batch_run(worker));
}
