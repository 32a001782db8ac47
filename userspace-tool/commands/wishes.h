/* SPDX-License-Identifier: GPL-2.0-only */
/* The options that give a volume its shape, as the user wrote them. */
#ifndef REGENCTL_WISHES_H
#define REGENCTL_WISHES_H

#include "volume/table.h"

struct wishes {
	const char *code;
	const char *tolerate;
	const char *chunk;
	const char *layout;
	const char *spares;
	const char *consistency;
	const char *format;
	const char *checksums;
	const char *block_size;
	bool dedicated;
	bool force;
	struct tuning tuning;
	/* Of the volume that the legs hold, if the table may be meant for it. */
	const struct rg_shape *existing;
};

/* All but the code, for @count legs. Leaves the chunk 0 if the user chose none. */
int wishes_parse_shape(const struct wishes *wishes, int count,
		       struct rg_shape *shape);
int wishes_choose_code(const struct wishes *wishes, struct rg_shape *shape);
/*
 * A script may print one table both to create a volume and to start it later. If
 * the existing one fits, it settles all whose default depends on the release.
 */
bool wishes_follow_existing(const struct wishes *wishes,
			    struct rg_shape *shape);

#endif
