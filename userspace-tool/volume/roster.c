// SPDX-License-Identifier: GPL-2.0-only
#include "volume/roster.h"

#include <unistd.h>

#include "disks/state_file.h"

#define DIRECTORY "/var/lib/regenctl"

static struct device_path path_of(const u8 *uuid)
{
	struct device_path path;

	sprintf(path.text, DIRECTORY "/%s.json", cli_uuid(uuid).text);
	return path;
}

/* An array by slot; empty if the file is absent or damaged. */
static json_object *load(const u8 *uuid)
{
	json_object *roster = json_object_from_file(path_of(uuid).text);

	if (json_object_is_type(roster, json_type_array))
		return roster;
	json_object_put(roster);
	return cli_need(json_object_new_array());
}

static void copy_text(json_object *entry, const char *key, char *text,
		      size_t size)
{
	snprintf(text, size, "%s",
		 json_object_get_string(json_object_object_get(entry, key)) ?:
									      "");
}

static struct identity recall(json_object *roster, unsigned int slot)
{
	json_object *entry = json_object_array_get_idx(roster, slot);
	struct identity identity = {};

	copy_text(entry, "serial", identity.serial, sizeof(identity.serial));
	copy_text(entry, "by_id", identity.by_id, sizeof(identity.by_id));
	return identity;
}

static bool is_same(const struct identity *a, const struct identity *b)
{
	return !strcmp(a->serial, b->serial) && !strcmp(a->by_id, b->by_id);
}

void roster_record(const struct volume *volume)
{
	const u8 *uuid = volume->status.uuid;
	json_object *roster = load(uuid), *entry;
	bool changed = false;

	for (unsigned int leg = 0; leg < volume->table.shape.legs; leg++) {
		struct identity now, known = recall(roster, leg);

		if (!health_is_live(volume->status.health[leg]))
			continue;
		now = identity_of(volume->table.legs[leg]);
		if (is_same(&now, &known))
			continue;
		entry = cli_need(json_object_new_object());
		json_set_text(entry, "serial", now.serial);
		json_set_text(entry, "by_id", now.by_id);
		json_object_array_put_idx(roster, leg, entry);
		changed = true;
	}
	if (changed && !volume->readonly)
		state_file_write(DIRECTORY, path_of(uuid).text,
				 json_object_to_json_string(roster));
	json_object_put(roster);
}

void roster_forget(const u8 *uuid)
{
	unlink(path_of(uuid).text);
}

/* The record may be old, and must never send anybody to a disk that works. */
static bool is_at_work(const struct volume *volume,
		       const struct identity *identity)
{
	for (unsigned int leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		struct identity other;

		if (!health_is_live(volume->status.health[leg]))
			continue;
		other = identity_of(volume->table.legs[leg]);
		if ((*other.serial &&
		     !strcmp(other.serial, identity->serial)) ||
		    (*other.by_id && !strcmp(other.by_id, identity->by_id)))
			return true;
	}
	return false;
}

bool roster_identify(const struct volume *volume, unsigned int leg,
		     struct identity *identity)
{
	struct identity known;
	json_object *roster;

	*identity = identity_of(volume->table.legs[leg]);
	if (*identity_text(identity) ||
	    health_is_live(volume->status.health[leg]))
		return false;
	roster = load(volume->status.uuid);
	known = recall(roster, leg);
	json_object_put(roster);
	if (!*identity_text(&known) || is_at_work(volume, &known))
		return false;
	*identity = known;
	return true;
}
