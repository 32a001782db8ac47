/* SPDX-License-Identifier: GPL-2.0-only */
/* What the tool keeps in /run/regenctl, and so forgets at a reboot. */
#ifndef REGENCTL_RUNTIME_H
#define REGENCTL_RUNTIME_H

#include "disks/device.h"

int runtime_lock(void);
void runtime_unlock(void);

/*
 * udev reports a change whenever a program closes a disk that it wrote, and on
 * every trigger. A hold keeps such an event from undoing the administrator's
 * work. It ends when the disk is plugged in anew.
 */
enum hold {
	HOLD_NONE,
	/* Its volume was stopped or has let go of it: udev leaves it alone. */
	HOLD_RELEASED,
	/* Failed by hand: a scan does not take it back either. */
	HOLD_FAILED,
};

void runtime_set_hold(dev_t number, enum hold hold);
enum hold runtime_hold(dev_t number);

/*
 * A hot spare may step in before the monitor runs, as at boot, and somebody must
 * still hear of the loss. Taking a note removes it, and is false if there is none.
 */
void runtime_note_step_in(dev_t number);
bool runtime_take_step_in(dev_t number);

/* The first holds until the process ends. */
void runtime_enlist_monitor(void);
bool runtime_is_monitored(void);

#endif
