/* SPDX-License-Identifier: GPL-2.0-only */
/* Which legs work: errors, failures, and where that leaves each stripe. */
#ifndef RG_DRIVER_LEGS_HEALTH_H
#define RG_DRIVER_LEGS_HEALTH_H

#include <linux/blk_types.h>

#include "format/bad.h"
#include "format/place.h"

struct rg_volume;
struct rg_io;

/* In blocks, under the volume's lock. */
struct rg_leg_errors {
	u64 reads;
	/* These two are halved every hour. */
	u32 recent;
	u32 unmended;
};

/* A stripe's place, and all else that decides how to handle it. */
struct rg_site {
	/* Never written: reads as zeros, whatever the legs hold. */
	bool fresh;
	/* Has recorded bad ranges. */
	bool has_bad_blocks;
	/* A crash may have torn it, and the resync has not been here yet. */
	bool unsynced;
	/* The same, and the user has not accepted its parity as it is. */
	bool doubted;
	struct rg_place place;
};

/* Fails with -EIO unless the volume is running. */
int rg_locate(struct rg_volume *volume, u64 stripe, struct rg_site *site);

void rg_live_legs(struct rg_volume *volume, struct rg_legs *live);

/* With the volume's lock held, after a change of the bad ranges. */
void rg_update_plain(struct rg_volume *volume);
/* With the volume's lock held, after a change of mode or of the roster. */
void rg_view_changed(struct rg_volume *volume);

/* Whether the data would survive the failure of all of @legs. */
bool rg_can_spare(struct rg_volume *volume, const struct rg_legs *legs);

/*
 * Fails all of @legs, or none and returns -EBUSY if the data needs them. The
 * failure is durable only after rg_commit_supers().
 */
int rg_fail_legs(struct rg_volume *volume, const struct rg_legs *legs,
		 const char *reason);
int rg_fail_leg(struct rg_volume *volume, unsigned int leg, const char *reason);

/* For legs that have missed a write: fails them, or else the volume (-EIO). */
int rg_lose_legs(struct rg_volume *volume, const struct rg_legs *legs);

/* Fails the volume. The status shows @culprits, if given, as failed. */
void rg_break(struct rg_volume *volume, const struct rg_legs *culprits,
	      const char *reason);

/* After a wait for writes: loses the legs that erred. May fail with -ENOSPC. */
int rg_blame_writes(struct rg_io *io);

/* A thin leg is full, which is not its fault. Returns -ENOSPC. */
int rg_note_full(struct rg_volume *volume);
/* The same for a write that can be neither taken back nor put off (-EIO). */
int rg_break_for_space(struct rg_volume *volume);
/* Each second while the volume runs. */
void rg_forget_full(struct rg_volume *volume);
/* What to tell a caller whose write or flush has ended with @error. */
blk_status_t rg_write_status(struct rg_volume *volume, int error);

/*
 * After read errors on io->failed: loses those legs that no longer answer at
 * all. Reads one block into @scratch, and overwrites the results in @io.
 */
void rg_examine_legs(struct rg_io *io, u8 *scratch);

/* Counts bad blocks, and fails a leg that keeps having them if it can. */
void rg_count_errors(struct rg_volume *volume, unsigned int leg, u32 unreadable,
		     u32 unmended);
void rg_forgive_errors(struct rg_volume *volume);

#endif
