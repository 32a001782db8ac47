/* SPDX-License-Identifier: GPL-2.0-only */
/* Where a caller's bio lies, and copies between it and our own memory. */
#ifndef RG_DRIVER_STRIPE_BIO_COPY_H
#define RG_DRIVER_STRIPE_BIO_COPY_H

#include <linux/bio.h>

#include "format/zones.h"

static inline u64 rg_bio_block(const struct bio *bio)
{
	return bio->bi_iter.bi_sector / RG_BLOCK_SECTORS;
}

/* A part of a block counts as one. */
static inline u32 rg_bio_blocks(const struct bio *bio)
{
	return DIV_ROUND_UP(bio_sectors(bio), RG_BLOCK_SECTORS);
}

/* The stripe that holds @block of the volume, and the offset within it. */
static inline u64 rg_stripe_of(const struct rg_geometry *geo, u64 block,
			       u32 *offset)
{
	return div_u64_rem(block, geo->stripe_blocks, offset);
}

/* The part of a bio that lies in one stripe, in blocks from the stripe's start. */
struct rg_bio_part {
	u32 start;
	u32 end;
	/* Of @start, from the start of the bio. */
	u32 position;
};

/* @stripe is as it lies on the legs. A read never goes beyond its zone. */
static inline struct rg_bio_part rg_bio_part(const struct rg_geometry *geo,
					     const struct bio *bio, u64 stripe)
{
	u64 first = rg_bio_block(bio), mask = rg_zone_stripes(geo) - 1;
	u64 base, start;
	u32 offset;

	if (rg_has_zones(geo))
		stripe = (rg_stripe_of(geo, first, &offset) & ~mask) |
			 (stripe & mask);
	base = stripe * geo->stripe_blocks;
	start = max(first, base);
	return (struct rg_bio_part){
		.start = start - base,
		.end = min_t(u64, first + rg_bio_blocks(bio) - base,
			     geo->stripe_blocks),
		.position = start - first,
	};
}

/* Each copies @left bytes, and moves @iter past them. NULL @data stands for zeros. */
void rg_copy_from_bio(u8 *data, struct bio *bio, struct bvec_iter *iter,
		      size_t left);
void rg_copy_to_bio(struct bio *bio, struct bvec_iter *iter, const u8 *data,
		    size_t left);

/* Of the next block, from RG_CRC_SEED. Moves @iter past it. */
u32 rg_crc_of_bio(struct bio *bio, struct bvec_iter *iter);

/* For blocks at @offset from the bio's start. */
void rg_fill_bio(struct bio *bio, u32 offset, const u8 *data, u32 blocks);

#endif
