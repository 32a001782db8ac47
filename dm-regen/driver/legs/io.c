// SPDX-License-Identifier: GPL-2.0-only

#include <linux/delay.h>
#include <linux/highmem.h>
#include <linux/module.h>
#include <linux/sched/mm.h>

#include "driver/legs/array.h"
#include "driver/legs/io.h"

#define POLL_JIFFIES (HZ / 4)

struct leg_requests {
	struct rg_io_batch *batch;
	atomic_t pending;
	u64 error_start;
	u64 error_end;
	struct rg_device *device;
};

/* The requests of one wait. Completions touch nothing else. */
struct rg_io_batch {
	/* The requests, plus one for the thread until it waits. */
	atomic_t pending;
	struct completion done;
	/* Guards the failed set and the error ranges. */
	spinlock_t lock;
	struct rg_legs failed;
	bool full;
	struct rg_legs used;

	/* An orphan holds the devices of the legs left in @used, and the arenas. */
	bool orphaned;
	struct list_head orphan_link;
	struct work_struct release;
	struct rg_arena *arenas[2];

	struct leg_requests legs[RG_MAX_MEMBERS];
};

/* Orphans outlive their volume, so all this belongs to the module. */

static struct workqueue_struct *release_queue;
static LIST_HEAD(orphans);
static DEFINE_SPINLOCK(orphans_lock);

int rg_io_module_init(void)
{
	int result;

	release_queue = alloc_workqueue("regen-orphans", WQ_UNBOUND, 0);
	if (!release_queue)
		return -ENOMEM;
	result = rg_device_module_init();
	if (result)
		destroy_workqueue(release_queue);
	return result;
}

void rg_io_module_exit(void)
{
	destroy_workqueue(release_queue);
	rg_device_module_exit();
}

static void release_orphan(struct work_struct *work)
{
	struct rg_io_batch *batch =
		container_of(work, struct rg_io_batch, release);
	unsigned int leg;

	spin_lock(&orphans_lock);
	list_del(&batch->orphan_link);
	spin_unlock(&orphans_lock);
	rg_for_each_leg(leg, &batch->used)
		rg_device_put(batch->legs[leg].device);
	rg_arena_put(batch->arenas[0]);
	rg_arena_put(batch->arenas[1]);
	kfree(batch);
	module_put(THIS_MODULE);
}

static struct rg_io_batch *new_batch(gfp_t gfp)
{
	struct rg_io_batch *batch = kzalloc(sizeof(*batch), gfp);
	unsigned int leg;

	if (!batch)
		return NULL;
	atomic_set(&batch->pending, 1);
	init_completion(&batch->done);
	spin_lock_init(&batch->lock);
	INIT_WORK(&batch->release, release_orphan);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		batch->legs[leg].batch = batch;
	return batch;
}

int rg_io_init(struct rg_io *io, struct rg_array *array, u32 arena_blocks)
{
	io->array = array;
	io->arena = rg_arena_create(arena_blocks);
	io->batch = new_batch(GFP_KERNEL);
	return io->arena && io->batch ? 0 : -ENOMEM;
}

void rg_io_exit(struct rg_io *io)
{
	rg_arena_put(io->arena);
	kfree(io->batch);
}

static void note_error(struct leg_requests *leg, u64 start, u64 end)
{
	struct rg_io_batch *batch = leg->batch;
	unsigned int index = leg - batch->legs;
	unsigned long flags;

	spin_lock_irqsave(&batch->lock, flags);
	if (rg_bit_test(batch->failed.bits, index)) {
		start = min(start, leg->error_start);
		end = max(end, leg->error_end);
	}
	leg->error_start = start;
	leg->error_end = end;
	rg_bit_set(batch->failed.bits, index);
	spin_unlock_irqrestore(&batch->lock, flags);
}

static void put_batch(struct rg_io_batch *batch)
{
	if (!atomic_dec_and_test(&batch->pending))
		return;
	if (batch->orphaned)
		queue_work(release_queue, &batch->release);
	else
		complete(&batch->done);
}

static void end_leg_bio(struct bio *bio)
{
	struct rg_leg_bio *request = rg_leg_bio(bio);
	struct leg_requests *leg = bio->bi_private;
	bool full = bio->bi_status == BLK_STS_NOSPC && op_is_write(bio_op(bio));
	bool erred = bio->bi_status && !full;

	if (unlikely(erred && request->vital))
		rg_device_distrust(leg->device);
	if (unlikely(erred || !rg_device_trusted(leg->device)))
		note_error(leg, request->start, request->end);
	else if (unlikely(full))
		WRITE_ONCE(leg->batch->full, true);
	rg_device_ended(leg->device, bio);
	bio_put(bio);
	/* Whoever sees the leg idle sees its errors too. */
	atomic_dec_return_release(&leg->pending);
	put_batch(leg->batch);
}

static u64 next_block(const struct rg_io *io)
{
	return rg_leg_bio(io->bio)->start +
	       bio_sectors(io->bio) / RG_BLOCK_SECTORS;
}

static void submit(struct rg_io *io)
{
	struct rg_io_batch *batch = io->batch;

	if (!io->bio)
		return;
	rg_leg_bio(io->bio)->end = next_block(io);
	rg_bit_set(batch->used.bits, io->leg);
	atomic_inc(&batch->legs[io->leg].pending);
	atomic_inc(&batch->pending);
	if (!io->plugged)
		blk_start_plug(&io->plug);
	io->plugged = true;
	trace_regen_leg_submit(io->array->name, io->leg,
			       io->bio->bi_iter.bi_sector / RG_BLOCK_SECTORS,
			       bio_sectors(io->bio) / RG_BLOCK_SECTORS,
			       io->bio->bi_opf);
	rg_device_submit(batch->legs[io->leg].device, io->bio);
	io->bio = NULL;
}

/* The last request goes out first, or the mempool could run dry for good. */
static void begin(struct rg_io *io, blk_opf_t op, unsigned int leg, u64 block,
		  u64 place, u32 vectors)
{
	struct rg_device *device = rg_device_of(io->array, leg);

	submit(io);
	io->batch->legs[leg].device = device;
	io->bio = bio_alloc_bioset(device->bdev,
				   min_t(u32, vectors, BIO_MAX_VECS), op,
				   GFP_NOIO, &device->bios);
	io->bio->bi_iter.bi_sector = place * RG_BLOCK_SECTORS;
	rg_leg_bio(io->bio)->start = block;
	rg_leg_bio(io->bio)->vital = bio_op(io->bio) == REQ_OP_WRITE &&
				     !io->best_effort;
	/* Whoever sent a message may be in a cgroup that is throttled. */
	if (op & REQ_META)
		bio_associate_blkg_from_css(io->bio, NULL);
	io->bio->bi_end_io = end_leg_bio;
	io->bio->bi_private = &io->batch->legs[leg];
	io->leg = leg;
}

/* Adds what is physically contiguous, and returns the blocks that it took. */
static u32 add_piece(struct rg_io *io, const u8 *data, u32 count)
{
	const struct rg_arena *arena = io->arena;
	size_t offset, bytes;
	struct page *const *page;

	if (!data)
		return bio_add_page(io->bio, ZERO_PAGE(0), RG_BLOCK_SIZE, 0) /
		       RG_BLOCK_SIZE;
	if (!rg_arena_holds(arena, data))
		arena = io->array->shared_arena;
	page = arena->pages + ((data - arena->base) >> PAGE_SHIFT);
	offset = offset_in_page(data);
	bytes = PAGE_SIZE - offset;
	while (bytes < rg_bytes(count) &&
	       page[(offset + bytes) >> PAGE_SHIFT] ==
		       page[0] + ((offset + bytes) >> PAGE_SHIFT))
		bytes += PAGE_SIZE;
	bytes = min(bytes, rg_bytes(count));
	return bio_add_page(io->bio, page[0], bytes, offset) / RG_BLOCK_SIZE;
}

/* Where caches are indexed by virtual address, a device misses our mapping. */
static void hand_to_device(struct rg_io *io, blk_opf_t op, u8 *data, u32 count)
{
	flush_kernel_vmap_range(data, rg_bytes(count));
	if (op_is_write(op))
		return;
	if (!io->read_start || data < io->read_start)
		io->read_start = data;
	if (!io->read_end || data + rg_bytes(count) > io->read_end)
		io->read_end = data + rg_bytes(count);
}

static void take_from_device(struct rg_io *io)
{
	if (io->read_start)
		invalidate_kernel_vmap_range(io->read_start,
					     io->read_end - io->read_start);
	io->read_start = NULL;
	io->read_end = NULL;
}

static void add(struct rg_io *io, blk_opf_t op, unsigned int leg, u64 block,
		u64 place, const u8 *data, u32 count, u32 following)
{
	if (data)
		hand_to_device(io, op, (u8 *)data, count);
	if (!io->bio || io->leg != leg || io->bio->bi_opf != op ||
	    bio_end_sector(io->bio) != place * RG_BLOCK_SECTORS ||
	    next_block(io) != block)
		begin(io, op, leg, block, place, count + following);
	while (count) {
		u32 added = add_piece(io, data, count);

		if (!added)
			begin(io, op, leg, block, place, count + following);
		if (data)
			data += rg_bytes(added);
		block += added;
		place += added;
		count -= added;
	}
}

void rg_io_add(struct rg_io *io, blk_opf_t op, unsigned int leg, u64 block,
	       const u8 *data, u32 count, u32 following)
{
	while (count) {
		u32 part = count;
		u64 place = rg_device_block(io->array->placement, block, &part);

		add(io, op, leg, block, place, data, part, following);
		if (data)
			data += rg_bytes(part);
		block += part;
		count -= part;
	}
}

void rg_io_add_raw(struct rg_io *io, blk_opf_t op, unsigned int leg, u64 place,
		   const u8 *data, u32 count)
{
	add(io, op, leg, place, place, data, count, 0);
}

void rg_io_flush(struct rg_io *io, const struct rg_legs *legs)
{
	unsigned int leg;

	rg_for_each_leg(leg, legs)
		begin(io, REQ_OP_WRITE | REQ_PREFLUSH | REQ_SYNC | REQ_META,
		      leg, 0, 0, 0);
}

void rg_io_discard(struct rg_io *io, unsigned int leg, u64 block, u32 count)
{
	if (!bdev_max_discard_sectors(rg_device_of(io->array, leg)->bdev))
		return;
	while (count) {
		u32 part = count;
		u64 place = rg_device_block(io->array->placement, block, &part);

		begin(io, REQ_OP_DISCARD, leg, block, place, 0);
		io->bio->bi_iter.bi_size = rg_bytes(part);
		block += part;
		count -= part;
	}
}

static void collect_results(struct rg_io *io)
{
	struct rg_io_batch *batch = io->batch;
	unsigned int leg;

	take_from_device(io);
	io->full = READ_ONCE(batch->full);
	io->failed = batch->failed;
	rg_for_each_leg(leg, &io->failed) {
		trace_regen_leg_error(io->array->name, leg);
		io->errors[leg].start = batch->legs[leg].error_start;
		io->errors[leg].end = batch->legs[leg].error_end;
	}
}

static bool abandon(struct rg_io *io)
{
	struct rg_io_batch *batch = io->batch;
	unsigned int leg;

	if (!atomic_inc_not_zero(&batch->pending))
		return false;
	rg_for_each_leg(leg, &batch->used) {
		if (!atomic_read_acquire(&batch->legs[leg].pending)) {
			rg_bit_clear(batch->used.bits, leg);
			continue;
		}
		kref_get(&batch->legs[leg].device->ref);
		note_error(&batch->legs[leg], 0, U64_MAX);
		io->tainted = true;
	}
	spin_lock_irq(&batch->lock);
	collect_results(io);
	spin_unlock_irq(&batch->lock);

	batch->arenas[0] = rg_arena_get(io->arena);
	batch->arenas[1] = rg_arena_get(io->array->shared_arena);
	batch->orphaned = true;
	__module_get(THIS_MODULE);
	spin_lock(&orphans_lock);
	list_add(&batch->orphan_link, &orphans);
	spin_unlock(&orphans_lock);
	put_batch(batch);

	while (!(io->batch = new_batch(GFP_NOIO | __GFP_NOWARN)))
		msleep(20);
	return true;
}

static bool worth_waiting(struct rg_io *io, unsigned long waited)
{
	struct rg_io_batch *batch = io->batch;
	bool worth = false;
	unsigned int leg;

	rg_for_each_leg(leg, &batch->used)
		if (atomic_read(&batch->legs[leg].pending))
			worth |= rg_still_waiting(io->array, leg, waited);
	return worth;
}

bool rg_io_wait(struct rg_io *io)
{
	struct rg_io_batch *batch = io->batch;
	unsigned long start;

	submit(io);
	if (io->plugged)
		blk_finish_plug(&io->plug);
	io->plugged = false;
	start = jiffies;
	if (!atomic_dec_and_test(&batch->pending))
		while (!wait_for_completion_io_timeout(&batch->done,
						       POLL_JIFFIES))
			if (!worth_waiting(io, jiffies - start) && abandon(io))
				return rg_legs_empty(&io->failed) && !io->full;

	collect_results(io);
	memset(&batch->failed, 0, sizeof(batch->failed));
	batch->full = false;
	memset(&batch->used, 0, sizeof(batch->used));
	atomic_set(&batch->pending, 1);
	return rg_legs_empty(&io->failed) && !io->full;
}

void rg_io_renew(struct rg_io *io)
{
	struct rg_arena *arena;
	unsigned int flags;

	if (likely(!io->tainted))
		return;
	flags = memalloc_noio_save();
	arena = rg_arena_create_nofail(io->arena->bytes >> RG_BLOCK_SHIFT);
	memalloc_noio_restore(flags);
	rg_arena_put(io->arena);
	io->arena = arena;
	io->tainted = false;
}

bool rg_io_has_orphans(const struct block_device *bdev)
{
	struct rg_io_batch *batch;
	bool found = false;
	unsigned int leg;

	spin_lock(&orphans_lock);
	list_for_each_entry(batch, &orphans, orphan_link)
		rg_for_each_leg(leg, &batch->used)
			found |= batch->legs[leg].device->bdev == bdev &&
				 atomic_read(&batch->legs[leg].pending);
	spin_unlock(&orphans_lock);
	return found;
}
