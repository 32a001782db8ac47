/* SPDX-License-Identifier: GPL-2.0-only */
/* Makes copies that have holes fit to be legs of a writable volume. */
#ifndef REGENCTL_FILL_H
#define REGENCTL_FILL_H

#include "disks/legs.h"

/*
 * Recovers the volume as a start would, and writes into each hole what the other
 * legs say belongs there. What they cannot say goes on record as invalid. @legs
 * have been probed, and are open for writing.
 */
int fill_holes(struct legs *legs);

#endif
