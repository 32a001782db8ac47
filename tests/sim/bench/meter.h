/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The host's processor time in the simulated threads: the driver's, and the
 * simulated kernel's on its behalf. The disks' copying is left out.
 */
#ifndef SIM_BENCH_METER_H
#define SIM_BENCH_METER_H

#include <stdint.h>

/* In nanoseconds. */
struct cpu_time {
	uint64_t total;
	/* With some volume-wide lock held: one that is alone in its class. */
	uint64_t locked;
};

/* From a task. */
void meter_start(void);
struct cpu_time meter_stop(void);
void meter_print_locks(void);

#endif
