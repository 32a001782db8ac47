/* SPDX-License-Identifier: GPL-2.0-only */
/* Which disk is in which slot, and the tables that start the volume on them. */
#ifndef SIM_ASSEMBLY_H
#define SIM_ASSEMBLY_H

#include "core/disk.h"
#include "model/shape.h"

#define TABLE_BYTES 2048

struct assembly {
	struct disk *legs[RG_MAX_LEGS];
	/* Written as "-" in the next table. */
	struct rg_legs left_out;
	struct disk *replacement;
	unsigned int replaced_slot;
	bool running;
	bool readonly;
	/* The machine is going down, so every write must be durable. */
	bool frozen;
	/* The next table may have one leg more or fewer than the volume. */
	bool reshape;
	/* What the table asks for while shape.changing. */
	struct rg_shape wish;
	bool resizes;
	/* Only some legs may know of the change, until a start has succeeded. */
	bool change_in_doubt;
	/* The volume is not at rest while a reshape runs. */
	bool awaits_reshape;
	bool force;
	/* Allocations may fail, and so may tables. */
	bool starved;
};

extern struct assembly assembly;

/* NULL when the shelf is empty. */
struct disk *assembly_new_disk(void);
/* Negative if the disk is in no slot. */
int assembly_slot_of(const struct disk *disk);
void assembly_write_table(char *table);

void assembly_create(void);
/* False if it is refused. The volume may then have stopped. */
bool assembly_try_table(void);
/* Starts the volume, or reloads it. May mend faults to get there. */
void assembly_start(void);
void assembly_stop(void);
void assembly_suspend(u64 duration);
/* Tells the model that the volume has gone, and whether it could flush. */
void assembly_note_end(bool orderly);

/* Moves the replacement into its slot if the superblocks say so. */
void assembly_review_replacement(void);
void assembly_learn_shape(void);
const struct rg_super *assembly_newest_super(unsigned int legs);
const struct rg_super *assembly_source_super(void);

#endif
