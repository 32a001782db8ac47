// SPDX-License-Identifier: GPL-2.0-only
/* A report for people. */
#include <time.h>

#include "report/report.h"
#include "volume/roster.h"

#define MAX_BAD_SHOWN 20

void report_print_shape(const struct rg_shape *shape)
{
	char spec[RG_SPEC_BYTES], spares[32] = "";

	rg_spec_format(&shape->spec, spec);
	if (shape->layout == RG_DECLUSTERED)
		sprintf(spares, " with %u spare%s", shape->spares,
			cli_plural(shape->spares));
	cli_say("  Code:      %s, chunk %s", spec,
		cli_bytes(shape->chunk_blocks * RG_BLOCK_SIZE).text);
	cli_say("  Layout:    %s%s%s, %u legs, %s, %s%s",
		rg_layout_names[shape->layout], spares,
		shape->dedicated ? " with dedicated Class B legs" : "",
		shape->legs, rg_consistency_names[shape->consistency],
		shape->checksums ? "checksums" : "no checksums",
		shape->small_sectors ? ", 512-byte blocks" : "");
}

void report_print_last_scrub(const struct rg_last_scrub *scrub)
{
	time_t ended = scrub->ended;
	char when[64] = "at an unknown time";
	struct tm local;

	if (!ended) {
		cli_say("  Scrubbed:  not on record");
		return;
	}
	if (localtime_r(&ended, &local))
		strftime(when, sizeof(when), "%F %R %Z", &local);
	if (scrub->mismatches)
		cli_say("  Scrubbed:  %s; %llu mismatched, %llu repaired, %llu not traced to a leg",
			when, scrub->mismatches, scrub->repaired,
			scrub->unlocated);
	else
		cli_say("  Scrubbed:  %s; no mismatches", when);
}

void report_print_bad(const struct bad_piece *bad, unsigned int count)
{
	unsigned int i;

	if (count)
		cli_say("  Bad ranges:");
	for (i = 0; i < count && i < MAX_BAD_SHOWN; i++) {
		const struct rg_bad_piece *where = &bad[i].where;
		char data[80] = "parity";

		if (where->volume_sector != RG_NO_SECTOR)
			sprintf(data, "volume sectors %llu-%llu",
				where->volume_sector,
				where->volume_sector + where->volume_sectors -
					1);
		cli_say("    leg %u sectors %llu-%llu %s (%s)", where->leg,
			where->leg_sector,
			where->leg_sector + where->sectors - 1, bad[i].kind,
			data);
	}
	if (i < count)
		cli_say("    and %u more, which --json lists", count - i);
}

static void print_headline(const struct report *report)
{
	const struct volume *volume = report->volume;
	int more = report->redundancy.legs;
	char redundancy[80] = "the data cannot be decoded";

	if (more > 0)
		sprintf(redundancy, "%s %d more leg%s may fail",
			report->redundancy.exact ? "any" : "at least", more,
			cli_plural(more));
	else if (!more)
		strcpy(redundancy, "one more failure may lose data");
	cli_say("%s: %s%s%s; %s", volume->name, volume->status.state,
		volume->readonly ? ", read-only" : "",
		volume->suspended ? ", suspended" : "", redundancy);
}

static void print_action(const struct report *report)
{
	const struct volume_status *status = &report->volume->status;
	char pace[120] = "";

	if (status->paused)
		strcpy(pace, ", paused");
	else if (report->seconds_left)
		sprintf(pace, ", %s/s a leg, about %s left",
			cli_bytes(status->speed * 1024).text,
			cli_duration(report->seconds_left).text);
	if (status->total)
		cli_say("  Action:    %s %.1f%%%s", status->action,
			100.0 * status->done / status->total, pace);
	else
		cli_say("  Action:    %s%s", status->action, pace);
}

static struct device_path path_of(const struct volume *volume, unsigned int leg)
{
	dev_t number = volume->table.legs[leg];

	return number ? device_path_of(number) : (struct device_path){ "-" };
}

static void print_legs(const struct report *report)
{
	const struct volume *volume = report->volume;
	const struct volume_status *status = &volume->status;
	unsigned int count = volume->table.shape.legs, leg;
	int width = strlen("Device");

	for (leg = 0; leg < count; leg++)
		width = max(width, (int)strlen(path_of(volume, leg).text));
	cli_say("  Leg  %-*s  %-11s  %-11s  Read errors  Mismatches  Checksum errors  Disk",
		width, "Device", "Role", "State");
	for (leg = 0; leg < count; leg++) {
		struct identity disk;
		bool recalled = roster_identify(volume, leg, &disk);
		char state[16], *gap;

		strcpy(state, health_name(status->health[leg]));
		gap = strchr(state, '_');
		if (gap)
			*gap = ' ';
		cli_say("  %3u  %-*s  %-11s  %-11s  %11llu  %10llu  %15llu  %s%s",
			leg, width, path_of(volume, leg).text,
			report->roles[leg], state, status->read_errors[leg],
			status->leg_mismatches[leg],
			status->checksum_errors[leg],
			recalled ? "last seen: " : "",
			*identity_text(&disk) ? identity_text(&disk) : "-");
		if (status->slow[leg])
			cli_say("       it is far slower than the others, so reads go around it");
		if (volume->table.legs[RG_REPLACEMENT] &&
		    leg == volume->table.replacement_slot)
			cli_say("       its replacement %s: %s",
				path_of(volume, RG_REPLACEMENT).text,
				health_name(status->health[RG_REPLACEMENT]));
	}
}

static void print_hot_spares(const struct hot_spares *spares)
{
	for (unsigned int i = 0; i < spares->count; i++) {
		struct identity disk = identity_of(spares->disks[i]);
		const char *text = device_exists(spares->disks[i]) ?
					   identity_text(&disk) :
					   "(gone)";

		cli_say("  Hot spare: %s%s%s",
			device_path_of(spares->disks[i]).text,
			*text ? "  " : "", text);
	}
}

void report_print(const struct report *report)
{
	const struct volume *volume = report->volume;
	const struct volume_status *status = &volume->status;

	print_headline(report);
	if (report_alarm(status))
		cli_say("  Alarm:     %s", report_alarm(status));
	cli_say("  Size:      %s", cli_bytes(volume->table.sectors * 512).text);
	report_print_shape(&volume->table.shape);
	cli_say("  UUID:      %s", cli_uuid(status->uuid).text);
	if (volume->table.shape.spares)
		cli_say("  Spares:    %llu of %u free", status->spares_free,
			volume->table.shape.spares);
	print_action(report);
	if (volume_reshape_obstacle(volume))
		cli_say("             %s", volume_reshape_obstacle(volume));
	else if (volume_is_reshaping(volume))
		cli_say("             the code and layout are those that the reshape leads to");
	report_print_last_scrub(&status->last_scrub);
	/* Those of a scrub that runs, or was given up. */
	if (status->mismatches &&
	    (volume_is_scrubbing(volume) ||
	     status->mismatches != status->last_scrub.mismatches))
		cli_say("  Scrub:     %llu mismatched, %llu repaired, %llu not traced to a leg",
			status->mismatches, status->repaired,
			status->unlocated);
	print_legs(report);
	print_hot_spares(&volume->table.hot_spares);
	report_print_bad(report->bad, report->nr_bad);
	if (report->next_reason) {
		cli_say("  Next:      %s", report->next);
		cli_say("             (%s)", report->next_reason);
	}
}
