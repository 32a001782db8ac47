/* SPDX-License-Identifier: GPL-2.0-only */
/* Puts the stored settings into force, and changes what is stored. */
#ifndef RG_DRIVER_SETTINGS_H
#define RG_DRIVER_SETTINGS_H

#include "driver/volume.h"

/* After the first probe, for all that the table leaves out. */
void rg_adopt_settings(struct rg_volume *volume);

/*
 * With the control lock held, on a volume that may be written. Each returns
 * once the superblocks have the change.
 */
int rg_store_settings(struct rg_volume *volume, char *const *assignments,
		      unsigned int count, struct rg_error *error);
int rg_store_name(struct rg_volume *volume, const char *name,
		  struct rg_error *error);
/* RG_NO_LEG stands for all. */
int rg_clear_errors(struct rg_volume *volume, unsigned int leg,
		    struct rg_error *error);

#endif
