/* SPDX-License-Identifier: GPL-2.0-only */
/* Bad and rotten blocks in chosen stripes. The model is told of each. */
#ifndef SIM_SECTOR_FAULTS_H
#define SIM_SECTOR_FAULTS_H

#include "model/redundancy.h"

/* Returns the stripe that it has hit. */
u32 fault_sectors(void);
void fault_latent_sectors(void);
void fault_rash(void);
/* False if nothing has rotted. */
bool fault_rot(void);

void faults_mend_data(void);
/* Negative until a block has gone bad. */
int faults_last_damaged_slot(void);
/* There are so many bad blocks that the driver may give up on a leg. */
bool faults_may_wear_out_legs(void);
/* Some bad block may yet come right by itself. */
bool faults_may_pass(void);
bool faults_symbol_unreadable(struct slice_address address, u32 symbol);

#endif
