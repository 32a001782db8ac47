// SPDX-License-Identifier: GPL-2.0-only
#include "offline/fill.h"

#include "format/place.h"
#include "offline/reader.h"

struct filling {
	struct legs *legs;
	struct rg_store *store;
	struct reader *reader;
	/* Kept apart, so that the reader goes by the list as it was. */
	struct rg_bad_list bad;
	u64 filled, lost;
};

/* Lowers @count to the blocks of @home from @first on that lie together. */
static u64 locate(const struct filling *job, const struct rg_home *home,
		  u32 first, u32 *count)
{
	const struct rg_geometry *geo = &job->store->geo;

	*count = rg_column_stretch(geo, first, *count);
	return rg_device_block(&job->store->placement,
			       rg_column_block(geo, home->block, first), count);
}

static bool has_hole(const struct filling *job, const struct rg_home *home,
		     u32 first, u32 count)
{
	const struct device *device = job->legs->devices[home->leg];

	for (u32 end = first + count; first < end; first += count) {
		u64 block;

		count = end - first;
		block = locate(job, home, first, &count);
		if (holes_within(&device->holes, block, block + count))
			return true;
	}
	return false;
}

static int mark_invalid(struct filling *job, u32 column, u64 start)
{
	enum rg_bad_kind old = rg_bad_find(&job->bad, column, start, 1);
	int result = rg_bad_set(&job->bad, column, start, 1, RG_INVALID);
	bool suspect = old == RG_SUSPECT || old == RG_UNCHECKED;

	/* Suspicion is of the whole slice, so any other column can carry it. */
	for (column = 0;
	     suspect && result >= 0 && column < job->store->geo.columns;
	     column++) {
		if (rg_bad_find(&job->bad, column, start, 1) == RG_INVALID)
			continue;
		result = rg_bad_set(&job->bad, column, start, 1, old);
		suspect = false;
	}
	job->lost++;
	if (result < 0)
		return cli_fail(
			"too many holes cannot be decoded to put them all on record; bring more legs, or add --readonly");
	return 0;
}

static bool is_known(const struct filling *job, struct stripe_symbols symbols,
		     const struct rg_home *home, u32 block)
{
	u32 symbol_blocks = job->store->geo.symbol_blocks;

	return rg_bit_test(symbols.known[block % symbol_blocks].bits,
			   home->column * job->store->code->rows +
				   block / symbol_blocks);
}

/* Fills blocks [first, last) of @home, which lie together. */
static int fill_stretch(struct filling *job, u64 stripe,
			const struct rg_home *home,
			struct stripe_symbols symbols, u32 first, u32 last)
{
	const struct rg_geometry *geo = &job->store->geo;
	struct device *device = job->legs->devices[home->leg];
	u32 blocks = geo->column_blocks;
	const u8 *column =
		symbols.bytes + (size_t)home->column * blocks * RG_BLOCK_SIZE;

	for (u32 end; first < last; first = end + 1) {
		u32 count = last - first;
		u64 block = locate(job, home, first, &count);
		int result;

		for (end = first; end < last && has_hole(job, home, end, 1) &&
				  is_known(job, symbols, home, end);)
			end++;
		result = end == first ?
				 0 :
				 device_write(device, block, end - first,
					      column + first * RG_BLOCK_SIZE);
		if (result)
			return cli_fail("%s cannot be written: %s",
					device->path, strerror(-result));
		job->filled += end - first;
		if (end < last && has_hole(job, home, end, 1) &&
		    mark_invalid(job, home->column, stripe * blocks + end))
			return EXIT_FAILURE;
	}
	return 0;
}

static int fill_home(struct filling *job, u64 stripe,
		     const struct rg_home *home, struct stripe_symbols symbols)
{
	const struct rg_geometry *geo = &job->store->geo;

	for (u32 first = 0, count; first < geo->column_blocks; first += count) {
		count = geo->column_blocks - first;
		locate(job, home, first, &count);
		if (fill_stretch(job, stripe, home, symbols, first,
				 first + count))
			return EXIT_FAILURE;
	}
	return 0;
}

static int fill_stripe(struct filling *job, u64 stripe)
{
	const struct rg_store *store = job->store;
	u32 region = rg_region_of(&store->geo, stripe);
	struct stripe_symbols symbols = {};
	const struct rg_home *home;
	struct rg_place place;

	rg_place_stripe(&store->geo, &store->super.state.membership, stripe,
			rg_bit_test(store->map.stale, region), &place);
	rg_for_each_home(home, &place) {
		if (!home->built ||
		    !has_hole(job, home, 0, store->geo.column_blocks))
			continue;
		if (!symbols.bytes)
			symbols = reader_read_coded(job->reader, stripe);
		if (fill_home(job, stripe, home, symbols))
			return EXIT_FAILURE;
	}
	return 0;
}

/* What an unwritten stripe holds is never read. */
static int fill_stripes(struct filling *job)
{
	const struct rg_geometry *geo = &job->store->geo;
	u64 stripe = 0, end = geo->extents.stripes;
	struct progress progress;
	int status = 0;

	progress_start(&progress, "fill");
	while (!status && (stripe = rg_map_next_filled(&job->store->map, geo,
						       stripe, end)) < end) {
		progress_update(&progress, rg_stripe_sector(geo, stripe) * 512,
				rg_stripe_sector(geo, end) * 512);
		status = fill_stripe(job, stripe++);
	}
	progress_end(&progress);
	return status;
}

static int store_results(struct filling *job)
{
	struct rg_store *store = job->store;
	struct rg_legs live;
	unsigned int leg;
	u32 damaged;
	int result;

	rg_membership_live(&store->super.state.membership, &live);
	store->super.state.bad = job->bad;
	result = rg_store_wait(store, &live) ?: rg_store_commit(store);
	rg_for_each_leg(leg, &live)
		if (!result && job->legs->devices[leg]->holes.count)
			result = rg_store_scrub_leg(store, leg, true, &damaged);
	return result ? cli_fail("the superblocks cannot be written") : 0;
}

/* Without its map, a copy that is left out now could pass for a sound leg. */
static int check_all_copies_used(const struct legs *legs)
{
	unsigned int leg, used = 0;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		used += legs->devices[leg] && legs->devices[leg]->holes.count;
	if (used < legs->copies)
		return cli_fail(
			"a copy that has a map cannot serve as a leg, so its holes would remain; wipe it, start without it, and use 'regenctl replace'");
	return 0;
}

int fill_holes(struct legs *legs)
{
	struct filling job = { .legs = legs, .store = legs->store };
	struct rg_error error;
	int status;

	if (legs->source)
		return cli_fail(
			"holes cannot be filled during a reshape; start the volume without that copy, or add --readonly");
	if (check_all_copies_used(legs))
		return EXIT_FAILURE;
	if (rg_gf_init(NULL, &error) ||
	    rg_store_start(job.store, &legs->request, &error))
		return cli_fail("%s", error.text);
	job.bad = job.store->super.state.bad;
	job.reader = cli_need(reader_create(job.store));
	status = fill_stripes(&job) ?: store_results(&job);
	reader_destroy(job.reader);
	if (status)
		return cli_fail(
			"holes remain; do not start the volume without the map");
	cli_note("filled %s of holes from the other legs; the map is now spent",
		 cli_bytes(job.filled * RG_BLOCK_SIZE).text);
	if (job.lost)
		cli_note(
			"%s could not be decoded, and is on record as bad; 'regenctl status' lists it",
			cli_bytes(job.lost * RG_BLOCK_SIZE).text);
	return 0;
}
