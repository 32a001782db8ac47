// SPDX-License-Identifier: GPL-2.0-only
#include "driver/metadata/coarsen.h"
#include "format/leaves.h"

#define MAX_GROUP_BLOCKS 16384
#define MIN_GROUPS 64

static u64 *carve(u64 **memory, size_t words)
{
	u64 *start = *memory;

	*memory += words;
	return start;
}

static u32 choose_group_shift(const struct rg_geometry *geo)
{
	u64 region_blocks = (u64)geo->column_blocks
			    << geo->extents.region_shift;
	u32 shift = 0;

	while (region_blocks << (shift + 1) <= MAX_GROUP_BLOCKS &&
	       geo->regions >> (shift + 1) >= MIN_GROUPS)
		shift++;
	return shift;
}

int rg_regions_init(struct rg_metadata *meta)
{
	const struct rg_geometry *geo = meta->geo;
	struct rg_regions *regions = &meta->regions;
	size_t plane = (size_t)geo->map_blocks * RG_MAP_WORDS;
	size_t stripes = RG_BIT_WORDS(BIT(geo->extents.region_shift));
	size_t blocks = RG_BIT_WORDS(geo->map_blocks), groups;
	u64 *memory;
	u32 i;

	regions->group_shift = choose_group_shift(geo);
	regions->groups = ((geo->regions - 1) >> regions->group_shift) + 1;
	groups = RG_BIT_WORDS(regions->groups);
	regions->words = 4 * plane + 3 * blocks + geo->map_blocks + 3 * groups +
			 RG_OPEN_REGIONS * stripes;
	memory = kvcalloc(regions->words, sizeof(u64), GFP_KERNEL);
	if (!memory)
		return -ENOMEM;
	regions->memory = memory;
	regions->written = carve(&memory, plane);
	regions->doubt = carve(&memory, plane);
	regions->unstaged = carve(&memory, blocks);
	for (i = 0; i < 2; i++) {
		regions->recent[i] = carve(&memory, plane);
		regions->recent_blocks[i] = carve(&memory, blocks);
	}
	regions->nr_filled = carve(&memory, geo->map_blocks);
	regions->dirty = carve(&memory, groups);
	regions->armed = carve(&memory, groups);
	regions->active = carve(&memory, groups);
	for (i = 0; i < RG_OPEN_REGIONS; i++)
		regions->open[i].filled = carve(&memory, stripes);
	return 0;
}

void rg_regions_exit(struct rg_metadata *meta)
{
	kvfree(meta->regions.memory);
}

/* With a fine map: the filled stripes from @from to the end of its section. */
static u32 count_filled(struct rg_metadata *meta, u64 from)
{
	const struct rg_geometry *geo = meta->geo;
	u32 section = rg_map_block_of(rg_region_of(geo, from)), count = 0, word;
	u64 end = rg_region_start(geo, (section + 1) * RG_REGIONS_PER_BLOCK);
	u64 mask = ~0ULL << from % 64;

	for (word = from / 64; word < RG_BIT_WORDS(end); word++) {
		count += hweight64(meta->store->map.filled[word] & mask);
		mask = ~0ULL;
	}
	return count;
}

bool rg_regions_reset(struct rg_metadata *meta)
{
	const struct rg_map *map = &meta->store->map;
	struct rg_regions *regions = &meta->regions;
	bool in_doubt = false;
	u32 region, section;

	memset(regions->memory, 0, regions->words * sizeof(u64));
	memcpy(regions->written, map->written,
	       meta->geo->map_blocks * RG_MAP_WORDS * sizeof(u64));
	for (section = 0; map->filled && section < meta->geo->map_blocks;
	     section++) {
		region = section * RG_REGIONS_PER_BLOCK;
		if (rg_bit_next(map->written, region,
				region + RG_REGIONS_PER_BLOCK) <
		    region + RG_REGIONS_PER_BLOCK)
			regions->nr_filled[section] = count_filled(
				meta, rg_region_start(meta->geo, region));
		cond_resched();
	}
	regions->nr_open = 0;
	regions->needs_flush = false;
	regions->resync_cursor = 0;
	rg_for_each_bit(region, map->intent, meta->geo->regions) {
		rg_bit_set(regions->dirty, region >> regions->group_shift);
		if (!rg_bit_test(map->written, region))
			continue;
		rg_bit_set(regions->doubt, region);
		in_doubt = true;
	}
	return in_doubt;
}

static struct rg_open_region *find_open(struct rg_regions *regions, u32 region)
{
	u32 i;

	for (i = 0; i < regions->nr_open; i++)
		if (regions->open[i].region == region)
			return &regions->open[i];
	return NULL;
}

static u32 stripe_in_region(const struct rg_geometry *geo, u64 stripe)
{
	return stripe & (BIT_ULL(geo->extents.region_shift) - 1);
}

static bool is_fresh(struct rg_metadata *meta, u64 stripe)
{
	u32 region = rg_region_of(meta->geo, stripe);
	struct rg_open_region *open;

	if (rg_surely_filled(meta, stripe))
		return false;
	open = find_open(&meta->regions, region);
	return !open ||
	       !rg_bit_test(open->filled, stripe_in_region(meta->geo, stripe));
}

struct rg_stripe_bits rg_stripe_bits(struct rg_metadata *meta, u64 stripe)
{
	struct rg_regions *regions = &meta->regions;
	u32 region = rg_region_of(meta->geo, stripe);
	struct rg_stripe_bits bits;

	spin_lock(&regions->lock);
	bits.fresh = is_fresh(meta, stripe);
	bits.stale = rg_bit_test(meta->store->map.stale, region);
	bits.in_doubt = READ_ONCE(meta->array->resyncing) &&
			stripe >= regions->resync_cursor &&
			rg_bit_test(regions->doubt, region);
	spin_unlock(&regions->lock);
	return bits;
}

void rg_regions_resynced(struct rg_metadata *meta, u64 stripe)
{
	lockdep_assert_held(&meta->array->lock);
	spin_lock(&meta->regions.lock);
	meta->regions.resync_cursor = stripe;
	spin_unlock(&meta->regions.lock);
}

/* The first region in [from, end) that is written or open, or @end. */
static u32 next_used_region(struct rg_regions *regions, u32 from, u32 end)
{
	u32 next = rg_bit_next(regions->written, from, end), i;

	for (i = 0; next > from && i < regions->nr_open; i++)
		if (regions->open[i].region >= from)
			next = min(next, regions->open[i].region);
	return next;
}

u64 rg_next_used_stripe(struct rg_metadata *meta, const u64 *filter, u64 from,
			u64 end)
{
	const struct rg_geometry *geo = meta->geo;
	u32 last = rg_region_of(geo, end - 1) + 1;

	spin_lock(&meta->regions.lock);
	while (from < end) {
		u32 region = rg_region_of(geo, from), next = region;

		if (filter)
			next = rg_bit_next(filter, next, last);
		next = next_used_region(&meta->regions, next, last);
		if (next != region)
			from = rg_region_start(geo, next);
		else if (is_fresh(meta, from))
			from++;
		else
			break;
		cond_resched_lock(&meta->regions.lock);
	}
	spin_unlock(&meta->regions.lock);
	return min(from, end);
}

static u64 count_all_filled(struct rg_metadata *meta, u64 from)
{
	u32 section = rg_map_block_of(rg_region_of(meta->geo, from));
	u64 count;

	if (from >= meta->geo->extents.stripes)
		return 0;
	spin_lock(&meta->regions.lock);
	count = count_filled(meta, from);
	while (++section < meta->geo->map_blocks)
		count += meta->regions.nr_filled[section];
	spin_unlock(&meta->regions.lock);
	return count;
}

u64 rg_count_used_stripes(struct rg_metadata *meta, const u64 *filter, u64 from)
{
	const struct rg_geometry *geo = meta->geo;
	const struct rg_regions *regions = &meta->regions;
	u32 first = rg_region_of(geo, from), word, i;
	u64 count = 0, mask = ~0ULL << first % 64;

	if (geo->extents.fine_map && !filter)
		return count_all_filled(meta, from);
	spin_lock(&meta->regions.lock);
	for (word = first / 64; word < RG_BIT_WORDS(geo->regions); word++) {
		count += hweight64(regions->written[word] & mask &
				   (filter ? filter[word] : ~0ULL));
		mask = ~0ULL;
	}
	for (i = 0; i < regions->nr_open; i++)
		count += regions->open[i].region >= first &&
			 (!filter ||
			  rg_bit_test(filter, regions->open[i].region));
	spin_unlock(&meta->regions.lock);
	return min(count << geo->extents.region_shift,
		   geo->extents.stripes - from);
}

bool rg_stripe_open(struct rg_metadata *meta, u64 stripe)
{
	const struct rg_geometry *geo = meta->geo;
	struct rg_regions *regions = &meta->regions;
	u32 region = rg_region_of(geo, stripe);
	struct rg_open_region *open;
	bool ready;

	if (geo->extents.fine_map)
		return true;
	spin_lock(&meta->regions.lock);
	ready = rg_bit_test(regions->written, region) ||
		find_open(regions, region);
	if (!ready && regions->nr_open < RG_OPEN_REGIONS) {
		open = &regions->open[regions->nr_open++];
		open->region = region;
		open->fresh_stripes = rg_region_start(geo, region + 1) -
				      rg_region_start(geo, region);
		memset(open->filled, 0,
		       RG_BIT_WORDS(open->fresh_stripes) * sizeof(u64));
		ready = true;
	}
	spin_unlock(&meta->regions.lock);
	return ready;
}

static void forget_open(struct rg_regions *regions, struct rg_open_region *open)
{
	regions->nr_open--;
	swap(*open, regions->open[regions->nr_open]);
}

/* False if the map has nothing to record yet. */
static bool fill(struct rg_metadata *meta, u64 stripe)
{
	struct rg_regions *regions = &meta->regions;
	u32 region = rg_region_of(meta->geo, stripe);
	struct rg_open_region *open;

	if (meta->geo->extents.fine_map) {
		rg_leaves_fill(&meta->store->map, meta->geo, regions->written,
			       stripe);
		regions->nr_filled[rg_map_block_of(region)]++;
		return true;
	}
	open = find_open(regions, region);
	rg_bit_set(open->filled, stripe_in_region(meta->geo, stripe));
	if (--open->fresh_stripes)
		return false;
	rg_bit_set(regions->written, region);
	forget_open(regions, open);
	return true;
}

int rg_stripe_filled(struct rg_metadata *meta, u64 stripe)
{
	struct rg_regions *regions = &meta->regions;
	int result = rg_clear_bad(meta, stripe, stripe + 1);

	spin_lock(&regions->lock);
	if (fill(meta, stripe)) {
		rg_bit_set(regions->unstaged,
			   rg_map_block_of(rg_region_of(meta->geo, stripe)));
		regions->needs_flush = true;
	}
	spin_unlock(&regions->lock);
	return result;
}

bool rg_region_is_open(struct rg_metadata *meta, u64 stripe)
{
	bool open;

	spin_lock(&meta->regions.lock);
	open = find_open(&meta->regions, rg_region_of(meta->geo, stripe));
	spin_unlock(&meta->regions.lock);
	return open;
}

u32 rg_list_open_regions(struct rg_metadata *meta, u32 *list)
{
	u32 count;

	spin_lock(&meta->regions.lock);
	for (count = 0; count < meta->regions.nr_open; count++)
		list[count] = meta->regions.open[count].region;
	spin_unlock(&meta->regions.lock);
	return count;
}

void rg_regions_free_locked(struct rg_metadata *meta, u64 start, u64 end)
{
	struct rg_regions *regions = &meta->regions;
	u32 region = rg_region_of(meta->geo, start);
	struct rg_open_region *open = find_open(regions, region);

	lockdep_assert_held(&regions->lock);
	if (open)
		forget_open(regions, open);
	if (meta->geo->extents.fine_map)
		regions->nr_filled[rg_map_block_of(region)] -=
			rg_leaves_empty(&meta->store->map, meta->geo,
					regions->written, start, end);
	else
		rg_bit_clear(regions->written, region);
	if (!rg_bit_test(regions->written, region))
		rg_bit_clear(regions->doubt, region);
	rg_bit_set(regions->unstaged, rg_map_block_of(region));
}

void rg_regions_free(struct rg_metadata *meta, u64 start, u64 end)
{
	const struct rg_geometry *geo = meta->geo;
	struct rg_regions *regions = &meta->regions;
	u32 region = rg_region_of(geo, start);
	u32 last = rg_region_of(geo, end - 1);

	spin_lock(&regions->lock);
	while ((region = next_used_region(regions, region, last + 1)) <= last) {
		rg_regions_free_locked(
			meta, max(start, rg_region_start(geo, region)),
			min(end, rg_region_start(geo, region + 1)));
		region++;
		cond_resched_lock(&regions->lock);
	}
	spin_unlock(&regions->lock);
}

static void put_intent(struct rg_metadata *meta, u32 group, bool set)
{
	struct rg_map *map = &meta->store->map;
	u32 shift = meta->regions.group_shift, region = group << shift;
	u32 end = min(region + (1U << shift), meta->geo->regions);

	rg_bit_set(map->changed, rg_map_block_of(region));
	for (; region < end; region++) {
		if (set)
			rg_bit_set(map->intent, region);
		else
			rg_bit_clear(map->intent, region);
	}
}

static u32 group_of(struct rg_metadata *meta, const struct rg_run *run)
{
	return rg_region_of(meta->geo, run->stripe) >>
	       meta->regions.group_shift;
}

bool rg_regions_intend(struct rg_metadata *meta, const struct rg_runs *runs)
{
	struct rg_regions *regions = &meta->regions;
	const struct rg_run *run;
	u32 last = U32_MAX;
	bool save = false;

	spin_lock(&meta->regions.lock);
	for (run = runs->pool; run < runs->pool + runs->count; run++) {
		if (!run->guarded || group_of(meta, run) == last)
			continue;
		last = group_of(meta, run);
		rg_bit_set(regions->active, last);
		if (rg_bit_test(regions->armed, last))
			continue;
		rg_bit_set(regions->dirty, last);
		put_intent(meta, last, true);
		save = true;
	}
	spin_unlock(&meta->regions.lock);
	return save;
}

void rg_regions_arm(struct rg_metadata *meta, const struct rg_runs *runs)
{
	const struct rg_run *run;

	spin_lock(&meta->regions.lock);
	for (run = runs->pool; run < runs->pool + runs->count; run++)
		if (run->guarded)
			rg_bit_set(meta->regions.armed, group_of(meta, run));
	spin_unlock(&meta->regions.lock);
}

static void note_change(struct rg_metadata *meta, u32 region)
{
	struct rg_regions *regions = &meta->regions;

	rg_bit_set(regions->recent[regions->now], region);
	rg_bit_set(regions->recent_blocks[regions->now],
		   rg_map_block_of(region));
	if (READ_ONCE(meta->array->needs_stale))
		rg_map_set_stale(&meta->store->map, region);
}

void rg_regions_note_writes(struct rg_metadata *meta,
			    const struct rg_runs *runs)
{
	bool logged = meta->geo->shape.consistency == RG_JOURNAL;
	struct rg_regions *regions = &meta->regions;
	const struct rg_run *run;
	u64 last = U64_MAX;

	spin_lock(&meta->regions.lock);
	for (run = runs->pool; run < runs->pool + runs->count; run++) {
		u32 region = rg_region_of(meta->geo, run->stripe);

		if (run->stripe == last)
			continue;
		last = run->stripe;
		regions->needs_flush |= !logged || !run->guarded;
		note_change(meta, region);
	}
	spin_unlock(&meta->regions.lock);
}

void rg_regions_touch(struct rg_metadata *meta, u64 stripe)
{
	struct rg_regions *regions = &meta->regions;
	u32 region = rg_region_of(meta->geo, stripe);

	spin_lock(&regions->lock);
	regions->needs_flush = true;
	rg_bit_set(regions->active, region >> regions->group_shift);
	note_change(meta, region);
	spin_unlock(&regions->lock);
}

void rg_stripe_missed(struct rg_metadata *meta, u64 stripe)
{
	spin_lock(&meta->regions.lock);
	if (READ_ONCE(meta->array->needs_stale))
		rg_map_set_stale(&meta->store->map,
				 rg_region_of(meta->geo, stripe));
	spin_unlock(&meta->regions.lock);
}

void rg_regions_leg_left(struct rg_metadata *meta)
{
	struct rg_regions *regions = &meta->regions;
	struct rg_map *map = &meta->store->map;
	u32 age, index, word;

	spin_lock(&regions->lock);
	for (age = 0; age < 2; age++) {
		rg_for_each_bit(index, regions->recent_blocks[age],
				meta->geo->map_blocks) {
			for (word = index * RG_MAP_WORDS;
			     word < (index + 1) * RG_MAP_WORDS; word++)
				map->stale[word] |= regions->recent[age][word];
			rg_bit_set(map->changed, index);
		}
	}
	spin_unlock(&regions->lock);
}

void rg_regions_clear_stale(struct rg_metadata *meta)
{
	struct rg_map *map = &meta->store->map;
	u32 index;

	for (index = 0; index < meta->geo->map_blocks; index++) {
		spin_lock(&meta->regions.lock);
		if (!READ_ONCE(meta->array->needs_stale))
			rg_map_clear_block(map, map->stale, index);
		spin_unlock(&meta->regions.lock);
	}
}

void rg_regions_flush_begins(struct rg_metadata *meta,
			     const struct rg_legs *live)
{
	struct rg_regions *regions = &meta->regions;
	struct rg_map *map = &meta->store->map;
	u32 index;

	spin_lock(&meta->regions.lock);
	regions->now = !regions->now;
	regions->needs_flush = false;
	/* Whatever is filled meanwhile has been written before the flush too. */
	rg_for_each_bit(index, regions->unstaged, meta->geo->map_blocks) {
		memcpy(map->written + index * RG_MAP_WORDS,
		       regions->written + index * RG_MAP_WORDS,
		       RG_MAP_WORDS * sizeof(u64));
		rg_bit_clear(regions->unstaged, index);
		rg_bit_set(map->changed, index);
		rg_leaves_stage(meta->store, index);
		spin_unlock(&meta->regions.lock);
		rg_leaves_write(meta->store, index, live);
		spin_lock(&meta->regions.lock);
	}
	spin_unlock(&meta->regions.lock);
}

void rg_regions_flush_ended(struct rg_metadata *meta)
{
	struct rg_regions *regions = &meta->regions;
	u32 before = !regions->now, index;

	spin_lock(&meta->regions.lock);
	rg_for_each_bit(index, regions->recent_blocks[before],
			meta->geo->map_blocks) {
		memset(regions->recent[before] + index * RG_MAP_WORDS, 0,
		       RG_MAP_WORDS * sizeof(u64));
		rg_bit_clear(regions->recent_blocks[before], index);
	}
	spin_unlock(&meta->regions.lock);
}

void rg_regions_sweep(struct rg_metadata *meta)
{
	struct rg_regions *regions = &meta->regions;
	u32 group, end = regions->groups;

	spin_lock(&meta->regions.lock);
	if (READ_ONCE(meta->array->resyncing))
		end = rg_region_of(meta->geo, regions->resync_cursor) >>
		      regions->group_shift;
	rg_for_each_bit(group, regions->dirty, end) {
		if (rg_bit_test(regions->active, group))
			continue;
		rg_bit_clear(regions->dirty, group);
		rg_bit_clear(regions->armed, group);
		put_intent(meta, group, false);
	}
	memset(regions->active, 0, RG_BIT_WORDS(regions->groups) * sizeof(u64));
	spin_unlock(&meta->regions.lock);
}

bool rg_regions_dirty(struct rg_metadata *meta)
{
	const struct rg_regions *regions = &meta->regions;
	bool dirty;

	spin_lock(&meta->regions.lock);
	dirty = rg_bit_next(regions->dirty, 0, regions->groups) <
		regions->groups;
	spin_unlock(&meta->regions.lock);
	return dirty;
}
