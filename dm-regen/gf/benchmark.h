/* SPDX-License-Identifier: GPL-2.0-only */
/* Choosing between implementations by timing them. Private to gf/. */
#ifndef RG_GF_BENCHMARK_H
#define RG_GF_BENCHMARK_H

#include "port.h"

#define RG_MAX_RUNNERS 8
#define RG_BENCHMARK_BYTES 4096

/*
 * Returns the runner, below @count, for which @run is quickest. List them from
 * the last resort to the best guess: a clock too coarse to tell picks the last.
 */
unsigned int rg_benchmark(unsigned int count,
			  void (*run)(unsigned int runner, void *context),
			  void *context);

#endif
