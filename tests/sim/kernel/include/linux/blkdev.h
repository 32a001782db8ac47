/* SPDX-License-Identifier: GPL-2.0-only */
/* The block layer, as in Linux 6.12. */
#ifndef SIM_LINUX_BLKDEV_H
#define SIM_LINUX_BLKDEV_H

#include <linux/bio.h>
#include <linux/workqueue.h>

#define BLK_OPEN_READ 1U
#define BLK_OPEN_WRITE 2U

struct queue_limits {
	unsigned int logical_block_size, physical_block_size;
	unsigned int alignment_offset, chunk_sectors, io_min, io_opt;
	unsigned int discard_granularity, discard_alignment;
	unsigned int max_discard_sectors, max_hw_discard_sectors;
	unsigned int max_write_zeroes_sectors;
};

struct request_queue {
	unsigned long nr_requests;
	unsigned int max_sectors;
};

struct block_device {
	dev_t bd_dev;
	int bd_holders;
	int openers;
	struct request_queue queue;
	struct disk *disk;
};

#define bdev_get_queue(bdev) (&(bdev)->queue)
#define queue_is_mq(queue) true
#define queue_max_sectors(q) ((q)->max_sectors)
#define bdev_logical_block_size(bdev) SECTOR_SIZE
#define bdev_is_zoned(bdev) false
#define bdev_is_partition(bdev) false
bool bdev_read_only(struct block_device *bdev);
sector_t bdev_nr_sectors(struct block_device *bdev);
unsigned int bdev_max_discard_sectors(struct block_device *bdev);
int lookup_bdev(const char *path, dev_t *device);

struct file *bdev_file_open_by_dev(dev_t device, blk_mode_t mode, void *holder,
				   const void *operations);
void fput(struct file *file);

struct blk_plug {
	bool unused;
};

#define blk_start_plug(plug) ((void)(plug))
#define blk_finish_plug(plug) ((void)(plug))

#endif
