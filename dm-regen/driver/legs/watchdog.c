// SPDX-License-Identifier: GPL-2.0-only
#include "driver/lifecycle.h"
#include "driver/stripe/worker.h"

#define TICK_JIFFIES (HZ / 4)
#define SLOW_JIFFIES (2 * HZ)
/* For a leg that has been failed to finish what it has. */
#define GRACE_JIFFIES HZ
#define PROBE_JIFFIES (HZ / 2)
#define HURRIED_JIFFIES (5 * HZ)
#define BUSY_FACTOR 4
#define IDLE_JIFFIES HZ
#define TIDY_SECONDS 5
#define SCRUB_SAVE_SECONDS 30
#define FORGIVE_SECONDS 3600

bool rg_still_waiting(struct rg_volume *volume, unsigned int leg,
		      unsigned long waited)
{
	atomic_long_t *longest =
		&READ_ONCE(volume->legs[leg])->pace.longest_wait;
	unsigned long timeout = volume->options.timeout * HZ;
	struct rg_legs live;

	if (!rg_running(volume) && READ_ONCE(volume->watchdog.hurried))
		return waited < GRACE_JIFFIES;
	if (!rg_running(volume))
		return !timeout || waited < timeout;
	rg_live_legs(volume, &live);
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
	struct rg_volume *volume =
		container_of(work, struct rg_volume, watchdog.probe);
	struct rg_watchdog *watchdog = &volume->watchdog;
	struct rg_io *io = &watchdog->probe_io;
	unsigned int leg;

	rg_for_each_leg(leg, &watchdog->probed) {
		struct rg_device *device = rg_device_of(volume, leg);

		if (device)
			rg_io_add(io, REQ_OP_READ, leg,
				  READ_ONCE(device->last_direct_block),
				  io->arena->base, 1, 0);
	}
	rg_io_wait(io);
	rg_io_renew(io);
	/* Pairs with probe_silent_legs(). */
	smp_store_release(&watchdog->probing, false);
}

static void probe_silent_legs(struct rg_volume *volume)
{
	struct rg_watchdog *watchdog = &volume->watchdog;
	struct rg_legs live, silent = {};
	unsigned int index;

	rg_live_legs(volume, &live);
	rg_for_each_leg(index, &live) {
		struct rg_leg *leg = READ_ONCE(volume->legs[index]);

		if (leg->device && silence(&leg->device->direct,
					   &leg->pace.direct) >= PROBE_JIFFIES)
			rg_bit_set(silent.bits, index);
	}
	if (rg_legs_empty(&silent) || !volume->options.timeout ||
	    !rg_running(volume))
		return;
	/* Pairs with probe(). */
	if (smp_load_acquire(&watchdog->probing))
		return;
	watchdog->probing = true;
	watchdog->probed = silent;
	queue_work(watchdog->probe_queue, &watchdog->probe);
}

static void look_for_hangs(struct rg_volume *volume)
{
	struct rg_legs live, slow = {}, stuck = {}, suspects = {}, hung = {};
	unsigned long timeout = volume->options.timeout * HZ;
	struct rg_watchdog *watchdog = &volume->watchdog;
	unsigned int index;

	rg_live_legs(volume, &live);
	for (index = 0; index < RG_MAX_MEMBERS; index++) {
		struct rg_leg *leg = READ_ONCE(volume->legs[index]);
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
	    (!timeout || !rg_can_spare(volume, &stuck)))
		rg_break(volume, &stuck,
			 "it is being suspended, and its legs do not answer");
	if (rg_legs_empty(&suspects))
		return;

	/*
	 * If too many stall together the fault is in their path. We wait that
	 * out, and then give the stragglers a full timeout.
	 */
	if (!rg_can_spare(volume, &suspects))
		watchdog->last_outage = jiffies;
	else if (!rg_legs_empty(&hung) &&
		 jiffies - watchdog->last_outage >= timeout)
		rg_fail_legs(volume, &hung, "it does not answer");
}

static void note_progress(struct rg_volume *volume)
{
	struct rg_watchdog *watchdog = &volume->watchdog;
	u32 speed;
	u64 kib;

	spin_lock(&volume->lock);
	kib = volume->background.total_kib;
	watchdog->scrub_seconds =
		volume->scrub_unsaved ? watchdog->scrub_seconds + 1 : 0;
	if (watchdog->scrub_seconds >= SCRUB_SAVE_SECONDS)
		rg_save_scrub(volume);
	spin_unlock(&volume->lock);

	speed = div_u64((kib - watchdog->last_kib) * HZ,
			jiffies - watchdog->last_second);
	WRITE_ONCE(watchdog->speed,
		   watchdog->speed ? (2ULL * watchdog->speed + speed) / 3 :
				     speed);
	watchdog->last_kib = kib;
}

static void each_second(struct rg_volume *volume)
{
	struct rg_watchdog *watchdog = &volume->watchdog;

	note_progress(volume);
	watchdog->last_second = jiffies;
	if (++watchdog->seconds % FORGIVE_SECONDS == 0)
		rg_forgive_errors(volume);
	if (volume->readonly || READ_ONCE(volume->frozen))
		return;
	if (!rg_running(volume)) {
		if (time_after(jiffies, READ_ONCE(watchdog->next_revival)))
			queue_work(watchdog->queue, &watchdog->revival);
		return;
	}
	WRITE_ONCE(watchdog->next_revival, jiffies);
	rg_forget_full(volume);
	rg_cache_retry(volume->cache);
	WRITE_ONCE(volume->background.starved, false);
	if (atomic_read(&volume->unflushed) != RG_FLUSHED &&
	    !atomic_read(&volume->cache->held_up) &&
	    time_after(jiffies, READ_ONCE(volume->last_write) + IDLE_JIFFIES))
		rg_flusher_ask(volume, RG_CHORE_SETTLE);
	if (watchdog->seconds % TIDY_SECONDS == 0)
		rg_flusher_ask(volume, RG_CHORE_TIDY);
	rg_flusher_kick(volume);
	rg_background_kick(volume);
}

static void tick(struct work_struct *work)
{
	struct rg_volume *volume =
		container_of(work, struct rg_volume, watchdog.tick.work);
	struct rg_watchdog *watchdog = &volume->watchdog;

	look_for_hangs(volume);
	if (!READ_ONCE(volume->stopping)) {
		probe_silent_legs(volume);
		rg_cache_age(volume);
		if (time_after_eq(jiffies, watchdog->last_second + HZ))
			each_second(volume);
	}
	queue_delayed_work(watchdog->queue, &watchdog->tick, TICK_JIFFIES);
}

static void revive(struct work_struct *work)
{
	rg_revive(container_of(work, struct rg_volume, watchdog.revival));
}

int rg_watchdog_init(struct rg_volume *volume)
{
	struct rg_watchdog *watchdog = &volume->watchdog;

	INIT_DELAYED_WORK(&watchdog->tick, tick);
	INIT_WORK(&watchdog->revival, revive);
	watchdog->queue = rg_workqueue("watch");
	INIT_WORK(&watchdog->probe, probe);
	watchdog->probe_queue = rg_workqueue("probe");
	if (!watchdog->queue || !watchdog->probe_queue)
		return -ENOMEM;
	return rg_io_init(&watchdog->probe_io, volume, 1);
}

void rg_watchdog_exit(struct rg_volume *volume)
{
	if (volume->watchdog.queue)
		destroy_workqueue(volume->watchdog.queue);
	if (volume->watchdog.probe_queue)
		destroy_workqueue(volume->watchdog.probe_queue);
	rg_io_exit(&volume->watchdog.probe_io);
}

void rg_watchdog_start(struct rg_volume *volume)
{
	struct rg_watchdog *watchdog = &volume->watchdog;
	unsigned int leg;

	for (leg = 0; leg < RG_MAX_MEMBERS; leg++) {
		volume->leg_pool[leg].pace.own.time = jiffies;
		volume->leg_pool[leg].pace.direct.time = jiffies;
	}
	watchdog->last_outage = jiffies;
	watchdog->last_second = jiffies;
	watchdog->next_revival = jiffies;
	queue_delayed_work(watchdog->queue, &watchdog->tick, TICK_JIFFIES);
}

void rg_watchdog_stop(struct rg_volume *volume)
{
	/* A probe that hangs needs the tick to end it. */
	flush_work(&volume->watchdog.probe);
	cancel_delayed_work_sync(&volume->watchdog.tick);
	cancel_work_sync(&volume->watchdog.revival);
}
