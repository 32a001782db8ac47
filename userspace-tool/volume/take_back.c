// SPDX-License-Identifier: GPL-2.0-only
#include "volume/take_back.h"

#include "disks/runtime.h"
#include "volume/reload.h"

/* A leg that was failed by hand does not know it; the newest superblock does. */
static struct rg_super *newest_super(const struct volume *volume,
				     const struct scan *mine)
{
	struct rg_super *newest = cli_alloc(sizeof(*newest));
	const struct candidate *best;
	struct scan live = {};

	for (unsigned int leg = 0; leg < RG_MAX_LEGS; leg++)
		if (health_is_live(volume->status.health[leg]))
			scan_add(&live, scan_device(volume->table.legs[leg]));
	best = scan_newest(&live, scan_newest(mine, NULL));
	if (best)
		*newest = best->super;
	scan_free(&live);
	return newest;
}

static bool is_welcome(const struct rg_super *newest,
		       const struct candidate *candidate)
{
	unsigned int leg = legs_find_member(newest, &candidate->label);
	const char *path = candidate->device->path;

	if (leg == RG_NO_LEG || leg == RG_REPLACEMENT)
		cli_note(
			"%s is a former leg %u, or a replacement that was not finished; left alone",
			path, candidate->label.slot);
	else if (newest->state.membership.members[leg].dismissed)
		cli_note(
			"%s was failed by hand ('regenctl readd' takes it back), and is left out",
			path);
	else
		return runtime_hold(candidate->device->number) != HOLD_FAILED;
	return false;
}

int take_back(struct volume *volume, const struct scan *mine)
{
	struct table table, trial;
	struct rg_super *newest;
	int i, taken = 0;
	struct rg_legs slots = {};
	unsigned int leg;

	if (volume->readonly || volume->suspended)
		return 0;
	newest = newest_super(volume, mine);
	reload_table(volume, &table);
	for (i = 0; i < mine->count; i++) {
		const struct candidate *candidate = mine->found[i];

		trial = table;
		if (!is_welcome(newest, candidate) ||
		    reload_admit(volume, &trial, candidate) ||
		    (!volume_has_failed(volume) &&
		     reload_check(volume, &trial)))
			continue;
		table = trial;
		rg_bit_set(slots.bits, candidate->label.slot);
	}
	free(newest);
	if (rg_legs_empty(&slots))
		return 0;
	if (reload(volume, &table))
		return EXIT_FAILURE;
	rg_for_each_leg(leg, &slots)
		taken += health_is_live(volume->status.health[leg]);
	cli_say("Took %d leg%s back into %s", taken, cli_plural(taken),
		volume->name);
	return 0;
}
