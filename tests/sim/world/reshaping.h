/* SPDX-License-Identifier: GPL-2.0-only */
/* Resizes and reshapes, which some runs have among their other steps. */
#ifndef SIM_RESHAPING_H
#define SIM_RESHAPING_H

#include "world/status.h"

/* Begins one, and leaves it running. */
void reshaping_begin(void);
/* After a table for one, or a crash in its course: sees what the legs say. */
void reshaping_review(void);
/* Slows it down, so that faults and users meet it on its way. */
void reshaping_hold_back(void);
/* Overwrites whatever it cannot read. */
void reshaping_get_past_loss(void);

/* With every fault over: sees it to its end, and tries the room that was gained. */
void reshaping_complete(void);

#endif
