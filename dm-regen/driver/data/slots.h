/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Hands out the entries of an array without a lock. Low ones go first, so that
 * a long write gets memory that is contiguous and was used not long ago. It
 * keeps no count: whoever takes a slot must know that one is free.
 */
#ifndef RG_DRIVER_DATA_SLOTS_H
#define RG_DRIVER_DATA_SLOTS_H

#include <linux/atomic.h>

struct rg_slots {
	/* A set bit is a free slot. */
	atomic_long_t *words;
	u32 nr_words;
	/* Where to begin the search. */
	u32 hint;
};

/* Some slots of one word. */
struct rg_slot_set {
	u32 word;
	unsigned long bits;
};

int rg_slots_init(struct rg_slots *slots, u32 count);
void rg_slots_exit(struct rg_slots *slots);

/* Takes one slot at least, and @most at most. */
struct rg_slot_set rg_slots_take(struct rg_slots *slots, u32 most);

static inline u32 rg_slot_pop(struct rg_slot_set *set)
{
	u32 slot = set->word * BITS_PER_LONG + __ffs(set->bits);

	set->bits &= set->bits - 1;
	return slot;
}

/* Frees the slots in @set, and empties it. */
void rg_slots_free(struct rg_slots *slots, struct rg_slot_set *set);

/* Adds @slot to those that are to be freed, which may free the earlier ones. */
static inline void rg_slots_retire(struct rg_slots *slots,
				   struct rg_slot_set *set, u32 slot)
{
	if (set->word != slot / BITS_PER_LONG)
		rg_slots_free(slots, set);
	set->word = slot / BITS_PER_LONG;
	set->bits |= BIT(slot % BITS_PER_LONG);
}

#endif
