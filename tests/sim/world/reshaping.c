// SPDX-License-Identifier: GPL-2.0-only
#include "world/reshaping.h"

#include "core/chance.h"
#include "core/history.h"
#include "kernel/machine.h"
#include "model/contents.h"
#include "world/assembly.h"
#include "world/faults.h"
#include "world/metadata_faults.h"
#include "world/operator.h"
#include "world/workload.h"

#define MOST_LEG_BLOCKS (1024 * 256)
#define MOST_LEGS 24
#define TRIAL_BLOCKS 256
#define LONGEST_ZEROING 65536

/* Where the room begins that no user has touched. */
static u64 first_size;

static void grow_legs(void)
{
	u64 more = chance_scale(256, 3 * shape.leg_blocks);
	unsigned int slot;

	shape.leg_blocks += more;
	note("the disks grow to %llu blocks", shape.leg_blocks);
	for (slot = 0; slot < shape.asked.legs; slot++)
		assembly.legs[slot]->blocks += more;
}

/* False if none is found that is likely to hold the volume. */
static bool choose_wish(void)
{
	unsigned int tries;

	for (tries = 0; tries < 16; tries++)
		if (shape_choose_next(&assembly.wish) &&
		    assembly.wish.legs <= MOST_LEGS &&
		    nr_disks + assembly.wish.legs < MAX_DISKS - 2)
			return true;
	return false;
}

static void add_legs(void)
{
	unsigned int slot;

	/* The new geometry may take all of the smallest leg. */
	shape.leg_blocks = U64_MAX;
	for (slot = 0; slot < shape.asked.legs; slot++)
		shape.leg_blocks = min_t(u64, shape.leg_blocks,
					 assembly.legs[slot]->blocks);
	for (; slot < assembly.wish.legs; slot++)
		assembly.legs[slot] = assembly_new_disk();
}

void reshaping_review(void)
{
	const struct rg_super *super;

	if (!shape.changing)
		return;
	super = assembly_newest_super(assembly.wish.legs);
	if (super->era != shape.era ||
	    super->extents.stripes != shape.now.geo.extents.stripes) {
		note("the volume has its new geometry%s",
		     super->state.reshape.size ? ", and copies" : "");
		shape_change(super, assembly_source_super());
		outcome->faults++;
	}
	shape.changing = false;
	redundancy_review();
}

void reshaping_hold_back(void)
{
	if (shape.reshaping)
		operator_message("rate 0 %u", (u32)chance_scale(16, 4096));
}

void reshaping_begin(void)
{
	bool resizes = one_in(3);

	if (shape.reshaping)
		return;
	first_size = first_size ?: shape.sectors / RG_BLOCK_SECTORS;
	faults_mend_metadata();
	operator_restore();
	if (any_leg_is_impaired() || resync_may_be_due() ||
	    any_may_be_wrong() || assembly.replacement ||
	    operator_message("scrub stop"))
		return;
	if ((resizes || one_in(3)) && shape.leg_blocks < MOST_LEG_BLOCKS)
		grow_legs();
	assembly.wish = shape.asked;
	assembly.wish.format = RG_FORMAT_VERSION;
	if (!resizes && !choose_wish())
		return;
	add_legs();
	assembly.resizes = resizes;
	assembly.change_in_doubt = true;
	shape.changing = true;
	if (!one_in(4))
		workload_start();
	if (one_in(4))
		fault_power();
	else if (one_in(8))
		fault_leg();
	operator_message("rate 0 %u", (u32)chance_scale(16, 65536));
	/* A refusal is no fault: the legs may well lack the room. */
	assembly_try_table();
	reshaping_review();
	if (!assembly.running)
		assembly_start();
}

static void zero(u64 block, u64 end)
{
	for (; block < end; block += LONGEST_ZEROING)
		mapper_request(REQUEST_ZERO, false, block,
			       min_t(u64, end - block, LONGEST_ZEROING), NULL);
}

void reshaping_get_past_loss(void)
{
	u64 block = 0;
	u32 spot;

	if (!any_slice_is_hurt() && !any_may_be_wrong() &&
	    !volume_may_fail(tick()) && !any_leg_is_impaired())
		fail("needless error: the reshape cannot read a block that can be decoded");
	if (!any_slice_is_hurt() && !any_may_be_wrong()) {
		operator_message("continue");
		return;
	}
	workload_stop();
	for (spot = 0; spot < shape.nr_spots; spot += shape.window_blocks) {
		zero(block, block_at(spot));
		block = block_at(spot) + shape.window_blocks;
	}
	zero(block, shape.sectors / RG_BLOCK_SECTORS);
	workload_fill();
	workload_flush();
	operator_message("continue");
}

static void try_room(u64 block, u32 count)
{
	static u8 data[TRIAL_BLOCKS * RG_BLOCK_SIZE] __aligned(64);
	size_t bytes = count * RG_BLOCK_SIZE, i;
	u8 filling;

	for (filling = 0; filling < 2; filling++) {
		memset(data, 0xee, bytes);
		if (mapper_request(REQUEST_READ, false, block, count, data))
			fail("needless error: new block %llu cannot be read",
			     block);
		for (i = 0; i < bytes; i += DISK_SECTOR)
			if (data[i] != filling)
				fail("wrong data: in new block %llu",
				     block + i / RG_BLOCK_SIZE);
		memset(data, !filling, bytes);
		if (mapper_request(REQUEST_WRITE, true, block, count, data))
			fail("needless error: new block %llu cannot be written",
			     block);
	}
}

void reshaping_complete(void)
{
	u64 size;
	u32 count;

	assembly.awaits_reshape = true;
	while (shape.reshaping)
		operator_restore();
	if (!first_size)
		return;
	assembly_start();
	operator_restore();
	size = shape.sectors / RG_BLOCK_SECTORS;
	count = min_t(u64, size - first_size, TRIAL_BLOCKS);
	if (!count || any_slice_is_hurt() || any_may_be_wrong())
		return;
	try_room(first_size, count);
	try_room(size - count, count);
}
