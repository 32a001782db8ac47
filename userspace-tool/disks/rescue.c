// SPDX-License-Identifier: GPL-2.0-only
/* Gathers legs from paths, with ddrescue maps and legs that were written over. */
#include "disks/legs.h"
#include "disks/signature.h"

static struct device *find_device(struct device **devices, int count,
				  const char *path)
{
	struct device *wanted = device_open(path, DEVICE_QUIET), *found = NULL;

	for (int i = 0; wanted && i < count && !found; i++)
		if (device_same(devices[i], wanted))
			found = devices[i];
	device_close(wanted);
	return found;
}

/* Either path may have an equals sign of its own. */
static int apply_map(struct device **devices, int count, const char *pair)
{
	for (const char *sign = pair; (sign = strchr(sign, '=')); sign++) {
		char *path = cli_need(strndup(pair, sign - pair));
		struct device *device = find_device(devices, count, path);

		free(path);
		if (device)
			return holes_read_map(&device->holes, sign + 1,
					      device->bytes);
	}
	return cli_usage(
		"--map takes DEV=FILE, where DEV is one of the legs given, not '%s'",
		pair);
}

static bool take_reused(struct candidate *candidate,
			const struct rescue *rescue)
{
	if (!candidate->reused || rescue->reused == REUSED_NONE ||
	    (rescue->reused != REUSED_ALL &&
	     !signature_is_empty_table(candidate->device)))
		return false;
	candidate->label.kind = RG_LABEL_MEMBER;
	return true;
}

static bool decodes_without(struct legs *legs, const struct rg_legs *unwanted)
{
	struct rg_request request = legs->request;
	struct rg_error error;
	unsigned int leg;
	bool decodes;

	legs->request.readonly = true;
	rg_for_each_leg(leg, unwanted)
		legs->request.legs[leg].blocks = 0;
	decodes = !legs_probe(legs, &error) &&
		  legs->store->super.generation == legs->newest.generation;
	legs->request = request;
	return decodes;
}

/* Nobody knows how much of a reused leg is left, so it is a last resort. */
static void settle_reused(struct legs *legs, struct device **reused, int count)
{
	struct rg_legs taken = {};
	struct rg_error what;
	unsigned int leg;
	bool needed;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		for (int i = 0; i < count; i++)
			if (legs->devices[leg] == reused[i])
				rg_bit_set(taken.bits, leg);
	needed = rg_legs_empty(&taken) || !decodes_without(legs, &taken);
	rg_for_each_leg(leg, &taken) {
		signature_describe(legs->devices[leg], &what);
		cli_note(
			"%s %s; %s", legs->devices[leg]->path, what.text,
			needed ?
				"it is needed, but whatever else was written to it will pass for data" :
				"the other legs suffice, so it is left alone");
		if (!needed)
			legs_set(legs, leg, NULL);
	}
}

/* Takes over @devices. */
static int gather_devices(struct legs *legs, struct device **devices, int count,
			  const struct rescue *rescue)
{
	struct candidate **candidates = cli_alloc(count * sizeof(*candidates));
	struct device **reused = cli_alloc(count * sizeof(*reused));
	int i, nr_reused = 0, status;

	for (i = 0; i < count; i++) {
		candidates[i] = candidate_read(devices[i]);
		if (take_reused(candidates[i], rescue))
			reused[nr_reused++] = devices[i];
	}
	status = legs_gather(legs, candidates, count);
	if (!status)
		settle_reused(legs, reused, nr_reused);
	for (i = 0; i < count; i++)
		candidate_free(candidates[i]);
	free(reused);
	free(candidates);
	return status;
}

int legs_rescue_paths(struct legs *legs, char **paths, int count,
		      enum device_mode mode, const struct rescue *rescue)
{
	struct device **devices = cli_alloc(count * sizeof(*devices));
	int i, opened = 0, status;

	for (i = 0; i < count; i++) {
		devices[opened] = device_open(paths[i], mode);
		opened += !!devices[opened];
	}
	status = opened ? 0 : EXIT_FAILURE;
	for (i = 0; !status && i < rescue->maps.count; i++)
		status = apply_map(devices, opened, rescue->maps.words[i]);
	for (i = 0; i < opened; i++)
		legs->copies += !!devices[i]->holes.count;
	if (status)
		while (opened)
			device_close(devices[--opened]);
	else
		status = gather_devices(legs, devices, opened, rescue);
	free(devices);
	return status;
}

int legs_gather_paths(struct legs *legs, char **paths, int count,
		      enum device_mode mode)
{
	return legs_rescue_paths(legs, paths, count, mode, &(struct rescue){});
}
