// SPDX-License-Identifier: GPL-2.0-only
/* A report for programs: JSON, and Prometheus's text format. */
#include "report/report.h"
#include "volume/roster.h"

void report_json_shape(json_object *object, const struct rg_shape *shape)
{
	char spec[RG_SPEC_BYTES];

	rg_spec_format(&shape->spec, spec);
	json_set_text(object, "code", spec);
	json_set_number(object, "chunk_bytes",
			shape->chunk_blocks * RG_BLOCK_SIZE);
	json_set_text(object, "layout", rg_layout_names[shape->layout]);
	json_set_number(object, "spares", shape->spares);
	json_set_bool(object, "dedicated", shape->dedicated);
	json_set_text(object, "consistency",
		      rg_consistency_names[shape->consistency]);
	json_set_bool(object, "checksums", shape->checksums);
	json_set_number(object, "block_size", rg_sector_bytes(shape));
}

void report_json_bad(json_object *object, const struct bad_piece *bad,
		     unsigned int count)
{
	json_object *array = json_set_array(object, "bad_ranges");

	for (; count--; bad++) {
		json_object *entry = json_append_object(array);

		json_set_number(entry, "leg", bad->where.leg);
		json_set_number(entry, "leg_sector", bad->where.leg_sector);
		json_set_number(entry, "sectors", bad->where.sectors);
		json_set_text(entry, "kind", bad->kind);
		if (bad->where.volume_sector == RG_NO_SECTOR)
			json_set_text(entry, "volume_sector", NULL);
		else
			json_set_number(entry, "volume_sector",
					bad->where.volume_sector);
		json_set_number(entry, "volume_sectors",
				bad->where.volume_sectors);
	}
}

void report_json_last_scrub(json_object *object,
			    const struct rg_last_scrub *scrub)
{
	json_object *entry = NULL;

	if (scrub->ended) {
		entry = cli_need(json_object_new_object());
		json_set_number(entry, "ended", scrub->ended);
		json_set_number(entry, "mismatches", scrub->mismatches);
		json_set_number(entry, "repaired", scrub->repaired);
		json_set_number(entry, "unlocated", scrub->unlocated);
	}
	json_object_object_add(object, "last_scrub", entry);
}

static void describe_disk(json_object *object, dev_t number,
			  const struct identity *disk)
{
	json_set_text(object, "device",
		      number ? device_path_of(number).text : NULL);
	json_set_text(object, "serial", *disk->serial ? disk->serial : NULL);
	json_set_text(object, "by_id", *disk->by_id ? disk->by_id : NULL);
}

static void describe_hot_spares(json_object *object,
				const struct hot_spares *spares)
{
	json_object *array = json_set_array(object, "hot_spares");

	for (unsigned int i = 0; i < spares->count; i++) {
		json_object *entry = json_append_object(array);
		struct identity disk = identity_of(spares->disks[i]);

		describe_disk(entry, spares->disks[i], &disk);
		json_set_bool(entry, "present",
			      device_exists(spares->disks[i]));
	}
}

static void describe_settings(json_object *object,
			      const struct volume_status *status)
{
	json_set_number(object, "min_rate", status->min_rate);
	json_set_number(object, "max_rate", status->max_rate);
	json_set_number(object, "timeout", status->timeout);
	json_set_text(object, "reads",
		      rg_setting_rules[RG_SET_READS].words[status->copy_reads]);
	json_set_number(object, "cache_bytes", status->cache * 1024);
}

static void describe_leg(json_object *object, const struct volume *volume,
			 unsigned int leg, unsigned int slot)
{
	struct identity disk;
	bool recalled = roster_identify(volume, leg, &disk);

	json_set_number(object, "index", slot);
	describe_disk(object, volume->table.legs[leg], &disk);
	json_set_bool(object, "identity_recalled", recalled);
	json_set_text(object, "state", health_name(volume->status.health[leg]));
}

static void describe_legs(json_object *object, const struct report *report)
{
	const struct volume *volume = report->volume;
	json_object *array = json_set_array(object, "legs"), *entry;
	unsigned int leg;

	for (leg = 0; leg < volume->table.shape.legs; leg++) {
		entry = json_append_object(array);
		describe_leg(entry, volume, leg, leg);
		json_set_text(entry, "role", report->roles[leg]);
		json_set_bool(entry, "slow", volume->status.slow[leg]);
		json_set_number(entry, "read_errors",
				volume->status.read_errors[leg]);
		json_set_number(entry, "checksum_errors",
				volume->status.checksum_errors[leg]);
		json_set_number(entry, "mismatches",
				volume->status.leg_mismatches[leg]);
	}
	entry = NULL;
	if (volume->table.legs[RG_REPLACEMENT]) {
		entry = cli_need(json_object_new_object());
		describe_leg(entry, volume, RG_REPLACEMENT,
			     volume->table.replacement_slot);
	}
	json_object_object_add(object, "replacement", entry);
}

static json_object *describe_progress(const struct report *report)
{
	const struct volume_status *status = &report->volume->status;
	json_object *object;

	if (!status->total)
		return NULL;
	object = cli_need(json_object_new_object());
	json_set_number(object, "done_bytes", status->done * 512);
	json_set_number(object, "total_bytes", status->total * 512);
	json_set_number(object, "leg_bytes_per_second", status->speed * 1024);
	json_set_number(object, "leg_bytes_left", status->remaining * 1024);
	if (report->seconds_left)
		json_set_number(object, "seconds_left", report->seconds_left);
	else
		json_set_text(object, "seconds_left", NULL);
	return object;
}

json_object *report_json(const struct report *report)
{
	json_object *object = cli_need(json_object_new_object());
	const struct volume *volume = report->volume;
	const struct volume_status *status = &volume->status;

	json_set_text(object, "name", volume->name);
	json_set_text(object, "uuid", cli_uuid(status->uuid).text);
	json_set_text(object, "state", status->state);
	json_object_object_add(object, "may_fail",
			       json_object_new_int(report->redundancy.legs));
	json_set_bool(object, "may_fail_exact", report->redundancy.exact);
	json_set_bool(object, "lost_writes", status->lost_writes);
	json_set_bool(object, "no_space", status->no_space);
	json_set_bool(object, "readonly", volume->readonly);
	json_set_bool(object, "suspended", volume->suspended);
	json_set_number(object, "size_bytes", volume->table.sectors * 512);
	report_json_shape(object, &volume->table.shape);
	json_set_number(object, "spares_free", status->spares_free);
	json_set_number(object, "generation", status->generation);
	json_set_text(object, "action", status->action);
	json_set_text(object, "reshape",
		      status->reshape ? reshape_state_names[status->reshape] :
					NULL);
	json_set_bool(object, "paused", status->paused);
	json_object_object_add(object, "progress", describe_progress(report));
	json_set_number(object, "mismatches", status->mismatches);
	json_set_number(object, "repaired", status->repaired);
	json_set_number(object, "unlocated", status->unlocated);
	report_json_last_scrub(object, &status->last_scrub);
	describe_settings(object, status);
	describe_legs(object, report);
	describe_hot_spares(object, &volume->table.hot_spares);
	report_json_bad(object, report->bad, report->nr_bad);
	json_set_text(object, "next",
		      report->next_reason ? report->next : NULL);
	return object;
}

enum metric {
	STATE,
	ACTION,
	MAY_FAIL,
	SIZE,
	PROGRESS,
	PAUSED,
	MISMATCHES,
	REPAIRED,
	BAD_RANGES,
	SPARES_FREE,
	LOST_WRITES,
	NO_SPACE,
	LAST_SCRUB,
	HOT_SPARES,
	LEG_IN_SYNC,
	LEG_SLOW,
	LEG_READ_ERRORS,
	LEG_CHECKSUM_ERRORS,
	LEG_MISMATCHES,
};

static const struct {
	const char *name;
	const char *help;
} metrics[] = {
	[STATE] = { "state", "1 for the state that the volume is in." },
	[ACTION] = { "action", "1 for the background work that is running." },
	[MAY_FAIL] = { "legs_may_fail",
		       "How many more legs may fail; -1 if too many have." },
	[SIZE] = { "size_bytes", "The size of the volume." },
	[PROGRESS] = { "progress_ratio",
		       "How far background work has come; 1 when idle." },
	[PAUSED] = { "paused", "1 if background work is held." },
	[MISMATCHES] = { "scrub_mismatches",
			 "Slices that failed the last scrub's checks." },
	[REPAIRED] = { "scrub_repaired", "Slices that the last scrub mended." },
	[BAD_RANGES] = { "bad_ranges", "Recorded bad ranges." },
	[SPARES_FREE] = { "spares_free", "Unused spares of a pool." },
	[LOST_WRITES] = { "lost_writes",
			  "1 if acknowledged writes were lost." },
	[NO_SPACE] = { "no_space", "1 if a thinly provisioned leg is full." },
	[LAST_SCRUB] = { "last_scrub_timestamp_seconds",
			 "When the last complete scrub ended; 0 if none has." },
	[HOT_SPARES] = { "hot_spares", "Hot spares that the volume holds." },
	[LEG_IN_SYNC] = { "leg_in_sync", "1 if the leg is in sync." },
	[LEG_SLOW] = { "leg_slow",
		       "1 if the leg is far slower than the others." },
	[LEG_READ_ERRORS] = { "leg_read_errors_total",
			      "Blocks that the leg failed to read." },
	[LEG_CHECKSUM_ERRORS] = { "leg_checksum_errors_total",
				  "Blocks that the leg returned with wrong contents." },
	[LEG_MISMATCHES] = { "leg_scrub_mismatches",
			     "Mismatches that the last scrub traced to the leg." },
};

static void print_label(char separator, const char *key, const char *value)
{
	printf("%c%s=\"", separator, key);
	for (; *value; value++) {
		if (*value == '"' || *value == '\\')
			putchar('\\');
		putchar(isprint((u8)*value) ? *value : '?');
	}
	putchar('"');
}

/* @key and @label are a second label, or NULL. */
static void print_sample(enum metric metric, const struct volume *volume,
			 const char *key, const char *label, double value)
{
	printf("regen_%s", metrics[metric].name);
	print_label('{', "volume", volume->name);
	if (key)
		print_label(',', key, label);
	printf("} %.17g\n", value);
}

static void print_leg_samples(enum metric metric, const struct volume *volume)
{
	const struct volume_status *status = &volume->status;
	unsigned int leg;
	char slot[12];

	for (leg = 0; leg < volume->table.shape.legs; leg++) {
		const double values[] = {
			[LEG_IN_SYNC] = status->health[leg] == HEALTH_IN_SYNC,
			[LEG_SLOW] = status->slow[leg],
			[LEG_READ_ERRORS] = status->read_errors[leg],
			[LEG_CHECKSUM_ERRORS] = status->checksum_errors[leg],
			[LEG_MISMATCHES] = status->leg_mismatches[leg],
		};

		sprintf(slot, "%u", leg);
		print_sample(metric, volume, "leg", slot, values[metric]);
	}
}

static void print_samples(enum metric metric, const struct report *report)
{
	static const char *const states[] = { "healthy", "degraded", "failed" };
	const struct volume *volume = report->volume;
	const struct volume_status *status = &volume->status;
	const double values[] = {
		[MAY_FAIL] = report->redundancy.legs,
		[SIZE] = volume->table.sectors * 512,
		[PROGRESS] = status->total ?
				     (double)status->done / status->total :
				     1,
		[PAUSED] = status->paused,
		[MISMATCHES] = status->mismatches,
		[REPAIRED] = status->repaired,
		[BAD_RANGES] = status->bad_ranges,
		[SPARES_FREE] = status->spares_free,
		[LOST_WRITES] = status->lost_writes,
		[NO_SPACE] = status->no_space,
		[LAST_SCRUB] = status->last_scrub.ended,
		[HOT_SPARES] = volume->table.hot_spares.count,
	};
	size_t i;

	if (metric == STATE)
		for (i = 0; i < ARRAY_SIZE(states); i++)
			print_sample(metric, volume, "state", states[i],
				     !strcmp(states[i], status->state));
	else if (metric == ACTION)
		print_sample(metric, volume, "action", status->action, 1);
	else if (metric >= LEG_IN_SYNC)
		print_leg_samples(metric, volume);
	else
		print_sample(metric, volume, NULL, NULL, values[metric]);
}

/* The format wants all samples of a metric together. */
void report_prometheus(const struct report *reports, unsigned int count)
{
	enum metric metric;
	unsigned int i;

	for (metric = 0; metric < ARRAY_SIZE(metrics); metric++) {
		printf("# HELP regen_%s %s\n", metrics[metric].name,
		       metrics[metric].help);
		printf("# TYPE regen_%s %s\n", metrics[metric].name,
		       strstr(metrics[metric].name, "_total") ? "counter" :
								"gauge");
		for (i = 0; i < count; i++)
			print_samples(metric, &reports[i]);
	}
}
