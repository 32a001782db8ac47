// SPDX-License-Identifier: GPL-2.0-only
#include "volume/naming.h"

#include <uuid/uuid.h>

#include "disks/names.h"
#include "volume/volume.h"

/* The owner of a name may be running under another, or be held back from udev. */
static enum name_right judge_name(const struct rg_super *super,
				  const struct scan *others)
{
	enum name_right right = names_judge(super, others);
	u8 owner[RG_UUID_BYTES];
	struct volume volume;
	struct scan all;

	if (right != NAME_VACANT)
		return right;
	if (names_owner(super->name, owner) && volume_find(&volume, owner))
		return NAME_CONTESTED;
	scan_all(&all, false);
	right = names_judge(super, &all);
	scan_free(&all);
	return right;
}

bool naming_choose(const struct rg_super *super, const struct scan *others,
		   bool may_wait, char name[MAPPER_NAME_BYTES])
{
	enum name_right right = NAME_CONTESTED;
	const char *fault = "meant for another volume here";

	if (!mapper_name_is_valid(super->name))
		fault = "not valid";
	else if (mapper_exists(super->name))
		fault = "taken";
	else
		right = judge_name(super, others);
	if (right == NAME_CONTESTED) {
		sprintf(name, "regen-%s", cli_uuid(super->uuid).text);
		cli_note("the volume's name '%s' is %s; using %s", super->name,
			 fault, name);
		return true;
	}
	strcpy(name, super->name);
	return right == NAME_OWN || !may_wait;
}

void naming_record(const char *name, const struct rg_super *super,
		   bool by_operator)
{
	if (strcmp(name, super->name))
		return;
	if (by_operator && judge_name(super, &(struct scan){}) == NAME_VACANT)
		names_claim(name, super->uuid);
	else
		names_claim_if_free(name, super->uuid);
}

int naming_find(const struct scan *scan, const char *word, u8 *uuid)
{
	bool by_uuid = !uuid_parse(word, uuid);
	bool recorded = by_uuid || names_owner(word, uuid);
	const u8 *first = NULL, *second = NULL;

	for (int i = 0; i < scan->count; i++) {
		const struct rg_super *super = &scan->found[i]->super;

		if (recorded && !uuid_compare(super->uuid, uuid))
			return 0;
		if (strcmp(super->name, word))
			continue;
		if (first && uuid_compare(first, super->uuid))
			second = super->uuid;
		first = first ?: super->uuid;
	}
	if (second)
		return cli_fail(
			"the volumes %s and %s are both named '%s'; give the UUID",
			cli_uuid(first).text, cli_uuid(second).text, word);
	if (!first)
		return cli_fail("no free disk is a leg of a volume '%s'%s",
				word,
				mapper_exists(word) ?
					"; a device of that name is running" :
					"");
	uuid_copy(uuid, first);
	return 0;
}
