// SPDX-License-Identifier: GPL-2.0-only
#include "format/map.h"

#include "format/leaves.h"
#include "format/reshape.h"
#include "format/store.h"

#define SLOTS 2
#define BLOCKS_PER_READ (RG_DISKS_MAX_BLOCKS / SLOTS)
#define MAX_SEQUENCE BIT_ULL(62)
/* A guess must outrank any lost version that becomes readable again. */
#define LOST_VERSIONS BIT_ULL(40)

int rg_map_init(struct rg_map *map, const struct rg_geometry *geo)
{
	size_t words = (size_t)geo->map_blocks * RG_MAP_WORDS;
	size_t flags = RG_BIT_WORDS(geo->map_blocks);

	map->written = rg_zalloc((3 * words + geo->map_blocks + 2 * flags) *
				 sizeof(u64));
	if (!map->written)
		return -ENOMEM;
	map->intent = map->written + words;
	map->stale = map->intent + words;
	map->sequence = map->stale + words;
	map->uneven = map->sequence + geo->map_blocks;
	map->changed = map->uneven + flags;
	if (!rg_leaves_init(map, geo))
		return 0;
	rg_map_exit(map);
	return -ENOMEM;
}

void rg_map_exit(struct rg_map *map)
{
	rg_leaves_exit(map);
	rg_free(map->written);
	*map = (struct rg_map){};
}

u64 rg_map_next_filled(const struct rg_map *map, const struct rg_geometry *geo,
		       u64 from, u64 end)
{
	for (; from < end; from++) {
		u32 region = rg_bit_next(map->written, rg_region_of(geo, from),
					 rg_region_of(geo, end - 1) + 1);

		from = max(from, rg_region_start(geo, region));
		if (from < end && rg_map_is_filled(map, geo, from))
			return from;
	}
	return end;
}

void rg_map_clear_block(struct rg_map *map, u64 *bits, u32 index)
{
	u32 word;

	for (word = index * RG_MAP_WORDS; word < (index + 1) * RG_MAP_WORDS;
	     word++) {
		if (bits[word])
			rg_bit_set(map->changed, index);
		bits[word] = 0;
	}
}

bool rg_map_next_doubt(const struct rg_map *map, const struct rg_geometry *geo,
		       u32 *first, u32 *end)
{
	u32 region = rg_bit_next(map->intent, *end, geo->regions);

	while (region < geo->regions && !rg_bit_test(map->written, region))
		region = rg_bit_next(map->intent, region + 1, geo->regions);
	*first = region;
	while (region < geo->regions && rg_bit_test(map->intent, region) &&
	       rg_bit_test(map->written, region))
		region++;
	*end = region;
	return *first < *end;
}

static u64 slot_block(u32 index, u64 slot)
{
	return RG_MAP_START + (u64)index * SLOTS + slot % SLOTS;
}

/* 0 unless @disk is an intact version of block @index of this volume. */
static u64 sequence_of(const struct rg_store *store, u32 index,
		       const struct rg_disk_map *disk)
{
	if (!rg_is_sealed(disk, sizeof(*disk), RG_MAP_MAGIC) ||
	    le32_to_cpu(disk->index) != index ||
	    le64_to_cpu(disk->sequence) > MAX_SEQUENCE ||
	    memcmp(disk->uuid, rg_stamp(&store->super).bytes, RG_UUID_BYTES))
		return 0;
	return le64_to_cpu(disk->sequence);
}

static void take_slot(struct rg_store *store, u32 index,
		      const struct rg_disk_map *disk, bool first)
{
	u64 sequence = disk ? sequence_of(store, index, disk) : 0;
	struct rg_map *map = &store->map;
	u32 base = index * RG_MAP_WORDS, i;

	if (!first && sequence != map->sequence[index])
		rg_bit_set(map->uneven, index);
	if (sequence <= map->sequence[index])
		return;
	map->sequence[index] = sequence;
	for (i = 0; i < store->geo.leaves; i++)
		map->leaves[index * store->geo.leaves + i] =
			le64_to_cpu(disk->leaves[i]);
	for (i = 0; i < RG_MAP_WORDS; i++) {
		map->written[base + i] = le64_to_cpu(disk->written[i]);
		map->intent[base + i] = le64_to_cpu(disk->intent[i]);
		map->stale[base + i] = le64_to_cpu(disk->stale[i]);
	}
}

static void load_leg(struct rg_store *store, unsigned int leg, bool first)
{
	struct rg_disks *disks = store->disks;
	struct rg_disk_map *slots = store->buffer;
	u32 index, count, i;

	for (index = 0; index < store->geo.map_blocks; index += count) {
		u64 block = slot_block(index, 0);
		bool failed;

		count = min_t(u32, store->geo.map_blocks - index,
			      BLOCKS_PER_READ);
		failed = disks->read(disks, leg, block, count * SLOTS, slots);
		for (i = 0; i < count * SLOTS; i++) {
			bool bad = failed && disks->read(disks, leg, block + i,
							 1, &slots[i]);

			take_slot(store, index + i / SLOTS,
				  bad ? NULL : &slots[i],
				  first && !(i % SLOTS));
		}
	}
}

/* After a crash, the slot that no leg can read may hold a newer version. */
static bool may_be_outdated(struct rg_store *store, u32 index,
			    const struct rg_legs *live)
{
	u64 block = slot_block(index, store->map.sequence[index] + 1);
	unsigned int leg;

	if (!store->super.state.active ||
	    !rg_bit_test(store->map.uneven, index))
		return false;
	rg_for_each_leg(leg, live)
		if (!store->disks->read(store->disks, leg, block, 1,
					store->buffer))
			return false;
	return true;
}

/* Any of its regions may hold data, and the parities of any may be wrong. */
static void guess_block(struct rg_store *store, u32 index)
{
	u32 region = index * RG_REGIONS_PER_BLOCK;
	u32 end = min(region + RG_REGIONS_PER_BLOCK, store->geo.regions);
	struct rg_map *map = &store->map;
	u32 own_first, own_end;

	rg_own_regions(store, &own_first, &own_end);
	for (; region < end; region++) {
		if (region < own_first || region >= own_end) {
			rg_bit_clear(map->written, region);
			continue;
		}
		rg_bit_set(map->written, region);
		rg_bit_set(map->intent, region);
		rg_bit_set(map->stale, region);
	}
	map->sequence[index] += LOST_VERSIONS;
	rg_bit_set(map->uneven, index);
	map->guessed = true;
}

/* An outdated zone table could send writes to places that a source has released. */
static bool released_zones_are_home(const struct rg_store *store, u32 index)
{
	u32 end = store->super.state.reshape.released >> RG_ZONE_REGION_SHIFT;
	u32 first = index * RG_SECTION_ZONES, zone;

	for (zone = 0; store->map.zones && first + zone < end &&
		       zone < rg_zones_in_section(&store->geo, index);
	     zone++)
		if (store->map.zones[index].places[zone] != zone)
			return false;
	return true;
}

static int lose_block(struct rg_store *store, const struct rg_request *request,
		      u32 index, struct rg_error *error)
{
	const struct rg_geometry *geo = &store->geo;
	u32 first = index * RG_REGIONS_PER_BLOCK;
	struct rg_sectors sectors = rg_zones_sectors(
		geo, store->map.zones, rg_region_start(geo, first),
		rg_region_start(geo, first + RG_REGIONS_PER_BLOCK));

	/* A code that stores no data in the clear cannot be resynced. */
	if (!request->force || !(request->readonly || store->code->linear))
		return rg_refuse(
			error, -EUCLEAN,
			"block %u of the region map is damaged on every leg, so nothing tells which of sectors %llu-%llu were written; force the volume to start%s",
			index, sectors.first, sectors.last,
			store->code->linear ? "" : " read-only");
	guess_block(store, index);
	if ((rg_leaves_guess(store, index) &&
	     released_zones_are_home(store, index)) ||
	    request->readonly)
		return 0;
	return rg_refuse(
		error, -EUCLEAN,
		"a zone table is damaged on every leg, so nothing tells in what order sectors %llu-%llu lie; force the volume to start read-only",
		sectors.first, sectors.last);
}

int rg_map_load(struct rg_store *store, const struct rg_request *request,
		struct rg_error *error)
{
	struct rg_map *map = &store->map;
	struct rg_legs live;
	bool first = true;
	u32 leg, index;
	int result = 0;

	for (index = 0; index < store->geo.map_blocks; index++) {
		map->sequence[index] = 0;
		rg_bit_clear(map->uneven, index);
		rg_bit_clear(map->changed, index);
	}
	rg_membership_live(&store->super.state.membership, &live);
	rg_for_each_leg(leg, &live) {
		load_leg(store, leg, first);
		first = false;
	}
	map->guessed = false;
	/* A running volume may have reused the leaves' slots since. */
	for (index = 0; !result && index < store->geo.map_blocks; index++) {
		if (!map->sequence[index] ||
		    (!request->running &&
		     (may_be_outdated(store, index, &live) ||
		      !rg_leaves_load(store, index))))
			result = lose_block(store, request, index, error);
		cond_resched();
	}
	return result;
}

static void fill(const struct rg_store *store, u32 index,
		 struct rg_disk_map *disk)
{
	const struct rg_map *map = &store->map;
	u32 base = index * RG_MAP_WORDS, i;

	memset(disk, 0, offsetof(struct rg_disk_map, written));
	disk->index = cpu_to_le32(index);
	memcpy(disk->uuid, rg_stamp(&store->super).bytes, RG_UUID_BYTES);
	disk->sequence = cpu_to_le64(map->sequence[index]);
	for (i = 0; i < store->geo.leaves; i++)
		disk->leaves[i] =
			cpu_to_le64(map->leaves[index * store->geo.leaves + i]);
	for (i = 0; i < RG_MAP_WORDS; i++) {
		disk->written[i] = cpu_to_le64(map->written[base + i]);
		disk->intent[i] = cpu_to_le64(map->intent[base + i]);
		disk->stale[i] = cpu_to_le64(map->stale[base + i]);
	}
}

void rg_map_stage(struct rg_store *store, u32 index, struct rg_disk_map *disk)
{
	store->map.sequence[index]++;
	rg_bit_clear(store->map.changed, index);
	rg_bit_set(store->map.uneven, index);
	fill(store, index, disk);
}

static void write_slot(struct rg_store *store, const struct rg_disk_map *disk,
		       u64 slot, const struct rg_legs *legs)
{
	unsigned int leg;

	rg_for_each_leg(leg, legs)
		store->disks->write(store->disks, leg,
				    slot_block(le32_to_cpu(disk->index), slot),
				    1, disk, true);
}

void rg_map_write(struct rg_store *store, struct rg_disk_map *disk,
		  const struct rg_legs *legs)
{
	rg_seal(disk, sizeof(*disk), RG_MAP_MAGIC);
	write_slot(store, disk, le64_to_cpu(disk->sequence), legs);
}

int rg_map_save(struct rg_store *store)
{
	struct rg_legs live;
	u32 index;

	rg_membership_live(&store->super.state.membership, &live);
	rg_for_each_bit(index, store->map.changed, store->geo.map_blocks) {
		rg_map_stage(store, index, store->buffer);
		rg_map_write(store, store->buffer, &live);
	}
	return rg_store_wait(store, NULL);
}

/* Writes the current version to one slot, on the live legs that lack it. */
static void even_out_slot(struct rg_store *store, u32 index, u64 slot)
{
	struct rg_disk_map *disk = store->buffer;
	struct rg_disks *disks = store->disks;
	struct rg_legs legs;
	unsigned int leg;

	rg_membership_live(&store->super.state.membership, &legs);
	rg_for_each_leg(leg, &legs)
		if (!disks->read(disks, leg, slot_block(index, slot), 1,
				 disk) &&
		    sequence_of(store, index, disk) ==
			    store->map.sequence[index])
			rg_bit_clear(legs.bits, leg);
	fill(store, index, disk);
	rg_seal(disk, sizeof(*disk), RG_MAP_MAGIC);
	write_slot(store, disk, slot, &legs);
}

int rg_map_even_out(struct rg_store *store)
{
	struct rg_map *map = &store->map;
	u32 index, turn;
	int result;

	/* A version's own slot goes first: the other may be a leg's only copy. */
	for (turn = 0; turn < SLOTS; turn++) {
		rg_for_each_bit(index, map->uneven, store->geo.map_blocks)
			even_out_slot(store, index,
				      map->sequence[index] + turn);
		result = rg_store_wait(store, NULL);
		if (result)
			return result;
	}
	rg_for_each_bit(index, map->uneven, store->geo.map_blocks)
		rg_bit_clear(map->uneven, index);
	return 0;
}

/*
 * Reads the current version of block @index from any live leg. The bits in
 * memory are the last resort, since a running volume is changing them.
 */
static void fetch_current(struct rg_store *store, u32 index,
			  struct rg_disk_map *disk)
{
	struct rg_disks *disks = store->disks;
	u64 sequence = store->map.sequence[index];
	struct rg_legs live;
	u32 leg, slot;

	rg_membership_live(&store->super.state.membership, &live);
	rg_for_each_leg(leg, &live)
		for (slot = 0; slot < SLOTS; slot++)
			if (!disks->read(disks, leg, slot_block(index, slot), 1,
					 disk) &&
			    sequence_of(store, index, disk) == sequence)
				return;
	fill(store, index, disk);
	rg_seal(disk, sizeof(*disk), RG_MAP_MAGIC);
}

int rg_map_scrub_leg(struct rg_store *store, unsigned int leg, bool repair,
		     u32 *damaged)
{
	struct rg_disk_map *disk = store->buffer;
	struct rg_disks *disks = store->disks;
	u32 index, turn;
	int result = 0;

	/* A version's own slot goes first; the other may hold the one before. */
	for (index = 0; !result && index < store->geo.map_blocks; index++) {
		u64 sequence = store->map.sequence[index];

		for (turn = 0; !result && turn < SLOTS; turn++) {
			u64 block = slot_block(index, sequence + turn);
			u64 found = disks->read(disks, leg, block, 1, disk) ?
					    0 :
					    sequence_of(store, index, disk);

			if (found && found + turn >= sequence)
				continue;
			++*damaged;
			if (!repair)
				continue;
			fetch_current(store, index, disk);
			disks->write(disks, leg, block, 1, disk, true);
			result = rg_store_wait(store, NULL);
		}
	}
	return result ?: rg_leaves_scrub_leg(store, leg, repair, damaged);
}

int rg_map_copy_to(struct rg_store *store, const struct rg_legs *legs)
{
	struct rg_disk_map *slots = store->buffer;
	u32 index, count, leg, i;

	rg_leaves_copy_to(store, legs);
	for (index = 0; index < store->geo.map_blocks; index += count) {
		count = min_t(u32, store->geo.map_blocks - index,
			      BLOCKS_PER_READ);
		for (i = 0; i < count * SLOTS; i += SLOTS) {
			fill(store, index + i / SLOTS, &slots[i]);
			rg_seal(&slots[i], sizeof(*slots), RG_MAP_MAGIC);
			slots[i + 1] = slots[i];
		}
		rg_for_each_leg(leg, legs)
			store->disks->write(store->disks, leg,
					    slot_block(index, 0), count * SLOTS,
					    slots, false);
	}
	return rg_store_wait(store, legs);
}
