/* SPDX-License-Identifier: GPL-2.0-only */
/* Which legs work: their errors, and the failure of legs and of the volume. */
#ifndef RG_DRIVER_LEGS_HEALTH_H
#define RG_DRIVER_LEGS_HEALTH_H

#include "driver/legs/array.h"

void rg_live_legs(struct rg_array *array, struct rg_legs *live);

/* With the array's lock held, after a change of the bad ranges. */
void rg_update_plain(struct rg_array *array);
/* With the array's lock held, after a change of mode or of the membership. */
void rg_view_changed(struct rg_array *array);

/* Whether the data would survive the failure of all of @legs. */
bool rg_can_spare(struct rg_array *array, const struct rg_legs *legs);

/*
 * Fails all of @legs, or none and returns -EBUSY if the data needs them. The
 * failure is durable only after rg_commit_supers().
 */
int rg_fail_legs(struct rg_array *array, const struct rg_legs *legs,
		 const char *reason);
int rg_fail_leg(struct rg_array *array, unsigned int leg, const char *reason);

/* For legs that have missed a write: fails them, or else the volume (-EIO). */
int rg_lose_legs(struct rg_array *array, const struct rg_legs *legs);

/* The same for legs on which another array has met such an error. */
void rg_distrust_legs(struct rg_array *array, const struct rg_legs *legs);

/* Fails the volume. The status shows @culprits, if given, as failed. */
void rg_break(struct rg_array *array, const struct rg_legs *culprits,
	      const char *reason);

/* After a wait for writes: loses the legs that erred. May fail with -ENOSPC. */
int rg_blame_writes(struct rg_io *io);

/* A thin leg is full, which is not its fault. Returns -ENOSPC. */
int rg_note_full(struct rg_array *array);
/* The same for a write that can be neither taken back nor put off (-EIO). */
int rg_break_for_space(struct rg_array *array);
/* Each second while the volume runs. */
void rg_forget_full(struct rg_array *array);

/*
 * After read errors on io->failed: loses those legs that no longer answer at
 * all. Reads one block into @scratch, and overwrites the results in @io.
 */
void rg_examine_legs(struct rg_io *io, u8 *scratch);

/* Counts bad blocks, and fails a leg that keeps having them if it can. */
void rg_count_errors(struct rg_array *array, unsigned int leg, u32 unreadable,
		     u32 unmended);
/* The same for a block that it has returned with wrong contents. */
void rg_count_checksum_error(struct rg_array *array, unsigned int leg);
void rg_forgive_errors(struct rg_array *array);

#endif
