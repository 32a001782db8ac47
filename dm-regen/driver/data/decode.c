// SPDX-License-Identifier: GPL-2.0-only
/* Reads that go through our own memory, to be decoded or merged with the cache. */
#include "driver/stripe/bio_copy.h"
#include "driver/stripe/recover.h"
#include "driver/stripe/mbr.h"

#define BATCH_BIOS 16

/* The part of a bio that lies in one stripe, in blocks from the stripe's start. */
struct part {
	u32 start;
	u32 end;
	/* Of @start, from the start of the bio. */
	u32 position;
};

static struct part part_of(const struct rg_volume *volume,
			   const struct bio *bio, u64 stripe)
{
	u64 base = stripe * volume->geo->stripe_blocks;
	u64 first = rg_bio_block(bio), start = max(first, base);

	return (struct part){
		.start = start - base,
		.end = min_t(u64, first + rg_bio_blocks(bio) - base,
			     volume->geo->stripe_blocks),
		.position = start - first,
	};
}

/* The first block of @part that lies in @slice; later ones are a chunk apart. */
static u32 first_in_slice(const struct part *part, u32 slice, u32 chunk)
{
	return part->start + ((slice - part->start) & (chunk - 1));
}

static int plan_read(struct rg_worker *worker, struct rg_op *op,
		     const struct rg_symbols *unavailable)
{
	const struct rg_volume *volume = worker->volume;
	struct part part = part_of(volume, op->owner, op->site.place.stripe);
	u32 chunk = volume->geo->shape.chunk_blocks;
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
			   volume->code->symbol_of_data[block / chunk]);
	return rg_plan_recover(worker->planner, &wanted, unavailable,
			       &op->plan);
}

static void finish_read(struct rg_worker *worker, struct rg_op *op)
{
	const struct rg_volume *volume = worker->volume;
	struct part part = part_of(volume, op->owner, op->site.place.stripe);
	u32 chunk = volume->geo->shape.chunk_blocks, i;

	for (i = 0; i < op->plan->nr_read + op->plan->nr_out; i++) {
		u32 data = volume->code->data_of_symbol[rg_op_symbol(op, i)];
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
	struct rg_volume *volume = worker->volume;
	struct part part = part_of(volume, op->owner, op->site.place.stripe);
	u32 chunk = volume->geo->shape.chunk_blocks, block;
	struct bio *bio = op->owner;

	if (rg_recover(worker, op->site.place.stripe, slice))
		return -EIO;
	for (block = first_in_slice(&part, slice, chunk); block < part.end;
	     block += chunk) {
		const u8 *data = rg_recovered(
			worker, volume->code->symbol_of_data[block / chunk]);
		u32 position = part.position + block - part.start;

		if (data)
			rg_fill_bio(bio, position, data, 1);
		else if (!rg_cache_read(volume, NULL,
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
static int add_part(struct rg_worker *worker, struct bio *bio, u64 stripe)
{
	struct part part = part_of(worker->volume, bio, stripe);
	u32 chunk = worker->volume->geo->shape.chunk_blocks;
	u32 start = part.start & (chunk - 1), end = part.end & (chunk - 1);
	u32 cuts[] = { 0, min(start, end), max(start, end), chunk }, i;
	int result = 0;

	if (!worker->volume->code->linear)
		return rg_mbr_read(worker, stripe, part.start,
				   part.end - part.start, bio, part.position);
	for (i = 0; !result && i < 3; i++)
		if (first_in_slice(&part, cuts[i], chunk) < part.end)
			result = rg_batch_add(worker, stripe, cuts[i],
					      cuts[i + 1] - cuts[i], bio);
	return result;
}

static struct rg_span span_of(const struct rg_volume *volume,
			      const struct bio *bio)
{
	u64 first = rg_bio_block(bio);
	u32 offset;

	return (struct rg_span){
		rg_stripe_of(volume, first, &offset),
		rg_stripe_of(volume, first + rg_bio_blocks(bio) - 1, &offset) +
			1,
	};
}

static void take_bios(struct rg_worker *worker, struct bio_list *bios)
{
	struct rg_reads *reads = &worker->volume->reads;
	u32 blocks = 0;
	struct bio *bio;

	spin_lock_irq(&reads->lock);
	while (worker->range.nr_spans < BATCH_BIOS &&
	       blocks < RG_MAX_BIO_BLOCKS &&
	       (bio = bio_list_pop(&reads->queue))) {
		struct rg_span span = span_of(worker->volume, bio);

		rg_range_add(&worker->range, span.start, span.end);
		bio_list_add(bios, bio);
		blocks += rg_bio_blocks(bio);
	}
	spin_unlock_irq(&reads->lock);
}

bool rg_decode_reads(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;
	struct bio_list bios = BIO_EMPTY_LIST;
	struct bio *bio;
	int result = 0;

	take_bios(worker, &bios);
	if (bio_list_empty(&bios))
		return false;
	rg_range_lock(&volume->range_locks, &worker->range, false);
	rg_batch_begin(worker, &read_ops);
	bio_list_for_each(bio, &bios) {
		struct rg_span span = span_of(volume, bio);

		while (!result && span.start < span.end)
			result = add_part(worker, bio, span.start++);
	}
	result = result ?: rg_batch_run(worker);

	/* What the cache holds is newer, and our lock keeps it there. */
	bio_list_for_each(bio, &bios)
		rg_cache_read(volume, bio, rg_bio_block(bio),
			      rg_bio_blocks(bio));
	rg_range_unlock(&volume->range_locks, &worker->range);
	while ((bio = bio_list_pop(&bios))) {
		if (result)
			bio->bi_status = BLK_STS_IOERR;
		bio_endio(bio);
	}
	return true;
}
