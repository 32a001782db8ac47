/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The flusher serves flushes, FUA writes and discards, as many together as have
 * come, and does the chores that the clock gives it.
 */
#ifndef RG_DRIVER_DATA_FLUSH_H
#define RG_DRIVER_DATA_FLUSH_H

#include <linux/bio.h>

#include "driver/data/worker_pool.h"

enum rg_unflushed {
	RG_FLUSHED,
	RG_UNFLUSHED,
	/* A flush has begun, and no write has come since. */
	RG_FLUSHING,
};

enum rg_chore {
	/* Flush and retire everything, though no bio asks for it. */
	RG_CHORE_SETTLE,
	/* Save progress and clear old intent bits. */
	RG_CHORE_TIDY,
};

struct rg_flusher {
	struct rg_worker_pool pool;
	unsigned long chores;
	/* Woken after each RG_CHORE_SETTLE, and each epoch of the sync log. */
	wait_queue_head_t settled;
	unsigned int nr_begun;
	unsigned int nr_settled;

	/* Guards the lists. */
	spinlock_t lock;
	struct bio_list flushes;
	struct bio_list discards;
};

int rg_flusher_init(struct rg_datapath *path);

/* Has it look for changes of state to record and for a log that fills up. */
void rg_flusher_kick(struct rg_datapath *path);
void rg_flusher_ask(struct rg_datapath *path, enum rg_chore chore);

/* Ends @bio once all writes acknowledged so far are durable. */
void rg_queue_flush(struct rg_datapath *path, struct bio *bio);
/* Ends @bio once the regions that it covers wholly are durably unwritten. */
void rg_queue_discard(struct rg_datapath *path, struct bio *bio);

/* Gives the flusher at most @timeout jiffies to make all writes durable. */
bool rg_try_to_settle(struct rg_datapath *path, unsigned long timeout);

/* Leaves the legs clean. Nothing else may be running but the watchdog. */
int rg_flush_for_stop(struct rg_datapath *path);

#endif
