/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Holds what a worker has read or decoded against the checksums. Without
 * checksums everything passes. Private to this folder.
 */
#ifndef RG_DRIVER_STRIPE_VERIFY_H
#define RG_DRIVER_STRIPE_VERIFY_H

#include "driver/stripe/worker.h"

/* What @op holds of @symbol, which is in its buffer number @index. */
static inline struct rg_run rg_op_run(const struct rg_worker *worker,
				      const struct rg_op *op, u32 symbol,
				      u32 index)
{
	u32 rows = worker->code->rows;

	return (struct rg_run){
		.stripe = op->site.place.stripe,
		.column = symbol / rows,
		.offset =
			symbol % rows * worker->geo->symbol_blocks + op->first,
		.count = op->slices,
		.data = rg_op_buffer(op, index),
	};
}

/* After the reads in worker->runs: fills in worker->mismatches. True if none. */
bool rg_verify_reads(struct rg_worker *worker);

/*
 * Whether @run, which was computed and not read, can be right. Do not ask about an
 * invalid block, or about lost parity: a leg that was added may find old entries.
 */
bool rg_verify_decoded(struct rg_worker *worker, const struct rg_run *run);

/* The same for the data that @op has decoded, if a source had no checksum. */
bool rg_verify_results(struct rg_worker *worker, const struct rg_op *op);

#endif
