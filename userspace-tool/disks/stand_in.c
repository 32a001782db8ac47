// SPDX-License-Identifier: GPL-2.0-only
#include "disks/stand_in.h"

#include <sys/mman.h>
#include <unistd.h>

#define WORD "missing"

/* To release 0.1.0, a link of that name was a device like any other. */
bool stand_in_is_meant(const char *path)
{
	return !strcmp(path, WORD) && !device_number_of(path);
}

struct rg_legs stand_ins_meant(char **paths, unsigned int count)
{
	struct rg_legs missing = {};

	for (unsigned int leg = 0; leg < count && leg < RG_MAX_LEGS; leg++)
		if (stand_in_is_meant(paths[leg]))
			rg_bit_set(missing.bits, leg);
	return missing;
}

static struct device *make_stand_in(u64 blocks)
{
	struct device *device = cli_need(malloc(sizeof(*device)));

	*device = (struct device){
		.path = cli_need(strdup(WORD)),
		.fd = memfd_create(WORD, MFD_CLOEXEC),
		.bytes = blocks * RG_BLOCK_SIZE,
		.blocks = blocks,
	};
	if (device->fd >= 0 && !ftruncate(device->fd, device->bytes))
		return device;
	cli_note("cannot make a stand-in for a missing leg: %m");
	device_close(device);
	return NULL;
}

int stand_ins_add(struct legs *legs, const struct rg_legs *missing)
{
	u64 smallest = U64_MAX;
	unsigned int leg;

	for (leg = 0; leg < legs->request.shape.legs; leg++)
		if (legs->devices[leg])
			smallest = min(smallest, legs->devices[leg]->blocks);
	if (smallest == U64_MAX)
		return cli_fail("every leg is missing; give some disks");
	rg_for_each_leg(leg, missing) {
		legs_set(legs, leg, make_stand_in(smallest));
		if (!legs->devices[leg])
			return EXIT_FAILURE;
	}
	return 0;
}

int stand_ins_check(const struct legs *legs, const struct rg_legs *missing)
{
	if (rg_survives_legs(&legs->store->geo, legs->store->planner, missing))
		return 0;
	return cli_fail(
		"the code cannot do without the legs that are missing; give more disks, or a higher --tolerate");
}

static int record_loss(struct rg_store *store, const struct rg_legs *missing)
{
	struct rg_membership *membership = &store->super.state.membership;
	unsigned int leg;

	rg_for_each_leg(leg, missing) {
		rg_membership_leave(membership, leg);
		membership->members[leg].full_rebuild = true;
	}
	return rg_store_commit(store);
}

int stand_ins_format(struct legs *legs, const struct rg_legs *missing,
		     const char *name)
{
	struct rg_error cause;
	unsigned int leg;

	snprintf(legs->request.name, sizeof(legs->request.name), "%s", name);
	if (legs_probe(legs, &cause) ||
	    rg_store_start(legs->store, &legs->request, &cause))
		return cli_fail("%s: %s", name, cause.text);
	if (record_loss(legs->store, missing))
		return cli_fail(
			"%s: a disk cannot be written; dmesg says which", name);
	rg_for_each_leg(leg, missing)
		legs_set(legs, leg, NULL);
	return legs_probe(legs, &cause) ? cli_fail("%s: %s", name, cause.text) :
					  0;
}
