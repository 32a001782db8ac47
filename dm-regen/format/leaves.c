// SPDX-License-Identifier: GPL-2.0-only
#include "format/leaves.h"

#include "format/store.h"

#define SLOTS 2
#define SLOT_SHIFT 32
#define LEAF_WORDS (RG_BLOCK_SIZE / sizeof(u64))

/* Where regions are small, a section's bits take only the start of one leaf. */
static u32 words_in_leaf(const struct rg_geometry *geo)
{
	return min_t(u32, RG_MAP_WORDS << geo->extents.region_shift,
		     LEAF_WORDS);
}

static u32 first_stripe(const struct rg_geometry *geo, u32 section, u32 leaf)
{
	return (section * geo->bit_leaves + leaf) * words_in_leaf(geo) * 64;
}

int rg_leaves_init(struct rg_map *map, const struct rg_geometry *geo)
{
	size_t words =
		(size_t)geo->map_blocks * geo->bit_leaves * words_in_leaf(geo);
	size_t leaves = (size_t)geo->map_blocks * geo->leaves;
	u32 section;

	if (!geo->leaves)
		return 0;
	map->filled = rg_zalloc((words + leaves + RG_BIT_WORDS(leaves)) *
				sizeof(u64));
	map->staged = rg_zalloc(geo->leaves * RG_BLOCK_SIZE);
	if (!map->filled || !map->staged)
		return -ENOMEM;
	map->leaves = map->filled + words;
	map->changed_leaves = map->leaves + leaves;
	if (!rg_has_zones(geo))
		return 0;
	map->zones = rg_zalloc(geo->map_blocks * sizeof(*map->zones));
	if (!map->zones)
		return -ENOMEM;
	for (section = 0; section < geo->map_blocks; section++)
		rg_zones_reset(&map->zones[section]);
	return 0;
}

void rg_leaves_exit(struct rg_map *map)
{
	rg_free(map->filled);
	rg_free(map->staged);
	rg_free(map->zones);
}

u64 rg_leaf_block(const struct rg_geometry *geo, u32 section, u32 leaf,
		  u32 slot)
{
	return geo->leaf_start + ((u64)section * geo->leaves + leaf) * SLOTS +
	       slot;
}

static u64 *link_of(const struct rg_store *store, u32 section, u32 leaf)
{
	return &store->map.leaves[section * store->geo.leaves + leaf];
}

static u32 slot_of(u64 link)
{
	return ((link >> SLOT_SHIFT) - 1) % SLOTS;
}

static u64 link_to(const void *contents, u32 slot)
{
	return (u64)(slot + 1) << SLOT_SHIFT |
	       (u32)~rg_crc32c(RG_CRC_SEED, contents, RG_BLOCK_SIZE);
}

static void note_change(struct rg_map *map, const struct rg_geometry *geo,
			u64 stripe)
{
	u32 index = (u32)stripe / (words_in_leaf(geo) * 64);

	rg_bit_set(map->changed_leaves, index / geo->bit_leaves * geo->leaves +
						index % geo->bit_leaves);
}

void rg_leaves_fill(struct rg_map *map, const struct rg_geometry *geo,
		    u64 *written, u64 stripe)
{
	rg_bit_set(map->filled, stripe);
	rg_bit_set(written, rg_region_of(geo, stripe));
	note_change(map, geo, stripe);
}

u32 rg_leaves_empty(struct rg_map *map, const struct rg_geometry *geo,
		    u64 *written, u64 start, u64 end)
{
	u32 region = rg_region_of(geo, start), count = 0, stripe;
	u32 limit = rg_region_start(geo, region + 1);

	for (stripe = start; stripe < end; stripe++) {
		count += rg_bit_test(map->filled, stripe);
		rg_bit_clear(map->filled, stripe);
	}
	if (count)
		note_change(map, geo, start);
	if (rg_bit_next(map->filled, rg_region_start(geo, region), limit) ==
	    limit)
		rg_bit_clear(written, region);
	return count;
}

/* Word @index of the bits, were every stripe of each written region filled. */
static u64 implied_word(const struct rg_store *store, u32 index)
{
	const struct rg_geometry *geo = &store->geo;
	u32 step = min(1U << geo->extents.region_shift, 64U), bit;
	u64 first = (u64)index * 64, word = 0;

	if (first >= geo->extents.stripes)
		return 0;
	for (bit = 0; bit < 64; bit += step)
		if (rg_bit_test(store->map.written,
				rg_region_of(geo, first + bit)))
			word |= ~0ULL >> (64 - step) << bit;
	if (geo->extents.stripes - first < 64)
		word &= BIT_ULL(geo->extents.stripes - first) - 1;
	return word;
}

static void imply_bits(struct rg_store *store, u32 section, u32 leaf)
{
	u32 base = first_stripe(&store->geo, section, leaf) / 64, i;

	for (i = base; i < base + words_in_leaf(&store->geo); i++)
		store->map.filled[i] = implied_word(store, i);
}

static bool bits_are_implied(const struct rg_store *store, u32 section,
			     u32 leaf)
{
	u32 base = first_stripe(&store->geo, section, leaf) / 64, i;

	for (i = base; i < base + words_in_leaf(&store->geo); i++)
		if (store->map.filled[i] != implied_word(store, i))
			return false;
	return true;
}

static void encode(const struct rg_store *store, u32 section, u32 leaf,
		   void *contents)
{
	const struct rg_geometry *geo = &store->geo;
	u32 base = first_stripe(geo, section, leaf) / 64, i;
	__le64 *words = contents;

	if (leaf == geo->bit_leaves) {
		rg_zones_encode(&store->map.zones[section],
				rg_stamp(&store->super).bytes, section,
				contents);
		return;
	}
	for (i = 0; i < LEAF_WORDS; i++)
		words[i] = cpu_to_le64(i < words_in_leaf(geo) ?
					       store->map.filled[base + i] :
					       0);
}

static bool decode(struct rg_store *store, u32 section, u32 leaf,
		   const void *contents)
{
	const struct rg_geometry *geo = &store->geo;
	u32 base = first_stripe(geo, section, leaf) / 64, i;
	const __le64 *words = contents;

	if (leaf == geo->bit_leaves)
		return rg_zones_decode(geo, &store->map.zones[section],
				       rg_stamp(&store->super).bytes, section,
				       contents);
	for (i = 0; i < words_in_leaf(geo); i++)
		store->map.filled[base + i] = le64_to_cpu(words[i]) &
					      implied_word(store, base + i);
	return true;
}

/* Whether @leg has the version that the map block names, which is then read. */
static bool read_leaf(struct rg_store *store, unsigned int leg, u32 section,
		      u32 leaf, void *contents)
{
	u64 link = *link_of(store, section, leaf);

	return !store->disks->read(store->disks, leg,
				   rg_leaf_block(&store->geo, section, leaf,
						 slot_of(link)),
				   1, contents) &&
	       link_to(contents, slot_of(link)) == link;
}

static bool fetch(struct rg_store *store, u32 section, u32 leaf, void *contents)
{
	struct rg_legs live;
	unsigned int leg;

	rg_membership_live(&store->super.state.membership, &live);
	rg_for_each_leg(leg, &live)
		if (read_leaf(store, leg, section, leaf, contents))
			return true;
	return false;
}

/* One request for many leaves spares a rotating disk as many turns. */
static bool read_ahead(struct rg_store *store, u32 section, u32 first)
{
	u32 count = min_t(u32, (store->geo.leaves - first) * SLOTS,
			  RG_DISKS_MAX_BLOCKS);
	struct rg_legs live;
	unsigned int leg;

	rg_membership_live(&store->super.state.membership, &live);
	leg = rg_bit_next(live.bits, 0, RG_MAX_MEMBERS);
	return leg < RG_MAX_MEMBERS &&
	       !store->disks->read(store->disks, leg,
				   rg_leaf_block(&store->geo, section, first,
						 0),
				   count, store->buffer);
}

/* Nothing may lie in a spare zone but what is moving there. */
static void empty_spare_zones(struct rg_store *store, u32 section)
{
	const struct rg_geometry *geo = &store->geo;
	struct rg_map *map = &store->map;
	u32 zones = rg_zones_in_section(geo, section), spare, i;

	for (spare = 0; zones && spare < geo->extents.spare_zones; spare++) {
		const struct rg_zone_table *table = &map->zones[section];
		u32 region = rg_region_of(
			geo, rg_zone_start(geo, section,
					   table->places[zones + spare]));

		for (i = 0; table->movers[spare] == RG_NO_ZONE &&
			    i < BIT(RG_ZONE_REGION_SHIFT);
		     i++)
			rg_leaves_empty(map, geo, map->written,
					rg_region_start(geo, region + i),
					rg_region_start(geo, region + i + 1));
	}
}

bool rg_leaves_load(struct rg_store *store, u32 section)
{
	const struct rg_geometry *geo = &store->geo;
	u32 leaf, first = 0, end = 0;
	bool buffered = false;

	for (leaf = 0; leaf < geo->leaves; leaf++) {
		u64 link = *link_of(store, section, leaf);
		u8 *contents;

		rg_bit_clear(store->map.changed_leaves,
			     section * geo->leaves + leaf);
		if (!link && leaf == geo->bit_leaves)
			rg_zones_reset(&store->map.zones[section]);
		else if (!link)
			imply_bits(store, section, leaf);
		if (!link)
			continue;
		if (leaf >= end) {
			first = leaf;
			end = leaf + RG_DISKS_MAX_BLOCKS / SLOTS;
			buffered = read_ahead(store, section, first);
		}
		contents = (u8 *)store->buffer +
			   ((leaf - first) * SLOTS + slot_of(link)) *
				   RG_BLOCK_SIZE;
		if (!(buffered && link_to(contents, slot_of(link)) == link) &&
		    !fetch(store, section, leaf, contents))
			return false;
		if (!decode(store, section, leaf, contents))
			return false;
	}
	if (rg_has_zones(geo))
		empty_spare_zones(store, section);
	return true;
}

static bool guess_zones(struct rg_store *store, u32 section)
{
	const struct rg_geometry *geo = &store->geo;
	struct rg_zone_table *table = &store->map.zones[section];
	u64 *link = link_of(store, section, geo->bit_leaves), newest = 0;
	const struct rg_disk_zones *disk = store->buffer;
	struct rg_legs live;
	u32 leg, slot;

	rg_zones_reset(table);
	if (*link && fetch(store, section, geo->bit_leaves, store->buffer) &&
	    decode(store, section, geo->bit_leaves, disk))
		return true;
	rg_membership_live(&store->super.state.membership, &live);
	rg_for_each_leg(leg, &live) {
		for (slot = 0; slot < SLOTS; slot++) {
			if (store->disks->read(store->disks, leg,
					       rg_leaf_block(geo, section,
							     geo->bit_leaves,
							     slot),
					       1, store->buffer) ||
			    le64_to_cpu(disk->sequence) <= newest ||
			    !decode(store, section, geo->bit_leaves, disk))
				continue;
			newest = table->sequence;
			*link = link_to(disk, slot);
		}
	}
	return newest;
}

bool rg_leaves_guess(struct rg_store *store, u32 section)
{
	const struct rg_geometry *geo = &store->geo;
	struct rg_zone_table *table;
	bool found;
	u32 i;

	for (i = 0; i < geo->bit_leaves; i++) {
		*link_of(store, section, i) = 0;
		imply_bits(store, section, i);
	}
	if (!rg_has_zones(geo))
		return true;
	found = guess_zones(store, section);
	table = &store->map.zones[section];
	table->nr_moves = 0;
	for (i = 0; i < RG_MAX_SPARE_ZONES; i++)
		table->movers[i] = RG_NO_ZONE;
	rg_leaves_zones_changed(&store->map, geo, section);
	empty_spare_zones(store, section);
	return found;
}

static void *staged_leaf(const struct rg_store *store, u32 leaf)
{
	return store->map.staged + leaf * RG_BLOCK_SIZE;
}

void rg_leaves_stage(struct rg_store *store, u32 section)
{
	const struct rg_geometry *geo = &store->geo;
	struct rg_map *map = &store->map;
	u32 leaf;

	memset(map->staged_leaves, 0, sizeof(map->staged_leaves));
	for (leaf = 0; leaf < geo->leaves; leaf++) {
		if (!rg_bit_test(map->changed_leaves,
				 section * geo->leaves + leaf))
			continue;
		rg_bit_clear(map->changed_leaves, section * geo->leaves + leaf);
		rg_bit_set(map->changed, section);
		if (leaf == geo->bit_leaves) {
			map->zones[section].sequence++;
		} else if (bits_are_implied(store, section, leaf)) {
			*link_of(store, section, leaf) = 0;
			continue;
		}
		encode(store, section, leaf, staged_leaf(store, leaf));
		rg_bit_set(map->staged_leaves, leaf);
	}
}

static void write_leaf(struct rg_store *store, u64 block, const void *contents,
		       const struct rg_legs *legs)
{
	unsigned int leg;

	rg_for_each_leg(leg, legs)
		store->disks->write(store->disks, leg, block, 1, contents,
				    false);
}

void rg_leaves_write(struct rg_store *store, u32 section,
		     const struct rg_legs *live)
{
	u32 leaf;

	rg_for_each_bit(leaf, store->map.staged_leaves, store->geo.leaves) {
		u64 *link = link_of(store, section, leaf);
		u32 slot = *link ? !slot_of(*link) : 0;

		*link = link_to(staged_leaf(store, leaf), slot);
		write_leaf(store,
			   rg_leaf_block(&store->geo, section, leaf, slot),
			   staged_leaf(store, leaf), live);
	}
}

int rg_leaves_save(struct rg_store *store)
{
	u32 leaves = store->geo.map_blocks * store->geo.leaves, section;
	struct rg_legs live;

	if (rg_bit_next(store->map.changed_leaves, 0, leaves) == leaves)
		return 0;
	rg_membership_live(&store->super.state.membership, &live);
	for (section = 0; section < store->geo.map_blocks; section++) {
		rg_leaves_stage(store, section);
		rg_leaves_write(store, section, &live);
	}
	return rg_store_wait(store, &live);
}

void rg_leaves_copy_to(struct rg_store *store, const struct rg_legs *legs)
{
	const struct rg_geometry *geo = &store->geo;
	u32 section, leaf, slot;

	for (section = 0; section < geo->map_blocks; section++) {
		for (leaf = 0; leaf < geo->leaves; leaf++) {
			/* A guess must find the zone table, and no earlier one. */
			if (!*link_of(store, section, leaf) &&
			    leaf != geo->bit_leaves)
				continue;
			encode(store, section, leaf, store->buffer);
			for (slot = 0; slot < SLOTS; slot++)
				write_leaf(store,
					   rg_leaf_block(geo, section, leaf,
							 slot),
					   store->buffer, legs);
		}
	}
}

/* The bits in memory are changing, so a leaf is mended only from another leg. */
int rg_leaves_scrub_leg(struct rg_store *store, unsigned int leg, bool repair,
			u32 *damaged)
{
	const struct rg_geometry *geo = &store->geo;
	u32 index, leaves = geo->map_blocks * geo->leaves;
	int result = 0;

	for (index = 0; !result && index < leaves; index++) {
		u32 section = index / geo->leaves, leaf = index % geo->leaves;
		u64 link = store->map.leaves[index];

		if (!link ||
		    read_leaf(store, leg, section, leaf, store->buffer))
			continue;
		++*damaged;
		if (!repair || !fetch(store, section, leaf, store->buffer))
			continue;
		store->disks->write(store->disks, leg,
				    rg_leaf_block(geo, section, leaf,
						  slot_of(link)),
				    1, store->buffer, true);
		result = rg_store_wait(store, NULL);
	}
	return result;
}
