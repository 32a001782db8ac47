/* SPDX-License-Identifier: GPL-2.0-only */
/* The hot spares of a running volume. A change needs mapper_lock(). */
#ifndef REGENCTL_SPARES_H
#define REGENCTL_SPARES_H

#include "volume/volume.h"

int spares_add(struct volume *volume, const char *path, bool force);
/* @text is a device, or the number of one that has gone. */
int spares_remove(struct volume *volume, const char *text);

/* Puts the disks of @found into the table, and lets them step in. */
int spares_adopt(struct volume *volume, const struct hot_spares *found);

/* Whether a leg is lost, and a hot spare could take its place now. */
bool spares_are_due(const struct volume *volume);
/* Starts to rebuild as many lost legs as there are fit hot spares. */
int spares_step_in(struct volume *volume);

#endif
