/* SPDX-License-Identifier: GPL-2.0-only */
/* Device-mapper, as far as the tool needs it. Names are the kernel's own. */
#ifndef REGENCTL_MAPPER_H
#define REGENCTL_MAPPER_H

#include <sys/types.h>

#include "disks/device.h"

#define MAPPER_NAME_BYTES 128
#define MAPPER_UUID_PREFIX "REGEN-"

/* One dm device. @line is NULL unless its live table is a regen target. */
struct mapping {
	dev_t number;
	bool readonly;
	bool suspended;
	u64 sectors;
	char *line;
};

/* Checks that device-mapper can be reached. */
int mapper_open(void);
/* Loads the module if need be, or says why it cannot be had. */
int mapper_need_target(void);
/* After an upgrade, the module of release 0.1.0 may still be the loaded one. */
bool mapper_target_is_current(void);
int mapper_need_current_target(void);
/* Whether that one is known to be loaded. Needs no mapper_open(), and says nothing. */
bool mapper_target_is_outdated(void);

/*
 * Changes are made under a lock, so that commands and udev's calls take turns.
 * Unlocking also waits for the nodes in /dev/mapper. Waiting under the lock
 * would deadlock once all of udev's workers were queued on it.
 */
int mapper_lock(void);
void mapper_unlock(void);
/* For a process that udev itself is waiting for. */
void mapper_never_wait_for_udev(void);

/* False if there is no such device. The caller frees mapping->line. */
bool mapper_table(const char *name, struct mapping *mapping);
bool mapper_status(const char *name, struct mapping *mapping);
/* Every dm device's name, sorted and ending in NULL. */
char **mapper_names(void);
void mapper_free_names(char **names);

/* Whether @name is safe as it is in /dev/mapper and udev; prints nothing. */
bool mapper_name_is_valid(const char *name);
int mapper_check_name(const char *name);
bool mapper_exists(const char *name);
int mapper_check_unused(const char *name);
/* @name as dmsetup hands it to the kernel, with odd characters escaped. */
char *mapper_escape_name(const char *name);

int mapper_create(const char *name, const u8 *uuid, u64 sectors,
		  const char *line, bool readonly);
/*
 * Makes a read-only device that shows @device, but fails reads of its holes.
 * Once dropped, it goes with its last user.
 */
int mapper_create_mask(const struct device *device, dev_t *mask);
void mapper_drop_mask(const struct device *device);
/* Swaps in @line, or else goes back to @fallback. Leaves nothing suspended. */
int mapper_reload(const char *name, u64 sectors, const char *line,
		  const char *fallback);
int mapper_rename(const char *name, const char *new_name);
int mapper_remove(const char *name, dev_t number);
/* If @reply is given, the caller frees it. */
int mapper_message(const char *name, const char *message, char **reply);

/*
 * Returns after any event of any dm device since the last call, or after
 * @milliseconds (-1 for never). The first call returns at once.
 */
int mapper_await_event(int milliseconds);

#endif
