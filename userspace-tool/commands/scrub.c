// SPDX-License-Identifier: GPL-2.0-only
/* The commands for background work: scrub, wait, pause and continue. */
#include "commands/commands.h"
#include "volume/reload.h"

static void report(const struct volume *volume)
{
	const struct volume_status *status = &volume->status;
	unsigned int leg;

	cli_say("%s: %llu mismatch%s, %llu repaired, %llu not traced to a leg",
		volume->name, status->mismatches,
		status->mismatches == 1 ? "" : "es", status->repaired,
		status->unlocated);
	for (leg = 0; leg < volume->table.shape.legs; leg++)
		if (status->leg_mismatches[leg])
			cli_say("  leg %u (%s): %llu", leg,
				device_path_of(volume->table.legs[leg]).text,
				status->leg_mismatches[leg]);
	for (leg = 0; leg < volume->table.shape.legs; leg++)
		if (status->read_errors[leg])
			cli_say("Read errors on leg %u (%s) so far: %llu", leg,
				device_path_of(volume->table.legs[leg]).text,
				status->read_errors[leg]);
	if (status->mismatches > status->repaired + status->unlocated)
		cli_say("Next: regenctl scrub %s --repair", volume->name);
}

static int await_scrub(struct volume *volume)
{
	if (volume_wait(volume))
		return EXIT_FAILURE;
	report(volume);
	return 0;
}

static int start_scrub(const struct volume *volume, bool repair)
{
	if (volume_is_scrubbing(volume))
		return cli_fail(
			"%s is being scrubbed already; wait for that, or give it up with --stop",
			volume->name);
	if (volume_check_writable(volume) ||
	    mapper_message(volume->name,
			   repair ? "scrub repair" : "scrub check", NULL))
		return EXIT_FAILURE;
	cli_say("Scrubbing %s", volume->name);
	return 0;
}

/* For a timer: a scrub that is still running is neither restarted nor an error. */
static int scrub_all(bool repair, bool wait)
{
	unsigned int count, started = 0, i;
	struct volume *volumes = volume_list(&count);
	int status = 0;

	for (i = 0; i < count; i++) {
		struct volume *volume = &volumes[i];

		if (volume->readonly || volume->suspended ||
		    volume_has_failed(volume))
			cli_note(
				"%s is read-only, suspended or failed; not scrubbed",
				volume->name);
		else if (volume_is_scrubbing(volume) ||
			 !start_scrub(volume, repair))
			volumes[started++] = *volume;
		else
			status = EXIT_FAILURE;
	}
	for (i = 0; wait && i < started; i++)
		status |= await_scrub(&volumes[i]);
	free(volumes);
	return status;
}

int cmd_scrub(int argc, char **argv)
{
	bool repair = false, wait = false, all = false, stop = false;
	const struct cli_option options[] = {
		{ "repair", .flag = &repair },
		{ "wait", .flag = &wait },
		{ "all", .flag = &all },
		{ "stop", .flag = &stop },
		{},
	};
	struct cli_operands operands = cli_parse(argc, argv, options, 0, 1);
	struct volume volume;

	if (all == !!operands.count)
		return cli_usage("give either a volume's name or --all");
	if (stop && (repair || wait || all))
		return cli_usage("--stop goes with no other option");
	if (all)
		return mapper_open() ?: scrub_all(repair, wait);
	if (volume_open(&volume, operands.words[0]))
		return EXIT_FAILURE;
	if (stop)
		return mapper_message(volume.name, "scrub stop", NULL);
	if (start_scrub(&volume, repair))
		return EXIT_FAILURE;
	return wait ? await_scrub(&volume) : 0;
}

int cmd_wait(int argc, char **argv)
{
	struct cli_operands operands = cli_parse(argc, argv, NULL, 1, 1);
	struct volume volume;

	return volume_open(&volume, operands.words[0]) ?:
		       reload_after_wait(&volume);
}

/* The legs keep the pause if they can be written, and the module can do so. */
static int steer(int argc, char **argv, bool pause)
{
	struct cli_operands operands = cli_parse(argc, argv, NULL, 1, 1);
	const char *message = pause ? "pause" : "continue";
	struct volume volume;
	bool lasts;

	if (volume_open(&volume, operands.words[0]))
		return EXIT_FAILURE;
	lasts = !volume.readonly && !volume.suspended &&
		!volume_has_failed(&volume) && mapper_target_is_current();
	if (mapper_message(volume.name,
			   pause && lasts ? "set paused=on" : message, NULL))
		return EXIT_FAILURE;
	cli_say("Background work on %s %s%s", volume.name,
		pause ? "is paused" : "may go on",
		lasts ? "" : " until the volume stops");
	return 0;
}

int cmd_pause(int argc, char **argv)
{
	return steer(argc, argv, true);
}

int cmd_continue(int argc, char **argv)
{
	return steer(argc, argv, false);
}
