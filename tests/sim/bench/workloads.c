// SPDX-License-Identifier: GPL-2.0-only
#include "bench/workloads.h"

#include <stdio.h>
#include <string.h>

#include "bench/volume.h"
#include "core/chance.h"
#include "kernel/machine.h"

#define LATENESS (400 * MILLISECOND)
#define WIDE_BYTES (256 * GIB)
#define AGEING_ROUNDS 8
/* Long enough for the driver to finish all that it puts off. */
#define REST (120 * SECOND)

#define STREAM .request_bytes = MIB, .depth = 16
#define SMALL .request_bytes = 4 * KIB, .depth = 32, .random = true

static const struct load stream = { STREAM, .write = true };
static u64 pieces[LOAD_PIECES];

static u64 range_start(void)
{
	return settings.sectors * 512 / MIB * settings.start_percent / 100 *
	       MIB;
}

static void fill(void)
{
	load_run(&stream, range_start(), settings.range_bytes);
}

/* Streams that begin and end anywhere, with scattered writes between them. */
static void age(void)
{
	static const struct load scatter = { STREAM, .write = true,
					     .random = true, .requests = 32 };
	u64 size = settings.range_bytes / MIB, round;

	fill();
	for (round = 0; round < AGEING_ROUNDS; round++) {
		u64 length = chance_between(size / 8, size / 2);

		load_run(&stream,
			 range_start() + chance_below(size - length) * MIB,
			 length * MIB);
		load_run(&scatter, range_start(), settings.range_bytes);
	}
}

static void degrade(void)
{
	char reply[64];

	fill();
	/* Or a pool would mend itself. */
	mapper_message("pause", reply, sizeof(reply));
	volume_fail_leg(VICTIM);
}

/* Far more than the checksum cache covers, with no need to write it. */
static void fill_widely(void)
{
	mapper_remove();
	volume_mark_written(0, WIDE_BYTES / settings.shape.legs * 2, VICTIM);
	if (settings.save)
		volume_save(settings.save);
	volume_start();
}

/* The checksums of a whole volume would not fit into the host's memory. */
static void fill_all_over(void)
{
	mapper_remove();
	volume_mark_pieces(WIDE_BYTES / settings.shape.legs * 2, pieces);
	volume_start();
}

static void delay(void)
{
	fill();
	leg_delay(volume_legs[VICTIM], LATENESS);
}

const struct workload workloads[] = {
	{ "write", "1 MiB at depth 16, in order, to a new volume", NULL,
	  .load = { STREAM, .write = true } },
	{ "overwrite", "the same, over what is written", fill,
	  .load = { STREAM, .write = true } },
	{ "read", "1 MiB at depth 16, in order", fill, .load = { STREAM } },
	{ "aged-read", "the same, after many overwrites", age,
	  .load = { STREAM } },
	{ "sync-write", "4 KiB in order, each with a flush", fill,
	  .load = { .request_bytes = 4 * KIB,
		    .depth = 1,
		    .requests = 4000,
		    .write = true,
		    .sync = true } },
	{ "random-write", "4 KiB at depth 32", fill,
	  .load = { SMALL, .requests = 65536, .write = true } },
	{ "random-read", "4 KiB at depth 32", fill,
	  .load = { SMALL, .requests = 16384 } },
	{ "random-overwrite", "1 MiB at depth 16", fill,
	  .load = { STREAM, .requests = 1024, .write = true, .random = true } },
	{ "first-write", "4 KiB at depth 32, anywhere in a new volume", NULL,
	  .load = { SMALL, .requests = 1024, .write = true }, .span = U64_MAX },
	{ "wide-random-write", "random-write, over 256 GiB", fill_widely,
	  .load = { SMALL, .requests = 16384, .write = true },
	  .span = WIDE_BYTES },
	{ "wide-random-read", "random-read, over 256 GiB", fill_widely,
	  .load = { SMALL, .requests = 16384 }, .span = WIDE_BYTES },
	{ "spread-random-write",
	  "random-write, in 100 pieces all over the volume", fill_all_over,
	  .load = { SMALL, .requests = 16384, .write = true, .pieces = pieces },
	  .span = WIDE_BYTES },
	{ "spread-random-read", "random-read, in those pieces", fill_all_over,
	  .load = { SMALL, .requests = 16384, .pieces = pieces },
	  .span = WIDE_BYTES },
	{ "degraded-read", "read, with a leg failed", degrade,
	  .load = { STREAM } },
	{ "degraded-random-read", "random-read, with a leg failed", degrade,
	  .load = { SMALL, .requests = 16384 } },
	{ "late-read", "read, with a leg that answers 400 ms late", delay,
	  .load = { STREAM } },
	{ "late-random-read", "random-read, with such a leg", delay,
	  .load = { SMALL, .requests = 16384 } },
	{ "rebuild",
	  .description = "onto a blank leg, or into a pool's spare space" },
	{ "reshape", .description = "a leg is added; counts what a leg held" },
	{},
};

const struct workload *workload_find(const char *name)
{
	const struct workload *workload;

	for (workload = workloads; workload->name; workload++)
		if (!strcmp(workload->name, name))
			return workload;
	return NULL;
}

void workloads_list(void)
{
	const struct workload *workload;

	for (workload = workloads; workload->name; workload++)
		fprintf(stderr, "  %-22s %s\n", workload->name,
			workload->description);
}

static void begin(struct result *result)
{
	legs_timed = true;
	result->time = legs_now();
	if (settings.meter)
		meter_start();
}

static void end(struct result *result)
{
	result->time = legs_now() - result->time;
	sim_sleep(REST);
	if (settings.meter)
		result->cpu = meter_stop();
}

static void rebuild(struct result *result)
{
	mapper_remove();
	result->bytes = volume_mark_written(settings.start_percent,
					    settings.fill_bytes, VICTIM);
	if (settings.save)
		volume_save(settings.save);
	volume_start();
	if (settings.shape.spares) {
		begin(result);
		volume_fail_leg(VICTIM);
		volume_await(VICTIM, 'S');
	} else {
		volume_fail_leg(VICTIM);
		mapper_remove();
		volume_legs[VICTIM] =
			leg_create(settings.model, settings.leg_bytes);
		volume_start();
		begin(result);
		volume_await(VICTIM, 'A');
	}
	end(result);
}

static void reshape(struct result *result)
{
	mapper_remove();
	result->bytes = volume_mark_written(settings.start_percent,
					    settings.fill_bytes, VICTIM);
	begin(result);
	volume_add_leg();
	volume_await(VICTIM, 'A');
	end(result);
}

static void run_load(const struct workload *workload, struct result *result)
{
	struct load load = workload->load;
	u64 capacity = settings.sectors / RG_BLOCK_SECTORS * RG_BLOCK_SIZE;

	load.requests = settings.requests ?: load.requests;
	load.request_bytes = settings.request_bytes ?: load.request_bytes;
	load.depth = settings.depth ?: load.depth;
	if (workload->prepare)
		workload->prepare();
	sim_sleep(REST);
	begin(result);
	result->requests =
		load_run(&load, workload->span ? 0 : range_start(),
			 min(workload->span ?: settings.range_bytes, capacity));
	result->bytes = result->requests * load.request_bytes;
	end(result);
}

struct result workload_run(const struct workload *workload)
{
	struct result result = {};

	volume_create();
	if (workload->load.depth)
		run_load(workload, &result);
	else if (!strcmp(workload->name, "reshape"))
		reshape(&result);
	else
		rebuild(&result);
	return result;
}
