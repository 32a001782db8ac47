/* SPDX-License-Identifier: GPL-2.0-only */
/* Disks that never fail, keep a model's time, and store only what is not zero. */
#ifndef SIM_BENCH_LEGS_H
#define SIM_BENCH_LEGS_H

#include "core/disk.h"
#include "core/drive.h"

struct traffic {
	/* By enum drive_op. */
	uint64_t requests[3], bytes[3];
	uint64_t fua_writes;
	/* The sum of drive_least_time(). */
	uint64_t least_time;
};

/* By the disk's number. */
extern struct traffic leg_traffic[MAX_DISKS];
/* While it is false the legs answer at once, and count nothing. */
extern bool legs_timed;

/* The time by which results are taken. */
uint64_t legs_now(void);

struct disk *leg_create(enum drive_model model, uint64_t bytes);
/* Holds back each of its answers from now on. */
void leg_delay(struct disk *disk, uint64_t delay);

#endif
