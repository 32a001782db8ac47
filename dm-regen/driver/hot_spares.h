/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The disks that a table lists as hot spares. The target only holds them open,
 * which keeps other users off; a later table gives one a slot.
 */
#ifndef RG_DRIVER_HOT_SPARES_H
#define RG_DRIVER_HOT_SPARES_H

#include <linux/device-mapper.h>

#include "format/geometry.h"

struct rg_hot_spares {
	unsigned int count;
	struct dm_dev *devs[RG_MAX_HOT_SPARES];
};

int rg_hot_spares_add(struct rg_hot_spares *spares, struct dm_target *ti,
		      const char *path, struct rg_error *error);
bool rg_hot_spares_hold(const struct rg_hot_spares *spares,
			const struct block_device *bdev);
void rg_hot_spares_put(struct rg_hot_spares *spares, struct dm_target *ti);

#endif
