// SPDX-License-Identifier: GPL-2.0-only
/* Bios, and their way to the simulated disks. */
#include "core/disk.h"
#include "kernel/internal.h"

#define DISK_MAJOR 8
#define BLOCK_SECTORS (DISK_BLOCK / SECTOR_SIZE)

struct bio_request {
	struct disk_request request;
	struct bio *bio;
	struct bvec_iter iter;
	/* Of its memory, if that must be stable; else 0. */
	u64 digest;
};

static struct block_device devices[MAX_DISKS];

void block_reset(void)
{
	memset(devices, 0, sizeof(devices));
}

void block_check_closed(void)
{
	unsigned int i;

	for (i = 0; i < MAX_DISKS; i++)
		if (devices[i].openers)
			fail("d%u is left open", i);
}

struct block_device *block_lookup(const char *path)
{
	struct block_device *bdev;
	unsigned int number;

	if ((sscanf(path, "/dev/d%u", &number) != 1 &&
	     sscanf(path, "8:%u", &number) != 1) ||
	    number >= nr_disks)
		return NULL;
	bdev = &devices[number];
	if (!bdev->disk) {
		bdev->disk = &disks[number];
		bdev->bd_dev = MKDEV(DISK_MAJOR, number);
		bdev->queue.nr_requests = sim_steady ? 256 :
						       chance_scale(4, 256);
		bdev->queue.max_sectors = sim_steady ? 2560 :
						       chance_scale(64, 2560);
	}
	return bdev;
}

int lookup_bdev(const char *path, dev_t *device)
{
	struct block_device *bdev = block_lookup(path);

	if (!bdev)
		return -ENOENT;
	*device = bdev->bd_dev;
	return 0;
}

struct file *bdev_file_open_by_dev(dev_t device, blk_mode_t mode, void *holder,
				   const void *operations)
{
	struct block_device *bdev = &devices[device - MKDEV(DISK_MAJOR, 0)];

	if (memory_denies(GFP_KERNEL))
		return ERR_PTR(-ENOMEM);
	bdev->openers++;
	return (struct file *)bdev;
}

void fput(struct file *file)
{
	WARN_ON(--((struct block_device *)file)->openers < 0);
}

bool bdev_read_only(struct block_device *bdev)
{
	return disk_ailment(bdev->disk) == WRITE_PROTECTED;
}

sector_t bdev_nr_sectors(struct block_device *bdev)
{
	/* Some drivers shrink a disk that has gone, and some do not. */
	if (disk_ailment(bdev->disk) == GONE && bdev->disk->number % 2)
		return 0;
	return bdev->disk->blocks * BLOCK_SECTORS;
}

unsigned int bdev_max_discard_sectors(struct block_device *bdev)
{
	return bdev->disk->discards ? UINT_MAX >> SECTOR_SHIFT : 0;
}

int blk_status_to_errno(blk_status_t status)
{
	return status == BLK_STS_NOSPC ? -ENOSPC : status ? -EIO : 0;
}

blk_status_t errno_to_blk_status(int error)
{
	return error == -ENOSPC ? BLK_STS_NOSPC :
	       error		? BLK_STS_IOERR :
				  BLK_STS_OK;
}

int bioset_init(struct bio_set *set, unsigned int reserve,
		unsigned int front_pad, int flags)
{
	if (memory_denies(GFP_KERNEL))
		return -ENOMEM;
	*set = (struct bio_set){ .ready = true,
				 .has_rescuer = flags & BIOSET_NEED_RESCUER,
				 .front_pad = front_pad,
				 .reserve = reserve };
	return 0;
}

void bioset_exit(struct bio_set *set)
{
	might_sleep();
	WARN_ON(set->in_use);
	set->ready = false;
}

static void rescue(void *bio)
{
	submit_bio(bio);
}

/* Bios that wait for our caller to return would never refill the reserve. */
static void rescue_deferred(const struct bio_set *set)
{
	struct bio *bio;

	while (set->has_rescuer && sim_current->deferred_bios &&
	       (bio = bio_list_pop(sim_current->deferred_bios)))
		sim_spawn("rescuer", rescue, bio);
}

struct bio *bio_alloc_bioset(struct block_device *bdev, unsigned short vectors,
			     blk_opf_t op, gfp_t gfp, struct bio_set *set)
{
	struct bio *bio;
	u8 *memory;

	while (memory_denies(gfp) && set->in_use >= set->reserve) {
		if (!(gfp & __GFP_DIRECT_RECLAIM))
			return NULL;
		rescue_deferred(set);
		sim_wait(&set->freed, SECOND);
	}
	WARN_ON(!set->ready || vectors > BIO_MAX_VECS);
	memory = kernel_alloc(set->front_pad + sizeof(*bio) +
			      vectors * sizeof(struct bio_vec));
	memset(memory, 0xa5, set->front_pad);
	bio = (struct bio *)(memory + set->front_pad);
	bio->bi_bdev = bdev;
	bio->bi_opf = op;
	bio->bi_max_vecs = vectors;
	bio->bi_io_vec = (struct bio_vec *)(bio + 1);
	bio->bi_pool = set;
	set->in_use++;
	return bio;
}

struct bio *bio_alloc_clone(struct block_device *bdev, struct bio *source,
			    gfp_t gfp, struct bio_set *set)
{
	struct bio *bio = bio_alloc_bioset(bdev, 0, source->bi_opf, gfp, set);

	if (bio) {
		bio->bi_iter = source->bi_iter;
		bio->bi_io_vec = source->bi_io_vec;
	}
	return bio;
}

void bio_put(struct bio *bio)
{
	WARN_ON(bio->in_flight);
	bio->bi_pool->in_use--;
	sim_wake(&bio->bi_pool->freed);
	kfree((u8 *)bio - bio->bi_pool->front_pad);
}

int bio_add_page(struct bio *bio, struct page *page, unsigned int bytes,
		 unsigned int offset)
{
	if (bio->bi_vcnt == bio->bi_max_vecs)
		return 0;
	bio->bi_io_vec[bio->bi_vcnt++] =
		(struct bio_vec){ page, bytes, offset };
	bio->bi_iter.bi_size += bytes;
	return bytes;
}

struct bio_vec bio_iter_iovec(const struct bio *bio, struct bvec_iter iter)
{
	const struct bio_vec *vec = &bio->bi_io_vec[iter.bi_idx];
	unsigned int offset = vec->bv_offset + iter.bi_bvec_done;

	WARN_ON(!iter.bi_size);
	return (struct bio_vec){
		.bv_page = vec->bv_page + offset / PAGE_SIZE,
		.bv_len = min3(iter.bi_size, vec->bv_len - iter.bi_bvec_done,
			       PAGE_SIZE - offset % PAGE_SIZE),
		.bv_offset = offset % PAGE_SIZE,
	};
}

void bio_advance_iter(const struct bio *bio, struct bvec_iter *iter,
		      unsigned int bytes)
{
	WARN_ON(bytes > iter->bi_size);
	iter->bi_sector += bytes >> SECTOR_SHIFT;
	iter->bi_size -= bytes;
	if (bio_op(bio) != REQ_OP_READ && bio_op(bio) != REQ_OP_WRITE)
		return;
	bytes += iter->bi_bvec_done;
	while (bytes && bytes >= bio->bi_io_vec[iter->bi_idx].bv_len)
		bytes -= bio->bi_io_vec[iter->bi_idx++].bv_len;
	iter->bi_bvec_done = bytes;
}

void bio_list_add(struct bio_list *list, struct bio *bio)
{
	bio->bi_next = NULL;
	bio_list_merge(list, &(struct bio_list){ bio, bio });
}

void bio_list_merge(struct bio_list *list, struct bio_list *other)
{
	if (!other->head)
		return;
	*(list->head ? &list->tail->bi_next : &list->head) = other->head;
	list->tail = other->tail;
}

struct bio *bio_list_pop(struct bio_list *list)
{
	struct bio *bio = list->head;

	if (bio) {
		list->head = bio->bi_next;
		bio->bi_next = NULL;
	}
	return bio;
}

void bio_endio(struct bio *bio)
{
	sim_preempt();
	WARN_ON(bio->in_flight);
	bio->bi_end_io(bio);
	sim_preempt();
}

void bio_io_error(struct bio *bio)
{
	bio->bi_status = BLK_STS_IOERR;
	bio_endio(bio);
}

static void transfer(struct disk_request *request, void *data)
{
	struct bio_request *own =
		container_of(request, struct bio_request, request);
	unsigned int done;

	for (done = 0; done < DISK_BLOCK;) {
		struct bio_vec vec = bio_iter_iovec(own->bio, own->iter);
		unsigned int bytes = min(vec.bv_len, DISK_BLOCK - done);

		if (request->op == DISK_READ)
			memcpy(bvec_kmap_local(&vec), (u8 *)data + done, bytes);
		else
			memcpy((u8 *)data + done, bvec_kmap_local(&vec), bytes);
		bio_advance_iter(own->bio, &own->iter, bytes);
		done += bytes;
	}
}

static u64 digest_of(const struct bio *bio)
{
	struct bvec_iter iter = bio->bi_iter;
	u64 digest = 0;

	while (iter.bi_size) {
		struct bio_vec vec = bio_iter_iovec(bio, iter);
		const u64 *words = bvec_kmap_local(&vec);
		unsigned int i;

		for (i = 0; i < vec.bv_len / sizeof(*words); i++)
			digest = scramble(digest ^ words[i]);
		bio_advance_iter(bio, &iter, vec.bv_len);
	}
	return digest | 1;
}

static void interrupt(void *bio)
{
	sim_current->in_interrupt = true;
	((struct bio *)bio)->in_flight = false;
	bio_endio(bio);
}

static void request_done(struct disk_request *request, int error)
{
	struct bio_request *own =
		container_of(request, struct bio_request, request);
	struct bio *bio = own->bio;

	if (own->digest && own->digest != digest_of(bio))
		fail("the memory of a write to d%u changes before it has ended",
		     request->disk->number);
	/* As with a real driver, the iterator is spent. */
	bio_advance(bio, bio->bi_iter.bi_size);
	if (error)
		bio->bi_status = errno_to_blk_status(error);
	kfree(own);
	sim_spawn("interrupt", interrupt, bio);
}

static enum disk_op op_of(const struct bio *bio)
{
	if (bio->bi_opf & REQ_PREFLUSH) {
		WARN_ON(bio->bi_iter.bi_size || bio_op(bio) != REQ_OP_WRITE);
		return DISK_FLUSH;
	}
	WARN_ON(!bio->bi_iter.bi_size || bio_op(bio) == REQ_OP_WRITE_ZEROES);
	if (bio_op(bio) == REQ_OP_DISCARD)
		return DISK_DISCARD;
	return bio_op(bio) == REQ_OP_READ ? DISK_READ : DISK_WRITE;
}

void submit_bio(struct bio *bio)
{
	struct bio_request *own;

	might_sleep();
	if (sim_current->deferred_bios) {
		bio_list_add(sim_current->deferred_bios, bio);
		return;
	}
	WARN_ON(bio->in_flight || !bio->bi_bdev->openers);
	WARN_ON((bio->bi_iter.bi_sector | bio_sectors(bio)) % BLOCK_SECTORS);
	own = kernel_alloc(sizeof(*own));
	own->bio = bio;
	own->iter = bio->bi_iter;
	own->request = (struct disk_request){
		.op = op_of(bio),
		.fua = bio->bi_opf & REQ_FUA,
		.block = bio->bi_iter.bi_sector / BLOCK_SECTORS,
		.count = bio->bi_iter.bi_size / DISK_BLOCK,
		.transfer = transfer,
		.done = request_done,
	};
	if (disk_needs_stable && disk_needs_stable(&own->request))
		own->digest = digest_of(bio);
	bio->in_flight = true;
	disk_submit(bio->bi_bdev->disk, &own->request);
	sim_preempt();
}
