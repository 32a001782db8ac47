/* SPDX-License-Identifier: GPL-2.0-only */
/* What an administrator does to a running volume. */
#ifndef SIM_OPERATOR_H
#define SIM_OPERATOR_H

#include "core/history.h"
#include "world/status.h"

SIM_PRINTF(1, 2) int operator_message(const char *format, ...);

void operator_fail_leg(void);
void operator_leave_out_leg(void);
void operator_take_legs_back(void);
void operator_swap_disk(void);
void operator_replace_leg(void);
void operator_reshape(void);
void operator_restart(void);
void operator_suspend(void);
/* Starts the stopped volume read-only and short of legs, reads, and stops it. */
void operator_inspect(void);
void operator_steer_background(void);
void operator_make_mistakes(void);

/* Runs a whole scrub; false if the volume was in no state for one. */
bool operator_scrub(bool repair, struct status *status);

/* Lets passing faults pass and the volume come to rest, and tells the model. */
void operator_settle(void);
/* The same with every leg back, and until nothing is left of any write. */
void operator_restore(void);

#endif
