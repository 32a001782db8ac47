/* SPDX-License-Identifier: GPL-2.0-only */
/* Differences between kernels, as probe.mk finds them. */
#ifndef RG_TARGET_COMPAT_H
#define RG_TARGET_COMPAT_H

#include <linux/blkdev.h>
#include <linux/file.h>

#ifndef HAVE_BLK_OPEN_WRITE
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

/* Spares the hot path the zeroing of a large variable. */
#ifndef __uninitialized
#define __uninitialized
#endif

#endif
