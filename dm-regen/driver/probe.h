/* SPDX-License-Identifier: GPL-2.0-only */
/* Offers a table's devices to the store, which reads them and decides. */
#ifndef RG_DRIVER_PROBE_H
#define RG_DRIVER_PROBE_H

#include "driver/volume.h"

/* With the metadata lock held. */
int rg_probe(struct rg_volume *volume, struct rg_error *error);
/* After rg_probe() has refused. True if the only cause was one that was given up. */
bool rg_probe_without_replacement(struct rg_volume *volume);

/* Before a start: refuses legs that contradict what the volume remembers. */
int rg_check_probed(struct rg_volume *volume, struct rg_error *error);

/* Both of these, for a new table, whose predecessor may be running. */
int rg_probe_at_load(struct rg_volume *volume, struct rg_error *error);

/* With meta.lock held, before the first start: carries out volume->change. */
int rg_apply_change(struct rg_volume *volume, struct rg_error *error);

#endif
