/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Reads. A direct read hands the caller's pages to the legs and takes no lock.
 * If it fails or contradicts its checksums, or the legs change state or stripes
 * are freed meanwhile, a reader does it again.
 */
#ifndef RG_DRIVER_DATA_READ_H
#define RG_DRIVER_DATA_READ_H

#include <linux/bio.h>
#include <linux/device-mapper.h>

#include "driver/data/partial.h"
#include "driver/data/worker_pool.h"
#include "format/zones.h"

struct rg_device;

/* The per-bio data. */
struct rg_read {
	struct rg_datapath *path;
	/* Set while the bio itself, remapped, is with this leg. */
	struct rg_device *device;
	struct bvec_iter iter;
	/* Of its first stripe, while a reader has it. */
	struct rg_route route;
	unsigned long submitted;
	u32 view;
	u32 nr_frees;
	atomic_t pieces;
	bool failed;
	/* Only noted while some stripe may need decoding. */
	bool sequential;
	/* It has to be checked; and the one leg that it is from, or RG_NO_LEG. */
	bool unverified;
	u8 only_leg;
	struct bio *bio;
	struct work_struct verification;
	/* In the readers' queue, and then in a batch. */
	struct list_head link;
	/* For rg_gate_leave(), whatever the kind of bio. */
	u32 *gate_count;
	struct rg_turn turn;
};

#define RG_READ_STREAMS 8

/* Reads that have followed one another: blocks [start, next). */
struct rg_read_stream {
	u64 start;
	u64 next;
};

struct rg_reads {
	struct bio_set pieces;
	struct rg_worker_pool readers;
	struct workqueue_struct *verify_queue;
	/* Counts the discards and the moves that free stripes. */
	atomic_t nr_frees;
	/* Guards the rest; taken in interrupts. */
	spinlock_t lock;
	struct list_head queue;
	/* The most recent first. */
	struct rg_read_stream streams[RG_READ_STREAMS];
};

int rg_reads_init(struct rg_datapath *path, unsigned int readers);
void rg_reads_exit(struct rg_reads *reads);

static inline struct rg_read *rg_read_of(struct bio *bio)
{
	return dm_per_bio_data(bio, sizeof(struct rg_read));
}

/* How many blocks from @block on can be read as one. */
u32 rg_read_extent(const struct rg_datapath *path, u64 block);

/* Has a reader serve @bio, which is not device-mapper's and no longer than that. */
void rg_queue_read(struct rg_datapath *path, struct rg_read *read,
		   struct bio *bio);

/* As a target's map() and end_io(). */
int rg_map_read(struct rg_datapath *path, struct bio *bio);
int rg_end_read(struct bio *bio, blk_status_t status);

/* Whether a direct read that has ended agrees with its checksums. May wait. */
bool rg_read_matches(struct rg_read *read);

/* Serves some of the queue; false if it is empty. */
bool rg_decode_reads(struct rg_worker *worker);

#endif
