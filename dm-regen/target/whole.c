// SPDX-License-Identifier: GPL-2.0-only
#include "target/whole.h"

#include "code/shift_xor.h"
#include "target/bio_copy.h"
#include "target/sync.h"
#include "target/write.h"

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
u32 rg_whole_blocks(const struct rg_volume *volume)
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

static u32 columns_marked(struct rg_worker *worker, enum rg_bad_kind least)
{
	const struct rg_geometry *geo = worker->volume->geo;
	u32 column, mask = 0;

	for (column = 0; worker->site.scarred && column < geo->columns;
	     column++)
		if (rg_find_bad(worker->volume, worker->site.place.stripe,
				column, 0, geo->column_blocks) >= least)
			mask |= BIT(column);
	return mask;
}

static int absolve_columns(struct rg_worker *worker, u32 mask)
{
	u32 column, left;

	for_each_column(column, left, mask)
		if (rg_absolve(worker->volume, worker->site.place.stripe,
			       column, 0, worker->volume->geo->column_blocks))
			return -EIO;
	return 0;
}

/* Locates the stripe afresh, and returns its usable columns in *@usable. */
static int begin(struct rg_worker *worker, u64 stripe, u32 *usable)
{
	rg_worker_reset(worker);
	if (rg_locate(worker->volume, stripe, &worker->site))
		return -EIO;
	*usable = all_columns(worker) & ~worker->site.place.lost &
		  ~columns_marked(worker, RG_INVALID);
	return 0;
}

/* After reads of @columns have failed; returns those that did. */
static u32 note_errors(struct rg_worker *worker, u32 columns)
{
	const struct rg_place *place = &worker->site.place;
	u32 marked = columns_marked(worker, RG_UNREADABLE);
	u32 failed = 0, column, left;
	struct rg_legs live;

	for_each_column(column, left, columns)
		if (rg_bit_test(worker->io.failed.bits,
				place->homes[column].leg))
			failed |= BIT(column);
	rg_examine_legs(&worker->io, rg_worker_headers(worker));
	rg_live_legs(worker->volume, &live);
	for_each_column(column, left, failed & ~marked) {
		if (!rg_bit_test(live.bits, place->homes[column].leg))
			continue;
		rg_count_errors(worker->volume, place->homes[column].leg, 1, 0);
		rg_mark_bad(worker->volume, place->stripe, column, 0,
			    worker->volume->geo->column_blocks, RG_UNREADABLE);
	}
	return failed;
}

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

		rg_read_column(worker, &worker->site.place, part.column,
			       part.row * geo->symbol_blocks +
				       part.offset / RG_BLOCK_SIZE,
			       memory, blocks);
		worker->buffers[i] = memory + skip;
	}
}

/* Leaves the stripe's sequences in worker->buffers. */
static int load(struct rg_worker *worker, u64 stripe)
{
	const struct rg_code *code = worker->volume->code;
	u32 usable, columns, failed = 0;

	for (;;) {
		if (begin(worker, stripe, &usable))
			return -EIO;
		columns = rg_shift_xor_choose(code, usable & ~failed);
		if (!columns)
			return -ENODATA;
		fetch(worker, columns);
		if (rg_await_reads(worker))
			break;
		failed |= note_errors(worker, columns);
	}
	rg_shift_xor_recover(code, columns, worker->buffers,
			     sequence_bytes(worker));
	return 0;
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

/* Rewrites the marked columns from the sequences, one by one through @packets. */
static int heal(struct rg_worker *worker, u8 *packets)
{
	u32 marked = columns_marked(worker, RG_UNREADABLE), column, left;
	struct rg_volume *volume = worker->volume;

	if (volume->readonly)
		return 0;
	for_each_column(column, left, marked & ~worker->site.place.lost) {
		if (rg_record(volume))
			return -EIO;
		encode(worker, column, packets);
		rg_write_column(worker, &worker->site.place, column, 0, packets,
				volume->geo->column_blocks, RG_UNGUARDED);
		if (!rg_write_directly(worker, REQ_SYNC | REQ_FUA))
			continue;
		if (rg_checkpoint(volume) ||
		    absolve_columns(worker, BIT(column)))
			return -EIO;
	}
	return 0;
}

static int load_and_heal(struct rg_worker *worker, u64 stripe)
{
	return load(worker, stripe) ?: heal(worker, rg_worker_take(worker, 0));
}

int rg_whole_read(struct rg_worker *worker, u64 stripe, u32 offset, u32 count,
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
		result = load_and_heal(worker, stripe);
		for (i = 0; !result && i < volume->code->data_symbols; i++)
			rg_gf_copy(entry->data + i * bytes, worker->buffers[i],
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

static u8 *take_sequences(struct rg_worker *worker)
{
	u8 *data = rg_worker_take(worker, worker->volume->geo->stripe_blocks);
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

/* Leaves the stripe's old contents in worker->buffers, as far as needed. */
static int prepare(struct rg_worker *worker, const struct rg_stripe *stripe)
{
	size_t bytes = rg_bytes(worker->volume->geo->stripe_blocks);

	if (rg_locate(worker->volume, stripe->number, &worker->site))
		return -EIO;
	if (rg_bytes(stripe->taken.count) == bytes)
		take_sequences(worker);
	else if (worker->site.fresh)
		memset(take_sequences(worker), 0, bytes);
	else
		return commit(worker) ?: load(worker, stripe->number);
	return 0;
}

static int write_stripe(struct rg_worker *worker,
			const struct rg_stripe *stripe)
{
	struct rg_volume *volume = worker->volume;
	u32 chunk = volume->geo->shape.chunk_blocks;
	const struct rg_block *block;
	int result = prepare(worker, stripe);

	rg_decoded_forget(volume, stripe->number, stripe->number + 1);
	if (result == -ENODATA) {
		rg_lose_write(volume, stripe->number);
		return 0;
	}
	if (result)
		return result;
	for (block = stripe->taken.first; block; block = block->next)
		rg_gf_copy(worker->buffers[block->offset / chunk] +
				   rg_bytes(block->offset % chunk),
			   block->data, RG_BLOCK_SIZE);
	add_columns(worker, all_columns(worker) & ~worker->site.place.lost,
		    worker->site.fresh ? RG_UNGUARDED : RG_OVERWRITE);
	if (!worker->site.scarred)
		return 0;
	result = commit(worker) ?: rg_checkpoint(volume);
	if (!result)
		rg_clear_bad(volume, stripe->number, stripe->number + 1);
	return result;
}

int rg_whole_write(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;
	u32 together = rg_journal_limit(volume) / volume->geo->column_blocks, i;
	int result = 0;

	together = min(together, worker->blocks / rg_whole_blocks(volume));
	rg_worker_reset(worker);
	for (i = 0; !result && i < worker->batch.count; i++) {
		result = write_stripe(worker, worker->batch.stripes[i]);
		if (!result && (i + 1) % together == 0)
			result = commit(worker);
	}
	return result ?: commit(worker);
}

int rg_whole_rebuild(struct rg_worker *worker, u64 stripe)
{
	const struct rg_place *place = &worker->site.place;
	int result = load_and_heal(worker, stripe);

	if (!result)
		result = absolve_columns(worker, place->unbuilt & place->lost);
	if (!result)
		add_columns(worker, place->unbuilt, RG_BUILD);
	return result;
}

static u8 *stored_column(struct rg_worker *worker, u8 *stored, u32 column)
{
	return stored + rg_bytes(column * worker->volume->geo->column_blocks);
}

/* Decodes without @suspects, and returns the @usable columns that disagree. */
static u32 dissenters(struct rg_worker *worker, u8 *stored, u32 usable,
		      u32 suspects)
{
	const struct rg_geometry *geo = worker->volume->geo;
	const struct rg_code *code = worker->volume->code;
	u32 columns = rg_shift_xor_choose(code, usable & ~suspects);
	u8 *scratch = stored_column(worker, stored, geo->columns);
	u32 differing = 0, column, left, i;

	if (!columns)
		return usable;
	for (i = 0; i < code->data_symbols; i++) {
		struct rg_shift_xor_fetch part =
			rg_shift_xor_fetch(code, columns, i);

		rg_gf_copy(worker->buffers[i],
			   stored_column(worker, stored, part.column) +
				   rg_bytes(part.row * geo->symbol_blocks) +
				   part.offset,
			   sequence_bytes(worker));
	}
	rg_shift_xor_recover(code, columns, worker->buffers,
			     sequence_bytes(worker));
	for_each_column(column, left, usable) {
		encode(worker, column, scratch);
		if (memcmp(scratch, stored_column(worker, stored, column),
			   rg_bytes(geo->column_blocks)))
			differing |= BIT(column);
	}
	return differing;
}

static int load_columns(struct rg_worker *worker, u64 stripe, u8 **stored,
			u32 *usable)
{
	const struct rg_geometry *geo = worker->volume->geo;
	u32 failed = 0, column, left;

	for (;;) {
		if (begin(worker, stripe, usable))
			return -EIO;
		*usable &= ~failed;
		take_sequences(worker);
		*stored = rg_worker_take(worker, (geo->columns + 1) *
							 geo->column_blocks);
		for_each_column(column, left, *usable)
			rg_read_column(worker, &worker->site.place, column, 0,
				       stored_column(worker, *stored, column),
				       geo->column_blocks);
		if (rg_await_reads(worker))
			return 0;
		failed |= note_errors(worker, *usable);
	}
}

int rg_whole_scrub(struct rg_worker *worker, u64 stripe, bool repair,
		   unsigned int *leg)
{
	u32 usable, culprits = 0, column = 0, left;
	struct rg_volume *volume = worker->volume;
	u8 *stored;

	if (load_columns(worker, stripe, &stored, &usable))
		return -EIO;
	if (!rg_shift_xor_choose(volume->code, usable))
		return RG_CONSISTENT;
	if (!dissenters(worker, stored, usable, 0))
		return repair && heal(worker, stored) ? -EIO : RG_CONSISTENT;

	for_each_column(column, left, usable)
		if (dissenters(worker, stored, usable, BIT(column)) ==
		    BIT(column))
			culprits |= BIT(column);
	if (hweight32(culprits) != 1)
		return RG_AMBIGUOUS;
	column = __ffs(culprits);
	*leg = worker->site.place.homes[column].leg;
	if (!repair)
		return RG_LOCATED;

	dissenters(worker, stored, usable, culprits);
	encode(worker, column, stored);
	rg_write_column(worker, &worker->site.place, column, 0, stored,
			volume->geo->column_blocks, RG_OVERWRITE);
	rg_decoded_forget(volume, stripe, stripe + 1);
	return rg_journal_write(worker) ?: heal(worker, stored) ?: RG_LOCATED;
}
