// SPDX-License-Identifier: GPL-2.0-only
/* regenctl list: the volumes that run, and those whose legs lie on idle disks. */
#include "commands/commands.h"
#include "disks/scan.h"
#include "report/report.h"

#define STOPPED "stopped"

struct entry {
	const char *name;
	const u8 *uuid;
	const char *state;
	const struct rg_shape *shape;
	/* By slot; 0 for a leg that is not here. */
	dev_t devices[RG_MAX_LEGS];
};

/* Goes to @array, or is printed if that is NULL. */
static void show(const struct entry *entry, json_object *array)
{
	json_object *object, *devices;
	unsigned int leg, present = 0;
	char spec[RG_SPEC_BYTES];

	if (!array) {
		for (leg = 0; leg < entry->shape->legs; leg++)
			present += !!entry->devices[leg];
		rg_spec_format(&entry->shape->spec, spec);
		cli_say("%s: %s, %u of %u legs here, %s, UUID %s", entry->name,
			entry->state, present, entry->shape->legs, spec,
			cli_uuid(entry->uuid).text);
		return;
	}
	object = json_append_object(array);
	json_set_text(object, "name", entry->name);
	json_set_text(object, "uuid", cli_uuid(entry->uuid).text);
	json_set_text(object, "state", entry->state);
	report_json_shape(object, entry->shape);
	devices = json_set_array(object, "legs");
	for (leg = 0; leg < entry->shape->legs; leg++) {
		dev_t number = entry->devices[leg];

		object = json_append_object(devices);
		json_set_number(object, "index", leg);
		json_set_text(object, "device",
			      number ? device_path_of(number).text : NULL);
	}
}

/* Its former legs may be among the idle disks, and are no volume of their own. */
static void show_running(const struct volume *volume, struct scan *idle,
			 json_object *array)
{
	struct entry entry = { .name = volume->name,
			       .uuid = volume->status.uuid,
			       .state = volume->status.state,
			       .shape = &volume->table.shape };
	struct scan former;

	memcpy(entry.devices, volume->table.legs, sizeof(entry.devices));
	show(&entry, array);
	scan_take(idle, entry.uuid, &former);
	scan_free(&former);
}

static void show_stopped(const struct scan *legs, json_object *array)
{
	const struct rg_super *newest = &scan_newest(legs, NULL)->super;
	struct entry entry = { .state = STOPPED };

	for (int i = 0; i < legs->count; i++) {
		unsigned int leg =
			legs_find_member(newest, &legs->found[i]->label);

		if (leg < newest->shape.legs)
			entry.devices[leg] = legs->found[i]->device->number;
	}
	entry.name = newest->name;
	entry.uuid = newest->uuid;
	entry.shape = &newest->shape;
	show(&entry, array);
}

int cmd_list(int argc, char **argv)
{
	bool json = false;
	const struct cli_option options[] = { { "json", .flag = &json }, {} };
	struct volume *volumes;
	json_object *array;
	struct scan idle;
	unsigned int count;

	cli_parse(argc, argv, options, 0, 0);
	if (mapper_open())
		return EXIT_FAILURE;
	array = json ? cli_need(json_object_new_array()) : NULL;
	volumes = volume_list(&count);
	scan_all(&idle, false);
	if (!json && !count && !idle.count)
		cli_say("No volume was found");
	for (unsigned int i = 0; i < count; i++)
		show_running(&volumes[i], &idle, array);
	while (idle.count) {
		u8 uuid[RG_UUID_BYTES];
		struct scan legs;

		memcpy(uuid, idle.found[0]->label.uuid, RG_UUID_BYTES);
		scan_take(&idle, uuid, &legs);
		show_stopped(&legs, array);
		scan_free(&legs);
	}
	scan_free(&idle);
	free(volumes);
	if (json)
		json_print(array);
	return 0;
}
