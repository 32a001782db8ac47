// SPDX-License-Identifier: GPL-2.0-only
#include "commands/commands.h"
#include "disks/runtime.h"
#include "volume/volume.h"

static int stop(const struct volume *volume)
{
	unsigned int leg;

	if (mapper_remove(volume->name, volume->number))
		return EXIT_FAILURE;
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (volume->table.legs[leg])
			runtime_set_hold(volume->table.legs[leg],
					 HOLD_RELEASED);
	cli_say("Stopped %s", volume->name);
	return 0;
}

/* A volume that is a leg of another must go after it. */
static unsigned int depth_below(dev_t number)
{
	unsigned int depth = 0;

	while (device_holder(number, &number))
		depth++;
	return depth;
}

static int compare_depths(const void *a, const void *b)
{
	return depth_below(((const struct volume *)a)->number) -
	       depth_below(((const struct volume *)b)->number);
}

static int stop_all(void)
{
	unsigned int count, i;
	struct volume *volumes = volume_list(&count);
	int status = 0;

	if (count)
		qsort(volumes, count, sizeof(*volumes), compare_depths);
	for (i = 0; i < count; i++)
		status |= stop(&volumes[i]);
	free(volumes);
	return status;
}

int cmd_stop(int argc, char **argv)
{
	bool all = false;
	const struct cli_option options[] = { { "all", .flag = &all }, {} };
	struct cli_operands operands = cli_parse(argc, argv, options, 0, 1);
	struct volume volume;
	int status;

	if (all == !!operands.count)
		return cli_usage("give either a volume's name or --all");
	status = mapper_lock();
	if (!status && all)
		status = stop_all();
	else if (!status)
		status = volume_open(&volume, operands.words[0]) ?:
								   stop(&volume);
	mapper_unlock();
	return status;
}
