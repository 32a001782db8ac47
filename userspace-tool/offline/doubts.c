// SPDX-License-Identifier: GPL-2.0-only
#include "offline/doubts.h"

static bool next_regions(const struct rg_store *store, struct doubt *doubt,
			 u64 *first, u64 *end)
{
	const struct rg_geometry *geo = &store->geo;
	u32 region;

	if (!store->super.state.forced ||
	    !rg_map_next_doubt(&store->map, geo, &region, &doubt->next_region))
		return false;
	*first = rg_region_start(geo, region);
	*end = rg_region_start(geo, doubt->next_region);
	doubt->why =
		store->map.guessed ?
			"the region map is damaged, so what is decoded may be wrong and unwritten space shows old contents" :
			"what is decoded there may be wrong";
	return true;
}

bool doubts_next(struct rg_store *store, struct doubt *doubt)
{
	struct rg_sectors sectors;
	u64 first, end;

	if (!next_regions(store, doubt, &first, &end)) {
		doubt->next_region = store->geo.regions;
		if (!rg_log_loss_next(store, &first, &doubt->next_stripe))
			return false;
		end = doubt->next_stripe;
		doubt->why = "the journal is damaged, so data may be lost";
	}
	sectors = rg_zones_sectors(&store->geo, store->map.zones, first, end);
	doubt->first_sector = sectors.first;
	doubt->last_sector = sectors.last;
	return true;
}

bool doubts_note_untraced(const struct rg_store *store)
{
	if (store->synced.damaged)
		cli_note(
			"the sync log is damaged: some of the last flushed writes are lost, and their blocks hold older contents; check the file system");
	if (rg_legs_empty(&store->log_loss.untraced))
		return store->synced.damaged;
	cli_note(
		"the journal is damaged: some of the last writes before the crash are lost, and it is not known where; check the file system");
	return true;
}
