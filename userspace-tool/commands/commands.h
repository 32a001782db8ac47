/* SPDX-License-Identifier: GPL-2.0-only */
/* Each takes its own name as argv[0] and returns the exit status. */
#ifndef REGENCTL_COMMANDS_H
#define REGENCTL_COMMANDS_H

int cmd_create(int argc, char **argv);
int cmd_table(int argc, char **argv);
int cmd_assemble(int argc, char **argv);
int cmd_stop(int argc, char **argv);
int cmd_status(int argc, char **argv);
int cmd_list(int argc, char **argv);
int cmd_pause(int argc, char **argv);
int cmd_continue(int argc, char **argv);
int cmd_fail(int argc, char **argv);
int cmd_replace(int argc, char **argv);
int cmd_readd(int argc, char **argv);
int cmd_add_spare(int argc, char **argv);
int cmd_remove_spare(int argc, char **argv);
int cmd_set(int argc, char **argv);
int cmd_rename(int argc, char **argv);
int cmd_clear_errors(int argc, char **argv);
int cmd_scrub(int argc, char **argv);
int cmd_wait(int argc, char **argv);
int cmd_resize(int argc, char **argv);
int cmd_reshape(int argc, char **argv);
int cmd_grow(int argc, char **argv);
int cmd_shrink(int argc, char **argv);
int cmd_monitor(int argc, char **argv);
int cmd_examine(int argc, char **argv);
int cmd_wipe(int argc, char **argv);
int cmd_extract(int argc, char **argv);
int cmd_repair_send(int argc, char **argv);
int cmd_repair_receive(int argc, char **argv);
int cmd_check(int argc, char **argv);
int cmd_code(int argc, char **argv);
int cmd_plan(int argc, char **argv);

#endif
