/* SPDX-License-Identifier: GPL-2.0-only */
/* Changes to the bad ranges that a full list must not stop. */
#ifndef RG_DRIVER_METADATA_COARSEN_H
#define RG_DRIVER_METADATA_COARSEN_H

#include "driver/metadata/metadata.h"

/*
 * Makes room in a full list by joining two invalid ranges. The sound blocks
 * between them go out of use until they are read, so only blocks that the other
 * columns can give are taken, and none of @busy_stripe. False if there are none.
 */
bool rg_coarsen_bad(struct rg_metadata *meta, u64 busy_stripe);

/* For stripes [start, end), whose old contents no longer matter. */
int rg_clear_bad(struct rg_metadata *meta, u64 start, u64 end);

#endif
