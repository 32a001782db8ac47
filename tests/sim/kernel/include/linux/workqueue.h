/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef SIM_LINUX_WORKQUEUE_H
#define SIM_LINUX_WORKQUEUE_H

#include <linux/list.h>
#include <linux/sched.h>

#define WQ_UNBOUND BIT(0)
#define WQ_MEM_RECLAIM BIT(1)
#define WQ_HIGHPRI BIT(2)
#define WQ_CPU_INTENSIVE BIT(3)

struct workqueue_struct;

struct work_struct {
	void (*func)(struct work_struct *work);
	/* Its turn on a queue, while it has not begun. */
	struct sim_job *pending;
	unsigned int cancellers;
};

struct delayed_work {
	struct work_struct work;
	struct sim_timer timer;
	struct workqueue_struct *queue;
};

#define INIT_WORK(work, function) \
	(*(work) = (struct work_struct){ .func = (function) })
#define INIT_DELAYED_WORK(delayed, function) \
	(*(delayed) = (struct delayed_work){ .work.func = (function) })
#define to_delayed_work(pointer) \
	container_of(pointer, struct delayed_work, work)

__printf(1, 4) struct workqueue_struct *alloc_workqueue(const char *format,
							unsigned int flags,
							int max_active, ...);
void destroy_workqueue(struct workqueue_struct *queue);
void drain_workqueue(struct workqueue_struct *queue);
void flush_workqueue(struct workqueue_struct *queue);

bool queue_work(struct workqueue_struct *queue, struct work_struct *work);
bool schedule_work(struct work_struct *work);
bool flush_work(struct work_struct *work);
unsigned int work_busy(struct work_struct *work);
bool cancel_work_sync(struct work_struct *work);

bool queue_delayed_work(struct workqueue_struct *queue,
			struct delayed_work *delayed, unsigned long delay);
bool flush_delayed_work(struct delayed_work *delayed);
bool cancel_delayed_work_sync(struct delayed_work *delayed);

#endif
