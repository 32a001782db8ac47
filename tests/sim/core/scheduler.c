// SPDX-License-Identifier: GPL-2.0-only
#include "core/scheduler.h"

#include <sanitizer/asan_interface.h>
#include <sanitizer/common_interface_defs.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "core/chance.h"
#include "core/history.h"

#define STACK_BYTES (256 * 1024)
#define MAX_TASKS 16384
#define MAX_TIMERS 65536
/* Time passes while tasks run, so a busy loop cannot keep timers from firing. */
#define SWITCH_TIME (2 * MICROSECOND)

struct fiber {
	void *registers[5];
	const void *stack;
	size_t stack_bytes;
};

struct sim_task {
	struct sim_context context;
	struct fiber fiber;
	bool started;
	/* NULL while the task is free. */
	void (*run)(void *argument);
	void *argument;
	struct sim_timer alarm;
	/* Among the waiters or the free tasks. */
	struct sim_task *next;
	struct sim_waiters *waiters;
	bool woken;
};

uint64_t sim_now;
bool sim_steady;
struct sim_context *sim_current;
void (*sim_meter)(const struct sim_lock *taking);
unsigned int sim_steps_left = 1;

static struct sim_task tasks[MAX_TASKS], *free_tasks, *runnable[MAX_TASKS];
static unsigned int nr_tasks, nr_runnable, nr_timers;
static struct sim_timer *heap[MAX_TIMERS];
static uint64_t timers_started;
static struct fiber scheduler;
static bool halted, showing;
/* How restless this boot is. */
static unsigned int mean_steps, stall_odds;

static void place(struct sim_timer *timer, unsigned int slot)
{
	heap[slot] = timer;
	timer->slot = slot;
}

/* On a steady machine, timers that are due together keep their order. */
static bool earlier(const struct sim_timer *a, const struct sim_timer *b)
{
	return a->when != b->when ? a->when < b->when : a->number < b->number;
}

static void sift(struct sim_timer *timer, unsigned int slot)
{
	unsigned int child;

	for (; slot > 1 && earlier(timer, heap[slot / 2]); slot /= 2)
		place(heap[slot / 2], slot);
	for (; (child = 2 * slot) <= nr_timers; slot = child) {
		child += child < nr_timers &&
			 earlier(heap[child + 1], heap[child]);
		if (!earlier(heap[child], timer))
			break;
		place(heap[child], slot);
	}
	place(timer, slot);
}

bool sim_timer_stop(struct sim_timer *timer)
{
	struct sim_timer *last;

	if (!timer->slot)
		return false;
	last = heap[nr_timers--];
	if (last != timer)
		sift(last, timer->slot);
	timer->slot = 0;
	return true;
}

void sim_timer_start(struct sim_timer *timer, uint64_t delay)
{
	sim_timer_stop(timer);
	if (nr_timers + 1 == MAX_TIMERS)
		fail("too many timers are running");
	timer->when = sim_now + delay;
	timer->number = sim_steady ? ++timers_started : 0;
	sift(timer, ++nr_timers);
}

/*
 * swapcontext() makes a system call, and the sanitizer forgets a stack's poison
 * at the C library's longjmp(). The compiler's own does neither.
 */
__attribute__((noinline, no_sanitize("address", "undefined"))) static void
enter(struct fiber *to, ucontext_t *first)
{
	if (first)
		setcontext(first);
	__builtin_longjmp(to->registers, 1);
}

__attribute__((noinline, no_sanitize("address", "undefined"))) static void
switch_fiber(struct fiber *from, struct fiber *to, ucontext_t *first)
{
#ifdef __SANITIZE_ADDRESS__
	void *saved;

	__sanitizer_start_switch_fiber(&saved, to->stack, to->stack_bytes);
#endif
	if (!__builtin_setjmp(from->registers))
		enter(to, first);
#ifdef __SANITIZE_ADDRESS__
	__sanitizer_finish_switch_fiber(saved, NULL, NULL);
#endif
}

static struct sim_task *this_task(void)
{
	return (struct sim_task *)sim_current;
}

static void leave(void)
{
	switch_fiber(&this_task()->fiber, &scheduler, NULL);
	while (showing) {
		history_print("task %s waits at:", sim_current->name);
#ifdef __SANITIZE_ADDRESS__
		__sanitizer_print_stack_trace();
#endif
		switch_fiber(&this_task()->fiber, &scheduler, NULL);
	}
}

static void run_tasks(void)
{
	struct sim_task *task = this_task();

#ifdef __SANITIZE_ADDRESS__
	__sanitizer_finish_switch_fiber(NULL, &scheduler.stack,
					&scheduler.stack_bytes);
#endif
	for (;;) {
		task->run(task->argument);
		if (task->context.nr_held)
			fail("task %s ends with a lock held",
			     task->context.name);
		task->run = NULL;
		task->next = free_tasks;
		free_tasks = task;
		leave();
	}
}

static void resume(struct sim_task *task)
{
	static ucontext_t first;
	bool fresh = !task->started;

	if (fresh) {
		getcontext(&first);
		first.uc_stack.ss_sp = (void *)task->fiber.stack;
		first.uc_stack.ss_size = STACK_BYTES;
		makecontext(&first, run_tasks, 0);
		task->started = true;
	}
	if (sim_meter)
		sim_meter(NULL);
	sim_current = &task->context;
	switch_fiber(&scheduler, &task->fiber, fresh ? &first : NULL);
	if (sim_meter)
		sim_meter(NULL);
	sim_current = NULL;
}

static void ring(struct sim_timer *timer)
{
	struct sim_task *task =
		(void *)((char *)timer - offsetof(struct sim_task, alarm));
	struct sim_task **link;

	if (task->waiters) {
		for (link = &task->waiters->first; *link != task;)
			link = &(*link)->next;
		*link = task->next;
		task->waiters = NULL;
	}
	runnable[nr_runnable++] = task;
}

static struct sim_task *new_task(void)
{
	struct sim_task *task;
	void *stack;

	if (nr_tasks == MAX_TASKS)
		fail("too many tasks");
	task = &tasks[nr_tasks++];
	stack = (void *)task->fiber.stack;
	if (stack) {
		ASAN_UNPOISON_MEMORY_REGION(stack, STACK_BYTES);
	} else {
		stack = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE,
			     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
		if (stack == MAP_FAILED)
			fail("no memory for a stack");
	}
	*task = (struct sim_task){
		.fiber = { .stack = stack, .stack_bytes = STACK_BYTES },
		.alarm.fire = ring,
	};
	return task;
}

static void make_runnable(struct sim_task *task)
{
	if (sim_steady)
		sim_timer_start(&task->alarm, SWITCH_TIME);
	else if (stall_odds && one_in(stall_odds))
		sim_timer_start(&task->alarm,
				chance_scale(MICROSECOND, 20 * MILLISECOND));
	else
		runnable[nr_runnable++] = task;
}

void sim_spawn(const char *name, void (*run)(void *argument), void *argument)
{
	struct sim_task *task = free_tasks ?: new_task();

	free_tasks = task->next;
	task->context = (struct sim_context){ .name = name };
	task->run = run;
	task->argument = argument;
	make_runnable(task);
}

bool sim_wait(struct sim_waiters *waiters, uint64_t timeout)
{
	struct sim_task *task = this_task();

	task->woken = false;
	task->waiters = waiters;
	if (waiters) {
		task->next = waiters->first;
		waiters->first = task;
	}
	if (timeout != FOREVER)
		sim_timer_start(&task->alarm, timeout);
	leave();
	return task->woken;
}

void sim_wake(struct sim_waiters *waiters)
{
	struct sim_task *task;

	while ((task = waiters->first)) {
		waiters->first = task->next;
		task->waiters = NULL;
		task->woken = true;
		sim_timer_stop(&task->alarm);
		make_runnable(task);
	}
}

void sim_sleep(uint64_t duration)
{
	sim_wait(NULL, duration);
}

void sim_yield(void)
{
	if (sim_steady) {
		sim_steps_left = UINT32_MAX;
		return;
	}
	sim_steps_left = 1 + chance_below(2 * mean_steps);
	if (!sim_current)
		return;
	/* A task that spins on this lock cannot be held back for long. */
	if (sim_current->spinlocks)
		runnable[nr_runnable++] = this_task();
	else
		make_runnable(this_task());
	leave();
}

static void step(void)
{
	struct sim_timer *timer = nr_timers ? heap[1] : NULL;
	struct sim_task *task;
	unsigned int index;

	if (sim_steady && nr_runnable) {
		resume(runnable[--nr_runnable]);
		return;
	}
	if (timer && (!nr_runnable || timer->when <= sim_now)) {
		if (timer->when > sim_now)
			sim_now = timer->when;
		sim_timer_stop(timer);
		timer->fire(timer);
		return;
	}
	if (!nr_runnable)
		fail("every task waits, and no timer runs");
	index = chance_below(nr_runnable);
	task = runnable[index];
	runnable[index] = runnable[--nr_runnable];
	sim_now += SWITCH_TIME;
	resume(task);
}

void sim_run(void)
{
	mean_steps = chance_scale(4, 512);
	stall_odds = one_in(4) ? 0 : chance_scale(16, 1024);
	for (halted = false; !halted;)
		step();
	while (nr_timers)
		heap[nr_timers--]->slot = 0;
	nr_runnable = 0;
	nr_tasks = 0;
	free_tasks = NULL;
}

void sim_halt(void)
{
	halted = true;
	if (sim_current)
		leave();
}

void sim_show_tasks(void)
{
	unsigned int i;

	showing = history_detail >= SHOW_EVENTS;
	for (i = 0; showing && i < nr_tasks; i++)
		if (tasks[i].run && tasks[i].started)
			resume(&tasks[i]);
}
