/* SPDX-License-Identifier: GPL-2.0-only */
/* Fits a new volume to its legs, for create and table. Writes nothing. */
#ifndef REGENCTL_DESIGN_H
#define REGENCTL_DESIGN_H

#include "commands/wishes.h"

/* Exits on a usage error, which fewer than @least operands are. */
struct cli_operands design_parse_wishes(int argc, char **argv, int least,
					struct wishes *wishes);
/* Between an upgrade and the reboot, what 0.1.0 could make must still work. */
void design_suit_loaded_module(struct wishes *wishes);
/* Probes the legs as they will be once they are blank. */
int design_volume(struct legs *legs, const struct wishes *wishes, char **paths,
		  int count, enum device_mode mode);

#endif
