// SPDX-License-Identifier: GPL-2.0-only
#include "disks/names.h"

#include <unistd.h>
#include <uuid/uuid.h>

#include "disks/state_file.h"

const char *names_directory = "/etc/regenctl";

/* A stored name is untrusted. */
static bool path_of(const char *name, char path[PATH_MAX])
{
	snprintf(path, PATH_MAX, "%s/%s.uuid", names_directory, name);
	return *name && *name != '.' && !strchr(name, '/');
}

bool names_owner(const char *name, u8 *uuid)
{
	char path[PATH_MAX], text[UUID_STR_LEN + 1];
	FILE *file = path_of(name, path) ? fopen(path, "re") : NULL;
	bool found = file && fscanf(file, "%37s", text) == 1 &&
		     !uuid_parse(text, uuid);

	if (file)
		fclose(file);
	return found;
}

static bool write_record(const char *name, const u8 *uuid)
{
	char path[PATH_MAX];

	return path_of(name, path) &&
	       state_file_write(names_directory, path, cli_uuid(uuid).text);
}

void names_claim(const char *name, const u8 *uuid)
{
	if (!write_record(name, uuid))
		cli_note("cannot record the name '%s' in %s: %m", name,
			 names_directory);
}

void names_claim_if_free(const char *name, const u8 *uuid)
{
	u8 owner[RG_UUID_BYTES];

	if (!names_owner(name, owner))
		write_record(name, uuid);
}

void names_forget(const char *name, const u8 *uuid)
{
	u8 owner[RG_UUID_BYTES];
	char path[PATH_MAX];

	if (names_owner(name, owner) && !uuid_compare(owner, uuid) &&
	    path_of(name, path))
		unlink(path);
}

/* Whether its legs in @scan are as large as its data. */
static bool might_start(const struct rg_super *super, const struct scan *scan)
{
	unsigned int absent = super->shape.legs - super->shape.spares;
	struct rg_legs seen = {};
	struct rg_error error;
	struct rg_code *code;
	bool enough;

	for (int i = 0; i < scan->count && absent; i++) {
		unsigned int leg =
			legs_find_member(super, &scan->found[i]->label);

		if (leg >= RG_MAX_LEGS || rg_bit_test(seen.bits, leg))
			continue;
		rg_bit_set(seen.bits, leg);
		absent--;
	}
	if (rg_code_create(&code, &super->shape.spec, &super->terms, &error))
		return false;
	enough = absent * code->rows + code->data_symbols <= code->symbols;
	rg_code_destroy(code);
	return enough;
}

enum name_right names_judge(const struct rg_super *super,
			    const struct scan *others)
{
	u8 owner[RG_UUID_BYTES];
	bool recorded = names_owner(super->name, owner);

	if (recorded && !uuid_compare(owner, super->uuid))
		return NAME_OWN;
	for (int i = 0; i < others->count; i++) {
		const struct rg_super *other = &others->found[i]->super;
		bool is_rival = recorded ?
					!uuid_compare(other->uuid, owner) :
					!strcmp(other->name, super->name) &&
						uuid_compare(other->uuid,
							     super->uuid) < 0;

		if (is_rival && might_start(other, others))
			return NAME_CONTESTED;
	}
	return recorded ? NAME_VACANT : NAME_OWN;
}
