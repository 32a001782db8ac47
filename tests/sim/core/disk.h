/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Sparse disks in memory. They keep the block layer's contract and no more: a
 * request touches memory at any moment before it ends, requests overtake one
 * another, and a write is volatile until a flush that began after it has ended.
 */
#ifndef SIM_DISK_H
#define SIM_DISK_H

#include <stddef.h>

#include "core/scheduler.h"

#define DISK_BLOCK 4096
#define DISK_SECTOR 512
#define MAX_DISKS 192

enum disk_op {
	DISK_READ,
	DISK_WRITE,
	DISK_FLUSH,
	DISK_DISCARD,
};

struct disk_request {
	enum disk_op op;
	bool fua;
	uint64_t block;
	uint32_t count;
	/* Moves the next block between the request's memory and @data. */
	void (*transfer)(struct disk_request *request, void *data);
	/* From a timer, with 0, -EIO or -ENOSPC. */
	void (*done)(struct disk_request *request, int error);

	/* The disk's own. */
	struct disk *disk;
	struct disk_request *next, **link;
	struct sim_timer timer;
	uint64_t covers;
	bool executed;
	int error;
};

enum disk_timing {
	TIMING_FLASH,
	TIMING_ROTATING,
	TIMING_ERRATIC,
};

enum ailment {
	WELL,
	/* Every request fails. */
	GONE,
	FAILS_WRITES,
	/* One read in a few fails. */
	FLAKY,
	/* Holds its requests, and then serves them. */
	HANGS,
	/* Holds its requests, and then fails them. */
	TIMES_OUT,
	/* Holds one request, and serves the others. */
	DROPS_ONE,
	WRITE_PROTECTED,
	/* Thinly provisioned, with no room for blocks never written. */
	FULL,
	/* Lies about every block that disk_may_lie() names. */
	LIES,
	/* Cannot read the blocks that its struct scratch hits. */
	SCRATCHED,
	/* Loses its cache at a request that disk_may_reset() names, and is well. */
	RESETS,
};

/* Disks that share one lose the same blocks, of those that disk_may_lie() names. */
struct scratch {
	uint64_t pattern;
	/* It hits one block in this many. */
	unsigned int odds;
	bool healed_by_writes;
};

/* What a disk returns, with no error, in place of a block. */
enum lie {
	GARBAGE,
	BLANK,
	/* A neighbour's contents, as after a misdirected write. */
	MISDIRECTED,
	/* What the block held before, as after a lost write. */
	OUTDATED,
	/* What it held at the last disk_take_copy(). */
	OLD_COPY,
};

/* An ailment begins with a request, and so in the middle of things. */
struct onset {
	enum ailment ailment;
	uint64_t duration;
	/* Requests to let pass first; only writes from @first_block if not 0. */
	unsigned int countdown;
	uint64_t first_block;
};

enum flaw {
	SOUND,
	BAD_UNTIL_WRITTEN,
	/* Rewriting does not help. */
	BAD_FOR_GOOD,
	BAD_FOR_A_WHILE,
	/* One read in a few succeeds, and rewriting does not help. */
	BAD_MOST_TIMES,
	/* The disk lies about it. */
	WRONG_UNTIL_WRITTEN,
};

struct disk {
	unsigned int number;
	uint64_t blocks;
	enum disk_timing timing;
	bool discards;
	enum lie lie;
	struct scratch scratch;
	/* Its lies count too. */
	uint64_t failed_reads;
	struct onset onset;
	/*
	 * If set, it takes every request, and calls disk_answer() when it sees
	 * fit. Such a disk has no faults, and loses nothing with the power.
	 */
	void (*serve)(struct disk_request *request);

	/* The rest is private. */
	enum ailment ailment;
	uint64_t ails_until;
	struct disk_block **table, *dirty;
	size_t table_size, nr_stored;
	struct disk_request *requests;
	uint64_t nr_writes, writes_before_ailment;
	uint64_t head, busy_until;
};

extern struct disk disks[MAX_DISKS];
extern unsigned int nr_disks;
/* Sees each request as it is submitted. */
extern void (*disk_watcher)(const struct disk_request *request);

extern bool (*disk_may_lie)(uint64_t block);
extern bool (*disk_may_reset)(const struct disk_request *request);
/* If set, names the writes whose memory must not change before they end. */
extern bool (*disk_needs_stable)(const struct disk_request *request);

struct disk *disk_create(uint64_t blocks, enum disk_timing timing);
void disk_submit(struct disk *disk, struct disk_request *request);
void disk_answer(struct disk_request *request, uint64_t delay);

void disk_afflict(struct disk *disk, enum ailment ailment, uint64_t duration);
enum ailment disk_ailment(const struct disk *disk);
/* Ends the ailment, and any that has yet to begin. */
void disk_cure(struct disk *disk);

/* Keeps any part of what was not flushed, down to single sectors. */
void disk_lose_cache(struct disk *disk);
/* The same, after writes in flight have got as far as they will. */
void disk_cut_power(struct disk *disk);

/* @duration is for BAD_FOR_A_WHILE. */
void disk_set_flaw(struct disk *disk, uint64_t block, enum flaw flaw,
		   uint64_t duration);
bool disk_unreadable(struct disk *disk, uint64_t block);
/* Mends the flaws of all blocks below @end. */
void disk_mend(struct disk *disk, uint64_t end);
/* Changes a block's contents, and tells nobody. */
void disk_rot(struct disk *disk, uint64_t block);
/* Remembers the contents, for the lie OLD_COPY. */
void disk_take_copy(struct disk *disk);

/* These see through every fault. */
bool disk_was_written(struct disk *disk, uint64_t block);
void disk_peek(struct disk *disk, uint64_t block, uint32_t count, void *data);
/* Writes the contents to an empty file, which stays sparse. */
bool disk_save(struct disk *disk, int file);
/* Durable at once. Zeros take no memory where nothing else has been. */
void disk_poke(struct disk *disk, uint64_t block, uint32_t count,
	       const void *data);

#endif
