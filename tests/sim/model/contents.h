/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The safety half of the model: the values that each block may hold. Every
 * write has contents of its own, so a read tells which one it has met.
 */
#ifndef SIM_CONTENTS_H
#define SIM_CONTENTS_H

#include "model/shape.h"

#define ZEROS 0

/* Orders the model's events, as two may fall in the same nanosecond. */
u64 tick(void);

void contents_init(void);
void contents_fill(u32 spot, u32 value, void *data);

/* A block has one writer at a time. */
bool contents_busy(u32 spot);
void contents_begin_write(u32 spot, u32 value, bool in_parts);

enum write_result {
	WRITE_FAILED,
	/* A discard, which need not change anything. */
	WRITE_OPTIONAL,
	WRITE_CACHED,
	WRITE_DURABLE,
};

void contents_end_write(u32 spot, enum write_result result);

/* A flush that began at tick @start has succeeded. */
void contents_flushed(u64 start);
/* The tick before which all acknowledged writes are durable. */
u64 contents_durable_before(void);
/* Whatever is not durable may be gone. */
void contents_crash(void);

struct reading {
	u64 start;
	u64 durable_before;
	/* The volume had cause to lose writes, if it then fails its flushes. */
	bool may_have_lost;
	/* The volume has recovered for good, so it must stand by its answer. */
	bool binding;
	/* Its sectors have come by several requests. */
	bool in_parts;
};

/* Fails the run unless @data is a value that the block may hold. */
void contents_check(u32 spot, const void *data, const struct reading *reading);

#endif
