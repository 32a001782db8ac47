/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The name under which a volume starts. The stored one is untrusted, and another
 * machine may have chosen it too.
 */
#ifndef REGENCTL_NAMING_H
#define REGENCTL_NAMING_H

#include "disks/scan.h"
#include "mapper/mapper.h"

/*
 * With @may_wait, false if the name's owner may yet appear: the timer for missing
 * legs then decides.
 */
bool naming_choose(const struct rg_super *super, const struct scan *others,
		   bool may_wait, char name[MAPPER_NAME_BYTES]);

/* After a start. Only the operator's choice displaces an absent owner. */
void naming_record(const char *name, const struct rg_super *super,
		   bool by_operator);

/* @word is a UUID or a name; of two with that name, this machine's is meant. */
int naming_find(const struct scan *scan, const char *word, u8 *uuid);

#endif
