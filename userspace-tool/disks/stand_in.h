/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Makes a volume that lacks legs from the start. A file in memory stands in for
 * each while the legs are formatted, and is then recorded as lost.
 */
#ifndef REGENCTL_STAND_IN_H
#define REGENCTL_STAND_IN_H

#include "disks/legs.h"

/* Whether this argument is the word "missing", and not a device. */
bool stand_in_is_meant(const char *path);
/* The slots for which it is. */
struct rg_legs stand_ins_meant(char **paths, unsigned int count);

/* Fills the slots in @missing with stand-ins the size of the smallest disk. */
int stand_ins_add(struct legs *legs, const struct rg_legs *missing);
/* After a probe: refuses if the code cannot do without them. */
int stand_ins_check(const struct legs *legs, const struct rg_legs *missing);

/* The disks are blank and open for writing. Leaves @legs probed without them. */
int stand_ins_format(struct legs *legs, const struct rg_legs *missing,
		     const char *name);

#endif
