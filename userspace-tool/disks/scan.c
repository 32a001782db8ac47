// SPDX-License-Identifier: GPL-2.0-only
#include "disks/scan.h"

#include <dirent.h>
#include <linux/major.h>
#include <sys/sysmacros.h>

#include "disks/runtime.h"

static bool attribute_is(dev_t number, const char *name, const char *value)
{
	char text[32];

	return device_attribute(number, name, text, sizeof(text)) &&
	       !strcmp(text, value);
}

/* Opening a drive may close its tray, and a suspended device holds reads. */
static bool is_safe_to_read(dev_t number)
{
	return major(number) != FLOPPY_MAJOR &&
	       major(number) != SCSI_CDROM_MAJOR &&
	       !attribute_is(number, "size", "0") &&
	       !attribute_is(number, "dm/suspended", "1");
}

static struct device *open_if_safe(dev_t number)
{
	if (!is_safe_to_read(number))
		return NULL;
	return device_open(device_path_of(number).text,
			   DEVICE_FOR_KERNEL | DEVICE_QUIET);
}

struct candidate *scan_device(dev_t number)
{
	struct device *device = open_if_safe(number);
	struct candidate *candidate;

	if (!device || !device_has_superblock(device)) {
		device_close(device);
		return NULL;
	}
	candidate = candidate_read(device);
	if (candidate->label.kind == RG_LABEL_MEMBER)
		return candidate;
	cli_note("%s %s; left alone", device->path, candidate->why.text);
	candidate_free(candidate);
	return NULL;
}

void scan_add(struct scan *scan, struct candidate *candidate)
{
	if (!candidate)
		return;
	scan->found = cli_need(reallocarray(scan->found, scan->count + 1,
					    sizeof(*scan->found)));
	scan->found[scan->count++] = candidate;
}

/* Those that nothing is stacked on. The list ends with 0; the caller frees it. */
static dev_t *list_idle_devices(void)
{
	struct dirent **entries = NULL;
	int count = scandir("/sys/dev/block", &entries, NULL, versionsort);
	dev_t *numbers, *next, number, holder;

	if (count < 0)
		exit(cli_fail("cannot list /sys/dev/block: %m; mount sysfs"));
	numbers = next = cli_need(calloc(count + 1, sizeof(*numbers)));
	for (int i = 0; i < count; i++) {
		if (device_parse_number(entries[i]->d_name, &number) &&
		    !device_holder(number, &holder))
			*next++ = number;
		free(entries[i]);
	}
	free(entries);
	return numbers;
}

void scan_all(struct scan *scan, bool respect_holds)
{
	dev_t *numbers = list_idle_devices();

	*scan = (struct scan){};
	for (dev_t *number = numbers; *number; number++)
		if (!(respect_holds && runtime_hold(*number)))
			scan_add(scan, scan_device(*number));
	free(numbers);
}

void scan_for_spare(dev_t number, const u8 *uuid, struct hot_spares *spares)
{
	struct device *device = open_if_safe(number);
	u8 owner[RG_UUID_BYTES];
	dev_t holder;

	if (device && !device->readonly && !device_holder(number, &holder) &&
	    device_is_spare(device, owner) &&
	    !memcmp(owner, uuid, RG_UUID_BYTES))
		hot_spares_add(spares, number);
	device_close(device);
}

void scan_for_spares(const u8 *uuid, struct hot_spares *spares)
{
	dev_t *numbers = list_idle_devices();

	for (dev_t *number = numbers; *number; number++)
		scan_for_spare(*number, uuid, spares);
	free(numbers);
}

void scan_take(struct scan *scan, const u8 *uuid, struct scan *taken)
{
	int i, kept = 0;

	*taken = (struct scan){};
	for (i = 0; i < scan->count; i++) {
		if (memcmp(scan->found[i]->label.uuid, uuid, RG_UUID_BYTES))
			scan->found[kept++] = scan->found[i];
		else
			scan_add(taken, scan->found[i]);
	}
	scan->count = kept;
}

const struct candidate *scan_newest(const struct scan *scan,
				    const struct candidate *best)
{
	for (int i = 0; i < scan->count; i++)
		if (!best ||
		    rg_label_wins(&scan->found[i]->label, &best->label))
			best = scan->found[i];
	return best;
}

void scan_free(struct scan *scan)
{
	while (scan->count)
		candidate_free(scan->found[--scan->count]);
	free(scan->found);
	scan->found = NULL;
}
