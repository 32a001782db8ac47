// SPDX-License-Identifier: GPL-2.0-only
#include "format/geometry.h"

#include "code/shift_xor.h"
#include "format/orders.h"

#define MIB_BLOCKS 256
/* A record takes a quarter of the ring at most, and must hold one slice. */
#define MIN_LOG_BLOCKS (5 * RG_MAX_COLUMNS)
#define MIN_NEW_LOG_BLOCKS 448
#define MAX_LOG_BLOCKS (64 * MIB_BLOCKS)
#define MAX_SYNC_BLOCKS (4 * MIB_BLOCKS)
#define MAX_CHECKSUM_PIECE MIB_BLOCKS
#define MIN_REGION_BLOCKS 16
#define PLAIN_REGIONS BIT(22)
#define POOL_REGION_FACTOR 4
#define MAX_REGION_SHIFT 20
#define ZONE_BLOCKS (16 * MIB_BLOCKS)
/* With fewer zones, the spare ones would cost more than they gain. */
#define FEWEST_ZONES 32
/* A new fine map takes 8 MiB of memory a leg at most. Legs may be shed later. */
#define FINE_STRIPES_PER_LEG BIT_ULL(26)
#define MOST_FINE_STRIPES BIT_ULL(31)
#define MAX_RUN_SHIFT 8
/* A pool needs this many independent rows to even out its load. */
#define BALANCED_ROWS BIT(18)
/* Format 2 deals its legs out evenly, and needs fewer. */
#define BALANCED_ROWS_PER_LEG 256
/* A rebuild works on a whole run in one batch. */
#define BATCH_RUN_SHIFT 6

const char *const rg_layout_names[3] = { "fixed", "rotate", "declustered" };
const char *const rg_consistency_names[2] = { "journal", "bitmap" };

static u32 symbol_blocks(const struct rg_shape *shape,
			 const struct rg_code *code)
{
	if (code->linear)
		return shape->chunk_blocks;
	return shape->chunk_blocks +
	       DIV_ROUND_UP(rg_shift_xor_overhang(code, code->columns - 1),
			    RG_BLOCK_SIZE);
}

static int check_legs(const struct rg_shape *shape, const struct rg_code *code,
		      struct rg_error *error)
{
	if (shape->layout != RG_DECLUSTERED) {
		if (shape->spares)
			return rg_refuse(error, -EINVAL,
					 "spares need the declustered layout");
		if (shape->legs != code->columns)
			return rg_refuse(
				error, -EINVAL,
				"wrong leg count: the code needs %u legs, not %u",
				code->columns, shape->legs);
		return 0;
	}
	if (shape->spares > RG_MAX_SPARES)
		return rg_refuse(error, -EINVAL,
				 "a pool has at most %u spares, not %u",
				 RG_MAX_SPARES, shape->spares);
	if (shape->legs > RG_MAX_LEGS ||
	    shape->legs < code->columns + shape->spares)
		return rg_refuse(
			error, -EINVAL,
			"wrong leg count: a pool for %u columns and %u spares needs %u to %u legs, not %u",
			code->columns, shape->spares,
			code->columns + shape->spares, RG_MAX_LEGS,
			shape->legs);
	return 0;
}

int rg_shape_settle(struct rg_shape *shape, const struct rg_code *code,
		    struct rg_error *error)
{
	u32 chunk = shape->chunk_blocks;

	if (!shape->format)
		shape->format = shape->checksums || shape->small_sectors ? 2 :
									   1;
	if (shape->small_sectors && shape->format < 2)
		return rg_refuse(error, -EINVAL,
				 "a block size of 512 needs format 2");
	if (shape->checksums && shape->format < 2)
		return rg_refuse(error, -EINVAL, "checksums need format 2");
	if (!chunk || chunk > RG_MAX_CHUNK_BLOCKS || (chunk & (chunk - 1)))
		return rg_refuse(
			error, -EINVAL,
			"the chunk must be a power of two from 4 KiB to 1 MiB");
	if (shape->dedicated &&
	    (shape->layout != RG_ROTATE || shape->spec.family != RG_PIGGYBACK))
		return rg_refuse(
			error, -EINVAL,
			"dedicated Class B legs need a piggyback code and the rotate layout");
	if (!code->linear) {
		u32 coded = code->symbols * symbol_blocks(shape, code);

		if (coded > RG_MAX_WHOLE_STRIPE_BLOCKS)
			return rg_refuse(
				error, -EINVAL,
				"a coded mbr stripe of %u KiB is over the limit of %u KiB; take a smaller chunk or code",
				coded * 4, RG_MAX_WHOLE_STRIPE_BLOCKS * 4);
		shape->consistency = RG_JOURNAL;
	}
	return check_legs(shape, code, error);
}

/* The legs that hold columns in any one row. */
static u32 row_width(const struct rg_shape *shape)
{
	return shape->legs - shape->spares;
}

static u32 count_regions(u64 stripes, u32 region_shift)
{
	return min_t(u64, ((stripes - 1) >> region_shift) + 1, U32_MAX / 2);
}

/* The ring must take a whole column that cannot be cut into slices. */
u32 rg_min_log_blocks(const struct rg_shape *shape, const struct rg_code *code)
{
	u32 column = code->rows * symbol_blocks(shape, code);

	if (shape->consistency == RG_BITMAP)
		return 0;
	return max_t(u32, MIN_LOG_BLOCKS, code->linear ? 0 : 2 * (column + 1));
}

static u32 choose_region_shift(const struct rg_shape *shape,
			       const struct rg_code *code, u64 stripes,
			       u64 least_blocks)
{
	u64 column = code->rows * symbol_blocks(shape, code);
	u32 most = PLAIN_REGIONS * min_t(u32, row_width(shape) / code->columns,
					 POOL_REGION_FACTOR);
	u32 shift = 0;

	while ((column << shift) < least_blocks ||
	       count_regions(stripes, shift) > most)
		shift++;
	return shift;
}

static bool sorts_symbols(const struct rg_shape *shape,
			  const struct rg_code *code)
{
	return shape->format >= 2 && code->linear && code->rows > 1;
}

/*
 * Longer runs seek less, but fewer of them fit in a rebuild's memory, and then
 * legs stand idle. Sorted symbols also make a sequential reader skip to and fro
 * unless it asks for a whole run at once.
 */
static bool run_suits(const struct rg_shape *shape, const struct rg_code *code,
		      u32 shift, u64 rows)
{
	u32 piece = symbol_blocks(shape, code) << shift;
	u32 column = code->rows * piece;

	if (shape->format < 2)
		return rows >= BALANCED_ROWS && column <= MIB_BLOCKS;
	if (rows < BALANCED_ROWS_PER_LEG * shape->legs ||
	    shift > BATCH_RUN_SHIFT)
		return false;
	if (sorts_symbols(shape, code))
		return piece <= MIB_BLOCKS && column <= 4 * MIB_BLOCKS;
	return column <= 2 * MIB_BLOCKS;
}

static bool may_be_fine(const struct rg_shape *shape, u32 region_shift,
			u64 stripes)
{
	return shape->format >= 2 && region_shift <= RG_MAX_FINE_SHIFT &&
	       stripes <= MOST_FINE_STRIPES;
}

/* Zones grow with the legs until they are long enough to pay for a seek. */
static void choose_map(struct rg_extents *extents, const struct rg_shape *shape,
		       const struct rg_code *code, u64 leg_blocks, u64 stripes)
{
	u64 zone = min_t(u64, leg_blocks / RG_SECTION_ZONES, ZONE_BLOCKS);
	u32 shift = max(choose_region_shift(shape, code, stripes, 0),
			min_t(u32, RG_MAX_FINE_SHIFT,
			      choose_region_shift(
				      shape, code, stripes,
				      (zone >> RG_ZONE_REGION_SHIFT) / 2 + 1)));

	extents->fine_map = may_be_fine(shape, shift, stripes) &&
			    stripes <= shape->legs * FINE_STRIPES_PER_LEG;
	if (!extents->fine_map)
		shift = choose_region_shift(shape, code, stripes,
					    MIN_REGION_BLOCKS);
	extents->region_shift = shift;
}

static u32 count_bit_leaves(const struct rg_extents *extents)
{
	if (!extents->fine_map)
		return 0;
	return DIV_ROUND_UP(RG_REGIONS_PER_BLOCK << extents->region_shift,
			    RG_STRIPES_PER_LEAF);
}

static u64 count_zones(const struct rg_extents *extents)
{
	return extents->stripes >>
	       (extents->region_shift + RG_ZONE_REGION_SHIFT);
}

/* With a bitmap, everything is written only once anyway. */
static u32 choose_spare_zones(const struct rg_extents *extents,
			      const struct rg_shape *shape)
{
	u64 zones = count_zones(extents);

	if (!extents->fine_map || shape->consistency != RG_JOURNAL ||
	    zones < FEWEST_ZONES)
		return 0;
	return clamp_t(u64, zones * RG_MAX_SPARE_ZONES / RG_SECTION_ZONES, 2,
		       RG_MAX_SPARE_ZONES);
}

u64 rg_volume_stripes(const struct rg_extents *extents)
{
	u64 zones = count_zones(extents);

	if (!extents->spare_zones)
		return extents->stripes;
	zones -= zones / RG_SECTION_ZONES * extents->spare_zones +
		 min_t(u32, zones % RG_SECTION_ZONES, extents->spare_zones);
	return zones << (extents->region_shift + RG_ZONE_REGION_SHIFT);
}

/* Growing and shrinking must leave the checksum table as it is. */
static bool may_grow(const struct rg_shape *shape)
{
	return shape->spec.family == RG_PIGGYBACK &&
	       (shape->layout == RG_FIXED || shape->dedicated);
}

static u32 checksum_symbols(const struct rg_shape *shape,
			    const struct rg_code *code)
{
	const struct rg_spec *spec = &shape->spec;

	if (!may_grow(shape))
		return code->symbols;
	return code->rows * min_t(u32, 2 * spec->k + spec->a - spec->tau - 1,
				  RG_MAX_COLUMNS);
}

static u32 checksum_legs(const struct rg_shape *shape)
{
	return shape->legs - (may_grow(shape) ? shape->spec.b : 0);
}

static u32 checksum_replicas(const struct rg_shape *shape)
{
	return min_t(u32, checksum_legs(shape), RG_CHECKSUM_REPLICAS);
}

static u64 divide_up(u64 dividend, u32 divisor)
{
	return div_u64(dividend + divisor - 1, divisor);
}

static u64 checksum_blocks(const struct rg_shape *shape,
			   const struct rg_code *code, u64 stripes)
{
	return divide_up(stripes * symbol_blocks(shape, code) *
				 checksum_symbols(shape, code),
			 RG_BLOCK_CHECKSUMS);
}

/* What the table takes of each leg. */
static u64 checksum_area(const struct rg_shape *shape, u64 blocks, u32 piece)
{
	if (!piece)
		return 0;
	return divide_up(blocks, piece * checksum_legs(shape)) * piece *
	       checksum_replicas(shape);
}

/* Equal pieces, as long as may be, that waste little at the end. */
static u32 choose_piece(const struct rg_shape *shape,
			const struct rg_code *code, u64 stripes)
{
	u64 share = divide_up(checksum_blocks(shape, code, stripes),
			      checksum_legs(shape));

	if (!shape->checksums)
		return 0;
	return divide_up(share, divide_up(share, MAX_CHECKSUM_PIECE));
}

u64 rg_slack_blocks(u64 leg_blocks)
{
	return clamp_t(u64, leg_blocks / 256, MIB_BLOCKS, 256 * MIB_BLOCKS);
}

static u32 column_blocks(const struct rg_shape *shape,
			 const struct rg_code *code)
{
	return code->rows * symbol_blocks(shape, code);
}

/* As if the legs held nothing else. The metadata is sized for that many. */
static u64 most_stripes(const struct rg_shape *shape,
			const struct rg_code *code, u64 leg_blocks)
{
	u64 rows = div_u64(leg_blocks, column_blocks(shape, code)) + 1;

	return div_u64(rows * row_width(shape), code->columns);
}

/* Returns the rows that are left for data. */
static u64 place_metadata(struct rg_extents *extents,
			  const struct rg_shape *shape,
			  const struct rg_code *code, u64 blocks)
{
	u64 stripes = most_stripes(shape, code, blocks), map_end, others;
	u32 log = rg_min_log_blocks(shape, code);

	if (log)
		log = clamp_t(u64, blocks / 16,
			      max_t(u32, log, MIN_NEW_LOG_BLOCKS),
			      MAX_LOG_BLOCKS);
	map_end = RG_MAP_START +
		  2ULL * (1 + count_bit_leaves(extents) + extents->fine_map) *
			  DIV_ROUND_UP(count_regions(stripes,
						     extents->region_shift),
				       RG_REGIONS_PER_BLOCK);
	/* Whether an mbr stripe can take a write shows only when it is tried. */
	extents->sync_blocks = 0;
	if (shape->format >= 2 && code->linear)
		extents->sync_blocks = clamp_t(
			u64, blocks / 128, RG_MIN_SYNC_BLOCKS, MAX_SYNC_BLOCKS);
	map_end += extents->sync_blocks +
		   checksum_area(shape,
				 checksum_blocks(shape, code, stripes ?: 1),
				 extents->checksum_piece);
	extents->data_start = ALIGN(map_end + log, MIB_BLOCKS);
	extents->log_blocks = log ? extents->data_start - map_end : 0;
	others =
		extents->data_start + RG_GUARD_BLOCKS + rg_slack_blocks(blocks);
	return div_u64(blocks - min(blocks, others),
		       column_blocks(shape, code));
}

static void fill_rows(struct rg_extents *extents, const struct rg_shape *shape,
		      const struct rg_code *code, u64 rows)
{
	extents->stripes =
		div_u64((rows >> extents->run_shift) * row_width(shape),
			code->columns)
		<< extents->run_shift;
}

int rg_extents_choose(struct rg_extents *extents, const struct rg_shape *shape,
		      const struct rg_code *code, u64 leg_blocks,
		      struct rg_error *error)
{
	u64 blocks = min_t(u64, leg_blocks, RG_MAX_LEG_BLOCKS);
	u64 stripes = most_stripes(shape, code, blocks), rows;

	choose_map(extents, shape, code, blocks, stripes);
	extents->checksum_piece = choose_piece(shape, code, stripes ?: 1);
	rows = place_metadata(extents, shape, code, blocks);
	if (!rows)
		return rg_refuse(
			error, -ENOSPC,
			"a leg of %llu bytes is too small: this code and chunk need at least %llu bytes",
			leg_blocks * RG_BLOCK_SIZE,
			(extents->data_start + column_blocks(shape, code) +
			 RG_GUARD_BLOCKS + rg_slack_blocks(blocks)) *
				RG_BLOCK_SIZE);

	extents->run_shift = 0;
	while (shape->layout == RG_DECLUSTERED &&
	       run_suits(shape, code, extents->run_shift + 1,
			 rows >> (extents->run_shift + 1)))
		extents->run_shift++;
	fill_rows(extents, shape, code, rows);
	extents->spare_zones = choose_spare_zones(extents, shape);
	return 0;
}

void rg_extents_extend(struct rg_extents *extents, const struct rg_shape *shape,
		       const struct rg_code *code, u64 leg_blocks)
{
	fill_rows(extents, shape, code,
		  place_metadata(extents, shape, code,
				 min_t(u64, leg_blocks, RG_MAX_LEG_BLOCKS)));
}

static bool extents_in_range(const struct rg_extents *extents,
			     const struct rg_shape *shape,
			     const struct rg_code *code)
{
	return extents->stripes &&
	       extents->stripes <= RG_MAX_LEG_BLOCKS * RG_MAX_LEGS &&
	       extents->data_start <= U32_MAX &&
	       extents->region_shift <= MAX_REGION_SHIFT &&
	       extents->run_shift <= MAX_RUN_SHIFT &&
	       (!extents->run_shift || shape->layout == RG_DECLUSTERED) &&
	       extents->tolerance < code->columns &&
	       (!extents->fine_map ||
		may_be_fine(shape, extents->region_shift, extents->stripes)) &&
	       extents->spare_zones <=
		       (extents->fine_map && shape->consistency == RG_JOURNAL ?
				RG_MAX_SPARE_ZONES :
				0) &&
	       rg_volume_stripes(extents) &&
	       extents->log_blocks >= rg_min_log_blocks(shape, code) &&
	       extents->log_blocks <= 2 * MAX_LOG_BLOCKS &&
	       extents->sync_blocks <= MAX_SYNC_BLOCKS &&
	       extents->checksum_piece <= MAX_CHECKSUM_PIECE &&
	       !!extents->checksum_piece == shape->checksums &&
	       count_regions(extents->stripes, extents->region_shift) <=
		       PLAIN_REGIONS * POOL_REGION_FACTOR;
}

int rg_geometry_init(struct rg_geometry *geo, const struct rg_shape *shape,
		     const struct rg_extents *extents,
		     const struct rg_code *code, struct rg_error *error)
{
	u32 width = row_width(shape);
	u64 runs, rows;

	if (!extents_in_range(extents, shape, code))
		return rg_refuse(error, -EINVAL,
				 "the superblock's geometry is out of range");
	*geo = (struct rg_geometry){
		.shape = *shape,
		.extents = *extents,
		.columns = code->columns,
		.rotating_columns =
			code->columns -
			(shape->dedicated ? code->optional_columns : 0),
		.symbol_blocks = symbol_blocks(shape, code),
		.stripe_blocks = code->data_symbols * shape->chunk_blocks,
		.regions =
			count_regions(extents->stripes, extents->region_shift),
		.volume_stripes = rg_volume_stripes(extents),
		.zone_shift = extents->region_shift + RG_ZONE_REGION_SHIFT,
		.bit_leaves = count_bit_leaves(extents),
		.log_start = extents->data_start - extents->log_blocks,
	};
	geo->column_blocks = code->rows * geo->symbol_blocks;
	if (sorts_symbols(shape, code))
		geo->symbol_gap =
			(BIT(extents->run_shift) - 1) * geo->symbol_blocks;
	geo->map_blocks = DIV_ROUND_UP(geo->regions, RG_REGIONS_PER_BLOCK);
	geo->leaves = geo->bit_leaves + !!extents->spare_zones;
	geo->leaf_start = RG_MAP_START + 2ULL * geo->map_blocks;

	if (shape->checksums) {
		geo->checksum_blocks =
			checksum_blocks(shape, code, extents->stripes);
		geo->checksum_symbols = checksum_symbols(shape, code);
		geo->checksum_legs = checksum_legs(shape);
		geo->checksum_replicas = checksum_replicas(shape);
	}

	runs = ((extents->stripes - 1) >> extents->run_shift) + 1;
	rows = div_u64(runs * code->columns + width - 1, width)
	       << extents->run_shift;
	geo->data_end = extents->data_start + rows * geo->column_blocks;
	geo->leg_blocks = geo->data_end + RG_GUARD_BLOCKS;
	if (geo->leg_blocks > RG_MAX_LEG_BLOCKS ||
	    extents->data_start <
		    rg_map_end(geo) +
			    checksum_area(shape, geo->checksum_blocks,
					  extents->checksum_piece) +
			    extents->sync_blocks + extents->log_blocks)
		return rg_refuse(error, -EINVAL,
				 "the superblock's areas do not fit a leg");
	if (shape->layout == RG_DECLUSTERED && rg_orders_draw(geo))
		return rg_refuse(error, -ENOMEM, "out of memory");
	return 0;
}

void rg_geometry_exit(struct rg_geometry *geo)
{
	rg_free(geo->leg_orders);
	geo->leg_orders = NULL;
}
