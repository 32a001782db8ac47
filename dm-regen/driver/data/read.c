// SPDX-License-Identifier: GPL-2.0-only
#include "format/layout.h"
#include "driver/data/datapath.h"

struct piece_bio {
	struct rg_device *device;
	struct bio bio;
};

int rg_reads_init(struct rg_datapath *path, unsigned int readers)
{
	struct rg_reads *reads = &path->reads;

	spin_lock_init(&reads->lock);
	INIT_LIST_HEAD(&reads->queue);
	if (rg_has_checksums(path->geo)) {
		reads->verify_queue = rg_workqueue("verify");
		if (!reads->verify_queue)
			return -ENOMEM;
	}
	return bioset_init(&reads->pieces, RG_MAX_BIO_BLOCKS, offsetof(struct piece_bio, bio), BIOSET_NEED_RESCUER) ?:
		       rg_worker_pool_init(&reads->readers, path, "read",
					   readers, path->budget.reader_blocks,
					   rg_decode_reads);
}

void rg_reads_exit(struct rg_reads *reads)
{
	if (reads->verify_queue)
		destroy_workqueue(reads->verify_queue);
	rg_worker_pool_exit(&reads->readers);
	bioset_exit(&reads->pieces);
}

/*
 * Notes a read, and returns whether it continues at least half a stripe of
 * others. Fewer may be the pieces of one request that was split on its way.
 */
static bool continues_stream(struct rg_datapath *path, u64 block, u32 count)
{
	struct rg_read_stream *streams = path->reads.streams;
	unsigned long flags;
	unsigned int i = 0;
	u64 start;

	spin_lock_irqsave(&path->reads.lock, flags);
	while (i < RG_READ_STREAMS - 1 && streams[i].next != block)
		i++;
	start = streams[i].next == block ? streams[i].start : block;
	memmove(streams + 1, streams, i * sizeof(*streams));
	streams[0] = (struct rg_read_stream){ start, block + count };
	spin_unlock_irqrestore(&path->reads.lock, flags);
	return 2 * (block - start) >= path->geo->stripe_blocks;
}

static void queue(struct rg_datapath *path, struct rg_read *read,
		  struct bio *bio)
{
	struct rg_reads *reads = &path->reads;
	unsigned long flags;

	read->bio = bio;
	spin_lock_irqsave(&reads->lock, flags);
	list_add_tail(&read->link, &reads->queue);
	/* Under the lock, so that the volume cannot go once the bio has. */
	rg_worker_pool_wake(&reads->readers, true);
	spin_unlock_irqrestore(&reads->lock, flags);
}

static int hand_over(struct rg_datapath *path, struct bio *bio)
{
	trace_regen_request_decode(path->array->name, bio);
	queue(path, rg_read_of(bio), bio);
	return DM_MAPIO_SUBMITTED;
}

void rg_queue_read(struct rg_datapath *path, struct rg_read *read,
		   struct bio *bio)
{
	read->sequential = rg_bio_blocks(bio) > 1 &&
			   !READ_ONCE(path->array->plain);
	queue(path, read, bio);
}

enum source {
	ON_LEG,
	ZEROS,
	NOT_DIRECT
};

/* Walks through a read, one chunk or less at a time. */
struct walk {
	struct rg_datapath *path;
	bool plain;
	/* Losing one of these columns keeps all the stripe from being direct. */
	u32 decode_without;
	struct rg_route route;
	/* The place on that route that has the stripe. */
	u64 stripe;
	u32 offset;
	u32 left;

	/* The current piece. */
	u32 blocks;
	struct rg_entries entries;
	struct rg_cell cell;
	struct rg_device *device;
	bool located;
	struct rg_site site;
};

static void enter_stripe(struct walk *walk, struct rg_route route)
{
	walk->route = route;
	walk->stripe = rg_map_follow(&walk->path->meta->store->map, route);
	walk->located = false;
}

static void begin_walk(struct walk *walk, struct bio *bio)
{
	u64 first =
		rg_stripe_of(walk->path->geo, rg_bio_block(bio), &walk->offset);

	walk->left = rg_bio_blocks(bio);
	enter_stripe(walk, rg_route(walk->path->meta, first));
}

static enum source find_column(struct walk *walk, u32 column)
{
	struct rg_datapath *path = walk->path;
	struct rg_site *site = &walk->site;

	if (walk->plain && rg_surely_filled(path->meta, walk->stripe)) {
		walk->cell = rg_layout_cell(path->geo, walk->stripe, column);
		return ON_LEG;
	}
	if (!walk->located && rg_locate(path->meta, walk->stripe, site))
		return NOT_DIRECT;
	walk->located = true;
	if (site->fresh)
		return ZEROS;
	if (site->has_bad_blocks ||
	    (site->place.lost | site->slow) &
		    (BIT(column) | walk->decode_without))
		return NOT_DIRECT;
	walk->cell.leg = site->place.homes[column].leg;
	walk->cell.block = site->place.homes[column].block;
	return ON_LEG;
}

static enum source next_piece(struct walk *walk)
{
	const struct rg_geometry *geo = walk->path->geo;
	const struct rg_code *code = walk->path->code;
	u32 chunk = geo->shape.chunk_blocks, slice = walk->offset & (chunk - 1);
	u32 symbol = code->symbol_of_data[walk->offset >> __ffs(chunk)];
	enum source source = find_column(walk, symbol / code->rows);

	walk->blocks = min(walk->left, chunk - slice);
	if (source == ON_LEG) {
		u32 offset = symbol % code->rows * chunk + slice;
		u32 together = walk->blocks;

		walk->cell.block = rg_device_block(
			walk->path->array->placement,
			rg_column_block(geo, walk->cell.block, offset),
			&together);
		if (rg_has_checksums(geo))
			walk->entries = rg_column_entries(geo, walk->stripe,
							  symbol / code->rows,
							  offset, walk->blocks);
		walk->device = rg_device_of(walk->path->array, walk->cell.leg);
		/* A replacement may just have changed places with a missing leg. */
		if (unlikely(!walk->device || together < walk->blocks))
			source = NOT_DIRECT;
	}
	walk->left -= walk->blocks;
	walk->offset += walk->blocks;
	if (walk->left && walk->offset == geo->stripe_blocks) {
		walk->offset = 0;
		enter_stripe(walk, rg_route_ahead(walk->route, 1));
	}
	return source;
}

static void aim(struct bio *bio, struct rg_device **device,
		const struct walk *walk)
{
	*device = walk->device;
	atomic_inc(&walk->device->direct.started);
	WRITE_ONCE(walk->device->last_direct_block, walk->cell.block);
	/* A polled request ends only when its caller cares to look. */
	bio_clear_polled(bio);
	bio_set_dev(bio, walk->device->bdev);
	bio->bi_iter.bi_sector = walk->cell.block * RG_BLOCK_SECTORS;
}

static void end_direct(struct rg_device *device, struct bio *bio,
		       blk_status_t status)
{
	if (unlikely(status || !rg_device_trusted(device)))
		WRITE_ONCE(rg_read_of(bio)->failed, true);
	rg_device_time_read(device, rg_read_of(bio)->submitted);
	atomic_inc(&device->direct.ended);
}

static bool must_redo(const struct rg_read *read)
{
	return READ_ONCE(read->failed) ||
	       read->view != READ_ONCE(read->path->array->view) ||
	       read->nr_frees != atomic_read(&read->path->reads.nr_frees);
}

static void verify(struct work_struct *work)
{
	struct rg_read *read = container_of(work, struct rg_read, verification);

	if (rg_read_matches(read) && !must_redo(read))
		bio_endio(read->bio);
	else
		hand_over(read->path, read->bio);
}

/* For a direct read that is not simply over. May be called in an interrupt. */
static void follow_up(struct bio *bio)
{
	struct rg_read *read = rg_read_of(bio);

	if (unlikely(must_redo(read))) {
		hand_over(read->path, bio);
		return;
	}
	read->bio = bio;
	INIT_WORK(&read->verification, verify);
	queue_work(read->path->reads.verify_queue, &read->verification);
}

static void put_piece(struct bio *bio)
{
	struct rg_read *read = rg_read_of(bio);

	if (!atomic_dec_and_test(&read->pieces))
		return;
	if (read->unverified || unlikely(must_redo(read)))
		follow_up(bio);
	else
		bio_endio(bio);
}

static void end_piece(struct bio *piece)
{
	struct bio *bio = piece->bi_private;

	end_direct(container_of(piece, struct piece_bio, bio)->device, bio,
		   piece->bi_status);
	bio_put(piece);
	put_piece(bio);
}

static void start_piece(struct walk *walk, struct bio *bio, u32 done)
{
	struct bio *piece =
		bio_alloc_clone(NULL, bio, GFP_NOIO, &walk->path->reads.pieces);

	bio_advance(piece, rg_bytes(done));
	piece->bi_iter.bi_size = rg_bytes(walk->blocks);
	piece->bi_end_io = end_piece;
	piece->bi_private = bio;
	aim(piece, &container_of(piece, struct piece_bio, bio)->device, walk);
	atomic_inc(&rg_read_of(bio)->pieces);
	submit_bio_noacct(piece);
}

static bool all_direct(struct walk *walk, struct bio *bio)
{
	begin_walk(walk, bio);
	while (walk->left)
		if (next_piece(walk) == NOT_DIRECT)
			return false;
	return true;
}

static int read_directly(struct rg_datapath *path, struct bio *bio)
{
	u32 chunk = path->geo->shape.chunk_blocks, done;
	bool single = (rg_bio_block(bio) & (chunk - 1)) + rg_bio_blocks(bio) <=
		      chunk;
	struct rg_read *read = rg_read_of(bio);
	struct walk walk __uninitialized;

	walk.path = path;
	walk.decode_without =
		read->sequential ? path->stripes->read_ahead_columns : 0;
	walk.plain = READ_ONCE(path->array->plain);
	if (!single && !walk.plain && !all_direct(&walk, bio))
		return hand_over(path, bio);

	atomic_set(&read->pieces, 1);
	read->submitted = jiffies;
	begin_walk(&walk, bio);
	for (done = 0; walk.left && !read->failed; done += walk.blocks) {
		enum source source = next_piece(&walk);

		if (source == ON_LEG && rg_has_checksums(path->geo)) {
			read->unverified = true;
			read->only_leg = single ? walk.cell.leg : RG_NO_LEG;
			rg_checksums_prefetch(path->meta, walk.entries,
					      read->only_leg);
		}
		if (source == NOT_DIRECT) {
			WRITE_ONCE(read->failed, true);
		} else if (source == ZEROS) {
			rg_fill_bio(bio, done, NULL, walk.blocks);
		} else if (single) {
			read->iter = bio->bi_iter;
			aim(bio, &read->device, &walk);
			return DM_MAPIO_REMAPPED;
		} else {
			start_piece(&walk, bio, done);
		}
	}
	put_piece(bio);
	return DM_MAPIO_SUBMITTED;
}

u32 rg_read_extent(const struct rg_datapath *path, u64 block)
{
	const struct rg_geometry *geo = path->geo;
	u32 offset, mask = rg_zone_stripes(geo) - 1;
	u64 stripe;

	if (!rg_has_zones(geo))
		return RG_MAX_BIO_BLOCKS;
	stripe = rg_stripe_of(geo, block, &offset);
	return min_t(u64, RG_MAX_BIO_BLOCKS,
		     ((~stripe & mask) + 1) * geo->stripe_blocks - offset);
}

int rg_map_read(struct rg_datapath *path, struct bio *bio)
{
	u32 count = rg_bio_blocks(bio), cached;
	struct rg_read *read = rg_read_of(bio);
	u64 block = rg_bio_block(bio);

	read->path = path;
	read->failed = false;
	read->unverified = false;
	/* Pairs with rg_view_changed(). */
	read->view = smp_load_acquire(&path->array->view);
	/* Pairs with free_span() and rg_end_move(). */
	read->nr_frees = atomic_read_acquire(&path->reads.nr_frees);
	if (!rg_running(path->array))
		return DM_MAPIO_KILL;
	read->sequential = !READ_ONCE(path->array->plain) &&
			   continues_stream(path, block, count);

	cached = rg_cache_read(path, NULL, block, count);
	if (cached == count &&
	    rg_cache_read(path, bio, block, count) == count) {
		bio_endio(bio);
		return DM_MAPIO_SUBMITTED;
	}
	if (cached || !path->stripes->ops->systematic || path->copy_reads ||
	    path->meta->store->overlay.count ||
	    READ_ONCE(path->array->watchdog.slow_legs) ||
	    !rg_suits_legs(&path->partials, bio))
		return hand_over(path, bio);
	return read_directly(path, bio);
}

int rg_end_read(struct bio *bio, blk_status_t status)
{
	struct rg_read *read = rg_read_of(bio);

	if (!read->device)
		return DM_ENDIO_DONE;
	end_direct(read->device, bio, status);
	read->device = NULL;
	if (!read->unverified && likely(!must_redo(read)))
		return DM_ENDIO_DONE;
	bio->bi_iter = read->iter;
	bio->bi_status = BLK_STS_OK;
	follow_up(bio);
	return DM_ENDIO_INCOMPLETE;
}
