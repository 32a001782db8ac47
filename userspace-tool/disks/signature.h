/* SPDX-License-Identifier: GPL-2.0-only */
/* What other software has left on a disk, and making a disk blank. */
#ifndef REGENCTL_SIGNATURE_H
#define REGENCTL_SIGNATURE_H

#include "disks/device.h"

/* Describes the first that blkid finds, as in "a signature of ext4". */
bool signature_find(const struct device *device, struct cli_text *what);

/* Refuses a device that is not blank, saying what it holds. */
int signature_check_blank(const struct device *device);

/*
 * Erases every signature, the first MiB and both superblocks, durably. A device
 * that is blank already is not written.
 */
int signature_wipe(const struct device *device);

#endif
