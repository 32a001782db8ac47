// SPDX-License-Identifier: GPL-2.0-only
#include "world/operator.h"

#include "core/chance.h"
#include "core/history.h"
#include "kernel/machine.h"
#include "model/contents.h"
#include "world/assembly.h"
#include "world/faults.h"
#include "world/focus.h"
#include "world/metadata_faults.h"
#include "world/reshaping.h"
#include "world/sector_faults.h"
#include "world/workload.h"

/* The driver backs off for 15 s after a recovery that has failed. */
#define RECOVERY_TIME (40 * SECOND)
/* Intent bits are cleared after 5 to 10 s. */
#define QUIET_TIME (12 * SECOND)

int operator_message(const char *format, ...)
{
	static char reply[65536];
	va_list arguments;
	char text[128];
	int result;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	note("message: %s", text);
	result = mapper_message(text, reply, sizeof(reply));
	if (*reply)
		show(SHOW_REQUESTS, "%s", reply);
	return result;
}

void operator_fail_leg(void)
{
	u64 since = tick();
	unsigned int slot;
	int result;

	if (assembly.replacement && one_in(4)) {
		operator_message("fail replacement");
		return;
	}
	if (!faults_choose_slot(&slot))
		return;
	outcome->faults++;
	redundancy_impair(slot, LEG_AWAY);
	if (assembly.replacement || one_in(2) ||
	    rg_bit_test(assembly.left_out.bits, slot))
		result = operator_message(one_in(2) ? "fail %u" : "detach %u",
					  slot);
	else
		result = operator_message(one_in(2) ? "fail /dev/d%u" :
						      "fail 8:%u",
					  assembly.legs[slot]->number);
	if (result && !volume_may_fail(since))
		fail("needless refusal: leg %u cannot be failed", slot);
}

static void leave_out(unsigned int slot)
{
	redundancy_impair(slot, LEG_AWAY);
	rg_bit_set(assembly.left_out.bits, slot);
}

void operator_leave_out_leg(void)
{
	unsigned int slot;

	if (!faults_choose_slot(&slot))
		return;
	outcome->faults++;
	leave_out(slot);
	assembly_start();
}

void operator_take_legs_back(void)
{
	if (one_in(2))
		faults_cure_legs(true);
	memset(&assembly.left_out, 0, sizeof(assembly.left_out));
	assembly_start();
}

/* More often than not, one whose leg is in trouble. */
static bool choose_slot_to_renew(unsigned int *slot)
{
	unsigned int tries = one_in(3) ? 1 : 2 * shape.asked.legs;

	do
		*slot = focus_choose_slot();
	while (--tries && !leg_is_impaired(*slot));
	return !assembly.replacement && can_spare_leg(*slot) &&
	       !faults_in_metadata() && nr_disks < MAX_DISKS - 2;
}

void operator_swap_disk(void)
{
	unsigned int slot;

	if (!choose_slot_to_renew(&slot))
		return;
	/* The old disk may be thrown away only once the volume has let it go. */
	leave_out(slot);
	if (operator_message("fail %u", slot))
		return;
	outcome->faults++;
	redundancy_impair(slot, LEG_WIPED);
	assembly.legs[slot] = assembly_new_disk();
	rg_bit_clear(assembly.left_out.bits, slot);
	assembly_start();
}

void operator_replace_leg(void)
{
	unsigned int slot;

	if (shape.reshaping || !choose_slot_to_renew(&slot))
		return;
	redundancy_impair(slot, LEG_WIPED);
	assembly.replaced_slot = slot;
	assembly.replacement = assembly_new_disk();
	assembly_start();
}

/* Adds or drops a Class B leg. */
void operator_reshape(void)
{
	struct rg_spec spec = shape.asked.spec;
	bool grows = !spec.b || one_in(2);

	/* The search has found terms only for the legs that it was given. */
	if (grows && spec.class_b == RG_CLASS_B_SEARCHED)
		return;
	if (shape.reshapes || spec.family != RG_PIGGYBACK ||
	    nr_disks == MAX_DISKS ||
	    (shape.asked.layout != RG_FIXED && !shape.asked.dedicated))
		return;
	faults_spare_power();
	operator_restore();
	spec.b += grows ? 1 : -1;
	if (any_leg_is_impaired() || any_slice_is_hurt() ||
	    any_may_be_wrong() || faults_in_metadata() ||
	    !shape_set_spec(&spec))
		return;
	if (grows) {
		assembly.legs[shape.asked.legs - 1] = assembly_new_disk();
		redundancy_impair(shape.asked.legs - 1, LEG_WIPED);
	}
	assembly.reshape = true;
	assembly_start();
	assembly.reshape = false;
	assembly_learn_shape();
}

void operator_restart(void)
{
	assembly_stop();
	if (one_in(4))
		operator_inspect();
	assembly_start();
}

void operator_suspend(void)
{
	u64 duration = chance_scale(MICROSECOND, 2 * SECOND);

	if (one_in(4)) {
		note("suspend, interrupted");
		mapper_begin_suspend_and_undo(duration);
	} else {
		assembly_suspend(duration);
	}
}

void operator_inspect(void)
{
	struct rg_legs left_out = assembly.left_out;
	unsigned int count = chance_below(2 * shape.tolerance + 2), slot;

	while (count--) {
		slot = chance_below(shape.asked.legs);
		if (can_spare_leg(slot))
			leave_out(slot);
	}
	assembly.readonly = true;
	assembly_start();
	workload_read_all();
	workload_flush();
	if (!operator_message("scrub repair") || !operator_message("fail 0"))
		fail("a read-only volume takes a message that writes");
	assembly_stop();
	assembly.readonly = false;
	assembly.left_out = left_out;
}

void operator_steer_background(void)
{
	static const char *const orders[] = {
		"scrub check",	     "scrub repair",
		"scrub stop",	     "pause",
		"continue",	     "rate 0 64",
		"rate 64 1024",	     "bad_ranges",
		"set paused=on",     "set reads=copy cache=2",
		"set reads=default", "rename other",
		"clear_errors",
	};

	operator_message("%s", chance_of(orders));
}

/* Each is refused, and the model sees to it that none does harm. */
void operator_make_mistakes(void)
{
	static const char *const messages[] = {
		"fail",	       "fail 999",   "fail /dev/none",
		"fail 9:9",    "scrub now",  "rate 2 1",
		"rate x 0",    "explode",    "set",
		"set reads=x", "rename a/b", "clear_errors 999",
	};
	static const char *const changes[][2] = {
		{ ":", ":x=1," },
		{ " ", " 3" },
		{ " ", " x" },
		{ " /dev/d", " /dev/x" },
		{ " /dev/d", " - /dev/d" },
		{ " layout:", " layout:x" },
		{ " layout:", " a:b layout:" },
		{ " timeout:", " timeout" },
		{ " timeout:", " timeout:999999" },
		{ " timeout:", " colour:" },
		{ " timeout:", " uuid:" },
		{ " timeout:", " replace:" },
		{ " timeout:", " replace:0:/dev/x" },
		{ " timeout:", " reads:" },
		{ " timeout:", " force:" },
	};
	const char *const *change = chance_of(changes);
	char right[TABLE_BYTES], table[TABLE_BYTES + 32];
	u64 sectors = shape.sectors;
	char *found;

	if (!operator_message("%s", chance_of(messages)))
		fail("a wrong message is accepted");
	assembly_write_table(right);
	found = strstr(right, change[0]);
	strcpy(table, right);
	if (!found || one_in(8))
		sectors = rg_capacity_sectors(&shape.now.geo) +
			  (one_in(2) ? 1 : RG_BLOCK_SECTORS);
	else if (one_in(4))
		table[chance_below(strstr(right, " layout:") - right - 16)] = 0;
	else
		sprintf(table + (found - right), "%s%s", change[1],
			found + strlen(change[0]));
	note("load, by mistake: %llu sectors of %s", sectors, table);
	if (!mapper_load(sectors, table, false))
		fail("a wrong table is accepted");
}

/*
 * A rebuild stays paused if the list of bad ranges is full and could only be
 * made coarser by giving up data. Then there must be less damage. A write
 * leaves the marks of lost blocks in place, so it may take a discard.
 */
static void get_past_pause(const struct status *status, unsigned int pauses)
{
	if (pauses > 3 && status->bad_ranges >= RG_MAX_BAD_RANGES / 2) {
		faults_mend_data();
		if (pauses > 4) {
			workload_stop();
			if (pauses % 2)
				workload_fill();
			else
				workload_discard();
			workload_flush();
		}
	}
	if (pauses > 16)
		fail("no progress: a rebuild pauses again and again");
	operator_message("continue");
}

static bool is_at_rest(const struct status *status)
{
	if (status->failed || strcmp(status->action, "reshape"))
		return !status->failed && status->idle;
	return !assembly.awaits_reshape || status->held;
}

/* False if the volume stays failed. */
static bool await_rest(struct status *status)
{
	u64 deadline = sim_now + RECOVERY_TIME;
	unsigned int pauses = 0, hurried = 0;

	while (status_read(status) && !is_at_rest(status)) {
		if (!hurried++)
			operator_message("rate 8192 0");
		if (status->unreadable)
			reshaping_get_past_loss();
		if (status->paused)
			get_past_pause(status, ++pauses);
		if (!status->failed)
			deadline = sim_now + RECOVERY_TIME;
		else if (sim_now > deadline)
			return false;
		mapper_await_event(SECOND);
	}
	if (hurried && !assembly.awaits_reshape)
		reshaping_hold_back();
	return true;
}

bool operator_scrub(bool repair, struct status *status)
{
	int result;

	if (any_leg_is_impaired() || resync_may_be_due() ||
	    volume_may_fail(tick()) || assembly.starved || shape.reshaping)
		return false;
	result = operator_message("scrub stop") ?:
						  operator_message("scrub %s",
					   repair ? "repair" : "check");
	if (result)
		fail("needless refusal: a scrub is refused with %d", result);
	await_rest(status);
	redundancy_scrubbed(repair);
	return true;
}

/* What `dmsetup table` prints must load again. */
static void check_printed_table(void)
{
	char table[TABLE_BYTES];

	mapper_table(table, sizeof(table));
	note("load, and clear: %s", table);
	if (mapper_load(shape.sectors, table, false))
		fail("the volume's own table is refused");
	mapper_clear();
}

static void take_stock(const struct status *status)
{
	struct stock stock = { .unreadable = faults_symbol_unreadable };
	unsigned int slot;

	for (slot = 0; slot < shape.asked.legs; slot++) {
		if (status->health[slot] != 'A' ||
		    rg_bit_test(assembly.left_out.bits, slot) ||
		    (assembly.replacement && slot == assembly.replaced_slot))
			rg_bit_set(stock.impaired.bits, slot);
		if (status->health[slot] == 'S')
			rg_bit_set(stock.spared.bits, slot);
	}
	redundancy_relieve(&stock);
}

/* Users do not all stop at the first flush that fails. */
static void restart_after_loss(void)
{
	if (one_in(2)) {
		workload_flush();
		workload_read_all();
	}
	operator_restart();
}

void operator_settle(void)
{
	struct status status, later;

	note("settle");
	machine_starve(0);
	assembly.starved = false;
	do {
		faults_cure_legs(false);
		sim_sleep(SECOND);
		if (!await_rest(&status)) {
			if (!resync_may_be_due() && !faults_in_metadata())
				fail("needless outage: the legs are back, and the volume stays failed");
			faults_mend_metadata();
			operator_restart();
			status.failed = true;
		}
		sim_sleep(SECOND);
		status_read(&later);
	} while (status.failed || !is_at_rest(&later) ||
		 strcmp(status.health, later.health));
	assembly_review_replacement();
	take_stock(&later);
	if (writes_may_be_lost(tick()) && !workload_flush())
		restart_after_loss();
	else if (!assembly.replacement && one_in(8))
		check_printed_table();
}

void operator_restore(void)
{
	unsigned int tries;

	workload_stop();
	for (tries = 0; tries < 4; tries++) {
		faults_cure_legs(true);
		if (any_leg_is_impaired()) {
			sim_sleep(SECOND);
			operator_take_legs_back();
		}
		operator_settle();
		if (!any_leg_is_impaired() && !resync_may_be_due())
			break;
	}
	if (!workload_flush())
		return;
	sim_sleep(uses_bitmap() ? QUIET_TIME : QUIET_TIME / 2);
	redundancy_quiet();
}
