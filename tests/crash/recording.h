/* SPDX-License-Identifier: GPL-2.0-only */
/* A trace in memory, and what it allows the volume to hold after a crash. */
#ifndef RG_CRASH_RECORDING_H
#define RG_CRASH_RECORDING_H

#include "rig.h"
#include "trace.h"

struct recording {
	/* The geometry changes, so nobody knows which stripes a discard covered. */
	bool reshapes;
	u8 *bytes;
	/* The devices before the first event. */
	struct ram_disks blank;
	struct ram_history legs;
	struct ram_history volume;
	/* The time of the volume's first event. */
	u32 start;
};

/* Exits if @path cannot be read. */
struct recording *recording_load(const char *path);
void recording_free(struct recording *recording);

/* The devices after a power cut at @time. */
struct rig *recording_crash(const struct recording *recording, u32 time,
			    u64 seed);

struct block_limits {
	/* When the latest of the block's durable writes was issued. */
	u32 durable;
	/* When the last write of zeros was acknowledged. */
	u32 zeros;
};

/*
 * A block may hold any write issued before the crash, unless that write was
 * acknowledged before a durable write to the block was issued.
 */
struct oracle {
	const struct ram_history *requests;
	u32 time;
	/* With no journal, a block's sectors may be of different writes. */
	bool sectors_apart;
	struct block_limits *blocks;
};

void oracle_init(struct oracle *oracle, const struct recording *recording,
		 u32 time, const struct rg_geometry *geo);
void oracle_exit(struct oracle *oracle);
int oracle_judge(const struct oracle *oracle, u32 first, u32 count,
		 const u8 *data, struct rg_error *error);

#endif
