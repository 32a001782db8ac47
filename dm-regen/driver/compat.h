/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Differences between kernels, as probe.mk finds them. The driver is written
 * for a recent kernel, and Kbuild puts this file ahead of each of its sources.
 */
#ifndef RG_DRIVER_COMPAT_H
#define RG_DRIVER_COMPAT_H

#include <linux/blkdev.h>
#include <linux/file.h>

#ifndef HAVE_BLK_OPEN_WRITE
#define BLK_OPEN_READ FMODE_READ
#define BLK_OPEN_WRITE FMODE_WRITE
#endif

#ifndef HAVE_BLK_OPF_T
typedef unsigned int blk_opf_t;
#endif

/* Bios got their device and operation at allocation, all in one change. */
#ifndef HAVE_BIO_ALLOC_CLONE
static inline struct bio *rg_bio_alloc_bioset(struct block_device *bdev,
					      unsigned short vectors,
					      blk_opf_t op, gfp_t gfp,
					      struct bio_set *set)
{
	struct bio *bio = bio_alloc_bioset(gfp, vectors, set);

	if (!bio)
		return NULL;
	if (bdev)
		bio_set_dev(bio, bdev);
	bio->bi_opf = op;
	return bio;
}
#define bio_alloc_bioset rg_bio_alloc_bioset

static inline struct bio *bio_alloc_clone(struct block_device *bdev,
					  struct bio *source, gfp_t gfp,
					  struct bio_set *set)
{
	struct bio *bio = bio_clone_fast(source, gfp, set);

	if (bio && bdev)
		bio_set_dev(bio, bdev);
	return bio;
}
#endif

#ifndef HAVE_BIO_CLEAR_POLLED
static inline void bio_clear_polled(struct bio *bio)
{
#ifdef REQ_POLLED
	bio->bi_opf &= ~REQ_POLLED;
#else
	bio->bi_opf &= ~REQ_HIPRI;
#endif
}
#endif

#ifndef HAVE_BDEV_MAX_DISCARD_SECTORS
static inline unsigned int bdev_max_discard_sectors(struct block_device *bdev)
{
	struct request_queue *queue = bdev_get_queue(bdev);

	return blk_queue_discard(queue) ? queue->limits.max_discard_sectors : 0;
}
#endif

/* A shared, read-only open of a device that is open already. */
#if defined(HAVE_BDEV_FILE)
static inline void *rg_hold_device(struct block_device *bdev)
{
	return bdev_file_open_by_dev(bdev->bd_dev, BLK_OPEN_READ, NULL, NULL);
}

static inline void rg_release_device(void *hold)
{
	fput(hold);
}
#elif defined(HAVE_BDEV_HANDLE)
static inline void *rg_hold_device(struct block_device *bdev)
{
	return bdev_open_by_dev(bdev->bd_dev, BLK_OPEN_READ, NULL, NULL);
}

static inline void rg_release_device(void *hold)
{
	bdev_release(hold);
}
#elif defined(HAVE_BLK_OPEN_WRITE)
static inline void *rg_hold_device(struct block_device *bdev)
{
	return blkdev_get_by_dev(bdev->bd_dev, BLK_OPEN_READ, NULL, NULL);
}

static inline void rg_release_device(void *hold)
{
	blkdev_put(hold, NULL);
}
#else
static inline void *rg_hold_device(struct block_device *bdev)
{
	return blkdev_get_by_dev(bdev->bd_dev, FMODE_READ, NULL);
}

static inline void rg_release_device(void *hold)
{
	blkdev_put(hold, FMODE_READ);
}
#endif

/*
 * The legs' limit for zeroing by unmapping is stacked into @limits, and the
 * kernel refuses one that is neither 0 nor @sectors. It is a promise that no
 * zeroes are written, which a volume keeps only for whole regions.
 */
static inline void rg_set_write_zeroes_limit(struct queue_limits *limits,
					     unsigned int sectors)
{
	limits->max_write_zeroes_sectors = sectors;
#ifdef HAVE_WZEROES_UNMAP
	limits->max_hw_wzeroes_unmap_sectors = 0;
#endif
}

/* Before Linux 6.1 a mapped device takes any such memory, whatever its legs do. */
static inline void rg_accept_sector_aligned_memory(struct queue_limits *limits)
{
#ifdef HAVE_DMA_ALIGNMENT_LIMIT
	limits->dma_alignment = SECTOR_SIZE - 1;
#endif
}

/* Spares the hot path the zeroing of a large variable. */
#ifndef __uninitialized
#define __uninitialized
#endif

#endif
