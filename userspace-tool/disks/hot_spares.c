// SPDX-License-Identifier: GPL-2.0-only
#include "disks/hot_spares.h"

bool hot_spares_include(const struct hot_spares *spares, dev_t number)
{
	for (unsigned int i = 0; i < spares->count; i++)
		if (spares->disks[i] == number)
			return true;
	return false;
}

bool hot_spares_add(struct hot_spares *spares, dev_t number)
{
	if (spares->count == RG_MAX_HOT_SPARES ||
	    hot_spares_include(spares, number))
		return false;
	spares->disks[spares->count++] = number;
	return true;
}

void hot_spares_drop(struct hot_spares *spares, dev_t number)
{
	unsigned int kept = 0;

	for (unsigned int i = 0; i < spares->count; i++)
		if (spares->disks[i] != number)
			spares->disks[kept++] = spares->disks[i];
	spares->count = kept;
}
