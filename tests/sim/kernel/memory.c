// SPDX-License-Identifier: GPL-2.0-only
/* Allocations that may fail, and that a power cut takes away. */
#include <sanitizer/asan_interface.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "kernel/internal.h"

/* Of new memory. Touching all of a large buffer would take most of a run. */
#define MOST_SOILED (64 * 1024)

struct allocation {
	struct list_head link;
	/* Poisoned, as the sanitizer's own guard lies before the link. */
	u8 guard[16];
	u8 memory[];
};

struct sim_page_group {
	unsigned int in_use;
	struct page pages[];
};

struct mapping {
	struct list_head link;
	u8 *base;
	size_t bytes;
};

static const u8 zeros[PAGE_SIZE] __aligned(PAGE_SIZE);
struct page sim_zero_page = { .address = (u8 *)zeros };

static LIST_HEAD(allocations);
static LIST_HEAD(mappings);
static size_t nr_allocations;
static unsigned int failure_odds;

void machine_starve(unsigned int odds)
{
	failure_odds = odds;
}

bool memory_denies(gfp_t gfp)
{
	if (gfp & __GFP_DIRECT_RECLAIM)
		might_sleep();
	return failure_odds && !(gfp & __GFP_NOFAIL) && one_in(failure_odds);
}

bool memory_exhausted(void)
{
	return failure_odds == 1;
}

size_t memory_in_use(void)
{
	return nr_allocations;
}

unsigned int memalloc_noio_save(void)
{
	return sim_current->memory_flags++;
}

void memalloc_noio_restore(unsigned int flags)
{
	WARN_ON(--sim_current->memory_flags != flags);
}

void *kernel_alloc(size_t bytes)
{
	struct allocation *allocation = calloc(1, sizeof(*allocation) + bytes);

	WARN_ON(!allocation);
	list_add(&allocation->link, &allocations);
	nr_allocations++;
	ASAN_POISON_MEMORY_REGION(allocation->guard, sizeof(allocation->guard));
	return allocation->memory;
}

void *kmalloc(size_t bytes, gfp_t gfp)
{
	void *memory = memory_denies(gfp) ? NULL : kernel_alloc(bytes);

	if (memory && !(gfp & __GFP_ZERO))
		memset(memory, 0xa5, min_t(size_t, bytes, MOST_SOILED));
	return memory;
}

void kfree(const void *memory)
{
	struct allocation *allocation;

	if (!memory)
		return;
	allocation = container_of(memory, struct allocation, memory);
	list_del(&allocation->link);
	nr_allocations--;
	free(allocation);
}

struct page *alloc_pages(gfp_t gfp, unsigned int order)
{
	struct sim_page_group *group;

	if (memory_denies(gfp))
		return NULL;
	group = kernel_alloc(struct_size(group, pages, 1U << order));
	while (group->in_use < 1U << order)
		group->pages[group->in_use++].group = group;
	return group->pages;
}

void __free_page(struct page *page)
{
	WARN_ON(page->freed);
	page->freed = true;
	if (!--page->group->in_use)
		kfree(page->group);
}

void *page_address(const struct page *page)
{
	WARN_ON(page->freed || !page->address);
	return page->address;
}

/* The host gives memory only to the pages that are used. */
void *vmap(struct page **pages, unsigned int count, int flags, int protection)
{
	struct mapping *mapping = kmalloc(sizeof(*mapping), GFP_KERNEL);
	unsigned int i;

	if (!mapping)
		return NULL;
	mapping->bytes = (count + 1) * PAGE_SIZE;
	mapping->base = mmap(NULL, mapping->bytes, PROT_READ | PROT_WRITE,
			     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	WARN_ON(mapping->base == MAP_FAILED);
	mprotect(mapping->base + count * PAGE_SIZE, PAGE_SIZE, PROT_NONE);
	for (i = 0; i < count; i++)
		pages[i]->address = mapping->base + i * PAGE_SIZE;
	list_add(&mapping->link, &mappings);
	return mapping->base;
}

static void unmap(struct mapping *mapping)
{
	munmap(mapping->base, mapping->bytes);
	list_del(&mapping->link);
	kfree(mapping);
}

void vunmap(const void *address)
{
	struct mapping *mapping;

	might_sleep();
	list_for_each_entry(mapping, &mappings, link)
		if (mapping->base == address)
			return unmap(mapping);
	fail("vunmap() of an address that is not mapped");
}

void memory_reset(void)
{
	while (!list_empty(&mappings))
		unmap(list_first_entry(&mappings, struct mapping, link));
	while (!list_empty(&allocations))
		kfree(list_first_entry(&allocations, struct allocation, link)
			      ->memory);
	failure_odds = 0;
}
