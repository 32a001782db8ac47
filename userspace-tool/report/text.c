// SPDX-License-Identifier: GPL-2.0-only
/* A report for people. */
#include "report/report.h"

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
	cli_say("  Layout:    %s%s%s, %u legs, %s, %s",
		rg_layout_names[shape->layout], spares,
		shape->dedicated ? " with dedicated Class B legs" : "",
		shape->legs, rg_consistency_names[shape->consistency],
		shape->checksums ? "checksums" : "no checksums");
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
	cli_say("  Leg  %-*s  %-11s  %-11s  Read errors  Mismatches  Checksum errors",
		width, "Device", "Role", "State");
	for (leg = 0; leg < count; leg++) {
		char state[16], *gap;

		strcpy(state, health_name(status->health[leg]));
		gap = strchr(state, '_');
		if (gap)
			*gap = ' ';
		cli_say("  %3u  %-*s  %-11s  %-11s  %11llu  %10llu  %15llu",
			leg, width, path_of(volume, leg).text,
			report->roles[leg], state, status->read_errors[leg],
			status->leg_mismatches[leg],
			status->checksum_errors[leg]);
		if (status->slow[leg])
			cli_say("       it is far slower than the others, so reads go around it");
		if (volume->table.legs[RG_REPLACEMENT] &&
		    leg == volume->table.replacement_slot)
			cli_say("       its replacement %s: %s",
				path_of(volume, RG_REPLACEMENT).text,
				health_name(status->health[RG_REPLACEMENT]));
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
	if (status->mismatches)
		cli_say("  Scrub:     %llu mismatched, %llu repaired, %llu not traced to a leg",
			status->mismatches, status->repaired,
			status->unlocated);
	print_legs(report);
	report_print_bad(report->bad, report->nr_bad);
	if (report->next_reason) {
		cli_say("  Next:      %s", report->next);
		cli_say("             (%s)", report->next_reason);
	}
}
