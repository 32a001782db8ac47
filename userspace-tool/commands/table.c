// SPDX-License-Identifier: GPL-2.0-only
/* table: the line for dmsetup, of a new volume or of the one on the legs. */
#include "commands/commands.h"
#include "commands/design.h"
#include "disks/stand_in.h"

static bool wishes_a_shape(const struct wishes *wishes)
{
	return wishes->code || wishes->tolerate || wishes->chunk ||
	       wishes->layout || wishes->spares || wishes->consistency ||
	       wishes->dedicated || wishes->format || wishes->checksums ||
	       wishes->block_size;
}

static bool find_shape(struct cli_operands paths, struct rg_shape *shape)
{
	bool found = false;

	for (int i = 0; i < paths.count && !found; i++) {
		struct device *device =
			device_open(paths.words[i], DEVICE_QUIET);
		struct candidate *candidate;

		if (!device)
			continue;
		candidate = candidate_read(device);
		found = candidate->label.kind == RG_LABEL_MEMBER;
		if (found)
			*shape = candidate->super.shape;
		candidate_free(candidate);
	}
	return found;
}

static int recall(struct legs *legs, char **paths, int count, bool force)
{
	struct rg_error error;

	if (legs_gather_paths(legs, paths, count, DEVICE_READ))
		return EXIT_FAILURE;
	/* The table may be for a read-only start, so protected legs stay in. */
	legs->request.readonly = true;
	if (legs_screen(legs, true) || legs_check_current(legs))
		return EXIT_FAILURE;
	legs->request.readonly = false;
	legs->request.force = force;
	return legs_probe(legs, &error) ? cli_fail("%s", error.text) : 0;
}

static int design_table(struct legs *legs, const struct wishes *wishes,
			struct cli_operands paths)
{
	struct rg_legs missing = stand_ins_meant(paths.words, paths.count);

	if (!rg_legs_empty(&missing))
		return cli_fail(
			"a table formats a volume only with all its legs; 'regenctl create' takes the word missing");
	return design_volume(legs, wishes, paths.words, paths.count,
			     DEVICE_READ);
}

static int print_table(const struct legs *legs, const struct tuning *tuning)
{
	struct table table;
	char *line;

	table_from_legs(&table, legs, tuning);
	line = table_format(&table, legs);
	cli_say("0 %llu regen %s", table.sectors, line);
	free(line);
	return 0;
}

int cmd_table(int argc, char **argv)
{
	struct wishes wishes = {};
	struct cli_operands paths = design_parse_wishes(argc, argv, 1, &wishes);
	struct legs *legs = legs_create();
	struct rg_shape existing;
	int status;

	if (find_shape(paths, &existing))
		wishes.existing = &existing;
	else
		design_suit_loaded_module(&wishes);
	if (wishes.existing && !wishes_a_shape(&wishes))
		status = recall(legs, paths.words, paths.count, wishes.force);
	else
		status = design_table(legs, &wishes, paths);
	status = status ?: print_table(legs, &wishes.tuning);
	legs_destroy(legs);
	return status;
}
