/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Turns a fuzzer's input into a damaged volume. The input picks one of a few
 * sound volumes, the legs to take away and bytes to overwrite in their
 * metadata. Checksums are then made good, so that the parsers see the damage.
 */
#ifndef RG_FUZZ_DAMAGE_H
#define RG_FUZZ_DAMAGE_H

#include "rig.h"

#define DAMAGE_VOLUMES 6

enum damage_area {
	DAMAGE_SUPER = 1,
	DAMAGE_MAP = 2,
	DAMAGE_JOURNAL = 4,
	DAMAGE_ALL = 7,
};

struct damaged {
	struct rig *rig;
	/* The volume that it was made from. */
	unsigned int which;
	const struct ram_disks *sound;
	/* The devices that are left. */
	u32 present;
	bool force;
	bool readonly;
};

struct damaged damage_volume(const u8 *input, size_t bytes,
			     enum damage_area areas);

/* Assembles the volume and, unless it is refused, uses it. Destroys the rig. */
void damage_exercise(struct damaged volume);

int LLVMFuzzerTestOneInput(const u8 *input, size_t bytes);

#endif
