// SPDX-License-Identifier: GPL-2.0-only
/* The commands that change what the legs keep: set, rename and clear-errors. */
#include <uuid/uuid.h>

#include "commands/commands.h"
#include "disks/names.h"
#include "volume/reload.h"

/* The module reads these as a table is loaded. */
#define SETTINGS_OF_A_TABLE \
	(BIT(RG_SET_TIMEOUT) | BIT(RG_SET_READS) | BIT(RG_SET_CACHE))

static int open_to_store(struct volume *volume, const char *name)
{
	return volume_open_for_change(volume, name) ?:
		       mapper_need_current_target();
}

/* The assignments have been checked, so each is one word. */
static int set(struct volume *volume, struct cli_operands assignments,
	       u32 named)
{
	struct table table;
	char *message;
	size_t length;
	FILE *words = cli_need(open_memstream(&message, &length));
	int status;

	fputs("set", words);
	for (int i = 0; i < assignments.count; i++)
		fprintf(words, " %s", assignments.words[i]);
	fclose(words);
	status = mapper_message(volume->name, cli_need(message), NULL);
	if (!status)
		cli_say("Stored on the legs of %s:%s", volume->name,
			message + strlen("set"));
	free(message);
	if (status || !(named & SETTINGS_OF_A_TABLE))
		return status;
	if (volume_refresh(volume))
		return EXIT_FAILURE;
	reload_table(volume, &table);
	if (reload(volume, &table))
		return cli_fail("it applies from the next start of %s",
				volume->name);
	return 0;
}

int cmd_set(int argc, char **argv)
{
	struct cli_operands operands =
		cli_parse(argc, argv, NULL, 2, 1 + RG_NR_SETTINGS);
	struct cli_operands assignments = { operands.count - 1,
					    operands.words + 1 };
	struct rg_settings trial = {};
	struct rg_error error;
	struct volume volume;
	u32 named;
	int status;

	if (rg_settings_assign(&trial, assignments.words, assignments.count,
			       &named, &error))
		return cli_usage("%s", error.text);
	status = open_to_store(&volume, operands.words[0]) ?:
			 set(&volume, assignments, named);
	mapper_unlock();
	return status;
}

/* A stopped volume would lose its name, and with it its line in fstab. */
static int check_name_free(const struct volume *volume, const char *name)
{
	struct scan idle;
	int status = 0;

	if (strcmp(volume->name, name) && mapper_check_unused(name))
		return EXIT_FAILURE;
	scan_all(&idle, false);
	for (int i = 0; !status && i < idle.count; i++) {
		const struct rg_super *super = &idle.found[i]->super;

		if (!strcmp(super->name, name) &&
		    uuid_compare(super->uuid, volume->status.uuid))
			status = cli_fail(
				"%s is a leg of another volume '%s' (%s); choose another name",
				idle.found[i]->device->path, name,
				cli_uuid(super->uuid).text);
	}
	scan_free(&idle);
	return status;
}

static int rename_volume(const struct volume *volume, const char *name)
{
	char message[sizeof("rename ") + MAPPER_NAME_BYTES];

	sprintf(message, "rename %s", name);
	if (check_name_free(volume, name) ||
	    mapper_message(volume->name, message, NULL))
		return EXIT_FAILURE;
	names_forget(volume->name, volume->status.uuid);
	names_claim(name, volume->status.uuid);
	if (strcmp(volume->name, name) && mapper_rename(volume->name, name))
		return cli_fail("it is called %s from its next start", name);
	cli_say("%s is now /dev/mapper/%s; change any line of fstab or crypttab that has the old path",
		volume->name, name);
	return 0;
}

int cmd_rename(int argc, char **argv)
{
	struct cli_operands operands = cli_parse(argc, argv, NULL, 2, 2);
	struct volume volume;
	int status;

	if (mapper_check_name(operands.words[1]))
		return EXIT_USAGE;
	status = open_to_store(&volume, operands.words[0]) ?:
			 rename_volume(&volume, operands.words[1]);
	mapper_unlock();
	return status;
}

static int clear_errors(const struct volume *volume, const char *which)
{
	char message[32] = "clear_errors";
	unsigned int leg;

	if (which && volume_parse_leg(volume, which, &leg))
		return EXIT_FAILURE;
	if (which && leg == RG_REPLACEMENT)
		strcat(message, " replacement");
	else if (which)
		sprintf(message, "clear_errors %u", leg);
	return mapper_message(volume->name, message, NULL);
}

int cmd_clear_errors(int argc, char **argv)
{
	struct cli_operands operands = cli_parse(argc, argv, NULL, 1, 2);
	const char *which = operands.count > 1 ? operands.words[1] : NULL;
	struct volume volume;
	int status = open_to_store(&volume, operands.words[0]) ?:
			     clear_errors(&volume, which);

	mapper_unlock();
	return status;
}
