/* SPDX-License-Identifier: GPL-2.0-only */
/* The kinds of fault that this run has, and how far they go. */
#ifndef SIM_HAZARDS_H
#define SIM_HAZARDS_H

#include "core/disk.h"

struct hazards {
	/* Faults go beyond what the code tolerates: all, or at least bad sectors. */
	bool reckless, reckless_sectors;
	/* One bit for each ailment and flaw. */
	uint32_t ailments, flaws;
	/* How disks lie. Only one slot's can be outdated: two might agree. */
	enum lie lie;
	unsigned int outdated_slot;
};

extern struct hazards hazards;
extern const char *const flaw_names[];

void hazards_choose(void);
/* One of this run's, at random. */
enum ailment hazards_ailment(void);
enum flaw hazards_flaw(void);
void hazards_teach_lie(struct disk *disk, unsigned int slot);

#endif
