// SPDX-License-Identifier: GPL-2.0-only
#include "driver/hot_spares.h"

bool rg_hot_spares_hold(const struct rg_hot_spares *spares,
			const struct block_device *bdev)
{
	unsigned int i;

	for (i = 0; i < spares->count; i++)
		if (spares->devs[i]->bdev == bdev)
			return true;
	return false;
}

int rg_hot_spares_add(struct rg_hot_spares *spares, struct dm_target *ti,
		      const char *path, struct rg_error *error)
{
	struct dm_dev *dev;
	int result;

	if (spares->count == RG_MAX_HOT_SPARES)
		return rg_refuse(error, -EINVAL,
				 "a volume has at most %u hot spares",
				 RG_MAX_HOT_SPARES);
	result = dm_get_device(ti, path, dm_table_get_mode(ti->table), &dev);
	if (result)
		return rg_refuse(
			error, result,
			"the hot spare %.80s cannot be opened (error %d)", path,
			result);
	if (rg_hot_spares_hold(spares, dev->bdev)) {
		dm_put_device(ti, dev);
		return rg_refuse(error, -EINVAL, "%.80s is in the table twice",
				 path);
	}
	spares->devs[spares->count++] = dev;
	return 0;
}

void rg_hot_spares_put(struct rg_hot_spares *spares, struct dm_target *ti)
{
	while (spares->count)
		dm_put_device(ti, spares->devs[--spares->count]);
}
