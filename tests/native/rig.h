/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A volume on devices in memory, assembled by format/ as the module does it.
 * Sets of devices are masks. Whatever cannot fail here aborts.
 */
#ifndef RG_TESTS_RIG_H
#define RG_TESTS_RIG_H

#include "format/place.h"
#include "format/store.h"
#include "ram_disks.h"

#define RIG_LEG_BLOCKS 2496
#define RIG_ALL U32_MAX

struct rig {
	struct ram_disks ram;
	struct rg_request request;
	struct rg_store *store;
	struct rg_error error;
	/* The end of each leg's log, and the last transaction. */
	u64 log_head[RG_MAX_MEMBERS];
	u64 transaction;
};

/* With @legs 0 there are as many as the code has columns. */
struct rig_shape {
	const char *spec;
	enum rg_layout layout;
	enum rg_consistency consistency;
	u32 chunk_blocks;
	u32 legs;
	u32 spares;
	u32 format;
	bool checksums;
	/* RIG_LEG_BLOCKS if 0. */
	u32 leg_blocks;
};

/* Just large enough for runs of two stripes, with their symbols sorted. */
#define RIG_SORTED_POOL                                                        \
	{                                                                      \
		"hub:k=2,m=2", RG_DECLUSTERED, .legs = 5, .spares = 1,         \
					       .format = 2, .leg_blocks = 7936 \
	}

/* Blank devices, each offered in the slot of its number. */
struct rig *rig_create(const struct rig_shape *shape, u64 seed);
/* The same, formatted and with every region written; see rig_write(). */
struct rig *rig_create_filled(const struct rig_shape *shape, u64 seed);
struct rig *rig_clone(const struct ram_disks *ram, u64 seed);
void rig_destroy(struct rig *rig);

void rig_offer(struct rig *rig, unsigned int leg, unsigned int device);
void rig_withdraw(struct rig *rig, unsigned int leg);

/* Reads the superblock of @device that counts, if it is a member. */
struct rg_label rig_read_label(struct rig *rig, unsigned int device,
			       struct rg_super *super);
/* The same; false if it is none. */
bool rig_read_super(struct rig *rig, unsigned int device,
		    struct rg_super *super);
/* Asks for what the newest superblock among @devices describes. */
bool rig_arrange(struct rig *rig, u32 devices);

/* Each takes a new store, and probes first. */
int rig_probe(struct rig *rig);
int rig_start(struct rig *rig);
int rig_inspect(struct rig *rig);

/* As the module before its first write, and at a clean stop. */
void rig_set_active(struct rig *rig, bool active);

/* Version 0 is zeros. */
void rig_pattern(const struct rig *rig, u64 stripe, u32 version, u8 *data);
/* Column c goes to @coded + c * column_blocks blocks. */
void rig_encode(const struct rg_store *store, const u8 *data, u8 *coded);
void rig_place(const struct rg_store *store, u64 stripe,
	       struct rg_place *place);

/* Writes a region's stripes to their built homes, and marks the map. */
void rig_write(struct rig *rig, u32 region, u32 version);
/* Writes a stripe to the log alone, on all legs but the @skipped devices. */
void rig_log(struct rig *rig, u64 stripe, u32 version, u32 skipped);
/* Moves the tail of every log that has records to its end. */
void rig_retire(struct rig *rig);

/* Begins an epoch of the sync log, on the first legs. */
void rig_open_sync_log(struct rig *rig);
/* Writes a record at @position whose blocks are full of @byte. */
void rig_sync(struct rig *rig, u32 position, const u64 *numbers, u32 count,
	      u8 byte);

/*
 * The first column with a built home that differs from @data's, in a block that
 * is not listed as invalid; or -1.
 */
int rig_wrong_column(struct rig *rig, u64 stripe, const u8 *data);

#endif
