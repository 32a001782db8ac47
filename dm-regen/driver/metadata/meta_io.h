/* SPDX-License-Identifier: GPL-2.0-only */
/* The store's access to the legs. Used under the metadata lock. */
#ifndef RG_DRIVER_METADATA_META_IO_H
#define RG_DRIVER_METADATA_META_IO_H

#include "format/disks.h"
#include "driver/legs/io.h"

struct rg_meta_io {
	struct rg_disks disks;
	struct rg_io io;
	u32 used_blocks;
	/* Writes that have failed since the last wait. */
	struct rg_legs failed;
	bool full;
	/* Moves when writes begin or end. Anyone may read it. */
	atomic_t activity;
};

int rg_meta_io_init(struct rg_meta_io *meta, struct rg_array *array);

#endif
