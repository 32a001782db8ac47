// SPDX-License-Identifier: GPL-2.0-only
#include "driver/losses.h"

/* Nobody tells us when a device is removed, but its number is never reused. */
struct loss {
	struct list_head link;
	u64 diskseq;
	u8 uuid[RG_UUID_BYTES];
};

static LIST_HEAD(losses);

bool rg_recall_loss(const struct rg_volume *volume)
{
	const struct loss *loss;

	lockdep_assert_held(&rg_volumes_lock);
	list_for_each_entry(loss, &losses, link)
		if (loss->diskseq == volume->diskseq &&
		    !memcmp(loss->uuid, volume->array.uuid, RG_UUID_BYTES))
			return true;
	return false;
}

void rg_remember_loss(const struct rg_volume *volume)
{
	struct loss *loss;

	if (rg_recall_loss(volume))
		return;
	loss = kzalloc(sizeof(*loss), GFP_NOIO | __GFP_NOFAIL);
	loss->diskseq = volume->diskseq;
	memcpy(loss->uuid, volume->array.uuid, RG_UUID_BYTES);
	list_add(&loss->link, &losses);
}

void rg_forget_losses(void)
{
	struct loss *loss, *next;

	list_for_each_entry_safe(loss, next, &losses, link) {
		list_del(&loss->link);
		kfree(loss);
	}
}
