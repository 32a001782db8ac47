// SPDX-License-Identifier: GPL-2.0-only
#include "driver/clock.h"

#include "driver/lifecycle.h"
#include "driver/source.h"

#define TIDY_SECONDS 5
#define TALLY_SECONDS 30
#define FORGIVE_SECONDS 3600

/* Reads write nothing else, so a check's place and errors are saved seldom. */
static void save_tallies_in_time(struct rg_volume *volume)
{
	struct rg_clock *clock = &volume->clock;

	spin_lock(&volume->array.lock);
	clock->unsaved_seconds =
		volume->array.tallies_unsaved ? clock->unsaved_seconds + 1 : 0;
	if (clock->unsaved_seconds >= TALLY_SECONDS)
		rg_save_tallies(&volume->array);
	spin_unlock(&volume->array.lock);
}

static void each_second(struct rg_volume *volume)
{
	struct rg_clock *clock = &volume->clock;

	save_tallies_in_time(volume);
	rg_background_measure(&volume->background,
			      jiffies - clock->last_second);
	clock->last_second = jiffies;
	if (++clock->seconds % FORGIVE_SECONDS == 0)
		rg_forgive_errors(&volume->array);
	if (volume->array.readonly || READ_ONCE(volume->array.frozen))
		return;
	if (!rg_running(&volume->array)) {
		if (time_after(jiffies, READ_ONCE(clock->next_revival)))
			queue_work(volume->array.watchdog.queue,
				   &clock->revival);
		return;
	}
	WRITE_ONCE(clock->next_revival, jiffies);
	rg_forget_full(&volume->array);
	rg_datapath_each_second(&volume->path);
	rg_background_retry(&volume->background);
	if (volume->source)
		rg_reshape_kick(&volume->source->reshape);
	if (clock->seconds % TIDY_SECONDS == 0)
		rg_flusher_ask(&volume->path, RG_CHORE_TIDY);
}

void rg_clock_tick(struct rg_volume *volume)
{
	rg_cache_age(&volume->path);
	if (time_after_eq(jiffies, volume->clock.last_second + HZ))
		each_second(volume);
}

static void revive(struct work_struct *work)
{
	rg_revive(container_of(work, struct rg_volume, clock.revival));
}

void rg_clock_init(struct rg_clock *clock)
{
	INIT_WORK(&clock->revival, revive);
}

void rg_clock_start(struct rg_clock *clock)
{
	clock->last_second = jiffies;
	clock->next_revival = jiffies;
}
