// SPDX-License-Identifier: GPL-2.0-only
#include "driver/stripe/bio_copy.h"

#include <linux/highmem.h>

#include "driver/legs/arena.h"
#include "gf/crc.h"

void rg_copy_from_bio(u8 *data, struct bio *bio, struct bvec_iter *iter,
		      size_t left)
{
	while (left) {
		struct bio_vec vec = bio_iter_iovec(bio, *iter);
		size_t bytes = min_t(size_t, vec.bv_len, left);
		void *mapped = bvec_kmap_local(&vec);

		memcpy(data, mapped, bytes);
		kunmap_local(mapped);
		bio_advance_iter_single(bio, iter, bytes);
		data += bytes;
		left -= bytes;
	}
}

void rg_copy_to_bio(struct bio *bio, struct bvec_iter *iter, const u8 *data,
		    size_t left)
{
	while (left) {
		struct bio_vec vec = bio_iter_iovec(bio, *iter);
		size_t bytes = min_t(size_t, vec.bv_len, left);
		void *mapped = bvec_kmap_local(&vec);

		memcpy(mapped, data ?: page_address(ZERO_PAGE(0)), bytes);
		kunmap_local(mapped);
		flush_dcache_page(vec.bv_page);
		bio_advance_iter_single(bio, iter, bytes);
		if (data)
			data += bytes;
		left -= bytes;
	}
}

u32 rg_crc_of_bio(struct bio *bio, struct bvec_iter *iter)
{
	size_t left = RG_BLOCK_SIZE;
	u32 crc = RG_CRC_SEED;

	while (left) {
		struct bio_vec vec = bio_iter_iovec(bio, *iter);
		size_t bytes = min_t(size_t, vec.bv_len, left);
		void *mapped = bvec_kmap_local(&vec);

		crc = rg_crc32c(crc, mapped, bytes);
		kunmap_local(mapped);
		bio_advance_iter_single(bio, iter, bytes);
		left -= bytes;
	}
	return crc;
}

void rg_fill_bio(struct bio *bio, u32 offset, const u8 *data, u32 blocks)
{
	struct bvec_iter iter = bio->bi_iter;

	if (WARN_ON_ONCE(rg_bytes(offset) + rg_bytes(blocks) > iter.bi_size)) {
		bio->bi_status = BLK_STS_IOERR;
		return;
	}
	bio_advance_iter(bio, &iter, rg_bytes(offset));
	rg_copy_to_bio(bio, &iter, data, rg_bytes(blocks));
}
