/* SPDX-License-Identifier: GPL-2.0-only */
/* What goes wrong with whole legs and the machine. The model is told of each. */
#ifndef SIM_FAULTS_H
#define SIM_FAULTS_H

#include "model/redundancy.h"

/* Chooses the kinds of fault that this run has, and how far they go. */
void faults_choose(void);
/* A slot whose leg the volume can do without, or any if the run is reckless. */
bool faults_choose_slot(unsigned int *slot);

void fault_leg(void);
/* Befalls the leg that last got a bad sector. */
void fault_worn_leg(void);
/* If the first succeeds, the second puts that leg's blocks back to the copy. */
bool faults_copy_leg(void);
void fault_old_copy(void);
void fault_many_legs(void);
/* Bad sectors in the same places of a few legs, wherever the stripes lie. */
void fault_scratch(void);
void fault_no_space(void);
void fault_memory(void);

/* The power goes soon, in the middle of whatever comes next. */
void fault_power(void);
void faults_spare_power(void);

/* Unless @all, disks that have gone for good stay away. */
void faults_cure_legs(bool all);
/* Such a leg leaves bad ranges even in stripes that the model never reads. */
bool faults_had_flaky_leg(void);

/* Set while the machine sleeps, when nothing may be written. */
extern bool hibernating;

#endif
