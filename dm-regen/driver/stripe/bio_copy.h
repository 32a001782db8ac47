/* SPDX-License-Identifier: GPL-2.0-only */
/* Copies whole blocks between a caller's bio and our own memory. */
#ifndef RG_DRIVER_STRIPE_BIO_COPY_H
#define RG_DRIVER_STRIPE_BIO_COPY_H

#include <linux/bio.h>

/* Each moves @iter past the blocks. NULL @data stands for zeros. */
void rg_copy_from_bio(u8 *data, struct bio *bio, struct bvec_iter *iter,
		      u32 blocks);
void rg_copy_to_bio(struct bio *bio, struct bvec_iter *iter, const u8 *data,
		    u32 blocks);

/* For blocks at @offset from the bio's start. */
void rg_fill_bio(struct bio *bio, u32 offset, const u8 *data, u32 blocks);

#endif
