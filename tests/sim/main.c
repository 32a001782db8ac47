// SPDX-License-Identifier: GPL-2.0-only
/* Runs seeds, each in a process of its own; see docs/simulator.md. */
#include <getopt.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "core/chance.h"
#include "core/history.h"
#include "core/scheduler.h"
#include "gf/gf.h"
#include "world/scenario.h"

/* A run takes less than one, unless it spins. */
#define CPU_SECONDS 60
#define HEAP_BYTES (256 << 20)

struct options {
	const char *driver;
	u64 seed, runs, seconds;
	enum detail detail;
	bool keep_going;
};

struct totals {
	u64 runs, failures, faults, requests, virtual_ns, digest;
};

const char *__asan_default_options(void);
const char *__asan_default_options(void)
{
	/* The simulated kernel finds the driver's leaks itself. */
	return "detect_leaks=0:quarantine_size_mb=16:malloc_context_size=6:detect_stack_use_after_return=0";
}

/* Page faults would take half of a run. The sanitizer has a heap of its own. */
static void use_huge_pages(void)
{
#ifndef __SANITIZE_ADDRESS__
	char *start = sbrk(0);
	void *volatile growth;

	mallopt(M_MMAP_THRESHOLD, 1 << 20);
	mallopt(M_TRIM_THRESHOLD, INT_MAX);
	mallopt(M_TOP_PAD, HEAP_BYTES);
	growth = malloc(512 << 10);
	free(growth);
	madvise(start, (char *)sbrk(0) - start, MADV_HUGEPAGE);
#endif
}

static bool run(const struct options *options, u64 seed, enum detail detail)
{
	struct rlimit limit = { CPU_SECONDS, CPU_SECONDS };
	int status;
	pid_t child;

	*outcome = (struct outcome){};
	child = fork();
	if (!child) {
		setrlimit(RLIMIT_CPU, &limit);
		use_huge_pages();
		history_detail = detail;
		if (!detail && !freopen("/dev/null", "w", stderr))
			_exit(1);
		scenario_run(seed, options->driver);
		exit(0);
	}
	if (child < 0 || waitpid(child, &status, 0) < 0) {
		perror("cannot start a run");
		exit(2);
	}
	if (status && !*outcome->failure)
		strcpy(outcome->failure, WIFSIGNALED(status) ?
						 "it spins, or was killed" :
						 "a sanitizer has stopped it");
	return !status;
}

static void run_seeds(const struct options *options, struct totals *totals)
{
	time_t end = time(NULL) + options->seconds;

	while (totals->runs < options->runs &&
	       (!options->seconds || time(NULL) < end)) {
		u64 seed = options->seed + totals->runs++;
		bool passed = run(options, seed, options->detail);

		totals->faults += outcome->faults;
		totals->requests += outcome->requests;
		totals->virtual_ns += outcome->virtual_ns;
		totals->digest = scramble(totals->digest + 1) ^ outcome->digest;
		if (passed)
			continue;
		totals->failures++;
		if (!options->keep_going && !options->detail)
			run(options, seed, SHOW_EVENTS);
		printf("seed %llu fails: %s\n", seed, outcome->failure);
		if (!options->keep_going)
			break;
	}
}

static void usage(void)
{
	fputs("usage: sim [--seed N] [--runs N] [--seconds N] [--detail 0..3]\n"
	      "           [--keep-going] DRIVER.so\n",
	      stderr);
	exit(2);
}

static u64 parse_number(u64 most)
{
	char *end;
	u64 number;

	errno = 0;
	number = strtoull(optarg, &end, 10);
	if (!isdigit(*optarg) || *end || errno || number > most) {
		fprintf(stderr, "sim: '%s' is not a number from 0 to %llu\n",
			optarg, most);
		exit(2);
	}
	return number;
}

static void parse_options(int argc, char **argv, struct options *options)
{
	static const struct option names[] = {
		{ "seed", required_argument, NULL, 's' },
		{ "runs", required_argument, NULL, 'r' },
		{ "seconds", required_argument, NULL, 't' },
		{ "detail", required_argument, NULL, 'd' },
		{ "keep-going", no_argument, NULL, 'k' },
		{},
	};
	int option;

	while ((option = getopt_long(argc, argv, "", names, NULL)) != -1) {
		if (option == 's')
			options->seed = parse_number(U64_MAX);
		else if (option == 'r')
			options->runs = parse_number(U64_MAX);
		else if (option == 't')
			options->seconds = parse_number(U32_MAX);
		else if (option == 'd')
			options->detail = parse_number(SHOW_DISKS);
		else if (option == 'k')
			options->keep_going = true;
		else
			usage();
	}
	if (optind + 1 != argc)
		usage();
	options->driver = argv[optind];
}

int main(int argc, char **argv)
{
	struct options options = { .seed = 1, .runs = 1 };
	struct totals totals = {};
	struct rg_error error;

	parse_options(argc, argv, &options);
	setvbuf(stdout, NULL, _IOLBF, 0);
	outcome = mmap(NULL, sizeof(*outcome), PROT_READ | PROT_WRITE,
		       MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (outcome == MAP_FAILED || rg_gf_init(NULL, &error)) {
		fputs("sim: cannot start\n", stderr);
		return 2;
	}
	run_seeds(&options, &totals);
	printf("%llu runs, %llu failed: %llu faults and %llu requests in %llu virtual seconds\n",
	       totals.runs, totals.failures, totals.faults, totals.requests,
	       totals.virtual_ns / SECOND);
	printf("digest %016llx\n", totals.digest);
	return !!totals.failures;
}
