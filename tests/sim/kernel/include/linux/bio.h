/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef SIM_LINUX_BIO_H
#define SIM_LINUX_BIO_H

#include <linux/blk_types.h>
#include <linux/sched.h>

struct bio_set {
	bool ready, has_rescuer;
	unsigned int front_pad;
	unsigned int reserve, in_use;
	struct sim_waiters freed;
};

#define BIOSET_NEED_BVECS 1
#define BIOSET_NEED_RESCUER 2
int bioset_init(struct bio_set *set, unsigned int reserve,
		unsigned int front_pad, int flags);
void bioset_exit(struct bio_set *set);

struct bio *bio_alloc_bioset(struct block_device *bdev, unsigned short vectors,
			     blk_opf_t op, gfp_t gfp, struct bio_set *set);
struct bio *bio_alloc_clone(struct block_device *bdev, struct bio *source,
			    gfp_t gfp, struct bio_set *set);
void bio_put(struct bio *bio);
int bio_add_page(struct bio *bio, struct page *page, unsigned int bytes,
		 unsigned int offset);
#define __bio_add_page(...) WARN_ON(!bio_add_page(__VA_ARGS__))

#define bio_op(bio) ((enum req_op)((bio)->bi_opf & REQ_OP_MASK))
#define bio_sectors(bio) ((bio)->bi_iter.bi_size >> SECTOR_SHIFT)
#define bio_end_sector(bio) ((bio)->bi_iter.bi_sector + bio_sectors(bio))
#define bio_set_dev(bio, bdev) ((bio)->bi_bdev = (bdev))
#define bio_clear_polled(bio) ((bio)->bi_opf &= ~REQ_POLLED)
#define bio_associate_blkg_from_css(bio, css) ((void)(bio))

/* What is left of the current page. */
struct bio_vec bio_iter_iovec(const struct bio *bio, struct bvec_iter iter);
void bio_advance_iter(const struct bio *bio, struct bvec_iter *iter,
		      unsigned int bytes);
#define bio_advance_iter_single bio_advance_iter
#define bio_advance(bio, bytes) bio_advance_iter(bio, &(bio)->bi_iter, bytes)
#define bvec_kmap_local(vec) \
	((void *)((u8 *)page_address((vec)->bv_page) + (vec)->bv_offset))

void submit_bio(struct bio *bio);
#define submit_bio_noacct submit_bio
void bio_endio(struct bio *bio);
void bio_io_error(struct bio *bio);

struct bio_list {
	struct bio *head, *tail;
};

#define BIO_EMPTY_LIST     \
	{                  \
		NULL, NULL \
	}
#define bio_list_init(list) (*(list) = (struct bio_list){})
#define bio_list_empty(list) (!(list)->head)
#define bio_list_for_each(bio, list) \
	for ((bio) = (list)->head; (bio); (bio) = (bio)->bi_next)
void bio_list_add(struct bio_list *list, struct bio *bio);
void bio_list_merge(struct bio_list *list, struct bio_list *other);
struct bio *bio_list_pop(struct bio_list *list);

#endif
