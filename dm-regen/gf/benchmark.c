// SPDX-License-Identifier: GPL-2.0-only
#include "gf/benchmark.h"

#ifdef __KERNEL__
#include <linux/timekeeping.h>
#else
#include <time.h>

static u64 ktime_get_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}
#endif

#define HEATS 9
#define LAPS 8

/*
 * Interrupts, neighbours and cold caches only ever add time, so each runner's
 * best heat counts, and the runners take turns so that a slow spell hits all.
 */
unsigned int rg_benchmark(unsigned int count,
			  void (*run)(unsigned int runner, void *context),
			  void *context)
{
	unsigned int heat, runner, lap, winner = 0;
	u64 best[RG_MAX_RUNNERS];

	if (count < 2)
		return 0;
	for (runner = 0; runner < count; runner++)
		best[runner] = U64_MAX;
	for (heat = 0; heat < HEATS; heat++) {
		for (runner = 0; runner < count; runner++) {
			u64 start = ktime_get_ns(), taken;

			for (lap = 0; lap < LAPS; lap++)
				run(runner, context);
			taken = ktime_get_ns() - start;
			best[runner] = min(best[runner], taken);
		}
		cond_resched();
	}
	for (runner = 1; runner < count; runner++)
		if (best[runner] <= best[winner])
			winner = runner;
	return winner;
}
