/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The zone tables of a running volume; format/zones.h has the rules. They reach
 * the legs together with the stripes' bits, so a crash finds each stripe whole
 * in one place or the other.
 *
 * A move may begin at any time. It ends only under an exclusive range lock on
 * its old zone, so a route stays good while its @from is locked.
 */
#ifndef RG_DRIVER_METADATA_MOVES_H
#define RG_DRIVER_METADATA_MOVES_H

#include "format/zones.h"

struct rg_metadata;

struct rg_moves {
	u32 count;
	/* For each spare zone, in jiffies: its move counts as stalled from then. */
	unsigned long *deadlines;
};

struct rg_move {
	u32 section;
	u32 spare;
	/* Of the zone's first stripe. */
	struct rg_route route;
};

int rg_moves_init(struct rg_metadata *meta);
void rg_moves_exit(struct rg_metadata *meta);
/* Starts over from the store's tables, while nothing else runs. */
void rg_moves_reset(struct rg_metadata *meta);

struct rg_route rg_route(struct rg_metadata *meta, u64 volume_stripe);

static inline bool rg_route_stands(struct rg_metadata *meta, u64 volume_stripe,
				   struct rg_route route)
{
	struct rg_route now = rg_route(meta, volume_stripe);

	return now.from == route.from && now.to == route.to;
}

/*
 * Gives the zone of @volume_stripe a spare to move to, unless it has one. Fails
 * with -EAGAIN if ending a move would free a spare, and else with -EBUSY.
 */
int rg_begin_move(struct rg_metadata *meta, u64 volume_stripe);

/*
 * Notes that @volume_stripe has moved. True if so many moves have nothing left
 * to do that it is time to end them.
 */
bool rg_note_moved(struct rg_metadata *meta, u64 volume_stripe);

enum rg_move_state {
	RG_MOVE_BUSY,
	/* The old zone holds nothing that the new one lacks. */
	RG_MOVE_COMPLETE,
	/* It does, and nobody has written to the zone for a while. */
	RG_MOVE_STALLED,
};

/* Lists up to @most moves that are in @state, and counts them. */
u32 rg_list_moves(struct rg_metadata *meta, enum rg_move_state state,
		  struct rg_move *moves, u32 most);
/* False if it has ended since it was listed. */
bool rg_move_stands(struct rg_metadata *meta, const struct rg_move *move);
/* Keeps it from counting as stalled for a long while. */
void rg_postpone_move(struct rg_metadata *meta, const struct rg_move *move);

/*
 * Ends @move if it is complete, and counts that in @nr_frees before the old
 * zone is emptied. That zone must stay locked until after a checkpoint.
 */
bool rg_end_move(struct rg_metadata *meta, const struct rg_move *move,
		 atomic_t *nr_frees);

/*
 * For the source of a reshape, whose zones below region @end are durably empty.
 * Puts the zone whose own place is at @region there, unless that holds data.
 */
bool rg_bring_home(struct rg_metadata *meta, u32 region, u32 end);
/*
 * The first volume stripe of a zone that must move on before that can succeed, or
 * RG_NO_STRIPE. Moves that are under way come first, since they hold the spares.
 */
u64 rg_zone_in_the_way(struct rg_metadata *meta, u32 region);

#endif
