/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A running volume, as its table and status show it. Reading one touches no
 * leg, so it works while a leg hangs.
 */
#ifndef REGENCTL_VOLUME_H
#define REGENCTL_VOLUME_H

#include "mapper/mapper.h"
#include "volume/table.h"

enum health {
	HEALTH_NONE = 0,
	HEALTH_IN_SYNC = 'A',
	HEALTH_REBUILDING = 'a',
	HEALTH_CATCHING_UP = 'c',
	HEALTH_FAILED = 'D',
	HEALTH_MISSING = '-',
	HEALTH_SPARED = 'S',
};

static inline bool health_is_building(enum health health)
{
	return health == HEALTH_REBUILDING || health == HEALTH_CATCHING_UP;
}

static inline bool health_is_live(enum health health)
{
	return health == HEALTH_IN_SYNC || health_is_building(health);
}

/* "in_sync", "failed" and so on. */
const char *health_name(enum health health);

enum reshape_state {
	RESHAPE_NONE,
	RESHAPE_RUNNING,
	RESHAPE_NEEDS_LEGS,
	RESHAPE_UNREADABLE,
	RESHAPE_DONE,
};

/* As the status line spells them. */
extern const char *const reshape_state_names[RESHAPE_DONE + 1];

/* The fields of the status line in docs/target.md. */
struct volume_status {
	char state[16];
	char action[16];
	/* By slot, then the replacement. */
	enum health health[RG_MAX_MEMBERS];
	u64 done;
	u64 total;
	u64 mismatches;
	u64 repaired;
	u64 unlocated;
	u64 paused;
	u64 speed;
	u64 min_rate;
	u64 max_rate;
	u64 bad_ranges;
	u64 spares_free;
	u64 capacity;
	u64 generation;
	u64 lost_writes;
	u64 no_space;
	/* In the unit of @speed; 0 from a module that does not say. */
	u64 remaining;
	u64 timeout;
	bool copy_reads;
	/* In KiB. */
	u64 cache;
	struct rg_last_scrub last_scrub;
	enum reshape_state reshape;
	u64 unreadable_sector;
	u64 old_legs;
	u64 old_tolerance;
	u8 uuid[RG_UUID_BYTES];
	u64 read_errors[RG_MAX_MEMBERS];
	u64 checksum_errors[RG_MAX_MEMBERS];
	u64 slow[RG_MAX_MEMBERS];
	u64 leg_mismatches[RG_MAX_MEMBERS];
};

struct volume {
	char name[MAPPER_NAME_BYTES];
	dev_t number;
	bool readonly;
	bool suspended;
	struct table table;
	struct volume_status status;
};

bool volume_parse_status(struct volume_status *status, const char *line);

/* @name is the user's: a name, a UUID, or a path to the device or its mount. */
int volume_open(struct volume *volume, const char *name);
/* The same under mapper_lock(), for one that is writable. The caller unlocks. */
int volume_open_for_change(struct volume *volume, const char *name);
/* Reads it again; fails if it has been stopped. */
int volume_refresh(struct volume *volume);
/* All running volumes, by name. The caller frees the array. */
struct volume *volume_list(unsigned int *count);
/* These two print nothing. */
bool volume_find(struct volume *volume, const u8 *uuid);
bool volume_of_device(struct volume *volume, dev_t number);

/* In the midst of a reload, the new table has no state of its own yet. */
static inline bool volume_is_starting(const struct volume *volume)
{
	return !volume->status.generation;
}

static inline bool volume_has_failed(const struct volume *volume)
{
	return !strcmp(volume->status.state, "failed");
}

static inline bool volume_is_scrubbing(const struct volume *volume)
{
	return !strcmp(volume->status.action, "check") ||
	       !strcmp(volume->status.action, "repair");
}

static inline bool volume_is_reshaping(const struct volume *volume)
{
	return volume->status.reshape != RESHAPE_NONE &&
	       volume->status.reshape != RESHAPE_DONE;
}

static inline bool volume_is_replacing(const struct volume *volume,
				       unsigned int slot)
{
	return health_is_live(volume->status.health[RG_REPLACEMENT]) &&
	       volume->table.replacement_slot == slot;
}

/* A resize or a reshape has gained room that the table has yet to take. */
static inline bool volume_has_room(const struct volume *volume)
{
	return volume->status.reshape == RESHAPE_DONE && !volume->readonly &&
	       volume->status.capacity > volume->table.sectors;
}

/* Why a reshape cannot go on by itself, or NULL. It lasts until the next call. */
const char *volume_reshape_obstacle(const struct volume *volume);

/* The leg that is @number in the table, or RG_NO_LEG. */
unsigned int volume_leg_of(const struct volume *volume, dev_t number);
/* @text is a slot number or a device. */
int volume_parse_leg(const struct volume *volume, const char *text,
		     unsigned int *leg);
/* Refuses a volume that is read-only or suspended. */
int volume_check_writable(const struct volume *volume);

/* Shows progress until no background work is left, and refreshes @volume. */
int volume_wait(struct volume *volume);

#endif
