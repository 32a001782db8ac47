// SPDX-License-Identifier: GPL-2.0-only
/*
 * Locks and waiting, with the checks of a debug kernel: no sleep under a
 * spinlock or in an interrupt, one order among the classes of locks, and
 * interrupts off wherever an interrupt may want the lock.
 */
#include "kernel/internal.h"

#define MAX_CLASSES 64

struct lock_class {
	const char *name;
	/* The classes that have been taken inside this one, however deep. */
	u64 inner;
	bool in_interrupt, interruptible;
};

static struct lock_class classes[MAX_CLASSES];
static unsigned int nr_classes;

void locks_reset(void)
{
	nr_classes = 0;
}

void sim_step(void)
{
	sim_preempt();
}

void might_sleep(void)
{
	if (sim_current->spinlocks || sim_current->in_interrupt)
		sim_bug("a call that may sleep, in atomic context", __FILE__,
			__LINE__);
	sim_preempt();
}

void msleep(unsigned int milliseconds)
{
	might_sleep();
	sim_sleep(milliseconds * MILLISECOND);
}

static unsigned int class_of(const struct sim_lock *lock)
{
	unsigned int i;

	WARN_ON(!lock->class);
	for (i = 0; i < nr_classes; i++)
		if (classes[i].name == lock->class)
			return i;
	WARN_ON(nr_classes == MAX_CLASSES);
	classes[nr_classes] = (struct lock_class){ .name = lock->class };
	return nr_classes++;
}

static void note_order(unsigned int outer, unsigned int inner)
{
	unsigned int i;

	if (classes[outer].inner & BIT(inner))
		return;
	if (outer == inner || classes[inner].inner & BIT(outer))
		fail("locks %s and %s are taken in both orders",
		     classes[outer].name, classes[inner].name);
	for (i = 0; i < nr_classes; i++)
		if (i == outer || classes[i].inner & BIT(outer))
			classes[i].inner |= BIT(inner) | classes[inner].inner;
}

static void check_use(const struct sim_lock *lock)
{
	struct lock_class *class;
	unsigned int i;

	/* The checks would count as the driver's time. */
	if (sim_steady)
		return;
	class = &classes[class_of(lock)];
	for (i = 0; i < sim_current->nr_held; i++)
		note_order(class_of(sim_current->held[i]), class - classes);
	if (sim_current->in_interrupt)
		class->in_interrupt = true;
	else if (!sim_current->interrupts_off)
		class->interruptible = true;
	if (class->in_interrupt && class->interruptible)
		fail("lock %s is taken in an interrupt, and with interrupts on",
		     class->name);
}

static void take(struct sim_lock *lock)
{
	while (lock->owner)
		sim_wait(&lock->waiters, FOREVER);
	if (sim_meter)
		sim_meter(lock);
	lock->owner = sim_current;
	WARN_ON(sim_current->nr_held == SIM_MAX_HELD);
	sim_current->held[sim_current->nr_held++] = lock;
}

static void release(struct sim_lock *lock)
{
	struct sim_lock **held = sim_current->held;

	WARN_ON(lock->owner != sim_current);
	if (sim_meter)
		sim_meter(NULL);
	while (*held != lock)
		held++;
	*held = sim_current->held[--sim_current->nr_held];
	lock->owner = NULL;
	sim_wake(&lock->waiters);
}

void spin_lock(spinlock_t *lock)
{
	sim_preempt();
	check_use(&lock->lock);
	take(&lock->lock);
	sim_current->spinlocks++;
}

void spin_unlock(spinlock_t *lock)
{
	release(&lock->lock);
	sim_current->spinlocks--;
	sim_preempt();
}

void spin_lock_irq(spinlock_t *lock)
{
	sim_current->interrupts_off++;
	spin_lock(lock);
}

void spin_unlock_irq(spinlock_t *lock)
{
	spin_unlock(lock);
	sim_current->interrupts_off--;
}

void cond_resched_lock(spinlock_t *lock)
{
	spin_unlock(lock);
	might_sleep();
	spin_lock(lock);
}

void mutex_lock(struct mutex *mutex)
{
	might_sleep();
	check_use(&mutex->lock);
	take(&mutex->lock);
}

bool mutex_trylock(struct mutex *mutex)
{
	sim_preempt();
	if (mutex->lock.owner)
		return false;
	take(&mutex->lock);
	return true;
}

void mutex_unlock(struct mutex *mutex)
{
	release(&mutex->lock);
	sim_preempt();
}

void wake_up_all_locked(wait_queue_head_t *queue)
{
	lockdep_assert_held(&queue->lock);
	queue->wakeups++;
	sim_wake(&queue->waiters);
}

void wake_up_all(wait_queue_head_t *queue)
{
	spin_lock_irq(&queue->lock);
	wake_up_all_locked(queue);
	spin_unlock_irq(&queue->lock);
}

static long wait_for(struct sim_waiters *waiters, long left)
{
	unsigned long end = jiffies + left;

	if (left == MAX_SCHEDULE_TIMEOUT) {
		sim_wait(waiters, FOREVER);
		return left;
	}
	sim_wait(waiters, left * SIM_JIFFY);
	return max((long)(end - jiffies), 0L);
}

long sim_await_wakeup(wait_queue_head_t *queue, unsigned int seen, long left)
{
	return seen == queue->wakeups ? wait_for(&queue->waiters, left) : left;
}

void complete(struct completion *completion)
{
	sim_preempt();
	completion->done++;
	sim_wake(&completion->waiters);
	sim_preempt();
}

unsigned long wait_for_completion_timeout(struct completion *completion,
					  unsigned long timeout)
{
	might_sleep();
	while (!completion->done && timeout)
		timeout = wait_for(&completion->waiters, timeout);
	if (!completion->done)
		return 0;
	completion->done--;
	return timeout ?: 1;
}
