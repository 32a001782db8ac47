// SPDX-License-Identifier: GPL-2.0-only
#include "driver/legs/bad_blocks.h"
#include "driver/legs/health.h"

enum rg_bad_kind rg_find_bad(struct rg_array *array,
			     const struct rg_bad_range *range, unsigned int leg)
{
	enum rg_bad_kind kind;

	spin_lock(&array->lock);
	kind = rg_bad_find_on(&array->state.bad, leg, range->column,
			      range->start, range->blocks);
	spin_unlock(&array->lock);
	return kind;
}

unsigned int rg_find_intact_leg(struct rg_array *array,
				const struct rg_bad_range *range)
{
	unsigned int leg;

	spin_lock(&array->lock);
	leg = rg_bad_intact_leg(&array->state.bad, range->column, range->start,
				range->blocks);
	spin_unlock(&array->lock);
	return leg;
}

bool rg_is_outvoted(struct rg_array *array, const struct rg_bad_range *range)
{
	bool outvoted;

	spin_lock(&array->lock);
	outvoted = rg_bad_outvoted(&array->state.bad, range->column,
				   range->start, range->blocks);
	spin_unlock(&array->lock);
	return outvoted;
}

/* With the lock held. Takes the result of a change to the list. */
static int changed(struct rg_array *array, int result)
{
	/* Even a failure may have dropped ranges to make room. */
	if (result) {
		array->changes += result > 0;
		rg_update_plain(array);
		rg_raise_event(array);
	}
	return result < 0 ? -EOVERFLOW : 0;
}

static int put(struct rg_array *array, const struct rg_bad_range *range,
	       enum rg_bad_kind worst)
{
	struct rg_bad_list *list = &array->state.bad;
	int result = 0;

	spin_lock(&array->lock);
	if (rg_bad_find(list, range->column, range->start, range->blocks) <=
	    worst)
		result = changed(array, rg_bad_put(list, range));
	spin_unlock(&array->lock);
	return result;
}

int rg_mark_bad(struct rg_array *array, const struct rg_bad_range *range)
{
	return put(array, range, range->kind);
}

int rg_unmark_bad(struct rg_array *array, const struct rg_bad_range *range)
{
	const struct rg_bad_range good = { .start = range->start,
					   .blocks = range->blocks,
					   .column = range->column };

	return put(array, &good, range->kind);
}

int rg_unmark_column(struct rg_array *array, u32 column, u64 start, u64 end)
{
	u32 blocks = array->geo->column_blocks;
	int result;

	spin_lock(&array->lock);
	result = changed(array,
			 rg_bad_set(&array->state.bad, column, start * blocks,
				    (end - start) * blocks, RG_GOOD));
	spin_unlock(&array->lock);
	return result;
}

u32 rg_count_bad(const struct rg_array *array)
{
	const struct rg_bad_list *list = &array->state.bad;
	u32 count = 0, i;

	for (i = 0; i < list->count; i++)
		count += !rg_is_suspicion(list->ranges[i].kind);
	return count;
}
