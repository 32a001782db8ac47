// SPDX-License-Identifier: GPL-2.0-only
/* Times each case, prints a table and writes JSON. */
#include <getopt.h>
#include <json.h>
#include <time.h>

#include "cpu.h"

#define SAMPLE_SECONDS 0.001
#define MAX_SAMPLES 1001
/* The shift-XOR code should reach this speed, or this share of memcpy(). */
#define MBR_GBPS 3.0
#define MBR_SHARE 0.5

static const char usage[] =
	"usage: bench-cpu [--isal PATH] [--json FILE] [--kernel NAME]\n"
	"                 [--samples N] [--only TEXT]";

static const char *const operation_names[] = { "encode", "repair", "recover" };

/* With a target for ours over the peer's; the shift-XOR code's is computed. */
static const struct bench_case {
	enum operation operation;
	const char *spec;
	double target;
} cases[] = {
	{ ENCODE, "rs:k=6,m=2", 1 },
	{ ENCODE, "rs:k=6,m=4", 1 },
	{ ENCODE, "rs:k=8,m=6", 1 },
	{ ENCODE, "hub:k=6,m=2", 1 },
	{ ENCODE, "hub:k=9,m=3", 1 },
	{ ENCODE, "hub:k=16,m=4", 1 },
	{ ENCODE, "piggyback:k=5,a=2,tau=1,b=3", 1 },
	{ ENCODE, "piggyback:k=5,a=2,tau=1,b=2", 1 },
	{ ENCODE, "piggyback:k=5,a=2,tau=1,b=1", 1 },
	{ ENCODE, "piggyback:k=5,a=2,tau=1,b=0", 1 },
	{ ENCODE, "piggyback:k=6,a=3,tau=2,b=1", 1 },
	{ ENCODE, "piggyback:k=8,a=4,tau=3,b=2", 1 },
	{ ENCODE, "lrc1:k=6,r=3,t=3", 1 },
	{ ENCODE, "lrc1:k=8,r=4,t=3", 1 },
	{ ENCODE, "lrc2:k=6,r=3,t=4", 1 },
	{ ENCODE, "lrc2:k=8,r=4,t=5", 1 },
	{ REPAIR, "hub:k=6,m=2", 1.2 },
	{ REPAIR, "hub:k=9,m=3", 1.2 },
	{ REPAIR, "hub:k=16,m=4", 1.2 },
	/* The codes that read at most k/2 legs' worth to repair a data leg. */
	{ REPAIR, "piggyback:k=5,a=2,tau=1,b=3", 1.5 },
	{ REPAIR, "piggyback:k=5,a=2,tau=1,b=2", 1.5 },
	{ REPAIR, "piggyback:k=5,a=2,tau=1,b=1", 1.5 },
	{ REPAIR, "piggyback:k=6,a=3,tau=2,b=1", 1.5 },
	{ REPAIR, "piggyback:k=8,a=4,tau=3,b=2", 1.5 },
	{ REPAIR, "lrc1:k=6,r=3,t=3", 1.5 },
	{ REPAIR, "lrc1:k=8,r=4,t=3", 1.5 },
	{ REPAIR, "lrc2:k=6,r=3,t=4", 1.5 },
	{ REPAIR, "lrc2:k=8,r=4,t=5", 1.5 },
	{ REPAIR, "rbt:n=6,k=4", 1.5 },
	{ ENCODE, "mbr:n=6,k=3,d=4", 0 },
	{ RECOVER, "mbr:n=6,k=3,d=4", 0 },
};

static const size_t symbol_sizes[] = { 4096, 65536 };

struct options {
	const char *isal, *json, *kernel, *only;
	unsigned int samples;
};

u8 *allocate_noise(size_t bytes)
{
	u64 *words = aligned_alloc(4096, bytes), noise = 1;
	size_t i;

	if (!words)
		die("out of memory");
	for (i = 0; i < bytes / sizeof(*words); i++) {
		noise = noise * 6364136223846793005ULL + 1;
		words[i] = noise ^ noise >> 32;
	}
	return (u8 *)words;
}

static double thread_seconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return now.tv_sec + now.tv_nsec * 1e-9;
}

/* The mean seconds for a job, each run once unclocked to warm the caches. */
static double sample(const struct workload *load, enum side side,
		     unsigned int repeats)
{
	unsigned int job, i;
	double seconds = 0;

	for (job = 0; job < load->nr_jobs; job++) {
		load->run[side](load, job);
		seconds -= thread_seconds();
		for (i = 0; i < repeats; i++)
			load->run[side](load, job);
		seconds += thread_seconds();
	}
	return seconds / repeats / load->nr_jobs;
}

static int compare_doubles(const void *a, const void *b)
{
	double x = *(const double *)a, y = *(const double *)b;

	return (x > y) - (x < y);
}

/* The sides take turns, and turns at going first. */
static void measure(const struct workload *load, unsigned int samples,
		    double gbps[NR_SIDES])
{
	static double seconds[NR_SIDES][MAX_SAMPLES];
	unsigned int repeats[NR_SIDES], side, s, turn;

	for (side = 0; side < NR_SIDES; side++)
		repeats[side] = 1 + SAMPLE_SECONDS / load->nr_jobs /
					    sample(load, side, 32);
	for (s = 0; s < samples; s++) {
		for (turn = 0; turn < NR_SIDES; turn++) {
			side = (s + turn) % NR_SIDES;
			seconds[side][s] = sample(load, side, repeats[side]);
		}
	}
	for (side = 0; side < NR_SIDES; side++) {
		qsort(seconds[side], samples, sizeof(double), compare_doubles);
		gbps[side] = load->job_bytes / seconds[side][samples / 2] / 1e9;
	}
}

static struct workload *create_workload(const struct bench_case *bench,
					const struct isal *isal, size_t bytes)
{
	struct workload *load = calloc(1, sizeof(*load));
	struct rg_error error;
	struct rg_spec spec;

	if (!load)
		die("out of memory");
	if (rg_spec_parse(&spec, bench->spec, &error) ||
	    rg_code_create(&load->code, &spec, NULL, &error))
		die("%s: %s", bench->spec, error.text);
	load->isal = isal;
	load->operation = bench->operation;
	load->symbol_bytes = bytes;
	if (load->code->linear)
		prepare_linear(load);
	else
		prepare_mbr(load);
	return load;
}

static void destroy_workload(struct workload *load)
{
	unsigned int job;

	for (job = 0; job < load->nr_jobs; job++)
		free(load->ours[job].buffers);
	if (load->planner)
		rg_planner_destroy(load->planner);
	rg_code_destroy(load->code);
	free(load->memory);
	free(load);
}

static void add_text(json_object *object, const char *key, const char *text)
{
	json_object_object_add(object, key, json_object_new_string(text));
}

static void add_number(json_object *object, const char *key, double number)
{
	char text[32];

	snprintf(text, sizeof(text), "%.6g", number);
	json_object_object_add(object, key,
			       json_object_new_double_s(number, text));
}

static json_object *run_case(const struct bench_case *bench,
			     const struct isal *isal, size_t bytes,
			     unsigned int samples)
{
	struct workload *load = create_workload(bench, isal, bytes);
	const char *peer = load->code->linear ? "ISA-L" : "memcpy";
	double gbps[NR_SIDES], ratio, target = bench->target;
	json_object *result = json_object_new_object();

	measure(load, samples, gbps);
	ratio = gbps[OURS] / gbps[PEER];
	if (!load->code->linear)
		target = min(MBR_SHARE, MBR_GBPS / gbps[PEER]);
	printf("%-8s %-28s %3zu KiB %7.1f %7.1f %-6s %6.2f %6.2f  %s\n",
	       operation_names[bench->operation], bench->spec, bytes / 1024,
	       gbps[OURS], gbps[PEER], peer, ratio, target,
	       ratio >= target ? "met" : "MISSED");
	fflush(stdout);

	add_text(result, "operation", operation_names[bench->operation]);
	add_text(result, "code", bench->spec);
	add_number(result, "symbol_bytes", bytes);
	add_number(result, "gbps", gbps[OURS]);
	add_text(result, "peer", peer);
	add_number(result, "peer_gbps", gbps[PEER]);
	add_number(result, "ratio", ratio);
	add_number(result, "target", target);
	json_object_object_add(result, "met",
			       json_object_new_boolean(ratio >= target));
	if (bench->operation == REPAIR)
		add_number(result, "repair_reads", load->reads);
	destroy_workload(load);
	return result;
}

static const char *cpu_model(void)
{
	FILE *info = fopen("/proc/cpuinfo", "r");
	static char model[128] = "unknown";
	char line[256];

	while (info && fgets(line, sizeof(line), info))
		if (sscanf(line, "model name : %127[^\n]", model) == 1)
			break;
	if (info)
		fclose(info);
	return model;
}

static struct options parse_options(int argc, char **argv)
{
	static const struct option known[] = {
		{ "isal", required_argument, NULL, 'i' },
		{ "json", required_argument, NULL, 'j' },
		{ "kernel", required_argument, NULL, 'k' },
		{ "only", required_argument, NULL, 'o' },
		{ "samples", required_argument, NULL, 's' },
		{ 0 }
	};
	struct options options = { .only = "", .samples = 201 };
	int option;

	while ((option = getopt_long(argc, argv, "", known, NULL)) != -1) {
		if (option == 'i')
			options.isal = optarg;
		else if (option == 'j')
			options.json = optarg;
		else if (option == 'k')
			options.kernel = optarg;
		else if (option == 'o')
			options.only = optarg;
		else if (option == 's')
			options.samples = atoi(optarg);
		else
			die("%s", usage);
	}
	if (optind < argc)
		die("%s", usage);
	if (options.samples < 1 || options.samples > MAX_SAMPLES)
		die("--samples takes 1 to %d", MAX_SAMPLES);
	return options;
}

static bool is_selected(const struct bench_case *bench, const char *text)
{
	char name[2 * RG_SPEC_BYTES];

	snprintf(name, sizeof(name), "%s %s", operation_names[bench->operation],
		 bench->spec);
	return strstr(name, text);
}

int main(int argc, char **argv)
{
	struct options options = parse_options(argc, argv);
	json_object *report = json_object_new_object();
	json_object *results = json_object_new_array();
	struct rg_error error;
	struct isal isal;
	size_t c, s;

	if (rg_gf_init(options.kernel, &error))
		die("%s", error.text);
	isal_load(&isal, options.isal);
	add_text(report, "cpu", cpu_model());
	add_text(report, "kernel", rg_gf_kernel_name());
	add_text(report, "isal_version", isal.version);
	add_number(report, "samples", options.samples);
	json_object_object_add(report, "results", results);

	printf("%s, one core; our %s kernel; ISA-L %s (%s)\n", cpu_model(),
	       rg_gf_kernel_name(), isal.version, isal.path);
	printf("GB/s of data, or of bytes rebuilt for a repair; medians of %u\n\n",
	       options.samples);
	printf("%-8s %-28s %7s %7s %7s %-6s %6s %6s\n", "", "code", "symbol",
	       "ours", "peer", "", "ratio", "target");
	for (c = 0; c < ARRAY_SIZE(cases); c++) {
		if (!is_selected(&cases[c], options.only))
			continue;
		for (s = 0; s < ARRAY_SIZE(symbol_sizes); s++)
			json_object_array_add(results,
					      run_case(&cases[c], &isal,
						       symbol_sizes[s],
						       options.samples));
	}
	if (!json_object_array_length(results))
		die("no case matches \"%s\"", options.only);
	if (options.json && json_object_to_file_ext(options.json, report,
						    JSON_C_TO_STRING_PRETTY))
		die("cannot write %s: %s", options.json, strerror(errno));
	json_object_put(report);
	return 0;
}
