/* SPDX-License-Identifier: GPL-2.0-only */
/* Time, locks and waiting. */
#ifndef SIM_LINUX_SCHED_H
#define SIM_LINUX_SCHED_H

#include <linux/atomic.h>

#define HZ 250
#define NSEC_PER_SEC 1000000000L
#define NSEC_PER_MSEC 1000000L
#define SIM_JIFFY (NSEC_PER_SEC / HZ)
#define MAX_SCHEDULE_TIMEOUT LONG_MAX

/* Some runs begin just before it wraps. */
extern unsigned long sim_first_jiffy;
#define jiffies (sim_first_jiffy + sim_now / SIM_JIFFY)
#define time_after(a, b) ((long)((b) - (a)) < 0)
#define time_after_eq(a, b) ((long)((a) - (b)) >= 0)
#define time_before(a, b) time_after(b, a)
#define time_before_eq(a, b) time_after_eq(b, a)
#define nsecs_to_jiffies(ns) ((unsigned long)(ns) / SIM_JIFFY)
#define msecs_to_jiffies(ms) DIV_ROUND_UP((unsigned long)(ms), 1000 / HZ)
#define jiffies_to_msecs(n) ((unsigned int)(n) * (1000 / HZ))

typedef s64 ktime_t;
#define ktime_get() ((ktime_t)sim_now)
#define ktime_get_ns() ((u64)sim_now)
#define ktime_get_real_seconds() (1 + ktime_get() / 1000000000)
#define ktime_sub(a, b) ((a) - (b))

unsigned int num_online_cpus(void);
void might_sleep(void);
#define cond_resched might_sleep
void msleep(unsigned int milliseconds);

/* All locks that one line initialises are of one class. */
struct sim_lock {
	const char *class;
	struct sim_context *owner;
	struct sim_waiters waiters;
};

typedef struct {
	struct sim_lock lock;
} spinlock_t;

struct mutex {
	struct sim_lock lock;
};

#define SIM_LOCK_INIT(name)                              \
	{                                                \
		.lock.class = #name " in " __FILE_NAME__ \
	}
#define DEFINE_SPINLOCK(name) spinlock_t name = SIM_LOCK_INIT(name)
#define DEFINE_MUTEX(name) struct mutex name = SIM_LOCK_INIT(name)
#define spin_lock_init(pointer) \
	(*(pointer) = (spinlock_t)SIM_LOCK_INIT(pointer))
#define mutex_init(pointer) (*(pointer) = (struct mutex)SIM_LOCK_INIT(pointer))
#define mutex_destroy(mutex) WARN_ON((mutex)->lock.owner)

void spin_lock(spinlock_t *lock);
void spin_unlock(spinlock_t *lock);
void spin_lock_irq(spinlock_t *lock);
void spin_unlock_irq(spinlock_t *lock);
#define spin_lock_irqsave(lock, flags) ((flags) = 0, spin_lock_irq(lock))
#define spin_unlock_irqrestore(lock, flags) \
	((void)(flags), spin_unlock_irq(lock))
void cond_resched_lock(spinlock_t *lock);
void mutex_lock(struct mutex *mutex);
bool mutex_trylock(struct mutex *mutex);
void mutex_unlock(struct mutex *mutex);

struct lock_class_key {
};
struct lockdep_map {
};
#define lockdep_init_map(map, name, key, subclass) ((void)(key))
#define lock_map_acquire(map) ((void)(map))
#define lock_map_release(map) ((void)(map))
#define lockdep_is_held(pointer) ((pointer)->lock.owner == sim_current)
#define lockdep_assert(condition) WARN_ON(!(condition))
#define lockdep_assert_held(pointer) WARN_ON(!lockdep_is_held(pointer))
#define lockdep_assert_not_held(pointer) WARN_ON(lockdep_is_held(pointer))

typedef struct wait_queue_head {
	spinlock_t lock;
	struct sim_waiters waiters;
	unsigned int sleepers;
	/* Tells of a wake-up that came while the condition was being tested. */
	unsigned int wakeups;
} wait_queue_head_t;

#define init_waitqueue_head(queue) \
	(*(queue) = (wait_queue_head_t){ .lock = SIM_LOCK_INIT(queue) })
#define wq_has_sleeper(queue) (READ_ONCE((queue)->sleepers) > 0)
void wake_up_all_locked(wait_queue_head_t *queue);
void wake_up_all(wait_queue_head_t *queue);
#define wake_up wake_up_all

/* Returns the jiffies that are left. */
long sim_await_wakeup(wait_queue_head_t *queue, unsigned int seen, long left);

#define wait_event_timeout(queue, condition, timeout)                     \
	({                                                                \
		long left_ = (timeout);                                   \
		bool met_ = (might_sleep(), (condition));                 \
                                                                          \
		while (!met_ && left_) {                                  \
			unsigned int seen_ = (queue).wakeups;             \
                                                                          \
			(queue).sleepers++;                               \
			met_ = (condition);                               \
			if (!met_)                                        \
				left_ = sim_await_wakeup(&(queue), seen_, \
							 left_);          \
			(queue).sleepers--;                               \
			met_ = met_ || (!left_ && (condition));           \
		}                                                         \
		met_ ? left_ ?: 1 : 0;                                    \
	})
#define wait_event(queue, condition) \
	((void)wait_event_timeout(queue, condition, MAX_SCHEDULE_TIMEOUT))
#define wait_event_idle wait_event
#define wait_event_idle_timeout wait_event_timeout

struct completion {
	unsigned int done;
	struct sim_waiters waiters;
};

#define init_completion(pointer) (*(pointer) = (struct completion){})
#define reinit_completion(pointer) ((pointer)->done = 0)
void complete(struct completion *completion);
unsigned long wait_for_completion_timeout(struct completion *completion,
					  unsigned long timeout);
#define wait_for_completion_io_timeout wait_for_completion_timeout
#define wait_for_completion(completion) \
	((void)wait_for_completion_timeout(completion, MAX_SCHEDULE_TIMEOUT))

#endif
