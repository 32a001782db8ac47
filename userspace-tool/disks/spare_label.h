/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The label that ties a hot spare to its volume. It lies where the module does
 * not look, so the disk can become a leg as it is.
 */
#ifndef REGENCTL_SPARE_LABEL_H
#define REGENCTL_SPARE_LABEL_H

#include "disks/device.h"

/* Says nothing of the rest of the disk; candidate_read() does. */
bool spare_label_read(const struct device *device, u8 *uuid);
/* With a NULL @uuid, erases it. */
int spare_label_write(struct device *device, const u8 *uuid);

#endif
