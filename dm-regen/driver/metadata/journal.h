/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Writes stripes so that a crash cannot tear them: through the log, by the
 * rules in format/log.h, or under intent bits. Either way a write is a
 * transaction, listed here from before its first I/O until after its last.
 */
#ifndef RG_DRIVER_METADATA_JOURNAL_H
#define RG_DRIVER_METADATA_JOURNAL_H

#include <linux/wait.h>

#include "format/log.h"
#include "driver/legs/runs.h"

struct rg_metadata;

struct rg_log_positions {
	u64 leg[RG_MAX_MEMBERS];
};

struct rg_ticket {
	/* Set by the caller. @headers has a block for each leg, in the arena. */
	struct rg_io *io;
	struct rg_runs *runs;
	struct rg_disk_record *headers;

	struct list_head link;
	struct rg_transaction transaction;
	/* The heads of all rings before this transaction took its space. */
	struct rg_log_positions start;
	/* Of its record on each of its legs, header included. */
	u32 blocks[RG_MAX_MEMBERS];
	bool logged;
};

struct rg_journal {
	/* Guards all but the tail on its way, and the tickets' places. */
	spinlock_t lock;
	wait_queue_head_t wait;
	/* In order of their numbers. */
	struct list_head tickets;
	u64 last_number;
	struct rg_log_positions head;
	/* As the legs know it. */
	struct rg_log_positions tail;
	bool half_full;
	/*
	 * The first transaction whose records found no space, or 0. It and all
	 * logged ones after it are dropped, and are retired before another begins.
	 */
	u64 aborted_from;

	/* Under the metadata lock: the tail on its way. */
	struct rg_log_positions next_tail;
	u64 next_retired;
};

void rg_journal_init(struct rg_journal *journal);
/* For a new epoch. No transaction may be in flight. */
void rg_journal_reset(struct rg_journal *journal);

/* The most guarded blocks that one transaction may have on one leg. */
u32 rg_journal_limit(const struct rg_metadata *meta);

/*
 * Writes the ticket's runs, whose stripes are locked exclusively, and clears them.
 * On return, every leg that missed any of it is durably failed. After -ENOSPC
 * the guarded runs are all written or none is.
 */
int rg_journal_write(struct rg_metadata *meta, struct rg_ticket *ticket);

/* Waits for the transactions that have begun. The caller has none. */
void rg_journal_wait(struct rg_metadata *meta);

/* Under the metadata lock, before a flush of all legs; true if a tail can move. */
bool rg_journal_pick_tail(struct rg_metadata *meta);
/* Under the metadata lock, once that flush, the state and the map are durable. */
int rg_journal_move_tail(struct rg_metadata *meta);

#endif
