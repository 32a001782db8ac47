/* SPDX-License-Identifier: GPL-2.0-only */
/* Damage to the labels, the maps, the logs and the checksums. */
#ifndef SIM_METADATA_FAULTS_H
#define SIM_METADATA_FAULTS_H

#include "core/disk.h"

void fault_metadata(void);
void fault_checksums(void);

void faults_mend_metadata(void);
/* Tells the model of the legs whose bad metadata a recovery needs. */
void faults_note_crash(void);
bool faults_in_metadata(void);

/* Must see every request to the disks. */
void faults_follow_commits(const struct disk_request *request);
/* Whether only faulty legs could show that @slot is no old image of itself. */
bool faults_leave_unproven(unsigned int slot);

#endif
