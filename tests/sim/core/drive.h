/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * When a modelled drive answers. It holds no data and has no clock, so the
 * simulator's benchmark and the guests' disks share it. docs/performance.md
 * describes both models. Times are in nanoseconds.
 */
#ifndef SIM_DRIVE_H
#define SIM_DRIVE_H

#include <stdbool.h>
#include <stdint.h>

#define DRIVE_IDLE UINT64_MAX
#define DRIVE_QUEUE_DEPTH 16
#define DRIVE_CACHE_ENTRIES 256

enum drive_model {
	DRIVE_ROTATING,
	DRIVE_NVME,
};

enum drive_op {
	DRIVE_READ,
	DRIVE_WRITE,
	DRIVE_FLUSH,
};

struct drive_request {
	enum drive_op op;
	bool fua;
	uint64_t offset, bytes;

	/* The drive's own. */
	struct drive_request *next;
	/* A flush waits for the cached writes up to this one. */
	uint64_t covers;
	uint64_t due;
};

struct drive_list {
	struct drive_request *first, *last;
};

/* Work for the head: a read, or else a write from the cache. */
struct drive_access {
	struct drive_request *read;
	uint64_t offset, bytes, since, number;
};

struct drive {
	enum drive_model model;
	uint64_t size;

	/* The rest is private. */
	struct drive_list outside, without_room, flushing, answered;
	unsigned int admitted;
	struct drive_access accesses[DRIVE_CACHE_ENTRIES + DRIVE_QUEUE_DEPTH];
	unsigned int nr_accesses, nr_cached;
	uint64_t cached_bytes, nr_writes;
	/* The head is working on accesses[0], until busy_until. */
	bool working;
	uint64_t head, busy_until;
};

/* In bytes a second. */
uint64_t drive_rate(enum drive_model model);
/* What a transfer would take of a drive's time if it never had to seek. */
uint64_t drive_least_time(enum drive_model model, uint64_t bytes);

/* @now never goes back from one call to the next. */
void drive_submit(struct drive *drive, struct drive_request *request,
		  uint64_t now);
/* Returns a request that has ended by @now, or NULL. */
struct drive_request *drive_collect(struct drive *drive, uint64_t now);
/* When to call drive_collect() next, or DRIVE_IDLE. */
uint64_t drive_next_event(const struct drive *drive);

#endif
