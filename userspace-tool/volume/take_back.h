/* SPDX-License-Identifier: GPL-2.0-only */
/* Returns the legs that a scan has found to their running volume. */
#ifndef REGENCTL_TAKE_BACK_H
#define REGENCTL_TAKE_BACK_H

#include "disks/scan.h"
#include "volume/volume.h"

/* A disk that cannot come back is named, and is no reason to fail a scan. */
int take_back(struct volume *volume, const struct scan *mine);

#endif
