// SPDX-License-Identifier: GPL-2.0-only
#include "offline/reader.h"

#include "code/shift_xor.h"
#include "code/slice.h"
#include "format/place.h"

struct reader {
	struct rg_store *store;
	const struct rg_geometry *geo;
	const struct rg_code *code;

	struct rg_place place;
	/* A crash may have torn the stripe; it has some bad range. */
	bool torn, marked;
	u8 *data;
	u8 *symbols;
	/* Symbols that have been read, as far as they could be. */
	struct rg_symbols fetched;
	/* For each block of a symbol, the symbols that lack it. */
	struct rg_symbols *unavailable;
	/* For each block of a symbol, the result of reader_read_coded(). */
	struct rg_symbols *known;
	u64 *unreadable;
	u32 nr_unreadable;
	u64 checksum_errors[RG_MAX_MEMBERS];

	u8 **buffers;
	u8 *scratch;
	/* For the shift-XOR code: the parts of @data, and room for a column. */
	u8 *sequences[RG_MAX_SYMBOLS];
	u8 *column;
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
		.known = calloc(geo->symbol_blocks, sizeof(struct rg_symbols)),
		.unreadable = malloc(unreadable_bytes(geo)),
		.buffers = calloc(buffers, sizeof(u8 *)),
		.scratch = malloc(to_bytes(buffers)),
		.column = malloc(to_bytes(geo->column_blocks)),
	};
	for (u32 i = 0; reader->data && i < store->code->data_symbols; i++)
		reader->sequences[i] =
			reader->data + i * to_bytes(geo->shape.chunk_blocks);
	if (reader->data && reader->symbols && reader->unavailable &&
	    reader->known && reader->unreadable && reader->buffers &&
	    reader->scratch && reader->column && !rg_checksum_table_open(store))
		return reader;
	reader_destroy(reader);
	return NULL;
}

void reader_destroy(struct reader *reader)
{
	if (!reader)
		return;
	rg_checksum_table_close(reader->store);
	free(reader->data);
	free(reader->symbols);
	free(reader->unavailable);
	free(reader->known);
	free(reader->unreadable);
	free(reader->buffers);
	free(reader->scratch);
	free(reader->column);
	free(reader);
}

static u8 *symbol_buffer(const struct reader *reader, unsigned int symbol)
{
	return reader->symbols + symbol * to_bytes(reader->geo->symbol_blocks);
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

u64 reader_checksum_errors(const struct reader *reader, unsigned int leg)
{
	return reader->checksum_errors[leg];
}

/* A block from the log has been checked there, and is newer than its checksum. */
static bool verify(struct reader *reader, const struct rg_home *home,
		   u32 offset, u32 count, const u8 *data)
{
	struct rg_store *store = reader->store;

	for (u32 i = 0; i < count; i++) {
		u64 block =
			rg_column_block(reader->geo, home->block, offset + i);

		if (rg_overlay_lookup(&store->overlay, home->leg, block) !=
			    block ||
		    rg_checksum_table_allows(store, reader->place.stripe,
					     home->column, offset + i,
					     data + to_bytes(i)))
			continue;
		reader->checksum_errors[home->leg] += count == 1;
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
	u64 start = reader->place.stripe * geo->column_blocks + offset;
	u8 *data = symbol_buffer(reader, symbol) + to_bytes(first);
	const struct rg_home *home;

	rg_for_each_home(home, &reader->place)
		if (home->column == column && home->built &&
		    rg_bad_find_on(&reader->store->super.state.bad, home->leg,
				   column, start, count) != RG_INVALID &&
		    read_leg(reader, home->leg,
			     rg_column_block(geo, home->block, offset), count,
			     data) &&
		    verify(reader, home, offset, count, data))
			return true;
	return false;
}

/* Reads all of @symbol, once, and tells whether it has @block. */
static bool fetch(struct reader *reader, unsigned int symbol, u32 block)
{
	u32 blocks = reader->geo->symbol_blocks;

	if (!rg_bit_test(reader->fetched.bits, symbol) &&
	    (blocks == 1 || !read_part(reader, symbol, 0, blocks)))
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

/* What the list says of a slice: RG_SUSPECT, RG_UNCHECKED or RG_GOOD. */
static enum rg_bad_kind suspicion(const struct reader *reader, u32 block)
{
	const struct rg_geometry *geo = reader->geo;
	u64 start = reader->place.stripe * geo->column_blocks + block;
	enum rg_bad_kind worst = RG_GOOD;

	for (u32 symbol = 0; reader->marked && symbol < reader->code->symbols;
	     symbol++) {
		enum rg_bad_kind kind =
			rg_bad_find(&reader->store->super.state.bad,
				    symbol / reader->code->rows,
				    start + symbol % reader->code->rows *
						    geo->symbol_blocks,
				    1);

		if (kind == RG_SUSPECT || kind == RG_UNCHECKED)
			worst = max(worst, kind);
	}
	return worst;
}

/* Reads all of a slice and computes what it can. Returns the symbols known. */
static struct rg_symbols settle_slice(struct reader *reader, u32 block)
{
	struct rg_planner *planner = reader->store->planner;
	enum rg_bad_kind kind = suspicion(reader, block);
	const struct rg_code *code = reader->code;
	enum rg_verdict verdict = RG_CONSISTENT;
	struct rg_slice slice = {
		.symbols = reader->symbols + to_bytes(block),
		.stride = to_bytes(reader->geo->symbol_blocks),
		.bytes = RG_BLOCK_SIZE,
		.scratch = reader->scratch,
	};
	unsigned int symbol, culprit;

	for (symbol = 0; symbol < code->symbols; symbol++)
		if (fetch(reader, symbol, block))
			rg_bit_set(slice.known.bits, symbol);
	/* A torn write looks like a fault, and a check would undo it. */
	if (kind != RG_GOOD && !reader->torn)
		verdict = rg_slice_check(planner, &slice, &culprit);
	if (kind == RG_SUSPECT || verdict == RG_AMBIGUOUS) {
		rg_slice_complete_confirmed(planner, &slice);
		/* A parity made from wrong data would side with that data. */
		for (symbol = 0; symbol < code->symbols; symbol++)
			if (code->data_of_symbol[symbol] == RG_NOT_DATA)
				rg_bit_clear(slice.known.bits, symbol);
	} else if (reader->torn) {
		rg_slice_complete_confirmed(planner, &slice);
	} else {
		rg_slice_complete(planner, &slice);
	}
	return slice.known;
}

/* Reads no more than it must. False if the slice needs settle_slice(). */
static bool read_slice_quickly(struct reader *reader, u32 block)
{
	const struct rg_code *code = reader->code;
	struct rg_symbols missing = {};
	bool whole = true;

	if (suspicion(reader, block) != RG_GOOD)
		return false;
	for (unsigned int data = 0; data < code->data_symbols; data++) {
		if (fetch(reader, code->symbol_of_data[data], block))
			continue;
		rg_bit_set(missing.bits, code->symbol_of_data[data]);
		whole = false;
	}
	return whole || (!reader->torn && decode(reader, &missing, block));
}

/* Its sources may have had no checksums. The log and the bad ranges outdate its own. */
static bool is_refuted(struct reader *reader, unsigned int symbol, u32 block)
{
	struct rg_store *store = reader->store;
	u32 column = symbol / reader->code->rows;
	u32 offset = symbol % reader->code->rows * reader->geo->symbol_blocks +
		     block;

	return rg_bit_test(reader->unavailable[block].bits, symbol) &&
	       !store->overlay.count &&
	       rg_bad_find(&store->super.state.bad, column,
			   reader->place.stripe * reader->geo->column_blocks +
				   offset,
			   1) != RG_INVALID &&
	       !rg_checksum_table_allows(
		       store, reader->place.stripe, column, offset,
		       symbol_buffer(reader, symbol) + to_bytes(block));
}

/* The same block of every data symbol. */
static void read_slice(struct reader *reader, u32 block)
{
	const struct rg_code *code = reader->code;
	bool whole = read_slice_quickly(reader, block);
	struct rg_symbols known = {};

	if (!whole)
		known = settle_slice(reader, block);
	for (unsigned int data = 0; data < code->data_symbols; data++) {
		u32 data_block = data * reader->geo->symbol_blocks + block;
		unsigned int symbol = code->symbol_of_data[data];

		if ((whole || rg_bit_test(known.bits, symbol)) &&
		    !is_refuted(reader, symbol, block))
			memcpy(reader->data + to_bytes(data_block),
			       symbol_buffer(reader, symbol) + to_bytes(block),
			       RG_BLOCK_SIZE);
		else
			give_up(reader, data_block);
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
		memcpy(reader->sequences[i],
		       symbol_buffer(reader, symbol) + part.offset, length);
	}
	return 0;
}

/* Decodes from @columns. Returns a column that let us down, as a mask, or 0. */
static u32 decode_shift_xor(struct reader *reader, u32 columns)
{
	u32 failed = fetch_sequences(reader, columns);

	if (!failed)
		rg_shift_xor_recover(reader->code, columns, reader->sequences,
				     to_bytes(reader->geo->shape.chunk_blocks));
	return failed;
}

static void encode_shift_xor(struct reader *reader, u32 column, u8 *packets)
{
	rg_shift_xor_encode(reader->code, reader->sequences,
			    to_bytes(reader->geo->shape.chunk_blocks), column,
			    packets, to_bytes(reader->geo->symbol_blocks));
}

static u32 whole_columns(struct reader *reader)
{
	const struct rg_code *code = reader->code;
	u32 columns = BIT_ULL(code->columns) - 1;

	for (u32 symbol = 0; symbol < code->symbols; symbol++)
		for (u32 block = 0; block < reader->geo->symbol_blocks; block++)
			if (!fetch(reader, symbol, block))
				columns &= ~BIT(symbol / code->rows);
	return columns;
}

/* Whether @columns decode to data that gives every one of them back. */
static bool columns_agree(struct reader *reader, u64 columns)
{
	u32 chosen = rg_shift_xor_choose(reader->code, columns), column;

	if (!chosen || decode_shift_xor(reader, chosen))
		return false;
	rg_for_each_bit(column, &columns, reader->code->columns) {
		encode_shift_xor(reader, column, reader->column);
		if (memcmp(reader->column,
			   symbol_buffer(reader, column * reader->code->rows),
			   to_bytes(reader->geo->column_blocks)))
			return false;
	}
	return true;
}

/* All of a shift-XOR stripe is decoded, so all of it needs a witness. */
static bool check_shift_xor(struct reader *reader, u32 columns)
{
	if (hweight32(columns) <= reader->code->spec.k)
		return false;
	if (columns_agree(reader, columns))
		return true;
	for (u32 column = 0; hweight32(columns) > reader->code->spec.k + 1 &&
			     column < reader->code->columns;
	     column++)
		if (columns_agree(reader, columns & ~BIT(column)))
			return true;
	return false;
}

static bool read_shift_xor(struct reader *reader)
{
	const struct rg_code *code = reader->code;
	u32 usable = (BIT_ULL(code->columns) - 1) & ~reader->place.lost;
	enum rg_bad_kind kind = RG_GOOD;
	u32 columns, failed;

	for (u32 block = 0; block < reader->geo->symbol_blocks; block++)
		kind = max(kind, suspicion(reader, block));
	if (kind != RG_GOOD) {
		columns = whole_columns(reader);
		if (kind == RG_SUSPECT || hweight32(columns) > code->spec.k)
			return check_shift_xor(reader, columns);
	}
	for (; (columns = rg_shift_xor_choose(code, usable));
	     usable &= ~failed) {
		failed = decode_shift_xor(reader, columns);
		if (!failed)
			return true;
	}
	return false;
}

static void begin_stripe(struct reader *reader, u64 stripe)
{
	const struct rg_state *state = &reader->store->super.state;
	const struct rg_map *map = &reader->store->map;
	const struct rg_geometry *geo = reader->geo;
	u32 region = rg_region_of(geo, stripe);

	reader->torn = rg_bit_test(map->intent, region) && !state->forced;
	reader->marked = rg_bad_in_stripe(&state->bad, geo, stripe);
	rg_place_stripe(geo, &state->membership, stripe,
			rg_bit_test(map->stale, region), &reader->place);
	reader->fetched = (struct rg_symbols){};
	rg_symbols_add_columns(&reader->fetched, reader->code,
			       reader->place.lost);
	for (u32 block = 0; block < geo->symbol_blocks; block++)
		reader->unavailable[block] = reader->fetched;
}

static void read_written(struct reader *reader, u64 stripe)
{
	const struct rg_geometry *geo = reader->geo;

	begin_stripe(reader, stripe);
	if (reader->code->linear)
		for (u32 block = 0; block < geo->symbol_blocks; block++)
			read_slice(reader, block);
	else if (!read_shift_xor(reader))
		for (u32 block = 0; block < geo->stripe_blocks; block++)
			give_up(reader, block);
}

struct stripe_data reader_read_columns(struct reader *reader, u64 volume_stripe)
{
	const struct rg_map *map = &reader->store->map;
	const struct rg_geometry *geo = reader->geo;
	u64 stripe = rg_map_find(map, geo, volume_stripe);

	memset(reader->unreadable, 0, unreadable_bytes(geo));
	reader->nr_unreadable = 0;
	if (rg_map_is_filled(map, geo, stripe))
		read_written(reader, stripe);
	else
		memset(reader->data, 0, to_bytes(geo->stripe_blocks));
	return (struct stripe_data){ reader->data, reader->unreadable,
				     reader->nr_unreadable };
}

struct stripe_data reader_read(struct reader *reader, u64 volume_stripe)
{
	struct stripe_data data = reader_read_columns(reader, volume_stripe);
	const struct rg_synced *synced = &reader->store->synced;
	u64 first = volume_stripe * reader->geo->stripe_blocks;
	u32 end = rg_synced_find(synced, first + reader->geo->stripe_blocks);

	for (u32 i = rg_synced_find(synced, first); i < end; i++) {
		u32 block = synced->blocks[i].number - first;

		memcpy(reader->data + to_bytes(block),
		       rg_synced_data(synced, i), RG_BLOCK_SIZE);
		data.nr_unreadable -= rg_bit_test(reader->unreadable, block);
		rg_bit_clear(reader->unreadable, block);
	}
	return data;
}

struct stripe_symbols reader_read_coded(struct reader *reader, u64 stripe)
{
	const struct rg_code *code = reader->code;
	struct rg_symbols known = {};

	begin_stripe(reader, stripe);
	if (!code->linear && read_shift_xor(reader)) {
		for (u32 column = 0; column < code->columns; column++)
			encode_shift_xor(reader, column,
					 symbol_buffer(reader,
						       column * code->rows));
		rg_symbols_add_columns(&known, code,
				       BIT_ULL(code->columns) - 1);
	}
	for (u32 block = 0; block < reader->geo->symbol_blocks; block++)
		reader->known[block] =
			code->linear ? settle_slice(reader, block) : known;
	return (struct stripe_symbols){ reader->symbols, reader->known };
}
