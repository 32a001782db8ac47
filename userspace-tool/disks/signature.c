// SPDX-License-Identifier: GPL-2.0-only
#include "disks/signature.h"

#include <blkid/blkid.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "disks/legs.h"

struct prober {
	blkid_probe probe;
	int fd;
};

/* libblkid's reads are not aligned, so it needs a buffered descriptor. */
static bool prober_open(struct prober *prober, const struct device *device,
			int access)
{
	prober->probe = cli_need(blkid_new_probe());
	prober->fd = open(device->path, access | O_CLOEXEC);
	if (prober->fd < 0)
		return false;
	if (device->is_block)
		posix_fadvise(prober->fd, 0, 0, POSIX_FADV_DONTNEED);
	if (blkid_probe_set_device(prober->probe, prober->fd, 0, 0))
		return false;
	blkid_probe_enable_superblocks(prober->probe, 1);
	blkid_probe_set_superblocks_flags(
		prober->probe,
		BLKID_SUBLKS_TYPE | BLKID_SUBLKS_MAGIC | BLKID_SUBLKS_BADCSUM);
	blkid_probe_enable_partitions(prober->probe, 1);
	blkid_probe_set_partitions_flags(
		prober->probe, BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
	return true;
}

static void prober_close(struct prober *prober)
{
	blkid_free_probe(prober->probe);
	if (prober->fd >= 0)
		close(prober->fd);
}

bool signature_find(const struct device *device, struct cli_text *what)
{
	const char *type = "something";
	struct prober prober;
	bool found = prober_open(&prober, device, O_RDONLY) &&
		     !blkid_do_probe(prober.probe);

	if (found) {
		bool is_table = !blkid_probe_lookup_value(
			prober.probe, "PTTYPE", &type, NULL);

		blkid_probe_lookup_value(prober.probe, "TYPE", &type, NULL);
		snprintf(what->text, sizeof(what->text),
			 is_table ? "a %s partition table" :
				    "a signature of %s",
			 type);
	}
	prober_close(&prober);
	return found;
}

bool signature_is_empty_table(const struct device *device)
{
	blkid_partlist list = NULL;
	struct prober prober;
	bool empty;

	if (prober_open(&prober, device, O_RDONLY))
		list = blkid_probe_get_partitions(prober.probe);
	empty = list && blkid_partlist_get_table(list) &&
		!blkid_partlist_numof_partitions(list) &&
		!blkid_do_safeprobe(prober.probe) &&
		!blkid_probe_has_value(prober.probe, "TYPE");
	prober_close(&prober);
	return empty;
}

/* Reads what is really there, whatever a dry run assumes. The caller frees it. */
static struct candidate *look_at(const struct device *device)
{
	struct device borrowed = *device;
	struct candidate *candidate;

	borrowed.assume_blank = false;
	candidate = candidate_read(&borrowed);
	candidate->device = NULL;
	return candidate;
}

bool signature_describe(const struct device *device, struct rg_error *what)
{
	struct candidate *candidate = look_at(device);
	bool found = candidate->label.kind != RG_LABEL_BLANK ||
		     candidate->is_spare;
	struct cli_text signature;

	*what = candidate->why;
	if (candidate->label.kind == RG_LABEL_MEMBER)
		snprintf(what->text, sizeof(what->text),
			 "is leg %u of the volume '%s' (%s)",
			 candidate->label.slot, candidate->super.name,
			 cli_uuid(candidate->label.uuid).text);
	else if (signature_find(device, &signature))
		found = rg_refuse(
			what, true, "holds %s%s", signature.text,
			candidate->reused ? " over a leg of a volume" : "");
	free(candidate);
	return found;
}

int signature_check_blank(const struct device *device)
{
	struct candidate *candidate;
	struct rg_error what;

	if (!signature_describe(device, &what))
		return 0;
	candidate = look_at(device);
	if (candidate->label.kind == RG_LABEL_MEMBER)
		cli_note(
			"%s %s; 'regenctl assemble %s' starts that volume, and --force destroys the leg",
			device->path, what.text,
			cli_uuid(candidate->label.uuid).text);
	else if (candidate->reused)
		cli_note("%s %s; --force wipes it", device->path,
			 candidate->why.text);
	else
		cli_note("%s %s; --force wipes it", device->path, what.text);
	free(candidate);
	return EXIT_FAILURE;
}

static int erase_signatures(const struct device *device)
{
	struct prober prober;
	int result = prober_open(&prober, device, O_RDWR) ? 0 : -EIO;

	/* Each wipe steps back, so that a backup copy is found next. */
	while (!result && !blkid_do_probe(prober.probe))
		if (blkid_do_wipe(prober.probe, 0))
			result = -EIO;
	if (!result && fsync(prober.fd))
		result = -errno;
	prober_close(&prober);
	return result;
}

static int erase_blocks(struct device *device, u64 block, u64 count)
{
	void *zeros = cli_alloc(count * RG_BLOCK_SIZE);
	int result = 0;

	if (block < device->blocks)
		result = device_write(device, block,
				      min(count, device->blocks - block),
				      zeros);
	free(zeros);
	return result;
}

int signature_erase(struct device *device)
{
	int result = erase_signatures(device);

	if (!result)
		result = erase_blocks(device, RG_SPARE_LABEL,
				      RG_MAP_START - RG_SPARE_LABEL);
	if (!result)
		result = erase_blocks(device, RG_SUPER_A, RG_BLANK_BLOCKS);
	if (!result)
		result = device_flush(device);
	if (result)
		return cli_fail("%s cannot be wiped: %s; use another disk",
				device->path, strerror(-result));
	/* Drops the partitions of a table that has just gone, if any. */
	if (device->is_block)
		ioctl(device->fd, BLKRRPART);
	return 0;
}

int signature_wipe(struct device *device)
{
	struct rg_error what;

	if (!signature_describe(device, &what))
		return 0;
	cli_note("wiping %s, which %s", device->path, what.text);
	return signature_erase(device);
}
