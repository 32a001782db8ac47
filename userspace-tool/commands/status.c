// SPDX-License-Identifier: GPL-2.0-only
#include "commands/commands.h"
#include "report/report.h"

static void print_text(const struct report *reports, unsigned int count)
{
	unsigned int i;

	if (!count)
		cli_say("No volume is running; 'regenctl assemble --scan' starts any that it finds.");
	for (i = 0; i < count; i++) {
		if (i)
			putchar('\n');
		report_print(&reports[i]);
	}
}

static void print_json_array(const struct report *reports, unsigned int count)
{
	json_object *array = cli_need(json_object_new_array());
	unsigned int i;

	for (i = 0; i < count; i++)
		json_object_array_add(array, report_json(&reports[i]));
	json_print(array);
}

int cmd_status(int argc, char **argv)
{
	bool json = false, prometheus = false;
	const struct cli_option options[] = {
		{ "json", .flag = &json },
		{ "prometheus", .flag = &prometheus },
		{},
	};
	struct cli_operands operands = cli_parse(argc, argv, options, 0, 1);
	struct volume named, *listed = NULL;
	unsigned int count = 1, made = 0, i;
	struct report *reports;

	if (json && prometheus)
		return cli_usage("give --json or --prometheus, not both");
	if (operands.count ? volume_open(&named, operands.words[0]) :
			     mapper_open())
		return EXIT_FAILURE;
	if (!operands.count)
		listed = volume_list(&count);
	reports = cli_alloc(count * sizeof(*reports));
	for (i = 0; i < count; i++)
		made += !report_make(&reports[made],
				     listed ? &listed[i] : &named);

	if (prometheus)
		report_prometheus(reports, made);
	else if (json && !operands.count)
		print_json_array(reports, made);
	else if (json && made)
		json_print(report_json(reports));
	else if (made || !count)
		print_text(reports, made);

	for (i = 0; i < made; i++)
		report_free(&reports[i]);
	free(reports);
	free(listed);
	return made == count ? 0 : EXIT_FAILURE;
}

static int check(const struct volume *volume)
{
	const char *trouble = report_trouble(volume);

	cli_say("%s: %s", volume->name, trouble ?: "healthy");
	return trouble ? EXIT_FAILURE : 0;
}

int cmd_check(int argc, char **argv)
{
	struct cli_operands operands = cli_parse(argc, argv, NULL, 0, 1);
	struct volume named, *listed;
	unsigned int count;
	int status = 0;

	if (operands.count)
		return volume_open(&named, operands.words[0]) ?: check(&named);
	if (mapper_open())
		return EXIT_FAILURE;
	listed = volume_list(&count);
	if (!count)
		cli_say("No volume is running");
	for (unsigned int i = 0; i < count; i++)
		status |= check(&listed[i]);
	free(listed);
	return status;
}
