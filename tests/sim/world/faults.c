// SPDX-License-Identifier: GPL-2.0-only
#include "world/faults.h"

#include "core/chance.h"
#include "core/history.h"
#include "format/sync_log.h"
#include "kernel/machine.h"
#include "world/assembly.h"
#include "world/focus.h"
#include "world/hazards.h"
#include "world/metadata_faults.h"
#include "world/sector_faults.h"
#include "world/status.h"
#include "world/workload.h"

bool hibernating;
static bool had_flaky_leg;
static unsigned int requests_until_cut;
static struct sim_timer cut;

static bool holds_requests(enum ailment ailment)
{
	return ailment == HANGS || ailment == TIMES_OUT || ailment == DROPS_ONE;
}

/* A write that the driver gives up makes its region stale, a repair's too. */
static void look_for_held_writes(const struct disk *disk)
{
	const struct disk_request *request;

	if (!holds_requests(disk_ailment(disk)))
		return;
	for (request = disk->requests; request; request = request->next)
		if (request->op == DISK_WRITE &&
		    request->block >= shape.geo.extents.data_start)
			redundancy_outdate_all();
}

static bool meets_bad_block(const struct disk_request *request)
{
	u32 i;

	for (i = 0; request->op == DISK_READ && i < request->count; i++)
		if (disk_unreadable(request->disk, request->block + i))
			return true;
	return false;
}

static bool lies_in(const struct era *era, u64 block, u64 first, u64 end)
{
	static struct rg_segments area;
	struct rg_segments one = { .count = 1, .list = { { block, 1 } } };

	rg_segments_clear(&area);
	rg_segments_locate(&area, &era->placement.segments, first, end);
	return rg_segments_overlap(&area, &one);
}

/* To a recovery, a read that fails in the log is damage to the journal. */
static bool may_fail_in_log(const struct disk_request *request)
{
	enum ailment ailment = disk_ailment(request->disk);
	const struct era *era;

	if (request->op != DISK_READ ||
	    (ailment != FLAKY && ailment != GONE && ailment != TIMES_OUT))
		return false;
	for_each_era(era)
		if (lies_in(era, request->block, era->geo.log_start,
			    era->geo.extents.data_start))
			return true;
	return false;
}

static void watch_request(const struct disk_request *request)
{
	int slot;

	if (requests_until_cut && !--requests_until_cut)
		sim_timer_start(&cut, chance_scale(1, 20 * MILLISECOND));
	look_for_held_writes(request->disk);
	faults_follow_commits(request);
	if (may_fail_in_log(request))
		redundancy_forfeit_checksums();
	if (faults_last_damaged_slot() >= 0 && workload_lurks() &&
	    meets_bad_block(request))
		workload_pounce();
	if (request->op == DISK_READ || request->op == DISK_FLUSH ||
	    (mapper_may_write() && !hibernating))
		return;
	if (request->block == RG_CLAIM_BLOCK && request->count == 1 &&
	    mapper_is_destroying())
		return;
	/* What was queued for a leg before it hung may reach it at any time. */
	slot = assembly_slot_of(request->disk);
	if (slot >= 0 && !leg_is_impaired(slot))
		fail("d%u is written while nothing may write",
		     request->disk->number);
}

static void cut_power(struct sim_timer *timer)
{
	requests_until_cut = 0;
	sim_halt();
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

/* A repair or a claim that fails is taken for a bad sector. */
static bool error_costs_leg(const struct disk_request *request)
{
	if (request->op != DISK_WRITE)
		return request->op == DISK_FLUSH;
	return !request->fua || (!is_checked(request->block) &&
				 request->block != RG_CLAIM_BLOCK);
}

void faults_choose(void)
{
	hazards_choose();
	disk_may_reset = error_costs_leg;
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
		if (can_spare_leg(*slot) || (hazards.reckless && one_in(2)))
			return true;
	}
	return false;
}

static struct onset choose_onset(void)
{
	u64 timeout = (shape.timeout ?: 2) * SECOND;
	struct onset onset = { .ailment = hazards_ailment() };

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
		[RESETS] = "is about to reset",
	};
	struct disk *disk = assembly.legs[slot];
	char length[32] = "good";
	bool flaky;

	if (assembly.replacement && slot == assembly.replaced_slot && one_in(2))
		disk = assembly.replacement;
	if (onset.ailment == LIES && !checksums_protect())
		onset.ailment = FLAKY;
	if (onset.ailment == LIES) {
		hazards_teach_lie(disk, slot);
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
	int slot = faults_last_damaged_slot();

	onset.countdown = 0;
	onset.first_block = shape.geo.extents.data_start;
	if (slot >= 0 && slot < (int)shape.asked.legs && can_spare_leg(slot))
		afflict(slot, onset, false);
}

bool faults_copy_leg(void)
{
	if (!checksums_protect() || hazards.outdated_slot >= shape.asked.legs)
		return false;
	note("slot %u is copied", hazards.outdated_slot);
	disk_take_copy(assembly.legs[hazards.outdated_slot]);
	return true;
}

void fault_old_copy(void)
{
	struct onset onset = { .ailment = LIES, .duration = FOREVER };

	if (checksums_protect() && can_spare_leg(hazards.outdated_slot))
		afflict(hazards.outdated_slot, onset, true)->lie = OLD_COPY;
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
		if (hazards.reckless || can_spare_leg(slot))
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
		if (hazards.reckless_sectors || can_spare_leg(slot))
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

bool faults_had_flaky_leg(void)
{
	return had_flaky_leg;
}

void faults_cure_legs(bool all)
{
	struct status status;
	bool known = status_read(&status) && !status.failed;
	struct disk *disk;

	for (disk = disks; disk < disks + nr_disks; disk++) {
		int slot = assembly_slot_of(disk);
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
