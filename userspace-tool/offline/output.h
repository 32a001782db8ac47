/* SPDX-License-Identifier: GPL-2.0-only */
/* The file, device or pipe that a volume is extracted to. */
#ifndef REGENCTL_OUTPUT_H
#define REGENCTL_OUTPUT_H

#include "cli/cli.h"

struct output {
	const char *path;
	int fd;
	/* An empty file, in which zeros are left as holes. */
	bool sparse;
};

/*
 * Opens @path, or "-", for @bytes. Refuses any leg, and says what else it would
 * overwrite; with @ask, a user at a terminal must agree.
 */
int output_open(struct output *output, const char *path,
		struct cli_operands legs, u64 bytes, bool ask);

/* In blocks, and in ascending order. Sets errno and prints nothing. */
bool output_write(const struct output *output, const u8 *data, u64 first,
		  u32 count);

/* Reports errno. */
int output_failure(const struct output *output);

#endif
