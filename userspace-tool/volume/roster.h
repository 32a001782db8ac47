/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Which disk each slot last had. A dead disk no longer tells its serial number,
 * just when somebody must find it. The record is a file on this machine.
 */
#ifndef REGENCTL_ROSTER_H
#define REGENCTL_ROSTER_H

#include "disks/identity.h"
#include "volume/volume.h"

/* Notes the working legs. It is not worth a failure, and so reports none. */
void roster_record(const struct volume *volume);
void roster_forget(const u8 *uuid);

/* True if the disk itself does not say, and @identity is from the record. */
bool roster_identify(const struct volume *volume, unsigned int leg,
		     struct identity *identity);

#endif
