/* SPDX-License-Identifier: GPL-2.0-only */
/* The superblock in memory. It is the same on all live legs but for own_*. */
#ifndef RG_FORMAT_SUPER_H
#define RG_FORMAT_SUPER_H

#include "format/settings.h"
#include "format/tallies.h"
#include "format/segments.h"

enum rg_scrub_mode {
	RG_SCRUB_NONE,
	RG_SCRUB_CHECK,
	RG_SCRUB_REPAIR,
};

/* The running scrub, or the results of the last. Counts are of slices. */
struct rg_scrub {
	enum rg_scrub_mode mode;
	u64 cursor;
	u64 mismatches;
	u64 repaired;
	u64 unlocated;
	u32 leg_mismatches[RG_MAX_MEMBERS];
};

/* See reshape.h. All zeros unless one is under way. */
struct rg_reshape_state {
	/* The blocks to copy. */
	u64 size;
	/* Of the target: it has the blocks below this. */
	u64 cursor;
	u32 source_era;
	u32 source_legs;
	/* The low half of a generation that the other volume is known to have reached. */
	u32 peer_generation;
	/* Of the source: the regions below this are no longer its own. */
	u32 released;
};

/* All that changes while a volume runs. */
struct rg_state {
	struct rg_membership membership;
	struct rg_scrub scrub;
	struct rg_bad_list bad;
	struct rg_settings settings;
	struct rg_tallies tallies;
	struct rg_reshape_state reshape;
	/* Log records of any other epoch are void. */
	u64 log_epoch;
	/* Unless 0, the sync log on @sync_legs counts, active or not. */
	u64 sync_epoch;
	struct rg_legs sync_legs;
	/* Set before the first write and cleared by a clean stop. */
	bool active;
	/* The user has accepted the regions in doubt as they are. */
	bool forced;
};

static inline bool rg_needs_recovery(const struct rg_state *state)
{
	return state->active || state->sync_epoch;
}

struct rg_super {
	u8 uuid[RG_UUID_BYTES];
	char name[RG_NAME_BYTES];
	u64 own_id;
	u32 own_slot;
	/*
	 * regenctl repair-receive made this leg complete as of this generation,
	 * whatever the membership says. Never encoded, so any commit clears it.
	 */
	bool own_repaired;
	u64 generation;
	u64 compatible_features;
	/* Nothing has been stored yet, so the legs may be formatted again. */
	bool formatting;

	struct rg_shape shape;
	struct rg_extents extents;
	u32 code_checksum;
	struct rg_terms terms;
	struct rg_segments segments;
	/* Tells this geometry's metadata from what earlier ones left on the legs. */
	u32 era;
	bool is_source;

	struct rg_state state;
	/*
	 * For a live leg, the generation in which it joined. For one that is
	 * away, the last generation in which it was live.
	 */
	u64 since[RG_MAX_MEMBERS];
};

/* What the map and the checksum table carry in place of the bare UUID. */
struct rg_stamp {
	u8 bytes[RG_UUID_BYTES];
};

struct rg_stamp rg_stamp(const struct rg_super *super);

/* Whether its segments can be stored. */
bool rg_super_has_room(const struct rg_super *super);

/* Encodes the copy for @leg. */
void rg_super_encode(const struct rg_super *super, unsigned int leg,
		     struct rg_disk_super *disk);

/*
 * Fails with -ENODATA if there is no superblock, -EBADMSG if it is damaged and
 * -EPROTO if it needs a later release. The shape and extents are checked only
 * by rg_shape_settle() and rg_geometry_init().
 */
int rg_super_decode(struct rg_super *super, const struct rg_disk_super *disk,
		    struct rg_error *error);

#endif
