// SPDX-License-Identifier: GPL-2.0-only
#include "commands/alert.h"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/cli.h"

/* The program runs for one event at a time, unless it takes longer than this. */
#define PATIENCE_SECONDS 10
#define POLL_US 20000

static void export(const char *variable, const char *value)
{
	setenv(variable, value ?: "", 1);
}

int alert_send(const char *program, const struct alert *alert)
{
	/* Programs for release 0.1.0 count their arguments, so none is added. */
	const char *const arguments[] = { program, alert->event, alert->name,
					  alert->device, NULL };
	double deadline = cli_now() + PATIENCE_SECONDS;
	int status = 0, error;
	pid_t child;

	export("REGEN_MESSAGE", alert->message);
	export("REGEN_UUID", alert->uuid);
	export("REGEN_SLOT", alert->slot);
	export("REGEN_DEVICE", alert->device);
	export("REGEN_DISK", alert->disk);
	error = posix_spawnp(&child, program, NULL, NULL, (char **)arguments,
			     environ);
	if (error)
		return cli_fail("cannot run %s: %s", program, strerror(error));
	while (!waitpid(child, &status, WNOHANG) && cli_now() < deadline)
		usleep(POLL_US);
	if (status)
		return cli_fail("%s failed on the event %s of %s", program,
				alert->event, alert->name);
	return 0;
}
