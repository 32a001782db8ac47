/* SPDX-License-Identifier: GPL-2.0-only */
/* Differences between kernels, as probe.mk finds them. */
#ifndef RG_TARGET_COMPAT_H
#define RG_TARGET_COMPAT_H

#include <linux/blkdev.h>
#include <linux/file.h>

#ifndef HAVE_BLK_OPEN_WRITE
#define BLK_OPEN_READ FMODE_READ
#define BLK_OPEN_WRITE FMODE_WRITE
#endif

/* A shared, read-only open of a device that is open already. */
#ifdef HAVE_BDEV_FILE
static inline void *rg_hold_device(struct block_device *bdev)
{
	return bdev_file_open_by_dev(bdev->bd_dev, BLK_OPEN_READ, NULL, NULL);
}

static inline void rg_release_device(void *hold)
{
	fput(hold);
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

/* Spares the hot path the zeroing of a large variable. */
#ifndef __uninitialized
#define __uninitialized
#endif

#endif
