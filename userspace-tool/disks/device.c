// SPDX-License-Identifier: GPL-2.0-only
#include "disks/device.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "format/geometry.h"

#define SYSFS "/sys/dev/block/%u:%u"

bool device_parse_number(const char *text, dev_t *number)
{
	unsigned int major, minor;
	int end = 0;

	if (sscanf(text, "%9u:%9u%n", &major, &minor, &end) != 2 || text[end])
		return false;
	*number = makedev(major, minor);
	return true;
}

dev_t device_number_of(const char *text)
{
	struct stat node;
	dev_t number;

	if (device_parse_number(text, &number))
		return number;
	return !stat(text, &node) && S_ISBLK(node.st_mode) ? node.st_rdev : 0;
}

FILE *device_open_attribute(dev_t number, const char *name)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), SYSFS "/%s", major(number), minor(number),
		 name);
	return fopen(path, "re");
}

bool device_attribute(dev_t number, const char *name, char *text, size_t size)
{
	FILE *file = device_open_attribute(number, name);
	bool found;

	if (!file)
		return false;
	found = fgets(text, size, file);
	fclose(file);
	if (found)
		text[strcspn(text, "\n")] = '\0';
	return found;
}

bool device_exists(dev_t number)
{
	char text[32];

	return device_attribute(number, "dev", text, sizeof(text));
}

static bool is_node_of(const char *path, dev_t number)
{
	struct stat status;

	return !stat(path, &status) && S_ISBLK(status.st_mode) &&
	       status.st_rdev == number;
}

struct device_path device_path_of(dev_t number)
{
	char link[PATH_MAX] = "", name[129], *bang;
	struct device_path path;

	if (device_attribute(number, "dm/name", name, sizeof(name))) {
		snprintf(path.text, sizeof(path.text), "/dev/mapper/%s", name);
		if (is_node_of(path.text, number))
			return path;
	}
	snprintf(path.text, sizeof(path.text), SYSFS, major(number),
		 minor(number));
	if (readlink(path.text, link, sizeof(link) - 1) < 0) {
		sprintf(path.text, "%u:%u", major(number), minor(number));
		return path;
	}
	snprintf(path.text, sizeof(path.text), "/dev/%.128s", basename(link));
	/* sysfs spells cciss/c0d0 as cciss!c0d0. */
	while ((bang = strchr(path.text, '!')))
		*bang = '/';
	return path;
}

static bool find_neighbour(dev_t number, const char *folder, dev_t *neighbour)
{
	char path[PATH_MAX], text[32];
	struct dirent *entry;
	bool found = false;
	DIR *links;

	sprintf(path, SYSFS "/%s", major(number), minor(number), folder);
	links = opendir(path);
	if (!links)
		return false;
	while (!found && (entry = readdir(links))) {
		snprintf(path, sizeof(path), "%s/%s/dev", folder,
			 entry->d_name);
		found = entry->d_name[0] != '.' &&
			device_attribute(number, path, text, sizeof(text)) &&
			device_parse_number(text, neighbour);
	}
	closedir(links);
	return found;
}

bool device_holder(dev_t number, dev_t *holder)
{
	return find_neighbour(number, "holders", holder);
}

bool device_below(dev_t number, dev_t *below)
{
	return find_neighbour(number, "slaves", below);
}

unsigned int device_count_below(dev_t number)
{
	unsigned int count = 0;
	struct dirent *entry;
	char path[PATH_MAX];
	DIR *below;

	sprintf(path, SYSFS "/slaves", major(number), minor(number));
	below = opendir(path);
	if (!below)
		return 0;
	while ((entry = readdir(below)))
		count += entry->d_name[0] != '.';
	closedir(below);
	return count;
}

static int explain_open(const struct device *device, int error,
			struct rg_error *why)
{
	dev_t holder;

	if (error == EBUSY && device_holder(device->number, &holder))
		return rg_refuse(why, -1, "is in use by %s; stop that first",
				 device_path_of(holder).text);
	if (error == EBUSY)
		return rg_refuse(
			why, -1,
			"is in use: it or one of its partitions is mounted or held by a program; release it first");
	return rg_refuse(why, -1, "cannot be opened: %s%s", strerror(error),
			 error == EACCES && geteuid() ? "; run as root" : "");
}

static int measure_block_device(struct device *device, enum device_mode mode,
				struct rg_error *why)
{
	int block_size, readonly;
	char zoned[32];

	if (ioctl(device->fd, BLKGETSIZE64, &device->bytes) ||
	    ioctl(device->fd, BLKSSZGET, &block_size) ||
	    ioctl(device->fd, BLKROGET, &readonly))
		return explain_open(device, errno, why);
	if (block_size > (int)RG_BLOCK_SIZE)
		return rg_refuse(
			why, -1,
			"has blocks of %d bytes, and a leg's are at most %u",
			block_size, RG_BLOCK_SIZE);
	device->readonly = readonly;
	if (mode & DEVICE_WRITE && readonly)
		return rg_refuse(why, -1, "is read-only");
	if (mode & DEVICE_FOR_KERNEL &&
	    device_attribute(device->number, "queue/zoned", zoned,
			     sizeof(zoned)) &&
	    strcmp(zoned, "none"))
		return rg_refuse(why, -1, "is zoned, which a leg cannot be");
	return 0;
}

static int attach(struct device *device, enum device_mode mode,
		  struct rg_error *why)
{
	int flags = O_CLOEXEC | (mode & DEVICE_WRITE ? O_RDWR : O_RDONLY);
	struct stat status;

	if (stat(device->path, &status))
		return explain_open(device, errno, why);
	device->is_block = S_ISBLK(status.st_mode);
	device->number = device->is_block ? status.st_rdev : status.st_dev;
	device->inode = device->is_block ? 0 : status.st_ino;
	device->bytes = status.st_size;
	if (!device->is_block && !S_ISREG(status.st_mode))
		return rg_refuse(why, -1,
				 "is neither a block device nor an image file");
	if (!device->is_block && mode & DEVICE_FOR_KERNEL)
		return rg_refuse(
			why, -1,
			"is a file, not a block device; attach it with 'losetup --find --show'");
	if (device->is_block)
		flags |= O_DIRECT | (mode & DEVICE_EXCLUSIVE ? O_EXCL : 0);
	device->fd = open(device->path, flags);
	if (device->fd < 0)
		return explain_open(device, errno, why);
	return device->is_block ? measure_block_device(device, mode, why) : 0;
}

struct device *device_open(const char *path, enum device_mode mode)
{
	struct device *device = cli_need(calloc(1, sizeof(*device)));
	struct rg_error why;

	device->path = cli_need(strdup(path));
	device->fd = -1;
	if (attach(device, mode, &why)) {
		if (!(mode & DEVICE_QUIET))
			cli_note("%s %s", path, why.text);
		device_close(device);
		return NULL;
	}
	device->blocks = device->bytes / RG_BLOCK_SIZE;
	return device;
}

void device_close(struct device *device)
{
	if (!device)
		return;
	if (device->fd >= 0)
		close(device->fd);
	free(device->holes.ranges);
	free(device->path);
	free(device);
}

int device_reopen(struct device *device, enum device_mode mode)
{
	struct device *fresh = device_open(device->path, mode);
	int old = device->fd;

	if (!fresh)
		return EXIT_FAILURE;
	device->fd = fresh->fd;
	fresh->fd = old;
	device_close(fresh);
	return 0;
}

bool device_same(const struct device *a, const struct device *b)
{
	return a->number == b->number && a->inode == b->inode;
}

static int transfer(const struct device *device, bool write, u64 block,
		    u64 count, u8 *buffer)
{
	u64 offset = block * RG_BLOCK_SIZE, left = count * RG_BLOCK_SIZE;

	if (block > device->blocks || count > device->blocks - block)
		return -EIO;
	while (left) {
		ssize_t moved =
			write ? pwrite(device->fd, buffer, left, offset) :
				pread(device->fd, buffer, left, offset);

		if (moved < 0 && errno == EINTR)
			continue;
		if (moved <= 0)
			return moved ? -errno : -EIO;
		buffer += moved;
		offset += moved;
		left -= moved;
	}
	return 0;
}

static bool needs_bounce(const struct device *device, const void *buffer)
{
	return device->is_block && (unsigned long)buffer % RG_BLOCK_SIZE;
}

int device_read(const struct device *device, u64 block, u64 count, void *buffer)
{
	size_t bytes = count * RG_BLOCK_SIZE;
	void *bounce;
	int result;

	if (device->assume_blank) {
		memset(buffer, 0, bytes);
		return 0;
	}
	if (holes_within(&device->holes, block, block + count))
		return -EIO;
	if (!needs_bounce(device, buffer))
		return transfer(device, false, block, count, buffer);
	bounce = cli_alloc(bytes);
	result = transfer(device, false, block, count, bounce);
	memcpy(buffer, bounce, bytes);
	free(bounce);
	return result;
}

int device_write(struct device *device, u64 block, u64 count,
		 const void *buffer)
{
	size_t bytes = count * RG_BLOCK_SIZE;
	void *bounce = NULL;
	int result;

	if (needs_bounce(device, buffer))
		buffer = bounce = memcpy(cli_alloc(bytes), buffer, bytes);
	result = transfer(device, true, block, count, (u8 *)buffer);
	free(bounce);
	if (!result)
		holes_remove(&device->holes, block, block + count);
	return result;
}

int device_flush(const struct device *device)
{
	return fdatasync(device->fd) ? -errno : 0;
}
