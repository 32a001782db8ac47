// SPDX-License-Identifier: GPL-2.0-only
/* create and table. Everything is checked before the first write. */
#include <uuid/uuid.h>

#include "commands/commands.h"
#include "disks/names.h"
#include "commands/wishes.h"
#include "disks/signature.h"
#include "disks/stand_in.h"
#include "mapper/mapper.h"
#include "volume/ownership.h"
#include "volume/roster.h"

#define DEFAULT_CHUNK_BLOCKS 16
/* A wider stripe is seldom written whole, and costs memory while it gathers. */
#define MAX_DEFAULT_STRIPE_BLOCKS 2048

/* Between an upgrade and the reboot, what 0.1.0 could make must still work. */
static void suit_loaded_module(struct wishes *wishes)
{
	if (wishes->format || wishes->checksums || wishes->block_size ||
	    !mapper_target_is_outdated())
		return;
	wishes->format = "1";
	cli_note(
		"the loaded module is that of release 0.1.0; taking format 1, which has no checksums");
}

static struct cli_operands parse_wishes(int argc, char **argv, int least,
					struct wishes *wishes)
{
	const char *timeout = NULL, *reads = NULL;
	const struct cli_option options[] = {
		{ "code", .value = &wishes->code },
		{ "chunk", .value = &wishes->chunk },
		{ "layout", .value = &wishes->layout },
		{ "spares", .value = &wishes->spares },
		{ "consistency", .value = &wishes->consistency },
		{ "dedicated", .flag = &wishes->dedicated },
		{ "timeout", .value = &timeout },
		{ "reads", .value = &reads },
		{ "force", .flag = &wishes->force },
		{ "tolerate", .value = &wishes->tolerate },
		{ "format", .value = &wishes->format },
		{ "checksums", .value = &wishes->checksums },
		{ "block-size", .value = &wishes->block_size },
		{},
	};
	struct cli_operands operands =
		cli_parse(argc, argv, options, least, INT_MAX);

	if (tuning_parse(&wishes->tuning, timeout, reads))
		exit(EXIT_USAGE);
	return operands;
}

static void note_recommendation(const struct rg_shape *shape)
{
	const char *reason = "'regenctl plan' recommends";
	char text[RG_SPEC_BYTES];

	if (shape->spec.family == RG_PIGGYBACK)
		reason = "can have dedicated legs";
	else if (shape->format == 1 && shape->spec.family == RG_RS)
		reason = "release 0.1.0 can open";
	rg_spec_format(&shape->spec, text);
	cli_note("no --code given; taking %s, which %s", text, reason);
}

static struct rg_legs find_missing(char **paths, unsigned int count)
{
	struct rg_legs missing = {};

	for (unsigned int leg = 0; leg < count && leg < RG_MAX_LEGS; leg++)
		if (stand_in_is_meant(paths[leg]))
			rg_bit_set(missing.bits, leg);
	return missing;
}

static int open_legs(struct legs *legs, char **paths, enum device_mode mode)
{
	struct rg_legs missing = find_missing(paths, legs->request.shape.legs);
	unsigned int leg, other;

	for (leg = 0; leg < legs->request.shape.legs; leg++) {
		struct device *device;

		if (rg_bit_test(missing.bits, leg))
			continue;
		device = device_open(paths[leg], mode);
		if (!device)
			return EXIT_FAILURE;
		legs_set(legs, leg, device);
		device->assume_blank = true;
		if (!device->blocks)
			return cli_fail("%s is too small: it has %llu bytes",
					device->path, device->bytes);
		for (other = 0; other < leg; other++)
			if (legs->devices[other] &&
			    device_same(device, legs->devices[other]))
				return cli_fail(
					"%s and %s are the same device, given twice",
					paths[other], paths[leg]);
	}
	return stand_ins_add(legs, &missing);
}

static bool chunk_suits(struct rg_shape shape, const struct rg_code *code,
			u64 leg_blocks)
{
	struct rg_extents extents;
	struct rg_error error;

	return code->data_symbols * shape.chunk_blocks <=
		       MAX_DEFAULT_STRIPE_BLOCKS &&
	       !rg_shape_settle(&shape, code, &error) &&
	       !rg_extents_choose(&extents, &shape, code, leg_blocks, &error);
}

static int choose_chunk(struct legs *legs, struct rg_error *error)
{
	struct rg_shape *shape = &legs->request.shape;
	u64 smallest = U64_MAX;
	struct rg_code *code;
	unsigned int leg;
	int result = rg_code_create(&code, &shape->spec, NULL, error);

	if (result)
		return result;
	for (leg = 0; leg < shape->legs; leg++)
		smallest = min(smallest, legs->devices[leg]->blocks);
	shape->chunk_blocks = DEFAULT_CHUNK_BLOCKS;
	while (shape->chunk_blocks > 1 && !chunk_suits(*shape, code, smallest))
		shape->chunk_blocks /= 2;
	rg_code_destroy(code);
	return 0;
}

static int fit(struct legs *legs, u32 chunk_blocks, struct rg_error *error)
{
	legs->request.shape.chunk_blocks = chunk_blocks;
	return (chunk_blocks ? 0 : choose_chunk(legs, error)) ?:
		       legs_probe(legs, error);
}

/* Format 1 needs up to 1 MiB less, and scripts may rely on that. */
static int fit_any_format(struct legs *legs, const struct wishes *wishes,
			  struct rg_error *error)
{
	struct rg_shape *shape = &legs->request.shape;
	u32 chunk_blocks = shape->chunk_blocks;
	int result = fit(legs, chunk_blocks, error);

	if (result != -ENOSPC || wishes->format || wishes->checksums ||
	    shape->small_sectors)
		return result;
	shape->format = 1;
	shape->checksums = false;
	result = fit(legs, chunk_blocks, error);
	if (!result)
		cli_note(
			"the legs are too small for format 2; taking format 1, which has no checksums");
	return result;
}

/* Probes the legs as they will be once they are blank. */
static int design(struct legs *legs, const struct wishes *wishes, char **paths,
		  int count, enum device_mode mode)
{
	struct rg_shape *shape = &legs->request.shape;
	struct rg_error error;
	int status = wishes_parse_shape(wishes, count, shape)  ?:
			     wishes_choose_code(wishes, shape) ?:
			     open_legs(legs, paths, mode);

	if (status)
		return status;
	if (wishes_follow_existing(wishes, shape))
		cli_note("the legs hold a volume, and the table is one for it");
	else if (!wishes->code)
		note_recommendation(shape);
	if (fit_any_format(legs, wishes, &error))
		return cli_fail("%s", error.text);
	if (shape->consistency != legs->store->geo.shape.consistency)
		cli_note(
			"mbr takes the journal, not the bitmap: a torn stripe of it has no data in the clear to resync from");
	return 0;
}

static int need_target_for(const struct rg_shape *shape)
{
	if (mapper_need_target())
		return EXIT_FAILURE;
	if (shape->format > 1 || shape->spec.family == RG_HUB)
		return mapper_need_current_target();
	return 0;
}

static int claim_and_wipe(struct legs *legs, char **paths, bool force)
{
	unsigned int count = legs->request.shape.legs, leg;
	int status = 0;

	for (leg = 0; leg < count; leg++) {
		struct device *device;

		if (stand_in_is_meant(paths[leg]))
			continue;
		device = device_open(paths[leg],
				     DEVICE_WRITE | DEVICE_EXCLUSIVE);
		legs_set(legs, leg, device);
		if (!device || (!force && signature_check_blank(device)))
			status = EXIT_FAILURE;
	}
	status = status ?: need_target_for(&legs->request.shape);
	for (leg = 0; force && !status && leg < count; leg++)
		if (!stand_in_is_meant(paths[leg]))
			status = signature_wipe(legs->devices[leg]);
	return status;
}

static void note_waste(const struct legs *legs)
{
	u64 used = legs->store->geo.leg_blocks, least = U64_MAX, most = 0;
	unsigned int leg;

	for (leg = 0; leg < legs->request.shape.legs; leg++) {
		least = min(least, legs->devices[leg]->blocks);
		most = max(most, legs->devices[leg]->blocks);
	}
	if (most - least > most / 10)
		cli_note(
			"the legs differ in size: of the largest, %s, only %s is used",
			cli_bytes(most * RG_BLOCK_SIZE).text,
			cli_bytes(used * RG_BLOCK_SIZE).text);
}

static int create(const char *name, struct legs *legs, char **paths,
		  const struct wishes *wishes)
{
	struct rg_legs missing = find_missing(paths, legs->request.shape.legs);
	const struct rg_geometry *geo;
	struct tuning tuning = wishes->tuning;
	char spec[RG_SPEC_BYTES];
	struct volume volume;

	if (mapper_check_unused(name) || stand_ins_check(legs, &missing) ||
	    claim_and_wipe(legs, paths, wishes->force))
		return EXIT_FAILURE;
	note_waste(legs);
	uuid_generate_random(legs->request.uuid);
	if (!rg_legs_empty(&missing)) {
		if (stand_ins_format(legs, &missing, name))
			return EXIT_FAILURE;
		names_claim(name, legs->request.uuid);
		cli_note(
			"%s is degraded until 'regenctl replace' fills every slot",
			name);
	}
	geo = &legs->store->geo;
	ownership_tune(&tuning, legs, false);
	if (table_start(name, legs, &tuning))
		return EXIT_FAILURE;
	if (volume_find(&volume, legs->request.uuid))
		roster_record(&volume);
	rg_spec_format(&geo->shape.spec, spec);
	cli_say("Created /dev/mapper/%s: %s on %u legs, %s, chunk %s, %s, %s",
		name, cli_bytes(rg_capacity_sectors(geo) * 512).text,
		geo->shape.legs, spec,
		cli_bytes(geo->shape.chunk_blocks * RG_BLOCK_SIZE).text,
		rg_layout_names[geo->shape.layout],
		rg_consistency_names[geo->shape.consistency]);
	return 0;
}

int cmd_create(int argc, char **argv)
{
	struct wishes wishes = {};
	struct cli_operands operands = parse_wishes(argc, argv, 2, &wishes);
	const char *name = operands.words[0];
	char **paths = operands.words + 1;
	struct legs *legs;
	int status;

	if (mapper_check_name(name))
		return EXIT_USAGE;
	suit_loaded_module(&wishes);
	legs = legs_create();
	status = design(legs, &wishes, paths, operands.count - 1,
			DEVICE_FOR_KERNEL);
	if (!status) {
		status = mapper_lock() ?: create(name, legs, paths, &wishes);
		mapper_unlock();
	}
	legs_destroy(legs);
	return status;
}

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
	struct rg_legs missing = find_missing(paths.words, paths.count);

	if (!rg_legs_empty(&missing))
		return cli_fail(
			"a table formats a volume only with all its legs; 'regenctl create' takes the word missing");
	return design(legs, wishes, paths.words, paths.count, DEVICE_READ);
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
	struct cli_operands paths = parse_wishes(argc, argv, 1, &wishes);
	struct legs *legs = legs_create();
	struct rg_shape existing;
	int status;

	if (find_shape(paths, &existing))
		wishes.existing = &existing;
	else
		suit_loaded_module(&wishes);
	if (wishes.existing && !wishes_a_shape(&wishes))
		status = recall(legs, paths.words, paths.count, wishes.force);
	else
		status = design_table(legs, &wishes, paths);
	status = status ?: print_table(legs, &wishes.tuning);
	legs_destroy(legs);
	return status;
}
