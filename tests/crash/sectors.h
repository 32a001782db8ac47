/* SPDX-License-Identifier: GPL-2.0-only */
/* Bad sectors for a crash state, in the places where they matter most. */
#ifndef RG_CRASH_SECTORS_H
#define RG_CRASH_SECTORS_H

#include "state.h"

enum sector_kind {
	SECTOR_SUPER,
	SECTOR_TAIL,
	SECTOR_MAP,
	SECTOR_SYNC_LOG,
	SECTOR_HEADER,
	/* Any other block of the log, used or not. */
	SECTOR_PAYLOAD,
	SECTOR_DATA,
	SECTOR_KINDS,
};

extern const char *const sector_kind_names[SECTOR_KINDS];

/* Makes one such block of @device unreadable until it is written, if any. */
void sectors_spoil(struct state *state, const struct rg_extents *extents,
		   unsigned int device, enum sector_kind kind);

#endif
