// SPDX-License-Identifier: GPL-2.0-only
#include "bench/meter.h"

#include <stdio.h>
#include <time.h>

#include "kernel/internal.h"

#define CLASS_SLOTS 251
#define CALIBRATION_READS 255
/* In anything longer the host may have run another process. */
#define SUSPICIOUS (100 * MICROSECOND)

struct class_time {
	const char *name;
	const struct sim_lock *first;
	bool has_several;
	u64 time, takes;
};

static struct class_time classes[CLASS_SLOTS];
static struct cpu_time spent;
static s64 last_reading, reading_cost, time_off_cpu;

static s64 read_clock(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * SECOND + now.tv_nsec;
}

/* The thread's own clock costs a system call, so it is read only in doubt. */
static s64 newly_off_cpu(void)
{
	s64 before = time_off_cpu;

	time_off_cpu = -read_clock(CLOCK_THREAD_CPUTIME_ID);
	time_off_cpu += read_clock(CLOCK_MONOTONIC);
	return time_off_cpu - before;
}

static struct class_time *class_of(const struct sim_lock *lock)
{
	unsigned int slot = (uintptr_t)lock->class % CLASS_SLOTS;

	while (classes[slot].name && classes[slot].name != lock->class)
		slot = (slot + 1) % CLASS_SLOTS;
	if (!classes[slot].name)
		classes[slot] = (struct class_time){ .name = lock->class,
						     .first = lock };
	classes[slot].has_several |= classes[slot].first != lock;
	return &classes[slot];
}

/* Charges the time since the last call to the running task and its locks. */
static void charge(const struct sim_lock *taking)
{
	s64 time = read_clock(CLOCK_MONOTONIC) - last_reading - reading_cost;
	bool locked = false;
	unsigned int i;

	if (time > (s64)SUSPICIOUS)
		time -= newly_off_cpu();
	if (sim_current && time > 0) {
		for (i = 0; i < sim_current->nr_held; i++) {
			struct class_time *class =
				class_of(sim_current->held[i]);

			class->time += time;
			locked |= !class->has_several;
		}
		spent.total += time;
		spent.locked += locked ? time : 0;
	}
	if (taking)
		class_of(taking)->takes++;
	last_reading = read_clock(CLOCK_MONOTONIC);
}

static int compare(const void *a, const void *b)
{
	return *(const s64 *)a - *(const s64 *)b;
}

static void calibrate(void)
{
	s64 costs[CALIBRATION_READS];
	unsigned int i;

	for (i = 0; i < CALIBRATION_READS; i++) {
		costs[i] = -read_clock(CLOCK_MONOTONIC);
		costs[i] += read_clock(CLOCK_MONOTONIC);
	}
	qsort(costs, CALIBRATION_READS, sizeof(*costs), compare);
	reading_cost = costs[CALIBRATION_READS / 2];
}

void meter_start(void)
{
	calibrate();
	newly_off_cpu();
	last_reading = read_clock(CLOCK_MONOTONIC);
	sim_meter = charge;
}

struct cpu_time meter_stop(void)
{
	charge(NULL);
	sim_meter = NULL;
	return spent;
}

void meter_print_locks(void)
{
	const struct class_time *class;

	for (class = classes; class < classes + CLASS_SLOTS; class ++)
		if (class->takes)
			printf("    %5.1f%% of the CPU time, %9llu takes: %s%s\n",
			       100.0 * class->time / spent.total, class->takes,
			       class->name,
			       class->has_several ? " (several)" : "");
}
