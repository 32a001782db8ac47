// SPDX-License-Identifier: GPL-2.0-only
#include "driver/metadata/site.h"

#include "driver/metadata/metadata.h"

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
		result = 0;
	}
	spin_unlock(&array->lock);
	return result;
}
