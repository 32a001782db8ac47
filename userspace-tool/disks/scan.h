/* SPDX-License-Identifier: GPL-2.0-only */
/* Finding legs among all the block devices of the machine. */
#ifndef REGENCTL_SCAN_H
#define REGENCTL_SCAN_H

#include "disks/hot_spares.h"
#include "disks/legs.h"

struct scan {
	struct candidate **found;
	int count;
};

/*
 * Reads the device if it is a leg and safe to read, or gives NULL. It opens
 * nothing exclusively, which would get in other programs' way.
 */
struct candidate *scan_device(dev_t number);

/*
 * Every leg that nothing is stacked on, which rules out the paths below a
 * multipath device too. For udev's calls, @respect_holds skips those held back.
 */
void scan_all(struct scan *scan, bool respect_holds);
/* Adds the device to @spares if it is an idle hot spare of the volume @uuid. */
void scan_for_spare(dev_t number, const u8 *uuid, struct hot_spares *spares);
/* The same for every device. */
void scan_for_spares(const u8 *uuid, struct hot_spares *spares);
void scan_add(struct scan *scan, struct candidate *candidate);
/* Moves the legs of the volume @uuid into @taken. */
void scan_take(struct scan *scan, const u8 *uuid, struct scan *taken);
/* The leg whose superblock counts, of those in @scan and @best, which may be NULL. */
const struct candidate *scan_newest(const struct scan *scan,
				    const struct candidate *best);
void scan_free(struct scan *scan);

#endif
