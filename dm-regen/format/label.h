/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What one device says of itself.
 *
 * A new generation is written to copy A of every live leg before copy B of
 * any, and takes effect only when all have both. So copy B proves that its
 * generation reached all legs, and a newer copy A alone proves nothing. Copy A
 * counts only where B is unusable, as does one that is pieced together from both.
 */
#ifndef RG_FORMAT_LABEL_H
#define RG_FORMAT_LABEL_H

#include "format/disks.h"
#include "format/super.h"

enum rg_label_kind {
	/* Not in the table, or it cannot be read. */
	RG_LABEL_MISSING,
	RG_LABEL_BLANK,
	/* Blank but for a damaged copy B. */
	RG_LABEL_TORN,
	RG_LABEL_FOREIGN,
	RG_LABEL_DAMAGED,
	RG_LABEL_TOO_NEW,
	RG_LABEL_MEMBER,
};

struct rg_label {
	enum rg_label_kind kind;
	/* The rest is for members only. */
	u8 uuid[RG_UUID_BYTES];
	u64 id;
	u32 slot;
	/* Of each copy; 0 if it is unusable. */
	u64 generation_a;
	u64 generation_b;
	/* What a torn copy A says, which is what it held or was about to. */
	u64 generation_torn;
	/* A mask of the blocks of copy B that stand in for those of copy A. */
	u32 borrowed;
};

static inline u64 rg_label_generation(const struct rg_label *label)
{
	return label->generation_b ?: label->generation_a;
}

/* Of two equal generations, one that a copy B proves was committed wins. */
static inline bool rg_label_wins(const struct rg_label *label,
				 const struct rg_label *other)
{
	if (rg_label_generation(label) == rg_label_generation(other))
		return label->generation_b && !other->generation_b;
	return rg_label_generation(label) > rg_label_generation(other);
}

static inline u64 rg_label_newest(const struct rg_label *label)
{
	return max(label->generation_a ?: label->generation_torn,
		   label->generation_b);
}

/*
 * Reads the label of a device of @blocks blocks. For a member, leaves the copy
 * that counts in @super; for anything else, says what it is in @why. @buffer
 * holds RG_DISKS_MAX_BLOCKS blocks.
 */
void rg_label_read(struct rg_disks *disks, unsigned int leg, u64 blocks,
		   void *buffer, struct rg_label *label, struct rg_super *super,
		   struct rg_error *why);

#endif
