/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef SIM_LINUX_MM_H
#define SIM_LINUX_MM_H

#include <linux/kernel.h>

#define PAGE_SHIFT 12
#define PAGE_SIZE 4096UL
#define offset_in_page(address) ((unsigned long)(address) % PAGE_SIZE)
#define get_order(bytes) \
	ilog2(roundup_pow_of_two(DIV_ROUND_UP(bytes, PAGE_SIZE)))

typedef unsigned int gfp_t;
#define __GFP_DIRECT_RECLAIM 1U
#define __GFP_IO 2U
#define __GFP_ZERO 4U
#define __GFP_NOWARN 8U
#define __GFP_NORETRY 16U
#define __GFP_NOFAIL 32U
#define GFP_NOWAIT 0U
#define GFP_ATOMIC 0U
#define GFP_NOIO __GFP_DIRECT_RECLAIM
#define GFP_KERNEL (__GFP_DIRECT_RECLAIM | __GFP_IO)

unsigned long totalram_pages(void);
unsigned int memalloc_noio_save(void);
void memalloc_noio_restore(unsigned int flags);

void *kmalloc(size_t bytes, gfp_t gfp);
void kfree(const void *memory);
#define kzalloc(bytes, gfp) kmalloc(bytes, (gfp) | __GFP_ZERO)
#define kcalloc(count, bytes, gfp) kzalloc((size_t)(count) * (bytes), gfp)
#define kvmalloc kmalloc
#define kvzalloc kzalloc
#define kvcalloc kcalloc
#define kvfree kfree

/* A page gets its memory when it is mapped. */
struct page {
	u8 *address;
	struct sim_page_group *group;
	bool freed;
};

extern struct page sim_zero_page;
#define ZERO_PAGE(address) (&sim_zero_page)

struct page *alloc_pages(gfp_t gfp, unsigned int order);
#define alloc_page(gfp) alloc_pages(gfp, 0)
#define split_page(page, order) ((void)0)
void __free_page(struct page *page);
void *page_address(const struct page *page);

#define VM_MAP 0
#define PAGE_KERNEL 0
void *vmap(struct page **pages, unsigned int count, int flags, int protection);
void vunmap(const void *address);

#define kunmap_local(address) ((void)(address))
#define flush_dcache_page(page) ((void)(page))
#define flush_kernel_vmap_range(address, bytes) ((void)(address), (void)(bytes))
#define invalidate_kernel_vmap_range flush_kernel_vmap_range

#endif
