// SPDX-License-Identifier: GPL-2.0-only
#include <unistd.h>

#include "commands/commands.h"
#include "disks/names.h"
#include "disks/signature.h"
#include "volume/reload.h"
#include "volume/roster.h"

/* Without --force only our own are wiped, in case of a slip in a name. */
static int check_contents(struct device *device)
{
	struct candidate *candidate = candidate_read(device);
	enum rg_label_kind kind = candidate->label.kind;
	struct cli_text signature;
	bool is_ours = kind == RG_LABEL_MEMBER || kind == RG_LABEL_TORN ||
		       kind == RG_LABEL_TOO_NEW || candidate->is_spare ||
		       (kind == RG_LABEL_DAMAGED &&
			!signature_find(device, &signature));

	free(candidate);
	return is_ours ? 0 : signature_check_blank(device);
}

static bool is_among(const struct device *device, struct device **devices,
		     int count)
{
	while (count--)
		if (devices[count] && device_same(device, devices[count]))
			return true;
	return false;
}

/* Leaves devices[index] NULL if it was named before. */
static int claim(const char *path, struct device **devices, int index,
		 bool force)
{
	struct device *device = device_open(path, DEVICE_READ);
	bool repeated;
	dev_t holder;
	int status = 0;

	if (!device)
		return EXIT_FAILURE;
	repeated = is_among(device, devices, index);
	if (device->is_block && !geteuid() &&
	    device_holder(device->number, &holder)) {
		status = mapper_lock() ?: reload_release(device->number);
		mapper_unlock();
	}
	device_close(device);
	if (status || repeated)
		return status;
	devices[index] = device_open(path, DEVICE_WRITE | DEVICE_EXCLUSIVE);
	if (!devices[index])
		return EXIT_FAILURE;
	return force ? 0 : check_contents(devices[index]);
}

static bool survives_without(const struct rg_super *super,
			     const struct rg_legs *wiped)
{
	struct rg_planner *planner;
	struct rg_geometry geo;
	struct rg_code *code;
	struct rg_legs lost;
	unsigned int leg;
	bool survives;

	if (super_geometry(super->name, super, &code, &geo))
		return true;
	rg_membership_lost(&super->state.membership, &lost);
	rg_for_each_leg(leg, wiped)
		if (leg < RG_MAX_LEGS &&
		    !super->state.membership.members[leg].spared)
			rg_bit_set(lost.bits, leg);
	planner = cli_need(rg_planner_create(code));
	survives = rg_survives_legs(&geo, planner, &lost);
	rg_planner_destroy(planner);
	rg_geometry_exit(&geo);
	rg_code_destroy(code);
	return survives;
}

/* Whether @found[index] is the newest leg here of a volume that the wipe ends. */
static bool is_destroyed(struct candidate **found, int count, int index)
{
	const struct rg_super *super = &found[index]->super;
	struct rg_legs wiped = {};

	if (found[index]->label.kind != RG_LABEL_MEMBER)
		return false;
	for (int i = 0; i < count; i++) {
		unsigned int leg = legs_find_member(super, &found[i]->label);
		u64 generation = found[i]->super.generation;

		if (found[i]->label.kind != RG_LABEL_MEMBER ||
		    memcmp(found[i]->label.uuid, super->uuid, RG_UUID_BYTES))
			continue;
		if (generation > super->generation ||
		    (generation == super->generation && i < index))
			return false;
		if (leg != RG_NO_LEG)
			rg_bit_set(wiped.bits, leg);
	}
	return !survives_without(super, &wiped);
}

/* False if all are blank. */
static bool say_what_goes(struct candidate **found, int count)
{
	bool anything = false;
	struct rg_error what;

	for (int i = 0; i < count; i++) {
		if (!signature_describe(found[i]->device, &what))
			continue;
		cli_note("%s %s", found[i]->device->path, what.text);
		anything = true;
	}
	for (int i = 0; i < count; i++)
		if (is_destroyed(found, count, i))
			cli_note(
				"wiping destroys the volume '%s' (%s) and all its data, unless these are former legs or copies",
				found[i]->super.name,
				cli_uuid(found[i]->super.uuid).text);
	return anything;
}

static int wipe_all(struct candidate **found, int count, bool ask)
{
	struct rg_error what;
	int status = 0;

	if (say_what_goes(found, count) && ask && cli_confirm())
		return EXIT_FAILURE;
	for (int i = 0; i < count; i++) {
		struct device *device = found[i]->device;

		if (signature_describe(device, &what) &&
		    signature_erase(device))
			status = EXIT_FAILURE;
		else
			cli_say("%s is blank", device->path);
		if (device->is_block && is_destroyed(found, count, i)) {
			names_forget(found[i]->super.name,
				     found[i]->super.uuid);
			roster_forget(found[i]->super.uuid);
		}
	}
	return status;
}

int cmd_wipe(int argc, char **argv)
{
	bool force = false, yes = false;
	const struct cli_option options[] = {
		{ "force", .flag = &force },
		{ "yes", .flag = &yes },
		{},
	};
	struct cli_operands paths = cli_parse(argc, argv, options, 1, INT_MAX);
	struct device **devices = cli_alloc(paths.count * sizeof(*devices));
	struct candidate **found = cli_alloc(paths.count * sizeof(*found));
	int status = 0, count = 0, i;

	for (i = 0; i < paths.count; i++)
		status |= claim(paths.words[i], devices, i, force);
	for (i = 0; i < paths.count; i++)
		if (devices[i])
			found[count++] = candidate_read(devices[i]);
	if (!status)
		status = wipe_all(found, count, !force && !yes);
	else if (paths.count > 1)
		cli_note("nothing was wiped");
	while (count)
		candidate_free(found[--count]);
	free(found);
	free(devices);
	return status;
}
