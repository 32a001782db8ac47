/* SPDX-License-Identifier: GPL-2.0-only */
/* What tells a person which disk to pull. Finding it reads no block. */
#ifndef REGENCTL_IDENTITY_H
#define REGENCTL_IDENTITY_H

#include "disks/device.h"

/* Either may be empty. Both come from the disk, and may hold any byte. */
struct identity {
	char serial[128];
	/* A name in /dev/disk/by-id. */
	char by_id[NAME_MAX + 1];
};

/* For a device on top of one other, as with dm-crypt, that of the lowest. */
struct identity identity_of(dev_t number);

/* The by-id name, which has the model too, or else the serial number. */
static inline const char *identity_text(const struct identity *identity)
{
	return *identity->by_id ? identity->by_id : identity->serial;
}

#endif
