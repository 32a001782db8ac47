/* SPDX-License-Identifier: GPL-2.0-only */
/* The orders of legs and of columns that a pool draws from its seed. */
#ifndef RG_FORMAT_ORDERS_H
#define RG_FORMAT_ORDERS_H

#include "format/geometry.h"

#define RG_COLUMN_ORDERS 1024

/* Fills in the fields of @geo that only pools have. Fails with -ENOMEM. */
int rg_orders_draw(struct rg_geometry *geo);

#endif
