// SPDX-License-Identifier: GPL-2.0-only
/* create. Everything is checked before the first write. */
#include <uuid/uuid.h>

#include "commands/commands.h"
#include "commands/design.h"
#include "disks/names.h"
#include "disks/signature.h"
#include "disks/stand_in.h"
#include "mapper/mapper.h"
#include "volume/ownership.h"
#include "volume/roster.h"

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
	struct rg_legs missing =
		stand_ins_meant(paths, legs->request.shape.legs);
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
	struct cli_operands operands =
		design_parse_wishes(argc, argv, 2, &wishes);
	const char *name = operands.words[0];
	char **paths = operands.words + 1;
	struct legs *legs;
	int status;

	if (mapper_check_name(name))
		return EXIT_USAGE;
	design_suit_loaded_module(&wishes);
	legs = legs_create();
	status = design_volume(legs, &wishes, paths, operands.count - 1,
			       DEVICE_FOR_KERNEL);
	if (!status) {
		status = mapper_lock() ?: create(name, legs, paths, &wishes);
		mapper_unlock();
	}
	legs_destroy(legs);
	return status;
}
