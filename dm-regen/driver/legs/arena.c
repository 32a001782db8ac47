// SPDX-License-Identifier: GPL-2.0-only
#include "driver/legs/arena.h"

#include <linux/delay.h>
#include <linux/vmalloc.h>

/* Physically contiguous pieces make for few segments in a request. */
#define PIECE_BYTES (256 * 1024)

static void release(struct kref *ref)
{
	struct rg_arena *arena = container_of(ref, struct rg_arena, ref);

	if (arena->base)
		vunmap(arena->base);
	while (arena->nr_pages)
		__free_page(arena->pages[--arena->nr_pages]);
	kvfree(arena);
}

void rg_arena_put(struct rg_arena *arena)
{
	if (arena)
		kref_put(&arena->ref, release);
}

static bool try_again(bool must)
{
	if (must)
		msleep(20);
	return must;
}

/* If it @must succeed, it keeps what it has got while it waits for the rest. */
static struct rg_arena *create(u32 blocks, bool must)
{
	unsigned int wanted = DIV_ROUND_UP(rg_bytes(blocks), PAGE_SIZE);
	unsigned int order = get_order(PIECE_BYTES), i;
	struct rg_arena *arena;

	do
		arena = kvzalloc(struct_size(arena, pages, wanted), GFP_KERNEL);
	while (!arena && try_again(must));
	if (!arena)
		return NULL;
	kref_init(&arena->ref);
	arena->bytes = rg_bytes(blocks);
	while (arena->nr_pages < wanted) {
		gfp_t gfp = GFP_KERNEL | __GFP_ZERO | __GFP_NOWARN;
		struct page *page;

		order = min_t(int, order, ilog2(wanted - arena->nr_pages));
		page = alloc_pages(order ? gfp | __GFP_NORETRY : gfp, order);
		if (!page) {
			if (order)
				order--;
			else if (!try_again(must))
				goto fail;
			continue;
		}
		split_page(page, order);
		for (i = 0; i < 1U << order; i++)
			arena->pages[arena->nr_pages++] = page++;
	}
	do
		arena->base = vmap(arena->pages, wanted, VM_MAP, PAGE_KERNEL);
	while (!arena->base && try_again(must));
	if (arena->base)
		return arena;
fail:
	rg_arena_put(arena);
	return NULL;
}

struct rg_arena *rg_arena_create(u32 blocks)
{
	return create(blocks, false);
}

struct rg_arena *rg_arena_create_nofail(u32 blocks)
{
	return create(blocks, true);
}
