// SPDX-License-Identifier: GPL-2.0-only
/* resize and reshape. Everything is checked, and said, before the first write. */
#include "commands/commands.h"
#include "commands/wishes.h"
#include "report/report.h"
#include "volume/reload.h"

/* What a rotating disk reads and writes in a second, taking turns at both. */
#define LEG_BYTES_PER_SECOND 160000000
#define TOLERANCE_BUDGET 8192

struct job {
	struct cli_operands operands;
	struct wishes wishes;
	bool yes;
	bool dry_run;
	bool wait;
	struct volume volume;
	struct table table;
	/* The legs as the module will find them. */
	struct legs *legs;
};

static int open_volume(struct job *job)
{
	const struct volume *volume = &job->volume;

	if (volume_open_for_change(&job->volume, job->operands.words[0]) ||
	    mapper_need_current_target())
		return EXIT_FAILURE;
	if (volume_is_reshaping(volume))
		return cli_fail(
			"%s is being reshaped already; 'regenctl wait' returns when that is done",
			volume->name);
	if (volume_is_scrubbing(volume))
		return cli_fail(
			"%s is being scrubbed; wait for that, or run 'regenctl scrub --stop'",
			volume->name);
	if (strcmp(volume->status.state, "healthy") ||
	    strcmp(volume->status.action, "idle") ||
	    report_alarm(&volume->status))
		return cli_fail(
			"%s must be healthy and idle for this; 'regenctl status' says what to do first",
			volume->name);
	reload_table(volume, &job->table);
	return 0;
}

/* Rounded up to regions. */
static u64 written_bytes(const struct rg_store *store)
{
	const struct rg_geometry *geo = &store->geo;
	u64 regions = 0;

	for (u32 word = 0; word < RG_BIT_WORDS(geo->regions); word++)
		regions += hweight64(store->map.written[word]);
	return min(regions << geo->extents.region_shift, geo->volume_stripes) *
	       geo->stripe_blocks * RG_BLOCK_SIZE;
}

/* What each leg holds of @bytes of data. A disk passes over parity as it reads. */
static double leg_share(const struct rg_geometry *geo, u64 bytes)
{
	return (double)bytes * geo->columns * geo->column_blocks /
	       geo->stripe_blocks / (geo->shape.legs - geo->shape.spares);
}

static u64 estimate_seconds(const struct job *job, u64 bytes)
{
	double read = leg_share(&job->legs->change->old->geo, bytes);
	double written = leg_share(&job->legs->store->geo, bytes);
	double seconds = (read + written) / LEG_BYTES_PER_SECOND;
	u64 max_rate = job->volume.status.max_rate;

	return max(seconds, max_rate ? written / 1024 / max_rate : 0) + 1;
}

static unsigned int print_side(const char *title, const struct rg_store *store,
			       u64 sectors)
{
	bool exact;
	unsigned int tolerance =
		rg_tolerance(store->planner, TOLERANCE_BUDGET, &exact);

	cli_say("%s %s, format %u, survives %u failure%s", title,
		cli_bytes(sectors * 512).text, store->geo.shape.format,
		tolerance, cli_plural(tolerance));
	report_print_shape(&store->geo.shape);
	return tolerance;
}

static void announce(const struct job *job)
{
	const struct rg_change *change = job->legs->change;
	const struct rg_store *old = change->old, *new = job->legs->store;
	unsigned int before = print_side("Now:  ", old, job->table.sectors);
	unsigned int after =
		print_side("Then: ", new, rg_capacity_sectors(&new->geo));
	u64 bytes = written_bytes(old);

	if (change->in_place)
		cli_say("No data has to move.");
	else
		cli_say("Up to %s will be copied. On idle rotating disks that takes about %s.",
			cli_bytes(bytes).text,
			cli_duration(estimate_seconds(job, bytes)).text);
	if (after < before)
		cli_say("The volume will survive fewer failures than it does now.");
	if (old->geo.shape.format < new->geo.shape.format)
		cli_say("Release 0.1.0 will no longer open it.");
	if (!change->in_place && old->super.state.bad.count)
		cli_say("It has bad ranges. The copy will wait at any block that cannot be decoded.");
}

static bool is_far_reaching(const struct rg_change *change)
{
	return !change->in_place ||
	       change->old->geo.shape.format < RG_FORMAT_VERSION;
}

static int carry_out(struct job *job)
{
	char **paths = job->operands.words + 1;
	int count = job->operands.count - 1;

	announce(job);
	if (job->dry_run)
		return 0;
	if (!job->yes && is_far_reaching(job->legs->change) && cli_confirm())
		return EXIT_FAILURE;
	legs_destroy(job->legs);
	job->legs = NULL;
	return reload_with_added_legs(&job->volume, &job->table, paths, count,
				      job->wishes.force);
}

static int finish(struct job *job, int status)
{
	struct volume *volume = &job->volume;

	legs_destroy(job->legs);
	mapper_unlock();
	if (status || job->dry_run)
		return status;
	if (job->wait && reload_after_wait(volume))
		return EXIT_FAILURE;
	if (volume_is_reshaping(volume) || volume_has_room(volume))
		cli_say("%s stays in use meanwhile; 'regenctl wait %s' returns when it has its new size",
			volume->name, volume->name);
	else
		cli_say("%s now has %s; grow the file system on it to use that",
			volume->name,
			cli_bytes(volume->table.sectors * 512).text);
	return 0;
}

static int refuse_resize(const struct job *job)
{
	const struct device *smallest = job->legs->devices[0];

	for (unsigned int leg = 1; leg < job->table.shape.legs; leg++)
		if (job->legs->devices[leg]->blocks < smallest->blocks)
			smallest = job->legs->devices[leg];
	return cli_fail(
		"%s has no more room to use: its smallest leg, %s, has %s; replace or enlarge every leg first",
		job->volume.name, smallest->path,
		cli_bytes(smallest->bytes).text);
}

static int resize(struct job *job)
{
	job->table.resize = true;
	job->legs = reload_foresee(&job->volume, &job->table);
	if (!job->legs)
		return EXIT_FAILURE;
	if (job->legs->change)
		return carry_out(job);
	if (job->volume.table.sectors >= job->volume.status.capacity)
		return refuse_resize(job);
	/* The room is there already, and only the table is short of it. */
	reload_table(&job->volume, &job->table);
	job->table.sectors = job->volume.status.capacity;
	return job->dry_run ? 0 : reload(&job->volume, &job->table);
}

int cmd_resize(int argc, char **argv)
{
	struct job job = { .wait = true };
	const struct cli_option options[] = {
		{ "dry-run", .flag = &job.dry_run },
		{ "yes", .flag = &job.yes },
		{},
	};

	job.operands = cli_parse(argc, argv, options, 1, 1);
	return finish(&job, open_volume(&job) ?: resize(&job));
}

/* Added legs widen a plain code; a pool keeps its own. */
static int keep_code(struct job *job, const struct rg_shape *old)
{
	struct rg_shape *shape = &job->table.shape;
	const struct rg_spec *spec = &old->spec;
	char text[RG_SPEC_BYTES];

	rg_spec_format(spec, text);
	if (shape->layout != RG_DECLUSTERED &&
	    (shape->legs != old->legs || old->layout == RG_DECLUSTERED)) {
		if (spec->family != RG_RS && spec->family != RG_HUB)
			return cli_usage(
				"%s does not fit %u legs; give --code or --tolerate",
				text, shape->legs);
		snprintf(text, sizeof(text), "%s:k=%u,m=%u",
			 spec->family == RG_RS ? "rs" : "hub",
			 shape->legs - spec->m, spec->m);
	}
	job->wishes.code = text;
	return wishes_choose_code(&job->wishes, shape);
}

/* Whatever the user does not name stays as it is. */
static int choose_shape(struct job *job)
{
	struct rg_shape *shape = &job->table.shape, old = *shape;
	struct wishes *wishes = &job->wishes;
	int status;

	wishes->consistency = rg_consistency_names[old.consistency];
	wishes->checksums = wishes->checksums ?: old.checksums ? "on" : "off";
	status = wishes_parse_shape(wishes, old.legs + job->operands.count - 1,
				    shape);
	if (status)
		return status;
	if (!wishes->layout && !shape->spares)
		shape->layout = old.layout;
	if (!wishes->spares && shape->layout == old.layout)
		shape->spares = old.spares;
	shape->small_sectors = old.small_sectors;
	shape->chunk_blocks = shape->chunk_blocks ?: old.chunk_blocks;
	status = wishes->code || wishes->tolerate ?
			 wishes_choose_code(wishes, shape) :
			 keep_code(job, &old);
	wishes->code = NULL;
	shape->dedicated = old.dedicated && shape->layout == RG_ROTATE &&
			   shape->spec.family == RG_PIGGYBACK;
	return status;
}

static int reshape(struct job *job)
{
	int status = choose_shape(job) ?:
			     reload_check_added_legs(&job->volume, &job->table,
						     job->operands.words + 1,
						     job->operands.count - 1,
						     job->wishes.force);

	if (status)
		return status;
	job->table.restripe = true;
	job->legs = reload_foresee(&job->volume, &job->table);
	if (!job->legs)
		return EXIT_FAILURE;
	if (!job->legs->change)
		return cli_fail(
			"%s has that shape already; name disks to add, or what is to change",
			job->volume.name);
	return carry_out(job);
}

int cmd_reshape(int argc, char **argv)
{
	struct job job = {};
	const struct cli_option options[] = {
		{ "code", .value = &job.wishes.code },
		{ "tolerate", .value = &job.wishes.tolerate },
		{ "chunk", .value = &job.wishes.chunk },
		{ "layout", .value = &job.wishes.layout },
		{ "spares", .value = &job.wishes.spares },
		{ "checksums", .value = &job.wishes.checksums },
		{ "force", .flag = &job.wishes.force },
		{ "dry-run", .flag = &job.dry_run },
		{ "yes", .flag = &job.yes },
		{ "wait", .flag = &job.wait },
		{},
	};

	job.operands = cli_parse(argc, argv, options, 1, INT_MAX);
	return finish(&job, open_volume(&job) ?: reshape(&job));
}
