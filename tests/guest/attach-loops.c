// SPDX-License-Identifier: GPL-2.0-only
/* losetup for many files in one process, which matters under emulation. */
#include <err.h>
#include <fcntl.h>
#include <linux/loop.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	int control = open("/dev/loop-control", O_RDWR);

	if (argc < 4)
		errx(2, "usage: attach-loops BLOCK_SIZE FIRST_NUMBER FILE...");
	for (int i = 3; i < argc; i++) {
		struct loop_config config = { .block_size = atoi(argv[1]) };
		int number = atoi(argv[2]) + i - 3, file, loop;
		char path[32];

		/* Fails if the device exists, which is as good. */
		ioctl(control, LOOP_CTL_ADD, number);
		snprintf(path, sizeof(path), "/dev/loop%d", number);
		file = open(argv[i], O_RDWR);
		loop = open(path, O_RDWR);
		config.fd = file;
		if (file < 0 || loop < 0 ||
		    ioctl(loop, LOOP_CONFIGURE, &config))
			err(1, "%s on %s", path, argv[i]);
		close(loop);
		close(file);
	}
	return 0;
}
