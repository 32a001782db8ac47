/* SPDX-License-Identifier: GPL-2.0-only */
/* The volume under test. All of this is called from a task. */
#ifndef SIM_BENCH_VOLUME_H
#define SIM_BENCH_VOLUME_H

#include "bench/legs.h"
#include "bench/load.h"

extern struct disk *volume_legs[RG_MAX_LEGS];

void volume_create(void);
void volume_start(void);
/* Begins a reshape onto one more leg. */
void volume_add_leg(void);
void volume_fail_leg(unsigned int slot);
const char *volume_status(void);
/* Waits until @slot has the health @letter and no background work is left. */
void volume_await(unsigned int slot, char letter);

/*
 * Marks a new, stopped volume as written from @percent on, so that the legs hold
 * about @leg_bytes each. Zeros are a word of every code, so this is what
 * writing them would leave. Returns the bytes that @slot holds.
 */
u64 volume_mark_written(u64 percent, u64 leg_bytes, unsigned int slot);
/* The same in equal pieces all over the volume, whose offsets it gives. */
void volume_mark_pieces(u64 leg_bytes, u64 starts[LOAD_PIECES]);

/* Writes legN.img for each slot, as vm/run --images takes them. */
void volume_save(const char *directory);

#endif
