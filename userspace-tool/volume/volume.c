// SPDX-License-Identifier: GPL-2.0-only
#include "volume/volume.h"

#include <sys/stat.h>
#include <uuid/uuid.h>

#define WAIT_REFRESH_MS 500

const char *health_name(enum health health)
{
	switch (health) {
	case HEALTH_IN_SYNC:
		return "in_sync";
	case HEALTH_REBUILDING:
		return "rebuilding";
	case HEALTH_CATCHING_UP:
		return "catching_up";
	case HEALTH_FAILED:
		return "failed";
	case HEALTH_MISSING:
		return "missing";
	case HEALTH_SPARED:
		return "spared";
	default:
		return "unknown";
	}
}

const char *const reshape_state_names[RESHAPE_DONE + 1] = {
	"-", "running", "needs_legs", "unreadable", "done",
};

static void parse_reshape(struct volume_status *status, char *value)
{
	int state = table_find_word(strsep(&value, ":"), reshape_state_names,
				    ARRAY_SIZE(reshape_state_names));

	status->reshape = state < 0 ? RESHAPE_RUNNING : state;
	if (value)
		cli_is_number(value, &status->unreadable_sector);
}

const char *volume_reshape_obstacle(const struct volume *volume)
{
	const struct volume_status *status = &volume->status;
	static char text[160];

	if (volume_is_reshaping(volume) && status->lost_writes)
		return "the reshape waits until the volume is restarted";
	if (status->reshape == RESHAPE_NEEDS_LEGS)
		return "the reshape waits until the lost legs are replaced";
	if (status->reshape != RESHAPE_UNREADABLE)
		return NULL;
	snprintf(
		text, sizeof(text),
		"the reshape waits, because sector %llu cannot be read; bring back a leg that has it, or overwrite it",
		status->unreadable_sector);
	return text;
}

static void parse_counters(u64 *counters, char *list)
{
	unsigned int leg;

	for (leg = 0; list && leg < RG_MAX_LEGS; leg++)
		cli_is_number(strsep(&list, ","), &counters[leg]);
}

static void parse_last_scrub(struct rg_last_scrub *scrub, const char *list)
{
	if (sscanf(list, "%llu,%llu,%llu,%llu", &scrub->ended,
		   &scrub->mismatches, &scrub->repaired,
		   &scrub->unlocated) != 4)
		*scrub = (struct rg_last_scrub){};
}

/* A key of a later release is passed over. */
static void parse_key(struct volume_status *status, char *value)
{
	const struct {
		const char *key;
		u64 *number;
	} numbers[] = {
		{ "mismatches", &status->mismatches },
		{ "repaired", &status->repaired },
		{ "unlocated", &status->unlocated },
		{ "paused", &status->paused },
		{ "speed", &status->speed },
		{ "min_rate", &status->min_rate },
		{ "max_rate", &status->max_rate },
		{ "bad_ranges", &status->bad_ranges },
		{ "spares_free", &status->spares_free },
		{ "capacity", &status->capacity },
		{ "generation", &status->generation },
		{ "lost_writes", &status->lost_writes },
		{ "no_space", &status->no_space },
		{ "remaining", &status->remaining },
		{ "old_legs", &status->old_legs },
		{ "old_tolerance", &status->old_tolerance },
		{ "timeout", &status->timeout },
		{ "cache", &status->cache },
	};
	const char *key = strsep(&value, "=");
	size_t i;

	if (!value)
		return;
	for (i = 0; i < ARRAY_SIZE(numbers); i++)
		if (!strcmp(key, numbers[i].key))
			cli_is_number(value, numbers[i].number);
	if (!strcmp(key, "uuid"))
		uuid_parse(value, status->uuid);
	if (!strcmp(key, "reads"))
		status->copy_reads = !strcmp(value, "copy");
	if (!strcmp(key, "last_scrub"))
		parse_last_scrub(&status->last_scrub, value);
	if (!strcmp(key, "reshape"))
		parse_reshape(status, value);
	if (!strcmp(key, "read_errors"))
		parse_counters(status->read_errors, value);
	if (!strcmp(key, "checksum_errors"))
		parse_counters(status->checksum_errors, value);
	if (!strcmp(key, "slow"))
		parse_counters(status->slow, value);
	if (!strcmp(key, "leg_mismatches"))
		parse_counters(status->leg_mismatches, value);
	if (!strcmp(key, "replacement") && strchr(value, ':'))
		status->health[RG_REPLACEMENT] = strchr(value, ':')[1];
}

bool volume_parse_status(struct volume_status *status, const char *line)
{
	char letters[RG_MAX_LEGS + 1], *keys, *rest;
	unsigned int leg;
	int end;

	*status = (struct volume_status){};
	if (sscanf(line, "%15s %128s %15s %llu/%llu%n", status->state, letters,
		   status->action, &status->done, &status->total, &end) != 5)
		return false;
	for (leg = 0; letters[leg]; leg++)
		status->health[leg] = letters[leg];
	keys = cli_need(strdup(line + end));
	for (rest = keys; rest;)
		parse_key(status, strsep(&rest, " "));
	free(keys);
	return true;
}

/* Without udev, the module learns of an unplugged disk only at the next I/O. */
static void note_unplugged_legs(struct volume *volume)
{
	struct volume_status *status = &volume->status;

	for (unsigned int leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		if (!health_is_live(status->health[leg]) ||
		    device_exists(volume->table.legs[leg]) ||
		    !device_exists(volume->number))
			continue;
		status->health[leg] = HEALTH_FAILED;
		if (leg != RG_REPLACEMENT && !volume_has_failed(volume))
			strcpy(status->state, "degraded");
	}
}

/* Fails with -ENOENT, with -ENODEV for another target, or with -EPROTO. */
static int read_once(struct volume *volume, bool *changed)
{
	struct mapping table, status = {}, again = {};
	int result = mapper_table(volume->name, &table) ? -ENODEV : -ENOENT;

	if (table.line && mapper_status(volume->name, &status) && status.line &&
	    mapper_table(volume->name, &again) && again.line) {
		bool parsed = table_parse(&volume->table, table.line) &&
			      volume_parse_status(&volume->status, status.line);

		result = parsed ? 0 : -EPROTO;
		*changed = strcmp(table.line, again.line);
		volume->table.sectors = table.sectors;
		volume->number = status.number;
		volume->readonly = status.readonly;
		volume->suspended = status.suspended;
		memcpy(volume->table.uuid, volume->status.uuid, RG_UUID_BYTES);
	}
	free(table.line);
	free(status.line);
	free(again.line);
	return result;
}

/* The health letters must go with the table that names their devices. */
static int read_volume(struct volume *volume, const char *name)
{
	bool changed = true;
	int result = 0;

	if (strlen(name) >= sizeof(volume->name) || strchr(name, '/'))
		return -ENOENT;
	memmove(volume->name, name, strlen(name) + 1);
	while (!result && changed)
		result = read_once(volume, &changed);
	if (!result)
		note_unplugged_legs(volume);
	return result;
}

static int explain(const char *name, int result)
{
	if (result == -ENOENT)
		return cli_fail(
			"no volume '%s' is running; 'regenctl status' lists those that are",
			name);
	if (result == -ENODEV)
		return cli_fail("%s is not a regen volume", name);
	if (result)
		return cli_fail(
			"%s: the module's table or status is not understood; install the regenctl of the same release",
			name);
	return 0;
}

bool volume_of_device(struct volume *volume, dev_t number)
{
	char name[MAPPER_NAME_BYTES + 1];

	return device_attribute(number, "dm/name", name, sizeof(name)) &&
	       !read_volume(volume, name);
}

/* A bare word may be a mistyped name, so only a path stands for a mount. */
static dev_t device_at(const char *path)
{
	struct stat node;

	if (stat(path, &node))
		return 0;
	if (S_ISBLK(node.st_mode))
		return node.st_rdev;
	return S_ISDIR(node.st_mode) && strchr(path, '/') ? node.st_dev : 0;
}

static int read_by_other_means(struct volume *volume, const char *word)
{
	size_t prefix = strlen(MAPPER_UUID_PREFIX);
	u8 uuid[RG_UUID_BYTES];
	dev_t number;

	if (strncmp(word, MAPPER_UUID_PREFIX, prefix))
		prefix = 0;
	if (!uuid_parse(word + prefix, uuid))
		return volume_find(volume, uuid) ? 0 : -ENOENT;
	number = device_at(word);
	if (!number)
		return -ENOENT;
	return volume_of_device(volume, number) ? 0 : -ENODEV;
}

int volume_open(struct volume *volume, const char *name)
{
	char *escaped;
	int result;

	if (mapper_open())
		return EXIT_FAILURE;
	result = read_volume(volume, name);
	if (result == -ENOENT) {
		escaped = mapper_escape_name(name);
		result = read_volume(volume, escaped);
		free(escaped);
	}
	if (result == -ENOENT)
		result = read_by_other_means(volume, name);
	return explain(name, result);
}

int volume_open_for_change(struct volume *volume, const char *name)
{
	return mapper_lock()			 ?:
		       volume_open(volume, name) ?:
						   volume_check_writable(volume);
}

int volume_refresh(struct volume *volume)
{
	return explain(volume->name, read_volume(volume, volume->name));
}

struct volume *volume_list(unsigned int *count)
{
	struct volume *volumes = NULL;
	char **names = mapper_names(), **name;

	*count = 0;
	for (name = names; *name; name++) {
		int result;

		volumes = cli_need(
			reallocarray(volumes, *count + 1, sizeof(*volumes)));
		result = read_volume(&volumes[*count], *name);
		if (result == -EPROTO)
			explain(*name, result);
		*count += !result;
	}
	mapper_free_names(names);
	return volumes;
}

bool volume_find(struct volume *volume, const u8 *uuid)
{
	unsigned int count, i;
	struct volume *volumes = volume_list(&count);

	for (i = 0; i < count; i++) {
		if (!uuid_compare(volumes[i].status.uuid, uuid)) {
			*volume = volumes[i];
			break;
		}
	}
	free(volumes);
	return i < count;
}

unsigned int volume_leg_of(const struct volume *volume, dev_t number)
{
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (volume->table.legs[leg] == number)
			return leg;
	return RG_NO_LEG;
}

int volume_parse_leg(const struct volume *volume, const char *text,
		     unsigned int *leg)
{
	dev_t number;
	u64 slot;

	if (cli_is_number(text, &slot)) {
		if (slot >= volume->table.shape.legs)
			return cli_fail(
				"%s has no leg %s: its legs are 0 to %u",
				volume->name, text,
				volume->table.shape.legs - 1);
		*leg = slot;
		return 0;
	}
	number = device_number_of(text);
	*leg = number ? volume_leg_of(volume, number) : RG_NO_LEG;
	if (*leg == RG_NO_LEG)
		return cli_fail(
			"%s is not a leg of %s; give a slot number or a device from 'regenctl status'",
			text, volume->name);
	return 0;
}

int volume_check_writable(const struct volume *volume)
{
	if (volume->readonly)
		return cli_fail(
			"%s is read-only; stop it and assemble it without --readonly",
			volume->name);
	if (volume->suspended)
		return cli_fail("%s is suspended; run 'dmsetup resume' first",
				volume->name);
	return 0;
}

static bool has_work(const struct volume *volume)
{
	unsigned int leg;

	if (volume->readonly)
		return false;
	if (volume_is_starting(volume))
		return true;
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (health_is_building(volume->status.health[leg]))
			return true;
	return strcmp(volume->status.action, "idle");
}

static bool is_stuck(const struct volume *volume)
{
	return !strcmp(volume->status.action, "reshape") &&
	       volume_reshape_obstacle(volume);
}

/* @work is the most that this action has had left, in KiB. */
static void show_progress(struct progress *progress,
			  const struct volume_status *status, u64 *work)
{
	*work = max(*work, status->remaining);
	if (*work)
		progress_update(progress, (*work - status->remaining) * 1024,
				*work * 1024);
	else if (status->total)
		progress_update(progress, status->done * 512,
				status->total * 512);
}

int volume_wait(struct volume *volume)
{
	const struct volume_status *status = &volume->status;
	char action[sizeof(status->action)] = "";
	struct progress progress = {};
	bool was_held = false, was_stuck = false;
	u64 work = 0;
	int result;

	for (;;) {
		bool held;

		result = mapper_await_event(WAIT_REFRESH_MS) ?:
				 read_volume(volume, volume->name);
		if (result || volume_has_failed(volume) || !has_work(volume))
			break;
		held = status->paused;
		if (held != was_held || strcmp(action, status->action)) {
			progress_end(&progress);
			progress_start(&progress,
				       strcpy(action, status->action));
			work = 0;
		}
		if (held && !was_held)
			cli_note(
				"%s is paused; waiting for 'regenctl continue %s'",
				volume->name, volume->name);
		was_held = held;
		if (is_stuck(volume) && !was_stuck) {
			progress_end(&progress);
			cli_note("%s: %s", volume->name,
				 volume_reshape_obstacle(volume));
		}
		was_stuck = is_stuck(volume);
		if (!held)
			show_progress(&progress, status, &work);
	}
	progress_end(&progress);
	if (result)
		return result < 0 ? explain(volume->name, result) : result;
	if (volume_has_failed(volume))
		return cli_fail(
			"%s has failed: too many legs have stopped working; bring them back",
			volume->name);
	return 0;
}
