/* SPDX-License-Identifier: GPL-2.0-only */
/* The small files in which the tool keeps notes over a reboot. */
#ifndef REGENCTL_STATE_FILE_H
#define REGENCTL_STATE_FILE_H

#include "port.h"

/* Replaces @path, in @directory, with one @line: whole or not at all. */
bool state_file_write(const char *directory, const char *path,
		      const char *line);

#endif
