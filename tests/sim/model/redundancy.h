/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The availability half of the model: when the volume may say no.
 *
 * It knows the faults and not what the driver has made of them, so it counts
 * against the volume all that may have happened. A leg is impaired from the
 * moment that it is given a fault. Things only get worse until the volume has
 * come to rest, and redundancy_relieve() takes stock.
 *
 * A slice is what is decoded together: one block of each symbol of a stripe,
 * or the whole stripe of a code that is not linear.
 */
#ifndef SIM_REDUNDANCY_H
#define SIM_REDUNDANCY_H

#include "model/shape.h"

struct slice_address {
	/* Among the stripes in use. */
	u32 stripe;
	u32 index;
};

void redundancy_init(void);
/* After a change of geometry. */
void redundancy_review(void);

enum impairment {
	/* It may be out of reach or behind. */
	LEG_AWAY,
	/* The same, and its read errors may pass for bad sectors. */
	LEG_FLAKY,
	/* What it held is gone. */
	LEG_WIPED,
};

void redundancy_impair(unsigned int slot, enum impairment impairment);
/* The volume may fail although it has legs enough. */
void redundancy_allow_outage(void);
bool leg_is_impaired(unsigned int slot);
bool any_leg_is_impaired(void);
/* Whether every stripe would still decode. */
bool can_spare_leg(unsigned int slot);
/* Whether the impaired legs alone could pass for the volume. */
bool volume_could_split(void);

/* Whether the slice would still decode. */
bool can_spare_symbol(struct slice_address address, u32 symbol);
void redundancy_damage(struct slice_address address, u32 symbol);

/*
 * A block with wrong contents is as good as an unreadable one, for as long as the
 * checksums are sure to be there. They are not after a resync or a damaged journal,
 * or once all replicas of some may have been out of reach.
 */
bool checksums_protect(void);
void redundancy_forfeit_checksums(void);
/* For the rest of the run, one replica may be damaged. */
void redundancy_damage_checksums(void);
/* Comes with the damage or the impairment. */
void redundancy_lie(struct slice_address address);
void redundancy_leg_lies(void);

/* The driver may list sound blocks as invalid, to make room for bad ones. */
void redundancy_list_is_full(void);

/* False, and nothing is noted, unless a scrub could mend the slice. */
bool redundancy_rot(struct slice_address address);
/* The slice has rotted beyond what a scrub can trace. */
void redundancy_poison(struct slice_address address);
/* A scrub that began after the last rot has come to its end. */
void redundancy_scrubbed(bool repaired);
bool rot_is_hidden(u32 spot);

/* A discard or a write of zeros @may_free the region. */
void redundancy_begin_write(u32 spot, bool may_free);
void redundancy_end_write(u32 spot, bool stored_data);

/* A leg that comes back may be rebuilt anywhere. */
void redundancy_outdate_all(void);

/* The volume has stopped, cleanly or not. */
void redundancy_stop(bool crashed);
/* The operator has accepted the stripes in doubt as they are. */
void redundancy_force(void);
/* No write has been left in a cache, a log or an intent bit. */
void redundancy_quiet(void);
/* A flush that began at tick @start has succeeded, and the sync log is empty. */
void redundancy_flushed(u64 start);

struct stock {
	struct rg_legs impaired;
	/* Those of them whose columns are all in spare space. */
	struct rg_legs spared;
	bool (*unreadable)(struct slice_address address, u32 symbol);
};

void redundancy_relieve(const struct stock *stock);

/* Each says whether there was cause at any time from tick @since on. */
bool volume_may_fail(u64 since);
bool writes_may_be_lost(u64 since);
bool read_may_fail(u32 spot, u64 since);

bool resync_may_be_due(void);
/* Faults that nothing could have seen may have changed it. */
bool may_be_wrong(u32 spot, u64 since);
bool any_may_be_wrong(void);
bool any_slice_is_hurt(void);
bool any_slice_is_belied(bool beyond_repair);

#endif
