/* SPDX-License-Identifier: GPL-2.0-only */
/* The texts that user space exchanges with the target; see docs/target.md. */
#ifndef RG_DRIVER_TABLE_H
#define RG_DRIVER_TABLE_H

#include "driver/volume.h"

/* Opens the legs too. */
int rg_table_parse(struct rg_volume *volume, unsigned int argc, char **argv,
		   struct rg_error *error);
/* Opens one of @target's legs a second time. */
int rg_table_share_leg(struct rg_volume *source, const struct rg_volume *target,
		       unsigned int index, struct rg_error *error);
void rg_table_print(struct rg_volume *volume, char *result,
		    unsigned int maxlen);

void rg_status_print(struct rg_volume *volume, char *result,
		     unsigned int maxlen);

/* As a target's message(), but with the cause of a refusal in @error. */
int rg_message(struct rg_volume *volume, unsigned int argc, char **argv,
	       char *result, unsigned int maxlen, struct rg_error *error);

#endif
