/* SPDX-License-Identifier: GPL-2.0-only */
/* One thread that keeps requests in flight, as fio does with libaio. */
#ifndef SIM_BENCH_LOAD_H
#define SIM_BENCH_LOAD_H

#include "bench/settings.h"

#define LOAD_PIECES 100

struct load {
	bool write, random;
	/* A flush follows each write. One follows the last in any case. */
	bool sync;
	u64 request_bytes, depth;
	/* 0 for as many as fill the range. */
	u64 requests;
	/* If set, the range is cut into LOAD_PIECES, which begin at these offsets. */
	const u64 *pieces;
};

/* Works on @bytes from @start, and returns the number of requests. */
u64 load_run(const struct load *load, u64 start, u64 bytes);

#endif
