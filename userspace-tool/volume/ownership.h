/* SPDX-License-Identifier: GPL-2.0-only */
/* Starting a volume as this host, and not while another has it active. */
#ifndef REGENCTL_OWNERSHIP_H
#define REGENCTL_OWNERSHIP_H

#include "volume/table.h"

/* After a probe, even one that has refused @legs for some other cause. */
int ownership_check(const char *name, const struct legs *legs, bool take_over);

/* Adds the options by which the module claims a volume that has passed. */
void ownership_tune(struct tuning *tuning, const struct legs *legs,
		    bool take_over);

#endif
