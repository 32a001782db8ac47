/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Virtual time, and threads as coroutines. One task runs at a time, and chance
 * picks the next. A task may lose the processor at any sim_preempt(), and may
 * then be held back long enough for I/O to overtake it.
 */
#ifndef SIM_SCHEDULER_H
#define SIM_SCHEDULER_H

#include <stdbool.h>
#include <stdint.h>

#define MICROSECOND 1000ULL
#define MILLISECOND 1000000ULL
#define SECOND 1000000000ULL
#define FOREVER UINT64_MAX
#define SIM_MAX_HELD 16

/* In nanoseconds. */
extern uint64_t sim_now;

/*
 * For measuring: tasks run until they wait, and take no virtual time. Each
 * starts a fixed while after it is woken, as if it had a processor to itself.
 */
extern bool sim_steady;

/* Fires outside any task, so it must not wait. */
struct sim_timer {
	void (*fire)(struct sim_timer *timer);
	uint64_t when, number;
	/* In the heap, from 1; 0 if the timer is not running. */
	unsigned int slot;
};

void sim_timer_start(struct sim_timer *timer, uint64_t delay);
/* True if it was running. */
bool sim_timer_stop(struct sim_timer *timer);

/* What the kernel knows of a task. */
struct sim_context {
	const char *name;
	bool in_interrupt;
	unsigned int interrupts_off;
	unsigned int spinlocks;
	unsigned int memory_flags;
	unsigned int nr_held;
	struct sim_lock *held[SIM_MAX_HELD];
	/* Collects the bios submitted from within a target's map function. */
	struct bio_list *deferred_bios;
};

/* NULL outside tasks. */
extern struct sim_context *sim_current;

/*
 * If set, it is called just before sim_current or the locks that it holds
 * change. @taking is the lock that is being taken, or NULL.
 */
extern void (*sim_meter)(const struct sim_lock *taking);

void sim_spawn(const char *name, void (*run)(void *argument), void *argument);

struct sim_waiters {
	struct sim_task *first;
};

/* False if @timeout passed before a sim_wake(). */
bool sim_wait(struct sim_waiters *waiters, uint64_t timeout);
void sim_wake(struct sim_waiters *waiters);
void sim_sleep(uint64_t duration);

extern unsigned int sim_steps_left;
void sim_yield(void);

static inline void sim_preempt(void)
{
	if (!--sim_steps_left)
		sim_yield();
}

/* Runs tasks until sim_halt(), and then drops all tasks and timers. */
void sim_run(void);
/* Takes effect at once in a task, and on return in a timer. */
void sim_halt(void);

/* From a timer: shows where every task waits. */
void sim_show_tasks(void);

#endif
