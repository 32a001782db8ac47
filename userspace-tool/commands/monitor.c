// SPDX-License-Identifier: GPL-2.0-only
/* Compares each volume with how it last looked, after every dm event. */
#include <sys/wait.h>
#include <unistd.h>
#include <uuid/uuid.h>

#include "commands/alert.h"
#include "commands/commands.h"
#include "disks/names.h"
#include "disks/runtime.h"
#include "volume/reload.h"
#include "volume/roster.h"
#include "volume/spares.h"

struct watch {
	const char *program;
	/* The monitor has looked at all volumes before. */
	bool warm;
	/* NULL for a volume that is seen for the first time. */
	const struct volume *before;
	const struct volume *now;
};

static unsigned int slot_of(const struct watch *watch, unsigned int leg)
{
	return leg == RG_REPLACEMENT ? watch->now->table.replacement_slot : leg;
}

/* The disk that was @device in @leg, which may have left the table since. */
static struct identity identify(const struct watch *watch, unsigned int leg,
				dev_t device)
{
	struct identity disk = identity_of(device);

	if (leg != RG_NO_LEG && device == watch->now->table.legs[leg])
		roster_identify(watch->now, leg, &disk);
	return disk;
}

/* Logs an event and tells the program. @leg may be RG_NO_LEG, and @device 0. */
static __printf(5, 6) int announce(const struct watch *watch, const char *event,
				   unsigned int leg, dev_t device,
				   const char *format, ...)
{
	struct cli_text uuid = cli_uuid(watch->now->status.uuid);
	struct identity disk = identify(watch, leg, device);
	struct device_path path = device_path_of(device);
	char text[200], slot[12];
	const struct alert alert = {
		.event = event,
		.name = watch->now->name,
		.message = text,
		.uuid = uuid.text,
		.slot = leg == RG_NO_LEG ? NULL : slot,
		.device = device ? path.text : NULL,
		.disk = identity_text(&disk),
	};
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	sprintf(slot, "%u", slot_of(watch, leg));
	cli_say("%s: %s: %s%s%s", watch->now->name, event, text,
		device ? ", " : "", device ? path.text : "");
	return watch->program ? alert_send(watch->program, &alert) : 0;
}

static void compare_leg(const struct watch *watch, unsigned int leg)
{
	const struct volume *before = watch->before, *now = watch->now;
	enum health was = before->status.health[leg];
	enum health is = now->status.health[leg];
	dev_t old = before->table.legs[leg], device = now->table.legs[leg];
	unsigned int slot = slot_of(watch, leg);

	/* Events coalesce, so whole steps may have passed unseen. */
	if (is == HEALTH_NONE || (is == was && device == old))
		return;
	if (!health_is_live(is) &&
	    (health_is_live(was) || (device && device != old)))
		announce(watch, "leg-failed", leg, device ?: old,
			 "%sleg %u has failed",
			 leg == slot ? "" : "the replacement of ", slot);
	if (is == HEALTH_IN_SYNC)
		announce(watch, "rebuild-finished", leg, device,
			 "leg %u is in sync", slot);
	if (is == HEALTH_SPARED && was != HEALTH_SPARED)
		announce(watch, "rebuild-finished", leg, 0,
			 "leg %u is rebuilt into spare space", slot);
}

static void look_for_step_in(const struct watch *watch, unsigned int leg)
{
	const struct volume *before = watch->before, *now = watch->now;
	dev_t device = now->table.legs[leg];

	if (!device || (before && device == before->table.legs[leg]) ||
	    !runtime_take_step_in(device))
		return;
	if (before && leg != RG_REPLACEMENT &&
	    health_is_live(before->status.health[leg]) &&
	    health_is_live(now->status.health[leg]))
		announce(watch, "leg-failed", leg, before->table.legs[leg],
			 "leg %u has failed", leg);
	announce(watch, "spare-active", leg, device,
		 "a hot spare has stepped in for leg %u", slot_of(watch, leg));
}

/* A try that fails raises events too, so only news is a reason for another. */
static bool has_news_for_spares(const struct watch *watch)
{
	const struct volume *before = watch->before, *now = watch->now;

	return spares_are_due(now) &&
	       (!before || !spares_are_due(before) ||
		now->table.hot_spares.count > before->table.hot_spares.count ||
		memcmp(now->status.health, before->status.health,
		       sizeof(now->status.health)));
}

/* In a child, so that a disk that hangs does not keep the alerts back. */
static void change_in_child(const u8 *uuid,
			    int (*change)(struct volume *volume))
{
	pid_t child = fork();
	struct volume volume;
	int status;

	if (child < 0)
		cli_note("cannot start a process to change a table: %m");
	if (child)
		return;
	status = mapper_lock();
	if (!status && volume_find(&volume, uuid))
		status = change(&volume);
	mapper_unlock();
	_exit(status);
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
	/* The counts that a volume starts with are no news, but worth one reminder. */
	bool news = before || !watch->warm;
	u64 unread = news ? status->read_errors[leg] : 0;
	u64 wrong = news ? status->checksum_errors[leg] : 0;

	if (unread > (before ? before->status.read_errors[leg] : 0))
		announce(watch, "read-errors", leg, now->table.legs[leg],
			 "leg %u has failed to read %llu block%s", leg, unread,
			 cli_plural(unread));
	if (wrong > (before ? before->status.checksum_errors[leg] : 0) &&
	    !scrub_has_run(watch))
		announce(watch, "checksum-errors", leg, now->table.legs[leg],
			 "leg %u has returned %llu wrong block%s", leg, wrong,
			 cli_plural(wrong));
	if (status->slow[leg] && !(before && before->status.slow[leg]))
		announce(watch, "leg-slow", leg, now->table.legs[leg],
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
			announce(watch, "degraded", leg, now->table.legs[leg],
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
	for (leg = 0; leg < now->table.shape.legs; leg++)
		look_for_step_in(watch, leg);
	for (leg = 0; before && leg < RG_MAX_MEMBERS; leg++)
		compare_leg(watch, leg);
	look_for_step_in(watch, RG_REPLACEMENT);
	for (leg = 0; leg < now->table.shape.legs; leg++)
		compare_symptoms(watch, leg);
	if (volume_has_failed(now) && !(before && volume_has_failed(before)))
		announce(
			watch, "failed", RG_NO_LEG, 0,
			"too many legs have stopped working, and all I/O fails");
	if (status->lost_writes && !(before && before->status.lost_writes))
		announce(watch, "lost-writes", RG_NO_LEG, 0,
			 "every flush fails until the volume is restarted");
	if (status->no_space && !(before && before->status.no_space))
		announce(watch, "no-space", RG_NO_LEG, 0,
			 "a thinly provisioned leg is full");
	if (has_new_mismatches(watch))
		announce(watch, "scrub-mismatch", RG_NO_LEG, 0,
			 "the scrub found %llu and repaired %llu",
			 status->mismatches, status->repaired);
	if (status->bad_ranges > (before ? before->status.bad_ranges : 0))
		announce(watch, "bad-ranges", RG_NO_LEG, 0, "%llu on record",
			 status->bad_ranges);
	if (before && (strcmp(status->state, before->status.state) ||
		       strcmp(status->action, before->status.action)))
		cli_say("%s: now %s, %s", now->name, status->state,
			status->action);
	if (!before || memcmp(now->table.legs, before->table.legs,
			      sizeof(now->table.legs)))
		roster_record(now);
	if (has_news_for_spares(watch))
		change_in_child(status->uuid, spares_step_in);
	if (volume_reshape_obstacle(now) &&
	    !(before && volume_reshape_obstacle(before)))
		announce(watch, "reshape-waits", RG_NO_LEG, 0, "%s",
			 volume_reshape_obstacle(now));
	if (volume_has_room(now) && !(before && volume_has_room(before)))
		change_in_child(status->uuid, reload_if_outdated);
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

static int send_test(struct watch *watch)
{
	static const struct volume none = { .name = "none" };
	unsigned int count;
	struct volume *volumes = volume_list(&count);
	int status = 0;

	for (unsigned int i = 0; i < max(count, 1U); i++) {
		watch->now = count ? &volumes[i] : &none;
		status |= announce(watch, "test", RG_NO_LEG, 0,
				   "this is only a test");
	}
	free(volumes);
	return status;
}

int cmd_monitor(int argc, char **argv)
{
	struct watch watch = {};
	bool test = false;
	const struct cli_option options[] = {
		{ "exec", .value = &watch.program },
		{ "test", .flag = &test },
		{},
	};
	struct volume *known = NULL;
	unsigned int nr_known = 0, count, i;

	cli_parse(argc, argv, options, 0, 0);
	if (test && !watch.program)
		return cli_usage(
			"--test needs --exec; 'systemctl start regenctl-test-alert' tests the service's program");
	if (check_program(watch.program) || mapper_open())
		return EXIT_FAILURE;
	setlinebuf(stdout);
	if (test)
		return send_test(&watch);
	runtime_enlist_monitor();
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
		watch.warm = true;
		while (waitpid(-1, NULL, WNOHANG) > 0)
			;
	}
	free(known);
	return EXIT_FAILURE;
}
