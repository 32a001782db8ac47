/* SPDX-License-Identifier: GPL-2.0-only */
/* Runs the tool's commands on image files in a directory of their own. */
#ifndef RG_TESTS_TOOL_RIG_H
#define RG_TESTS_TOOL_RIG_H

#include "commands/commands.h"
#include "disks/legs.h"
#include "test.h"

#define LEGS 6
#define LEG_BYTES (24 << 20)

typedef int command_fn(int argc, char **argv);

void enter_directory(void);
/* The command must succeed. */
void shell(const char *command);

/* Each leaves the command's output in the files "out" and "err". */
__printf(2, 3) int run(command_fn *command, const char *format, ...);
int run_on_terminal(command_fn *command, const char *arguments,
		    const char *typed);
void check_said(const char *text);

void make_blank(const char *path);
/* As make_volume(), with @shape complete but for its code and legs. */
struct legs *make_shaped_volume(char prefix, const char *spec,
				struct rg_shape shape, u64 leg_bytes);
/* Formats the images PREFIX0, PREFIX1 and so on. */
struct legs *make_volume(char prefix, const char *spec, enum rg_layout layout,
			 u32 chunk_blocks);

#endif
