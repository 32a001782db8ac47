// SPDX-License-Identifier: GPL-2.0-only
#include "driver/stripe/mbr.h"

#include "code/shift_xor.h"
#include "driver/stripe/bio_copy.h"
#include "driver/stripe/recover.h"
#include "driver/data/write.h"

#define DECODED_BLOCKS 2048
#define MOST_DECODED 16
#define NO_STRIPE U64_MAX

struct decoded_stripe {
	/* Held while it is filled, so that others wait and do not decode too. */
	struct mutex lock;
	u64 stripe;
	u8 *data;
};

struct rg_decoded {
	u32 count;
	struct decoded_stripe entries[MOST_DECODED];
};

/* The data, with a block to spare for each sequence, and the coded stripe. */
u32 rg_mbr_blocks(const struct rg_volume *volume)
{
	const struct rg_geometry *geo = volume->geo;

	return geo->stripe_blocks + volume->code->data_symbols +
	       (geo->columns + 1) * geo->column_blocks;
}

int rg_decoded_init(struct rg_volume *volume)
{
	u32 blocks = volume->geo->stripe_blocks;
	struct rg_decoded *decoded;

	if (volume->code->linear)
		return 0;
	decoded = kzalloc(sizeof(*decoded), GFP_KERNEL);
	volume->decoded = decoded;
	while (decoded && decoded->count < clamp_t(u32, DECODED_BLOCKS / blocks,
						   1, MOST_DECODED)) {
		struct decoded_stripe *entry =
			&decoded->entries[decoded->count++];

		mutex_init(&entry->lock);
		entry->stripe = NO_STRIPE;
		entry->data = kvmalloc(rg_bytes(blocks), GFP_KERNEL);
		if (!entry->data)
			return -ENOMEM;
	}
	return decoded ? 0 : -ENOMEM;
}

void rg_decoded_exit(struct rg_volume *volume)
{
	struct rg_decoded *decoded = volume->decoded;

	while (decoded && decoded->count)
		kvfree(decoded->entries[--decoded->count].data);
	kfree(decoded);
}

static struct decoded_stripe *entry_for(struct rg_volume *volume, u64 stripe)
{
	u32 index;

	div_u64_rem(stripe, volume->decoded->count, &index);
	return &volume->decoded->entries[index];
}

void rg_decoded_forget(struct rg_volume *volume, u64 start, u64 end)
{
	u64 stripe;

	for (stripe = start; volume->decoded && stripe < end &&
			     stripe - start < volume->decoded->count;
	     stripe++) {
		struct decoded_stripe *entry = entry_for(volume, stripe);

		mutex_lock(&entry->lock);
		if (entry->stripe >= start && entry->stripe < end)
			entry->stripe = NO_STRIPE;
		mutex_unlock(&entry->lock);
	}
}

static size_t sequence_bytes(const struct rg_worker *worker)
{
	return rg_bytes(worker->volume->geo->shape.chunk_blocks);
}

static u32 all_columns(const struct rg_worker *worker)
{
	return BIT_ULL(worker->volume->geo->columns) - 1;
}

#define for_each_column(column, left, mask)                             \
	for ((left) = (mask); (left) && ((column) = __ffs(left), true); \
	     (left) &= (left)-1)

static void fetch(struct rg_worker *worker, u32 columns)
{
	const struct rg_geometry *geo = worker->volume->geo;
	const struct rg_code *code = worker->volume->code;
	u32 i;

	for (i = 0; i < code->data_symbols; i++) {
		struct rg_shift_xor_fetch part =
			rg_shift_xor_fetch(code, columns, i);
		u32 skip = part.offset % RG_BLOCK_SIZE;
		u32 blocks = geo->shape.chunk_blocks + !!skip;
		u8 *memory = rg_worker_take(worker, blocks);

		rg_read_home(worker, &worker->site.place.homes[part.column],
			     part.row * geo->symbol_blocks +
				     part.offset / RG_BLOCK_SIZE,
			     memory, blocks);
		worker->buffers[i] = memory + skip;
	}
}

/*
 * Leaves the stripe's sequences in worker->buffers. False if that takes more
 * care than reading what a decode needs.
 */
static bool load_quickly(struct rg_worker *worker)
{
	const struct rg_code *code = worker->volume->code;
	u32 columns = rg_shift_xor_choose(code, ~worker->site.place.lost);

	if (worker->site.has_bad_blocks || !columns)
		return false;
	rg_worker_reset(worker);
	fetch(worker, columns);
	if (!rg_await_reads(worker))
		return false;
	rg_shift_xor_recover(code, columns, worker->buffers,
			     sequence_bytes(worker));
	return true;
}

static u32 known_columns(const struct rg_worker *worker)
{
	return worker->recovery.slice.known.bits[0];
}

/* The same, with all the columns in worker->recovery too. */
static int load_carefully(struct rg_worker *worker, u64 stripe)
{
	if (rg_recover(worker, stripe, 0))
		return -EIO;
	return worker->recovery.decoded ? 0 : -ENODATA;
}

static void encode(struct rg_worker *worker, u32 column, u8 *packets)
{
	rg_shift_xor_encode(worker->volume->code, worker->buffers,
			    sequence_bytes(worker), column, packets,
			    rg_bytes(worker->volume->geo->symbol_blocks));
	cond_resched();
}

static void add_columns(struct rg_worker *worker, u32 mask,
			enum rg_write_kind kind)
{
	u32 blocks = worker->volume->geo->column_blocks, column, left;

	for_each_column(column, left, mask) {
		u8 *packets = rg_worker_take(worker, blocks);

		encode(worker, column, packets);
		rg_write_column(worker, &worker->site.place, column, 0, packets,
				blocks, kind);
	}
}

int rg_mbr_read(struct rg_worker *worker, u64 stripe, u32 offset, u32 count,
		struct bio *bio, u32 position)
{
	struct rg_volume *volume = worker->volume;
	struct decoded_stripe *entry = entry_for(volume, stripe);
	size_t bytes = sequence_bytes(worker);
	int result = rg_locate(volume, stripe, &worker->site);
	u32 i;

	if (result || worker->site.fresh) {
		rg_fill_bio(bio, position, NULL, count);
		return result;
	}
	mutex_lock(&entry->lock);
	if (entry->stripe != stripe) {
		if (!load_quickly(worker))
			result = load_carefully(worker, stripe);
		for (i = 0; !result && i < volume->code->data_symbols; i++)
			memcpy(entry->data + i * bytes, worker->buffers[i],
			       bytes);
		if (!result)
			entry->stripe = stripe;
	}
	if (!result)
		rg_fill_bio(bio, position, entry->data + rg_bytes(offset),
			    count);
	mutex_unlock(&entry->lock);

	if (result != -ENODATA)
		return result;
	if (rg_cache_read(volume, NULL, rg_bio_block(bio) + position, count) <
	    count)
		bio->bi_status = BLK_STS_IOERR;
	return 0;
}

static u8 *lay_out_sequences(struct rg_worker *worker, u8 *data)
{
	u32 i;

	for (i = 0; i < worker->volume->code->data_symbols; i++)
		worker->buffers[i] = data + i * sequence_bytes(worker);
	return data;
}

static int commit(struct rg_worker *worker)
{
	int result = rg_journal_write(worker);

	rg_worker_reset(worker);
	return result;
}

static void merge(struct rg_worker *worker, const struct rg_stripe *stripe)
{
	u32 chunk = worker->volume->geo->shape.chunk_blocks;
	const struct rg_block *block;

	for (block = stripe->taken.first; block; block = block->next)
		memcpy(worker->buffers[block->offset / chunk] +
			       rg_bytes(block->offset % chunk),
		       block->data, RG_BLOCK_SIZE);
}

static void encode_units(struct rg_worker *worker, u32 mask)
{
	u32 column, left;

	for_each_column(column, left, mask)
		encode(worker, column, rg_unit_buffer(worker, column));
	worker->recovery.slice.known.bits[0] |= mask;
}

static int write_carefully(struct rg_worker *worker,
			   const struct rg_stripe *stripe, bool partial)
{
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_volume *volume = worker->volume;
	struct rg_symbols units;
	int result = partial ? load_carefully(worker, stripe->number) :
			       rg_recover_begin(worker, stripe->number, 0);

	if (result == -ENODATA) {
		rg_lose_write(volume, stripe->number);
		return 0;
	}
	if (result)
		return result;
	lay_out_sequences(worker, recovery->slice.scratch);
	merge(worker, stripe);
	encode_units(worker, all_columns(worker));
	result = rg_recover_store(worker, &recovery->slice.known);
	if (result)
		return result;
	rg_recover_clear_suspicion(worker);
	rg_recover_unavailable(worker, &units);
	if (!rg_shift_xor_choose(volume->code, ~units.bits[0]))
		rg_lose_write(volume, stripe->number);
	return 0;
}

static int write_stripe(struct rg_worker *worker,
			const struct rg_stripe *stripe)
{
	struct rg_volume *volume = worker->volume;
	u32 blocks = volume->geo->stripe_blocks;
	bool partial = stripe->taken.count < blocks;
	struct rg_site *site = &worker->site;
	int result = rg_locate(volume, stripe->number, site);

	if (result)
		return result;
	rg_decoded_forget(volume, stripe->number, stripe->number + 1);
	if (site->fresh || !(partial || site->has_bad_blocks)) {
		u8 *data = rg_worker_take(worker, blocks);

		if (partial)
			memset(data, 0, rg_bytes(blocks));
		lay_out_sequences(worker, data);
	} else {
		result = commit(worker);
		if (result)
			return result;
		if (!load_quickly(worker)) {
			result = write_carefully(worker, stripe, partial);
			rg_worker_reset(worker);
			return result;
		}
	}
	merge(worker, stripe);
	add_columns(worker, all_columns(worker) & ~site->place.lost,
		    site->fresh ? RG_UNGUARDED : RG_OVERWRITE);
	return 0;
}

int rg_mbr_write(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;
	u32 together = rg_journal_limit(volume) / volume->geo->column_blocks, i;
	int result = 0;

	together = min(together, worker->blocks / rg_mbr_blocks(volume));
	rg_worker_reset(worker);
	for (i = 0; !result && i < worker->writeback.count; i++) {
		result = write_stripe(worker, worker->writeback.stripes[i]);
		if (!result && (i + 1) % together == 0)
			result = commit(worker);
	}
	return result ?: commit(worker);
}

int rg_mbr_rebuild(struct rg_worker *worker, u64 stripe)
{
	if (rg_locate(worker->volume, stripe, &worker->site))
		return -EIO;
	if (!load_quickly(worker))
		return -ENODATA;
	add_columns(worker, worker->site.place.unbuilt, RG_BUILD);
	return 0;
}

/* Decodes the sequences from some of the @usable columns, if they suffice. */
static bool decode(struct rg_worker *worker, u32 usable)
{
	const struct rg_geometry *geo = worker->volume->geo;
	const struct rg_code *code = worker->volume->code;
	u32 columns = rg_shift_xor_choose(code, usable), i;

	if (!columns)
		return false;
	lay_out_sequences(worker, worker->recovery.slice.scratch);
	for (i = 0; i < code->data_symbols; i++) {
		struct rg_shift_xor_fetch part =
			rg_shift_xor_fetch(code, columns, i);

		memcpy(worker->buffers[i],
		       rg_unit_buffer(worker, part.column) +
			       rg_bytes(part.row * geo->symbol_blocks) +
			       part.offset,
		       sequence_bytes(worker));
	}
	rg_shift_xor_recover(code, columns, worker->buffers,
			     sequence_bytes(worker));
	return true;
}

/* The known columns that disagree with the decoded sequences. */
static u32 dissenters(struct rg_worker *worker)
{
	const struct rg_slice *slice = &worker->recovery.slice;
	u8 *packets =
		slice->scratch + rg_bytes(worker->volume->geo->stripe_blocks);
	u32 differing = 0, column, left;

	for_each_column(column, left, known_columns(worker)) {
		encode(worker, column, packets);
		if (memcmp(packets, rg_unit_buffer(worker, column),
			   slice->bytes))
			differing |= BIT(column);
	}
	return differing;
}

void rg_mbr_check(struct rg_worker *worker)
{
	u32 known = known_columns(worker), culprits = 0, column, left;
	struct rg_recovery *recovery = &worker->recovery;

	recovery->verdict = RG_CONSISTENT;
	if (!decode(worker, known) || !dissenters(worker))
		return;
	for_each_column(column, left, known)
		if (decode(worker, known & ~BIT(column)) &&
		    dissenters(worker) == BIT(column))
			culprits |= BIT(column);
	recovery->verdict = hweight32(culprits) == 1 ? RG_LOCATED :
						       RG_AMBIGUOUS;
	if (recovery->verdict == RG_AMBIGUOUS)
		return;
	recovery->culprit = __ffs(culprits);
	recovery->wrong.bits[0] = culprits;
	decode(worker, known & ~culprits);
	encode_units(worker, culprits);
}

void rg_mbr_complete(struct rg_worker *worker, bool confirmed)
{
	u32 known = known_columns(worker);

	if (confirmed && hweight32(known) <= worker->volume->code->spec.k)
		return;
	worker->recovery.decoded = decode(worker, known);
	if (worker->recovery.decoded)
		encode_units(worker, all_columns(worker) & ~known);
}
