/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * How format/ reaches the legs. The module, the tool and the crash tests each
 * supply these calls, and so run the very same assembly and recovery.
 */
#ifndef RG_FORMAT_DISKS_H
#define RG_FORMAT_DISKS_H

#include "format/membership.h"

/* No call moves more blocks than this. */
#define RG_DISKS_MAX_BLOCKS 64

struct rg_disks {
	/* Waits for the data. Returns 0 or a negative errno. */
	int (*read)(struct rg_disks *disks, unsigned int leg, u64 block,
		    u32 count, void *buffer);
	/*
	 * Takes a copy of @buffer and may return at once. Writes between two
	 * calls of wait() land in any order. One that is @durable is on stable
	 * storage when wait() returns. Never called for a read-only request.
	 */
	void (*write)(struct rg_disks *disks, unsigned int leg, u64 block,
		      u32 count, const void *buffer, bool durable);
	/*
	 * Waits for all writes, then flushes the legs in @flush unless it is
	 * NULL. Adds the legs on which any of this failed to @failed.
	 * A thin leg that is full has not failed: it stays out of @failed, and
	 * the result is -ENOSPC rather than 0.
	 */
	int (*wait)(struct rg_disks *disks, const struct rg_legs *flush,
		    struct rg_legs *failed);
	void (*random)(struct rg_disks *disks, void *buffer, size_t bytes);
};

#endif
