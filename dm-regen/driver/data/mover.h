/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Decides which zones move, and sees their moves to the end. A zone moves when
 * a long stream of overwrites enters it, and the writers do the moving. What a
 * stream leaves behind is copied by the mover's own worker.
 */
#ifndef RG_DRIVER_DATA_MOVER_H
#define RG_DRIVER_DATA_MOVER_H

#include "driver/data/worker_pool.h"
#include "driver/stripe/update.h"

#define RG_WRITE_STREAMS 8

/* Whole stripes that were written one after another. */
struct rg_write_stream {
	u64 end;
	u64 length;
};

struct rg_mover {
	struct rg_worker_pool pool;
	/* The table wants every overwrite logged. */
	bool disabled;
	/* During a reshape the spare zones may be the other volume's. */
	bool held;

	/* Guards the streams, of which the most recent comes first. */
	spinlock_t lock;
	struct rg_write_stream streams[RG_WRITE_STREAMS];
};

int rg_mover_init(struct rg_datapath *path);
/* Each second: has it end the moves that no stream is going to. */
void rg_mover_kick(struct rg_datapath *path);
/* Once the array is stopping. */
void rg_mover_stop(struct rg_datapath *path);

/* Whether a whole stripe of a moving zone is written to its new place. */
bool rg_writes_can_move(const struct rg_datapath *path);

/*
 * For a writer's batch, which is in ascending order: before it is locked, and
 * once it is written.
 */
void rg_follow_streams(struct rg_worker *worker,
		       const struct rg_update *updates, unsigned int count);
void rg_note_moves(struct rg_datapath *path, const struct rg_update *updates,
		   unsigned int count);

#endif
