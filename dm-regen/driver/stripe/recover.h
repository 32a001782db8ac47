/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The careful way with a slice: read all of it, check it, decode what is
 * missing, rewrite what is bad and record what stays so.
 *
 * A unit that contradicts its checksum counts as one that cannot be read.
 *
 * It works in units. For a linear code a unit is one block of one symbol. The
 * shift-XOR code has one slice a stripe, and its units are the columns.
 *
 * These functions work on worker->recovery and use the whole arena. The stripe
 * must be locked. Unless they say otherwise, they fail only if the volume is
 * not running.
 */
#ifndef RG_DRIVER_STRIPE_RECOVER_H
#define RG_DRIVER_STRIPE_RECOVER_H

#include "driver/stripe/worker.h"

/* Takes memory and looks at the bad ranges. No unit is known yet. */
int rg_recover_begin(struct rg_worker *worker, u64 stripe, u32 index);

/* Reads, checks, and decodes whatever can be trusted. Writes nothing. */
int rg_recover_inspect(struct rg_worker *worker, u64 stripe, u32 index);

/* After an inspection: lists what is bad, so that nothing else relies on it. */
void rg_recover_note(struct rg_worker *worker);

/* After an inspection: rewrites what is bad and known. May taint the arena. */
int rg_recover_heal(struct rg_worker *worker);

/* The known units are right: gives checksums to those that have none. */
void rg_recover_adopt(struct rg_worker *worker);

/* Inspects and heals, and leaves an arena that may be changed. */
int rg_recover(struct rg_worker *worker, u64 stripe, u32 index);

/*
 * Under an exclusive range lock: writes those of @units that are known, and marks the
 * others invalid. Fails with -EOVERFLOW, having written nothing, if they cannot
 * be marked, and with -ENOSPC if a leg is full.
 */
int rg_recover_store(struct rg_worker *worker, const struct rg_symbols *units);

/* The slice is known to be consistent. */
void rg_recover_clear_suspicion(struct rg_worker *worker);

/* The units that a later inspection cannot expect to read. */
void rg_recover_unavailable(struct rg_worker *worker, struct rg_symbols *units);

void rg_recover_write(struct rg_worker *worker, u32 unit,
		      enum rg_write_kind kind);

/*
 * For a unit that is not known: keeps its unbuilt homes from ever being read.
 * Fails with -EOVERFLOW.
 */
int rg_recover_skip_build(struct rg_worker *worker, u32 unit, bool may_coarsen);

static inline u8 *rg_unit_buffer(struct rg_worker *worker, u32 unit)
{
	struct rg_slice *slice = &worker->recovery.slice;

	return slice->symbols + unit * slice->stride;
}

static inline u8 *rg_recovered(struct rg_worker *worker, u32 unit)
{
	if (!rg_bit_test(worker->recovery.slice.known.bits, unit))
		return NULL;
	return rg_unit_buffer(worker, unit);
}

#endif
