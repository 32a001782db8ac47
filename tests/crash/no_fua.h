/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Forced into journal.c to make the mutant: a module whose log records are not
 * durable before their blocks are written in place.
 */
#include <linux/blkdev.h>

#undef REQ_FUA
#define REQ_FUA 0
