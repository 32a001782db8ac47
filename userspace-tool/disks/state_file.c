// SPDX-License-Identifier: GPL-2.0-only
#include "disks/state_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

bool state_file_write(const char *directory, const char *path, const char *line)
{
	char draft[PATH_MAX];
	bool written;
	int fd;

	mkdir(directory, 0755);
	snprintf(draft, sizeof(draft), "%s/.XXXXXX", directory);
	fd = mkostemp(draft, O_CLOEXEC);
	if (fd < 0)
		return false;
	written = dprintf(fd, "%s\n", line) > 0 && !fchmod(fd, 0644) &&
		  !fsync(fd) && !rename(draft, path);
	if (!written)
		unlink(draft);
	close(fd);
	return written;
}
