/* SPDX-License-Identifier: GPL-2.0-only */
/* Changing the legs of a running volume. The caller holds mapper_lock(). */
#ifndef REGENCTL_RELOAD_H
#define REGENCTL_RELOAD_H

#include "volume/volume.h"

/*
 * The table to start a change from. A reload takes back every failed leg that
 * it lists, so this one lists none, nor any that has become read-only, nor
 * hot spares that could not be opened.
 */
void reload_table(const struct volume *volume, struct table *table);

/* Checks @table as the module will. */
int reload_check(const struct volume *volume, const struct table *table);
/* The same. Returns the probed legs, for the caller to destroy, or NULL. */
struct legs *reload_foresee(const struct volume *volume,
			    const struct table *table);
/* Checks @table, swaps it in and refreshes @volume. */
int reload(struct volume *volume, const struct table *table);

/*
 * The same, with the disk at @path as the new, blank @leg. With @force it is
 * wiped, once nothing else stands in the way.
 */
int reload_with_new_leg(struct volume *volume, struct table *table,
			unsigned int leg, const char *path, bool force);

/*
 * All of that but the swap. The disk is left blank and free. With RG_NO_LEG it
 * gets no slot, and must be fit for any.
 */
int reload_prepare_disk(const struct volume *volume, struct table *table,
			unsigned int leg, const char *path, bool force);

/*
 * For a reshape. The first puts the disks at @paths into @table after the
 * volume's own legs, and writes nothing. With @force the second wipes them.
 */
int reload_check_added_legs(const struct volume *volume, struct table *table,
			    char **paths, int count, bool force);
int reload_with_added_legs(struct volume *volume, const struct table *table,
			   char **paths, int count, bool force);

/* Puts a former leg back into its slot in @table. */
int reload_admit(const struct volume *volume, struct table *table,
		 const struct candidate *candidate);

/* If a volume still holds @number as a former leg or a hot spare, frees it. */
int reload_release(dev_t number);

/*
 * Frees a disk that has been replaced, which its table keeps open, and takes up
 * the room that a reshape has gained.
 */
int reload_if_outdated(struct volume *volume);
/* volume_wait(), and then that. Unlike the others, this takes the lock itself. */
int reload_after_wait(struct volume *volume);

#endif
