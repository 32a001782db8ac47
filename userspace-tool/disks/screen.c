// SPDX-License-Identifier: GPL-2.0-only
/* Which of a volume's own legs it starts without. */
#include "disks/legs.h"

/* Completes a sentence about the device, or is NULL if the leg may serve. */
static const char *objection(const struct legs *legs, unsigned int leg,
			     u64 least_blocks, bool named)
{
	const struct rg_member *member =
		&legs->newest.state.membership.members[leg];
	const struct device *device = legs->devices[leg];
	const struct rg_request *request = &legs->request;

	/* It would go on to evict a leg that works. */
	if (leg == RG_REPLACEMENT && member->state == RG_AWAY &&
	    (member->dismissed || !named))
		return "is a replacement that failed or was given up";
	if (member->dismissed && !named &&
	    !rg_bit_test(legs->repaired.bits, leg) &&
	    !(request->force && request->readonly))
		return "was failed by hand ('regenctl readd' takes it back)";
	if (device->readonly && !request->readonly)
		return "is read-only";
	if (device->blocks < least_blocks)
		return "has become too small for its volume";
	return NULL;
}

int legs_check_current(const struct legs *legs)
{
	for (unsigned int leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (legs->devices[leg] &&
		    rg_member_live(&legs->newest.state.membership.members[leg]))
			return 0;
	return cli_fail(
		"too many legs are missing or out of date: every current one was left out%s",
		legs->write_protected ?
			"; --readonly starts it with the read-only legs" :
			"");
}

int legs_screen(struct legs *legs, bool named)
{
	struct rg_geometry geo;
	struct rg_code *code;

	if (super_geometry(legs->newest.name, &legs->newest, &code, &geo))
		return EXIT_FAILURE;
	for (unsigned int leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		const struct device *device = legs->devices[leg];
		const char *why =
			device ? objection(legs, leg, geo.leg_blocks, named) :
				 NULL;

		if (!why)
			continue;
		cli_note("%s %s, and is left out", device->path, why);
		legs->write_protected |= device->readonly;
		legs_set(legs, leg, NULL);
	}
	rg_geometry_exit(&geo);
	rg_code_destroy(code);
	return 0;
}
