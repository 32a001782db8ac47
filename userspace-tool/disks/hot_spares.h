/* SPDX-License-Identifier: GPL-2.0-only */
/* A set of hot spares, by their device numbers, in the order of their use. */
#ifndef REGENCTL_HOT_SPARES_H
#define REGENCTL_HOT_SPARES_H

#include <sys/types.h>

#include "format/geometry.h"

struct hot_spares {
	unsigned int count;
	dev_t disks[RG_MAX_HOT_SPARES];
};

bool hot_spares_include(const struct hot_spares *spares, dev_t number);
/* False if it is there already, or the set is full. */
bool hot_spares_add(struct hot_spares *spares, dev_t number);
void hot_spares_drop(struct hot_spares *spares, dev_t number);

#endif
