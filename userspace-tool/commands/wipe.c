// SPDX-License-Identifier: GPL-2.0-only
#include <unistd.h>

#include "commands/commands.h"
#include "disks/signature.h"
#include "volume/reload.h"

/* Without --force only our own are wiped, in case of a slip in a name. */
static int check_contents(struct device *device)
{
	struct candidate *candidate = candidate_read(device);
	enum rg_label_kind kind = candidate->label.kind;
	struct cli_text signature;
	bool is_ours = kind == RG_LABEL_MEMBER || kind == RG_LABEL_TORN ||
		       kind == RG_LABEL_TOO_NEW ||
		       (kind == RG_LABEL_DAMAGED &&
			!signature_find(device, &signature));

	free(candidate);
	return is_ours ? 0 : signature_check_blank(device);
}

static bool is_among(const struct device *device, struct device **devices,
		     int count)
{
	while (count--)
		if (devices[count] && device_same(device, devices[count]))
			return true;
	return false;
}

/* Leaves devices[index] NULL if it was named before. */
static int claim(const char *path, struct device **devices, int index,
		 bool force)
{
	struct device *device = device_open(path, DEVICE_READ);
	bool repeated;
	dev_t holder;
	int status = 0;

	if (!device)
		return EXIT_FAILURE;
	repeated = is_among(device, devices, index);
	if (device->is_block && !geteuid() &&
	    device_holder(device->number, &holder)) {
		status = mapper_lock() ?: reload_release(device->number);
		mapper_unlock();
	}
	device_close(device);
	if (status || repeated)
		return status;
	devices[index] = device_open(path, DEVICE_WRITE | DEVICE_EXCLUSIVE);
	if (!devices[index])
		return EXIT_FAILURE;
	return force ? 0 : check_contents(devices[index]);
}

int cmd_wipe(int argc, char **argv)
{
	bool force = false;
	const struct cli_option options[] = { { "force", .flag = &force }, {} };
	struct cli_operands paths = cli_parse(argc, argv, options, 1, INT_MAX);
	struct device **devices = cli_alloc(paths.count * sizeof(*devices));
	int refused = 0, status = 0, i;

	for (i = 0; i < paths.count; i++)
		refused |= claim(paths.words[i], devices, i, force);
	if (refused && paths.count > 1)
		cli_note("nothing was wiped");
	for (i = 0; i < paths.count; i++) {
		if (!refused && devices[i]) {
			if (signature_wipe(devices[i]))
				status = EXIT_FAILURE;
			else
				cli_say("%s is blank", devices[i]->path);
		}
		device_close(devices[i]);
	}
	free(devices);
	return refused ?: status;
}
