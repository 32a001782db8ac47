/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The blocks that a damaged log cannot bring up to date. The other columns of
 * their stripes are replayed, so most can be decoded; the rest become bad ranges.
 */
#ifndef RG_FORMAT_LOG_LOSS_H
#define RG_FORMAT_LOG_LOSS_H

#include "format/log.h"

struct rg_log_loss {
	/* Invalid where contents are lost, suspect where they may be outdated. */
	struct rg_bad_list ranges;
	/* The legs that have caused any of those. */
	struct rg_legs legs;
	/* Legs that have lost a record of which no other leg knows. */
	struct rg_legs untraced;
	/* Legs whose losses are not all listed, so that they cannot be used. */
	struct rg_legs hopeless;
	bool overflowed;
	/* Bad sectors could hide all records of a write. */
	bool may_be_hidden;
};

/* @leg lacks the new contents of @extent, and so may the other @damaged legs. */
void rg_log_loss_add(struct rg_store *store, unsigned int leg,
		     const struct rg_log_extent *extent,
		     const struct rg_legs *damaged);
/* The same for whatever @leg may have logged along with another's @extent. */
void rg_log_loss_add_beside(struct rg_store *store, unsigned int leg,
			    const struct rg_log_extent *extent,
			    const struct rg_legs *damaged);
/* @extent is replayed, with contents that may be outdated or that are right. */
void rg_log_loss_doubt(struct rg_store *store, unsigned int leg,
		       const struct rg_log_extent *extent);
void rg_log_loss_clear(struct rg_store *store, unsigned int leg,
		       const struct rg_log_extent *extent);
/* After the last of those: finds the legs whose losses fit in no list. */
void rg_log_loss_settle(struct rg_store *store);

/*
 * After rg_store_inspect(): finds the next run [*first, *end) of stripes, from
 * *end on, in which the damage may have cost data.
 */
bool rg_log_loss_next(struct rg_store *store, u64 *first, u64 *end);
/* Refuses with -EUCLEAN if it may have cost any. */
int rg_log_loss_check(struct rg_store *store, struct rg_error *error);

/*
 * After the replay: decodes and writes the lost blocks, and keeps only those that
 * it cannot. Fails with -ENOMEM, or as rg_store_commit().
 */
int rg_log_loss_mend(struct rg_store *store);
/* Adds the lost blocks to the bad ranges. Fails as rg_store_commit(). */
int rg_log_loss_list(struct rg_store *store);

/* Where @stripe is once the log is replayed into it. */
struct rg_place;
void rg_log_loss_place(const struct rg_store *store, u64 stripe,
		       struct rg_place *place);

#endif
