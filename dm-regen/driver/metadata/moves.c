// SPDX-License-Identifier: GPL-2.0-only
#include "driver/metadata/metadata.h"
#include "format/leaves.h"

#define STALL_JIFFIES (3 * HZ)
#define POSTPONE_JIFFIES (600 * HZ)

static struct rg_zone_table *table_of(struct rg_metadata *meta, u32 section)
{
	return &meta->store->map.zones[section];
}

static unsigned long *deadline_of(struct rg_metadata *meta, u32 section,
				  u32 spare)
{
	return &meta->moves.deadlines[section * RG_MAX_SPARE_ZONES + spare];
}

static u16 *place_of_spare(struct rg_metadata *meta, u32 section, u32 spare)
{
	return &table_of(meta, section)
			->places[rg_zones_in_section(meta->geo, section) +
				 spare];
}

int rg_moves_init(struct rg_metadata *meta)
{
	if (!rg_has_zones(meta->geo))
		return 0;
	meta->moves.deadlines =
		kvcalloc(meta->geo->map_blocks * RG_MAX_SPARE_ZONES,
			 sizeof(unsigned long), GFP_KERNEL);
	return meta->moves.deadlines ? 0 : -ENOMEM;
}

void rg_moves_exit(struct rg_metadata *meta)
{
	kvfree(meta->moves.deadlines);
}

void rg_moves_reset(struct rg_metadata *meta)
{
	u32 section, spare, count = 0;

	for (section = 0;
	     rg_has_zones(meta->geo) && section < meta->geo->map_blocks;
	     section++) {
		count += table_of(meta, section)->nr_moves;
		for (spare = 0; spare < RG_MAX_SPARE_ZONES; spare++)
			*deadline_of(meta, section, spare) =
				jiffies + STALL_JIFFIES;
	}
	WRITE_ONCE(meta->moves.count, count);
}

struct rg_route rg_route(struct rg_metadata *meta, u64 volume_stripe)
{
	struct rg_route route = { volume_stripe, RG_NO_STRIPE };
	const struct rg_geometry *geo = meta->geo;
	const struct rg_zone_table *table;
	struct rg_zone_address at;

	if (!rg_has_zones(geo))
		return route;
	at = rg_zone_address(geo, volume_stripe);
	table = table_of(meta, at.section);
	/* Pairs with rg_end_move(). */
	if (!smp_load_acquire(&table->nr_moves)) {
		route.from = rg_zone_start(geo, at.section,
					   READ_ONCE(table->places[at.zone])) +
			     at.offset;
		return route;
	}
	spin_lock(&meta->regions.lock);
	route = rg_zones_route(geo, meta->store->map.zones, volume_stripe);
	spin_unlock(&meta->regions.lock);
	return route;
}

/* False if no zone is moving to that spare. */
static bool describe(struct rg_metadata *meta, u32 section, u32 spare,
		     struct rg_move *move)
{
	const struct rg_zone_table *table = table_of(meta, section);

	if (table->movers[spare] == RG_NO_ZONE)
		return false;
	move->section = section;
	move->spare = spare;
	move->route.from = rg_zone_start(meta->geo, section,
					 table->places[table->movers[spare]]);
	move->route.to = rg_zone_start(meta->geo, section,
				       *place_of_spare(meta, section, spare));
	return true;
}

static enum rg_move_state state_of(struct rg_metadata *meta,
				   const struct rg_move *move)
{
	u32 offset = rg_zone_stripes(meta->geo);

	/* From the end, where a stream has yet to come. */
	while (offset--) {
		if (!rg_surely_filled(meta, move->route.from + offset) ||
		    rg_surely_filled(meta, move->route.to + offset))
			continue;
		return time_after(jiffies, *deadline_of(meta, move->section,
							move->spare)) ?
			       RG_MOVE_STALLED :
			       RG_MOVE_BUSY;
	}
	return RG_MOVE_COMPLETE;
}

static u32 count_complete(struct rg_metadata *meta, u32 section)
{
	struct rg_move move;
	u32 spare, count = 0;

	for (spare = 0; spare < meta->geo->extents.spare_zones; spare++)
		count += describe(meta, section, spare, &move) &&
			 state_of(meta, &move) == RG_MOVE_COMPLETE;
	return count;
}

/* The spare that @zone is moving to, or -1. With RG_NO_ZONE, a free one. */
static int find_spare(struct rg_metadata *meta, u32 section, u32 zone)
{
	int spare = meta->geo->extents.spare_zones;

	while (spare-- && table_of(meta, section)->movers[spare] != zone)
		;
	return spare;
}

/* The first after the zone before, so that a reader finds them in order. */
static int choose_spare(struct rg_metadata *meta, struct rg_zone_address at)
{
	const struct rg_zone_table *table = table_of(meta, at.section);
	int spare = at.zone ? find_spare(meta, at.section, at.zone - 1) : -1;
	u32 wanted = 0, least = U32_MAX;
	int best = -1;

	if (spare >= 0)
		wanted = *place_of_spare(meta, at.section, spare) + 1;
	else if (at.zone)
		wanted = table->places[at.zone - 1] + 1;
	for (spare = 0; spare < meta->geo->extents.spare_zones; spare++) {
		u32 distance =
			(*place_of_spare(meta, at.section, spare) - wanted) %
			RG_SECTION_ZONES;

		if (table->movers[spare] == RG_NO_ZONE && distance < least) {
			least = distance;
			best = spare;
		}
	}
	return best;
}

static void note_change(struct rg_metadata *meta, u32 section, int moves)
{
	struct rg_zone_table *table = table_of(meta, section);

	/* Whoever sees no move sees the places; pairs with rg_route(). */
	smp_store_release(&table->nr_moves, table->nr_moves + moves);
	WRITE_ONCE(meta->moves.count, meta->moves.count + moves);
	rg_leaves_zones_changed(&meta->store->map, meta->geo, section);
	rg_bit_set(meta->regions.unstaged, section);
}

int rg_begin_move(struct rg_metadata *meta, u64 volume_stripe)
{
	struct rg_zone_address at = rg_zone_address(meta->geo, volume_stripe);
	int result = 0, spare;

	spin_lock(&meta->regions.lock);
	spare = choose_spare(meta, at);
	/* A revival may be reading the tables afresh. */
	if (!rg_running(meta->array)) {
		result = -EBUSY;
	} else if (find_spare(meta, at.section, at.zone) >= 0) {
		result = 0;
	} else if (spare < 0) {
		result = count_complete(meta, at.section) ? -EAGAIN : -EBUSY;
	} else {
		table_of(meta, at.section)->movers[spare] = at.zone;
		*deadline_of(meta, at.section, spare) = jiffies + STALL_JIFFIES;
		note_change(meta, at.section, 1);
	}
	spin_unlock(&meta->regions.lock);
	return result;
}

bool rg_note_moved(struct rg_metadata *meta, u64 volume_stripe)
{
	struct rg_zone_address at = rg_zone_address(meta->geo, volume_stripe);
	bool due;
	int spare;

	spin_lock(&meta->regions.lock);
	spare = find_spare(meta, at.section, at.zone);
	if (spare >= 0)
		*deadline_of(meta, at.section, spare) = jiffies + STALL_JIFFIES;
	due = 2 * count_complete(meta, at.section) >=
	      meta->geo->extents.spare_zones;
	spin_unlock(&meta->regions.lock);
	return due;
}

u32 rg_list_moves(struct rg_metadata *meta, enum rg_move_state state,
		  struct rg_move *moves, u32 most)
{
	u32 section, spare, count = 0;

	spin_lock(&meta->regions.lock);
	for (section = 0; meta->moves.count && section < meta->geo->map_blocks;
	     section++)
		for (spare = 0;
		     table_of(meta, section)->nr_moves && count < most &&
		     spare < meta->geo->extents.spare_zones;
		     spare++)
			count +=
				describe(meta, section, spare, &moves[count]) &&
				state_of(meta, &moves[count]) == state;
	spin_unlock(&meta->regions.lock);
	return count;
}

static bool stands(struct rg_metadata *meta, const struct rg_move *move)
{
	struct rg_move now;

	return describe(meta, move->section, move->spare, &now) &&
	       now.route.from == move->route.from &&
	       now.route.to == move->route.to;
}

bool rg_move_stands(struct rg_metadata *meta, const struct rg_move *move)
{
	bool result;

	spin_lock(&meta->regions.lock);
	result = stands(meta, move);
	spin_unlock(&meta->regions.lock);
	return result;
}

void rg_postpone_move(struct rg_metadata *meta, const struct rg_move *move)
{
	spin_lock(&meta->regions.lock);
	*deadline_of(meta, move->section, move->spare) =
		jiffies + POSTPONE_JIFFIES;
	spin_unlock(&meta->regions.lock);
}

static void change_places(struct rg_metadata *meta, const struct rg_move *move)
{
	struct rg_zone_table *table = table_of(meta, move->section);
	u16 *spare = place_of_spare(meta, move->section, move->spare);
	u16 *place = &table->places[table->movers[move->spare]], old = *place;

	WRITE_ONCE(*place, *spare);
	*spare = old;
	table->movers[move->spare] = RG_NO_ZONE;
	note_change(meta, move->section, -1);
}

bool rg_end_move(struct rg_metadata *meta, const struct rg_move *move,
		 atomic_t *nr_frees)
{
	u32 region = 1U << meta->geo->extents.region_shift;
	u64 stripe, end = move->route.from + rg_zone_stripes(meta->geo);
	bool ends;

	spin_lock(&meta->regions.lock);
	ends = stands(meta, move) && state_of(meta, move) == RG_MOVE_COMPLETE;
	if (ends) {
		change_places(meta, move);
		/* A read that has the old route learns of it, whatever it finds. */
		atomic_inc_return(nr_frees);
		for (stripe = move->route.from; stripe < end; stripe += region)
			rg_regions_free_locked(meta, stripe, stripe + region);
	}
	spin_unlock(&meta->regions.lock);
	return ends;
}

static void cancel_moves_below(struct rg_metadata *meta, u32 section, u32 zone)
{
	struct rg_zone_table *table = table_of(meta, section);
	u32 spare;

	for (spare = 0; spare < meta->geo->extents.spare_zones; spare++) {
		if (table->movers[spare] >= zone)
			continue;
		table->movers[spare] = RG_NO_ZONE;
		note_change(meta, section, -1);
	}
}

static bool bring_home(struct rg_metadata *meta, u32 section, u32 zone,
		       u32 emptied)
{
	struct rg_zone_table *table = table_of(meta, section);
	u32 zones = rg_zones_in_section(meta->geo, section), guest = zone;

	cancel_moves_below(meta, section, emptied);
	if (zone >= zones || table->places[zone] == zone)
		return true;
	while (table->places[guest] != zone)
		guest++;
	if (guest < zones ? guest >= emptied :
			    table->movers[guest - zones] != RG_NO_ZONE)
		return false;
	WRITE_ONCE(table->places[guest], table->places[zone]);
	WRITE_ONCE(table->places[zone], zone);
	note_change(meta, section, 0);
	return true;
}

bool rg_bring_home(struct rg_metadata *meta, u32 region, u32 end)
{
	u32 section = rg_map_block_of(region);
	u32 first = section * RG_REGIONS_PER_BLOCK;
	bool done;

	spin_lock(&meta->regions.lock);
	done = rg_running(meta->array) &&
	       bring_home(meta, section,
			  (region - first) >> RG_ZONE_REGION_SHIFT,
			  min(end - first, RG_REGIONS_PER_BLOCK) >>
				  RG_ZONE_REGION_SHIFT);
	spin_unlock(&meta->regions.lock);
	return done;
}

u64 rg_zone_in_the_way(struct rg_metadata *meta, u32 region)
{
	u64 stripe = rg_region_start(meta->geo, region);
	struct rg_move move;
	u32 spare;

	spin_lock(&meta->regions.lock);
	for (spare = 0; spare < meta->geo->extents.spare_zones; spare++)
		if (describe(meta, rg_map_block_of(region), spare, &move))
			stripe = move.route.from;
	stripe = rg_running(meta->array) ?
			 rg_zones_owner(meta->geo, meta->store->map.zones,
					stripe) :
			 RG_NO_STRIPE;
	spin_unlock(&meta->regions.lock);
	return stripe;
}
