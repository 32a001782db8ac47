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
	/* Set by a recovery that replays what no record says was committed. */
	u64 committed;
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

struct rg_log_extent rg_record_extent(const struct rg_disk_record *record,
				      u32 index);

void rg_tail_encode(struct rg_disk_tail *disk, const struct rg_log_tail *tail);

/* These start to write both copies of @leg's tail; rg_store_wait() ends that. */
void rg_tail_store(struct rg_store *store, unsigned int leg,
		   const struct rg_log_tail *tail);

static inline void rg_tail_write(struct rg_store *store, unsigned int leg,
				 const struct rg_log_mark *mark, u64 retired)
{
	const struct rg_log_tail tail = { .mark = *mark, .retired = retired };

	rg_tail_store(store, leg, &tail);
}

#endif
