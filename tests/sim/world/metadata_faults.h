/* SPDX-License-Identifier: GPL-2.0-only */
/* Damage to the labels, the maps, the logs and the checksums. */
#ifndef SIM_METADATA_FAULTS_H
#define SIM_METADATA_FAULTS_H

#include <stdbool.h>

void fault_metadata(void);
void fault_checksums(void);

void faults_mend_metadata(void);
/* Tells the model of the legs whose bad metadata a recovery needs. */
void faults_note_crash(void);
bool faults_in_metadata(void);

#endif
