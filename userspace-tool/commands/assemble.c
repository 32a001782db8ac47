// SPDX-License-Identifier: GPL-2.0-only
/* assemble: by hand, by a scan, or for udev. */
#include <uuid/uuid.h>

#include "commands/commands.h"
#include "disks/runtime.h"
#include "offline/doubts.h"
#include "offline/fill.h"
#include "volume/naming.h"
#include "volume/ownership.h"
#include "volume/roster.h"
#include "volume/spares.h"
#include "volume/take_back.h"

#define MAX_DOUBTS_SHOWN 20

struct assembly {
	bool readonly;
	bool force;
	bool take_over;
	/* Leave a volume alone until all its live legs are here. */
	bool complete_only;
	/* The operator has listed the legs, or has chosen the volume. */
	bool legs_named;
	bool volume_named;
	struct rescue rescue;
	struct tuning tuning;
};

static void list_doubts(const char *name, struct legs *legs)
{
	struct rg_store *stores[] = { legs->store, legs->source };
	u64 count = 0, sectors = 0;
	bool untraced = false;

	for (size_t i = 0; i < ARRAY_SIZE(stores) && stores[i]; i++) {
		struct doubt doubt = {};

		untraced |= doubts_note_untraced(stores[i]);
		while (doubts_next(stores[i], &doubt)) {
			if (count++ < MAX_DOUBTS_SHOWN)
				cli_note("%s: in doubt: sectors %llu-%llu: %s",
					 name, doubt.first_sector,
					 doubt.last_sector, doubt.why);
			sectors += doubt.last_sector + 1 - doubt.first_sector;
		}
	}
	if (count)
		cli_note(
			"%s: %s in %llu range%s is in doubt; check the file system",
			name, cli_bytes(sectors * 512).text, count,
			cli_plural(count));
	else if (!untraced)
		cli_note("%s: no range is in doubt", name);
}

static int refuse(const char *name, const struct legs *legs, int result,
		  const struct rg_error *error)
{
	cli_note("%s: %s", name, error->text);
	if (result == -EUCLEAN)
		cli_note(
			legs->request.force ?
				"--force --readonly gives what can still be read" :
				"--force starts it all the same, and lists the ranges");
	if (result == -ENODEV && legs->write_protected)
		cli_note("--readonly starts it with the read-only legs too");
	else if (result == -ENODEV)
		cli_note(
			"bring legs back; failing that, --force --readonly gives what can still be read");
	return EXIT_FAILURE;
}

/* Damage to the journal shows only when it is read. Leaves @legs probed. */
static int check_legs(const char *name, struct legs *legs, bool take_over)
{
	struct rg_error error;
	int result = legs_probe(legs, &error);

	/* First, since the advice for other refusals may be --force. */
	if (ownership_check(name, legs, take_over))
		return EXIT_FAILURE;
	if (result)
		return refuse(name, legs, result, &error);
	if (!legs->request.force &&
	    !rg_needs_recovery(&legs->store->super.state) &&
	    !(legs->source && rg_needs_recovery(&legs->source->super.state)))
		return 0;
	if (legs->request.force && rg_store_check_losses(legs->store, &error))
		cli_note("%s: %s; reads that need them will fail", name,
			 error.text);
	result = rg_gf_init(NULL, &error) ?: legs_inspect(legs, &error);
	if (!result && legs->request.force)
		list_doubts(name, legs);
	/* The module goes on without a leg that fails to answer. */
	if (!result || result == -EAGAIN)
		result = legs_probe(legs, &error);
	return result ? refuse(name, legs, result, &error) : 0;
}

/*
 * One that is busy may soon be free, and would then have to catch up. So only a
 * start that nobody attends, or a forced one, goes on without it.
 */
static int check_free(struct legs *legs, const struct assembly *assembly)
{
	bool may_lack = assembly->force ||
			!(assembly->volume_named || assembly->complete_only);
	int status = 0;

	for (unsigned int leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		struct device *device = legs->devices[leg];

		if (!device)
			continue;
		device = device_open(device->path,
				     DEVICE_FOR_KERNEL | DEVICE_EXCLUSIVE);
		if (!device && may_lack)
			legs_set(legs, leg, NULL);
		else if (!device)
			status = EXIT_FAILURE;
		device_close(device);
	}
	return status;
}

static int fill_copies(struct legs *legs)
{
	for (unsigned int leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (legs->devices[leg] &&
		    device_reopen(legs->devices[leg],
				  DEVICE_WRITE | DEVICE_EXCLUSIVE))
			return EXIT_FAILURE;
	return fill_holes(legs);
}

static int screen(struct legs *legs, const struct assembly *assembly)
{
	struct volume volume;

	if (volume_find(&volume, legs->request.uuid))
		return cli_fail(
			"the volume is already running as %s; 'regenctl readd' takes a leg back",
			volume.name);
	legs->request.readonly = assembly->readonly;
	legs->request.force = assembly->force;
	return legs_screen(legs, assembly->legs_named);
}

static int start(const char *name, struct legs *legs,
		 const struct assembly *assembly)
{
	unsigned int leg, present = 0, total = legs->request.shape.legs;
	struct tuning tuning = assembly->tuning;

	if (mapper_check_unused(name) || check_free(legs, assembly) ||
	    legs_check_current(legs) ||
	    check_legs(name, legs, assembly->take_over) || mapper_need_target())
		return EXIT_FAILURE;
	if (assembly->rescue.maps.count && !assembly->readonly &&
	    fill_copies(legs))
		return EXIT_FAILURE;
	for (leg = 0; leg < total; leg++)
		present += !!legs->devices[leg];
	ownership_tune(&tuning, legs, assembly->take_over);
	if (table_start(name, legs, &tuning))
		return EXIT_FAILURE;
	if (!assembly->readonly)
		naming_record(name, &legs->newest, assembly->volume_named);
	cli_say("Started /dev/mapper/%s%s with %u of %u legs%s", name,
		assembly->readonly ? " read-only" : "", present, total,
		rg_legs_empty(&legs->store->joining) || assembly->readonly ?
			"" :
			"; those that are behind are catching up");
	return 0;
}

/*
 * The last step for a volume that runs: hot spares, from among @paths or else
 * all disks. It runs without them too, so nothing here fails the command.
 */
static void equip(const u8 *uuid, char *const *paths, int count)
{
	struct hot_spares found = {};
	struct volume volume;

	if (!volume_find(&volume, uuid) || volume.readonly)
		return;
	roster_record(&volume);
	if (!paths)
		scan_for_spares(uuid, &found);
	for (int i = 0; paths && i < count; i++)
		scan_for_spare(device_number_of(paths[i]), uuid, &found);
	spares_adopt(&volume, &found);
}

static int assemble_paths(struct cli_operands operands,
			  struct assembly *assembly)
{
	const char *name = operands.words[0];
	struct legs *legs = legs_create();
	int status;

	assembly->legs_named = true;
	if (assembly->force && assembly->readonly)
		assembly->rescue.reused = REUSED_ALL;
	status = legs_rescue_paths(legs, operands.words + 1, operands.count - 1,
				   DEVICE_READ, &assembly->rescue);
	if (!status)
		status = screen(legs, assembly) ?: start(name, legs, assembly);
	if (!status)
		equip(legs->request.uuid, operands.words + 1,
		      operands.count - 1);
	legs_destroy(legs);
	return status;
}

static bool is_complete(const struct legs *legs)
{
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (rg_member_live(
			    &legs->newest.state.membership.members[leg]) &&
		    !legs->devices[leg])
			return false;
	return true;
}

static int start_found(struct scan *mine, const struct scan *others,
		       const struct assembly *assembly)
{
	struct legs *legs = legs_create();
	int status = legs_gather(legs, mine->found, mine->count) ?:
			     screen(legs, assembly);
	char name[MAPPER_NAME_BYTES];

	if (!status && (!assembly->complete_only || is_complete(legs)) &&
	    naming_choose(&legs->newest, others, assembly->complete_only, name))
		status = start(name, legs, assembly);
	legs_destroy(legs);
	return status;
}

static int assemble_uuid(struct scan *scan, const u8 *uuid,
			 const struct assembly *assembly)
{
	struct volume volume;
	struct scan mine;
	int status = 0;

	scan_take(scan, uuid, &mine);
	if (mine.count)
		status = volume_find(&volume, uuid) ?
				 take_back(&volume, &mine) :
				 start_found(&mine, scan, assembly);
	scan_free(&mine);
	return status;
}

/* Failed legs that a volume still holds may work again. */
static void add_failed_legs(struct scan *scan)
{
	unsigned int count, i, leg;
	struct volume *volumes = volume_list(&count);

	for (i = 0; i < count; i++) {
		for (leg = 0; leg < RG_MAX_LEGS; leg++) {
			dev_t number = volumes[i].table.legs[leg];

			if (number && runtime_hold(number) != HOLD_FAILED &&
			    !health_is_live(volumes[i].status.health[leg]))
				scan_add(scan, scan_device(number));
		}
	}
	free(volumes);
}

static int assemble_all(const struct assembly *assembly)
{
	u8 uuid[RG_UUID_BYTES];
	struct volume *volumes;
	unsigned int count;
	struct scan scan;
	int status = 0;

	scan_all(&scan, false);
	add_failed_legs(&scan);
	while (scan.count) {
		memcpy(uuid, scan.found[0]->label.uuid, RG_UUID_BYTES);
		status |= assemble_uuid(&scan, uuid, assembly);
	}
	scan_free(&scan);
	volumes = volume_list(&count);
	for (unsigned int i = 0; i < count; i++)
		equip(volumes[i].status.uuid, NULL, 0);
	free(volumes);
	return status;
}

static int assemble_named(const char *word, const struct assembly *assembly)
{
	u8 uuid[RG_UUID_BYTES];
	struct scan scan;
	int status;

	scan_all(&scan, false);
	status = naming_find(&scan, word, uuid) ?:
			 assemble_uuid(&scan, uuid, assembly);
	scan_free(&scan);
	if (!status)
		equip(uuid, NULL, 0);
	return status;
}

static int assemble_for_udev(const u8 *uuid, const struct assembly *assembly)
{
	struct scan scan;
	int status;

	scan_all(&scan, true);
	status = assemble_uuid(&scan, uuid, assembly);
	scan_free(&scan);
	equip(uuid, NULL, 0);
	return status;
}

static int assemble_incrementally(const char *path, struct assembly *assembly)
{
	struct device *device = device_open(path, DEVICE_FOR_KERNEL);
	struct candidate *candidate = NULL;
	u8 uuid[RG_UUID_BYTES];
	dev_t holder;
	int status;

	if (!device)
		return EXIT_FAILURE;
	mapper_never_wait_for_udev();
	if (!runtime_hold(device->number) && device_is_spare(device, uuid))
		equip(uuid, &device->path, 1);
	if (!device_holder(device->number, &holder) &&
	    !runtime_hold(device->number))
		candidate = scan_device(device->number);
	device_close(device);
	if (!candidate)
		return 0;
	assembly->complete_only = true;
	status = assemble_for_udev(candidate->label.uuid, assembly);
	candidate_free(candidate);
	return status;
}

int cmd_assemble(int argc, char **argv)
{
	const char *timeout = NULL, *reads = NULL;
	const char *incremental = NULL, *degraded = NULL;
	struct assembly assembly = {};
	bool scan = false;
	const struct cli_option options[] = {
		{ "readonly", .flag = &assembly.readonly },
		{ "force", .flag = &assembly.force },
		{ "timeout", .value = &timeout },
		{ "reads", .value = &reads },
		{ "scan", .flag = &scan },
		{ "incremental", .value = &incremental },
		{ "degraded", .value = &degraded },
		{ "take-over", .flag = &assembly.take_over },
		{ "map", .values = &assembly.rescue.maps },
		{},
	};
	struct cli_operands operands =
		cli_parse(argc, argv, options, 0, INT_MAX);
	u8 uuid[RG_UUID_BYTES];
	int status;

	if (scan + !!incremental + !!degraded + !!operands.count != 1)
		return cli_usage(
			"give a name, with or without devices, or one of --scan, --incremental and --degraded");
	if (assembly.rescue.maps.count && operands.count < 2)
		return cli_usage("--map needs a name and devices");
	if (degraded && uuid_parse(degraded, uuid))
		return cli_usage("--degraded takes a volume's UUID, not '%s'",
				 degraded);
	if (tuning_parse(&assembly.tuning, timeout, reads) ||
	    (operands.count && mapper_check_name(operands.words[0])))
		return EXIT_USAGE;

	assembly.volume_named = operands.count;
	if (mapper_lock())
		status = EXIT_FAILURE;
	else if (scan)
		status = assemble_all(&assembly);
	else if (incremental)
		status = assemble_incrementally(incremental, &assembly);
	else if (degraded)
		status = assemble_for_udev(uuid, &assembly);
	else if (operands.count == 1)
		status = assemble_named(operands.words[0], &assembly);
	else
		status = assemble_paths(operands, &assembly);
	mapper_unlock();
	free(assembly.rescue.maps.words);
	return status;
}
