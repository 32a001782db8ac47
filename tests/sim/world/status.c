// SPDX-License-Identifier: GPL-2.0-only
#include "world/status.h"

#include "core/history.h"
#include "kernel/machine.h"
#include "model/contents.h"
#include "model/redundancy.h"
#include "world/assembly.h"
#include "world/metadata_faults.h"

/* The driver gives up on a leg after a few thousand. */
#define MANY_READ_ERRORS 1000

static const char *value_of(const char *line, const char *key)
{
	const char *found = strstr(line, key);

	if (!found)
		fail("the status lacks%s: %s", key, line);
	return found + strlen(key);
}

static void check(const struct status *status, u64 since)
{
	unsigned int slot;

	if (status->failed && !volume_may_fail(since))
		fail("needless outage: the volume has failed, with legs %s",
		     status->health);
	if (status->failed)
		return;
	/* It may have recovered as from a crash. */
	if (volume_may_fail(since))
		faults_note_crash();
	/* Its letters were read leg by leg while the last table went on writing. */
	if (status->starting)
		return;
	for (slot = 0; status->health[slot]; slot++) {
		if (status->health[slot] == 'A' || leg_is_impaired(slot))
			continue;
		/* A read-only volume cannot rebuild such a leg, and leaves it out. */
		if (strchr(assembly.readonly ? "aD" : "a",
			   status->health[slot]) &&
		    faults_leave_unproven(slot)) {
			redundancy_impair(slot, LEG_WIPED);
			continue;
		}
		if (assembly.legs[slot]->failed_reads < MANY_READ_ERRORS)
			fail("needless blame: leg %u is '%c', and has had no fault",
			     slot, status->health[slot]);
		redundancy_impair(slot, LEG_AWAY);
	}
}

bool status_read(struct status *status)
{
	static char last[256];
	char line[4096], state[16], summary[256];
	bool was_reshaping = shape.reshaping;
	const char *reshape;
	u64 since = tick(), durable_before = contents_durable_before();

	if (!assembly.running || !mapper_status(line, sizeof(line)))
		return false;
	if (sscanf(line, "%15s %128s %15s", state, status->health,
		   status->action) != 3)
		fail("the status is malformed: %s", line);
	status->failed = !strcmp(state, "failed");
	status->starting = !atoll(value_of(line, " generation="));
	status->idle = !strcmp(status->action, "idle");
	status->paused = atoi(value_of(line, " paused="));
	status->replacing = *value_of(line, " replacement=") != '-';
	reshape = value_of(line, " reshape=");
	status->unreadable = !strncmp(reshape, "unreadable:", 11);
	status->held = !strncmp(reshape, "needs_legs", 10) ||
		       atoi(value_of(line, " lost_writes="));
	status->mismatches = atoll(value_of(line, " mismatches="));
	status->bad_ranges = atoll(value_of(line, " bad_ranges="));

	snprintf(summary, sizeof(summary), "%s %s %s%s%s", state,
		 status->health, status->action,
		 status->replacing ? ", replacing" : "",
		 status->bad_ranges ? ", bad ranges" : "");
	if (strcmp(summary, last))
		note("  status: %s", strcpy(last, summary));
	/* The other half may be ranges that the status does not count. */
	if (status->bad_ranges >= RG_MAX_BAD_RANGES / 2)
		redundancy_list_is_full();
	/*
	 * A table that is still starting has yet to look at the log. And the log
	 * also empties when a block from it is lost.
	 */
	if (has_sync_log() && durable_before &&
	    !atoi(value_of(line, " sync_log=")) &&
	    !atoi(value_of(line, " lost_writes=")) && !status->starting)
		redundancy_flushed(durable_before);
	check(status, since);
	if (was_reshaping && shape.reshaping && strchr("-d", *reshape) &&
	    !assembly.readonly && !status->starting) {
		note("the reshape is over");
		shape.reshaping = false;
	}
	return true;
}

static void watch(void *unused)
{
	struct status status;

	for (;;) {
		mapper_await_event(FOREVER);
		status_read(&status);
	}
}

void status_watch(void)
{
	sim_spawn("monitor", watch, NULL);
}
