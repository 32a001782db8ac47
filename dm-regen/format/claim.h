/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Which host has a volume active. The claim is a block of its own on each live
 * leg, so that starting and stopping a volume make no new generation.
 */
#ifndef RG_FORMAT_CLAIM_H
#define RG_FORMAT_CLAIM_H

#include "format/store.h"

struct rg_host {
	u8 id[RG_UUID_BYTES];
	/* For messages only, and may be empty. */
	char name[RG_HOST_NAME_BYTES];
};

/* Up to 63 letters, digits, dots, hyphens and underscores. */
bool rg_host_name_is_valid(const char *name);

/* After a probe: fails with -EBUSY if a live leg has another host's claim. */
int rg_claim_check(struct rg_store *store, const struct rg_host *host,
		   struct rg_error *error);

/*
 * Writes the claim of @host, or with NULL erases it. A leg that misses this is
 * not blamed: any one leg's claim is enough, and a stale one costs no data.
 */
void rg_claim_write(struct rg_store *store, const struct rg_host *host);

#endif
