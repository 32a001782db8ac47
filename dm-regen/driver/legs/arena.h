/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Memory for blocks in flight, taken in advance so that I/O never allocates.
 * It is counted, because I/O on a hung leg may outlive the volume.
 */
#ifndef RG_DRIVER_LEGS_ARENA_H
#define RG_DRIVER_LEGS_ARENA_H

#include <linux/kref.h>

#include "format/geometry.h"

struct rg_arena {
	struct kref ref;
	u8 *base;
	size_t bytes;
	unsigned int nr_pages;
	struct page *pages[];
};

/* Zeroed. */
struct rg_arena *rg_arena_create(u32 blocks);
/* The same, but it waits for memory. */
struct rg_arena *rg_arena_create_nofail(u32 blocks);
void rg_arena_put(struct rg_arena *arena);

static inline struct rg_arena *rg_arena_get(struct rg_arena *arena)
{
	if (arena)
		kref_get(&arena->ref);
	return arena;
}

static inline bool rg_arena_holds(const struct rg_arena *arena, const u8 *data)
{
	return data >= arena->base && data < arena->base + arena->bytes;
}

static inline size_t rg_bytes(u32 blocks)
{
	return (size_t)blocks << RG_BLOCK_SHIFT;
}

#endif
