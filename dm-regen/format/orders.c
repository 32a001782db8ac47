// SPDX-License-Identifier: GPL-2.0-only
/*
 * Format 1 has one random order of the legs for a whole tile. A failed leg then
 * has the same few neighbours for many runs, and the load evens out only over
 * more runs than a rebuild can hold in memory.
 *
 * Format 2 deals the legs anew in every row, and gives each run the legs that
 * have shared the fewest runs so far. So any few dozen runs of one leg meet all
 * the others about equally often.
 */
#include "format/orders.h"

#define RANDOM_ORDERS 1024
#define FEWEST_DEALT_ROWS 512

/* SplitMix64. Part of the format: every pool depends on this sequence. */
static u64 next_random(u64 *state)
{
	u64 mixed = *state += 0x9e3779b97f4a7c15ULL;

	mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9ULL;
	mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111ebULL;
	return mixed ^ mixed >> 31;
}

static void shuffle(u8 *order, u32 legs, u64 *state)
{
	u32 i;

	for (i = 0; i < legs; i++) {
		u32 other = (next_random(state) >> 32) * (i + 1) >> 32;

		order[i] = order[other];
		order[other] = i;
	}
}

struct dealer {
	u32 legs;
	u32 columns;
	/* The run being dealt, which may have begun in the row before. */
	u32 nr_members;
	u8 members[RG_MAX_COLUMNS];
	/* For each leg, the runs that it has shared with those members. */
	u32 overlap[RG_MAX_LEGS];
	u8 rota[RG_MAX_LEGS];
	/* shared[a * legs + b] counts the runs that lie on both legs. */
	u16 shared[];
};

static void join_run(struct dealer *dealer, u32 leg)
{
	u16 *shared = dealer->shared + leg * dealer->legs;
	u32 i;

	for (i = 0; i < dealer->nr_members; i++) {
		shared[dealer->members[i]]++;
		dealer->shared[dealer->members[i] * dealer->legs + leg]++;
	}
	dealer->members[dealer->nr_members++] = leg;
	if (dealer->nr_members == dealer->columns) {
		dealer->nr_members = 0;
		memset(dealer->overlap, 0, sizeof(dealer->overlap));
		return;
	}
	for (i = 0; i < dealer->legs; i++)
		dealer->overlap[i] += shared[i];
	/* Above any sum. A row has legs enough that are not in the run. */
	dealer->overlap[leg] = U32_MAX / 2;
}

static void deal_row(struct dealer *dealer, u8 *row, u32 width)
{
	u32 position, best, leg, i;

	for (position = 0; position < width; position++) {
		for (best = i = position; i < width; i++)
			if (dealer->overlap[row[i]] <
			    dealer->overlap[row[best]])
				best = i;
		leg = row[best];
		row[best] = row[position];
		row[position] = leg;
		join_run(dealer, leg);
	}
}

/*
 * The legs take turns as spares. Those that are near in that rota share a few
 * more runs, so it is random: turning the table then spreads the excess.
 */
static int deal_rows(struct rg_geometry *geo, u64 *state)
{
	u32 legs = geo->shape.legs, spares = geo->shape.spares, index, i;
	struct dealer *dealer =
		rg_zalloc(sizeof(*dealer) + legs * legs * sizeof(u16));

	if (!dealer)
		return -ENOMEM;
	dealer->legs = legs;
	dealer->columns = geo->columns;
	shuffle(dealer->rota, legs, state);
	for (index = 0; index < geo->nr_leg_orders; index++) {
		u32 first = index / geo->tile_rows + spares;
		u8 *row = geo->leg_orders + index * legs;

		shuffle(row, legs - spares, state);
		for (i = 0; i < legs; i++)
			row[i] =
				dealer->rota[(first +
					      (i < legs - spares ? row[i] : i)) %
					     legs];
		deal_row(dealer, row, legs - spares);
		cond_resched();
	}
	rg_free(dealer);
	return 0;
}

/* Every leg is spare equally often in the table. */
static u32 count_dealt_rows(const struct rg_geometry *geo)
{
	u32 round = geo->shape.legs * geo->tile_rows;

	return DIV_ROUND_UP(FEWEST_DEALT_ROWS, round) * round;
}

int rg_orders_draw(struct rg_geometry *geo)
{
	u32 legs = geo->shape.legs, width = legs - geo->shape.spares;
	bool dealt = geo->shape.format >= 2;
	u64 state = geo->extents.seed;
	u32 i;

	for (geo->tile_rows = 1; geo->tile_rows * width % geo->columns;)
		geo->tile_rows++;
	geo->nr_leg_orders = dealt ? count_dealt_rows(geo) : RANDOM_ORDERS;
	geo->leg_orders = rg_zalloc(geo->nr_leg_orders * legs +
				    RG_COLUMN_ORDERS * geo->columns);
	if (!geo->leg_orders)
		return -ENOMEM;
	if (dealt && deal_rows(geo, &state)) {
		rg_geometry_exit(geo);
		return -ENOMEM;
	}
	for (i = 0; !dealt && i < RANDOM_ORDERS; i++)
		shuffle(geo->leg_orders + i * legs, legs, &state);
	geo->column_orders = geo->leg_orders + geo->nr_leg_orders * legs;
	for (i = 0; i < RG_COLUMN_ORDERS; i++)
		shuffle(geo->column_orders + i * geo->columns, geo->columns,
			&state);
	return 0;
}
