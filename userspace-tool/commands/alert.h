/* SPDX-License-Identifier: GPL-2.0-only */
/* Tells the monitor's program of one event. */
#ifndef REGENCTL_ALERT_H
#define REGENCTL_ALERT_H

/* All but the first three may be NULL. */
struct alert {
	const char *event;
	const char *name;
	const char *message;
	const char *uuid;
	const char *slot;
	const char *device;
	const char *disk;
};

/* Fails if @program does. One that takes long is left to run on. */
int alert_send(const char *program, const struct alert *alert);

#endif
