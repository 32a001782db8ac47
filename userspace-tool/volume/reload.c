// SPDX-License-Identifier: GPL-2.0-only
#include "volume/reload.h"

#include <unistd.h>

#include "disks/runtime.h"
#include "disks/signature.h"
#include "volume/roster.h"

#define PROBE_ATTEMPTS 4
#define PROBE_PAUSE_US 100000

static bool is_readonly(dev_t number)
{
	char text[4];

	return device_attribute(number, "ro", text, sizeof(text)) &&
	       !strcmp(text, "1");
}

void reload_table(const struct volume *volume, struct table *table)
{
	unsigned int leg;

	*table = volume->table;
	if (volume_has_room(volume))
		table->sectors = volume->status.capacity;
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (!health_is_live(volume->status.health[leg]) ||
		    is_readonly(table->legs[leg]))
			table->legs[leg] = 0;
	for (unsigned int i = 0; i < volume->table.hot_spares.count; i++) {
		dev_t spare = volume->table.hot_spares.disks[i];

		if (!device_exists(spare) || is_readonly(spare))
			hot_spares_drop(&table->hot_spares, spare);
	}
}

static void name_readonly_legs(const struct volume *volume)
{
	for (unsigned int leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (health_is_live(volume->status.health[leg]) &&
		    is_readonly(volume->table.legs[leg]))
			cli_note("%s is read-only, and is left out",
				 device_path_of(volume->table.legs[leg]).text);
}

/* @blank is a leg to be taken for blank, or RG_NO_LEG. So are added ones. */
static struct legs *foresee(const struct volume *volume,
			    const struct table *table, unsigned int blank)
{
	struct legs *legs = legs_create();
	unsigned int leg, attempt;
	struct rg_error error;
	int result;

	legs->request = (struct rg_request){
		.shape = table->shape,
		.sectors = table->sectors,
		.replacement_slot = table->replacement_slot,
		.reshape = table->reshape,
		.restripe = table->restripe,
		.resize = table->resize,
		.checksums_given = table->restripe,
		.running = true,
	};
	memcpy(legs->request.uuid, table->uuid, RG_UUID_BYTES);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (table->legs[leg])
			legs_set(legs, leg,
				 device_open(
					 device_path_of(table->legs[leg]).text,
					 DEVICE_READ));
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (legs->devices[leg] &&
		    (leg == blank ||
		     (table->restripe && leg >= volume->table.shape.legs)))
			legs->devices[leg]->assume_blank = true;

	/* A commit between our reads of two legs makes the first look old. */
	for (attempt = 1;; attempt++) {
		result = legs_probe(legs, &error);
		if (result != -ENODEV || attempt == PROBE_ATTEMPTS)
			break;
		usleep(PROBE_PAUSE_US);
	}
	if (!result)
		return legs;
	legs_destroy(legs);
	cli_note("%s: %s", volume->name, error.text);
	return NULL;
}

struct legs *reload_foresee(const struct volume *volume,
			    const struct table *table)
{
	return foresee(volume, table, RG_NO_LEG);
}

static int check(const struct volume *volume, const struct table *table,
		 unsigned int blank)
{
	struct legs *legs = foresee(volume, table, blank);

	legs_destroy(legs);
	return legs ? 0 : EXIT_FAILURE;
}

static void update_holds(const struct table *before, const struct volume *after)
{
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		dev_t old = before->legs[leg];

		if (old && volume_leg_of(after, old) == RG_NO_LEG)
			runtime_set_hold(old, HOLD_RELEASED);
		if (after->table.legs[leg])
			runtime_set_hold(after->table.legs[leg], HOLD_NONE);
	}
}

static int swap(struct volume *volume, const struct table *table)
{
	struct table before = volume->table, safe;
	char *line, *fallback;
	int status;

	/* A resume that fails may have changed the shape on the legs already. */
	reload_table(volume, &safe);
	safe.reshape = table->reshape;
	line = table_format(table, NULL);
	fallback = table_format(&safe, NULL);
	status = mapper_reload(volume->name, table->sectors, line, fallback) ?:
			 volume_refresh(volume);
	if (!status) {
		update_holds(&before, volume);
		roster_record(volume);
	}
	free(fallback);
	free(line);
	return status;
}

int reload_check(const struct volume *volume, const struct table *table)
{
	return check(volume, table, RG_NO_LEG);
}

int reload(struct volume *volume, const struct table *table)
{
	name_readonly_legs(volume);
	return reload_check(volume, table) ?: swap(volume, table);
}

int reload_release(dev_t number)
{
	struct volume volume;
	struct table table;
	unsigned int leg;
	dev_t holder;

	if (!device_holder(number, &holder) ||
	    !volume_of_device(&volume, holder))
		return 0;
	leg = volume_leg_of(&volume, number);
	if (leg != RG_NO_LEG && health_is_live(volume.status.health[leg]))
		return cli_fail(
			"%s is in use as a working leg of %s; fail that leg or stop the volume first",
			device_path_of(number).text, volume.name);
	reload_table(&volume, &table);
	hot_spares_drop(&table.hot_spares, number);
	return volume_check_writable(&volume) ?: reload(&volume, &table);
}

static bool holds_replaced_disk(const struct volume *volume)
{
	unsigned int leg, listed = volume->table.hot_spares.count;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		listed += !!volume->table.legs[leg];
	return !volume->readonly && !volume->suspended &&
	       device_count_below(volume->number) > listed;
}

static bool is_outdated(const struct volume *volume)
{
	return holds_replaced_disk(volume) ||
	       (volume_has_room(volume) && !volume->suspended);
}

int reload_if_outdated(struct volume *volume)
{
	struct table table;

	if (!is_outdated(volume))
		return 0;
	reload_table(volume, &table);
	return reload(volume, &table);
}

int reload_after_wait(struct volume *volume)
{
	int status = volume_wait(volume);

	if (status || !is_outdated(volume))
		return status;
	status = mapper_lock()			?:
			 volume_refresh(volume) ?:
						  reload_if_outdated(volume);
	mapper_unlock();
	return status;
}

static bool is_own_spare(const struct table *table, const struct device *device)
{
	u8 owner[RG_UUID_BYTES];

	return device_is_spare(device, owner) &&
	       !memcmp(owner, table->uuid, RG_UUID_BYTES);
}

static int check_fits_any_slot(const struct volume *volume,
			       const struct table *table,
			       const struct device *device)
{
	struct legs *legs = reload_foresee(volume, table);
	u64 needed;

	if (!legs)
		return EXIT_FAILURE;
	needed = legs->store->geo.leg_blocks;
	if (legs->source)
		needed = max(needed, legs->source->geo.leg_blocks);
	legs_destroy(legs);
	if (device->blocks < needed)
		return cli_fail(
			"%s is too small: it has %llu bytes and needs %llu bytes",
			device->path, device->bytes, needed * RG_BLOCK_SIZE);
	return 0;
}

static int check_new_leg(const struct volume *volume, struct table *table,
			 unsigned int leg, const struct device *device,
			 bool force)
{
	unsigned int present = volume_leg_of(volume, device->number);
	struct candidate *candidate;
	bool is_ours;

	if (present != RG_NO_LEG &&
	    health_is_live(volume->status.health[present]))
		return cli_fail("%s is in use as a working leg of %s already",
				device->path, volume->name);
	if (leg != RG_NO_LEG)
		table->legs[leg] = device->number;
	if (leg == RG_NO_LEG ? check_fits_any_slot(volume, table, device) :
			       check(volume, table, leg))
		return EXIT_FAILURE;
	if (force || is_own_spare(table, device) ||
	    !signature_check_blank(device))
		return 0;

	candidate = candidate_read((struct device *)device);
	is_ours = candidate->label.kind == RG_LABEL_MEMBER &&
		  candidate->label.slot == leg &&
		  !memcmp(candidate->label.uuid, table->uuid, RG_UUID_BYTES);
	free(candidate);
	if (is_ours)
		cli_note(
			"'regenctl readd %s %s' would rebuild only what it missed",
			volume->name, device->path);
	return EXIT_FAILURE;
}

static int claim_and_wipe(const char *path, bool force)
{
	struct device *device =
		device_open(path, DEVICE_WRITE | DEVICE_EXCLUSIVE);
	int status = !device ? EXIT_FAILURE :
		     force   ? signature_wipe(device) :
			       0;

	device_close(device);
	return status;
}

int reload_prepare_disk(const struct volume *volume, struct table *table,
			unsigned int leg, const char *path, bool force)
{
	struct device *device = device_open(path, DEVICE_FOR_KERNEL);
	int status;

	if (!device)
		return EXIT_FAILURE;
	name_readonly_legs(volume);
	hot_spares_drop(&table->hot_spares, device->number);
	status = check_new_leg(volume, table, leg, device, force) ?:
			 reload_release(device->number);
	device_close(device);
	return status ?: claim_and_wipe(path, force);
}

int reload_with_new_leg(struct volume *volume, struct table *table,
			unsigned int leg, const char *path, bool force)
{
	return reload_prepare_disk(volume, table, leg, path, force) ?:
		       swap(volume, table);
}

static int check_added_leg(const struct volume *volume, struct table *table,
			   unsigned int leg, const char *path, bool force)
{
	struct device *device = device_open(path, DEVICE_FOR_KERNEL);
	bool is_spare;
	int status = 0;

	if (!device)
		return EXIT_FAILURE;
	for (unsigned int other = 0; !status && other < leg; other++)
		if (table->legs[other] == device->number)
			status = other < volume->table.shape.legs ?
					 cli_fail("%s is a leg of %s already",
						  path, volume->name) :
					 cli_fail("%s is given twice", path);
	table->legs[leg] = device->number;
	is_spare = is_own_spare(table, device);
	hot_spares_drop(&table->hot_spares, device->number);
	if (!status && !is_spare && !force)
		status = signature_check_blank(device);
	device_close(device);
	/* No disk may be wiped while another turns out to be in use. */
	return status || is_spare ? status : claim_and_wipe(path, false);
}

int reload_check_added_legs(const struct volume *volume, struct table *table,
			    char **paths, int count, bool force)
{
	int status = 0;

	for (int i = 0; i < count; i++)
		status |= check_added_leg(volume, table,
					  volume->table.shape.legs + i,
					  paths[i], force);
	return status;
}

int reload_with_added_legs(struct volume *volume, const struct table *table,
			   char **paths, int count, bool force)
{
	for (int i = 0; force && i < count; i++)
		if (reload_release(table->legs[volume->table.shape.legs + i]) ||
		    claim_and_wipe(paths[i], true))
			return EXIT_FAILURE;
	return swap(volume, table);
}

/*
 * An unplugged disk stays in the table if the volume was idle or could not do
 * without it, and then comes back under another number.
 */
static bool has_gone(dev_t number)
{
	struct device *device =
		device_open(device_path_of(number).text, DEVICE_QUIET);
	bool gone = !device || !device_has_superblock(device);

	device_close(device);
	return gone;
}

int reload_admit(const struct volume *volume, struct table *table,
		 const struct candidate *candidate)
{
	const struct rg_label *label = &candidate->label;
	const char *path = candidate->device->path;
	dev_t present;

	if (label->kind != RG_LABEL_MEMBER)
		return cli_fail("%s %s; 'regenctl replace' takes a new disk",
				path, candidate->why.text);
	if (memcmp(label->uuid, table->uuid, RG_UUID_BYTES))
		return cli_fail("%s belongs to another volume, '%s' (%s)", path,
				candidate->super.name,
				cli_uuid(label->uuid).text);
	if (label->slot >= table->shape.legs)
		return cli_fail(
			"%s was leg %u, which %s no longer has; 'regenctl grow --force' adds it anew",
			path, label->slot, volume->name);
	if (candidate->device->readonly)
		return cli_fail("%s is read-only, and is left out", path);
	present = table->legs[label->slot];
	if (present && present != candidate->device->number &&
	    !has_gone(present))
		return cli_fail(
			"%s is a duplicate or a former leg %u of %s, whose slot %s now has; left alone",
			path, label->slot, volume->name,
			device_path_of(present).text);
	table->legs[label->slot] = candidate->device->number;
	return 0;
}
