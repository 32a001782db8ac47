// SPDX-License-Identifier: GPL-2.0-only
#include "format/claim.h"

bool rg_host_name_is_valid(const char *name)
{
	size_t length;

	for (length = 0; length < RG_HOST_NAME_BYTES; length++) {
		u8 letter = name[length];

		if (!letter)
			return true;
		if (!isascii(letter) ||
		    (!isalnum(letter) && !strchr(".-_", letter)))
			break;
	}
	return false;
}

int rg_claim_check(struct rg_store *store, const struct rg_host *host,
		   struct rg_error *error)
{
	const struct rg_disk_claim *claim = store->buffer;
	struct rg_legs live;
	unsigned int leg;

	/* A leg that was away has missed the end of the claim that it holds. */
	rg_membership_live(&store->super.state.membership, &live);
	rg_for_each_leg(leg, &live) {
		bool named;

		if (store->disks->read(store->disks, leg, RG_CLAIM_BLOCK, 1,
				       store->buffer) ||
		    !rg_is_sealed(claim, sizeof(*claim), RG_CLAIM_MAGIC) ||
		    memcmp(claim->uuid, store->super.uuid, RG_UUID_BYTES) ||
		    !memcmp(claim->host_id, host->id, RG_UUID_BYTES))
			continue;
		named = *claim->host_name &&
			rg_host_name_is_valid(claim->host_name);
		return rg_refuse(
			error, -EBUSY,
			"the volume is active on another host (%s), or that host did not stop it",
			named ? claim->host_name : "unnamed");
	}
	return 0;
}

void rg_claim_write(struct rg_store *store, const struct rg_host *host)
{
	struct rg_disk_claim *claim = store->buffer;
	struct rg_legs live;
	unsigned int leg;

	memset(claim, 0, sizeof(*claim));
	if (host) {
		memcpy(claim->uuid, store->super.uuid, RG_UUID_BYTES);
		memcpy(claim->host_id, host->id, RG_UUID_BYTES);
		memcpy(claim->host_name, host->name, RG_HOST_NAME_BYTES);
		rg_seal(claim, sizeof(*claim), RG_CLAIM_MAGIC);
	}
	rg_membership_live(&store->super.state.membership, &live);
	rg_for_each_leg(leg, &live)
		store->disks->write(store->disks, leg, RG_CLAIM_BLOCK, 1, claim,
				    true);
	rg_store_wait(store, NULL);
}
