/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * One loaded table: its subsystems, and what joins them. Each calls only those
 * that stand above it in struct rg_volume; docs/design.md has the picture.
 *
 * Locks, outermost first. volume.c tells lockdep so.
 *
 *   control                 start, stop and messages
 *   rg_volumes_lock         the list of all volumes
 *   background.window_lock  taking a window
 *   a range lock            stripes
 *   a decoded stripe's      filling it
 *   meta.lock               the store, and all I/O on metadata
 *   array.health_lock       changes to the set of legs
 *   background.lock         the running job
 *   array.lock              the state of the legs, and the bad ranges
 *   meta.regions.lock       the region map; or instead
 *   meta.journal.lock       the transactions
 *
 * The spinlocks of the cache's shards, the queues of bios, the turns, the worker pools, the leg
 * devices, the checksum cache and the read-ahead guard lists, and none of the above is taken under them.
 */
#ifndef RG_DRIVER_VOLUME_H
#define RG_DRIVER_VOLUME_H

#include "driver/background/scheduler.h"
#include "driver/clock.h"
#include "driver/hot_spares.h"
#include "driver/ownership.h"
#include "format/change.h"

struct rg_volume {
	struct rg_array array;
	struct rg_metadata meta;
	struct rg_stripes stripes;
	struct rg_datapath path;
	struct rg_background background;

	struct dm_target *ti;
	/* Tells its mapped device from all others since boot. */
	u64 diskseq;
	/* In the list of all volumes. */
	struct list_head link;
	/* A bit for each setting that the table overrides. Under array.lock. */
	u32 settings_given;
	struct rg_hot_spares hot_spares;
	struct rg_ownership ownership;
	struct rg_request request;
	struct rg_clock clock;
	struct work_struct event;

	/* What the first resume is to do to the legs, if anything. */
	struct rg_change *change;
	/* It has given the volume more room, at once. */
	bool resized;
	/* During a reshape each of two volumes has one of these; see source.h. */
	struct rg_source *source;
	struct rg_volume *target;
	/* That of its superblocks. A source knows it before its first probe. */
	u32 era;

	struct mutex control;
	/* Has been its device's live table, and has been started as such. */
	bool was_live;
	bool started;

	/* For rg_revive(). */
	struct rg_range revival_range;
	struct rg_legs legs_seen;
	int revival_error;
};

struct rg_volume *rg_volume_create(struct dm_target *ti);
/* After the first probe, which tells the volume's shape. */
int rg_volume_take_memory(struct rg_volume *volume);
/* Lets a table that is being loaded find this one. */
void rg_volume_publish(struct rg_volume *volume);
void rg_volume_destroy(struct rg_volume *volume);

/* While it is held, no volume is destroyed. */
extern struct mutex rg_volumes_lock;

/*
 * With that lock held: the volume of the live table of @volume's device, if that is
 * another. Of two it is the one in the same era, or else the target.
 */
struct rg_volume *rg_find_predecessor(const struct rg_volume *volume);

/* Takes that lock. @visit may not take the control lock. */
void rg_for_each_volume(void (*visit)(struct rg_volume *volume));

#endif
