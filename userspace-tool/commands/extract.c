// SPDX-License-Identifier: GPL-2.0-only
/* Copies a volume out of its legs with no help from the kernel. */
#include <unistd.h>

#include "commands/commands.h"
#include "disks/legs.h"
#include "offline/doubts.h"
#include "offline/output.h"
#include "offline/reader.h"

struct extraction {
	/* The volume that is being read, and its blocks that are wanted. */
	struct rg_store *store;
	u64 start, end;
	struct output output;
	struct progress progress;
	/* In blocks: the range that is still growing, and the sum of all. */
	u64 lost_start, lost_end;
	u64 lost_total;
};

static u64 volume_blocks(const struct rg_store *store)
{
	return rg_usable_sectors(&store->geo, &store->super.state) /
	       RG_BLOCK_SECTORS;
}

static void report_lost_range(struct extraction *job)
{
	if (job->lost_start == job->lost_end)
		return;
	progress_end(&job->progress);
	cli_note("sectors %llu-%llu cannot be read",
		 job->lost_start * RG_BLOCK_SECTORS,
		 job->lost_end * RG_BLOCK_SECTORS - 1);
}

static void note_lost_block(struct extraction *job, u64 block)
{
	if (block != job->lost_end) {
		report_lost_range(job);
		job->lost_start = block;
	}
	job->lost_end = block + 1;
	job->lost_total++;
}

static void report_doubt(struct rg_store *store)
{
	struct doubt doubt = {};

	while (doubts_next(store, &doubt))
		cli_note("sectors %llu-%llu are in doubt: %s",
			 doubt.first_sector, doubt.last_sector, doubt.why);
}

/* The sync log may have blocks of stripes that were never written. */
static u64 next_synced_stripe(const struct rg_store *store, u64 stripe)
{
	const struct rg_synced *synced = &store->synced;
	u32 size = store->geo.stripe_blocks;
	u32 index = rg_synced_find(synced, stripe * size);

	return index < synced->count ? synced->blocks[index].number / size :
				       U64_MAX;
}

/* The first volume stripe from @stripe on that has to be written out. */
static u64 skip_holes(const struct extraction *job, u64 stripe)
{
	const struct rg_geometry *geo = &job->store->geo;
	const struct rg_map *map = &job->store->map;
	u64 synced = next_synced_stripe(job->store, stripe);

	while (job->output.sparse && stripe < geo->volume_stripes) {
		struct rg_route route = rg_zones_route(geo, map->zones, stripe);
		u64 left = geo->volume_stripes - stripe, skipped;

		if (rg_has_zones(geo))
			left = rg_zone_stripes(geo) -
			       stripe % rg_zone_stripes(geo);
		skipped = rg_map_next_filled(map, geo, route.from,
					     route.from + left) -
			  route.from;
		if (route.to != RG_NO_STRIPE)
			skipped = rg_map_next_filled(map, geo, route.to,
						     route.to + skipped) -
				  route.to;
		stripe += skipped;
		if (skipped < left)
			break;
	}
	return min(stripe, synced);
}

#define for_each_stripe(stripe, job)                                       \
	for (u64 stripe = skip_holes(                                      \
		     job, (job)->start / (job)->store->geo.stripe_blocks); \
	     stripe <                                                      \
	     DIV_ROUND_UP((job)->end, (job)->store->geo.stripe_blocks);    \
	     stripe = skip_holes(job, stripe + 1))

static u64 bytes_to_copy(const struct extraction *job)
{
	u64 stripes = 0;

	if (!job->output.sparse)
		return (job->end - job->start) * RG_BLOCK_SIZE;
	for_each_stripe(stripe, job)
		stripes++;
	return stripes * job->store->geo.stripe_blocks * RG_BLOCK_SIZE;
}

static bool copy_stripes(struct extraction *job, struct reader *reader)
{
	const struct rg_geometry *geo = &job->store->geo;
	u64 done = 0, total = bytes_to_copy(job);

	for_each_stripe(stripe, job) {
		struct stripe_data data = reader_read(reader, stripe);
		u64 base = stripe * geo->stripe_blocks;
		u32 first = max(base, job->start) - base, block;
		u32 end = min_t(u64, job->end - base, geo->stripe_blocks);

		rg_for_each_bit(block, data.unreadable, end)
			if (block >= first)
				note_lost_block(job, base + block);
		progress_update(&job->progress, min(done, total), total);
		done += (u64)geo->stripe_blocks * RG_BLOCK_SIZE;
		if (!output_write(&job->output,
				  data.bytes + (size_t)first * RG_BLOCK_SIZE,
				  base + first, end - first))
			return false;
	}
	/* Pipes and the like have nothing to flush. */
	return !fsync(job->output.fd) || errno == EINVAL || errno == EROFS;
}

static void report_checksum_errors(const struct reader *reader)
{
	for (unsigned int leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		u64 blocks = reader_checksum_errors(reader, leg);

		if (blocks)
			cli_note(
				"%s on leg %u had wrong checksums, and was not used",
				cli_bytes(blocks * RG_BLOCK_SIZE).text, leg);
	}
}

/* Returns an errno. */
static int copy_part(struct extraction *job, struct rg_store *store, u64 end)
{
	struct reader *reader = cli_need(reader_create(store));
	int error;

	job->store = store;
	job->start = job->end;
	job->end = end;
	report_doubt(store);
	progress_start(&job->progress, "extract");
	error = copy_stripes(job, reader) ? 0 : errno;
	progress_end(&job->progress);
	report_checksum_errors(reader);
	reader_destroy(reader);
	return error;
}

/* In the middle of a reshape, the blocks from the cursor on are the source's. */
static int copy_volume(struct extraction *job, const struct legs *legs)
{
	bool untraced = doubts_note_untraced(legs->store);
	int error = 0;

	if (legs->source) {
		untraced |= doubts_note_untraced(legs->source);
		error = copy_part(job, legs->store,
				  legs->store->super.state.reshape.cursor);
	}
	error = error ?:
			copy_part(job, legs->source ?: legs->store,
				  volume_blocks(legs->store));
	report_lost_range(job);
	errno = error;
	if (error)
		return output_failure(&job->output);
	if (job->lost_total)
		return cli_fail(
			"%s of the volume could not be read, and is zeros in %s",
			cli_bytes(job->lost_total * RG_BLOCK_SIZE).text,
			job->output.path);
	return untraced ? EXIT_FAILURE : 0;
}

/* A copy that broke off gives what it has: reads beyond its end fail. */
static int allow_short_legs(struct legs *legs)
{
	struct rg_geometry geo;
	struct rg_code *code;

	if (super_geometry(legs->newest.name, &legs->newest, &code, &geo))
		return EXIT_FAILURE;
	for (unsigned int leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		const struct device *device = legs->devices[leg];

		if (!device || device->blocks >= geo.leg_blocks)
			continue;
		cli_note("%s lacks its last %s", device->path,
			 cli_bytes((geo.leg_blocks - device->blocks) *
				   RG_BLOCK_SIZE)
				 .text);
		legs->request.legs[leg].blocks = geo.leg_blocks;
	}
	rg_geometry_exit(&geo);
	rg_code_destroy(code);
	return 0;
}

/* As the module does, it goes on without legs that let it down. */
static int inspect_sound_legs(struct legs *legs, struct rg_error *error)
{
	for (;;) {
		int result = legs_probe(legs, error) ?:
						       legs_inspect(legs, error);
		unsigned int leg;

		if (result != -EAGAIN || rg_legs_empty(&legs->store->failed))
			return result;
		cli_note("%s; going on without it", error->text);
		rg_for_each_leg(leg, &legs->store->failed)
			legs_set(legs, leg, NULL);
	}
}

static int inspect(struct legs *legs, bool force)
{
	struct rg_error error;
	int result = rg_gf_init(NULL, &error);

	legs->request.readonly = true;
	legs->request.force = force;
	if (!result)
		result = inspect_sound_legs(legs, &error);
	if (!result)
		return 0;
	cli_note("%s", error.text);
	if (!force && (result == -ENODEV || result == -EUCLEAN))
		cli_note("--force extracts what is left, and lists the rest");
	return EXIT_FAILURE;
}

int cmd_extract(int argc, char **argv)
{
	const char *path = NULL;
	bool force = false, yes = false;
	struct rescue rescue = {};
	const struct cli_option options[] = {
		{ "output", .value = &path },
		{ "force", .flag = &force },
		{ "map", .values = &rescue.maps },
		{ "yes", .flag = &yes },
		{},
	};
	struct cli_operands paths = cli_parse(argc, argv, options, 1, INT_MAX);
	struct extraction job = { .output.fd = -1 };
	struct legs *legs;
	int status;

	legs = legs_create();
	rescue.reused = force ? REUSED_ALL : REUSED_UNDER_EMPTY_TABLE;
	if (!path)
		status = cli_usage(
			"--output is needed: a file, a device, or - for standard output");
	else /* The legs of a running volume would change as they are read. */
		status = legs_rescue_paths(legs, paths.words, paths.count,
					   DEVICE_EXCLUSIVE, &rescue);
	free(rescue.maps.words);
	if (!status)
		status = allow_short_legs(legs) ?: inspect(legs, force);
	if (!status)
		status = output_open(&job.output, path, paths,
				     volume_blocks(legs->store) * RG_BLOCK_SIZE,
				     !yes);
	if (!status)
		status = copy_volume(&job, legs);
	if (job.output.fd >= 0 && close(job.output.fd) && !status)
		status = output_failure(&job.output);
	legs_destroy(legs);
	return status;
}
