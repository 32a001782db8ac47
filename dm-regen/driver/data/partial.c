// SPDX-License-Identifier: GPL-2.0-only
#include "driver/data/partial.h"

#include "driver/data/write.h"

/* As many as a disk's queue holds. */
#define NR_PARTIALS 32
#define BLOCKS_PER_PAGE (PAGE_SIZE / RG_BLOCK_SIZE)

/* Serves one bio at a time, with a block of the buffers. */
struct rg_partial {
	struct rg_datapath *path;
	struct list_head link;
	struct work_struct work;
	struct bio *bio;
	struct rg_read read;
	struct completion has_read;
};

static bool has_come(const struct rg_partials *partials,
		     const struct rg_turn *turn)
{
	const struct rg_turn *earlier;

	if (!partials->nr_partial_turns)
		return true;
	list_for_each_entry(earlier, &partials->turns, link) {
		/* cppcheck-suppress uninitvar */
		if (earlier == turn)
			break;
		if ((earlier->partial || turn->partial) &&
		    earlier->first < turn->first + turn->count &&
		    turn->first < earlier->first + earlier->count)
			return false;
	}
	return true;
}

static bool has_come_now(struct rg_partials *partials,
			 const struct rg_turn *turn)
{
	bool result;

	spin_lock_irq(&partials->lock);
	result = has_come(partials, turn);
	spin_unlock_irq(&partials->lock);
	return result;
}

void rg_take_turn(struct rg_partials *partials, struct bio *bio)
{
	struct rg_turn *turn = &rg_read_of(bio)->turn;
	bool waits;

	*turn = (struct rg_turn){ .partials = partials,
				  .first = rg_bio_block(bio),
				  .count = rg_bio_blocks(bio),
				  .partial = rg_bio_is_partial(bio) };
	spin_lock_irq(&partials->lock);
	list_add_tail(&turn->link, &partials->turns);
	partials->nr_partial_turns += turn->partial;
	waits = !has_come(partials, turn);
	spin_unlock_irq(&partials->lock);
	if (waits)
		wait_event_idle(partials->changed,
				has_come_now(partials, turn));
}

void rg_end_turn(struct rg_turn *turn)
{
	struct rg_partials *partials = turn->partials;
	unsigned long flags;

	spin_lock_irqsave(&partials->lock, flags);
	list_del(&turn->link);
	if (partials->nr_partial_turns)
		wake_up_all(&partials->changed);
	partials->nr_partial_turns -= turn->partial;
	spin_unlock_irqrestore(&partials->lock, flags);
}

static void end_read(struct bio *whole)
{
	complete(whole->bi_private);
}

static u32 index_of(const struct rg_partial *partial)
{
	return partial - partial->path->partials.all;
}

/* The block of which the caller's bio is a part, in our own buffer. */
static struct bio *whole_bio(struct rg_partial *partial)
{
	struct rg_partials *partials = &partial->path->partials;
	struct bio *whole = bio_alloc_bioset(NULL, 1, REQ_OP_READ, GFP_NOIO,
					     &partials->bios);
	u32 index = index_of(partial);

	__bio_add_page(whole, partials->buffers->pages[index / BLOCKS_PER_PAGE],
		       RG_BLOCK_SIZE, index % BLOCKS_PER_PAGE * RG_BLOCK_SIZE);
	whole->bi_iter.bi_sector =
		rg_bio_block(partial->bio) * RG_BLOCK_SECTORS;
	whole->bi_end_io = end_read;
	whole->bi_private = &partial->has_read;
	return whole;
}

static int read_whole(struct rg_partial *partial, struct bio *whole)
{
	struct rg_datapath *path = partial->path;

	if (!rg_running(path->array))
		return -EIO;
	if (rg_cache_read(path, whole, rg_bio_block(whole), 1))
		return 0;
	rg_queue_read(path, &partial->read, whole);
	/* In turns, since a leg may hang for longer than the kernel finds right. */
	while (!wait_for_completion_io_timeout(&partial->has_read, HZ))
		;
	return whole->bi_status ? -EIO : 0;
}

static int exchange(struct rg_partial *partial, struct bio *whole)
{
	struct rg_datapath *path = partial->path;
	struct bio *bio = partial->bio;
	struct bvec_iter iter = bio->bi_iter;
	u8 *part = path->partials.buffers->base + rg_bytes(index_of(partial)) +
		   (iter.bi_sector % RG_BLOCK_SECTORS << SECTOR_SHIFT);

	if (bio_op(bio) == REQ_OP_READ) {
		rg_copy_to_bio(bio, &iter, part, iter.bi_size);
		return 0;
	}
	if (bio_op(bio) == REQ_OP_WRITE)
		rg_copy_from_bio(part, bio, &iter, iter.bi_size);
	else
		memset(part, 0, iter.bi_size);
	return rg_accept_write(path, whole, rg_bio_block(whole), 1);
}

static void serve(struct work_struct *work)
{
	struct rg_partial *partial =
		container_of(work, struct rg_partial, work);
	struct rg_datapath *path = partial->path;
	struct rg_partials *partials = &path->partials;
	struct bio *bio = partial->bio, *whole;
	int result;

	/* Only now, so that no turn waits for one whose work has no thread. */
	if (bio_op(bio) != REQ_OP_READ)
		rg_take_turn(partials, bio);
	whole = whole_bio(partial);
	result = read_whole(partial, whole) ?: exchange(partial, whole);
	bio_put(whole);

	spin_lock_irq(&partials->lock);
	list_add(&partial->link, &partials->idle);
	spin_unlock_irq(&partials->lock);
	wake_up_all(&partials->changed);
	if (bio_op(bio) != REQ_OP_READ)
		rg_end_write(path, bio, result);
	else if (result)
		bio_io_error(bio);
	else
		bio_endio(bio);
}

static struct rg_partial *take_idle(struct rg_partials *partials)
{
	struct rg_partial *partial;

	spin_lock_irq(&partials->lock);
	partial = list_first_entry_or_null(&partials->idle, struct rg_partial,
					   link);
	if (partial)
		list_del(&partial->link);
	spin_unlock_irq(&partials->lock);
	return partial;
}

int rg_map_partial(struct rg_datapath *path, struct bio *bio)
{
	struct rg_partials *partials = &path->partials;
	struct rg_partial *partial;

	if (bio_op(bio) == REQ_OP_DISCARD) {
		bio_endio(bio);
		return DM_MAPIO_SUBMITTED;
	}
	wait_event_idle(partials->changed, (partial = take_idle(partials)));
	partial->bio = bio;
	queue_work(partials->queue, &partial->work);
	return DM_MAPIO_SUBMITTED;
}

void rg_cut_at_block(struct bio *bio)
{
	u32 offset = bio->bi_iter.bi_sector % RG_BLOCK_SECTORS;
	u32 sectors = bio_sectors(bio);

	if (offset + sectors > RG_BLOCK_SECTORS)
		dm_accept_partial_bio(
			bio, offset ? RG_BLOCK_SECTORS - offset :
				      round_down(sectors, RG_BLOCK_SECTORS));
}

bool rg_suits_legs(const struct rg_partials *partials, struct bio *bio)
{
	struct bvec_iter iter = bio->bi_iter;

	while (partials->legs_need_blocks && iter.bi_size) {
		struct bio_vec vec = bio_iter_iovec(bio, iter);

		if ((vec.bv_offset | vec.bv_len) % RG_BLOCK_SIZE)
			return false;
		bio_advance_iter_single(bio, &iter, vec.bv_len);
	}
	return true;
}

int rg_partials_init(struct rg_datapath *path)
{
	struct rg_partials *partials = &path->partials;
	const struct rg_leg *leg, *legs = path->array->leg_pool;
	struct rg_partial *partial;

	if (!path->geo->shape.small_sectors)
		return 0;
	for (leg = legs; leg < legs + RG_MAX_MEMBERS; leg++)
		partials->legs_need_blocks |=
			leg->dev &&
			bdev_logical_block_size(leg->dev->bdev) > SECTOR_SIZE;
	spin_lock_init(&partials->lock);
	INIT_LIST_HEAD(&partials->idle);
	INIT_LIST_HEAD(&partials->turns);
	init_waitqueue_head(&partials->changed);
	partials->all = kvcalloc(NR_PARTIALS, sizeof(*partial), GFP_KERNEL);
	partials->buffers = rg_arena_create(NR_PARTIALS);
	partials->queue = rg_workqueue("partial");
	if (!partials->all || !partials->buffers || !partials->queue)
		return -ENOMEM;
	for (partial = partials->all; partial < partials->all + NR_PARTIALS;
	     partial++) {
		partial->path = path;
		INIT_WORK(&partial->work, serve);
		init_completion(&partial->has_read);
		list_add(&partial->link, &partials->idle);
	}
	return bioset_init(&partials->bios, NR_PARTIALS, 0, BIOSET_NEED_BVECS);
}

void rg_partials_exit(struct rg_partials *partials)
{
	if (partials->queue)
		destroy_workqueue(partials->queue);
	bioset_exit(&partials->bios);
	rg_arena_put(partials->buffers);
	kvfree(partials->all);
}
