// SPDX-License-Identifier: GPL-2.0-only
#include "driver/metadata/site.h"

#include "driver/metadata/metadata.h"

static u32 slow_columns(const struct rg_array *array,
			const struct rg_site *site)
{
	u32 columns = 0, column;

	if (likely(rg_legs_empty(&array->laggards)) || site->unsynced ||
	    site->has_bad_blocks)
		return 0;
	for (column = 0; column < array->geo->columns; column++)
		if (!(site->place.lost & BIT(column)) &&
		    rg_bit_test(array->laggards.bits,
				site->place.homes[column].leg))
			columns |= BIT(column);
	return columns;
}

int rg_locate(struct rg_metadata *meta, u64 stripe, struct rg_site *site)
{
	struct rg_array *array = meta->array;
	int result = -EIO;

	spin_lock(&array->lock);
	if (array->mode == RG_RUNNING) {
		struct rg_stripe_bits bits = rg_stripe_bits(meta, stripe);

		site->fresh = bits.fresh;
		site->unsynced = bits.in_doubt;
		site->doubted = site->unsynced && !array->state.forced;
		site->has_bad_blocks =
			rg_bad_in_stripe(&array->state.bad, meta->geo, stripe);
		rg_place_stripe(meta->geo, &array->state.membership, stripe,
				bits.stale, &site->place);
		site->slow = slow_columns(array, site);
		result = 0;
	}
	spin_unlock(&array->lock);
	return result;
}
