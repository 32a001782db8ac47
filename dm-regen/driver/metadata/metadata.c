// SPDX-License-Identifier: GPL-2.0-only
#include "driver/metadata/metadata.h"

int rg_metadata_init(struct rg_metadata *meta, struct rg_array *array,
		     void (*log_filling)(struct rg_metadata *meta))
{
	meta->array = array;
	meta->log_filling = log_filling;
	mutex_init(&meta->lock);
	spin_lock_init(&meta->regions.lock);
	rg_journal_init(&meta->journal);
	meta->store = rg_store_create(&meta->io.disks);
	meta->map_block = kzalloc(sizeof(*meta->map_block), GFP_KERNEL);
	if (!meta->store || !meta->map_block)
		return -ENOMEM;
	return rg_meta_io_init(&meta->io, array);
}

int rg_metadata_load(struct rg_metadata *meta)
{
	struct rg_array *array = meta->array;
	struct rg_store *store = meta->store;

	meta->geo = &store->geo;
	meta->code = store->code;
	meta->zeros_checksum = rg_checksum_of(page_address(ZERO_PAGE(0)));
	array->geo = &store->geo;
	array->placement = &store->placement;
	array->planner = store->planner;
	array->state = store->super.state;
	memcpy(array->uuid, store->super.uuid, RG_UUID_BYTES);
	return rg_regions_init(meta) ?: rg_moves_init(meta);
}

/* A recovery must not take back the errors that led up to the failure. */
static void keep_error_counts(struct rg_state *state,
			      const struct rg_state *old)
{
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (state->membership.members[leg].id ==
		    old->membership.members[leg].id)
			state->tallies.errors[leg] = old->tallies.errors[leg];
}

void rg_metadata_run(struct rg_metadata *meta)
{
	const struct rg_super *super = &meta->store->super;
	struct rg_array *array = meta->array;
	struct rg_membership *membership = &array->state.membership;
	bool in_doubt = rg_regions_reset(meta);
	unsigned int leg;

	lockdep_assert_held(&meta->lock);
	meta->stamp = rg_stamp(super);
	rg_journal_reset(&meta->journal);
	rg_moves_reset(meta);
	if (rg_has_checksums(meta->geo))
		rg_checksums_reset(meta);
	spin_lock(&array->lock);
	if (array->mode == RG_BROKEN)
		keep_error_counts(&meta->store->super.state, &array->state);
	array->state = super->state;
	array->saved = membership->progress;
	array->committed = array->changes;
	array->generation = super->generation;
	rg_store_live_ids(meta->store, array->live_ids);
	WRITE_ONCE(array->resyncing, in_doubt);
	memcpy(array->uuid, super->uuid, RG_UUID_BYTES);
	if (!array->readonly) {
		array->changes +=
			rg_membership_assign_spares(membership, meta->geo);
		/* A resync looks at one home of each column; others may differ. */
		for (leg = 0; in_doubt && leg < RG_MAX_MEMBERS; leg++) {
			array->changes += !!membership->progress.cursor[leg];
			membership->progress.cursor[leg] = 0;
		}
	}
	WRITE_ONCE(array->mode, RG_RUNNING);
	rg_view_changed(array);
	spin_unlock(&array->lock);
	rg_for_each_leg(leg, &meta->store->joining)
		trace_regen_leg_join(array->name, leg);
}

void rg_metadata_exit(struct rg_metadata *meta)
{
	rg_checksums_exit(meta);
	rg_moves_exit(meta);
	rg_regions_exit(meta);
	rg_store_destroy(meta->store);
	rg_io_exit(&meta->io.io);
	kfree(meta->map_block);
}
