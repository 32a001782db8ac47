/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A trace is all I/O on the legs and on the volume above them, in one order.
 * An event's time is its place in the trace, counted from 1.
 */
#ifndef RG_CRASH_TRACE_H
#define RG_CRASH_TRACE_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define TRACE_PATH "/dev/crash-trace"
/* Adds an event of the volume, and returns its time. */
#define TRACE_MARK _IOW('r', 1, struct trace_event)
/* Empties the trace, and makes all legs blank and working. */
#define TRACE_RESET _IO('r', 2)
/* Makes the event's block unreadable until it is written. Leaves no trace. */
#define TRACE_SPOIL _IOW('r', 3, struct trace_event)

#define TRACE_BLOCK_BYTES 4096
#define TRACE_LEGS 12
#define TRACE_LEG_BLOCKS 2496
#define TRACE_VOLUME 255

/* A blank leg is dirty past its superblocks, and a discard leaves rubbish. */
#define TRACE_FIRST_JUNK_BLOCK 1040
#define TRACE_JUNK(leg) (0x80 + (leg))
#define TRACE_DISCARDED 0xdb

enum trace_type {
	/* On a leg, the data follows the event. */
	TRACE_WRITE,
	TRACE_ZEROES,
	TRACE_DISCARD,
	TRACE_FLUSH,
	/* The request that was submitted at time @about has succeeded. */
	TRACE_DONE,
};

struct trace_event {
	__u8 type;
	__u8 device;
	__u16 fua;
	__u32 block;
	__u32 count;
	__u32 about;
};

/* Word @index of a 512-byte sector, as the write marked at @time fills it. */
static inline __u64 trace_pattern(__u32 time, __u32 sector, unsigned int index)
{
	__u64 tag = (__u64)time << 32 | sector;

	return tag + index * (tag * 0x9fb21c651e98df25ULL);
}

#endif
