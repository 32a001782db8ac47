// SPDX-License-Identifier: GPL-2.0-only
#include "disks/identity.h"

#include <dirent.h>
#include <sys/stat.h>

#define BY_ID "/dev/disk/by-id"
#define VPD_HEADER_BYTES 4

/* Such names are not printed on the disk. */
static bool is_obscure(const char *name)
{
	static const char *const prefixes[] = {
		"wwn-",	  "nvme-eui.", "nvme-nvme.", "nvme-uuid.",
		"scsi-3", "lvm-",      "dm-",	     "md-",
	};

	for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++)
		if (!strncmp(name, prefixes[i], strlen(prefixes[i])))
			return true;
	return false;
}

/* The order of a directory changes, and the choice must not. */
static bool is_better(const char *name, const char *best)
{
	if (!*best)
		return true;
	if (is_obscure(name) != is_obscure(best))
		return is_obscure(best);
	return strcmp(name, best) < 0;
}

static void find_by_id(dev_t number, char *best)
{
	DIR *links = opendir(BY_ID);
	struct dirent *entry;
	struct stat node;

	if (!links)
		return;
	while ((entry = readdir(links)))
		if (!fstatat(dirfd(links), entry->d_name, &node, 0) &&
		    S_ISBLK(node.st_mode) && node.st_rdev == number &&
		    is_better(entry->d_name, best))
			strcpy(best, entry->d_name);
	closedir(links);
}

/* The attribute's text starts at @offset, and may be padded with spaces. */
static bool read_serial(dev_t disk, const char *name, size_t offset,
			struct identity *identity)
{
	char text[sizeof(identity->serial)] = "", *start = text + offset;
	FILE *file = device_open_attribute(disk, name);
	size_t end;

	if (!file)
		return false;
	text[fread(text, 1, sizeof(text) - 1, file)] = '\0';
	fclose(file);
	start += strspn(start, " ");
	for (end = strlen(start); end && isspace((u8)start[end - 1]); end--)
		start[end - 1] = '\0';
	strcpy(identity->serial, start);
	return *start;
}

static void find_serial(dev_t number, struct identity *identity)
{
	char text[32];

	if (device_attribute(number, "partition", text, sizeof(text)) &&
	    device_attribute(number, "../dev", text, sizeof(text)))
		device_parse_number(text, &number);
	if (read_serial(number, "device/serial", 0, identity) ||
	    read_serial(number, "device/vpd_pg80", VPD_HEADER_BYTES, identity))
		return;
	/* The kernel keeps those two, but asks a virtio disk, which may hang. */
	if (!*identity->by_id)
		read_serial(number, "serial", 0, identity);
}

struct identity identity_of(dev_t number)
{
	struct identity identity = {};
	dev_t lowest = number;

	if (!number)
		return identity;
	while (device_count_below(lowest) == 1 && device_below(lowest, &lowest))
		;
	find_by_id(lowest, identity.by_id);
	find_serial(lowest, &identity);
	if (!*identity_text(&identity))
		find_by_id(number, identity.by_id);
	return identity;
}
