// SPDX-License-Identifier: GPL-2.0-only
#include "commands/design.h"
#include "disks/stand_in.h"
#include "mapper/mapper.h"

#define DEFAULT_CHUNK_BLOCKS 16
/* A wider stripe is seldom written whole, and costs memory while it gathers. */
#define MAX_DEFAULT_STRIPE_BLOCKS 2048

void design_suit_loaded_module(struct wishes *wishes)
{
	if (wishes->format || wishes->checksums || wishes->block_size ||
	    !mapper_target_is_outdated())
		return;
	wishes->format = "1";
	cli_note(
		"the loaded module is that of release 0.1.0; taking format 1, which has no checksums");
}

struct cli_operands design_parse_wishes(int argc, char **argv, int least,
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

static int open_legs(struct legs *legs, char **paths, enum device_mode mode)
{
	struct rg_legs missing =
		stand_ins_meant(paths, legs->request.shape.legs);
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

int design_volume(struct legs *legs, const struct wishes *wishes, char **paths,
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
