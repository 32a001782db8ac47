/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Which volume each name means on this machine. Any machine may choose any name,
 * and the legs do not say which one did. The record is a file NAME that holds a
 * UUID, in /etc because udev needs it before other file systems are mounted.
 */
#ifndef REGENCTL_NAMES_H
#define REGENCTL_NAMES_H

#include "disks/scan.h"

extern const char *names_directory;

/* False if there is no record. */
bool names_owner(const char *name, u8 *uuid);

/* Neither is worth failing for: /etc may be read-only. Only the first says so. */
void names_claim(const char *name, const u8 *uuid);
void names_claim_if_free(const char *name, const u8 *uuid);
void names_forget(const char *name, const u8 *uuid);

enum name_right {
	NAME_OWN,
	/* It is another's, who is not here, or not yet. */
	NAME_VACANT,
	NAME_CONTESTED,
};

/*
 * The right of a volume to its stored name, among the legs of @others. Without a
 * record the lowest UUID has it. A few stray legs are no rival.
 */
enum name_right names_judge(const struct rg_super *super,
			    const struct scan *others);

#endif
