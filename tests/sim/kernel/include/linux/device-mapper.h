/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef SIM_LINUX_DEVICE_MAPPER_H
#define SIM_LINUX_DEVICE_MAPPER_H

#include <linux/blkdev.h>
#include <linux/module.h>

#define DM_NAME "device-mapper"
#define DM_NAME_LEN 128
#define DM_TARGET_SINGLETON 1

#define DM_MAPIO_SUBMITTED 0
#define DM_MAPIO_REMAPPED 1
#define DM_MAPIO_REQUEUE 2
#define DM_MAPIO_KILL 4
#define DM_ENDIO_DONE 0
#define DM_ENDIO_INCOMPLETE 1
#define DM_ENDIO_REQUEUE 2

#define DMCRIT printk
#define DMERR printk
#define DMERR_LIMIT printk
#define DMWARN printk
#define DMWARN_LIMIT printk
#define DMINFO printk
#define DMINFO_LIMIT printk
#define DMEMIT(...) \
	(sz +=      \
	 sz >= maxlen ? 0 : scnprintf(result + sz, maxlen - sz, __VA_ARGS__))

typedef enum {
	STATUSTYPE_INFO,
	STATUSTYPE_TABLE,
	STATUSTYPE_IMA,
} status_type_t;

struct dm_dev {
	struct block_device *bdev;
	char name[16];
};

struct dm_target {
	struct dm_table *table;
	sector_t begin, len;
	void *private;
	char *error;
	unsigned int per_io_data_size;
	unsigned int num_flush_bios, num_discard_bios, num_write_zeroes_bios;
	bool flush_supported, discards_supported;
};

typedef int (*iterate_devices_callout_fn)(struct dm_target *ti,
					  struct dm_dev *dev, sector_t start,
					  sector_t length, void *data);

struct target_type {
	const char *name;
	unsigned int version[3];
	u64 features;
	void *module;
	int (*ctr)(struct dm_target *ti, unsigned int argc, char **argv);
	void (*dtr)(struct dm_target *ti);
	int (*map)(struct dm_target *ti, struct bio *bio);
	int (*end_io)(struct dm_target *ti, struct bio *bio,
		      blk_status_t *status);
	void (*presuspend)(struct dm_target *ti);
	void (*presuspend_undo)(struct dm_target *ti);
	void (*postsuspend)(struct dm_target *ti);
	int (*preresume)(struct dm_target *ti);
	void (*resume)(struct dm_target *ti);
	void (*status)(struct dm_target *ti, status_type_t type,
		       unsigned int flags, char *result, unsigned int maxlen);
	int (*message)(struct dm_target *ti, unsigned int argc, char **argv,
		       char *result, unsigned int maxlen);
	int (*iterate_devices)(struct dm_target *ti,
			       iterate_devices_callout_fn callout, void *data);
	void (*io_hints)(struct dm_target *ti, struct queue_limits *limits);
};

int dm_register_target(struct target_type *type);
void dm_unregister_target(struct target_type *type);

struct dm_arg_set {
	unsigned int argc;
	char **argv;
};

const char *dm_shift_arg(struct dm_arg_set *args);
void dm_consume_args(struct dm_arg_set *args, unsigned int count);

int dm_get_device(struct dm_target *ti, const char *path, blk_mode_t mode,
		  struct dm_dev **result);
void dm_put_device(struct dm_target *ti, struct dm_dev *dev);

blk_mode_t dm_table_get_mode(struct dm_table *table);
struct mapped_device;

struct gendisk {
	u64 diskseq;
};

struct gendisk *dm_disk(struct mapped_device *md);
struct mapped_device *dm_table_get_md(struct dm_table *table);
const char *dm_table_device_name(struct dm_table *table);
void dm_table_event(struct dm_table *table);
int dm_copy_name_and_uuid(struct mapped_device *md, char *name, char *uuid);
int dm_noflush_suspending(struct dm_target *ti);

void *dm_per_bio_data(struct bio *bio, size_t bytes);
unsigned int dm_bio_get_target_bio_nr(const struct bio *bio);
void dm_accept_partial_bio(struct bio *bio, unsigned int sectors);

#endif
