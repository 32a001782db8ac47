// SPDX-License-Identifier: GPL-2.0-only
/* Makes a leg's superblocks look like those of the next format version. */
#include <err.h>
#include <fcntl.h>
#include <unistd.h>

#include "format/ondisk.h"
#include "gf/gf.h"

static void raise_version(int fd, off_t block)
{
	static struct rg_disk_super super;
	off_t offset = block * RG_BLOCK_SIZE;

	if (pread(fd, &super, sizeof(super), offset) != sizeof(super))
		err(1, "cannot read a superblock");
	super.version = cpu_to_le32(RG_FORMAT_VERSION + 1);
	rg_seal(&super, sizeof(super), RG_SUPER_MAGIC);
	if (pwrite(fd, &super, sizeof(super), offset) != sizeof(super))
		err(1, "cannot write a superblock");
}

int main(int argc, char **argv)
{
	struct rg_error error;
	int fd;

	if (argc != 2)
		errx(2, "usage: next-format LEG");
	if (rg_gf_init("portable", &error))
		errx(1, "%s", error.text);
	fd = open(argv[1], O_RDWR);
	if (fd < 0)
		err(1, "%s", argv[1]);
	raise_version(fd, RG_SUPER_A);
	raise_version(fd, RG_SUPER_B);
	return 0;
}
