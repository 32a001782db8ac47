// SPDX-License-Identifier: GPL-2.0-only
/* Works out what a volume's status line leaves unsaid. */
#include "report/report.h"

#define REDUNDANCY_SECONDS 1.0
/* As in format/probe.c, so that a pool's figure is the one that it stores. */
#define POOL_TOLERANCE_BUDGET 8192

static const char *role_of(const struct rg_shape *shape,
			   const struct rg_code *code, unsigned int leg)
{
	unsigned int data = 0, row;

	if (shape->layout == RG_DECLUSTERED)
		return "pool";
	if (!code->linear)
		return "coded";
	if ((shape->layout == RG_FIXED || shape->dedicated) &&
	    leg >= code->columns - code->optional_columns)
		return "class B";
	if (shape->layout == RG_ROTATE)
		return "data+parity";
	for (row = 0; row < code->rows; row++)
		data += code->data_of_symbol[leg * code->rows + row] !=
			RG_NOT_DATA;
	if (data)
		return data == code->rows ? "data" : "data+parity";
	return shape->spec.family == RG_PIGGYBACK ? "class A" : "parity";
}

/* Part of the data still lies in the shape from before the reshape. */
static int old_margin(const struct volume *volume, const struct rg_legs *lost)
{
	int margin = volume->status.old_tolerance;
	unsigned int leg;

	rg_for_each_leg(leg, lost)
		margin -= leg < volume->status.old_legs;
	return max(margin, 0);
}

static struct redundancy redundancy_of(const struct volume *volume,
				       const struct rg_code *code)
{
	const struct rg_shape *shape = &volume->table.shape;
	struct rg_planner *planner = cli_need(rg_planner_create(code));
	struct rg_geometry geo = {
		.shape = *shape,
		.extents.tolerance = code->proven_tolerance,
		.columns = code->columns,
		.rotating_columns =
			code->columns -
			(shape->dedicated ? code->optional_columns : 0),
	};
	struct rg_legs lost = {};
	struct redundancy redundancy;
	unsigned int leg;
	bool exact;

	if (shape->layout == RG_DECLUSTERED)
		geo.extents.tolerance =
			rg_tolerance(planner, POOL_TOLERANCE_BUDGET, &exact);
	for (leg = 0; leg < shape->legs; leg++)
		if (volume->status.health[leg] != HEALTH_IN_SYNC &&
		    volume->status.health[leg] != HEALTH_SPARED)
			rg_bit_set(lost.bits, leg);
	redundancy = redundancy_find(&geo, planner, &lost, REDUNDANCY_SECONDS);
	rg_planner_destroy(planner);
	if (volume_is_reshaping(volume))
		redundancy.legs =
			min(redundancy.legs, old_margin(volume, &lost));
	return volume_has_failed(volume) ? (struct redundancy){ -1, true } :
					   redundancy;
}

/* Progress counts unwritten regions too, so it says nothing of the time. */
static u64 seconds_left(const struct volume_status *status)
{
	if (!status->speed || status->paused || !status->remaining)
		return 0;
	return DIV_ROUND_UP(status->remaining, status->speed);
}

static void parse_bad_ranges(struct report *report, char *reply)
{
	while (reply) {
		struct bad_piece piece = { .where.volume_sector =
						   RG_NO_SECTOR };
		struct rg_bad_piece *where = &piece.where;

		/* For a parity the last two fields do not scan. */
		if (sscanf(strsep(&reply, "\n"), "%u %llu %llu %15s %llu %llu",
			   &where->leg, &where->leg_sector, &where->sectors,
			   piece.kind, &where->volume_sector,
			   &where->volume_sectors) < 4)
			continue;
		report->bad = cli_need(reallocarray(
			report->bad, report->nr_bad + 1, sizeof(piece)));
		report->bad[report->nr_bad++] = piece;
	}
}

/* The first leg in that state that has no replacement, or RG_NO_LEG. */
static unsigned int find_leg(const struct volume *volume, enum health health)
{
	unsigned int leg;

	for (leg = 0; leg < volume->table.shape.legs; leg++)
		if (volume->status.health[leg] == health &&
		    !volume_is_replacing(volume, leg))
			return leg;
	return RG_NO_LEG;
}

/* As one word for a shell. */
static void quote_name(const char *name, char *word)
{
	bool plain = mapper_name_is_valid(name) && *name != '#';

	for (; *name; name++) {
		if (!plain && !isalnum((u8)*name))
			*word++ = '\\';
		*word++ = *name;
	}
	*word = '\0';
}

#define advise(report, reason, ...)                                           \
	((void)snprintf((report)->next, sizeof((report)->next), __VA_ARGS__), \
	 (void)((report)->next_reason = (reason)))

static void choose_next(struct report *report)
{
	const struct volume *volume = report->volume;
	const struct volume_status *status = &volume->status;
	unsigned int away = min(find_leg(volume, HEALTH_FAILED),
				find_leg(volume, HEALTH_MISSING));
	unsigned int spared = find_leg(volume, HEALTH_SPARED);
	char name[2 * MAPPER_NAME_BYTES];

	quote_name(volume->name, name);
	if (volume->suspended)
		advise(report, "all I/O is being held", "dmsetup resume %s",
		       name);
	else if (status->no_space)
		advise(report,
		       "after giving the thinly provisioned legs more space",
		       "regenctl status %s", name);
	else if (volume_has_failed(volume))
		advise(report, "once the legs are connected again",
		       "regenctl assemble --scan");
	else if (status->lost_writes)
		advise(report,
		       "unmount it first, and check the file system afterwards",
		       "regenctl stop %s && regenctl assemble %s", name,
		       cli_uuid(status->uuid).text);
	else if (volume->readonly)
		return;
	else if (away != RG_NO_LEG)
		advise(report, "or 'regenctl readd' if the disk works again",
		       "regenctl replace %s %u NEW-DISK", name, away);
	else if (status->paused)
		advise(report, "background work is paused",
		       "regenctl continue %s", name);
	else if (spared != RG_NO_LEG)
		advise(report, "this frees its spare space",
		       "regenctl replace %s %u NEW-DISK", name, spared);
	else if (strcmp(status->action, "idle"))
		advise(report, "it returns when the work is done",
		       "regenctl wait %s", name);
	else if (volume_has_room(volume))
		advise(report, "it gives the device its new size",
		       "regenctl wait %s", name);
	else if (status->mismatches > status->repaired + status->unlocated ||
		 status->bad_ranges)
		advise(report, "it rewrites what can be decoded",
		       "regenctl scrub %s --repair", name);
}

const char *report_alarm(const struct volume_status *status)
{
	if (status->lost_writes)
		return "writes were lost, and every flush fails until the volume is restarted";
	if (status->no_space)
		return "a thinly provisioned leg has no space left";
	return NULL;
}

const char *report_trouble(const struct volume *volume)
{
	const struct volume_status *status = &volume->status;

	if (volume_has_failed(volume))
		return "too many legs have stopped working";
	if (report_alarm(status))
		return report_alarm(status);
	if (strcmp(status->state, "healthy"))
		return "some leg is not in sync";
	if (volume->suspended)
		return "it is suspended";
	if (volume_reshape_obstacle(volume))
		return volume_reshape_obstacle(volume);
	if (status->bad_ranges)
		return "bad ranges are on record";
	if (status->mismatches > status->repaired)
		return "a scrub has found mismatches that are not repaired";
	if (status->paused)
		return "rebuilds and scrubs are paused";
	for (unsigned int i = 0; i < volume->table.hot_spares.count; i++)
		if (!device_exists(volume->table.hot_spares.disks[i]))
			return "a hot spare is gone";
	return NULL;
}

int report_make(struct report *report, const struct volume *volume)
{
	const struct rg_shape *shape = &volume->table.shape;
	struct rg_error error;
	struct rg_code *code;
	unsigned int leg;
	char *reply;

	*report = (struct report){ .volume = volume };
	if (rg_code_create(&code, &shape->spec, NULL, &error))
		return cli_fail("%s: %s", volume->name, error.text);
	rg_spec_format(&shape->spec, report->spec);
	for (leg = 0; leg < shape->legs; leg++)
		report->roles[leg] = role_of(shape, code, leg);
	report->redundancy = redundancy_of(volume, code);
	report->seconds_left = seconds_left(&volume->status);
	rg_code_destroy(code);
	if (volume->status.bad_ranges &&
	    !mapper_message(volume->name, "bad_ranges", &reply)) {
		parse_bad_ranges(report, reply);
		free(reply);
	}
	choose_next(report);
	return 0;
}

void report_free(struct report *report)
{
	free(report->bad);
}
