// SPDX-License-Identifier: GPL-2.0-only
#include "driver/legs/health.h"

#define WINDOW_JIFFIES (HZ / 2)
/* More than any seek, and this many times what the others take. */
#define LEAST_LAG_MS 50
#define LAG_FACTOR 8
#define WINDOWS_TO_LAG 2
#define WINDOWS_TO_RECOVER 3

/* False if it has yet to see enough reads. */
static bool close_window(struct rg_leg *leg)
{
	struct rg_latency *latency = &leg->device->latency;
	struct rg_lag *lag = &leg->pace.lag;

	if (READ_ONCE(latency->samples) < RG_LATENCY_SAMPLES ||
	    jiffies - lag->window_start < WINDOW_JIFFIES)
		return false;
	lag->latency = READ_ONCE(latency->least) ?: 1;
	lag->window_start = jiffies;
	WRITE_ONCE(latency->samples, 0);
	return true;
}

/* Whether @index takes @factor times as long as most of the others. */
static bool lags(struct rg_array *array, const struct rg_legs *live,
		 unsigned int index, u32 factor)
{
	u32 own = READ_ONCE(array->legs[index])->pace.lag.latency;
	unsigned int leg, peers = 0, quicker = 0;

	rg_for_each_leg(leg, live) {
		u32 latency = READ_ONCE(array->legs[leg])->pace.lag.latency;

		peers += leg != index && latency;
		quicker += latency && latency <= own / factor;
	}
	return own >= LEAST_LAG_MS * factor / LAG_FACTOR && 2 * quicker > peers;
}

static void announce(struct rg_array *array, unsigned int index, bool lagging)
{
	const struct rg_leg *leg = READ_ONCE(array->legs[index]);

	if (lagging)
		rg_log(DMWARN_LIMIT, array,
		       "leg %u (%s) is slow: it takes %u ms to answer, so reads go around it",
		       index, leg->name, leg->pace.lag.latency);
	else
		rg_log(DMINFO_LIMIT, array, "leg %u (%s) is no longer slow",
		       index, leg->name);
}

void rg_find_laggards(struct rg_array *array)
{
	struct rg_legs live, measured = {}, laggards = {};
	unsigned int index;

	rg_live_legs(array, &live);
	rg_bit_clear(live.bits, RG_REPLACEMENT);
	rg_for_each_leg(index, &live) {
		struct rg_leg *leg = READ_ONCE(array->legs[index]);

		if (leg->device && close_window(leg))
			rg_bit_set(measured.bits, index);
	}
	rg_for_each_leg(index, &live) {
		struct rg_lag *lag = &READ_ONCE(array->legs[index])->pace.lag;
		bool was = rg_bit_test(array->laggards.bits, index), is = was;

		if (rg_bit_test(measured.bits, index)) {
			/* It is let off only with room to spare. */
			is = lags(array, &live, index,
				  was ? LAG_FACTOR / 2 : LAG_FACTOR);
			lag->doubts = is == was ? 0 : lag->doubts + 1;
		}
		if (lag->doubts < (was ? WINDOWS_TO_RECOVER : WINDOWS_TO_LAG))
			is = was;
		if (is != was) {
			lag->doubts = 0;
			announce(array, index, is);
		}
		if (is)
			rg_bit_set(laggards.bits, index);
	}
	if (!memcmp(&laggards, &array->laggards, sizeof(laggards)))
		return;
	spin_lock(&array->lock);
	array->laggards = laggards;
	rg_update_plain(array);
	rg_raise_event(array);
	spin_unlock(&array->lock);
}
