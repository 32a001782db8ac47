/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Reads a volume's data from its legs, a stripe at a time, and writes nothing.
 * What is lost, recorded as invalid, fails to read or contradicts its checksum
 * is decoded from the rest. Where a crash or a scrub has left doubt, the rest must
 * confirm the result.
 */
#ifndef REGENCTL_READER_H
#define REGENCTL_READER_H

#include "format/store.h"

struct reader;

struct stripe_data {
	/* geo.stripe_blocks blocks, with zeros for those that are unreadable. */
	const u8 *bytes;
	/* One bit a block. */
	const u64 *unreadable;
	u32 nr_unreadable;
};

struct stripe_symbols {
	/* All columns, one after another. */
	const u8 *bytes;
	/* For each block of a symbol, the symbols whose bytes can be trusted. */
	const struct rg_symbols *known;
};

/* @store has been inspected or started. NULL if memory is short. */
struct reader *reader_create(struct rg_store *store);
void reader_destroy(struct reader *reader);

/* A result lasts until the next call. */
struct stripe_data reader_read(struct reader *reader, u64 volume_stripe);
/* The same without the newer blocks that the sync log has. */
struct stripe_data reader_read_columns(struct reader *reader,
				       u64 volume_stripe);
/* What the legs should hold of a written stripe, as it lies on them. */
struct stripe_symbols reader_read_coded(struct reader *reader, u64 stripe);

/* The blocks so far that @leg has returned with wrong contents. */
u64 reader_checksum_errors(const struct reader *reader, unsigned int leg);

#endif
