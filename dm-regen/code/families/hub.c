// SPDX-License-Identifier: GPL-2.0-only
/*
 * The hub code: Reed-Solomon's capacity and tolerance, with cheap repair of
 * every column. docs/codes.md draws it.
 *
 * Each row is a Reed-Solomon word: for e from 0 to m-1, the sum over its seats
 * of factor * point^e * symbol is zero. Every symbol has a seat in its own row.
 * A column with a hub has home rows, and each of its other symbols also has a
 * seat in one of those, as a guest. So the home rows hold the whole column, at m
 * points at most, and repair it alone.
 *
 * Rows are numbered in base min(rows, m). A column's home rows are those that
 * have its hub as one particular digit.
 */
#include "code/families/family.h"
#include "code/families/hub_points.h"
#include "gf/gf.h"

/* The factor of one of two coupled parities. Any but 0 and 1 would do. */
#define COUPLING 2
#define NO_HUB UINT_MAX

struct hub {
	unsigned int k, m, rows;
	unsigned int base, digits;
	const u8 *points;
};

struct column {
	/* The value of the digit that names its home rows, or NO_HUB. */
	unsigned int hub;
	/* What that digit counts for in the number of a row. */
	unsigned int stride;
	const u8 *points;
};

struct seat {
	unsigned int row;
	u8 point;
	u8 factor;
};

static const struct rg_hub_points *find_points(const struct rg_spec *spec)
{
	const struct rg_hub_points *table;

	for (table = rg_hub_points; table->m; table++)
		if (table->m == spec->m && table->rows == spec->rows)
			return table;
	return NULL;
}

static struct hub hub_of(const struct rg_spec *spec)
{
	struct hub hub = {
		.k = spec->k,
		.m = spec->m,
		.rows = spec->rows,
		.base = min(spec->rows, spec->m),
		.points = find_points(spec)->points,
	};
	unsigned int rows;

	for (rows = spec->rows; rows > 1; rows /= hub.base)
		hub.digits++;
	return hub;
}

/*
 * With one digit, the first m * base data columns have guests that sit at the
 * points of parities. Of the rest, one in base + 1 does without a hub, as the
 * parities do, which evens out the cost of the repairs.
 */
static unsigned int single_digit_hub(const struct hub *hub, unsigned int column)
{
	unsigned int sharing = hub->m * hub->base, turn;

	if (column >= hub->k)
		return NO_HUB;
	if (column < sharing)
		return column % hub->base;
	turn = (hub->base + column - sharing) % (hub->base + 1);
	return turn == hub->base ? NO_HUB : turn;
}

static struct column column_of(const struct hub *hub, unsigned int number)
{
	unsigned int place = (number + hub->m) % (hub->k + hub->m), digit;
	struct column column = {
		.hub = hub->digits > 1 ? place % hub->m :
					 single_digit_hub(hub, number),
		.stride = hub->rows / hub->base,
		.points = hub->points + place * hub->base,
	};

	for (digit = place / hub->m % hub->digits; digit; digit--)
		column.stride /= hub->base;
	return column;
}

static unsigned int digit_of(const struct hub *hub, const struct column *column,
			     unsigned int row)
{
	return row / column->stride % hub->base;
}

/* Returns how many seats @symbol has: its own, and perhaps one as a guest. */
static unsigned int seats_of(const struct hub *hub, unsigned int symbol,
			     struct seat seats[2])
{
	unsigned int number = symbol / hub->rows, row = symbol % hub->rows;
	struct column column = column_of(hub, number);
	unsigned int digit = digit_of(hub, &column, row);

	seats[0] = (struct seat){ row, column.points[digit], 1 };
	if (column.hub == NO_HUB || column.hub == digit)
		return 1;
	seats[1] = seats[0];
	seats[1].row += (column.hub - digit) * column.stride;
	if (hub->digits > 1)
		seats[1].point = digit;
	if (number >= hub->k && digit < column.hub)
		seats[1].factor = COUPLING;
	return 2;
}

static u8 parity_point(const struct hub *hub, unsigned int parity,
		       unsigned int row)
{
	struct column column = column_of(hub, hub->k + parity);

	return column.points[digit_of(hub, &column, row)];
}

/*
 * Solved for the points of its parities, a row is m checks, its slots. Returns
 * the coefficient of @seat in one of them, by Lagrange's formula.
 */
static u8 slot_coef(const struct hub *hub, const struct seat *seat,
		    unsigned int slot)
{
	u8 own = parity_point(hub, slot, seat->row);
	u8 above = seat->factor, below = 1;
	unsigned int other;

	for (other = 0; other < hub->m; other++) {
		u8 root = parity_point(hub, other, seat->row);

		if (other == slot)
			continue;
		above = rg_gf_mul(above, seat->point ^ root);
		below = rg_gf_mul(below, own ^ root);
	}
	return rg_gf_mul(above, rg_gf_inv(below));
}

/*
 * Adds the part of @data in one slot to the generator. A slot holds one parity
 * symbol, or also the guest of another. Then the two are coupled: in the guest's
 * own row they share a second slot, with their roles exchanged.
 */
static void add_to_parities(struct rg_code *code, const struct hub *hub,
			    unsigned int data, const struct seat *seat,
			    unsigned int slot)
{
	unsigned int own = (hub->k + slot) * hub->rows + seat->row;
	u8 coef = slot_coef(hub, seat, slot);
	struct seat seats[2];

	if (seats_of(hub, own, seats) == 2) {
		unsigned int host = seats[1].point;
		unsigned int guest = (hub->k + host) * hub->rows + seats[1].row;

		coef = rg_gf_mul(coef, rg_gf_inv(1 ^ COUPLING));
		rg_generator_row(code, guest)[data] ^=
			rg_gf_mul(coef, seats[1].factor);
	}
	rg_generator_row(code, own)[data] ^= coef;
}

static int hub_generate(struct rg_code *code,
			struct rg_error *error __always_unused)
{
	const struct hub hub = hub_of(&code->spec);
	unsigned int data, count, slot;
	struct seat seats[2];

	for (data = 0; data < code->data_symbols; data++) {
		unsigned int symbol = data % hub.k * hub.rows + data / hub.k;

		code->symbol_of_data[data] = symbol;
		for (count = seats_of(&hub, symbol, seats); count--;)
			for (slot = 0; slot < hub.m; slot++)
				add_to_parities(code, &hub, data, &seats[count],
						slot);
	}
	return 0;
}

/* The slots of coupled parities. Any other slot is a row of the generator. */
static unsigned int hub_nr_short_checks(const struct rg_spec *spec)
{
	return spec->rows > spec->m ? (spec->m - 1) * spec->rows : 0;
}

static void hub_short_check(const struct rg_code *code, unsigned int index,
			    u8 *coef)
{
	const struct hub hub = hub_of(&code->spec);
	unsigned int row = index / (hub.m - 1), slot = index % (hub.m - 1);
	unsigned int symbol, count;
	struct seat seats[2];

	if (slot >= row / (hub.rows / hub.base))
		slot++;
	for (symbol = 0; symbol < code->symbols; symbol++)
		for (count = seats_of(&hub, symbol, seats); count--;)
			if (seats[count].row == row)
				coef[symbol] =
					slot_coef(&hub, &seats[count], slot);
}

/*
 * Whether @symbol is in the words that repair @lost, and at which *@point. They
 * are its home rows, or without a hub the sum of all rows, where guests cancel.
 */
static bool takes_part(const struct hub *hub, const struct column *lost,
		       unsigned int symbol, u8 *point)
{
	struct seat seats[2];
	unsigned int count = seats_of(hub, symbol, seats);

	*point = seats[0].point;
	if (lost->hub == NO_HUB)
		return count == 1;
	while (count--) {
		*point = seats[count].point;
		if (digit_of(hub, lost, seats[count].row) == lost->hub)
			return true;
	}
	return false;
}

/* Does without the point that has the most @reads, of those that @lost lacks. */
static void drop_busiest_point(const struct hub *hub, const struct column *lost,
			       struct rg_symbols *reads)
{
	unsigned int symbols = (hub->k + hub->m) * hub->rows, symbol;
	u8 load[U8_MAX + 1] = { 0 }, point, busiest = 0;

	rg_for_each_bit(symbol, reads->bits, symbols)
		if (takes_part(hub, lost, symbol, &point) &&
		    !memchr(lost->points, point, hub->base) &&
		    ++load[point] >= load[busiest])
			busiest = point;
	rg_for_each_bit(symbol, reads->bits, symbols)
		if (load[busiest] && takes_part(hub, lost, symbol, &point) &&
		    point == busiest)
			rg_bit_clear(reads->bits, symbol);
}

static void hub_repair_reads(const struct rg_code *code, unsigned int column,
			     struct rg_symbols *reads)
{
	const struct hub hub = hub_of(&code->spec);
	const struct column lost = column_of(&hub, column);
	unsigned int symbol, erased;
	u8 point;

	for (symbol = 0; symbol < code->symbols; symbol++)
		if (symbol / hub.rows != column &&
		    takes_part(&hub, &lost, symbol, &point))
			rg_bit_set(reads->bits, symbol);
	/* A word decodes without any m points, and the column may use fewer. */
	for (erased = hub.base; erased < hub.m; erased++)
		drop_busiest_point(&hub, &lost, reads);
}

static const char *hub_broken_rule(const struct rg_spec *spec)
{
	unsigned int rows = spec->rows;

	if (spec->k < 1)
		return "k must be at least 1";
	if (spec->m < 2 || spec->m > RG_HUB_MAX_PARITIES)
		return "m must be between 2 and 4 (rs takes any)";
	while (rows > spec->m && rows % spec->m == 0)
		rows /= spec->m;
	if (spec->rows < 2 || (spec->rows > spec->m && rows != spec->m))
		return "rows must be between 2 and m, or a power of m";
	if (spec->k + spec->m > RG_MAX_COLUMNS)
		return RG_RULE_COLUMNS " (k+m)";
	return NULL;
}

static const char *hub_lacks_coefficients(const struct rg_spec *spec)
{
	const struct rg_hub_points *table = find_points(spec);

	if (!table)
		return "no points are known for so many rows";
	if (spec->k + spec->m > table->columns)
		return "no points are known for so large a k with these m and rows";
	return NULL;
}

static unsigned int hub_default_rows(const struct rg_spec *spec)
{
	return spec->m;
}

static int hub_tolerance(const struct rg_spec *spec)
{
	return spec->m;
}

static struct rg_stripe_shape hub_shape(const struct rg_spec *spec)
{
	return (struct rg_stripe_shape){
		.columns = spec->k + spec->m,
		.rows = spec->rows,
		.data_symbols = spec->k * spec->rows,
	};
}

const struct rg_family_ops rg_hub_family = {
	.name = "hub",
	.keys = {
		RG_KEY(k),
		RG_KEY(m),
		{
			.name = "rows",
			.offset = offsetof(struct rg_spec, rows),
			.most = RG_HUB_MAX_ROWS,
			.by_default = hub_default_rows,
		},
	},
	.broken_rule = hub_broken_rule,
	.lacks_coefficients = hub_lacks_coefficients,
	.tolerance = hub_tolerance,
	.shape = hub_shape,
	.generate = hub_generate,
	.nr_short_checks = hub_nr_short_checks,
	.short_check = hub_short_check,
	.repair_reads = hub_repair_reads,
};
