/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Devices in memory that can lose power. Their contents are tables of pointers
 * to blocks that never change, so a copy of a device costs only its table.
 */
#ifndef RG_TESTS_RAM_DISKS_H
#define RG_TESTS_RAM_DISKS_H

#include "format/disks.h"

#define RAM_MAX_DEVICES 32
#define RAM_MAX_BAD_BLOCKS 64
#define RAM_NEVER U32_MAX

struct ram_device {
	u32 blocks;
	const u8 **table;
	/* Reads of these blocks fail. */
	u32 bad_start, bad_end;
	/* So do reads of these, but only until they are written. */
	u32 bad_blocks[RAM_MAX_BAD_BLOCKS];
	u32 nr_bad_blocks;
	bool fails_writes;
	/* Unless 0, the write that counts this down to 1 finds no space. */
	u32 writes_until_full;
};

/* Times are ticks of the history's clock. */
struct ram_write {
	u32 device;
	u32 block;
	u32 count;
	u32 submitted;
	u32 completed;
	u32 durable;
	/* The same block over and over, if @stride is 0. */
	const u8 *data;
	u32 stride;
};

/* Writes in the order of their submission. */
struct ram_history {
	struct ram_write *writes;
	u32 count;
	u32 capacity;
	u32 clock;
};

struct ram_disks {
	struct rg_disks disks;
	struct ram_device devices[RAM_MAX_DEVICES];
	unsigned int nr_devices;
	/* Which device each leg of the request is. */
	u8 device_of[RG_MAX_MEMBERS];
	u64 random_state;

	/* What was written since ram_settle(), and the devices at that time. */
	struct ram_history history;
	const u8 **settled[RAM_MAX_DEVICES];

	struct rg_legs failed;
	bool out_of_space;
	struct ram_allocation *allocations;
};

extern const u8 ram_zeros[RG_BLOCK_SIZE];

void ram_init(struct ram_disks *ram, u64 seed);
void ram_exit(struct ram_disks *ram);
/* Shares blocks with @from, which must outlive @ram. */
void ram_clone(struct ram_disks *ram, const struct ram_disks *from, u64 seed);

u64 ram_random(struct ram_disks *ram);
u32 ram_below(struct ram_disks *ram, u32 bound);
/* Freed by ram_exit(). */
void *ram_alloc(struct ram_disks *ram, size_t bytes);

/* A blank device that is full of @junk from the region map on. */
unsigned int ram_add(struct ram_disks *ram, u32 blocks, u8 junk);
/* A new device with the contents of @device. */
unsigned int ram_add_copy(struct ram_disks *ram, unsigned int device);

/* These change a device behind the history's back. */
u8 *ram_edit(struct ram_disks *ram, unsigned int device, u32 block, u32 count);
void ram_zero(struct ram_disks *ram, unsigned int device, u32 block, u32 count);
void ram_spoil(struct ram_disks *ram, unsigned int device, u32 block);

struct ram_write *ram_history_add(struct ram_history *history);
/* A flush of @device that was issued at @issued has just completed. */
void ram_history_flush(struct ram_history *history, u32 device, u32 issued);

/* Makes the present contents durable and starts a new history. */
void ram_settle(struct ram_disks *ram);

/*
 * Applies @history as far as a power cut at @time lets it last: each device
 * keeps what was durable and its own random part of the other sectors.
 */
void ram_apply(struct ram_disks *ram, const struct ram_history *history,
	       u32 time);

/* Goes back to a power cut at @time of the disks' own history, and settles. */
void ram_cut_power(struct ram_disks *ram, u32 time);

#endif
