/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Holds what a worker has read or decoded against the checksums. Without
 * checksums everything passes. Private to this folder.
 */
#ifndef RG_DRIVER_STRIPE_VERIFY_H
#define RG_DRIVER_STRIPE_VERIFY_H

#include "driver/stripe/worker.h"

/* After the reads in worker->runs: fills in worker->mismatches. True if none. */
bool rg_verify_reads(struct rg_worker *worker);

/* Whether @run, which was computed and not read, can be right. */
bool rg_verify_decoded(struct rg_worker *worker, const struct rg_run *run);

#endif
