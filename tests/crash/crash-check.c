// SPDX-License-Identifier: GPL-2.0-only
/*
 * crash-check [-m] [-f] [-r] [-w] [-s FIRST_SEED] -n STATES TRACE
 *
 * Builds crash states from a trace and checks that each recovers. A trace and
 * a seed always give the same state. Odd seeds give the legs bad sectors.
 *
 *   -m  recover with the module first; in a guest that has the recorder
 *   -f  force a bitmap volume to start dirty and degraded
 *   -r  the trace has a reshape; fail unless some state is in its middle
 *   -w  fail unless the trace shows the log ring wrapping
 */
#include <err.h>
#include <malloc.h>
#include <unistd.h>

#include "sectors.h"

#define FAILURES_SHOWN 20

static bool in_module, force, ignore_sync_log;

struct tally {
	u32 degraded, crashed_again, in_doubt, in_reshape, failed;
	u32 spoiled[SECTOR_KINDS], salvaged, lost_data;
};

/* Any time will do, but writes of metadata are few and deserve more. */
static u32 choose_time(const struct recording *recording, u64 seed)
{
	const struct ram_history *legs = &recording->legs;
	struct ram_disks dice;
	bool near_metadata;

	ram_init(&dice, ~seed);
	near_metadata = !ram_below(&dice, 4);
	for (int tries = 0; near_metadata && tries < 200; tries++) {
		const struct ram_write *write =
			&legs->writes[ram_below(&dice, legs->count)];

		if (write->submitted >= recording->start &&
		    write->block < RG_MAP_START)
			return write->submitted + ram_below(&dice, 16);
	}
	return recording->start +
	       ram_below(&dice, legs->clock - recording->start + 1);
}

static void try_state(const struct recording *recording, u64 seed,
		      struct tally *tally)
{
	struct state state = { .recording = recording,
			       .time = choose_time(recording, seed),
			       .force = force,
			       .ignore_sync_log = ignore_sync_log,
			       .spoil = seed % 2 && !recording->reshapes };
	int result;

	state.rig = recording_crash(recording, state.time, seed);
	result = in_module ? state_recover_in_module(&state) : 0;
	if (!result)
		result = recording->reshapes ? state_recover_reshape(&state) :
					       state_recover(&state);
	if (result && tally->failed++ < FAILURES_SHOWN)
		printf("# seed %llu, time %u, lost slots %#llx%s: %s\n", seed,
		       state.time, state.lost.bits[0],
		       state.crashed_again ? ", crashed again" : "",
		       state.rig->error.text);
	tally->degraded += state.degraded;
	tally->crashed_again += state.crashed_again;
	tally->in_doubt += state.in_doubt;
	tally->in_reshape += state.in_reshape;
	for (u32 kind = 0; kind < SECTOR_KINDS; kind++)
		tally->spoiled[kind] += state.kinds_spoiled >> kind & 1;
	tally->salvaged += state.salvaged;
	tally->lost_data += state.lost_data;
	rig_destroy(state.rig);
}

static bool log_wraps(const struct recording *recording)
{
	struct rig *rig = recording_crash(recording, recording->start, 0);
	bool wraps = false;

	if (rig_arrange(rig, RIG_ALL) && !rig_probe(rig))
		for (u32 i = 0; i < recording->legs.count; i++)
			wraps |= recording->legs.writes[i].block +
					 recording->legs.writes[i].count ==
				 rig->store->geo.extents.data_start;
	rig_destroy(rig);
	return wraps;
}

int main(int argc, char **argv)
{
	struct recording *recording;
	struct tally tally = {};
	u64 first = 1, states = 0;
	bool must_wrap = false, reshapes = false;
	int option;

	while ((option = getopt(argc, argv, "mfirws:n:")) > 0 &&
	       option != '?') {
		in_module |= option == 'm';
		force |= option == 'f';
		ignore_sync_log |= option == 'i';
		must_wrap |= option == 'w';
		reshapes |= option == 'r';
		if (option == 's' || option == 'n')
			*(option == 's' ? &first : &states) = atoll(optarg);
	}
	if (option == '?' || !states || optind != argc - 1)
		errx(2,
		     "usage: crash-check [-mfirw] [-s SEED] -n STATES TRACE");
	/* Every state takes the same memory; keep it, to save page faults. */
	mallopt(M_MMAP_THRESHOLD, 32 << 20);
	mallopt(M_TRIM_THRESHOLD, INT_MAX);
	setvbuf(stdout, NULL, _IOLBF, 0);

	recording = recording_load(argv[optind]);
	recording->reshapes = reshapes;
	if (must_wrap && !log_wraps(recording))
		errx(1, "%s: no log came round its ring", argv[optind]);
	for (u64 seed = first; seed < first + states; seed++)
		try_state(recording, seed, &tally);
	printf("# bad sectors:");
	for (u32 kind = 0; kind < SECTOR_KINDS; kind++)
		printf(" %u %s,", tally.spoiled[kind], sector_kind_names[kind]);
	printf(" %u with a log made up for, %u forced with data lost\n",
	       tally.salvaged, tally.lost_data);
	printf("# %llu states of %u events: %u with legs taken away, %u crashed again, %u refused as in doubt, %u failed\n",
	       states, recording->legs.clock, tally.degraded,
	       tally.crashed_again, tally.in_doubt, tally.failed);
	recording_free(recording);
	if (reshapes)
		printf("# %u in the middle of the reshape\n", tally.in_reshape);
	if (reshapes && !in_module && !tally.in_reshape)
		return 1;
	return !!tally.failed;
}
