/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A volume's metadata, and the steps that take it from a set of legs to a
 * running volume:
 *
 *   rg_store_probe()    reads, decides or refuses, and writes nothing
 *   rg_store_start()    formats, recovers and takes legs in; or instead
 *   rg_store_inspect()  prepares to read, and writes nothing
 *
 * A store belongs to one thread at a time.
 */
#ifndef RG_FORMAT_STORE_H
#define RG_FORMAT_STORE_H

#include "format/checksum_table.h"
#include "format/label.h"
#include "format/log_loss.h"
#include "format/map.h"
#include "format/overlay.h"
#include "format/sync_log.h"

struct rg_offered_leg {
	/* 0 if the leg is missing. */
	u64 blocks;
	/* For messages; may be NULL. */
	const char *name;
};

/* What a table asks for. */
struct rg_request {
	struct rg_shape shape;
	u64 sectors;
	struct rg_offered_leg legs[RG_MAX_MEMBERS];
	u32 replacement_slot;
	/* Given to a new volume and checked against an old one; may be zero. */
	u8 uuid[RG_UUID_BYTES];
	/* Given to a new volume. */
	char name[RG_NAME_BYTES];
	/* Unless set, shape.checksums applies only to a new volume. */
	bool checksums_given;
	/* The same for shape.small_sectors. */
	bool block_size_given;
	bool readonly;
	/*
	 * Start although regions are in doubt and legs are lost, or although
	 * damaged metadata has cost data. Together with readonly, start even
	 * though too many legs are lost.
	 */
	bool force;
	/* The table may have one Class B leg more or fewer than the volume. */
	bool reshape;
	/* It may have any other shape, or use larger legs; see change.h. */
	bool restripe;
	bool resize;
	/* The volume is running, and will stop cleanly before it is started. */
	bool running;
	/*
	 * If it is running, however it will stop: the generation that it had
	 * committed before this probe. Otherwise 0.
	 */
	u64 running_generation;

	/* Set by rg_request_source(). The shape is then the superblocks' own. */
	bool for_source;
	u32 source_era;
	/* As the target has it. Its size is 0 if there is nothing to check. */
	struct rg_reshape_state target_state;
	u64 target_generation;
	/* The legs that the target knows to be ours, and those of them that are new. */
	struct rg_legs source_legs;
	struct rg_legs source_blank;
};

struct rg_store {
	/* These take blocks of a leg, and pass them on to @devices. */
	struct rg_disks *disks;
	struct rg_disks *devices;

	/* Made by the first probe that succeeds; later ones only check them. */
	struct rg_code *code;
	struct rg_planner *planner;
	struct rg_geometry geo;
	struct rg_placement placement;
	struct rg_map map;
	struct rg_overlay overlay;

	/* The newest superblock, amended by what the probe has found. */
	struct rg_super super;
	struct rg_label labels[RG_MAX_MEMBERS];
	/* The legs are blank. */
	bool unformatted;
	/* Legs to be rebuilt or to catch up, and those of them that are new. */
	struct rg_legs joining;
	struct rg_legs blank;
	/* The legs on which a write failed in the last call that writes. */
	struct rg_legs failed;
	/* The last probe refused two legs that each ran without the other. */
	bool diverged;
	/* What the last start or inspection found damaged in the log. */
	struct rg_log_loss log_loss;
	/* What it found in the sync log, which only the driver can put in place. */
	struct rg_synced synced;

	/* Private to format/. */
	struct rg_disks placed_disks;
	struct rg_checksum_table *checksums;
	struct rg_super other;
	/* The leg from which the probe took the superblock. */
	unsigned int winner;
	struct rg_legs committed_live;
	/* The last that was written to each leg. */
	struct rg_log_tail tails[RG_MAX_MEMBERS];
	u64 newest_generation;
	bool must_commit;
	void *buffer;
};

struct rg_store *rg_store_create(struct rg_disks *disks);
void rg_store_destroy(struct rg_store *store);

int rg_store_probe(struct rg_store *store, const struct rg_request *request,
		   struct rg_error *error);
/* For each member, its id if it is live in the committed generation, or else 0. */
void rg_store_live_ids(const struct rg_store *store, u64 *ids);
/* After a probe: whether the legs' past includes @generation, which had these @ids. */
bool rg_store_descends_from(const struct rg_store *store, const u64 *ids,
			    u64 generation);

/*
 * Once @target is probed with @request and found in the middle of a reshape:
 * makes the request for its source. Start that first, so that a leg which is
 * blank to the target is new to both.
 */
void rg_request_source(struct rg_request *source,
		       const struct rg_request *request,
		       const struct rg_store *target);

/* The longest table that the volume takes at present. */
static inline u64 rg_usable_sectors(const struct rg_geometry *geo,
				    const struct rg_state *state)
{
	return state->reshape.size ? state->reshape.size * RG_BLOCK_SECTORS :
				     rg_capacity_sectors(geo);
}

/*
 * Each of these follows a probe with the same request. After -EAGAIN, take the
 * legs in store->failed out of the request and probe again. -ENOSPC means that
 * a thin leg is full: no leg is to blame, and the start can be tried again.
 *
 * A clean volume that no leg joins is left untouched even if legs are missing,
 * so the caller must commit, with state.active set, before its first write.
 */
int rg_store_start(struct rg_store *store, const struct rg_request *request,
		   struct rg_error *error);
int rg_store_inspect(struct rg_store *store, const struct rg_request *request,
		     struct rg_error *error);

/*
 * Makes store->super the next generation on its live legs. Fails with -EAGAIN
 * if some leg could not be written; the commit must then be made without it.
 * Fails with -ENOSPC, and blames no leg, if a thin one is full.
 */
int rg_store_commit(struct rg_store *store);

/* Puts such a @result into words, and returns it. */
int rg_store_explain(const struct rg_store *store, int result,
		     struct rg_error *error);

/* Waits for writes, flushes if asked to, and fails as rg_store_commit(). */
int rg_store_wait(struct rg_store *store, const struct rg_legs *flush);

/* Brings copy B of @legs to the current generation, ready for a commit. */
int rg_store_relabel(struct rg_store *store, const struct rg_legs *legs);

/*
 * Checks the superblocks, log tails and region map of a live leg, and sets
 * @damaged to the number of their copies that are unreadable or wrong. With
 * @repair it rewrites those, one at a time. The log ring is left alone: it is
 * written before it is read. No write of metadata may be under way. Fails as
 * rg_store_commit().
 */
int rg_store_scrub_leg(struct rg_store *store, unsigned int leg, bool repair,
		       u32 *damaged);

/* Refuses, naming the legs, unless every stripe can be decoded. */
int rg_store_check_losses(struct rg_store *store, struct rg_error *error);

/* Whether every stripe could be decoded if @legs were lost too. */
bool rg_store_survives_without(struct rg_store *store,
			       const struct rg_legs *legs);

static inline void rg_store_new_epoch(struct rg_store *store, u64 *log_epoch)
{
	store->disks->random(store->disks, log_epoch, sizeof(*log_epoch));
}

#endif
