/* SPDX-License-Identifier: GPL-2.0-only */
/* One crash state on its way through recovery. Errors go to rig->error. */
#ifndef RG_CRASH_STATE_H
#define RG_CRASH_STATE_H

#include "recording.h"

struct state {
	const struct recording *recording;
	struct rig *rig;
	u32 time;
	/* Start a bitmap volume although it is dirty and degraded. */
	bool force;
	/* For a control, which must then find flushed writes missing. */
	bool ignore_sync_log;
	/* Give the legs bad sectors. */
	bool spoil;

	/* Slots with bad sectors count as lost; some may be given up on. */
	u64 spoiled;
	u64 expendable;
	/* The slots that are lost already, or have been taken away. */
	struct rg_legs lost;
	u32 present;
	/* The devices that some earlier recovery went without. */
	u32 were_away;
	/* The stripes in which a forced start says that data may be lost. */
	u64 named[RG_BIT_WORDS(TRACE_LEGS * TRACE_LEG_BLOCKS)];
	/* For the summary. */
	bool degraded;
	bool crashed_again;
	bool in_doubt;
	bool in_reshape;
	bool salvaged;
	bool lost_data;
	/* A mask of enum sector_kind. */
	u32 kinds_spoiled;
};

/* Takes away up to the tolerated number of legs, and probes the rest. */
int state_choose_legs(struct state *state);

/* Recovers with format/, through further crashes, and checks every block. */
int state_recover(struct state *state);

/* The same for a trace with a reshape. The same legs stay away throughout. */
int state_recover_reshape(struct state *state);

/*
 * In a guest: has the module recover the state and checks every block. Then
 * makes the state a crash during or after that recovery.
 */
int state_recover_in_module(struct state *state);

#endif
