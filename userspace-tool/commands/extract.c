// SPDX-License-Identifier: GPL-2.0-only
/* Copies a volume out of its legs with no help from the kernel. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "commands/commands.h"
#include "disks/legs.h"
#include "offline/reader.h"

struct output {
	const char *path;
	int fd;
	/* An empty file, in which zeros are left as holes. */
	bool sparse;
};

struct extraction {
	struct rg_store *store;
	struct output output;
	struct progress progress;
	/* In blocks: the range that is still growing, and the sum of all. */
	u64 lost_start, lost_end;
	u64 lost_total;
};

static u64 volume_bytes(const struct rg_geometry *geo)
{
	return rg_capacity_sectors(geo) / RG_BLOCK_SECTORS * RG_BLOCK_SIZE;
}

static bool is_among(const struct device *device, struct cli_operands paths)
{
	bool found = false;

	for (int i = 0; !found && i < paths.count; i++) {
		struct device *other =
			device_open(paths.words[i], DEVICE_QUIET);

		found = other && device_same(device, other);
		device_close(other);
	}
	return found;
}

/* The superblock gives away a leg that goes by another name, or is not listed. */
static int check_output(const char *path, struct cli_operands legs, u64 bytes)
{
	struct device *device = device_open(path, DEVICE_QUIET);
	struct candidate *candidate;
	enum rg_label_kind kind;
	int status = 0;

	if (!device)
		return 0;
	candidate = candidate_read(device);
	kind = candidate->label.kind;
	if (is_among(device, legs))
		status = cli_fail(
			"%s is one of the legs to read; choose another output",
			path);
	else if (kind != RG_LABEL_BLANK && kind != RG_LABEL_FOREIGN &&
		 kind != RG_LABEL_MISSING)
		status = cli_fail(
			"%s is a leg of a volume; choose another output, or clear it with 'regenctl wipe'",
			path);
	else if (device->is_block && device->bytes < bytes)
		status = cli_fail(
			"%s is too small: it has %llu bytes and the volume has %llu",
			path, device->bytes, bytes);
	candidate_free(candidate);
	return status;
}

static int cannot_write(const struct output *output)
{
	return cli_fail("cannot write %s: %m", output->path);
}

static int open_output(struct output *output, const char *path,
		       struct cli_operands legs, u64 bytes)
{
	bool is_stdout = !strcmp(path, "-");
	struct stat status;
	bool is_block;

	output->path = is_stdout ? "/dev/stdout" : path;
	if (check_output(output->path, legs, bytes))
		return EXIT_FAILURE;
	is_block = !stat(path, &status) && S_ISBLK(status.st_mode);
	output->fd = is_stdout ? dup(STDOUT_FILENO) :
		     is_block  ? open(path, O_WRONLY | O_EXCL) :
				 open(path, O_WRONLY | O_CREAT | O_TRUNC, 0600);
	if (output->fd < 0 || fstat(output->fd, &status))
		return cannot_write(output);
	if (isatty(output->fd))
		return cli_fail("%s is a terminal; name a file, or use a pipe",
				output->path);
	output->sparse = S_ISREG(status.st_mode) && !status.st_size &&
			 !(fcntl(output->fd, F_GETFL) & O_APPEND);
	if (output->sparse && ftruncate(output->fd, bytes))
		return cannot_write(output);
	return 0;
}

static bool write_all(const struct output *output, const u8 *data, size_t bytes,
		      u64 offset)
{
	for (size_t done = 0; done < bytes;) {
		ssize_t moved =
			output->sparse ?
				pwrite(output->fd, data + done, bytes - done,
				       offset + done) :
				write(output->fd, data + done, bytes - done);

		if (moved < 0 && errno != EINTR)
			return false;
		done += max(moved, 0);
	}
	return true;
}

static bool is_hole(const struct output *output, const u8 *block)
{
	return output->sparse && !block[0] &&
	       !memcmp(block, block + 1, RG_BLOCK_SIZE - 1);
}

static bool write_blocks(const struct output *output, const u8 *data, u64 first,
			 u32 count)
{
	size_t bytes = (size_t)count * RG_BLOCK_SIZE, end;

	for (size_t at = 0; at < bytes; at = end + RG_BLOCK_SIZE) {
		for (end = at; end < bytes && !is_hole(output, data + end);)
			end += RG_BLOCK_SIZE;
		if (!write_all(output, data + at, end - at,
			       first * RG_BLOCK_SIZE + at))
			return false;
	}
	return true;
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

static void report_doubt(const struct rg_store *store)
{
	const struct rg_geometry *geo = &store->geo;
	u32 first, end = 0;

	while (store->super.state.forced &&
	       rg_map_next_doubt(&store->map, geo, &first, &end))
		cli_note(
			"sectors %llu-%llu are in doubt: what is decoded there may be wrong",
			rg_stripe_sector(geo, rg_region_start(geo, first)),
			rg_stripe_sector(geo, rg_region_start(geo, end)) - 1);
}

/* The first stripe from @stripe on that has to be written out. */
static u64 skip_holes(const struct extraction *job, u64 stripe)
{
	const struct rg_geometry *geo = &job->store->geo;
	u32 region;

	if (!job->output.sparse)
		return stripe;
	region = rg_bit_next(job->store->map.written, rg_region_of(geo, stripe),
			     geo->regions);
	return max(stripe, rg_region_start(geo, region));
}

static bool copy_stripes(struct extraction *job, struct reader *reader)
{
	const struct rg_geometry *geo = &job->store->geo;

	for (u64 stripe = skip_holes(job, 0); stripe < geo->extents.stripes;
	     stripe = skip_holes(job, stripe + 1)) {
		struct stripe_data data = reader_read(reader, stripe);
		u64 first = stripe * geo->stripe_blocks;
		u32 block;

		rg_for_each_bit(block, data.unreadable, geo->stripe_blocks)
			note_lost_block(job, first + block);
		progress_update(&job->progress, first * RG_BLOCK_SIZE,
				volume_bytes(geo));
		if (!write_blocks(&job->output, data.bytes, first,
				  geo->stripe_blocks))
			return false;
	}
	/* Pipes and the like have nothing to flush. */
	return !fsync(job->output.fd) || errno == EINVAL || errno == EROFS;
}

static int copy_volume(struct extraction *job)
{
	struct reader *reader = cli_need(reader_create(job->store));
	int error;

	report_doubt(job->store);
	progress_start(&job->progress, "extract");
	error = copy_stripes(job, reader) ? 0 : errno;
	progress_end(&job->progress);
	reader_destroy(reader);
	report_lost_range(job);
	errno = error;
	if (error)
		return cannot_write(&job->output);
	if (job->lost_total)
		return cli_fail(
			"%s of the volume could not be read, and is zeros in %s",
			cli_bytes(job->lost_total * RG_BLOCK_SIZE).text,
			job->output.path);
	return 0;
}

static int inspect(struct legs *legs, bool force)
{
	struct rg_error error;
	int result = rg_gf_init(NULL, &error);

	legs->request.readonly = true;
	legs->request.force = force;
	if (!result)
		result = legs_probe(legs, &error);
	if (!result)
		result = rg_store_inspect(legs->store, &legs->request, &error);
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
	bool force = false;
	const struct cli_option options[] = {
		{ "output", .value = &path },
		{ "force", .flag = &force },
		{},
	};
	struct cli_operands paths = cli_parse(argc, argv, options, 1, INT_MAX);
	struct extraction job = { .output.fd = -1 };
	struct legs *legs;
	int status;

	if (!path)
		return cli_usage(
			"--output is needed: a file, a device, or - for standard output");
	legs = legs_create();
	/* The legs of a running volume would change as they are read. */
	status = legs_gather_paths(legs, paths.words, paths.count,
				   DEVICE_READ | DEVICE_EXCLUSIVE);
	if (!status)
		status = inspect(legs, force);
	job.store = legs->store;
	if (!status)
		status = open_output(&job.output, path, paths,
				     volume_bytes(&job.store->geo));
	if (!status)
		status = copy_volume(&job);
	if (job.output.fd >= 0 && close(job.output.fd) && !status)
		status = cannot_write(&job.output);
	legs_destroy(legs);
	return status;
}
