/* SPDX-License-Identifier: GPL-2.0-only */
/* Keeps a volume whose table names its host from running on two at once. */
#ifndef RG_DRIVER_OWNERSHIP_H
#define RG_DRIVER_OWNERSHIP_H

#include "format/claim.h"

struct rg_volume;

struct rg_ownership {
	struct rg_host host;
	bool host_given;
	/* Holds for the first start only, and not for a recovery. */
	bool take_over;
	/* The table was given take_over, or inherits its host from one that was. */
	bool took_over;
	/* It falls to this table to erase the claim. */
	bool claimed;
};

/* These two follow a probe, and come before and after the start. */
int rg_ownership_check(struct rg_volume *volume, struct rg_error *error);
void rg_ownership_claim(struct rg_volume *volume);

/*
 * These two need rg_volumes_lock. A table without a host gets its predecessor's
 * at load, so that a refusal leaves the predecessor in place. It gets it at resume
 * too, even from one that never started. The claim stays in place over a reload.
 */
void rg_ownership_keep_host(struct rg_volume *volume,
			    const struct rg_volume *old);
void rg_ownership_inherit(struct rg_volume *volume, struct rg_volume *old);

/* With the array's lock held. */
bool rg_ownership_is_printed(const struct rg_volume *volume);

/* Needs the watchdog, and takes meta.lock. A failed volume keeps its claim. */
void rg_ownership_release(struct rg_volume *volume);

#endif
