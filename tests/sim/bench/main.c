// SPDX-License-Identifier: GPL-2.0-only
/* Times the driver on modelled disks; see docs/performance.md. */
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench/volume.h"
#include "bench/workloads.h"
#include "core/chance.h"
#include "core/history.h"
#include "gf/gf.h"
#include "kernel/machine.h"

static void print_heading(void)
{
	const struct rg_shape *shape = &settings.shape;
	char spec[RG_SPEC_BYTES];

	rg_spec_format(&shape->spec, spec);
	printf("%s, %u legs of %.3g TB, %u spares, chunk %uK, format %u, %s, %s model\n",
	       spec, shape->legs, settings.leg_bytes / 1e12, shape->spares,
	       shape->chunk_blocks * 4, shape->format,
	       shape->checksums ? "checksums" : "no checksums",
	       settings.model == DRIVE_NVME ? "NVMe" : "rotating");
	printf("%-20s %8s %8s %8s %8s %8s %8s %8s %7s", "workload", "MiB/s",
	       "IOPS", "read/B", "wrote/B", "reads", "writes", "flushes",
	       "legs%");
	if (settings.meter)
		printf(" %8s %8s %7s", "CPUms/GiB", "CPUus/IO", "locked%");
	putchar('\n');
}

static void print_legs(u64 time)
{
	unsigned int i;

	for (i = 0; i < nr_disks; i++) {
		const struct traffic *leg = &leg_traffic[i];

		printf("    d%-3u read %8.1f MiB in %7lu, wrote %8.1f MiB in %7lu (%lu FUA), %lu flushes, %.0f%%\n",
		       i, (double)leg->bytes[DRIVE_READ] / MIB,
		       leg->requests[DRIVE_READ],
		       (double)leg->bytes[DRIVE_WRITE] / MIB,
		       leg->requests[DRIVE_WRITE], leg->fua_writes,
		       leg->requests[DRIVE_FLUSH],
		       100.0 * leg->least_time / time);
	}
}

static struct traffic sum_traffic(unsigned int *busy_legs)
{
	struct traffic sum = {};
	unsigned int i, op;

	for (i = 0; i < nr_disks; i++) {
		for (op = DRIVE_READ; op <= DRIVE_FLUSH; op++) {
			sum.requests[op] += leg_traffic[i].requests[op];
			sum.bytes[op] += leg_traffic[i].bytes[op];
		}
		sum.fua_writes += leg_traffic[i].fua_writes;
		sum.least_time += leg_traffic[i].least_time;
		*busy_legs += !!leg_traffic[i].least_time;
	}
	return sum;
}

static void print_result(const char *name, const struct result *result)
{
	double seconds = (double)result->time / SECOND, bytes = result->bytes;
	/* A rebuild has no requests, so its figures are for each MiB. */
	double requests = result->requests ?: bytes / MIB;
	unsigned int busy_legs = 0;
	struct traffic sum = sum_traffic(&busy_legs);

	printf("%-20s %8.1f %8.0f %8.2f %8.2f %8.2f %8.2f %8.3f %7.1f", name,
	       bytes / MIB / seconds, result->requests / seconds,
	       sum.bytes[DRIVE_READ] / bytes, sum.bytes[DRIVE_WRITE] / bytes,
	       sum.requests[DRIVE_READ] / requests,
	       sum.requests[DRIVE_WRITE] / requests,
	       (sum.requests[DRIVE_FLUSH] + sum.fua_writes) / requests,
	       100.0 * sum.least_time / (busy_legs ?: 1) / result->time);
	if (settings.meter)
		printf(" %9.0f %8.1f %7.1f",
		       result->cpu.total / 1e6 / (bytes / GIB),
		       result->cpu.total / 1e3 / requests,
		       100.0 * result->cpu.locked / result->cpu.total);
	if (!result->requests)
		printf("  %.2fx one disk",
		       bytes / seconds / drive_rate(settings.model));
	putchar('\n');
}

static void print_json(const char *name, const struct result *result)
{
	const struct rg_shape *shape = &settings.shape;
	unsigned int busy_legs = 0;
	struct traffic sum = sum_traffic(&busy_legs);
	char spec[RG_SPEC_BYTES];

	rg_spec_format(&shape->spec, spec);
	printf("{\"workload\": \"%s\", \"code\": \"%s\", \"legs\": %u, \"spares\": %u, \"slot\": %u, \"usable\": %g, ",
	       name, spec, shape->legs, shape->spares, VICTIM,
	       512.0 * settings.sectors / shape->legs / settings.leg_bytes);
	printf("\"seconds\": %g, \"bytes\": %llu, \"requests\": %llu, \"read\": %g, \"written\": %g, ",
	       (double)result->time / SECOND, result->bytes, result->requests,
	       (double)sum.bytes[DRIVE_READ] / result->bytes,
	       (double)sum.bytes[DRIVE_WRITE] / result->bytes);
	printf("\"legs_busy\": %g, \"cpu_seconds\": %g, \"locked_seconds\": %g}\n",
	       (double)sum.least_time / (busy_legs ?: 1) / result->time,
	       (double)result->cpu.total / SECOND,
	       (double)result->cpu.locked / SECOND);
}

static void measure(void *argument)
{
	const struct workload *workload = argument;
	struct result result;

	if (machine_init_module())
		fail("the module does not load");
	result = workload_run(workload);
	if (settings.json)
		print_json(workload->name, &result);
	else
		print_result(workload->name, &result);
	if (settings.verbose) {
		print_legs(result.time);
		meter_print_locks();
		printf("    %s\n", volume_status());
	}
	exit(0);
}

/* Each has a process, and so a machine and a volume, of its own. */
static bool run(const struct workload *workload)
{
	pid_t child = fork();
	int status;

	if (!child) {
		chance_seed(settings.seed);
		machine_power_on(settings.driver);
		sim_spawn("user", measure, (void *)workload);
		sim_run();
	}
	if (child < 0 || waitpid(child, &status, 0) < 0) {
		perror("bench: cannot start a run");
		exit(2);
	}
	if (status)
		printf("%-20s fails: %s\n", workload->name,
		       *outcome->failure ? outcome->failure : "it crashed");
	*outcome->failure = '\0';
	return !status;
}

int main(int argc, char **argv)
{
	const struct workload *workload;
	struct rg_error error;
	bool passed = true;
	int first, i;

	setvbuf(stdout, NULL, _IOLBF, 0);
	outcome = mmap(NULL, sizeof(*outcome), PROT_READ | PROT_WRITE,
		       MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (outcome == MAP_FAILED || rg_gf_init(NULL, &error)) {
		fputs("bench: cannot start\n", stderr);
		return 2;
	}
	first = settings_parse(argc, argv);
	sim_steady = true;
	if (!settings.json)
		print_heading();
	for (i = first; i < argc; i++)
		passed &= run(workload_find(argv[i]));
	for (workload = workloads; first == argc && workload->name; workload++)
		passed &= run(workload);
	return !passed;
}
