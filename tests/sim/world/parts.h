/* SPDX-License-Identifier: GPL-2.0-only */
/* Requests for parts of blocks, on a volume with 512-byte sectors. */
#ifndef SIM_PARTS_H
#define SIM_PARTS_H

#include "kernel/machine.h"

/*
 * Has the effect of mapper_request(), by several requests that begin and end at any
 * sector and run side by side. Those that change something may overlap.
 */
int request_in_parts(enum request_kind kind, bool fua, uint64_t block,
		     uint32_t count, void *data);

#endif
