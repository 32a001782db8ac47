// SPDX-License-Identifier: GPL-2.0-only
#include "driver/data/slots.h"

#include <linux/slab.h>
#include <linux/mm.h>

int rg_slots_init(struct rg_slots *slots, u32 count)
{
	u32 i;

	slots->nr_words = count / BITS_PER_LONG + 1;
	slots->words =
		kvcalloc(slots->nr_words, sizeof(*slots->words), GFP_KERNEL);
	if (!slots->words)
		return -ENOMEM;
	for (i = 0; i < slots->nr_words - 1; i++)
		atomic_long_set(&slots->words[i], -1);
	atomic_long_set(&slots->words[i], BIT(count % BITS_PER_LONG) - 1);
	return 0;
}

void rg_slots_exit(struct rg_slots *slots)
{
	kvfree(slots->words);
}

static unsigned long without_lowest(unsigned long bits, u32 count)
{
	if (count >= BITS_PER_LONG)
		return 0;
	while (bits && count--)
		bits &= bits - 1;
	return bits;
}

struct rg_slot_set rg_slots_take(struct rg_slots *slots, u32 most)
{
	u32 hint = READ_ONCE(slots->hint), word = hint;

	for (;;) {
		long bits = atomic_long_read(&slots->words[word]);
		long left = without_lowest(bits, most);

		if (!bits) {
			word = word + 1 < slots->nr_words ? word + 1 : 0;
			continue;
		}
		if (atomic_long_cmpxchg(&slots->words[word], bits, left) !=
		    bits)
			continue;
		if (word != hint)
			WRITE_ONCE(slots->hint, word);
		return (struct rg_slot_set){ word, bits & ~left };
	}
}

void rg_slots_free(struct rg_slots *slots, struct rg_slot_set *set)
{
	if (!set->bits)
		return;
	/* The next user of the slots comes after all that we did with them. */
	smp_mb__before_atomic();
	atomic_long_or(set->bits, &slots->words[set->word]);
	if (set->word < READ_ONCE(slots->hint))
		WRITE_ONCE(slots->hint, set->word);
	set->bits = 0;
}
