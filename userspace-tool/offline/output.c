// SPDX-License-Identifier: GPL-2.0-only
#include "offline/output.h"

#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

#include "disks/legs.h"
#include "disks/signature.h"

#define MAX_LINKS 40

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

int output_failure(const struct output *output)
{
	return cli_fail("cannot write %s: %m", output->path);
}

/* Whether a file made at @path would lie among the device nodes. */
static bool lies_in_dev(const char *path)
{
	char name[2 * PATH_MAX], directory[PATH_MAX], link[PATH_MAX];

	snprintf(name, sizeof(name), "%s", path);
	for (int links = 0; links < MAX_LINKS; links++) {
		ssize_t length = readlink(name, link, sizeof(link) - 1);

		if (!realpath(dirname(name), directory))
			return false;
		if (length < 0) {
			sprintf(name, "%s/", directory);
			return !strncmp(name, "/dev/", strlen("/dev/")) &&
			       strncmp(name, "/dev/shm/", strlen("/dev/shm/"));
		}
		link[length] = '\0';
		sprintf(name, "%s/%s", *link == '/' ? "" : directory, link);
	}
	return false;
}

/* Data with no signature, such as plain dm-crypt, is noticed by its first MiB. */
static int confirm_overwriting(const char *path, bool ask)
{
	struct device *device = device_open(path, DEVICE_QUIET);
	struct rg_error what = { "cannot be read" };
	struct cli_text signature;
	struct stat status;
	bool in_use = !device;

	if (stat(path, &status) ||
	    !(S_ISBLK(status.st_mode) ||
	      (S_ISREG(status.st_mode) && status.st_size)))
		in_use = false;
	else if (device && !device->is_block &&
		 !signature_find(device, &signature))
		in_use = rg_refuse(&what, true, "is a file of %s",
				   cli_bytes(device->bytes).text);
	else if (device)
		in_use = signature_describe(device, &what);
	device_close(device);
	if (!in_use)
		return 0;
	cli_note("%s %s; extracting overwrites it", path, what.text);
	return ask ? cli_confirm() : 0;
}

static int check_path(const char *path, bool ask)
{
	struct stat status;

	if ((stat(path, &status) || S_ISREG(status.st_mode)) &&
	    lies_in_dev(path))
		return cli_fail(
			"%s is not a device, and no file is made in /dev; check the name",
			path);
	return confirm_overwriting(path, ask);
}

int output_open(struct output *output, const char *path,
		struct cli_operands legs, u64 bytes, bool ask)
{
	bool is_stdout = !strcmp(path, "-");
	struct stat status;
	bool is_block;

	output->path = is_stdout ? "/dev/stdout" : path;
	if (check_output(output->path, legs, bytes) ||
	    (!is_stdout && check_path(path, ask)))
		return EXIT_FAILURE;
	is_block = !stat(path, &status) && S_ISBLK(status.st_mode);
	output->fd = is_stdout ? dup(STDOUT_FILENO) :
		     is_block  ? open(path, O_WRONLY | O_EXCL) :
				 open(path, O_WRONLY | O_CREAT | O_TRUNC, 0600);
	if (output->fd < 0 || fstat(output->fd, &status))
		return output_failure(output);
	if (isatty(output->fd))
		return cli_fail("%s is a terminal; name a file, or use a pipe",
				output->path);
	output->sparse = S_ISREG(status.st_mode) && !status.st_size &&
			 !(fcntl(output->fd, F_GETFL) & O_APPEND);
	if (output->sparse && ftruncate(output->fd, bytes))
		return output_failure(output);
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

bool output_write(const struct output *output, const u8 *data, u64 first,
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
