// SPDX-License-Identifier: GPL-2.0-only
#include "world/sector_faults.h"

#include "core/chance.h"
#include "core/history.h"
#include "world/assembly.h"
#include "world/focus.h"
#include "world/hazards.h"

static unsigned int nr_bad_blocks;
static int last_damaged_slot = -1;
/* Up to this time, a bad block may come right by itself. */
static u64 fickle_until;

static struct rg_cell locate(struct slice_address address, u32 symbol)
{
	struct rg_cell cell = rg_layout_cell(&shape.geo,
					     stripe_at(address.stripe),
					     symbol / shape.code->rows);

	cell.block = rg_column_block(&shape.geo, cell.block,
				     symbol % shape.code->rows *
						     shape.geo.symbol_blocks +
					     address.index);
	return cell;
}

bool faults_symbol_unreadable(struct slice_address address, u32 symbol)
{
	u32 count = shape.code->linear ? 1 : shape.geo.symbol_blocks;
	struct rg_cell cell = locate(address, symbol);

	/* A replacement takes its bad blocks into the slot. */
	for (; count--; cell.block++)
		if (disk_unreadable(assembly.legs[cell.leg], cell.block) ||
		    (assembly.replacement &&
		     cell.leg == assembly.replaced_slot &&
		     disk_unreadable(assembly.replacement, cell.block)))
			return true;
	return false;
}

static struct slice_address choose_slice(void)
{
	u32 stripe = chance_below(shape.nr_stripes);

	if (focus_attracts())
		return focus_slice();
	return (struct slice_address){ stripe,
				       chance_below(shape.asked.chunk_blocks) };
}

static void damage(struct slice_address address, u32 symbol, enum flaw flaw,
		   u64 duration, enum detail detail)
{
	struct rg_cell cell = locate(address, symbol);
	struct disk *disk = assembly.legs[cell.leg];

	if (!hazards.reckless_sectors && !can_spare_symbol(address, symbol))
		return;
	if (assembly.replacement && cell.leg == assembly.replaced_slot &&
	    one_in(4))
		disk = assembly.replacement;
	if (flaw == WRONG_UNTIL_WRITTEN && !checksums_protect())
		flaw = BAD_UNTIL_WRITTEN;
	if (flaw == WRONG_UNTIL_WRITTEN) {
		hazards_teach_lie(disk, cell.leg);
		redundancy_lie(address);
	}
	show(detail,
	     "fault: block %llu of d%u in slot %u is bad %s (stripe %llu, symbol %u, slice %u)",
	     cell.block, disk->number, cell.leg, flaw_names[flaw],
	     stripe_at(address.stripe), symbol, address.index);
	nr_bad_blocks++;
	last_damaged_slot = cell.leg;
	if (flaw == BAD_MOST_TIMES)
		fickle_until = FOREVER;
	else if (flaw == BAD_FOR_A_WHILE)
		fickle_until = max_t(u64, fickle_until, sim_now + duration);
	redundancy_damage(address, symbol);
	disk_set_flaw(disk, cell.block, flaw, duration);
}

u32 fault_sectors(void)
{
	unsigned int count = chance_between(1, shape.tolerance + 1);
	u64 duration = chance_scale(10 * MILLISECOND, 20 * SECOND);
	struct slice_address first = choose_slice(), address;
	u32 length = one_in(2) ? 1 : chance_scale(1, 16), symbol, i;
	u32 row = chance_below(shape.code->rows);
	u32 turn = chance_below(shape.tolerance + 1);
	enum flaw flaw = hazards_flaw();
	bool aimed = focus_attracts();

	if (aimed && one_in(3))
		count = shape.tolerance + 1;
	outcome->faults++;
	while (count--) {
		symbol = aimed ? focus_column(turn + count) :
				 chance_below(shape.geo.columns);
		symbol *= shape.code->rows;
		symbol += one_in(4) ? chance_below(shape.code->rows) : row;
		address = first;
		for (i = 0; i < length && address.stripe < shape.nr_stripes;
		     i++) {
			damage(address, symbol, flaw, duration, SHOW_EVENTS);
			address.index =
				(address.index + 1) % shape.asked.chunk_blocks;
			address.stripe += !address.index;
		}
	}
	return first.stripe;
}

/* Here and there in one column, as on a disk that has not been read for long. */
void fault_latent_sectors(void)
{
	u32 column = chance_below(shape.geo.columns), rows = shape.code->rows;
	unsigned int count = chance_scale(4, 32);
	enum flaw flaw = hazards.flaws & BIT(WRONG_UNTIL_WRITTEN) ?
				 WRONG_UNTIL_WRITTEN :
				 BAD_UNTIL_WRITTEN;
	struct slice_address address;

	outcome->faults++;
	while (count--) {
		address.stripe = chance_below(shape.nr_stripes);
		address.index = chance_below(shape.asked.chunk_blocks);
		damage(address, column * rows + chance_below(rows), flaw, 0,
		       SHOW_EVENTS);
	}
}

/* Every other block of a few columns: more ranges than a superblock lists. */
void fault_rash(void)
{
	unsigned int count = shape.tolerance - 1 + chance_below(3) ?: 1, i;
	u32 chunk = shape.asked.chunk_blocks, rows = shape.code->rows;
	u32 column = chance_below(shape.geo.columns), block;
	enum flaw flaw = hazards_flaw();

	if (faults_may_wear_out_legs())
		return;
	note("fault: every other block of %u columns from %u on is bad %s",
	     count, column, flaw_names[flaw]);
	outcome->faults++;
	for (block = 0; block < shape.nr_stripes * rows * chunk; block += 2)
		for (i = 0; i < count; i++)
			damage((struct slice_address){ block / chunk / rows,
						       block % chunk },
			       (column + i) % shape.geo.columns * rows +
				       block / chunk % rows,
			       flaw, 20 * SECOND, SHOW_DISKS);
}

bool fault_rot(void)
{
	struct slice_address address = choose_slice();
	u32 symbol = chance_below(shape.code->symbols);
	struct rg_cell cell = locate(address, symbol);

	if (!redundancy_rot(address))
		return false;
	note("fault: block %llu in slot %u rots (stripe %llu, symbol %u, slice %u)",
	     cell.block, cell.leg, stripe_at(address.stripe), symbol,
	     address.index);
	outcome->faults++;
	disk_rot(assembly.legs[cell.leg], cell.block);
	if (hazards.reckless && one_in(8)) {
		cell = locate(address, chance_below(shape.code->symbols));
		note("fault: so does block %llu in slot %u", cell.block,
		     cell.leg);
		redundancy_poison(address);
		disk_rot(assembly.legs[cell.leg], cell.block);
	}
	return true;
}

int faults_last_damaged_slot(void)
{
	return last_damaged_slot;
}

bool faults_may_wear_out_legs(void)
{
	return nr_bad_blocks > 100;
}

bool faults_may_pass(void)
{
	return sim_now < fickle_until;
}

void faults_mend_data(void)
{
	unsigned int i;

	note("all bad blocks can be read again");
	for (i = 0; i < nr_disks; i++)
		disk_mend(&disks[i], FOREVER);
}
