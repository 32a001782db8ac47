/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The blocks of a device that read without an error but do not hold the leg's
 * data: what ddrescue could not copy.
 */
#ifndef REGENCTL_HOLES_H
#define REGENCTL_HOLES_H

#include "cli/cli.h"

struct hole {
	u64 start, end;
};

/* Ascending, and no two touch. */
struct holes {
	struct hole *ranges;
	size_t count;
};

void holes_add(struct holes *holes, u64 start, u64 end);
void holes_remove(struct holes *holes, u64 start, u64 end);
bool holes_within(const struct holes *holes, u64 start, u64 end);

/* Adds all that the ddrescue map at @path does not call finished. */
int holes_read_map(struct holes *holes, const char *path, u64 device_bytes);

#endif
