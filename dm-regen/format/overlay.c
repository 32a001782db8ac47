// SPDX-License-Identifier: GPL-2.0-only
#include "format/overlay.h"

static u64 key_of(unsigned int leg, u64 block)
{
	return (u64)leg << 56 | block;
}

int rg_overlay_add(struct rg_overlay *overlay, unsigned int leg, u64 block,
		   u32 source)
{
	struct rg_overlay_entry *entries = overlay->entries;

	if (overlay->count == overlay->capacity) {
		u32 capacity = max_t(u32, 2 * overlay->capacity, 1024);

		entries = rg_zalloc(capacity * sizeof(*entries));
		if (!entries)
			return -ENOMEM;
		if (overlay->count)
			memcpy(entries, overlay->entries,
			       overlay->count * sizeof(*entries));
		rg_free(overlay->entries);
		overlay->entries = entries;
		overlay->capacity = capacity;
	}
	entries[overlay->count] = (struct rg_overlay_entry){
		.key = key_of(leg, block),
		.order = overlay->count,
		.source = source,
	};
	overlay->count++;
	return 0;
}

/* By key, and the latest of equal keys first. */
static int compare_entries(const void *left, const void *right)
{
	const struct rg_overlay_entry *a = left, *b = right;

	if (a->key != b->key)
		return a->key < b->key ? -1 : 1;
	return (a->order < b->order) - (a->order > b->order);
}

void rg_overlay_finish(struct rg_overlay *overlay)
{
	if (overlay->count)
		rg_sort(overlay->entries, overlay->count,
			sizeof(*overlay->entries), compare_entries);
}

void rg_overlay_clear(struct rg_overlay *overlay)
{
	rg_free(overlay->entries);
	memset(overlay, 0, sizeof(*overlay));
}

u64 rg_overlay_lookup(const struct rg_overlay *overlay, unsigned int leg,
		      u64 block)
{
	u32 low = 0, high = overlay->count;
	u64 key = key_of(leg, block);

	while (low < high) {
		u32 middle = low + (high - low) / 2;

		if (overlay->entries[middle].key < key)
			low = middle + 1;
		else
			high = middle;
	}
	if (low < overlay->count && overlay->entries[low].key == key)
		return overlay->entries[low].source;
	return block;
}
