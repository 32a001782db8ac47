/* SPDX-License-Identifier: GPL-2.0-only */
/* What a forced start or extraction may get wrong. The store is inspected. */
#ifndef REGENCTL_DOUBTS_H
#define REGENCTL_DOUBTS_H

#include "cli/cli.h"
#include "format/store.h"

/* Start with zeros. */
struct doubt {
	u64 first_sector, last_sector;
	const char *why;
	u32 next_region;
	u64 next_stripe;
};

/* False after the last range. */
bool doubts_next(struct rg_store *store, struct doubt *doubt);

/* Says so, and is true, if writes were lost and nobody knows where. */
bool doubts_note_untraced(const struct rg_store *store);

#endif
