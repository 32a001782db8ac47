// SPDX-License-Identifier: GPL-2.0-only
/* The commands that change a running volume's legs. */
#include "commands/commands.h"
#include "disks/runtime.h"
#include "disks/signature.h"
#include "volume/reload.h"
#include "volume/spares.h"

/* One command's change, made under the lock. */
struct change {
	struct cli_operands operands;
	bool force;
	bool wait;
	struct volume volume;
	struct table table;
	/* The disks that should end up in sync. */
	dev_t awaited[RG_MAX_MEMBERS];
	unsigned int nr_awaited;
};

/* A disk that is taken back beside its replacement gives up its slot at the end. */
static dev_t heir_of(const struct change *change, dev_t disk)
{
	const struct table *before = &change->table;
	dev_t replacement = before->legs[RG_REPLACEMENT];
	unsigned int slot = before->replacement_slot;

	return replacement && before->legs[slot] == disk &&
			       change->volume.table.legs[slot] == replacement ?
		       replacement :
		       disk;
}

static int await_sync(struct change *change)
{
	struct volume *volume = &change->volume;
	unsigned int i;

	if (reload_after_wait(volume))
		return EXIT_FAILURE;
	for (i = 0; i < change->nr_awaited; i++) {
		dev_t disk = heir_of(change, change->awaited[i]);
		struct device_path path = device_path_of(disk);
		unsigned int leg = volume_leg_of(volume, disk);

		if (leg >= RG_MAX_LEGS ||
		    volume->status.health[leg] != HEALTH_IN_SYNC)
			return cli_fail(
				"%s failed before it was in sync; dmesg says why, and 'regenctl replace' takes another disk",
				path.text);
		cli_say("%s is in sync as leg %u of %s", path.text, leg,
			volume->name);
	}
	return 0;
}

static int run_change(struct change *change, int (*make)(struct change *change))
{
	struct volume *volume = &change->volume;
	int status = volume_open_for_change(volume, change->operands.words[0]);

	if (!status) {
		reload_table(volume, &change->table);
		status = make(change);
	}
	mapper_unlock();
	return status || !change->wait ? status : await_sync(change);
}

static int add_new_leg(struct change *change, unsigned int leg,
		       const char *path)
{
	if (reload_with_new_leg(&change->volume, &change->table, leg, path,
				change->force))
		return EXIT_FAILURE;
	change->awaited[change->nr_awaited++] = change->table.legs[leg];
	return 0;
}

/* The leg is out whatever becomes of this, so it does not fail the command. */
static void call_on_spares(struct volume *volume)
{
	if (volume->table.hot_spares.count && !mapper_lock()) {
		if (!volume_refresh(volume))
			spares_step_in(volume);
		mapper_unlock();
	}
}

int cmd_fail(int argc, char **argv)
{
	struct cli_operands operands = cli_parse(argc, argv, NULL, 2, 2);
	unsigned int leg = RG_REPLACEMENT;
	char message[32] = "fail replacement";
	struct volume volume;
	dev_t number;

	/* No lock: another command may be stuck on the very leg to be failed. */
	if (volume_open(&volume, operands.words[0]) ||
	    volume_check_writable(&volume) ||
	    (strcmp(operands.words[1], "replacement") &&
	     volume_parse_leg(&volume, operands.words[1], &leg)))
		return EXIT_FAILURE;
	number = volume.table.legs[leg];
	if (leg == RG_REPLACEMENT && !number)
		return cli_fail("%s is not replacing a working leg",
				volume.name);
	if (leg != RG_REPLACEMENT)
		sprintf(message, "fail %u", leg);
	/* Also for a leg that is away: the superblocks keep the decision. */
	if (mapper_message(volume.name, message, NULL))
		return EXIT_FAILURE;
	if (number)
		runtime_set_hold(number, HOLD_FAILED);
	if (leg == RG_REPLACEMENT)
		cli_say("Gave up replacing leg %u of %s",
			volume.table.replacement_slot, volume.name);
	else
		cli_say("Leg %u of %s is out of use", leg, volume.name);
	call_on_spares(&volume);
	return 0;
}

static int replace(struct change *change)
{
	struct volume *volume = &change->volume;
	const char *path = change->operands.words[2];
	struct table *table = &change->table;
	unsigned int slot;
	bool works;

	if (volume_parse_leg(volume, change->operands.words[1], &slot))
		return EXIT_FAILURE;
	if (slot == RG_REPLACEMENT)
		slot = table->replacement_slot;
	works = table->legs[slot];
	if (table->legs[RG_REPLACEMENT] &&
	    (works || slot == table->replacement_slot))
		return cli_fail(
			"%s is already replacing leg %u; wait for that, or run 'regenctl fail %s replacement'",
			volume->name, table->replacement_slot, volume->name);
	if (works)
		table->replacement_slot = slot;
	if (add_new_leg(change, works ? RG_REPLACEMENT : slot, path))
		return EXIT_FAILURE;
	cli_say("Rebuilding leg %u of %s onto %s%s", slot, volume->name, path,
		works ? "; the old disk works on until then" : "");
	return 0;
}

int cmd_replace(int argc, char **argv)
{
	struct change change = {};
	const struct cli_option options[] = {
		{ "force", .flag = &change.force },
		{ "wait", .flag = &change.wait },
		{},
	};

	change.operands = cli_parse(argc, argv, options, 3, 3);
	return run_change(&change, replace);
}

static int admit_path(struct change *change, const char *path)
{
	struct device *device = device_open(path, DEVICE_FOR_KERNEL);
	struct candidate *candidate;
	dev_t holder;
	int status;

	if (!device)
		return EXIT_FAILURE;
	candidate = candidate_read(device);
	status = reload_admit(&change->volume, &change->table, candidate);
	if (!status && device_holder(device->number, &holder) &&
	    holder != change->volume.number)
		status = cli_fail("%s is in use by %s; stop that first", path,
				  device_path_of(holder).text);
	change->awaited[change->nr_awaited++] = device->number;
	candidate_free(candidate);
	return status;
}

static bool is_working(const struct volume *volume, dev_t number)
{
	unsigned int leg = volume_leg_of(volume, number);

	return leg != RG_NO_LEG && health_is_live(volume->status.health[leg]);
}

static int readd(struct change *change)
{
	struct volume *volume = &change->volume;
	char **paths = change->operands.words + 1;
	int count = change->operands.count - 1, status = 0, i;
	struct rg_legs left = {};

	for (i = 0; i < count; i++) {
		if (admit_path(change, paths[i]))
			return EXIT_FAILURE;
		if (is_working(volume, change->awaited[i]))
			cli_say("Nothing to do for %s: it is a working leg of %s already",
				paths[i], volume->name);
		else
			rg_bit_set(left.bits, i);
	}
	if (rg_legs_empty(&left) && !volume_has_failed(volume))
		return 0;
	if (reload(volume, &change->table))
		return EXIT_FAILURE;
	for (i = 0; i < count; i++) {
		if (!is_working(volume, change->awaited[i]))
			status = cli_fail(
				"%s is still out of %s; dmesg says why",
				paths[i], volume->name);
		else if (rg_bit_test(left.bits, i))
			cli_say("Took %s back into %s", paths[i], volume->name);
	}
	return status;
}

int cmd_readd(int argc, char **argv)
{
	struct change change = {};
	const struct cli_option options[] = {
		{ "wait", .flag = &change.wait },
		{},
	};

	change.operands = cli_parse(argc, argv, options, 2, 1 + RG_MAX_LEGS);
	return run_change(&change, readd);
}

/* @step is 1 to add a Class B leg and -1 to drop one. */
static int reshape_table(struct change *change, int step)
{
	struct rg_shape *shape = &change->table.shape;
	const char *name = change->volume.name;
	struct rg_error error;

	if (shape->spec.family != RG_PIGGYBACK)
		return cli_fail(
			"%s cannot grow or shrink: only a piggyback code has Class B legs",
			name);
	if (shape->layout != RG_FIXED && !shape->dedicated)
		return cli_fail(
			"%s cannot grow or shrink: in its %s layout Class B columns lie on every leg; only a volume created with --layout fixed or --dedicated can",
			name, rg_layout_names[shape->layout]);
	if (step < 0 && !shape->spec.b)
		return cli_fail("%s has no Class B leg left to drop", name);
	shape->spec.b += step;
	shape->legs += step;
	change->table.reshape = true;
	if (rg_spec_check(&shape->spec, &error))
		return cli_fail("%s cannot have %u Class B legs: %s", name,
				shape->spec.b, error.text);
	return 0;
}

static void announce_shape(const struct change *change)
{
	char spec[RG_SPEC_BYTES];

	rg_spec_format(&change->table.shape.spec, spec);
	cli_say("%s is now %s on %u legs", change->volume.name, spec,
		change->table.shape.legs);
}

static int grow(struct change *change)
{
	if (reshape_table(change, 1) ||
	    add_new_leg(change, change->table.shape.legs - 1,
			change->operands.words[1]))
		return EXIT_FAILURE;
	announce_shape(change);
	return 0;
}

int cmd_grow(int argc, char **argv)
{
	struct change change = {};
	const struct cli_option options[] = {
		{ "force", .flag = &change.force },
		{ "wait", .flag = &change.wait },
		{},
	};

	change.operands = cli_parse(argc, argv, options, 2, 2);
	return run_change(&change, grow);
}

static int wipe_dropped(dev_t number)
{
	struct device *device = device_open(device_path_of(number).text,
					    DEVICE_WRITE | DEVICE_EXCLUSIVE);
	int status = device ? signature_erase(device) : EXIT_FAILURE;

	if (status)
		cli_note(
			"the leg is dropped but keeps its superblocks; run 'regenctl wipe' on it");
	else
		cli_say("%s is wiped and free", device->path);
	device_close(device);
	return status;
}

static int shrink(struct change *change)
{
	struct table *table = &change->table;
	/* A failed leg may hang, so it is not touched. */
	dev_t dropped = table->legs[table->shape.legs - 1];

	table->legs[table->shape.legs - 1] = 0;
	if (reshape_table(change, -1) || reload(&change->volume, table))
		return EXIT_FAILURE;
	announce_shape(change);
	return dropped ? wipe_dropped(dropped) : 0;
}

int cmd_shrink(int argc, char **argv)
{
	struct change change = { .operands =
					 cli_parse(argc, argv, NULL, 1, 1) };

	return run_change(&change, shrink);
}
