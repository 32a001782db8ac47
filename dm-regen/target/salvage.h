/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The careful way with one slice of a linear code: read every symbol, decode
 * what is missing, rewrite bad sectors and record those that stay bad.
 *
 * These functions work on worker->salvage and use the whole arena. The stripe
 * must be claimed. They fail only if the volume is not running.
 */
#ifndef RG_TARGET_SALVAGE_H
#define RG_TARGET_SALVAGE_H

#include "target/worker.h"

/* Leaves the symbols that could be read as the known ones. */
int rg_salvage_load(struct rg_worker *worker, u64 stripe, u32 index);

/* Rewrites the bad symbols that are known by now. */
int rg_salvage_heal(struct rg_worker *worker);

/* Loads, decodes whatever can be trusted, and heals. */
int rg_salvage(struct rg_worker *worker, u64 stripe, u32 index);

/*
 * Under an exclusive claim: writes those of @symbols that are known, and marks
 * the others invalid.
 */
int rg_salvage_store(struct rg_worker *worker,
		     const struct rg_symbols *symbols);

/* For a symbol of the slice. */
void rg_salvage_write(struct rg_worker *worker, u32 symbol,
		      enum rg_write_kind kind);
int rg_salvage_mark(struct rg_worker *worker, u32 symbol,
		    enum rg_bad_kind kind);
int rg_salvage_absolve(struct rg_worker *worker, u32 symbol);

static inline u8 *rg_salvaged(struct rg_worker *worker, u32 symbol)
{
	struct rg_slice *slice = &worker->salvage.slice;

	if (!rg_bit_test(slice->known.bits, symbol))
		return NULL;
	return slice->symbols + rg_bytes(symbol);
}

#endif
