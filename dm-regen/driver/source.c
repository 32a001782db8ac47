// SPDX-License-Identifier: GPL-2.0-only
#include "driver/source.h"

#include "driver/lifecycle.h"
#include "driver/table.h"

/* The source's errors were the same disks'. */
static void hand_over_errors(struct rg_array *source, struct rg_array *target)
{
	unsigned int leg;

	for (leg = 0; leg < source->geo->shape.legs; leg++) {
		struct rg_error_counts *to = &target->state.tallies.errors[leg];
		struct rg_error_counts counts;

		spin_lock(&source->lock);
		counts = source->state.tallies.errors[leg];
		spin_unlock(&source->lock);
		spin_lock(&target->lock);
		rg_tally(&to->reads, counts.reads);
		rg_tally(&to->checksums, counts.checksums);
		target->tallies_unsaved |= counts.reads || counts.checksums;
		spin_unlock(&target->lock);
	}
}

static void on_finished(struct rg_reshape *reshape)
{
	struct rg_volume *source =
		container_of(reshape, struct rg_source, reshape)->volume;

	rg_volume_suspend(source);
	hand_over_errors(&source->array, &source->target->array);
}

void rg_source_follow(struct rg_volume *target, bool resume)
{
	const struct rg_background *pace = &target->background;
	struct rg_volume *source = rg_source_of(target);

	if (!source)
		return;
	WRITE_ONCE(source->background.min_rate, READ_ONCE(pace->min_rate));
	WRITE_ONCE(source->background.max_rate, READ_ONCE(pace->max_rate));
	WRITE_ONCE(source->stripes.trust_suspects,
		   READ_ONCE(target->stripes.trust_suspects));
	if (resume || READ_ONCE(pace->paused))
		WRITE_ONCE(source->background.paused, READ_ONCE(pace->paused));
	if (resume)
		WRITE_ONCE(target->source->reshape.next_try, jiffies);
	rg_background_kick(&source->background);
	rg_reshape_kick(&target->source->reshape);
}

void rg_source_share_errors(struct rg_volume *volume,
			    const struct rg_legs *legs)
{
	struct rg_volume *target = volume->target ?: volume;
	struct rg_source *source = target->source;

	if (!source || volume->array.readonly)
		return;
	/* A source that is out of use still writes until it has stopped. */
	if (volume != target)
		rg_distrust_legs(&target->array, legs);
	else if (rg_gate_cursor(&source->reshape.gate) != U64_MAX)
		rg_distrust_legs(&source->volume->array, legs);
}

void rg_source_lacks(struct rg_volume *target, struct rg_legs *legs)
{
	const struct rg_store *store = target->meta.store;
	unsigned int leg;

	memset(legs, 0, sizeof(*legs));
	rg_for_each_leg(leg, &store->blank)
		if (target->source &&
		    leg < store->super.state.reshape.source_legs &&
		    !rg_bit_test(target->source->volume->array.live.bits, leg))
			rg_bit_set(legs->bits, leg);
}

static int open_source(struct rg_volume *source, struct rg_volume *target,
		       struct rg_error *error)
{
	const struct rg_store *store = target->meta.store;
	unsigned int leg;
	int result = 0;

	source->target = target;
	source->era = store->super.state.reshape.source_era;
	source->array.readonly = target->array.readonly;
	source->array.timeout = target->array.timeout;
	source->path.copy_reads = target->path.copy_reads;
	source->path.budget.asked_mib = target->path.budget.asked_mib;
	source->settings_given = U32_MAX;
	rg_request_source(&source->request, &target->request, store);
	for (leg = 0; !result && leg < store->super.state.reshape.source_legs;
	     leg++)
		result = rg_table_share_leg(source, target, leg, error);
	return result ?: rg_volume_load(source, error);
}

int rg_source_load(struct rg_volume *target, struct rg_error *error)
{
	struct rg_source *source;
	int result;

	if (!target->array.state.reshape.size)
		return 0;
	source = kvzalloc(sizeof(*source), GFP_KERNEL);
	if (source)
		source->volume = rg_volume_create(target->ti);
	if (!source || !source->volume) {
		kvfree(source);
		return rg_refuse(error, -ENOMEM, "out of memory");
	}
	result = open_source(source->volume, target, error);
	if (!result &&
	    rg_reshape_init(&source->reshape, &source->volume->background,
			    &target->background, on_finished))
		result = rg_refuse(error, -ENOMEM, "out of memory");
	if (!result) {
		target->source = source;
		return 0;
	}
	rg_reshape_exit(&source->reshape);
	rg_volume_destroy(source->volume);
	kvfree(source);
	return result;
}

void rg_source_unload(struct rg_volume *target)
{
	struct rg_source *source = target->source;

	if (!source)
		return;
	mutex_lock(&rg_volumes_lock);
	/* All that it has not written is in the target. */
	if (rg_gate_cursor(&source->reshape.gate) == U64_MAX)
		source->volume->was_live = false;
	source->volume->target = NULL;
	list_del_init(&source->volume->link);
	target->source = NULL;
	mutex_unlock(&rg_volumes_lock);
	rg_reshape_exit(&source->reshape);
	rg_volume_unload(source->volume);
	kvfree(source);
}
