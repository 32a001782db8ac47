/* SPDX-License-Identifier: GPL-2.0-only */
/* What the benchmark's command line chooses. */
#ifndef SIM_BENCH_SETTINGS_H
#define SIM_BENCH_SETTINGS_H

#include "core/drive.h"
#include "format/geometry.h"

#define KIB 1024ULL
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)
#define MAX_TABLE_OPTIONS 16

struct settings {
	const char *driver;
	enum drive_model model;
	u64 leg_bytes;
	struct rg_shape shape;
	struct rg_code *code;
	u64 sectors;
	const char *table_options[MAX_TABLE_OPTIONS];
	unsigned int nr_table_options;

	/* What is written before a load begins, and what the load stays in. */
	u64 range_bytes;
	/* What each leg holds before a rebuild. */
	u64 fill_bytes;
	/* If not 0, these replace the load's own. */
	u64 requests, request_bytes, depth;
	u64 seed;
	/* The journal and the checksums lie at the start, and seeks grow with this. */
	u64 start_percent;
	/* The legs take this many times as long, and times are scaled back. */
	u64 slow;
	/* The longest that a request takes to reach a leg, in nanoseconds. */
	u64 jitter;
	/* A directory for images of the legs as a rebuild finds them. */
	const char *save;
	bool meter, verbose, json;
};

extern struct settings settings;

/* Exits on bad input. Returns the index of the first workload's name. */
int settings_parse(int argc, char **argv);

#endif
