// SPDX-License-Identifier: GPL-2.0-only
#include "sectors.h"

/* Writes that were about to be made count too: their place is still unused. */
#define EVENTS_AHEAD 32

const char *const sector_kind_names[SECTOR_KINDS] = {
	"superblock", "tail", "map", "sync log", "log header", "log", "data",
};

static enum sector_kind kind_of(const struct rg_extents *extents,
				const struct ram_device *device, u32 block)
{
	u64 log_start = extents->data_start - extents->log_blocks;

	if (block < RG_LOG_TAILS)
		return SECTOR_SUPER;
	if (block < RG_MAP_START)
		return SECTOR_TAIL;
	if (block < log_start - extents->sync_blocks)
		return SECTOR_MAP;
	if (block < log_start)
		return SECTOR_SYNC_LOG;
	if (block >= extents->data_start)
		return SECTOR_DATA;
	return rg_has_magic(device->table[block], RG_RECORD_MAGIC) ?
		       SECTOR_HEADER :
		       SECTOR_PAYLOAD;
}

/* The later a block was written before the crash, the likelier it is hit. */
void sectors_spoil(struct state *state, const struct rg_extents *extents,
		   unsigned int device, enum sector_kind kind)
{
	const struct ram_history *history = &state->recording->legs;
	struct ram_disks *ram = &state->rig->ram;
	u32 odds = 2 << ram_below(ram, 4);

	for (u32 i = history->count; i--;) {
		const struct ram_write *write = &history->writes[i];

		if (write->device != device ||
		    write->submitted > state->time + EVENTS_AHEAD)
			continue;
		for (u32 n = write->count; n--;) {
			u32 block = write->block + n;

			if (kind_of(extents, &ram->devices[device], block) !=
				    kind ||
			    ram_below(ram, odds))
				continue;
			ram_spoil(ram, device, block);
			state->kinds_spoiled |= BIT(kind);
			return;
		}
	}
}
