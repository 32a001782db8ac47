/* SPDX-License-Identifier: GPL-2.0-only */
/* The points of the hub codes. Private to code/. */
#ifndef RG_CODE_HUB_POINTS_H
#define RG_CODE_HUB_POINTS_H

#include "port.h"

#define RG_HUB_MAX_PARITIES 4
#define RG_HUB_MAX_ROWS 81

/* A table serves every code of up to @columns columns. */
struct rg_hub_points {
	u8 m;
	u8 rows;
	u8 columns;
	/* For each column, parities first, a point for each value of a digit. */
	const u8 *points;
};

/* Ends with an entry whose m is 0. */
extern const struct rg_hub_points rg_hub_points[];

#endif
