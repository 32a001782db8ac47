// SPDX-License-Identifier: GPL-2.0-only
#include <linux/hash.h>

#include "driver/legs/health.h"

#define TICK_JIFFIES (HZ / 4)
#define SLOW_JIFFIES (2 * HZ)
/* For a leg that has been failed to finish what it has. */
#define GRACE_JIFFIES HZ
#define PROBE_JIFFIES (HZ / 2)
#define HURRIED_JIFFIES (5 * HZ)
#define BUSY_FACTOR 4

bool rg_still_waiting(struct rg_array *array, unsigned int leg,
		      unsigned long waited)
{
	atomic_long_t *longest =
		&READ_ONCE(array->legs[leg])->pace.longest_wait;
	unsigned long timeout = array->timeout * HZ;
	struct rg_legs live;

	if (!rg_running(array) && READ_ONCE(array->watchdog.hurried))
		return waited < GRACE_JIFFIES;
	if (!rg_running(array))
		return !timeout || waited < timeout;
	rg_live_legs(array, &live);
	if (!rg_bit_test(live.bits, leg))
		return waited < GRACE_JIFFIES;
	if (atomic_long_read(longest) < (long)waited)
		atomic_long_set(longest, waited);
	return true;
}

/* How long requests have been in flight with none of them ending. */
static unsigned long silence(const struct rg_traffic *traffic,
			     struct rg_last_answer *last)
{
	int ended = atomic_read(&traffic->ended);

	if (ended != last->ended || ended == atomic_read(&traffic->started))
		*last = (struct rg_last_answer){ ended, jiffies };
	return jiffies - last->time;
}

/*
 * Only our own requests count: a caller's may be held back by its cgroup. A leg
 * that answers some requests gets more time for the others.
 */
static unsigned long stall_of(struct rg_leg *leg)
{
	struct rg_leg_pace *pace = &leg->pace;
	unsigned long wait = atomic_long_xchg(&pace->longest_wait, 0);
	/* Threads report once a tick, but not in step with us. */
	unsigned long longest = max(wait, pace->earlier_wait);
	unsigned long own = silence(&leg->device->own, &pace->own);

	pace->earlier_wait = wait;
	return max(own, longest / BUSY_FACTOR);
}

/* Any answer will do, an error too. No answer shows as a stall. */
static void probe(struct work_struct *work)
{
	struct rg_array *array =
		container_of(work, struct rg_array, watchdog.probe);
	struct rg_watchdog *watchdog = &array->watchdog;
	struct rg_io *io = &watchdog->probe_io;
	unsigned int leg;

	rg_for_each_leg(leg, &watchdog->probed) {
		struct rg_device *device = rg_device_of(array, leg);

		if (device)
			rg_io_add_raw(io, REQ_OP_READ, leg,
				      READ_ONCE(device->last_direct_block),
				      io->arena->base, 1);
	}
	/* Anywhere, since the disk's own cache would answer in no time. */
	rg_for_each_leg(leg, &watchdog->timed) {
		u64 block =
			hash_64(jiffies, 32) * (array->geo->leg_blocks >> 8) >>
			24;

		if (rg_device_of(array, leg))
			rg_io_add_raw(io, REQ_OP_READ, leg, block,
				      io->arena->base, 1);
	}
	rg_io_wait(io);
	rg_io_renew(io);
	/* Pairs with probe_silent_legs(). */
	smp_store_release(&watchdog->probing, false);
}

static void probe_silent_legs(struct rg_array *array)
{
	struct rg_watchdog *watchdog = &array->watchdog;
	struct rg_legs live, silent = {};
	unsigned int index;

	rg_live_legs(array, &live);
	rg_for_each_leg(index, &live) {
		struct rg_leg *leg = READ_ONCE(array->legs[index]);

		if (leg->device && silence(&leg->device->direct,
					   &leg->pace.direct) >= PROBE_JIFFIES)
			rg_bit_set(silent.bits, index);
	}
	if ((rg_legs_empty(&silent) && rg_legs_empty(&array->laggards)) ||
	    !array->timeout || !rg_running(array))
		return;
	/* Pairs with probe(). */
	if (smp_load_acquire(&watchdog->probing))
		return;
	watchdog->probing = true;
	watchdog->probed = silent;
	watchdog->timed = array->laggards;
	queue_work(watchdog->probe_queue, &watchdog->probe);
}

static void look_for_hangs(struct rg_array *array)
{
	struct rg_legs live, slow = {}, stuck = {}, suspects = {}, hung = {};
	unsigned long timeout = array->timeout * HZ;
	struct rg_watchdog *watchdog = &array->watchdog;
	unsigned int index;

	rg_live_legs(array, &live);
	for (index = 0; index < RG_MAX_MEMBERS; index++) {
		struct rg_leg *leg = READ_ONCE(array->legs[index]);
		unsigned long stall = leg->device ? stall_of(leg) : 0;

		if (!rg_bit_test(live.bits, index))
			continue;
		if (stall >= HURRIED_JIFFIES)
			rg_bit_set(stuck.bits, index);
		if (timeout && stall >= SLOW_JIFFIES)
			rg_bit_set(slow.bits, index);
		if (timeout && stall >= timeout / 2)
			rg_bit_set(suspects.bits, index);
		if (timeout && stall >= timeout)
			rg_bit_set(hung.bits, index);
	}
	WRITE_ONCE(watchdog->slow_legs, !rg_legs_empty(&slow));
	if (READ_ONCE(watchdog->hurried) && !rg_legs_empty(&stuck) &&
	    (!timeout || !rg_can_spare(array, &stuck)))
		rg_break(array, &stuck,
			 "it is being suspended, and its legs do not answer");
	if (rg_legs_empty(&suspects))
		return;

	/*
	 * If too many stall together the fault is in their path. We wait that
	 * out, and then give the stragglers a full timeout.
	 */
	if (!rg_can_spare(array, &suspects))
		watchdog->last_outage = jiffies;
	else if (!rg_legs_empty(&hung) &&
		 jiffies - watchdog->last_outage >= timeout)
		rg_fail_legs(array, &hung, "it does not answer");
}

static void tick(struct work_struct *work)
{
	struct rg_array *array =
		container_of(work, struct rg_array, watchdog.tick.work);
	struct rg_watchdog *watchdog = &array->watchdog;

	look_for_hangs(array);
	if (!READ_ONCE(array->stopping)) {
		/* Without a timeout, nothing would end a probe of one. */
		if (array->timeout)
			rg_find_laggards(array);
		probe_silent_legs(array);
		array->events->tick(array);
	}
	queue_delayed_work(watchdog->queue, &watchdog->tick, TICK_JIFFIES);
}

int rg_watchdog_init(struct rg_array *array)
{
	struct rg_watchdog *watchdog = &array->watchdog;

	INIT_DELAYED_WORK(&watchdog->tick, tick);
	watchdog->queue = rg_workqueue("watch");
	INIT_WORK(&watchdog->probe, probe);
	watchdog->probe_queue = rg_workqueue("probe");
	if (!watchdog->queue || !watchdog->probe_queue)
		return -ENOMEM;
	return rg_io_init(&watchdog->probe_io, array, 1);
}

void rg_watchdog_exit(struct rg_array *array)
{
	if (array->watchdog.queue)
		destroy_workqueue(array->watchdog.queue);
	if (array->watchdog.probe_queue)
		destroy_workqueue(array->watchdog.probe_queue);
	rg_io_exit(&array->watchdog.probe_io);
}

void rg_watchdog_start(struct rg_array *array)
{
	struct rg_watchdog *watchdog = &array->watchdog;
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		array->leg_pool[leg].pace.own.time = jiffies;
		array->leg_pool[leg].pace.direct.time = jiffies;
	}
	watchdog->last_outage = jiffies;
	queue_delayed_work(watchdog->queue, &watchdog->tick, TICK_JIFFIES);
}

void rg_watchdog_stop(struct rg_array *array)
{
	/* A probe that hangs needs the tick to end it. */
	flush_work(&array->watchdog.probe);
	cancel_delayed_work_sync(&array->watchdog.tick);
}
