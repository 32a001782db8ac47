/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Faults that fall anywhere seldom meet. So some runs have a focus: a slice and
 * just more of its columns than the code can spare. Most faults, commands and
 * requests aim there. In the other runs these functions choose evenly.
 */
#ifndef SIM_FOCUS_H
#define SIM_FOCUS_H

#include "model/redundancy.h"

void focus_choose(void);
bool run_has_focus(void);
/* Needs the volume's shape. */
void focus_move(void);

/* Whether the next thing should aim at the focus. */
bool focus_attracts(void);
struct slice_address focus_slice(void);
/* Counts round the columns of the focus. */
u32 focus_column(unsigned int number);

unsigned int focus_choose_slot(void);

#endif
