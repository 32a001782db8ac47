// SPDX-License-Identifier: GPL-2.0-only
#include "volume/spares.h"

#include "disks/runtime.h"
#include "disks/spare_label.h"
#include "volume/reload.h"

static bool may_change(const struct volume *volume)
{
	return !volume->readonly && !volume->suspended &&
	       !volume_has_failed(volume) && !volume_is_starting(volume);
}

static int label(const char *path, const u8 *uuid)
{
	struct device *device =
		device_open(path, DEVICE_WRITE | DEVICE_EXCLUSIVE);
	int status = device ? spare_label_write(device, uuid) : EXIT_FAILURE;

	device_close(device);
	return status;
}

int spares_add(struct volume *volume, const char *path, bool force)
{
	struct table table;
	dev_t number = device_number_of(path);

	reload_table(volume, &table);
	if (hot_spares_include(&table.hot_spares, number)) {
		cli_say("%s is a hot spare of %s already", path, volume->name);
		return 0;
	}
	if (table.hot_spares.count == RG_MAX_HOT_SPARES)
		return cli_fail("%s has %u hot spares, which is the most",
				volume->name, RG_MAX_HOT_SPARES);
	if (mapper_need_current_target())
		return EXIT_FAILURE;
	if (reload_prepare_disk(volume, &table, RG_NO_LEG, path, force) ||
	    label(path, table.uuid))
		return EXIT_FAILURE;
	hot_spares_add(&table.hot_spares, number);
	if (reload(volume, &table)) {
		label(path, NULL);
		return EXIT_FAILURE;
	}
	cli_say("%s is a hot spare of %s", path, volume->name);
	return spares_step_in(volume);
}

int spares_remove(struct volume *volume, const char *text)
{
	dev_t number = device_number_of(text);
	struct table table;

	if (!hot_spares_include(&volume->table.hot_spares, number))
		return cli_fail(
			"%s is not a hot spare of %s; 'regenctl status' lists them",
			text, volume->name);
	reload_table(volume, &table);
	hot_spares_drop(&table.hot_spares, number);
	if (reload(volume, &table))
		return EXIT_FAILURE;
	if (!device_exists(number)) {
		cli_say("%s is gone, and is a hot spare again if it returns",
			text);
		return 0;
	}
	if (label(device_path_of(number).text, NULL))
		return cli_fail(
			"%s has left %s, but keeps its label until 'regenctl wipe'",
			text, volume->name);
	cli_say("%s is no longer a hot spare of %s", text, volume->name);
	return 0;
}

int spares_adopt(struct volume *volume, const struct hot_spares *found)
{
	int status = 0;

	/* One at a time, so that a bad one does not keep out the rest. */
	for (unsigned int i = 0; may_change(volume) && i < found->count; i++) {
		struct device_path path = device_path_of(found->disks[i]);
		struct table table;

		reload_table(volume, &table);
		if (!hot_spares_add(&table.hot_spares, found->disks[i]))
			continue;
		if (reload(volume, &table))
			status = EXIT_FAILURE;
		else
			cli_say("%s is a hot spare of %s", path.text,
				volume->name);
	}
	return spares_step_in(volume) | status;
}

static bool needs_spare(const struct volume *volume, unsigned int slot)
{
	return !health_is_live(volume->status.health[slot]) &&
	       !volume_is_replacing(volume, slot);
}

/* A pool's leg that lives on in spare space is the least urgent. */
static unsigned int neediest_slot(const struct volume *volume)
{
	unsigned int spared = RG_NO_LEG;

	for (unsigned int slot = 0; slot < volume->table.shape.legs; slot++) {
		if (!needs_spare(volume, slot))
			continue;
		if (volume->status.health[slot] != HEALTH_SPARED)
			return slot;
		spared = slot;
	}
	return spared;
}

bool spares_are_due(const struct volume *volume)
{
	return volume->table.hot_spares.count && may_change(volume) &&
	       neediest_slot(volume) != RG_NO_LEG;
}

/*
 * The lost disk may only be late, and hold blocks that the others cannot give. It
 * stays a member, and can come back, as long as the spare is its replacement.
 */
static unsigned int choose_place(const struct volume *volume,
				 struct table *table, unsigned int slot)
{
	if (table->legs[RG_REPLACEMENT] || volume_is_reshaping(volume))
		return slot;
	table->replacement_slot = slot;
	return RG_REPLACEMENT;
}

static int step_in(struct volume *volume, unsigned int slot, dev_t spare)
{
	struct device_path path = device_path_of(spare);
	struct table table;
	unsigned int leg;

	reload_table(volume, &table);
	leg = choose_place(volume, &table, slot);
	/* The monitor may look as soon as the table is in. */
	runtime_note_step_in(spare);
	if (reload_with_new_leg(volume, &table, leg, path.text, false)) {
		runtime_take_step_in(spare);
		/* Or udev might offer it again and again. */
		runtime_set_hold(spare, HOLD_RELEASED);
		cli_note("the hot spare %s cannot step in for leg %u of %s",
			 path.text, slot, volume->name);
		return EXIT_FAILURE;
	}
	cli_say("Rebuilding leg %u of %s onto the hot spare %s", slot,
		volume->name, path.text);
	return 0;
}

int spares_step_in(struct volume *volume)
{
	const struct hot_spares spares = volume->table.hot_spares;
	int status = 0;

	for (unsigned int i = 0; i < spares.count && spares_are_due(volume);
	     i++) {
		status =
			step_in(volume, neediest_slot(volume), spares.disks[i]);
		if (status && volume_refresh(volume))
			break;
	}
	return status;
}
