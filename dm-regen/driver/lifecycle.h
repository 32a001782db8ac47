/* SPDX-License-Identifier: GPL-2.0-only */
/* A volume from the loading of its table to its removal. */
#ifndef RG_DRIVER_LIFECYCLE_H
#define RG_DRIVER_LIFECYCLE_H

#include "driver/volume.h"

/* Checks the parsed table against the legs and takes memory. Writes nothing. */
int rg_volume_load(struct rg_volume *volume, struct rg_error *error);

int rg_volume_resume(struct rg_volume *volume, struct rg_error *error);
void rg_volume_suspend(struct rg_volume *volume);
/* Suspends it if need be, and destroys it. */
void rg_volume_unload(struct rg_volume *volume);

/* Recovers a broken volume, as after a crash, if its legs are back. */
void rg_revive(struct rg_volume *volume);

#endif
