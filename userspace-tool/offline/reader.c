// SPDX-License-Identifier: GPL-2.0-only
#include "offline/reader.h"

#include "code/shift_xor.h"
#include "format/place.h"

struct reader {
	struct rg_store *store;
	const struct rg_geometry *geo;
	const struct rg_code *code;

	struct rg_place place;
	u8 *data;
	/* The symbols that are not data; linear codes read data in place. */
	u8 *symbols;
	/* Symbols that have been read, as far as they could be. */
	struct rg_symbols fetched;
	/* For each block of a symbol, the symbols that lack it. */
	struct rg_symbols *unavailable;
	u64 *unreadable;
	u32 nr_unreadable;

	u8 **buffers;
	u8 *scratch;
};

static size_t to_bytes(u64 blocks)
{
	return blocks * RG_BLOCK_SIZE;
}

static size_t unreadable_bytes(const struct rg_geometry *geo)
{
	return RG_BIT_WORDS(geo->stripe_blocks) * sizeof(u64);
}

struct reader *reader_create(struct rg_store *store)
{
	const struct rg_geometry *geo = &store->geo;
	unsigned int buffers = rg_plan_max_buffers(store->code);
	struct reader *reader = malloc(sizeof(*reader));

	if (!reader)
		return NULL;
	*reader = (struct reader){
		.store = store,
		.geo = geo,
		.code = store->code,
		.data = malloc(to_bytes(geo->stripe_blocks)),
		.symbols = malloc(to_bytes(geo->columns * geo->column_blocks)),
		.unavailable =
			calloc(geo->symbol_blocks, sizeof(struct rg_symbols)),
		.unreadable = malloc(unreadable_bytes(geo)),
		.buffers = calloc(buffers, sizeof(u8 *)),
		.scratch = malloc(to_bytes(buffers)),
	};
	if (reader->data && reader->symbols && reader->unavailable &&
	    reader->unreadable && reader->buffers && reader->scratch)
		return reader;
	reader_destroy(reader);
	return NULL;
}

void reader_destroy(struct reader *reader)
{
	if (!reader)
		return;
	free(reader->data);
	free(reader->symbols);
	free(reader->unavailable);
	free(reader->unreadable);
	free(reader->buffers);
	free(reader->scratch);
	free(reader);
}

static u8 *symbol_buffer(const struct reader *reader, unsigned int symbol)
{
	size_t bytes = to_bytes(reader->geo->symbol_blocks);
	const struct rg_code *code = reader->code;

	if (code->linear && code->data_of_symbol[symbol] != RG_NOT_DATA)
		return reader->data + code->data_of_symbol[symbol] * bytes;
	return reader->symbols + symbol * bytes;
}

/* Blocks that recovery would overwrite come from the log. */
static bool read_leg(struct reader *reader, unsigned int leg, u64 block,
		     u32 count, u8 *buffer)
{
	const struct rg_overlay *overlay = &reader->store->overlay;
	struct rg_disks *disks = reader->store->disks;

	for (u32 done = 0, run; done < count; done += run) {
		u64 source = rg_overlay_lookup(overlay, leg, block + done);
		u32 most = min_t(u32, count - done, RG_DISKS_MAX_BLOCKS);

		for (run = 1; run < most; run++)
			if (rg_overlay_lookup(overlay, leg,
					      block + done + run) !=
			    source + run)
				break;
		if (disks->read(disks, leg, source, run,
				buffer + to_bytes(done)))
			return false;
	}
	return true;
}

static bool read_part(struct reader *reader, unsigned int symbol, u32 first,
		      u32 count)
{
	const struct rg_geometry *geo = reader->geo;
	u32 column = symbol / reader->code->rows;
	u32 offset = symbol % reader->code->rows * geo->symbol_blocks + first;
	const struct rg_home *home;

	if (rg_bad_find(&reader->store->super.state.bad, column,
			reader->place.stripe * geo->column_blocks + offset,
			count) == RG_INVALID)
		return false;
	rg_for_each_home(home, &reader->place)
		if (home->column == column && home->built &&
		    read_leg(reader, home->leg, home->block + offset, count,
			     symbol_buffer(reader, symbol) + to_bytes(first)))
			return true;
	return false;
}

/* Reads all of @symbol, once, and tells whether it has @block. */
static bool fetch(struct reader *reader, unsigned int symbol, u32 block)
{
	u32 blocks = reader->geo->symbol_blocks;

	if (!rg_bit_test(reader->fetched.bits, symbol) &&
	    !read_part(reader, symbol, 0, blocks))
		for (u32 i = 0; i < blocks; i++)
			if (!read_part(reader, symbol, i, 1))
				rg_bit_set(reader->unavailable[i].bits, symbol);
	rg_bit_set(reader->fetched.bits, symbol);
	return !rg_bit_test(reader->unavailable[block].bits, symbol);
}

static void give_up(struct reader *reader, u32 data_block)
{
	memset(reader->data + to_bytes(data_block), 0, RG_BLOCK_SIZE);
	rg_bit_set(reader->unreadable, data_block);
	reader->nr_unreadable++;
}

static const struct rg_plan *
plan_for(struct reader *reader, const struct rg_symbols *wanted, u32 block)
{
	const struct rg_symbols *unavailable = &reader->unavailable[block];
	struct rg_planner *planner = reader->store->planner;
	const struct rg_plan *plan;
	int result = rg_plan_recover(planner, wanted, unavailable, &plan);

	if (result == -ENOSPC) {
		rg_planner_forget(planner);
		result = rg_plan_recover(planner, wanted, unavailable, &plan);
	}
	return result ? NULL : plan;
}

static bool fetch_helpers(struct reader *reader, const struct rg_plan *plan,
			  u32 block)
{
	for (unsigned int i = 0; i < plan->nr_read; i++)
		if (!fetch(reader, plan->read[i], block))
			return false;
	return true;
}

static bool decode(struct reader *reader, const struct rg_symbols *wanted,
		   u32 block)
{
	u8 **buffer = reader->buffers;
	const struct rg_plan *plan;

	do {
		plan = plan_for(reader, wanted, block);
		if (!plan)
			return false;
	} while (!fetch_helpers(reader, plan, block));

	for (unsigned int i = 0; i < plan->nr_read; i++)
		*buffer++ =
			symbol_buffer(reader, plan->read[i]) + to_bytes(block);
	for (unsigned int i = 0; i < plan->nr_out; i++)
		*buffer++ =
			symbol_buffer(reader, plan->out[i]) + to_bytes(block);
	for (unsigned int i = 0; i < plan->nr_temp; i++)
		*buffer++ = reader->scratch + to_bytes(i);
	rg_gf_run(plan->program, reader->buffers, RG_BLOCK_SIZE);
	return true;
}

/* The same block of every data symbol. */
static void read_slice(struct reader *reader, u32 block, bool trust_parity)
{
	const struct rg_code *code = reader->code;
	struct rg_symbols missing = {};
	unsigned int symbol, count = 0;

	for (unsigned int data = 0; data < code->data_symbols; data++) {
		if (fetch(reader, code->symbol_of_data[data], block))
			continue;
		rg_bit_set(missing.bits, code->symbol_of_data[data]);
		count++;
	}
	if (!count || (trust_parity && decode(reader, &missing, block)))
		return;

	/* Some may decode although not all do. */
	rg_for_each_bit(symbol, missing.bits, code->symbols) {
		u32 chunk = code->data_of_symbol[symbol];
		struct rg_symbols one = {};

		rg_bit_set(one.bits, symbol);
		if (!trust_parity || !decode(reader, &one, block))
			give_up(reader,
				chunk * reader->geo->symbol_blocks + block);
	}
}

/* Returns a column that let us down, as a mask, or 0. */
static u32 fetch_sequences(struct reader *reader, u32 columns)
{
	size_t length = to_bytes(reader->geo->shape.chunk_blocks);
	const struct rg_code *code = reader->code;

	for (unsigned int i = 0; i < code->data_symbols; i++) {
		struct rg_shift_xor_fetch part =
			rg_shift_xor_fetch(code, columns, i);
		unsigned int symbol = part.column * code->rows + part.row;

		for (u32 block = part.offset / RG_BLOCK_SIZE;
		     to_bytes(block) < part.offset + length; block++)
			if (!fetch(reader, symbol, block))
				return BIT(part.column);
		memcpy(reader->data + i * length,
		       symbol_buffer(reader, symbol) + part.offset, length);
	}
	return 0;
}

static void read_shift_xor(struct reader *reader)
{
	size_t length = to_bytes(reader->geo->shape.chunk_blocks);
	const struct rg_code *code = reader->code;
	u32 usable = (BIT_ULL(code->columns) - 1) & ~reader->place.lost;
	u8 *sequences[RG_MAX_SYMBOLS];
	u32 columns, failed;

	for (unsigned int i = 0; i < code->data_symbols; i++)
		sequences[i] = reader->data + i * length;
	for (; (columns = rg_shift_xor_choose(code, usable));
	     usable &= ~failed) {
		failed = fetch_sequences(reader, columns);
		if (!failed) {
			rg_shift_xor_recover(code, columns, sequences, length);
			return;
		}
	}
	for (u32 block = 0; block < reader->geo->stripe_blocks; block++)
		give_up(reader, block);
}

static void read_written(struct reader *reader, u64 stripe)
{
	const struct rg_state *state = &reader->store->super.state;
	const struct rg_map *map = &reader->store->map;
	const struct rg_geometry *geo = reader->geo;
	u32 region = rg_region_of(geo, stripe);
	bool in_doubt = rg_bit_test(map->intent, region) && !state->forced;

	rg_place_stripe(geo, &state->roster, stripe,
			rg_bit_test(map->stale, region), &reader->place);
	reader->fetched = (struct rg_symbols){};
	rg_symbols_add_columns(&reader->fetched, reader->code,
			       reader->place.lost);
	for (u32 block = 0; block < geo->symbol_blocks; block++)
		reader->unavailable[block] = reader->fetched;

	if (!reader->code->linear) {
		read_shift_xor(reader);
		return;
	}
	for (u32 block = 0; block < geo->symbol_blocks; block++)
		read_slice(reader, block, !in_doubt);
}

struct stripe_data reader_read(struct reader *reader, u64 stripe)
{
	const struct rg_geometry *geo = reader->geo;

	memset(reader->unreadable, 0, unreadable_bytes(geo));
	reader->nr_unreadable = 0;
	if (rg_bit_test(reader->store->map.written, rg_region_of(geo, stripe)))
		read_written(reader, stripe);
	else
		memset(reader->data, 0, to_bytes(geo->stripe_blocks));
	return (struct stripe_data){ reader->data, reader->unreadable,
				     reader->nr_unreadable };
}
