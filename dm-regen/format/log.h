/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The redo log. Each leg has a ring of records of its own new blocks, and two
 * copies of a tail block that says where the ring starts. A position
 * counts blocks since the epoch began and never wraps.
 *
 * The writer keeps these rules, and recovery relies on them:
 *  - transactions are numbered from 1, and take ring space in that order;
 *  - one is written in place only once it and all before it are durable on
 *    every live leg that they name;
 *  - no stripe is in two transactions until the first is written in place;
 *  - a tail moves only past transactions that are flushed in place on all live
 *    legs, and ring space is reused only once the new tail is durable.
 */
#ifndef RG_FORMAT_LOG_H
#define RG_FORMAT_LOG_H

#include "format/ondisk.h"

struct rg_store;

/* What ties a record or a tail to one place in one leg's log. */
struct rg_log_mark {
	u64 log_epoch;
	u64 leg_id;
	u64 position;
};

struct rg_log_tail {
	struct rg_log_mark mark;
	u64 retired;
};

struct rg_transaction {
	u64 number;
	/* All transactions up to this one are durable wherever they belong. */
	u64 committed;
	struct rg_legs legs;
};

struct rg_log_extent {
	u64 stripe;
	u64 block;
	u32 count;
};

static inline u64 rg_log_block(const struct rg_geometry *geo, u64 position)
{
	u32 offset;

	div_u64_rem(position, geo->extents.log_blocks, &offset);
	return geo->log_start + offset;
}

void rg_record_begin(struct rg_disk_record *record);
/* Merges @extent into the last one if it can. There must be room for it. */
void rg_record_add(struct rg_disk_record *record,
		   const struct rg_log_extent *extent);
/* @payload_crc is rg_crc32c() of the payload, from RG_CRC_SEED. */
void rg_record_seal(struct rg_disk_record *record,
		    const struct rg_log_mark *mark,
		    const struct rg_transaction *transaction, u32 payload_crc);

void rg_tail_encode(struct rg_disk_tail *tail, const struct rg_log_mark *mark,
		    u64 retired);

/* Starts to write both copies of @leg's tail; rg_store_wait() ends that. */
void rg_tail_write(struct rg_store *store, unsigned int leg,
		   const struct rg_log_mark *mark, u64 retired);

/* Gets each extent to redo, and the position of its new contents. */
typedef int rg_redo_fn(struct rg_store *store, unsigned int leg,
		       const struct rg_log_extent *extent, u64 position);

/*
 * Goes through the transactions that all their live legs hold, oldest first.
 * Calls @redo, if given, for their extents, and then @done, if given. Both may
 * use store->buffer. Legs that have lost a record known to have been durable,
 * or that cannot be read, are added to @damaged.
 */
int rg_log_scan(struct rg_store *store, rg_redo_fn *redo,
		int (*done)(struct rg_store *store), struct rg_legs *damaged);

#endif
