// SPDX-License-Identifier: GPL-2.0-only
#include "target/salvage.h"

#include "target/sync.h"

static u32 column_of(struct rg_worker *worker, u32 symbol)
{
	return symbol / worker->volume->code->rows;
}

static u32 offset_of(struct rg_worker *worker, u32 symbol)
{
	return symbol % worker->volume->code->rows *
		       worker->volume->geo->symbol_blocks +
	       worker->salvage.index;
}

static unsigned int leg_of(struct rg_worker *worker, u32 symbol)
{
	return worker->salvage.site.place.homes[column_of(worker, symbol)].leg;
}

static bool is_lost(struct rg_worker *worker, u32 symbol)
{
	return worker->salvage.site.place.lost & BIT(column_of(worker, symbol));
}

#define for_each_symbol(symbol, worker, set) \
	rg_for_each_bit(symbol, (set)->bits, (worker)->volume->code->symbols)

int rg_salvage_mark(struct rg_worker *worker, u32 symbol, enum rg_bad_kind kind)
{
	return rg_mark_bad(worker->volume, worker->salvage.site.place.stripe,
			   column_of(worker, symbol), offset_of(worker, symbol),
			   1, kind);
}

int rg_salvage_absolve(struct rg_worker *worker, u32 symbol)
{
	return rg_absolve(worker->volume, worker->salvage.site.place.stripe,
			  column_of(worker, symbol), offset_of(worker, symbol),
			  1);
}

void rg_salvage_write(struct rg_worker *worker, u32 symbol,
		      enum rg_write_kind kind)
{
	rg_write_column(worker, &worker->salvage.site.place,
			column_of(worker, symbol), offset_of(worker, symbol),
			rg_salvaged(worker, symbol), 1, kind);
}

static void read_symbol(struct rg_worker *worker, u32 symbol)
{
	rg_read_column(worker, &worker->salvage.site.place,
		       column_of(worker, symbol), offset_of(worker, symbol),
		       worker->salvage.slice.symbols + rg_bytes(symbol), 1);
}

static void survey(struct rg_worker *worker)
{
	const struct rg_code *code = worker->volume->code;
	struct rg_salvage *salvage = &worker->salvage;
	u32 symbol;

	salvage->slice = (struct rg_slice){
		.symbols = rg_worker_take(worker, code->symbols),
		.stride = RG_BLOCK_SIZE,
		.bytes = RG_BLOCK_SIZE,
	};
	salvage->slice.scratch = rg_worker_take(worker, 0);
	salvage->unreadable = (struct rg_symbols){};
	salvage->marked = (struct rg_symbols){};
	salvage->invalid = (struct rg_symbols){};
	for (symbol = 0; symbol < code->symbols; symbol++) {
		enum rg_bad_kind kind =
			rg_find_bad(worker->volume, salvage->site.place.stripe,
				    column_of(worker, symbol),
				    offset_of(worker, symbol), 1);

		if (kind != RG_GOOD)
			rg_bit_set(salvage->marked.bits, symbol);
		if (kind == RG_INVALID)
			rg_bit_set(salvage->invalid.bits, symbol);
		else if (!is_lost(worker, symbol))
			rg_bit_set(salvage->slice.known.bits, symbol);
	}
}

/* Errors are known only by leg and span, so suspects are read once more. */
static void pin_down_errors(struct rg_worker *worker, u32 view)
{
	struct rg_salvage *salvage = &worker->salvage;
	u32 symbol;

	for_each_symbol(symbol, worker, &salvage->slice.known)
		if (rg_column_failed(worker, &salvage->site.place,
				     column_of(worker, symbol),
				     offset_of(worker, symbol), 1))
			rg_bit_set(salvage->unreadable.bits, symbol);
	rg_examine_legs(&worker->io, rg_worker_headers(worker));

	for_each_symbol(symbol, worker, &salvage->unreadable) {
		if (view != READ_ONCE(worker->volume->view))
			return;
		read_symbol(worker, symbol);
		if (rg_await_reads(worker))
			rg_bit_clear(salvage->unreadable.bits, symbol);
		else
			rg_bit_clear(salvage->slice.known.bits, symbol);
	}
}

static void note_errors(struct rg_worker *worker)
{
	struct rg_salvage *salvage = &worker->salvage;
	u32 symbol;

	for_each_symbol(symbol, worker, &salvage->unreadable)
		if (!rg_bit_test(salvage->marked.bits, symbol))
			rg_count_errors(worker->volume, leg_of(worker, symbol),
					1, 0);
	for_each_symbol(symbol, worker, &salvage->marked) {
		if (!rg_bit_test(salvage->slice.known.bits, symbol))
			continue;
		rg_salvage_mark(worker, symbol, RG_GOOD);
		rg_bit_clear(salvage->marked.bits, symbol);
	}
}

int rg_salvage_load(struct rg_worker *worker, u64 stripe, u32 index)
{
	struct rg_salvage *salvage = &worker->salvage;
	struct rg_volume *volume = worker->volume;
	u32 view, symbol;

	salvage->index = index;
	do {
		view = READ_ONCE(volume->view);
		rg_worker_reset(worker);
		if (rg_locate(volume, stripe, &salvage->site))
			return -EIO;
		survey(worker);
		for_each_symbol(symbol, worker, &salvage->slice.known)
			read_symbol(worker, symbol);
		if (!rg_await_reads(worker))
			pin_down_errors(worker, view);
	} while (worker->io.tainted || view != READ_ONCE(volume->view));
	note_errors(worker);
	return 0;
}

/* Takes the marks off symbols that have just been rewritten. */
static int absolve(struct rg_worker *worker, const struct rg_symbols *symbols)
{
	struct rg_salvage *salvage = &worker->salvage;
	bool settled = false;
	u32 symbol;

	for_each_symbol(symbol, worker, symbols) {
		if (!rg_bit_test(salvage->marked.bits, symbol))
			continue;
		if (!settled && rg_checkpoint(worker->volume))
			return -EIO;
		settled = true;
		if (rg_salvage_absolve(worker, symbol))
			return -EIO;
		rg_bit_clear(salvage->marked.bits, symbol);
		rg_bit_clear(salvage->invalid.bits, symbol);
	}
	return 0;
}

static bool rewrite(struct rg_worker *worker, u32 symbol)
{
	struct rg_volume *volume = worker->volume;

	if (volume->readonly || !rg_salvaged(worker, symbol) ||
	    rg_record(volume))
		return false;
	rg_salvage_write(worker, symbol, RG_UNGUARDED);
	if (rg_write_directly(worker, REQ_SYNC | REQ_FUA))
		return true;
	if (!rg_bit_test(worker->salvage.marked.bits, symbol))
		rg_count_errors(volume, leg_of(worker, symbol), 0, 1);
	return false;
}

int rg_salvage_heal(struct rg_worker *worker)
{
	struct rg_salvage *salvage = &worker->salvage;
	struct rg_symbols healed = {};
	u32 symbol;

	for (symbol = 0; symbol < worker->volume->code->symbols; symbol++) {
		if (is_lost(worker, symbol) ||
		    !(rg_bit_test(salvage->unreadable.bits, symbol) ||
		      rg_bit_test(salvage->invalid.bits, symbol)))
			continue;
		if (rewrite(worker, symbol)) {
			rg_bit_set(healed.bits, symbol);
			rg_bit_clear(salvage->unreadable.bits, symbol);
		} else {
			rg_salvage_mark(worker, symbol, RG_UNREADABLE);
			rg_bit_set(salvage->marked.bits, symbol);
		}
	}
	return absolve(worker, &healed);
}

int rg_salvage(struct rg_worker *worker, u64 stripe, u32 index)
{
	struct rg_salvage *salvage = &worker->salvage;
	unsigned int culprit;

	if (rg_salvage_load(worker, stripe, index))
		return -EIO;
	/* Decoding from symbols that contradict one another would be a guess. */
	if (!salvage->site.doubted &&
	    (READ_ONCE(worker->volume->state.forced) ||
	     rg_slice_check(worker->planner, &salvage->slice, &culprit) !=
		     RG_AMBIGUOUS))
		rg_slice_complete(worker->planner, &salvage->slice);
	return rg_salvage_heal(worker);
}

int rg_salvage_store(struct rg_worker *worker, const struct rg_symbols *symbols)
{
	struct rg_symbols written = {};
	u32 symbol;

	for_each_symbol(symbol, worker, symbols) {
		if (is_lost(worker, symbol))
			continue;
		if (rg_salvaged(worker, symbol)) {
			rg_salvage_write(worker, symbol, RG_OVERWRITE);
			rg_bit_set(written.bits, symbol);
		} else if (rg_salvage_mark(worker, symbol, RG_INVALID)) {
			rg_break(worker->volume, NULL,
				 "the list of bad ranges is full");
			return -EIO;
		}
	}
	return rg_journal_write(worker) ?: absolve(worker, &written);
}
