/* SPDX-License-Identifier: GPL-2.0-only */
/* What the parts of the simulated kernel share. */
#ifndef SIM_KERNEL_INTERNAL_H
#define SIM_KERNEL_INTERNAL_H

#include <linux/device-mapper.h>

#include "core/chance.h"
#include "core/history.h"
#include "kernel/machine.h"

/* Zeroed, never fails, and is freed by kfree() or with the power. */
void *kernel_alloc(size_t bytes);
/* May sleep, and decides whether the allocation fails. */
bool memory_denies(gfp_t gfp);
/* No allocation at all succeeds. */
bool memory_exhausted(void);
size_t memory_in_use(void);

/* The disk called /dev/dNUMBER or 8:NUMBER, or NULL. */
struct block_device *block_lookup(const char *path);
void block_check_closed(void);

/* These forget the last boot. */
void block_reset(void);
void locks_reset(void);
void mapper_reset(void);
void memory_reset(void);
void workqueue_reset(void);

#endif
