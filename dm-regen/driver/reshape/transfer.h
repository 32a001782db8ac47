/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The copier's own requests. They take the same way through a data path as a
 * user's, so they are decoded, verified and logged alike. All of them wait.
 */
#ifndef RG_DRIVER_RESHAPE_TRANSFER_H
#define RG_DRIVER_RESHAPE_TRANSFER_H

#include "driver/data/datapath.h"
#include "format/reshape.h"

struct rg_transfer_piece;

struct rg_transfer {
	struct bio_set bios;
	struct rg_arena *buffer;
	u32 blocks;
	struct rg_transfer_piece *pieces;
	u32 most_pieces;

	atomic_t pending;
	struct completion done;
	/* After -EILSEQ: the first block that could not be read. */
	u64 unreadable;
};

/* rg_transfer_exit() is due even if this fails. */
int rg_transfer_init(struct rg_transfer *transfer, u32 blocks);
void rg_transfer_exit(struct rg_transfer *transfer);

/* The first block in [block, end) whose stripe has contents, or @end. */
u64 rg_next_written(struct rg_datapath *path, u64 block, u64 end);

/*
 * Copies those stripes of @to in @blocks that have anything written in @from, and
 * counts their blocks in *@copied. Nobody may change @blocks meanwhile.
 */
int rg_transfer_copy(struct rg_transfer *transfer, struct rg_datapath *from,
		     struct rg_datapath *to, struct rg_span blocks,
		     u64 *copied);
/* Reads what a copy of @blocks would, and writes nothing. */
int rg_transfer_probe(struct rg_transfer *transfer, struct rg_datapath *path,
		      struct rg_span blocks);
/*
 * Writes the stripes in @blocks over themselves, each only once all of it has been
 * read. The buffer must hold a stripe, and nobody may change @blocks meanwhile.
 */
int rg_transfer_rewrite(struct rg_transfer *transfer, struct rg_datapath *path,
			struct rg_span blocks);

/* Frees @blocks, which must be whole units of the map. The legs are not told. */
int rg_transfer_discard(struct rg_transfer *transfer, struct rg_datapath *path,
			struct rg_span blocks);
int rg_transfer_flush(struct rg_transfer *transfer, struct rg_datapath *path);

#endif
