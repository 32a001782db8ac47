/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The stream from repair-send to repair-receive, little-endian:
 *
 *	header
 *	superblock, region map		from the lowest helper only
 *	one message a written stripe	in ascending order
 *	end mark
 *
 * Each part is followed by the CRC-32C of all parts so far, which ties it to
 * the header and to its place.
 */
#ifndef REGENCTL_STREAM_H
#define REGENCTL_STREAM_H

#include "disks/legs.h"

#define STREAM_MAGIC "DMREGENr"
#define STREAM_END "DMREGENe"
#define STREAM_MAGIC_BYTES 8
#define STREAM_VERSION 1

struct stream_header {
	u8 magic[STREAM_MAGIC_BYTES];
	__le32 version;
	__le32 helper;
	u8 uuid[RG_UUID_BYTES];
	__le64 generation;
	/* Tells apart two histories that reached the same generation. */
	__le64 log_epoch;
	__le32 lost;
	/* One bit a slot. */
	__le32 helpers;
	__le32 map_checksum;
	__le32 reserved;
};

struct stream {
	FILE *file;
	const char *name;
	u32 checksum;
};

int stream_write(struct stream *stream, const void *part, size_t bytes);
int stream_read(struct stream *stream, void *part, size_t bytes);

/* What both ends know of one repair. Legs go by slot. */
struct repair {
	const struct rg_super *super;
	const struct rg_code *code;
	const struct rg_geometry *geo;
	const struct rg_map *map;
	unsigned int lost;
	u32 helpers;
};

/* Refuses a volume or a choice of legs that cannot be repaired this way. */
int repair_check_volume(const char *source, const struct rg_super *super);
int repair_check_legs(const struct repair *repair);

/* The column that @slot holds in @stripe, and the columns of all helpers. */
unsigned int repair_column(const struct repair *repair, u64 stripe,
			   unsigned int slot);
u32 repair_helper_columns(const struct repair *repair, u64 stripe);
size_t repair_message_bytes(const struct repair *repair, u64 stripe);

/* Moves *@stripe on to the first written one from there; false if none is. */
bool repair_find_stripe(const struct repair *repair, u64 *stripe);

/* The map as the stream has it, in memory that the caller frees, and back. */
size_t repair_map_bytes(const struct rg_geometry *geo);
__le64 *repair_pack_map(const struct repair *repair);
bool repair_unpack_map(struct rg_store *store, const __le64 *packed);

#endif
