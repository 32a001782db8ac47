// SPDX-License-Identifier: GPL-2.0-only
/*
 * Holds a direct read against the checksums, in the caller's pages. It takes no
 * lock and the caller may change them, so a mismatch blames nobody: a reader does
 * the read again.
 */
#include "driver/data/datapath.h"

/* Moves @iter past the blocks, which lie in one chunk of @stripe. */
static bool chunk_matches(struct rg_read *read, struct bvec_iter *iter,
			  u64 stripe, u32 offset, u32 count)
{
	struct rg_metadata *meta = read->path->meta;
	const struct rg_code *code = meta->code;
	u32 chunk = meta->geo->shape.chunk_blocks, expected[RG_CHECKSUM_BATCH];
	u32 symbol = code->symbol_of_data[offset / chunk], i;
	bool fresh = !rg_surely_filled(meta, stripe) &&
		     rg_stripe_bits(meta, stripe).fresh;

	if (!fresh &&
	    rg_checksums_get(meta,
			     rg_column_entries(meta->geo, stripe,
					       symbol / code->rows,
					       symbol % code->rows * chunk +
						       offset % chunk,
					       count),
			     read->only_leg, expected))
		return false;
	for (i = 0; i < count; i++) {
		u32 found = rg_checksum_from(rg_crc_of_bio(read->bio, iter));
		u32 wanted = fresh ? meta->zeros_checksum : expected[i];

		if (found != wanted && wanted != RG_CHECKSUM_UNKNOWN)
			return false;
	}
	return true;
}

bool rg_read_matches(struct rg_read *read)
{
	const struct rg_geometry *geo = read->path->geo;
	struct rg_metadata *meta = read->path->meta;
	u32 left = rg_bio_blocks(read->bio), chunk = geo->shape.chunk_blocks;
	struct bvec_iter iter = read->bio->bi_iter;
	u64 block = rg_bio_block(read->bio);

	while (left) {
		u32 offset;
		u64 stripe = rg_stripe_of(geo, block, &offset);
		u32 count =
			min3(left, chunk - offset % chunk, RG_CHECKSUM_BATCH);

		stripe = rg_map_follow(&meta->store->map,
				       rg_route(meta, stripe));
		if (!chunk_matches(read, &iter, stripe, offset, count))
			return false;
		block += count;
		left -= count;
	}
	return true;
}
