/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef SIM_BENCH_WORKLOADS_H
#define SIM_BENCH_WORKLOADS_H

#include "bench/load.h"
#include "bench/meter.h"

/* The slot of the leg that fails or is late. */
#define VICTIM 1

struct workload {
	const char *name, *description;
	/* Brings a new volume into the state that is measured; may be NULL. */
	void (*prepare)(void);
	/* None for a rebuild. */
	struct load load;
	/* The bytes in which the load works, unless it is the usual range. */
	u64 span;
};

struct result {
	u64 time;
	/* The user's, or for a rebuild those that the lost leg held. */
	u64 bytes;
	u64 requests;
	struct cpu_time cpu;
};

/* Ends with one that has no name. */
extern const struct workload workloads[];

const struct workload *workload_find(const char *name);
void workloads_list(void);

/*
 * From a task. The time ends with the last flush, but leg_traffic also counts
 * what the driver had put off until then.
 */
struct result workload_run(const struct workload *workload);

#endif
