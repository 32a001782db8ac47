/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * During a reshape the legs hold two volumes, each complete with superblocks, a
 * map and a log: the target, which has the blocks below the cursor, and the
 * source, which has the rest. The target's segments lie mostly where the source's
 * do. That is safe because it fills from the start as the source empties:
 *
 *   device   | source's map | gap | released  | source's data ...     |
 *   target                  | map | data ->   |
 *
 * A block is copied, the copy is flushed, the cursor is committed, the source
 * forgets the block and commits that, and only then is its place used again.
 */
#ifndef RG_FORMAT_RESHAPE_H
#define RG_FORMAT_RESHAPE_H

#include "format/segments.h"

struct rg_store;

/* Positions on a leg, in the two areas that are used in the volume's order. */
enum rg_stream {
	RG_STREAM_TABLE,
	RG_STREAM_DATA,
};

u64 rg_stream_start(const struct rg_geometry *geo, enum rg_stream stream);

/* The blocks of @stream that serve the regions below @region at all, or alone. */
u64 rg_stream_touched(const struct rg_geometry *geo, enum rg_stream stream,
		      u32 region);
u64 rg_stream_finished(const struct rg_geometry *geo, enum rg_stream stream,
		       u32 region);

/* The cursor is a multiple of this many blocks, until it reaches the end. */
u64 rg_cursor_unit(const struct rg_geometry *target);

/* The regions in which a target keeps its first @blocks; none of its zones moves. */
u32 rg_target_regions(const struct rg_geometry *target, u64 blocks);

/* The regions in which a source may keep its first @blocks. */
u32 rg_source_regions(const struct rg_geometry *source, u64 blocks);

/* Those that it can release at @cursor, once its zones are put in order. */
u32 rg_releasable_regions(const struct rg_geometry *source, u64 cursor);

/* Appends all that a source of @size blocks needs once it has @released regions. */
void rg_source_space(struct rg_segments *space, const struct rg_geometry *geo,
		     const struct rg_segments *segments, u64 size,
		     u32 released);

/* How far the cursor may go then. @scratch is two lists. */
u64 rg_reshape_reach(const struct rg_store *target,
		     const struct rg_store *source, u64 size, u32 released,
		     struct rg_segments *scratch);

/* Regions [*first, *end) are this volume's to use; the rest may be the other's. */
void rg_own_regions(const struct rg_store *store, u32 *first, u32 *end);

#endif
