/* SPDX-License-Identifier: GPL-2.0-only */
/* Where the units of worker->recovery lie. Private to this folder. */
#ifndef RG_DRIVER_STRIPE_UNIT_H
#define RG_DRIVER_STRIPE_UNIT_H

#include "driver/stripe/recover.h"

#define for_each_unit(unit, worker, set) \
	rg_for_each_bit(unit, (set)->bits, (worker)->recovery.units)

static inline u32 column_of(const struct rg_worker *worker, u32 unit)
{
	return unit / worker->recovery.rows;
}

/* Within the column. */
static inline u32 offset_of(const struct rg_worker *worker, u32 unit)
{
	return unit % worker->recovery.rows * worker->geo->symbol_blocks +
	       worker->recovery.index;
}

static inline bool is_lost(const struct rg_worker *worker, u32 unit)
{
	return worker->recovery.site.place.lost & BIT(column_of(worker, unit));
}

static inline struct rg_bad_range range_of(const struct rg_worker *worker,
					   u32 unit, enum rg_bad_kind kind)
{
	return (struct rg_bad_range){
		.start = worker->recovery.site.place.stripe *
				 worker->geo->column_blocks +
			 offset_of(worker, unit),
		.blocks = worker->recovery.blocks,
		.column = column_of(worker, unit),
		.kind = kind,
	};
}

static inline enum rg_bad_kind kind_of(const struct rg_worker *worker, u32 unit,
				       unsigned int leg)
{
	struct rg_bad_range range = range_of(worker, unit, RG_GOOD);

	return rg_find_bad(worker->array, &range, leg);
}

/* The unit with its buffer, for the checksums. */
static inline struct rg_run run_of(struct rg_worker *worker, u32 unit)
{
	return (struct rg_run){
		.stripe = worker->recovery.site.place.stripe,
		.column = column_of(worker, unit),
		.offset = offset_of(worker, unit),
		.count = worker->recovery.blocks,
		.data = rg_unit_buffer(worker, unit),
	};
}

static inline u32 crc_of(struct rg_worker *worker, u32 unit)
{
	return rg_crc32c(RG_CRC_SEED, rg_unit_buffer(worker, unit),
			 worker->recovery.slice.bytes);
}

/* The next home after @home, or the first, that holds the unit; or NULL. */
static inline const struct rg_home *next_source(const struct rg_worker *worker,
						u32 unit,
						const struct rg_home *home)
{
	const struct rg_place *place = &worker->recovery.site.place;
	u32 column = column_of(worker, unit);

	for (home = home ? home + 1 : place->homes + column;
	     home < place->homes + place->nr_homes; home++)
		if (home->column == column && home->built &&
		    kind_of(worker, unit, home->leg) != RG_INVALID)
			return home;
	return NULL;
}

#endif
