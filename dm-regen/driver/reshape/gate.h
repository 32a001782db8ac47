/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Sends each bio to the volume that has its blocks: the target below the cursor,
 * and the source from there on. Blocks that are being copied are frozen. They are
 * still read from the source, but a write to them waits, so the cursor on the
 * legs is the only one that ever matters.
 */
#ifndef RG_DRIVER_RESHAPE_GATE_H
#define RG_DRIVER_RESHAPE_GATE_H

#include "driver/data/datapath.h"

/* The source's bios in flight are counted by kind, and in two turns. */
enum rg_gate_kind {
	RG_GATE_CHANGES,
	RG_GATE_OTHERS,
};

struct rg_gate {
	struct rg_datapath *source;
	struct rg_datapath *target;
	/* Woken when a write has to wait, so that the copy makes way. */
	wait_queue_head_t *copier;

	/* Guards the rest; taken in interrupts. */
	spinlock_t lock;
	/* In blocks. U64_MAX once the source is out of use. */
	u64 cursor;
	struct rg_span frozen;
	u32 nr_waiting;
	u32 in_flight[2][2];
	bool turn[2];
	wait_queue_head_t changed;
};

void rg_gate_init(struct rg_gate *gate, struct rg_datapath *source,
		  struct rg_datapath *target, wait_queue_head_t *copier);

/*
 * Chooses the path for @bio, and cuts it short at the cursor. NULL if it must fail.
 * May wait. Unless it
 * leaves *@count NULL, rg_gate_leave() is due when the bio ends.
 */
struct rg_datapath *rg_gate_enter(struct rg_gate *gate, struct bio *bio,
				  u32 **count);
/* The same for the source's share of a flush. NULL if it needs none any more. */
struct rg_datapath *rg_gate_enter_flush(struct rg_gate *gate, u32 **count);
void rg_gate_leave(struct rg_gate *gate, u32 *count);

u64 rg_gate_cursor(struct rg_gate *gate);
/* Follows what the target's superblocks hold. */
void rg_gate_follow(struct rg_gate *gate, const struct rg_reshape_state *state);

/* The rest is for the copier alone. */

/* Returns once no write or discard is under way in @blocks. */
void rg_gate_freeze(struct rg_gate *gate, struct rg_span blocks);
void rg_gate_thaw(struct rg_gate *gate);
/* Waits for all the bios that the source has now. */
void rg_gate_drain(struct rg_gate *gate);

#endif
