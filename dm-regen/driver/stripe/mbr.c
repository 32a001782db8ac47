// SPDX-License-Identifier: GPL-2.0-only
/*
 * Stripes of the shift-XOR code, which are read and written whole. A bad sector
 * costs its column. The last decoded stripes are kept, so that a sequential
 * reader decodes each once.
 */

#include "code/shift_xor.h"
#include "driver/stripe/bio_copy.h"
#include "driver/stripe/build.h"
#include "driver/stripe/recover.h"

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

static int init_mbr(struct rg_stripes *stripes)
{
	const struct rg_geometry *geo = stripes->geo;
	u32 blocks = geo->stripe_blocks;
	struct rg_decoded *decoded;

	stripes->unit_rows = 1;
	stripes->unit_blocks = geo->column_blocks;
	stripes->worker_buffers = stripes->code->symbols;
	/* The data, a block to spare for each sequence, and the coded stripe. */
	stripes->worker_blocks = blocks + stripes->code->data_symbols +
				 (geo->columns + 1) * geo->column_blocks;
	decoded = kzalloc(sizeof(*decoded), GFP_KERNEL);
	stripes->decoded = decoded;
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

static void exit_mbr(struct rg_stripes *stripes)
{
	struct rg_decoded *decoded = stripes->decoded;

	while (decoded && decoded->count)
		kvfree(decoded->entries[--decoded->count].data);
	kfree(decoded);
}

static struct decoded_stripe *entry_for(struct rg_stripes *stripes, u64 stripe)
{
	u32 index;

	div_u64_rem(stripe, stripes->decoded->count, &index);
	return &stripes->decoded->entries[index];
}

static void forget(struct rg_stripes *stripes, u64 start, u64 end)
{
	u64 stripe;

	for (stripe = start;
	     stripe < end && stripe - start < stripes->decoded->count;
	     stripe++) {
		struct decoded_stripe *entry = entry_for(stripes, stripe);

		mutex_lock(&entry->lock);
		if (entry->stripe >= start && entry->stripe < end)
			entry->stripe = NO_STRIPE;
		mutex_unlock(&entry->lock);
	}
}

static size_t sequence_bytes(const struct rg_worker *worker)
{
	return rg_bytes(worker->geo->shape.chunk_blocks);
}

static u32 all_columns(const struct rg_worker *worker)
{
	return BIT_ULL(worker->geo->columns) - 1;
}

#define for_each_column(column, left, mask)                             \
	for ((left) = (mask); (left) && ((column) = __ffs(left), true); \
	     (left) &= (left)-1)

static void fetch(struct rg_worker *worker, u32 columns)
{
	const struct rg_geometry *geo = worker->geo;
	const struct rg_code *code = worker->code;
	u32 i;

	for (i = 0; i < code->data_symbols; i++) {
		struct rg_shift_xor_fetch part =
			rg_shift_xor_fetch(code, columns, i);
		u32 skip = part.offset % RG_BLOCK_SIZE;
		u32 blocks = geo->shape.chunk_blocks + !!skip;
		u8 *memory = rg_worker_take(worker, blocks);

		rg_read_home(worker, worker->site.place.stripe,
			     &worker->site.place.homes[part.column],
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
	const struct rg_code *code = worker->code;
	u32 usable = ~worker->site.place.lost;
	u32 columns = rg_shift_xor_choose(code, usable & ~worker->site.slow) ?:
			      rg_shift_xor_choose(code, usable);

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
	rg_shift_xor_encode(worker->code, worker->buffers,
			    sequence_bytes(worker), column, packets,
			    rg_bytes(worker->geo->symbol_blocks));
	cond_resched();
}

static void add_columns(struct rg_worker *worker, u32 mask,
			enum rg_write_kind kind)
{
	u32 blocks = worker->geo->column_blocks, column, left;

	for_each_column(column, left, mask) {
		u8 *packets = rg_worker_take(worker, blocks);

		encode(worker, column, packets);
		rg_write_column(worker, &worker->site.place, column, 0, packets,
				blocks, kind);
	}
}

static int read_stripe(struct rg_worker *worker, u64 stripe, struct bio *bio)
{
	struct rg_bio_part part = rg_bio_part(worker->geo, bio, stripe);
	u32 count = part.end - part.start;
	struct decoded_stripe *entry = entry_for(worker->stripes, stripe);
	size_t bytes = sequence_bytes(worker);
	int result = rg_locate(worker->meta, stripe, &worker->site);
	u32 i;

	if (result || worker->site.fresh) {
		rg_fill_bio(bio, part.position, NULL, count);
		return result;
	}
	mutex_lock(&entry->lock);
	if (entry->stripe != stripe) {
		if (!load_quickly(worker))
			result = load_carefully(worker, stripe);
		for (i = 0; !result && i < worker->code->data_symbols; i++)
			memcpy(entry->data + i * bytes, worker->buffers[i],
			       bytes);
		if (!result)
			entry->stripe = stripe;
	}
	if (!result)
		rg_fill_bio(bio, part.position,
			    entry->data + rg_bytes(part.start), count);
	mutex_unlock(&entry->lock);

	if (result != -ENODATA)
		return result;
	if (!worker->is_cached(worker, rg_bio_block(bio) + part.position,
			       count))
		bio->bi_status = BLK_STS_IOERR;
	return 0;
}

static u8 *lay_out_sequences(struct rg_worker *worker, u8 *data)
{
	u32 i;

	for (i = 0; i < worker->code->data_symbols; i++)
		worker->buffers[i] = data + i * sequence_bytes(worker);
	return data;
}

static int commit(struct rg_worker *worker)
{
	int result = rg_write_guarded(worker);

	rg_worker_reset(worker);
	return result;
}

static void merge(struct rg_worker *worker, struct rg_update *update)
{
	u32 chunk = worker->geo->shape.chunk_blocks;
	const struct rg_block *block;

	for (block = update->blocks; block; block = block->next)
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

static int write_carefully(struct rg_worker *worker, struct rg_update *update,
			   bool partial)
{
	struct rg_recovery *recovery = &worker->recovery;
	struct rg_symbols units;
	int result = partial ? load_carefully(worker, update->stripe) :
			       rg_recover_begin(worker, update->stripe, 0);

	if (result == -ENODATA) {
		update->lost = true;
		return 0;
	}
	if (result)
		return result;
	lay_out_sequences(worker, recovery->slice.scratch);
	merge(worker, update);
	encode_units(worker, all_columns(worker));
	result = rg_recover_store(worker, &recovery->slice.known);
	if (result)
		return result;
	rg_recover_clear_suspicion(worker);
	rg_recover_unavailable(worker, &units);
	if (!rg_shift_xor_choose(worker->code, ~units.bits[0]))
		update->lost = true;
	return 0;
}

/* How many fit into one transaction, and into the arena. */
static u32 stripes_together(struct rg_worker *worker)
{
	return min(rg_journal_limit(worker->meta) / worker->geo->column_blocks,
		   worker->blocks / worker->stripes->worker_blocks);
}

static int write_stripe(struct rg_worker *worker, struct rg_update *update)
{
	u32 blocks = worker->geo->stripe_blocks;
	bool partial = update->count < blocks;
	struct rg_site *site = &worker->site;
	int result = rg_locate(worker->meta, update->stripe, site);

	if (result)
		return result;
	forget(worker->stripes, update->stripe, update->stripe + 1);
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
			result = write_carefully(worker, update, partial);
			rg_worker_reset(worker);
			return result;
		}
	}
	merge(worker, update);
	add_columns(worker, all_columns(worker) & ~site->place.lost,
		    site->fresh ? RG_UNGUARDED : RG_OVERWRITE);
	return ++worker->pending_stripes < stripes_together(worker) ?
		       0 :
		       commit(worker);
}

static int build_stripe(struct rg_worker *worker, u64 stripe)
{
	if (rg_locate(worker->meta, stripe, &worker->site))
		return -EIO;
	if (!load_quickly(worker))
		return rg_build_carefully(worker, stripe, 0);
	add_columns(worker, worker->site.place.unbuilt, RG_BUILD);
	return rg_commit_build(worker);
}

/* There is no quicker way to tell than the careful one. */
static int verify_stripe(struct rg_worker *worker, u64 stripe)
{
	return worker->examine(worker, stripe, 0);
}

/* Decodes the sequences from some of the @usable columns, if they suffice. */
static bool decode(struct rg_worker *worker, u32 usable)
{
	const struct rg_geometry *geo = worker->geo;
	const struct rg_code *code = worker->code;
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
	u8 *packets = slice->scratch + rg_bytes(worker->geo->stripe_blocks);
	u32 differing = 0, column, left;

	for_each_column(column, left, known_columns(worker)) {
		encode(worker, column, packets);
		if (memcmp(packets, rg_unit_buffer(worker, column),
			   slice->bytes))
			differing |= BIT(column);
	}
	return differing;
}

static void check_stripe(struct rg_worker *worker)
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

static void complete_stripe(struct rg_worker *worker, bool confirmed)
{
	u32 known = known_columns(worker);

	if (confirmed && hweight32(known) <= worker->code->spec.k)
		return;
	worker->recovery.decoded = decode(worker, known);
	if (worker->recovery.decoded)
		encode_units(worker, all_columns(worker) & ~known);
}

const struct rg_stripe_ops rg_mbr_ops = {
	.init = init_mbr,
	.exit = exit_mbr,
	.read = read_stripe,
	.write = write_stripe,
	.build = build_stripe,
	.verify = verify_stripe,
	.finish = commit,
	.forget = forget,
	.check = check_stripe,
	.complete = complete_stripe,
};
