// SPDX-License-Identifier: GPL-2.0-only
#include "format/bad.h"

#include "format/layout.h"
#include "format/zones.h"

static u64 range_end(const struct rg_bad_range *range)
{
	return range->start + range->blocks;
}

/* The first range that is not wholly before @block of @column. */
static u32 first_from(const struct rg_bad_list *list, u32 column, u64 block)
{
	u32 low = 0, high = list->count;

	while (low < high) {
		u32 middle = (low + high) / 2;
		const struct rg_bad_range *range = &list->ranges[middle];

		if (range->column < column ||
		    (range->column == column && range_end(range) <= block))
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static bool starts_before(const struct rg_bad_list *list, u32 index, u32 column,
			  u64 end)
{
	return index < list->count && list->ranges[index].column == column &&
	       list->ranges[index].start < end;
}

static bool leaves_out(const struct rg_bad_range *range, unsigned int leg)
{
	return range->has_intact && range->intact_leg == leg;
}

enum rg_bad_kind rg_bad_find_on(const struct rg_bad_list *list,
				unsigned int leg, u32 column, u64 start,
				u64 blocks)
{
	u32 i = first_from(list, column, start);
	u8 kind = RG_GOOD;

	for (; starts_before(list, i, column, start + blocks); i++)
		kind = max_t(u8, kind,
			     leaves_out(&list->ranges[i], leg) ?
				     RG_UNREADABLE :
				     list->ranges[i].kind);
	return kind;
}

enum rg_bad_kind rg_bad_find(const struct rg_bad_list *list, u32 column,
			     u64 start, u64 blocks)
{
	return rg_bad_find_on(list, RG_NO_LEG, column, start, blocks);
}

unsigned int rg_bad_intact_leg(const struct rg_bad_list *list, u32 column,
			       u64 start, u64 blocks)
{
	u32 i = first_from(list, column, start);

	for (; starts_before(list, i, column, start + blocks); i++) {
		unsigned int leg = list->ranges[i].intact_leg;

		if (list->ranges[i].has_intact &&
		    rg_bad_find_on(list, leg, column, start, blocks) !=
			    RG_INVALID)
			return leg;
	}
	return RG_NO_LEG;
}

bool rg_bad_outvoted(const struct rg_bad_list *list, u32 column, u64 start,
		     u64 blocks)
{
	u32 i = first_from(list, column, start);

	for (; starts_before(list, i, column, start + blocks); i++)
		if (list->ranges[i].outvoted)
			return true;
	return false;
}

void rg_bad_replace_leg(struct rg_bad_list *list, unsigned int slot,
			unsigned int from)
{
	struct rg_bad_range *range;

	for (range = list->ranges; range < list->ranges + list->count;
	     range++) {
		if (leaves_out(range, slot)) {
			range->has_intact = false;
			range->intact_leg = 0;
		} else if (leaves_out(range, from)) {
			range->intact_leg = slot;
		}
	}
}

bool rg_bad_in_stripe(const struct rg_bad_list *list,
		      const struct rg_geometry *geo, u64 stripe)
{
	u32 column;

	for (column = 0; list->count && column < geo->columns; column++)
		if (rg_bad_find(list, column, stripe * geo->column_blocks,
				geo->column_blocks))
			return true;
	return false;
}

bool rg_bad_list_fits(const struct rg_bad_list *list,
		      const struct rg_geometry *geo)
{
	u64 end = geo->extents.stripes * geo->column_blocks;
	u32 i;

	for (i = 0; i < list->count; i++)
		if (list->ranges[i].column >= geo->columns ||
		    range_end(&list->ranges[i]) > end)
			return false;
	return true;
}

/* Replaces ranges [first, end) by @count others, which must fit. */
static void splice(struct rg_bad_list *list, u32 first, u32 end,
		   const struct rg_bad_range *others, u32 count)
{
	memmove(list->ranges + first + count, list->ranges + end,
		(list->count - end) * sizeof(*others));
	memcpy(list->ranges + first, others, count * sizeof(*others));
	list->count += count - (end - first);
}

static bool alike(const struct rg_bad_range *a, const struct rg_bad_range *b)
{
	return a->column == b->column && a->kind == b->kind &&
	       a->has_intact == b->has_intact &&
	       a->intact_leg == b->intact_leg && a->outvoted == b->outvoted;
}

/* Adds blocks [start, end), marked like @model. */
static void append(struct rg_bad_range *parts, u32 *count,
		   const struct rg_bad_range *model, u64 start, u64 end)
{
	struct rg_bad_range *next = parts + *count;

	if (model->kind == RG_GOOD || start >= end)
		return;
	if (*count && alike(next - 1, model) && range_end(next - 1) == start &&
	    end - next[-1].start <= U32_MAX) {
		next[-1].blocks = end - next[-1].start;
		return;
	}
	*next = *model;
	next->start = start;
	next->blocks = end - start;
	++*count;
}

static int try_set(struct rg_bad_list *list, const struct rg_bad_range *model,
		   u64 end)
{
	u64 start = model->start;
	/* Ranges that merely touch are taken in too, so that they merge. */
	u32 first = first_from(list, model->column, start ? start - 1 : 0);
	const struct rg_bad_range *old = list->ranges;
	struct rg_bad_range parts[3];
	u32 last = first, count = 0, i;

	while (starts_before(list, last, model->column, end + 1))
		last++;
	if (last > first)
		append(parts, &count, &old[first], old[first].start,
		       min(start, range_end(&old[first])));
	append(parts, &count, model, start, end);
	if (last > first)
		append(parts, &count, &old[last - 1],
		       max(end, old[last - 1].start),
		       range_end(&old[last - 1]));

	for (i = 0; count == last - first && i < count; i++)
		if (parts[i].start != old[first + i].start ||
		    parts[i].blocks != old[first + i].blocks ||
		    !alike(&parts[i], &old[first + i]))
			break;
	if (count == last - first && i == count)
		return 0;
	if (list->count - (last - first) + count > RG_MAX_BAD_RANGES)
		return -ENOSPC;
	splice(list, first, last, parts, count);
	return 1;
}

static bool narrower(const struct rg_bad_range *a, const struct rg_bad_range *b)
{
	if (a->blocks != b->blocks)
		return a->blocks < b->blocks;
	if (a->column != b->column)
		return a->column < b->column;
	return a->start < b->start;
}

bool rg_bad_next_gap(const struct rg_bad_list *list, struct rg_bad_range *gap)
{
	const struct rg_bad_range last = *gap;
	bool found = false;
	u32 i;

	for (i = 1; i < list->count; i++) {
		const struct rg_bad_range *after = &list->ranges[i];
		struct rg_bad_range between = after[-1];

		if (after->kind != last.kind || !alike(after, &between) ||
		    range_end(after) - between.start > U32_MAX)
			continue;
		between.start = range_end(&between);
		between.blocks = after->start - between.start;
		if (between.blocks && narrower(&last, &between) &&
		    (!found || narrower(&between, gap))) {
			*gap = between;
			found = true;
		}
	}
	return found;
}

static bool drop_unreadable(struct rg_bad_list *list)
{
	u32 i;

	for (i = 0; i < list->count; i++) {
		if (list->ranges[i].kind == RG_UNREADABLE) {
			splice(list, i, i + 1, list->ranges, 0);
			return true;
		}
	}
	return false;
}

static bool is_suspect(const struct rg_bad_range *range)
{
	return range->kind == RG_SUSPECT || range->kind == RG_UNCHECKED;
}

/* Joins the two neighbours that cover the fewest sound blocks by it. */
static bool merge_suspects(struct rg_bad_list *list)
{
	u64 narrowest = U64_MAX;
	struct rg_bad_range joined;
	u32 best = 0, i;

	for (i = 1; i < list->count; i++) {
		const struct rg_bad_range *after = &list->ranges[i];
		u64 gap = after->start - range_end(after - 1);

		if (is_suspect(after) && is_suspect(after - 1) &&
		    after->column == after[-1].column && gap < narrowest &&
		    range_end(after) - after[-1].start <= U32_MAX) {
			narrowest = gap;
			best = i;
		}
	}
	if (!best)
		return false;
	joined = list->ranges[best - 1];
	joined.blocks = range_end(&list->ranges[best]) - joined.start;
	joined.kind = RG_UNCHECKED;
	splice(list, best - 1, best + 1, &joined, 1);
	return true;
}

static int set(struct rg_bad_list *list, const struct rg_bad_range *model,
	       u64 end)
{
	int result;

	do
		result = try_set(list, model, end);
	while (result == -ENOSPC && model->kind != RG_UNREADABLE &&
	       (drop_unreadable(list) || merge_suspects(list)));
	return result;
}

int rg_bad_put(struct rg_bad_list *list, const struct rg_bad_range *range)
{
	return set(list, range, range_end(range));
}

int rg_bad_set(struct rg_bad_list *list, u32 column, u64 start, u64 blocks,
	       enum rg_bad_kind kind)
{
	const struct rg_bad_range model = { .start = start,
					    .column = column,
					    .kind = kind };

	return set(list, &model, start + blocks);
}

u32 rg_bad_describe(const struct rg_bad_range *range, u32 offset,
		    const struct rg_geometry *geo, const struct rg_code *code,
		    const struct rg_zone_table *zones,
		    struct rg_bad_piece *piece)
{
	u32 unit = code->linear ? geo->symbol_blocks : geo->column_blocks;
	u32 block, blocks, data;
	u64 stripe =
		div_u64_rem(range->start + offset, geo->column_blocks, &block);
	struct rg_cell cell = rg_layout_cell(geo, stripe, range->column);
	u64 owner = rg_zones_owner(geo, zones, stripe);

	blocks = min(range->blocks - offset, unit - block % unit);
	*piece = (struct rg_bad_piece){
		.leg = cell.leg,
		.leg_sector = rg_column_block(geo, cell.block, block) *
			      RG_BLOCK_SECTORS,
		.sectors = blocks * RG_BLOCK_SECTORS,
		.volume_sector = RG_NO_SECTOR,
	};
	if (owner == RG_NO_STRIPE)
		return offset + blocks;
	if (!code->linear || range->column >= code->columns) {
		piece->volume_sector = rg_stripe_sector(geo, owner);
		piece->volume_sectors = geo->stripe_blocks * RG_BLOCK_SECTORS;
		return offset + blocks;
	}
	data = code->data_of_symbol[range->column * code->rows + block / unit];
	if (data != RG_NOT_DATA) {
		piece->volume_sector =
			rg_stripe_sector(geo, owner) +
			(data * unit + block % unit) * RG_BLOCK_SECTORS;
		piece->volume_sectors = piece->sectors;
	}
	return offset + blocks;
}
