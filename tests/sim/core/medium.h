/* SPDX-License-Identifier: GPL-2.0-only */
/* What a simulated disk holds: sparse blocks, and a volatile cache before them. */
#ifndef SIM_MEDIUM_H
#define SIM_MEDIUM_H

#include "core/disk.h"

struct disk_block {
	uint64_t number;
	struct disk_block *next, *next_dirty;
	uint8_t *durable;
	/* What was durable before that. */
	uint8_t *outdated;
	uint8_t *copy;
	/* In the volatile cache, newest first. */
	struct version *cached;
	bool dirty, written;
	/* The number of its newest version. */
	uint64_t last_write;
	enum flaw flaw;
	uint64_t flawed_until;
};

extern const uint8_t medium_zeros[DISK_BLOCK];

void medium_init(struct disk *disk);
/* NULL if nothing has ever touched the block. */
struct disk_block *medium_find(struct disk *disk, uint64_t number);
struct disk_block *medium_find_or_add(struct disk *disk, uint64_t number);
/* @block may be NULL. */
const uint8_t *medium_contents(const struct disk_block *block);

/* Puts a new version in the cache. */
void medium_store(struct disk *disk, struct disk_block *block,
		  const uint8_t *data);
/* These make durable the newest version that is no newer than write @covers. */
void medium_destage(struct disk_block *block, uint64_t covers);
void medium_flush(struct disk *disk, uint64_t covers);
/* Replaces any of the sectors in @data with those of @other. */
void medium_tear(uint8_t *data, const uint8_t *other);

#endif
