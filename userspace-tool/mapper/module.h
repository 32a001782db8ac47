/* SPDX-License-Identifier: GPL-2.0-only */
/* Loading the module, and learning from the kernel's log why it said no. */
#ifndef REGENCTL_MODULE_H
#define REGENCTL_MODULE_H

#include "cli/cli.h"

int module_load(void);
/* What to do about modprobe's @complaint. */
const char *module_remedy(const char *complaint);

/* Finds the last message of the module since the mark; false if there is none. */
void module_log_mark(void);
bool module_log_read(struct rg_error *cause);

#endif
