/* SPDX-License-Identifier: GPL-2.0-only */
/* A block device or an image file, read and written in 4096-byte blocks. */
#ifndef REGENCTL_DEVICE_H
#define REGENCTL_DEVICE_H

#include <stdio.h>
#include <sys/types.h>

#include "disks/holes.h"

enum device_mode {
	DEVICE_READ = 0,
	DEVICE_WRITE = 1,
	/* Refuse a block device that is mounted or otherwise claimed. */
	DEVICE_EXCLUSIVE = 2,
	/* Refuse what the kernel could not take as a leg, such as a file. */
	DEVICE_FOR_KERNEL = 4,
	/* Print nothing on failure. */
	DEVICE_QUIET = 8,
};

struct device {
	/* As the user gave it. */
	char *path;
	int fd;
	bool is_block;
	/* A block device's own number; for a file, that of its file system. */
	dev_t number;
	ino_t inode;
	u64 bytes;
	u64 blocks;
	/* The kernel calls it read-only. */
	bool readonly;
	/* Reads of these fail until they are written, as with bad sectors. */
	struct holes holes;
	/* For dry runs: the device is about to be wiped, so reads give zeros. */
	bool assume_blank;
};

/* NULL on failure. Block devices bypass the page cache, which may be stale. */
struct device *device_open(const char *path, enum device_mode mode);
void device_close(struct device *device);
/* Changes the mode, and keeps the holes. */
int device_reopen(struct device *device, enum device_mode mode);

bool device_same(const struct device *a, const struct device *b);

/* These return 0 or a negative errno, print nothing, and take any buffer. */
int device_read(const struct device *device, u64 block, u64 count,
		void *buffer);
int device_write(struct device *device, u64 block, u64 count,
		 const void *buffer);
int device_flush(const struct device *device);

struct device_path {
	char text[160];
};

/* The usual path of a block device, or "major:minor" if it has gone. */
struct device_path device_path_of(dev_t number);

/* Finds a device that is stacked on @number; false if there is none. */
bool device_holder(dev_t number, dev_t *holder);
/* Finds a device that @number is stacked on. */
bool device_below(dev_t number, dev_t *below);
/* How many devices @number is directly stacked on. */
unsigned int device_count_below(dev_t number);

/* Reads "major:minor". */
bool device_parse_number(const char *text, dev_t *number);
/* The block device at a path, or "major:minor"; 0 if @text is neither. */
dev_t device_number_of(const char *text);

/* False once it has been unplugged, even if something still holds it. */
bool device_exists(dev_t number);
/* An attribute in sysfs, or NULL. */
FILE *device_open_attribute(dev_t number, const char *name);
/* Reads the first line of an attribute in sysfs. */
bool device_attribute(dev_t number, const char *name, char *text, size_t size);

#endif
