/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The legs subsystem: a volume's devices, which of them work, and their bad
 * blocks. Every other subsystem may call it. It calls none of them, and reports
 * upward through struct rg_array_events.
 */
#ifndef RG_DRIVER_LEGS_ARRAY_H
#define RG_DRIVER_LEGS_ARRAY_H

#include <linux/device-mapper.h>

#include "driver/legs/device.h"
#include "driver/legs/watchdog.h"
#include "driver/trace/events.h"
#include "format/super.h"

#define DM_MSG_PREFIX "regen"

#define rg_log(level, array, text, ...) \
	level("%s: " text, (array)->name, ##__VA_ARGS__)

/* In blocks, under the array's lock, and halved every hour. */
struct rg_leg_errors {
	u32 recent;
	u32 unmended;
};

struct rg_leg {
	/* Both NULL for a leg that the table lacks. */
	struct dm_dev *dev;
	struct rg_device *device;
	/* As the table spells it, for messages. */
	char name[48];
	/* Its driver refused to open it for writing. */
	bool write_protected;
	/* Failed by a message, so it does not come back by itself. */
	bool banned;
	/* Its replacement has taken over. */
	bool retired;
	/* meta_io.c's own: timed out on metadata, so is not waited for again. */
	bool hung;
	struct rg_leg_errors errors;
	struct rg_leg_pace pace;
};

enum rg_mode {
	/* Loaded, or being opened. */
	RG_CLOSED,
	RG_RUNNING,
	/* Too many legs are gone. This counts as a crash; see lifecycle.c. */
	RG_BROKEN,
};

struct rg_array_events {
	/* With no lock of the array's: these have failed a write, or are gone. */
	void (*legs_erred)(struct rg_array *array, const struct rg_legs *legs);
	/* With the array's lock held: a leg has just been failed. */
	void (*leg_left)(struct rg_array *array);
	/* Afterwards, with no lock of the array's. */
	void (*legs_failed)(struct rg_array *array);
	void (*broken)(struct rg_array *array);
	/* The status has changed. Any lock may be held. */
	void (*changed)(struct rg_array *array);
	/* Four times a second, unless stopping. It may not wait for I/O. */
	void (*tick)(struct rg_array *array);
};

struct rg_array {
	const char *name;
	const struct rg_array_events *events;
	const struct rg_geometry *geo;
	const struct rg_placement *placement;
	bool readonly;
	/* In seconds; 0 for none. */
	unsigned int timeout;
	/* Memory outside their own arenas from which threads may write. */
	struct rg_arena *shared_arena;

	/* Suspended, or about to be: no new work may be queued. */
	bool stopping;
	/* The machine is going down or to sleep; see power.h. */
	bool frozen;

	/* Held to change the set of legs, and to use @planner. */
	struct mutex health_lock;
	struct rg_planner *planner;
	/* Entries change places, under all locks, when a replacement is done. */
	struct rg_leg *legs[RG_MAX_MEMBERS];

	/* Guards all below but the watchdog. Never taken in an interrupt. */
	spinlock_t lock;
	enum rg_mode mode;
	struct rg_state state;
	/* The progress that is known to be durable, for the superblocks. */
	struct rg_progress saved;
	struct rg_legs live;
	/* While the volume is broken: the legs that did not answer last time. */
	struct rg_legs unresponsive;
	/* Far slower than their peers. Only the watchdog changes this. */
	struct rg_legs laggards;
	bool needs_stale;
	/* A crash has left regions in doubt, and the resync is not done. */
	bool resyncing;
	/* Running, all legs in sync, nothing bad or slow: the layout tells all. */
	bool plain;
	/* Counts changes of mode and of the set of legs. */
	u32 view;
	/* Changes of state so far, and how many the superblocks hold. */
	u64 changes;
	u64 committed;
	/* Copies from the superblocks, which the status cannot wait for. */
	u64 generation;
	u8 uuid[RG_UUID_BYTES];
	/* The legs of that generation, from which a recovery must descend. */
	u64 live_ids[RG_MAX_MEMBERS];
	/* The scrub's state or an error count is newer, but no change as yet. */
	bool tallies_unsaved;
	/* A thin leg was full at @last_full, which is not long ago. */
	bool no_space;
	unsigned long last_full;

	struct rg_watchdog watchdog;
	struct rg_leg leg_pool[RG_MAX_MEMBERS];
};

void rg_array_init(struct rg_array *array, const char *name,
		   const struct rg_array_events *events);

/* Has a rescuer, so its work makes progress without free memory. */
struct workqueue_struct *rg_workqueue(const char *name);

static inline struct rg_device *rg_device_of(struct rg_array *array,
					     unsigned int leg)
{
	return READ_ONCE(array->legs[leg])->device;
}

static inline bool rg_leg_unwritable(const struct rg_array *array,
				     const struct rg_leg *leg)
{
	return leg->dev && !array->readonly &&
	       (leg->write_protected || bdev_read_only(leg->dev->bdev));
}

static inline bool rg_running(const struct rg_array *array)
{
	return READ_ONCE(array->mode) == RG_RUNNING;
}

/* With the lock held: has the next rg_commit_supers() save them. */
static inline void rg_save_tallies(struct rg_array *array)
{
	array->changes += array->tallies_unsaved;
	array->tallies_unsaved = false;
}

/* Tells user space to look at the status. */
static inline void rg_raise_event(struct rg_array *array)
{
	array->events->changed(array);
}

#endif
