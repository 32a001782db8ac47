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
	return rg_plan_recover(worker->planner, &wanted, unavailable,
			       &op->plan);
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

static const struct rg_batch_ops read_ops = {
	.plan = plan_read,
	.finish = finish_read,
	.recover = recover_read,
};

/* Slices want the same symbols but where the part starts and ends. */
int rg_linear_read(struct rg_worker *worker, u64 stripe, struct bio *bio)
{
	struct rg_bio_part part = rg_bio_part(worker->geo, bio, stripe);
	u32 chunk = worker->stripes->geo->shape.chunk_blocks;
	u32 start = part.start & (chunk - 1), end = part.end & (chunk - 1);
	u32 cuts[] = { 0, min(start, end), max(start, end), chunk }, i;
	int result = 0;

	worker->batch.steps = &read_ops;
	for (i = 0; !result && i < 3; i++)
		if (first_in_slice(&part, cuts[i], chunk) < part.end)
			result = rg_batch_add(worker, stripe, cuts[i],
					      cuts[i + 1] - cuts[i], bio);
	return result;
}
