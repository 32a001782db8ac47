// SPDX-License-Identifier: GPL-2.0-only
#include "format/checksum_table.h"

#include "format/place.h"
#include "format/store.h"

#define MOST_LINES 1024
#define AHEAD_BLOCKS (RG_DISKS_MAX_BLOCKS / RG_CHECKSUM_REPLICAS)
#define NO_BLOCK U64_MAX

struct line {
	u64 number;
	bool dirty;
};

/* A direct-mapped cache. */
struct rg_checksum_table {
	u32 nr_lines;
	struct rg_disk_checksums *blocks;
	struct rg_disk_checksums *replicas;
	struct rg_place place;
	/* Of the writes so far, the replay's among them. */
	struct rg_legs failed;
	int error;
	struct line lines[];
};

int rg_checksum_table_open(struct rg_store *store)
{
	u32 lines = min_t(u64, store->geo.checksum_blocks, MOST_LINES), i;
	struct rg_checksum_table *table;

	rg_checksum_table_close(store);
	if (!rg_has_checksums(&store->geo))
		return 0;
	table = rg_zalloc(sizeof(*table) + lines * sizeof(struct line));
	if (!table)
		return -ENOMEM;
	store->checksums = table;
	table->nr_lines = lines;
	table->blocks =
		rg_zalloc((lines + RG_DISKS_MAX_BLOCKS) * RG_BLOCK_SIZE);
	if (!table->blocks) {
		rg_checksum_table_close(store);
		return -ENOMEM;
	}
	table->replicas = table->blocks + lines;
	for (i = 0; i < lines; i++)
		table->lines[i].number = NO_BLOCK;
	return 0;
}

void rg_checksum_table_close(struct rg_store *store)
{
	if (store->checksums)
		rg_free(store->checksums->blocks);
	rg_free(store->checksums);
	store->checksums = NULL;
}

static u32 line_of(const struct rg_checksum_table *table, u64 number)
{
	u32 line;

	div_u64_rem(number, table->nr_lines, &line);
	return line;
}

static void write_line(struct rg_store *store, u32 index)
{
	struct rg_checksum_table *table = store->checksums;
	struct rg_disk_checksums *block = &table->blocks[index];
	struct line *line = &table->lines[index];
	unsigned int legs[2];
	u32 replica, count;

	rg_checksums_advance(block);
	rg_checksums_seal(block, rg_stamp(&store->super).bytes, line->number);
	for (replica = 0; replica < store->geo.checksum_replicas; replica++) {
		struct rg_cell cell =
			rg_checksum_replica(&store->geo, line->number, replica);

		count = rg_checksum_writers(&store->super.state.membership,
					    cell.leg, legs);
		while (count--)
			store->disks->write(store->disks, legs[count],
					    cell.block, 1, block, false);
	}
	line->dirty = false;
}

static void write_all(struct rg_store *store)
{
	struct rg_checksum_table *table = store->checksums;
	u32 i;

	for (i = 0; i < table->nr_lines; i++)
		if (table->lines[i].dirty)
			write_line(store, i);
	table->error = store->disks->wait(store->disks, NULL, &table->failed) ?:
			       table->error;
}

/* Fails, having changed nothing, if it cannot read several blocks as one. */
static bool load(struct rg_store *store, u64 number, u32 count)
{
	const struct rg_member *members = store->super.state.membership.members;
	const struct rg_disk_checksums *found[RG_CHECKSUM_REPLICAS];
	struct rg_checksum_table *table = store->checksums;
	u32 nr_found = 0, replica, i;

	for (replica = 0; replica < store->geo.checksum_replicas; replica++) {
		struct rg_cell cell =
			rg_checksum_replica(&store->geo, number, replica);
		struct rg_disk_checksums *buffer =
			table->replicas + replica * count;

		if (members[cell.leg].state != RG_IN_SYNC)
			continue;
		if (store->disks->read(store->disks, cell.leg, cell.block,
				       count, buffer))
			buffer = NULL;
		if (!buffer && count > 1)
			return false;
		found[nr_found++] = buffer;
	}
	for (i = 0; i < count; i++) {
		u32 index = line_of(table, number + i);

		if (table->lines[index].dirty)
			break;
		table->lines[index].number = number + i;
		rg_checksums_merge(&table->blocks[index],
				   rg_stamp(&store->super).bytes, number + i,
				   found, nr_found);
		for (replica = 0; count > 1 && replica < nr_found; replica++)
			found[replica]++;
	}
	return true;
}

static __le32 *find(struct rg_store *store, u64 entry, struct line **line)
{
	struct rg_checksum_table *table = store->checksums;
	u32 offset, index, count = 1;
	u64 number = rg_checksum_block(entry, &offset);

	index = line_of(table, number);
	*line = &table->lines[index];
	if ((*line)->number != number) {
		if ((*line)->dirty)
			write_all(store);
		if (number && table->lines[line_of(table, number - 1)].number ==
				      number - 1)
			count = min_t(u32, AHEAD_BLOCKS,
				      rg_checksum_stretch(&store->geo, number));
		if (!load(store, number, count))
			load(store, number, 1);
	}
	return rg_checksum_at(&table->blocks[index], offset);
}

static u64 entry_of(const struct rg_store *store, u64 stripe, u32 column,
		    u32 offset)
{
	return rg_column_entries(&store->geo, stripe, column, offset, 1).first;
}

bool rg_checksum_table_allows(struct rg_store *store, u64 stripe, u32 column,
			      u32 offset, const void *data)
{
	struct line *line;
	u32 checksum;

	if (!store->checksums ||
	    rg_bit_test(store->map.intent, rg_region_of(&store->geo, stripe)))
		return true;
	checksum = le32_to_cpu(
		*find(store, entry_of(store, stripe, column, offset), &line));
	return checksum == RG_CHECKSUM_UNKNOWN ||
	       checksum == rg_checksum_of(data);
}

/*
 * Even a value that all replicas in sync have may be missing on a leg that is
 * being rebuilt, and the rebuild may have passed the stripe.
 */
static void set(struct rg_store *store, u64 entry, u32 checksum)
{
	struct line *line;

	*find(store, entry, &line) = cpu_to_le32(checksum);
	line->dirty = true;
}

/* In one slice of table->place. */
static void forget_columns(struct rg_store *store, u64 columns, u32 slice)
{
	const struct rg_geometry *geo = &store->geo;
	u64 stripe = store->checksums->place.stripe;
	u32 column, offset;

	rg_for_each_bit(column, &columns, geo->columns)
		for (offset = slice; offset < geo->column_blocks;
		     offset += geo->symbol_blocks)
			set(store, entry_of(store, stripe, column, offset),
			    RG_CHECKSUM_UNKNOWN);
}

static const struct rg_home *home_on(const struct rg_place *place,
				     unsigned int leg)
{
	const struct rg_home *home;

	rg_for_each_home(home, place)
		if (home->leg == leg)
			return home;
	return NULL;
}

void rg_checksum_table_redo(struct rg_store *store, unsigned int leg,
			    const struct rg_log_extent *extent, const u8 *data)
{
	const struct rg_geometry *geo = &store->geo;
	const struct rg_home *home;
	struct rg_place *place;
	u32 i, slice, offset;

	if (!store->checksums)
		return;
	place = &store->checksums->place;
	rg_log_loss_place(store, extent->stripe, place);
	home = home_on(place, leg);
	for (i = 0; i < extent->count; i++, data += RG_BLOCK_SIZE) {
		u64 block = extent->block + i;

		div_u64_rem(block - geo->extents.data_start, geo->symbol_blocks,
			    &slice);
		forget_columns(store, place->lost, slice);
		if (!home || place->lost & BIT(home->column))
			continue;
		offset = rg_column_offset(geo, home->block, block);
		if (offset < geo->column_blocks &&
		    rg_column_block(geo, home->block, offset) == block)
			set(store,
			    entry_of(store, extent->stripe, home->column,
				     offset),
			    rg_checksum_of(data));
	}
}

static void forget_range(struct rg_store *store,
			 const struct rg_bad_range *range)
{
	struct rg_place *place = &store->checksums->place;
	const struct rg_geometry *geo = &store->geo;
	u32 i, offset;

	for (i = 0; range->kind == RG_INVALID && i < range->blocks; i++) {
		u64 stripe = div_u64_rem(range->start + i, geo->column_blocks,
					 &offset);

		rg_log_loss_place(store, stripe, place);
		forget_columns(store, place->lost, offset % geo->symbol_blocks);
		set(store, entry_of(store, stripe, range->column, offset),
		    RG_CHECKSUM_UNKNOWN);
	}
}

int rg_checksum_table_save(struct rg_store *store)
{
	const struct rg_bad_list *losses = &store->log_loss.ranges;
	struct rg_checksum_table *table = store->checksums;
	u32 i;

	if (!table)
		return 0;
	for (i = 0; i < losses->count; i++)
		forget_range(store, &losses->ranges[i]);
	write_all(store);
	store->failed = table->failed;
	return rg_legs_empty(&store->failed) ? table->error : -EAGAIN;
}
