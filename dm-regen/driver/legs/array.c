// SPDX-License-Identifier: GPL-2.0-only
#include "driver/legs/array.h"

void rg_array_init(struct rg_array *array, const char *name,
		   const struct rg_array_events *events)
{
	unsigned int leg;

	array->name = name;
	array->events = events;
	array->stopping = true;
	mutex_init(&array->health_lock);
	spin_lock_init(&array->lock);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		array->legs[leg] = &array->leg_pool[leg];
}

struct workqueue_struct *rg_workqueue(const char *name)
{
	return alloc_workqueue("regen-%s", WQ_UNBOUND | WQ_MEM_RECLAIM, 0,
			       name);
}
