/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Gives a volume another geometry, in place of the first probe of a table that
 * asks for that:
 *
 *   rg_change_plan()   reads, decides or refuses, and writes nothing
 *   rg_change_apply()  once the volume has stopped cleanly
 *
 * One commit of the superblocks makes the change. All that is written before it
 * goes where the old volume keeps nothing. An ordinary probe follows.
 */
#ifndef RG_FORMAT_CHANGE_H
#define RG_FORMAT_CHANGE_H

#include "format/reshape.h"
#include "format/store.h"

struct rg_change {
	/* The volume as it is, and the request that opens it so. */
	struct rg_store *old;
	struct rg_request request;
	/* That of the smallest leg. */
	u64 leg_blocks;
	/* No data moves: the legs' new room is only added. */
	bool in_place;
	/* Otherwise: the blocks to copy, and the ring that the source keeps. */
	u64 size;
	u32 source_log_blocks;
};

/*
 * Gives @store, which has never been probed, the shape that it is going to have.
 * Leaves it alone, and sets *@change to NULL, if there is nothing to change.
 */
int rg_change_plan(struct rg_change **change, struct rg_store *store,
		   const struct rg_request *request, struct rg_error *error);

/* Does the same for the source, unless the change is in place. */
int rg_change_plan_source(const struct rg_change *change,
			  struct rg_store *source, struct rg_error *error);

/* @request may offer other legs by now. A failure may come after the commit. */
int rg_change_apply(struct rg_change *change, struct rg_store *store,
		    const struct rg_request *request, struct rg_error *error);

void rg_change_destroy(struct rg_change *change);

/*
 * Private to format/. These choose the extents and the segments of store->super,
 * whose shape and code are settled.
 */
int rg_plan_resize(struct rg_change *change, struct rg_store *store);
int rg_plan_reshape(struct rg_change *change, struct rg_store *store,
		    struct rg_error *error);

/* Writes the old volume's map to its new place. Fails as rg_store_commit(). */
int rg_resize_map(struct rg_store *store, const struct rg_store *old);

#endif
