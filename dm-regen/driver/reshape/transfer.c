// SPDX-License-Identifier: GPL-2.0-only
#include "driver/reshape/transfer.h"

#include "driver/data/discard.h"
#include "driver/data/write.h"

#define BLOCKS_PER_PAGE (PAGE_SIZE / RG_BLOCK_SIZE)
#define LONGEST_DISCARD (SZ_1G / RG_BLOCK_SIZE)
/* Pieces are shorter than a bio may be where stripes are, or stand alone. */
#define PIECES_PER_BIO 4

/* Blocks of the volume, at @offset in the buffer. */
struct rg_transfer_piece {
	struct rg_read read;
	struct rg_transfer *transfer;
	u64 block;
	u32 count;
	u32 offset;
	bool failed;
};

int rg_transfer_init(struct rg_transfer *transfer, u32 blocks)
{
	transfer->blocks = blocks;
	transfer->most_pieces =
		PIECES_PER_BIO * DIV_ROUND_UP(blocks, RG_MAX_BIO_BLOCKS);
	init_completion(&transfer->done);
	transfer->buffer = rg_arena_create(blocks);
	transfer->pieces = kvcalloc(transfer->most_pieces,
				    sizeof(*transfer->pieces), GFP_KERNEL);
	if (!transfer->buffer || !transfer->pieces)
		return -ENOMEM;
	return bioset_init(&transfer->bios, 2, 0, BIOSET_NEED_BVECS);
}

void rg_transfer_exit(struct rg_transfer *transfer)
{
	bioset_exit(&transfer->bios);
	kvfree(transfer->pieces);
	rg_arena_put(transfer->buffer);
}

/* Goes past the sections that hold nothing, which is far quicker than by zones. */
static u64 skip_empty_sections(struct rg_datapath *path, u64 stripe)
{
	const struct rg_geometry *geo = path->geo;
	u32 section = rg_zone_address(geo, stripe).section;
	u64 used = rg_next_used_stripe(path->meta, NULL,
				       rg_zone_start(geo, section, 0),
				       geo->extents.stripes);

	if (used == geo->extents.stripes)
		return geo->volume_stripes;
	return max(stripe,
		   rg_map_block_of(rg_region_of(geo, used)) *
			   rg_zone_start(geo, 0,
					 RG_SECTION_ZONES -
						 geo->extents.spare_zones));
}

/* An old place comes first, since it is emptied only once the new one is filled. */
static u64 next_filled(struct rg_datapath *path, u64 stripe, u64 end)
{
	u32 mask = rg_zone_stripes(path->geo) - 1;

	while (stripe < end) {
		struct rg_route route = rg_route(path->meta, stripe);
		u64 count = end - stripe, skip;

		if (rg_has_zones(path->geo))
			count = min_t(u64, count, (~stripe & mask) + 1);
		skip = rg_next_used_stripe(path->meta, NULL, route.from,
					   route.from + count) -
		       route.from;
		if (skip && route.to != RG_NO_STRIPE)
			skip = rg_next_used_stripe(path->meta, NULL, route.to,
						   route.to + skip) -
			       route.to;
		stripe += skip;
		if (skip < count)
			break;
		if (stripe < end && !rg_zone_address(path->geo, stripe).zone &&
		    !READ_ONCE(path->meta->moves.count))
			stripe = skip_empty_sections(path, stripe);
	}
	return min(stripe, end);
}

u64 rg_next_written(struct rg_datapath *path, u64 block, u64 end)
{
	struct rg_span stripes;
	u32 offset;

	if (block >= end)
		return end;
	stripes.start = rg_stripe_of(path->geo, block, &offset);
	stripes.end = rg_stripe_of(path->geo, end - 1, &offset) + 1;
	if (next_filled(path, stripes.start, stripes.start + 1) ==
	    stripes.start)
		return block;
	/* The cache comes first, since a stripe leaves it only once it is filled. */
	stripes.end = rg_cache_first_held(path->cache, stripes);
	return clamp_t(u64,
		       next_filled(path, stripes.start, stripes.end) *
			       path->geo->stripe_blocks,
		       block, end);
}

static void put_pending(struct rg_transfer *transfer)
{
	if (atomic_dec_and_test(&transfer->pending))
		complete(&transfer->done);
}

static void await_pending(struct rg_transfer *transfer)
{
	put_pending(transfer);
	/* In turns, since a leg may hang for longer than the kernel finds right. */
	while (!wait_for_completion_io_timeout(&transfer->done, HZ))
		;
}

static void end_piece(struct bio *bio)
{
	struct rg_transfer_piece *piece = bio->bi_private;

	piece->failed = !!bio->bi_status;
	bio_put(bio);
	put_pending(piece->transfer);
}

static struct bio *bio_for(struct rg_transfer *transfer, blk_opf_t op,
			   struct rg_transfer_piece *piece, bool has_data)
{
	u32 vectors = has_data ? piece->count : 0, i;
	struct bio *bio =
		bio_alloc_bioset(NULL, vectors, op, GFP_NOIO, &transfer->bios);

	for (i = piece->offset; i < piece->offset + vectors; i++)
		__bio_add_page(bio,
			       transfer->buffer->pages[i / BLOCKS_PER_PAGE],
			       RG_BLOCK_SIZE,
			       i % BLOCKS_PER_PAGE * RG_BLOCK_SIZE);
	bio->bi_iter.bi_sector = piece->block * RG_BLOCK_SECTORS;
	bio->bi_iter.bi_size = rg_bytes(piece->count);
	bio->bi_end_io = end_piece;
	bio->bi_private = piece;
	piece->transfer = transfer;
	return bio;
}

static void read_pieces(struct rg_transfer *transfer, struct rg_datapath *path,
			struct rg_transfer_piece *piece, u32 count)
{
	atomic_set(&transfer->pending, count + 1);
	for (; count--; piece++)
		rg_queue_read(path, &piece->read,
			      bio_for(transfer, REQ_OP_READ, piece, true));
	await_pending(transfer);
}

/*
 * Reads fail in batches, so each block of a failed piece gets its own chance. The
 * piece is cut short before the first that fails again.
 */
static int read_again(struct rg_transfer *transfer, struct rg_datapath *path,
		      struct rg_transfer_piece *piece)
{
	struct rg_transfer_piece one = *piece;

	for (one.count = 1; one.block < piece->block + piece->count;
	     one.block++, one.offset++) {
		read_pieces(transfer, path, &one, 1);
		if (!one.failed)
			continue;
		transfer->unreadable = one.block;
		piece->count = one.block - piece->block;
		return rg_running(path->array) ? -EILSEQ : -EIO;
	}
	return 0;
}

static int write_piece(struct rg_transfer *transfer, struct rg_datapath *path,
		       struct rg_transfer_piece *piece)
{
	struct bio *bio = bio_for(transfer, REQ_OP_WRITE, piece, true);
	int result = rg_accept_write(path, bio, piece->block, piece->count);

	bio_put(bio);
	return result;
}

/* The cursor may go right up to an unreadable block, so all before it is written. */
static int finish_piece(struct rg_transfer *transfer, struct rg_datapath *from,
			struct rg_datapath *to, struct rg_transfer_piece *piece)
{
	int result = piece->failed ? read_again(transfer, from, piece) : 0;

	if (!piece->count || (result && result != -EILSEQ))
		return result;
	return write_piece(transfer, to, piece) ?: result;
}

/*
 * Lists the pieces of the next bufferful, and moves @blocks past them. A stripe of
 * @to that is begun is taken to its end, which *@wanted keeps from call to call.
 */
static u32 list_pieces(struct rg_transfer *transfer, struct rg_datapath *from,
		       struct rg_datapath *to, struct rg_span *blocks,
		       u64 *wanted)
{
	u32 size = to->geo->stripe_blocks, count = 0, used = 0, offset;
	struct rg_transfer_piece *piece = NULL;

	while (used < transfer->blocks) {
		u32 more = 0;

		if (blocks->start == *wanted) {
			u64 next = rg_next_written(from, *wanted, blocks->end);

			rg_stripe_of(to->geo, next, &offset);
			blocks->start = next < blocks->end ? next - offset :
							     next;
			*wanted = min(blocks->start + size, blocks->end);
		}
		if (blocks->start == blocks->end)
			break;
		if (piece && piece->block + piece->count == blocks->start)
			more = rg_read_extent(from, piece->block) -
			       piece->count;
		if (!more && count == transfer->most_pieces)
			break;
		if (!more) {
			piece = &transfer->pieces[count++];
			*piece = (struct rg_transfer_piece){
				.block = blocks->start,
				.offset = used,
			};
			more = rg_read_extent(from, piece->block);
		}
		more = min_t(u64, min(more, transfer->blocks - used),
			     *wanted - blocks->start);
		piece->count += more;
		blocks->start += more;
		used += more;
	}
	return count;
}

int rg_transfer_copy(struct rg_transfer *transfer, struct rg_datapath *from,
		     struct rg_datapath *to, struct rg_span blocks, u64 *copied)
{
	u64 wanted = blocks.start;
	int result = 0;

	while (!result && blocks.start < blocks.end) {
		u32 count = list_pieces(transfer, from, to, &blocks, &wanted);
		struct rg_transfer_piece *piece = transfer->pieces;

		read_pieces(transfer, from, piece, count);
		for (; !result && count--; piece++) {
			result = finish_piece(transfer, from, to, piece);
			*copied += piece->count;
		}
	}
	return result;
}

static int read_all(struct rg_transfer *transfer, struct rg_datapath *path,
		    u32 count)
{
	struct rg_transfer_piece *piece = transfer->pieces;
	int result = 0;

	read_pieces(transfer, path, piece, count);
	for (; !result && count--; piece++)
		if (piece->failed)
			result = read_again(transfer, path, piece);
	return result;
}

int rg_transfer_probe(struct rg_transfer *transfer, struct rg_datapath *path,
		      struct rg_span blocks)
{
	u64 wanted = blocks.start;
	int result = 0;

	while (!result && blocks.start < blocks.end) {
		u32 count = list_pieces(transfer, path, path, &blocks, &wanted);

		result = read_all(transfer, path, count);
	}
	return result;
}

int rg_transfer_rewrite(struct rg_transfer *transfer, struct rg_datapath *path,
			struct rg_span blocks)
{
	int result = 0;

	while (!result && blocks.start < blocks.end) {
		struct rg_transfer_piece *piece = transfer->pieces;
		u64 wanted = blocks.start;
		u32 count = list_pieces(transfer, path, path, &blocks, &wanted);
		u32 begun;

		/* A stripe that has not fitted is left to the next round. */
		rg_stripe_of(path->geo, blocks.start, &begun);
		blocks.start -= begun;
		result = read_all(transfer, path, count);
		while (!result && count-- && piece->block < blocks.start) {
			piece->count = min_t(u64, piece->count,
					     blocks.start - piece->block);
			result = write_piece(transfer, path, piece++);
		}
	}
	return result;
}

static int send(struct rg_transfer *transfer, struct rg_datapath *path,
		blk_opf_t op, u64 block, u32 count)
{
	struct rg_transfer_piece piece = { .block = block, .count = count };
	struct bio *bio = bio_for(transfer, op, &piece, false);

	atomic_set(&transfer->pending, 2);
	if (count)
		rg_map_discard(path, bio);
	else
		rg_queue_flush(path, bio);
	await_pending(transfer);
	return piece.failed ? -EIO : 0;
}

int rg_transfer_discard(struct rg_transfer *transfer, struct rg_datapath *path,
			struct rg_span blocks)
{
	u64 unit = rg_cursor_unit(path->geo);
	u64 most = max(div64_u64(LONGEST_DISCARD, unit), 1ULL) * unit;
	int result = 0;

	while (!result) {
		u64 next = rg_next_written(path, blocks.start, blocks.end);

		if (next == blocks.end)
			break;
		next = div64_u64(next, unit) * unit;
		blocks.start = min(next + most, blocks.end);
		result = send(transfer, path, REQ_OP_DISCARD | REQ_NOUNMAP,
			      next, blocks.start - next);
	}
	return result;
}

int rg_transfer_flush(struct rg_transfer *transfer, struct rg_datapath *path)
{
	return send(transfer, path, REQ_OP_WRITE | REQ_PREFLUSH, 0, 0);
}
