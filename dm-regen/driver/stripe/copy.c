// SPDX-License-Identifier: GPL-2.0-only
#include "driver/stripe/copy.h"

#include "driver/stripe/recover.h"

/* A symbol is written to all homes of its column. */
#define MOST_SYMBOLS (RG_MAX_RUNS / (RG_MAX_HOMES - RG_MAX_COLUMNS + 1))

static int locate_whole(struct rg_worker *worker, u64 stripe)
{
	const struct rg_site *site = &worker->site;

	if (rg_locate(worker->meta, stripe, &worker->site))
		return -EIO;
	if (site->place.lost ||
	    (!site->fresh && (site->has_bad_blocks || site->unsynced)))
		return -ENODATA;
	return 0;
}

static int insist_on_agreement(struct rg_worker *worker, u64 stripe, u32 slice)
{
	const struct rg_recovery *recovery = &worker->recovery;

	if (rg_recover_inspect(worker, stripe, slice))
		return -EIO;
	return recovery->all_read && recovery->verdict == RG_CONSISTENT ?
		       0 :
		       -ENODATA;
}

static int verify(struct rg_worker *worker, u64 from, u32 count)
{
	const struct rg_stripe_ops *ops = worker->stripes->ops;
	int result = 0;
	u32 i;

	worker->examine = insist_on_agreement;
	rg_worker_begin(worker);
	for (i = 0; !result && i < count; i++)
		result = ops->verify(worker, from + i);
	return result ?: ops->finish(worker);
}

/* Adds reads or writes for symbols [first, end), counted from @stripe on. */
static int add_symbols(struct rg_worker *worker, u64 stripe, u32 first, u32 end,
		       u8 *data, bool write)
{
	u32 symbols = worker->code->symbols, rows = worker->code->rows;
	u32 blocks = worker->geo->symbol_blocks, i;
	const struct rg_place *place = &worker->site.place;

	for (i = first; i < end; i++, data += rg_bytes(blocks)) {
		u32 column = i % symbols / rows, offset = i % rows * blocks;
		int result = 0;

		if (i == first || !(i % symbols))
			result = locate_whole(worker, stripe + i / symbols);
		if (result)
			return result;
		if (write)
			rg_write_column(worker, place, column, offset, data,
					blocks, RG_UNGUARDED);
		else
			rg_read_home(worker, place->stripe,
				     &place->homes[column], offset, data,
				     blocks);
	}
	return 0;
}

static int copy_symbols(struct rg_worker *worker, u64 from, u64 to, u32 first,
			u32 end)
{
	int result;
	u8 *data;

	rg_worker_reset(worker);
	data = rg_worker_take(worker,
			      (end - first) * worker->geo->symbol_blocks);
	result = add_symbols(worker, from, first, end, data, false);
	if (!rg_await_reads(worker) && !result)
		result = -ENODATA;
	if (!result)
		result = add_symbols(worker, to, first, end, data, true);
	if (!result)
		result = rg_write_guarded(worker);
	rg_worker_reset(worker);
	return result;
}

int rg_copy_stripes(struct rg_worker *worker, u64 from, u64 to, u32 count)
{
	u32 step = min_t(u32, worker->blocks / worker->geo->symbol_blocks,
			 MOST_SYMBOLS);
	u32 end = count * worker->code->symbols, i;
	int result = 0;

	for (i = 0; !result && i < count; i++)
		result = locate_whole(worker, from + i) ?:
				 locate_whole(worker, to + i);
	if (!result)
		result = verify(worker, from, count);
	for (i = 0; !result && i < end; i += step)
		result = copy_symbols(worker, from, to, i, min(i + step, end));
	return result;
}
