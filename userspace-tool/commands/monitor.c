// SPDX-License-Identifier: GPL-2.0-only
/* Compares each volume with how it last looked, after every dm event. */
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>
#include <uuid/uuid.h>

#include "commands/commands.h"
#include "disks/names.h"
#include "volume/volume.h"

/* The program runs for one event at a time, unless it takes longer than this. */
#define PROGRAM_PATIENCE_SECONDS 10
#define PROGRAM_POLL_US 20000

struct watch {
	const char *program;
	/* NULL for a volume that is seen for the first time. */
	const struct volume *before;
	const struct volume *now;
};

static void run_program(const char *program, const char *event,
			const char *name, const char *device)
{
	const char *const arguments[] = { program, event, name, device, NULL };
	double deadline = cli_now() + PROGRAM_PATIENCE_SECONDS;
	int status = 0, error;
	pid_t child;

	error = posix_spawnp(&child, program, NULL, NULL, (char **)arguments,
			     environ);
	if (error) {
		cli_note("cannot run %s: %s", program, strerror(error));
		return;
	}
	while (!waitpid(child, &status, WNOHANG) && cli_now() < deadline)
		usleep(PROGRAM_POLL_US);
	if (status)
		cli_note("%s failed on the event %s of %s", program, event,
			 name);
}

/* Logs an event and tells the program. @device is a leg's number, or 0. */
static __printf(4, 5) void announce(const struct watch *watch,
				    const char *event, dev_t device,
				    const char *format, ...)
{
	struct device_path path = device_path_of(device);
	va_list arguments;
	char text[200];

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	cli_say("%s: %s: %s%s%s", watch->now->name, event, text,
		device ? ", " : "", device ? path.text : "");
	if (watch->program)
		run_program(watch->program, event, watch->now->name,
			    device ? path.text : NULL);
}

static void compare_leg(const struct watch *watch, unsigned int leg)
{
	const struct volume *before = watch->before, *now = watch->now;
	enum health was = before->status.health[leg];
	enum health is = now->status.health[leg];
	dev_t old = before->table.legs[leg], device = now->table.legs[leg];
	unsigned int slot = leg < RG_MAX_LEGS ? leg :
						now->table.replacement_slot;

	/* Events coalesce, so whole steps may have passed unseen. */
	if (is == HEALTH_NONE || (is == was && device == old))
		return;
	if (!health_is_live(is) &&
	    (health_is_live(was) || (device && device != old)))
		announce(watch, "leg-failed", device ?: old,
			 "%sleg %u has failed",
			 leg == slot ? "" : "the replacement of ", slot);
	if (is == HEALTH_IN_SYNC)
		announce(watch, "rebuild-finished", device, "leg %u is in sync",
			 slot);
	if (is == HEALTH_SPARED && was != HEALTH_SPARED)
		announce(watch, "rebuild-finished", 0,
			 "leg %u is rebuilt into spare space", slot);
}

/* What a scrub finds is announced at its end. */
static bool scrub_has_run(const struct watch *watch)
{
	const struct volume *before = watch->before, *now = watch->now;

	return volume_is_scrubbing(now) ||
	       (before &&
		(volume_is_scrubbing(before) ||
		 now->status.mismatches != before->status.mismatches));
}

static void compare_symptoms(const struct watch *watch, unsigned int leg)
{
	const struct volume *before = watch->before, *now = watch->now;
	const struct volume_status *status = &now->status;
	u64 unread = status->read_errors[leg];
	u64 wrong = status->checksum_errors[leg];

	if (unread > (before ? before->status.read_errors[leg] : 0))
		announce(watch, "read-errors", now->table.legs[leg],
			 "leg %u has failed to read %llu block%s", leg, unread,
			 cli_plural(unread));
	if (wrong > (before ? before->status.checksum_errors[leg] : 0) &&
	    !scrub_has_run(watch))
		announce(watch, "checksum-errors", now->table.legs[leg],
			 "leg %u has returned %llu wrong block%s", leg, wrong,
			 cli_plural(wrong));
	if (status->slow[leg] && !(before && before->status.slow[leg]))
		announce(watch, "leg-slow", now->table.legs[leg],
			 "leg %u is far slower than the others", leg);
}

/* A loss from before we looked, such as a disk that was gone at boot. */
static void report_old_losses(const struct watch *watch)
{
	const struct volume *now = watch->now;
	unsigned int leg;

	cli_say("%s: watching; it is %s", now->name, now->status.state);
	for (leg = 0; leg < now->table.shape.legs; leg++)
		if (!health_is_live(now->status.health[leg]))
			announce(watch, "degraded", now->table.legs[leg],
				 "leg %u is %s", leg,
				 health_name(now->status.health[leg]));
}

static bool has_new_mismatches(const struct watch *watch)
{
	const struct volume_status *status = &watch->now->status;

	if (!status->mismatches || volume_is_scrubbing(watch->now))
		return false;
	if (!watch->before)
		return status->mismatches > status->repaired;
	return volume_is_scrubbing(watch->before) ||
	       status->mismatches != watch->before->status.mismatches;
}

static void compare(const struct watch *watch)
{
	const struct volume *before = watch->before, *now = watch->now;
	const struct volume_status *status = &now->status;
	unsigned int leg;

	/* udev may have started it while /etc was still read-only. */
	if (!before && !now->readonly &&
	    strncmp(now->name, "regen-", strlen("regen-")))
		names_claim_if_free(now->name, status->uuid);
	if (!before)
		report_old_losses(watch);
	for (leg = 0; before && leg < RG_MAX_MEMBERS; leg++)
		compare_leg(watch, leg);
	for (leg = 0; leg < now->table.shape.legs; leg++)
		compare_symptoms(watch, leg);
	if (volume_has_failed(now) && !(before && volume_has_failed(before)))
		announce(
			watch, "failed", 0,
			"too many legs have stopped working, and all I/O fails");
	if (status->lost_writes && !(before && before->status.lost_writes))
		announce(watch, "lost-writes", 0,
			 "every flush fails until the volume is restarted");
	if (status->no_space && !(before && before->status.no_space))
		announce(watch, "no-space", 0,
			 "a thinly provisioned leg is full");
	if (has_new_mismatches(watch))
		announce(watch, "scrub-mismatch", 0,
			 "the scrub found %llu and repaired %llu",
			 status->mismatches, status->repaired);
	if (status->bad_ranges > (before ? before->status.bad_ranges : 0))
		announce(watch, "bad-ranges", 0, "%llu on record",
			 status->bad_ranges);
	if (before && (strcmp(status->state, before->status.state) ||
		       strcmp(status->action, before->status.action)))
		cli_say("%s: now %s, %s", now->name, status->state,
			status->action);
}

static const struct volume *find(const struct volume *wanted,
				 const struct volume *volumes,
				 unsigned int count)
{
	for (; count--; volumes++)
		if (volumes->number == wanted->number &&
		    (volume_is_starting(wanted) ||
		     !uuid_compare(volumes->status.uuid, wanted->status.uuid)))
			return volumes;
	return NULL;
}

/* A volume that is starting is taken to look as it last did, if it did. */
static struct volume *look(const struct volume *known, unsigned int nr_known,
			   unsigned int *count)
{
	unsigned int listed, i;
	struct volume *volumes = volume_list(&listed);

	*count = 0;
	for (i = 0; i < listed; i++) {
		const struct volume *volume = &volumes[i];

		if (volume_is_starting(volume))
			volume = find(volume, known, nr_known);
		if (volume)
			volumes[(*count)++] = *volume;
	}
	return volumes;
}

static int check_program(const char *program)
{
	if (program && strchr(program, '/') && access(program, X_OK))
		return cli_fail(
			"cannot run %s: %m; --exec takes one program, without arguments",
			program);
	return 0;
}

int cmd_monitor(int argc, char **argv)
{
	struct watch watch = {};
	const struct cli_option options[] = {
		{ "exec", .value = &watch.program },
		{},
	};
	struct volume *known = NULL;
	unsigned int nr_known = 0, count, i;

	cli_parse(argc, argv, options, 0, 0);
	if (check_program(watch.program) || mapper_open())
		return EXIT_FAILURE;
	setlinebuf(stdout);
	while (!mapper_await_event(-1)) {
		struct volume *volumes = look(known, nr_known, &count);

		for (i = 0; i < nr_known; i++)
			if (!find(&known[i], volumes, count))
				cli_say("%s: stopped", known[i].name);
		for (i = 0; i < count; i++) {
			watch.now = &volumes[i];
			watch.before = find(watch.now, known, nr_known);
			compare(&watch);
		}
		free(known);
		known = volumes;
		nr_known = count;
		while (waitpid(-1, NULL, WNOHANG) > 0)
			;
	}
	free(known);
	return EXIT_FAILURE;
}
