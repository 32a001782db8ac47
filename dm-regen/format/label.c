// SPDX-License-Identifier: GPL-2.0-only
#include "format/label.h"

/* More failed commits in a row than this are damage, not history. */
#define MAX_TORN_LEAD 1024

static enum rg_label_kind judge(struct rg_error *why, enum rg_label_kind kind,
				const char *text)
{
	return rg_refuse(why, kind, "%s", text);
}

static bool all_zero(const u64 *words, size_t bytes)
{
	size_t i;

	for (i = 0; i < bytes / sizeof(*words); i++)
		if (words[i])
			return false;
	return true;
}

static enum rg_label_kind judge_start(struct rg_disks *disks, unsigned int leg,
				      u64 blocks, void *buffer,
				      struct rg_error *why)
{
	u32 end = min_t(u64, blocks, RG_BLANK_BLOCKS), block, count;

	for (block = 0; block < end; block += count) {
		count = min_t(u32, end - block, RG_DISKS_MAX_BLOCKS);
		if (disks->read(disks, leg, block, count, buffer))
			return judge(why, RG_LABEL_MISSING, "cannot be read");
		if (!all_zero(buffer, count * RG_BLOCK_SIZE))
			return judge(
				why, RG_LABEL_FOREIGN,
				"holds foreign data: it has no superblock and its first MiB is not zero");
	}
	return judge(why, RG_LABEL_BLANK, "is blank");
}

static int read_copy(struct rg_disks *disks, unsigned int leg, u64 blocks,
		     u64 block, void *buffer, struct rg_super *super,
		     struct rg_error *why)
{
	if (blocks < block + RG_SUPER_BLOCKS)
		return -ENODATA;
	if (disks->read(disks, leg, block, RG_SUPER_BLOCKS, buffer))
		return -EIO;
	return rg_super_decode(super, buffer, why);
}

/*
 * Copies that are damaged in different blocks may make a whole one together.
 * The checksum shows whether the parts belong to one generation.
 */
static int splice_copies(struct rg_disks *disks, unsigned int leg, u8 *buffer,
			 struct rg_label *label, struct rg_super *super,
			 struct rg_error *why)
{
	u8 *parts = buffer + RG_SUPER_BLOCKS * RG_BLOCK_SIZE;
	u32 i, from_b, only_in_b = 0;

	for (i = 0; i < RG_SUPER_BLOCKS; i++) {
		u8 *a = parts + 2 * i * RG_BLOCK_SIZE, *b = a + RG_BLOCK_SIZE;
		bool has_a = !disks->read(disks, leg, RG_SUPER_A + i, 1, a);
		bool has_b = !disks->read(disks, leg, RG_SUPER_B + i, 1, b);

		if (!has_a && !has_b)
			return -EIO;
		if (!has_a)
			only_in_b |= BIT(i);
		if (has_a != has_b)
			memcpy(has_a ? b : a, has_a ? a : b, RG_BLOCK_SIZE);
	}
	for (from_b = 0; from_b < BIT(RG_SUPER_BLOCKS); from_b++) {
		for (i = 0; i < RG_SUPER_BLOCKS; i++)
			memcpy(buffer + i * RG_BLOCK_SIZE,
			       parts + (2 * i + (from_b >> i & 1)) *
					       RG_BLOCK_SIZE,
			       RG_BLOCK_SIZE);
		if (!rg_super_decode(super, (void *)buffer, why)) {
			label->borrowed = from_b | only_in_b;
			return 0;
		}
	}
	return -EBADMSG;
}

static void note_identity(struct rg_label *label, const struct rg_super *super)
{
	label->kind = RG_LABEL_MEMBER;
	memcpy(label->uuid, super->uuid, sizeof(label->uuid));
	label->id = super->own_id;
	label->slot = super->own_slot;
}

static enum rg_label_kind judge_stranger(struct rg_disks *disks,
					 unsigned int leg, u64 blocks,
					 void *buffer, int a, int b,
					 struct rg_error *why)
{
	enum rg_label_kind kind;

	if (a == -EIO || b == -EIO)
		return judge(why, RG_LABEL_MISSING, "cannot be read");
	kind = judge_start(disks, leg, blocks, buffer, why);
	if (kind == RG_LABEL_MISSING || (a == -ENODATA && b == -ENODATA))
		return kind;
	return judge(why,
		     kind == RG_LABEL_BLANK ? RG_LABEL_TORN : RG_LABEL_DAMAGED,
		     "has no intact superblock, only a damaged one");
}

/*
 * A sector is written whole, so a torn copy A still shows how far its leg had
 * come. Without that the leg could pass for an old image of itself, and a
 * generation that only a missing leg has in copy B could be used twice.
 */
static void note_torn_copy(struct rg_disks *disks, unsigned int leg,
			   struct rg_disk_super *disk, struct rg_label *label)
{
	u64 generation;

	if (disks->read(disks, leg, RG_SUPER_A, 1, disk) ||
	    le64_to_cpu(disk->own_id) != label->id)
		return;
	generation = le64_to_cpu(disk->generation);
	if (generation - label->generation_b <= MAX_TORN_LEAD)
		label->generation_torn = generation;
}

void rg_label_read(struct rg_disks *disks, unsigned int leg, u64 blocks,
		   void *buffer, struct rg_label *label, struct rg_super *super,
		   struct rg_error *why)
{
	int a, b;

	memset(label, 0, sizeof(*label));
	a = read_copy(disks, leg, blocks, RG_SUPER_A, buffer, super, why);
	if (!a) {
		note_identity(label, super);
		label->generation_a = super->generation;
	}
	b = a == -EPROTO ? a :
			   read_copy(disks, leg, blocks, RG_SUPER_B, buffer,
				     super, why);
	if (b == -EPROTO) {
		label->kind = RG_LABEL_TOO_NEW;
	} else if (a && b && (a != -ENODATA || b != -ENODATA) &&
		   blocks >= RG_SUPER_B + RG_SUPER_BLOCKS &&
		   !splice_copies(disks, leg, buffer, label, super, why)) {
		note_identity(label, super);
		label->generation_a = super->generation;
	} else if (a && b) {
		label->kind =
			judge_stranger(disks, leg, blocks, buffer, a, b, why);
	} else if (b) {
		/* Decoding the bad copy may have overwritten the good one. */
		if (read_copy(disks, leg, blocks, RG_SUPER_A, buffer, super,
			      why))
			label->kind =
				judge(why, RG_LABEL_MISSING, "cannot be read");
	} else if (!a && (label->id != super->own_id ||
			  memcmp(label->uuid, super->uuid, RG_UUID_BYTES))) {
		label->kind = judge(why, RG_LABEL_DAMAGED,
				    "has superblocks of two different legs");
	} else {
		note_identity(label, super);
		label->generation_b = super->generation;
		if (a)
			note_torn_copy(disks, leg, buffer, label);
	}
}
