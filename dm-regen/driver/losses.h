/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Remembers which mapped devices have lost writes. A table of another target may
 * come between two of ours, as with "dmsetup wipe_table", while a file system
 * stays mounted and will flush again.
 */
#ifndef RG_DRIVER_LOSSES_H
#define RG_DRIVER_LOSSES_H

#include "driver/volume.h"

/* These two need rg_volumes_lock. */
void rg_remember_loss(const struct rg_volume *volume);
bool rg_recall_loss(const struct rg_volume *volume);

/* When the module is unloaded. */
void rg_forget_losses(void);

#endif
