// SPDX-License-Identifier: GPL-2.0-only
#include "format/log.h"

#include "format/store.h"

struct rg_log_extent rg_record_extent(const struct rg_disk_record *record,
				      u32 index)
{
	const struct rg_disk_extent *disk = &record->extents[index];
	u64 blocks = le64_to_cpu(disk->blocks);

	return (struct rg_log_extent){
		.stripe = le64_to_cpu(disk->stripe),
		.block = blocks & (BIT_ULL(RG_EXTENT_BLOCK_BITS) - 1),
		.count = blocks >> RG_EXTENT_BLOCK_BITS,
	};
}

void rg_record_begin(struct rg_disk_record *record)
{
	memset(record, 0, sizeof(*record));
}

void rg_record_add(struct rg_disk_record *record,
		   const struct rg_log_extent *extent)
{
	u32 index = le32_to_cpu(record->nr_extents);
	struct rg_log_extent merged = *extent;

	if (index) {
		struct rg_log_extent last = rg_record_extent(record, index - 1);

		if (last.stripe == extent->stripe &&
		    last.block + last.count == extent->block) {
			merged.block = last.block;
			merged.count += last.count;
			index--;
		}
	}
	record->extents[index].stripe = cpu_to_le64(merged.stripe);
	record->extents[index].blocks = cpu_to_le64(
		merged.block | (u64)merged.count << RG_EXTENT_BLOCK_BITS);
	record->nr_extents = cpu_to_le32(index + 1);
}

void rg_record_seal(struct rg_disk_record *record,
		    const struct rg_log_mark *mark,
		    const struct rg_transaction *transaction, u32 payload_crc)
{
	unsigned int i;

	record->payload_checksum = cpu_to_le32(~payload_crc);
	record->log_epoch = cpu_to_le64(mark->log_epoch);
	record->leg_id = cpu_to_le64(mark->leg_id);
	record->position = cpu_to_le64(mark->position);
	record->transaction = cpu_to_le64(transaction->number);
	record->committed = cpu_to_le64(transaction->committed);
	for (i = 0; i < ARRAY_SIZE(record->legs); i++)
		record->legs[i] = cpu_to_le64(transaction->legs.bits[i]);
	rg_seal(record, sizeof(*record), RG_RECORD_MAGIC);
}

void rg_tail_encode(struct rg_disk_tail *disk, const struct rg_log_tail *tail)
{
	memset(disk, 0, sizeof(*disk));
	disk->flags = cpu_to_le32(RG_DISK_TWIN);
	disk->log_epoch = cpu_to_le64(tail->mark.log_epoch);
	disk->leg_id = cpu_to_le64(tail->mark.leg_id);
	disk->position = cpu_to_le64(tail->mark.position);
	disk->retired = cpu_to_le64(tail->retired);
	disk->committed = cpu_to_le64(tail->committed);
	rg_seal(disk, sizeof(*disk), RG_TAIL_MAGIC);
}

/*
 * All of a tail but zeros is in its first sector, so a crash cannot tear it,
 * and one write can carry both copies.
 */
void rg_tail_store(struct rg_store *store, unsigned int leg,
		   const struct rg_log_tail *tail)
{
	struct rg_disk_tail *copies = store->buffer;

	store->tails[leg] = *tail;
	rg_tail_encode(&copies[0], tail);
	copies[1] = copies[0];
	store->disks->write(store->disks, leg, RG_LOG_TAILS, RG_TAIL_COPIES,
			    copies, true);
}
