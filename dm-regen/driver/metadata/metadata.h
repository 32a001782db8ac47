/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The metadata subsystem: the superblocks, the region map, the checksums and the
 * journal of a running volume. All subsystems but the legs may call it. It reports
 * upward only that the log or the checksum cache is filling up.
 */
#ifndef RG_DRIVER_METADATA_METADATA_H
#define RG_DRIVER_METADATA_METADATA_H

#include "driver/legs/bad_blocks.h"
#include "driver/legs/health.h"
#include "driver/metadata/checksums.h"
#include "driver/metadata/journal.h"
#include "driver/metadata/meta_io.h"
#include "driver/metadata/moves.h"
#include "driver/metadata/regions.h"
#include "format/store.h"

struct rg_metadata {
	struct rg_array *array;
	const struct rg_geometry *geo;
	const struct rg_code *code;
	/* Asks for rg_sync(RG_SYNC_RETIRE) soon, from another thread. */
	void (*log_filling)(struct rg_metadata *meta);

	/*
	 * Guards the store, but for the bits of its map, and all I/O on
	 * metadata. Its holder never waits for a range lock or a transaction.
	 */
	struct mutex lock;
	struct rg_store *store;
	struct rg_meta_io io;
	struct rg_disk_map *map_block;

	/* Each has a lock of its own. */
	struct rg_regions regions;
	struct rg_journal journal;
	struct rg_checksums checksums;
	u32 zeros_checksum;
	struct rg_stamp stamp;

	/* Under the regions' lock. */
	struct rg_moves moves;

	/* For rg_save_progress(), which only one thread calls. */
	struct rg_progress progress;
};

/* Needs no lock. In an open region it is false even of a filled stripe. */
static inline bool rg_surely_filled(const struct rg_metadata *meta, u64 stripe)
{
	if (meta->geo->extents.fine_map)
		return rg_bit_test(meta->store->map.filled, stripe);
	return rg_bit_test(meta->regions.written,
			   rg_region_of(meta->geo, stripe));
}

/* Enough to probe the legs. rg_metadata_exit() is due even if this fails. */
int rg_metadata_init(struct rg_metadata *meta, struct rg_array *array,
		     void (*log_filling)(struct rg_metadata *meta));
/* After the first probe: takes the volume's shape, and memory for it. */
int rg_metadata_load(struct rg_metadata *meta);
/* With meta->lock held: sets the array running from what the store has done. */
void rg_metadata_run(struct rg_metadata *meta);
void rg_metadata_exit(struct rg_metadata *meta);

#endif
