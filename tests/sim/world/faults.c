// SPDX-License-Identifier: GPL-2.0-only
#include "world/faults.h"

#include "core/chance.h"
#include "core/history.h"
#include "format/checksums.h"
#include "format/sync_log.h"
#include "kernel/machine.h"
#include "model/contents.h"
#include "world/assembly.h"
#include "world/focus.h"
#include "world/status.h"
#include "world/workload.h"

#define MAX_METADATA_FLAWS 64

enum area {
	SUPERBLOCK,
	LOG_TAIL,
	MAP,
	LOG,
	SYNC_LOG,
};

static const char *const flaw_names[] = {
	[BAD_UNTIL_WRITTEN] = "until written", [BAD_FOR_GOOD] = "for good",
	[BAD_FOR_A_WHILE] = "for a while",     [BAD_MOST_TIMES] = "most times",
	[WRONG_UNTIL_WRITTEN] = "and silent",
};

static struct metadata_flaw {
	struct disk *disk;
	enum area area;
	u64 block;
	/* It is the first of its log, or begins a segment. */
	bool leads;
} metadata_flaws[MAX_METADATA_FLAWS];
static unsigned int nr_metadata_flaws;

bool hibernating;
/* Faults go beyond what the code tolerates: all, or at least bad sectors. */
static bool reckless, reckless_sectors;
static unsigned int nr_bad_blocks;
static unsigned int last_damaged_slot;
/* Up to this time, a bad block may come right by itself. */
static u64 fickle_until;
static bool had_flaky_leg;
/* One bit for each ailment and flaw that this run has. */
static u32 ailments, flaws;
/* How this run's disks lie. Only one slot's can be outdated: two might agree. */
static enum lie lie;
static unsigned int outdated_slot;
static struct disk *checksum_victim;
static unsigned int requests_until_cut;
static struct sim_timer cut;

static unsigned int choose_bit(u32 mask)
{
	unsigned int bit;

	do
		bit = chance_below(16);
	while (!(mask & BIT(bit)));
	return bit;
}

static u32 choose_some(u32 mask)
{
	u32 one = BIT(choose_bit(mask));

	return one | (mask & chance_bits());
}

static int slot_of(const struct disk *disk)
{
	unsigned int slot;

	for (slot = 0; slot < shape.asked.legs; slot++)
		if (assembly.legs[slot] == disk)
			return slot;
	return -1;
}

static bool holds_requests(enum ailment ailment)
{
	return ailment == HANGS || ailment == TIMES_OUT || ailment == DROPS_ONE;
}

static void look_for_held_writes(const struct disk *disk)
{
	const struct disk_request *request;

	if (!holds_requests(disk_ailment(disk)))
		return;
	for (request = disk->requests; request; request = request->next)
		if (request->op == DISK_WRITE &&
		    request->block >= shape.geo.extents.data_start)
			redundancy_write_is_held();
}

static bool meets_bad_block(const struct disk_request *request)
{
	u32 i;

	for (i = 0; request->op == DISK_READ && i < request->count; i++)
		if (disk_unreadable(request->disk, request->block + i))
			return true;
	return false;
}

static void watch_request(const struct disk_request *request)
{
	int slot;

	if (requests_until_cut && !--requests_until_cut)
		sim_timer_start(&cut, chance_scale(1, 20 * MILLISECOND));
	look_for_held_writes(request->disk);
	if (nr_bad_blocks && workload_lurks() && meets_bad_block(request))
		workload_pounce();
	if (request->op == DISK_READ || request->op == DISK_FLUSH ||
	    (mapper_may_write() && !hibernating))
		return;
	if (request->block == RG_CLAIM_BLOCK && request->count == 1 &&
	    mapper_is_destroying())
		return;
	/* What was queued for a leg before it hung may reach it at any time. */
	slot = slot_of(request->disk);
	if (slot >= 0 && !leg_is_impaired(slot))
		fail("d%u is written while nothing may write",
		     request->disk->number);
}

static void cut_power(struct sim_timer *timer)
{
	requests_until_cut = 0;
	sim_halt();
}

static bool lies_in(const struct era *era, u64 block, u64 first, u64 end)
{
	static struct rg_segments area;
	struct rg_segments one = { .count = 1, .list = { { block, 1 } } };

	rg_segments_clear(&area);
	rg_segments_locate(&area, &era->placement.segments, first, end);
	return rg_segments_overlap(&area, &one);
}

/* All but the labels, the maps and the logs. */
static bool is_checked(uint64_t block)
{
	const struct era *era;

	for_each_era(era)
		if (lies_in(era, block, RG_MAP_START, rg_map_end(&era->geo)) ||
		    lies_in(era, block, rg_sync_log_start(&era->geo),
			    era->geo.extents.data_start))
			return false;
	return block >= RG_MAP_START;
}

/* A repair goes around the log, so nothing would put its block right again. */
static bool is_repair(const struct disk_request *request)
{
	return request->fua && !shape.reshapes && is_checked(request->block);
}

static void teach_to_lie(struct disk *disk, unsigned int slot)
{
	disk->lie = lie == OUTDATED && slot != outdated_slot ? GARBAGE : lie;
}

void faults_choose(void)
{
	reckless = one_in(3) || (shape.crowded && one_in(2));
	reckless_sectors = reckless ||
			   ((run_has_focus() || stripes_move()) && one_in(2));
	ailments = choose_some(BIT(GONE) | BIT(FAILS_WRITES) | BIT(FLAKY) |
			       BIT(HANGS) | BIT(TIMES_OUT) | BIT(DROPS_ONE) |
			       BIT(WRITE_PROTECTED));
	flaws = choose_some(BIT(BAD_UNTIL_WRITTEN) | BIT(BAD_FOR_GOOD) |
			    BIT(BAD_FOR_A_WHILE) | BIT(BAD_MOST_TIMES));
	if (shape.asked.checksums && !one_in(4)) {
		ailments |= one_in(2) ? BIT(LIES) : 0;
		flaws = BIT(WRONG_UNTIL_WRITTEN) | (one_in(2) ? flaws : 0);
		lie = chance_below(OUTDATED + 1);
	}
	outdated_slot = chance_below(shape.asked.legs);
	disk_may_lie = is_checked;
	disk_needs_stable = is_repair;
	disk_watcher = watch_request;
	cut.fire = cut_power;
}

bool faults_choose_slot(unsigned int *slot)
{
	unsigned int tries;

	for (tries = 0; tries < 4; tries++) {
		*slot = focus_choose_slot();
		if (can_spare_leg(*slot) || (reckless && one_in(2)))
			return true;
	}
	return false;
}

static struct onset choose_onset(void)
{
	u64 timeout = (shape.timeout ?: 2) * SECOND;
	struct onset onset = { .ailment = choose_bit(ailments) };

	if (one_in(3))
		onset.duration = chance_scale(MILLISECOND, timeout);
	else if (holds_requests(onset.ailment) || one_in(2))
		onset.duration = chance_between(timeout, 6 * timeout);
	else
		onset.duration = FOREVER;
	if (one_in(2))
		onset.countdown = chance_scale(1, 16) - 1;
	if (one_in(3))
		onset.first_block = one_in(3) ? 1 :
						shape.geo.extents.data_start;
	return onset;
}

/* Returns the disk that it has chosen. */
static struct disk *afflict(unsigned int slot, struct onset onset, bool at_once)
{
	static const char *const names[] = {
		[GONE] = "is gone",
		[FAILS_WRITES] = "fails writes",
		[FLAKY] = "fails some reads",
		[HANGS] = "hangs",
		[TIMES_OUT] = "hangs and then fails",
		[DROPS_ONE] = "holds one request",
		[WRITE_PROTECTED] = "is write-protected",
		[LIES] = "lies",
		[SCRATCHED] = "is scratched",
	};
	struct disk *disk = assembly.legs[slot];
	char length[32] = "good";
	bool flaky;

	if (assembly.replacement && slot == assembly.replaced_slot && one_in(2))
		disk = assembly.replacement;
	if (onset.ailment == LIES && !checksums_protect())
		onset.ailment = FLAKY;
	if (onset.ailment == LIES) {
		teach_to_lie(disk, slot);
		redundancy_leg_lies();
	}
	if (onset.duration != FOREVER)
		sprintf(length, "%.3f s", (double)onset.duration / SECOND);
	note("fault: d%u in slot %u %s for %s%s", disk->number, slot,
	     names[onset.ailment], length, at_once ? "" : ", soon");
	outcome->faults++;
	flaky = onset.ailment == FLAKY || onset.ailment == SCRATCHED;
	had_flaky_leg |= flaky;
	redundancy_impair(slot, flaky || onset.ailment == LIES ? LEG_FLAKY :
								 LEG_AWAY);
	if (at_once)
		disk_afflict(disk, onset.ailment, onset.duration);
	else
		disk->onset = onset;
	look_for_held_writes(disk);
	return disk;
}

void fault_leg(void)
{
	bool at_once = one_in(3);
	unsigned int slot;

	if (faults_choose_slot(&slot))
		afflict(slot, choose_onset(), at_once);
}

/* A disk with bad sectors often gives way when it has to remap them. */
void fault_worn_leg(void)
{
	struct onset onset = choose_onset();

	onset.countdown = 0;
	onset.first_block = shape.geo.extents.data_start;
	if (nr_bad_blocks && last_damaged_slot < shape.asked.legs &&
	    can_spare_leg(last_damaged_slot))
		afflict(last_damaged_slot, onset, false);
}

bool faults_copy_leg(void)
{
	if (!checksums_protect() || outdated_slot >= shape.asked.legs)
		return false;
	note("slot %u is copied", outdated_slot);
	disk_take_copy(assembly.legs[outdated_slot]);
	return true;
}

void fault_old_copy(void)
{
	struct onset onset = { .ailment = LIES, .duration = FOREVER };

	if (checksums_protect() && can_spare_leg(outdated_slot))
		afflict(outdated_slot, onset, true)->lie = OLD_COPY;
}

/* As when a cable or a controller goes. */
void fault_many_legs(void)
{
	unsigned int count = chance_between(2, shape.asked.legs);
	unsigned int slot = chance_below(shape.asked.legs);
	struct onset onset = choose_onset();
	bool at_once = !one_in(4);

	if (onset.ailment == FLAKY || onset.ailment == LIES)
		onset.ailment = GONE;
	for (; count--; slot = (slot + 1) % shape.asked.legs)
		if (reckless || can_spare_leg(slot))
			afflict(slot, onset, at_once);
}

void fault_scratch(void)
{
	struct onset onset = { .ailment = SCRATCHED, .duration = FOREVER };
	unsigned int count = chance_between(1, shape.tolerance + 2);
	unsigned int slot = chance_below(shape.asked.legs);
	struct scratch scratch = { .pattern = chance_bits() };

	scratch.odds = chance_scale(8, 1024);
	scratch.healed_by_writes = !one_in(4);
	for (; count--; slot = (slot + 1) % shape.asked.legs)
		if (reckless_sectors || can_spare_leg(slot))
			afflict(slot, onset, true)->scratch = scratch;
}

void fault_no_space(void)
{
	struct disk *disk = assembly.legs[chance_below(shape.asked.legs)];
	u64 duration = chance_scale(10 * MILLISECOND, 20 * SECOND);

	if (disk_ailment(disk))
		return;
	note("fault: d%u is thin and full for %.3f s", disk->number,
	     (double)duration / SECOND);
	outcome->faults++;
	redundancy_allow_outage();
	disk_afflict(disk, FULL, duration);
}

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

	if (!reckless_sectors && !can_spare_symbol(address, symbol))
		return;
	if (assembly.replacement && cell.leg == assembly.replaced_slot &&
	    one_in(4))
		disk = assembly.replacement;
	if (flaw == WRONG_UNTIL_WRITTEN && !checksums_protect())
		flaw = BAD_UNTIL_WRITTEN;
	if (flaw == WRONG_UNTIL_WRITTEN) {
		teach_to_lie(disk, cell.leg);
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
	enum flaw flaw = choose_bit(flaws);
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
	enum flaw flaw = flaws & BIT(WRONG_UNTIL_WRITTEN) ?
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
	enum flaw flaw = choose_bit(flaws);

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
	if (reckless && one_in(8)) {
		cell = locate(address, chance_below(shape.code->symbols));
		note("fault: so does block %llu in slot %u", cell.block,
		     cell.leg);
		redundancy_poison(address);
		disk_rot(assembly.legs[cell.leg], cell.block);
	}
	return true;
}

static u64 choose_block(const struct rg_geometry *geo, enum area area)
{
	u64 super = one_in(2) ? RG_SUPER_A : RG_SUPER_B;

	if (area == SUPERBLOCK)
		return super + chance_below(RG_SUPER_BLOCKS);
	if (area == LOG_TAIL)
		return RG_LOG_TAILS + chance_below(RG_TAIL_COPIES);
	if (area == MAP)
		return one_in(2) || !geo->leaves ?
			       RG_MAP_START +
				       chance_scale(1, 2 * geo->map_blocks) -
				       1 :
			       geo->leaf_start +
				       chance_scale(1,
						    rg_map_end(geo) -
							    geo->leaf_start) -
				       1;
	if (area == SYNC_LOG)
		return rg_sync_log_start(geo) +
		       chance_scale(1, geo->extents.sync_blocks) - 1;
	return geo->log_start + chance_scale(1, geo->extents.log_blocks) - 1;
}

/* One copy of each thing stays sound, so that a start is still possible. */
static bool spoils_last_copy(const struct disk *disk, enum area area)
{
	const struct metadata_flaw *flaw;

	for (flaw = metadata_flaws; flaw < metadata_flaws + nr_metadata_flaws;
	     flaw++)
		if (flaw->area == area && area < LOG &&
		    (flaw->disk == disk || area == MAP))
			return true;
	return area == MAP &&
	       shape.asked.legs < shape.tolerance + shape.asked.spares + 2;
}

void fault_metadata(void)
{
	enum area area = chance_below(uses_bitmap() ? 3 : 5);
	unsigned int count = chance_scale(1, shape.asked.legs);
	enum flaw flaw = choose_bit(flaws);

	area = min_t(unsigned int, area, LOG);
	if (flaw == BAD_MOST_TIMES || flaw == WRONG_UNTIL_WRITTEN)
		flaw = BAD_FOR_A_WHILE;
	if (shape.now.geo.extents.sync_blocks && one_in(4))
		area = SYNC_LOG;
	if (area == LOG)
		redundancy_forfeit_checksums();
	outcome->faults++;
	while (count-- && nr_metadata_flaws < MAX_METADATA_FLAWS) {
		unsigned int slot = chance_below(shape.asked.legs);
		struct disk *disk = assembly.legs[slot];
		/* The source's other places may come to hold data. */
		const struct era *era = shape.reshaping && area < MAP &&
							one_in(2) ?
						&shape.source :
						&shape.now;
		u64 own = choose_block(&era->geo, area);
		u32 one = 1;
		u64 block = rg_device_block(&era->placement, own, &one);
		bool leads = own == era->geo.log_start ||
			     own == rg_sync_log_start(&era->geo) ||
			     rg_device_block(&era->placement, own - 1, &one) !=
				     block - 1;

		if (spoils_last_copy(disk, area))
			continue;
		note("fault: metadata block %llu of d%u in slot %u is bad %s",
		     block, disk->number, slot, flaw_names[flaw]);
		disk_set_flaw(disk, block, flaw,
			      chance_scale(10 * MILLISECOND, 20 * SECOND));
		metadata_flaws[nr_metadata_flaws++] =
			(struct metadata_flaw){ disk, area, block, leads };
	}
}

/* All of it on one disk, whose replicas rot or cannot be read. */
void fault_checksums(void)
{
	u32 stripe, replica, index;
	bool rots = one_in(2);

	if (!checksums_protect() || shape.reshapes)
		return;
	if (!checksum_victim)
		checksum_victim = assembly.legs[chance_below(shape.asked.legs)];
	note("fault: the checksums on d%u %s", checksum_victim->number,
	     rots ? "rot" : "cannot be read");
	outcome->faults++;
	redundancy_damage_checksums();
	for (stripe = 0; stripe < shape.nr_stripes; stripe++) {
		u64 entry =
			rg_stripe_entries(&shape.geo, stripe_at(stripe)).first;
		u64 number = rg_checksum_block(entry, &index);

		for (replica = 0; replica < shape.geo.checksum_replicas;
		     replica++) {
			struct rg_cell cell = rg_checksum_replica(
				&shape.geo, number, replica);

			if (assembly.legs[cell.leg] != checksum_victim)
				continue;
			if (rots)
				disk_rot(checksum_victim, cell.block);
			else
				disk_set_flaw(checksum_victim, cell.block,
					      BAD_UNTIL_WRITTEN, 0);
		}
	}
}

/* A crash may have torn the other superblock, or left a record just here. */
static bool recovery_needs(const struct metadata_flaw *flaw)
{
	if (flaw->area < LOG)
		return flaw->area == SUPERBLOCK;
	return flaw->leads || disk_was_written(flaw->disk, flaw->block - 1) ||
	       disk_was_written(flaw->disk, flaw->block);
}

void faults_note_crash(void)
{
	const struct metadata_flaw *flaw;

	for (flaw = metadata_flaws; flaw < metadata_flaws + nr_metadata_flaws;
	     flaw++)
		if (slot_of(flaw->disk) >= 0 && recovery_needs(flaw))
			redundancy_impair(slot_of(flaw->disk), LEG_AWAY);
}

bool faults_may_wear_out_legs(void)
{
	return nr_bad_blocks > 100;
}

bool faults_had_flaky_leg(void)
{
	return had_flaky_leg;
}

bool faults_may_pass(void)
{
	return sim_now < fickle_until;
}

bool faults_in_metadata(void)
{
	return nr_metadata_flaws;
}

void faults_mend_metadata(void)
{
	if (volume_may_fail(tick()))
		faults_note_crash();
	if (nr_metadata_flaws)
		note("the bad metadata blocks can be read again");
	while (nr_metadata_flaws) {
		const struct metadata_flaw *flaw =
			&metadata_flaws[--nr_metadata_flaws];

		disk_set_flaw(flaw->disk, flaw->block, SOUND, 0);
	}
}

void faults_mend_data(void)
{
	unsigned int i;

	note("all bad blocks can be read again");
	for (i = 0; i < nr_disks; i++)
		disk_mend(&disks[i], FOREVER);
}

void faults_cure_legs(bool all)
{
	struct status status;
	bool known = status_read(&status) && !status.failed;
	struct disk *disk;

	for (disk = disks; disk < disks + nr_disks; disk++) {
		int slot = slot_of(disk);
		bool out = known && slot >= 0 &&
			   strchr("D-S", status.health[slot]) &&
			   disk_ailment(disk) == GONE;

		if (out && !all && disk->ails_until == FOREVER)
			continue;
		if (disk_ailment(disk))
			note("d%u is well again", disk->number);
		if (out)
			disk_lose_cache(disk);
		disk_cure(disk);
	}
}

void fault_memory(void)
{
	unsigned int odds = chance_scale(2, 512);

	note("fault: one allocation in %u fails", odds);
	outcome->faults++;
	assembly.starved = true;
	machine_starve(odds);
}

void fault_power(void)
{
	if (one_in(4))
		sim_timer_start(&cut, chance_scale(MICROSECOND, 4 * SECOND));
	else
		requests_until_cut = chance_scale(1, 32 * shape.asked.legs);
}

void faults_spare_power(void)
{
	requests_until_cut = 0;
	sim_timer_stop(&cut);
}
