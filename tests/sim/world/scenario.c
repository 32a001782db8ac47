// SPDX-License-Identifier: GPL-2.0-only
#include "world/scenario.h"

#include "core/chance.h"
#include "core/history.h"
#include "kernel/machine.h"
#include "model/contents.h"
#include "world/assembly.h"
#include "world/faults.h"
#include "world/focus.h"
#include "world/metadata_faults.h"
#include "world/operator.h"
#include "world/reshaping.h"
#include "world/sector_faults.h"
#include "world/workload.h"

/* Longer than any fault lasts, or a rebuild among thousands of bad blocks. */
#define STEP_TIME (10000 * SECOND)

static unsigned int steps_left;
static void (*sequel)(void);
static bool finished, orderly;
static struct sim_timer deadline;

static void pause_a_while(void)
{
	sim_sleep(chance_scale(100 * MICROSECOND,
			       one_in(4) ? 4 * (shape.timeout ?: 1) * SECOND :
					   SECOND));
}

/* In each run, one of these tends to follow hard on bad sectors. */
static void (*const sequels[])(void) = {
	fault_worn_leg,	    fault_worn_leg,	    fault_leg,
	fault_power,	    operator_replace_leg,   operator_replace_leg,
	operator_swap_disk, operator_leave_out_leg,
};

static void meet_bad_sectors(void)
{
	u32 stripe = fault_sectors();

	if (run_has_focus() && !workload_lurks())
		workload_start();
	if (!one_in(3))
		sequel();
	if (one_in(2))
		workload_read_stripe(stripe);
	else
		workload_write_stripe(stripe);
}

static void meet_rash(void)
{
	fault_rash();
	if (one_in(2))
		operator_swap_disk();
	if (one_in(2))
		operator_settle();
}

/* A reshape is hurried into it, since settling cures the legs. */
static void meet_scratch(void)
{
	fault_scratch();
	if (shape.reshaping && !one_in(4))
		operator_message("rate 8192 0");
	if (shape.zones_move && one_in(2))
		workload_stream();
	pause_a_while();
}

static void begin_reshape(void)
{
	reshaping_begin();
	if (shape.reshaping && one_in(4))
		meet_scratch();
}

static void lose_writes_on_leg(void)
{
	if (!faults_copy_leg())
		return;
	if (one_in(2))
		workload_stream();
	else
		workload_start();
	pause_a_while();
	fault_old_copy();
	/* The driver must then go by what the legs say. */
	if (!one_in(4))
		operator_restart();
	if (!one_in(4))
		workload_read_all();
}

static void scrub(void)
{
	struct status status;

	operator_scrub(one_in(2), &status);
}

static void rot(void)
{
	unsigned int count = chance_scale(1, shape.crowded ? 1024 : 16);
	bool any = false;

	workload_flush();
	while (count--)
		any |= fault_rot();
	if (any && !one_in(4))
		scrub();
}

/* Only giving up on a leg needs memory. */
static void work_without_memory(void)
{
	if (any_leg_is_impaired() || volume_may_fail(tick()))
		return;
	note("fault: there is no memory at all");
	outcome->faults++;
	machine_starve(1);
	workload_start();
	workload_read_all();
	workload_flush();
	workload_stop();
	note("there is memory again");
	machine_starve(0);
}

/* A promise is weakest just after it is made. */
static void crash_under_load(void)
{
	workload_start();
	workload_await_answers();
	sim_halt();
}

static void reboot(void)
{
	note("reboot");
	workload_stop();
	assembly.frozen = true;
	/* Giving up the host's claim waits no longer than a noflush suspend. */
	if (!shape.timeout && any_leg_is_impaired())
		redundancy_allow_outage();
	machine_announce_reboot();
	/* File systems are synced later on, and need not flush. */
	if (one_in(2)) {
		workload_start();
		pause_a_while();
		workload_stop();
	}
	orderly = true;
	sim_halt();
}

static void hibernate(void)
{
	u64 start;

	note("hibernate");
	workload_stop();
	start = tick();
	machine_announce_hibernation(false);
	if (!volume_may_fail(start) && !writes_may_be_lost(start))
		redundancy_flushed(start);
	hibernating = true;
	sim_sleep(chance_scale(MILLISECOND, 8 * SECOND));
	hibernating = false;
	note("wake up");
	machine_announce_hibernation(true);
}

/* A run has only some of the optional steps, and so goes deep into those. */
static struct step {
	void (*take)(void);
	unsigned int weight;
	/* It is part of one run in this many. */
	unsigned int rarity;
} steps[] = {
	{ workload_start, 16, 1 },
	{ pause_a_while, 8, 1 },
	{ operator_settle, 4, 1 },
	{ operator_take_legs_back, 3, 1 },
	{ operator_restore, 2, 1 },
	{ workload_read_all, 2, 1 },
	{ workload_fill, 1, 4 },
	{ workload_stream, 8, 8 },
	{ focus_move, 2, 1 },
	{ fault_leg, 8, 1 },
	{ fault_many_legs, 3, 3 },
	{ meet_bad_sectors, 8, 2 },
	{ fault_latent_sectors, 2, 4 },
	{ meet_rash, 3, 16 },
	{ meet_scratch, 3, 2 },
	{ fault_metadata, 4, 3 },
	{ fault_checksums, 2, 4 },
	{ lose_writes_on_leg, 4, 2 },
	{ rot, 4, 4 },
	{ fault_no_space, 3, 6 },
	{ fault_memory, 2, 4 },
	{ work_without_memory, 1, 4 },
	{ fault_power, 6, 2 },
	{ crash_under_load, 4, 3 },
	{ reboot, 1, 4 },
	{ hibernate, 1, 4 },
	{ operator_fail_leg, 3, 2 },
	{ operator_leave_out_leg, 2, 2 },
	{ operator_swap_disk, 3, 2 },
	{ operator_replace_leg, 3, 2 },
	{ operator_reshape, 2, 2 },
	{ begin_reshape, 8, 1 },
	{ operator_restart, 2, 2 },
	{ operator_suspend, 2, 2 },
	{ operator_steer_background, 4, 2 },
	{ scrub, 1, 2 },
	{ operator_make_mistakes, 1, 4 },
};

static unsigned int total_weight;

static void choose_steps(void)
{
	struct step *step;

	for (step = steps; step < steps + ARRAY_SIZE(steps); step++) {
		if (step->take == meet_rash && shape.crowded)
			*step = (struct step){ meet_rash, 12, 1 };
		if (step->take == meet_bad_sectors && run_has_focus())
			step->rarity = 1;
		if (step->take == workload_stream && shape.zones_move)
			step->rarity = 1;
		if (step->take == begin_reshape && !shape.reshapes)
			step->weight = 0;
		if (step->take == meet_scratch && !stripes_move())
			step->weight = 0;
		if (stripes_move() &&
		    (step->take == meet_bad_sectors ||
		     step->take == fault_latent_sectors ||
		     step->take == meet_rash || step->take == rot))
			step->weight = 0;
		if (step->take == fault_leg && run_has_focus())
			step->rarity = 2;
		step->weight *= one_in(step->rarity) ? chance_scale(1, 4) : 0;
		total_weight += step->weight;
	}
	sequel = chance_of(sequels);
	steps_left = chance_between(10, shape.crowded ? 20 : 50);
}

static void take_step(void)
{
	unsigned int pick = chance_below(total_weight);
	const struct step *step;

	for (step = steps; pick >= step->weight; step++)
		pick -= step->weight;
	sim_timer_start(&deadline, STEP_TIME);
	step->take();
	if (one_in(2))
		sim_sleep(chance_scale(10 * MICROSECOND, 100 * MILLISECOND));
}

static void give_up(struct sim_timer *timer)
{
	sim_show_tasks();
	fail("no progress: a step does not end");
}

/*
 * A block that is listed as invalid counts as a mismatch until it is cleared.
 * False if that would split a range, and the list has no room.
 */
static bool clear_bad_ranges(void)
{
	struct status status;
	u64 before = U64_MAX;

	status_read(&status);
	while (status.bad_ranges && status.bad_ranges < before) {
		before = status.bad_ranges;
		operator_scrub(true, &status);
	}
	return status.bad_ranges < RG_MAX_BAD_RANGES / 2;
}

/* A long read may end at its first error, and heal nothing beyond it. */
static void heal_listed_stripes(void)
{
	struct status status;
	u32 stripe;

	if (shape.crowded || !status_read(&status) || !status.bad_ranges)
		return;
	/* Nor does a read heal an mbr stripe that the table keeps decoded. */
	if (shape.asked.spec.family == RG_MBR) {
		assembly_start();
		operator_settle();
	}
	for (stripe = 0; stripe < shape.nr_stripes; stripe++)
		workload_read_stripe(stripe);
}

/* With every fault over, the volume must come out whole. */
static void check_at_end(void)
{
	struct status status;
	bool cleared;

	sim_timer_start(&deadline, STEP_TIME);
	faults_spare_power();
	note("the last check begins");
	faults_mend_metadata();
	/* What comes right between the reading and the scrub is a mismatch. */
	if (one_in(2) || faults_may_wear_out_legs() || faults_may_pass())
		faults_mend_data();
	operator_restore();
	reshaping_complete();
	workload_read_all();
	if (any_slice_is_belied(true))
		faults_mend_data();
	heal_listed_stripes();
	/* No read comes across silent damage to parity. */
	if (any_may_be_wrong() || any_slice_is_belied(false))
		operator_scrub(true, &status);
	cleared = !(shape.crowded || faults_may_wear_out_legs() ||
		    faults_had_flaky_leg()) ||
		  clear_bad_ranges();
	if (!operator_scrub(false, &status))
		fail("the volume does not become healthy again");
	if (status.mismatches && cleared && !any_may_be_wrong())
		fail("wrong parity: a scrub finds %llu mismatches",
		     status.mismatches);
	assembly_stop();
	operator_inspect();
	machine_exit_module();
}

static void create_volume(void)
{
	assembly_create();
	contents_init();
	redundancy_init();
	focus_move();
	if (!one_in(4))
		workload_fill();
	if (one_in(2) || focus_attracts())
		operator_restore();
}

/* Disks also fail while they are off, and recovery can be cut short too. */
static void come_back_up(void)
{
	reshaping_review();
	if (one_in(run_has_focus() ? 6 : 3))
		fault_leg();
	if (!stripes_move() && one_in(4))
		fault_sectors();
	else if (!stripes_move() && one_in(2))
		fault_latent_sectors();
	if (one_in(4))
		fault_metadata();
	faults_note_crash();
	if (one_in(4))
		fault_power();
	if (one_in(6))
		operator_inspect();
	assembly_start();
	if (one_in(2))
		workload_read_all();
	if (one_in(2))
		operator_settle();
}

static void boot(void *unused)
{
	int result;

	deadline.fire = give_up;
	sim_timer_start(&deadline, STEP_TIME);
	machine_starve(one_in(8) ? 3 : 0);
	result = machine_init_module();
	machine_starve(0);
	if (result && machine_init_module())
		fail("the module does not load");
	status_watch();
	if (shape.nr_windows)
		come_back_up();
	else
		create_volume();
	while (steps_left) {
		steps_left--;
		take_step();
	}
	check_at_end();
	finished = true;
	sim_halt();
}

static void lose_power(void)
{
	struct disk *disk;

	note(orderly ? "the power is switched off" : "fault: the power fails");
	outcome->faults += !orderly;
	for (disk = disks; disk < disks + nr_disks; disk++)
		disk_cut_power(disk);
	faults_spare_power();
	assembly_note_end(orderly);
	assembly.readonly = false;
	assembly.force = false;
	assembly.frozen = false;
	assembly.starved = false;
	hibernating = false;
	orderly = false;
}

void scenario_run(uint64_t seed, const char *driver)
{
	chance_seed(seed);
	shape_choose();
	focus_choose();
	faults_choose();
	workload_choose();
	choose_steps();
	while (!finished) {
		machine_power_on(driver);
		workload_reset();
		sim_spawn("operator", boot, NULL);
		sim_run();
		if (!finished)
			lose_power();
		machine_power_off();
	}
	outcome->virtual_ns = sim_now;
}
