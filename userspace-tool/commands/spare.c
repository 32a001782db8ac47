// SPDX-License-Identifier: GPL-2.0-only
/* add-spare and remove-spare. */
#include "commands/commands.h"
#include "disks/runtime.h"
#include "volume/spares.h"

int cmd_add_spare(int argc, char **argv)
{
	bool force = false;
	const struct cli_option options[] = { { "force", .flag = &force }, {} };
	struct cli_operands operands = cli_parse(argc, argv, options, 2, 2);
	struct volume volume;
	int status = volume_open_for_change(&volume, operands.words[0]) ?:
			     spares_add(&volume, operands.words[1], force);

	mapper_unlock();
	if (!status && volume.table.hot_spares.count && !runtime_is_monitored())
		cli_note(
			"'regenctl monitor' is not running, and a hot spare needs it to step in when a disk dies");
	return status;
}

int cmd_remove_spare(int argc, char **argv)
{
	struct cli_operands operands = cli_parse(argc, argv, NULL, 2, 2);
	struct volume volume;
	int status = volume_open_for_change(&volume, operands.words[0]) ?:
			     spares_remove(&volume, operands.words[1]);

	mapper_unlock();
	return status;
}
