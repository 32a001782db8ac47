/* SPDX-License-Identifier: GPL-2.0-only */
/* What other software has left on a disk, and making a disk blank. */
#ifndef REGENCTL_SIGNATURE_H
#define REGENCTL_SIGNATURE_H

#include "disks/device.h"

/* Describes the first that blkid finds, as in "a signature of ext4". */
bool signature_find(const struct device *device, struct cli_text *what);

/* Making a table writes only to the ends of a disk, where a leg has no data. */
bool signature_is_empty_table(const struct device *device);

/* False for a blank device. @what completes a sentence: "holds ...". */
bool signature_describe(const struct device *device, struct rg_error *what);

/* Refuses a device that is not blank, saying what it holds. */
int signature_check_blank(const struct device *device);

/*
 * Erases every signature, the first MiB and both superblocks, durably, and says
 * what they were. A device that is blank already is not written.
 */
int signature_wipe(struct device *device);
/* The same, for a caller that has said it. */
int signature_erase(struct device *device);

#endif
