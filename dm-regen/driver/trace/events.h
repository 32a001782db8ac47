/* SPDX-License-Identifier: GPL-2.0-only */
/* Tracepoints; docs/design.md lists them. Every subsystem may call them. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM regen

#if !defined(RG_DRIVER_TRACE_EVENTS_H) || defined(TRACE_HEADER_MULTI_READ)
#define RG_DRIVER_TRACE_EVENTS_H

#include <linux/bio.h>
#include <linux/tracepoint.h>

/* A volume goes by its device number, as text. */
#define RG_TRACE_NAME 16

/* clang-format off */
DECLARE_EVENT_CLASS(regen_request,
	TP_PROTO(const char *volume, const struct bio *bio),
	TP_ARGS(volume, bio),
	TP_STRUCT__entry(
		__array(char, volume, RG_TRACE_NAME)
		__field(const void *, bio)
		__field(u64, sector)
		__field(u32, sectors)
		__field(u32, op)
	),
	TP_fast_assign(
		strscpy(__entry->volume, volume, RG_TRACE_NAME);
		__entry->bio = bio;
		__entry->sector = bio->bi_iter.bi_sector;
		__entry->sectors = bio_sectors(bio);
		__entry->op = (__force u32)bio->bi_opf;
	),
	TP_printk("%s bio=%p sector=%llu sectors=%u op=%#x", __entry->volume,
		  __entry->bio, __entry->sector, __entry->sectors, __entry->op)
);

DEFINE_EVENT(regen_request, regen_request_begin,
	TP_PROTO(const char *volume, const struct bio *bio),
	TP_ARGS(volume, bio));

DEFINE_EVENT(regen_request, regen_request_decode,
	TP_PROTO(const char *volume, const struct bio *bio),
	TP_ARGS(volume, bio));

DEFINE_EVENT(regen_request, regen_request_flush,
	TP_PROTO(const char *volume, const struct bio *bio),
	TP_ARGS(volume, bio));

TRACE_EVENT(regen_request_end,
	TP_PROTO(const char *volume, const struct bio *bio, int error),
	TP_ARGS(volume, bio, error),
	TP_STRUCT__entry(
		__array(char, volume, RG_TRACE_NAME)
		__field(const void *, bio)
		__field(int, error)
	),
	TP_fast_assign(
		strscpy(__entry->volume, volume, RG_TRACE_NAME);
		__entry->bio = bio;
		__entry->error = error;
	),
	TP_printk("%s bio=%p error=%d", __entry->volume, __entry->bio,
		  __entry->error)
);

DECLARE_EVENT_CLASS(regen_transaction,
	TP_PROTO(const char *volume, u64 number, int error),
	TP_ARGS(volume, number, error),
	TP_STRUCT__entry(
		__array(char, volume, RG_TRACE_NAME)
		__field(u64, number)
		__field(int, error)
	),
	TP_fast_assign(
		strscpy(__entry->volume, volume, RG_TRACE_NAME);
		__entry->number = number;
		__entry->error = error;
	),
	TP_printk("%s number=%llu error=%d", __entry->volume, __entry->number,
		  __entry->error)
);

DEFINE_EVENT(regen_transaction, regen_transaction_begin,
	TP_PROTO(const char *volume, u64 number, int error),
	TP_ARGS(volume, number, error));

DEFINE_EVENT(regen_transaction, regen_transaction_guarded,
	TP_PROTO(const char *volume, u64 number, int error),
	TP_ARGS(volume, number, error));

DEFINE_EVENT(regen_transaction, regen_transaction_end,
	TP_PROTO(const char *volume, u64 number, int error),
	TP_ARGS(volume, number, error));

DEFINE_EVENT(regen_transaction, regen_transaction_retire,
	TP_PROTO(const char *volume, u64 number, int error),
	TP_ARGS(volume, number, error));

TRACE_EVENT(regen_leg_submit,
	TP_PROTO(const char *volume, unsigned int leg, u64 block, u64 blocks,
		 blk_opf_t op),
	TP_ARGS(volume, leg, block, blocks, op),
	TP_STRUCT__entry(
		__array(char, volume, RG_TRACE_NAME)
		__field(u64, block)
		__field(u64, blocks)
		__field(unsigned int, leg)
		__field(u32, op)
	),
	TP_fast_assign(
		strscpy(__entry->volume, volume, RG_TRACE_NAME);
		__entry->block = block;
		__entry->blocks = blocks;
		__entry->leg = leg;
		__entry->op = (__force u32)op;
	),
	TP_printk("%s leg=%u block=%llu blocks=%llu op=%#x", __entry->volume,
		  __entry->leg, __entry->block, __entry->blocks, __entry->op)
);

DECLARE_EVENT_CLASS(regen_leg,
	TP_PROTO(const char *volume, unsigned int leg),
	TP_ARGS(volume, leg),
	TP_STRUCT__entry(
		__array(char, volume, RG_TRACE_NAME)
		__field(unsigned int, leg)
	),
	TP_fast_assign(
		strscpy(__entry->volume, volume, RG_TRACE_NAME);
		__entry->leg = leg;
	),
	TP_printk("%s leg=%u", __entry->volume, __entry->leg)
);

DEFINE_EVENT(regen_leg, regen_leg_join,
	TP_PROTO(const char *volume, unsigned int leg),
	TP_ARGS(volume, leg));

DEFINE_EVENT(regen_leg, regen_leg_in_sync,
	TP_PROTO(const char *volume, unsigned int leg),
	TP_ARGS(volume, leg));

DEFINE_EVENT(regen_leg, regen_leg_error,
	TP_PROTO(const char *volume, unsigned int leg),
	TP_ARGS(volume, leg));

DEFINE_EVENT(regen_leg, regen_leg_fail,
	TP_PROTO(const char *volume, unsigned int leg),
	TP_ARGS(volume, leg));
/* clang-format on */

#endif

#undef TRACE_INCLUDE_PATH
/* clang-format off */
#define TRACE_INCLUDE_PATH driver/trace
/* clang-format on */
#define TRACE_INCLUDE_FILE events
#include <trace/define_trace.h>
