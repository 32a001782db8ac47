/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The volume that a reshape copies from. It is a second struct rg_volume of the
 * same table. The first is the target, and speaks for both. No lock of one is held
 * while one of the other is taken, except in rg_source_share_errors().
 */
#ifndef RG_DRIVER_SOURCE_H
#define RG_DRIVER_SOURCE_H

#include "driver/reshape/reshape.h"
#include "driver/volume.h"

struct rg_source {
	struct rg_volume *volume;
	struct rg_reshape reshape;
};

/* Once @target is loaded. Does nothing unless it is in a reshape, or will be. */
int rg_source_load(struct rg_volume *target, struct rg_error *error);
void rg_source_unload(struct rg_volume *target);

/* NULL if there is none, or none any more. */
static inline struct rg_volume *rg_source_of(const struct rg_volume *target)
{
	return target->source && !READ_ONCE(target->source->reshape.done) ?
		       target->source->volume :
		       NULL;
}

/* Passes on the target's settings. Only @resume ends a pause of the source's own. */
void rg_source_follow(struct rg_volume *target, bool resume);

/*
 * A disk that has dropped out may come back without what was in its cache, and the
 * other volume may have sent it nothing meanwhile. This fails @legs there too. It
 * takes that volume's health_lock, and no holder of either one may call it.
 */
void rg_source_share_errors(struct rg_volume *volume,
			    const struct rg_legs *legs);

/* After a probe: the blank legs that the source should have taken in, but has not. */
void rg_source_lacks(struct rg_volume *target, struct rg_legs *legs);

#endif
