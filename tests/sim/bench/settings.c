// SPDX-License-Identifier: GPL-2.0-only
#include "bench/settings.h"

#include <ctype.h>
#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>

#include "bench/workloads.h"
#include "core/history.h"
#include "kernel/machine.h"

struct settings settings = {
	.leg_bytes = 16000000000000,
	.shape = { .chunk_blocks = 16,
		   .layout = RG_ROTATE,
		   .format = 2,
		   .checksums = true },
	.range_bytes = 1536 * MIB,
	.fill_bytes = 2 * GIB,
	.seed = 1,
	.slow = 1,
};

static const char *spec = "hub:k=6,m=2";

static const char usage[] =
	"usage: bench [OPTION...] DRIVER.so [WORKLOAD...]\n"
	"  --model rotating|nvme  the disks (rotating)\n"
	"  --leg-size SIZE        (16000000000000)\n"
	"  --code SPEC            (hub:k=6,m=2)\n"
	"  --legs N --spares N    either makes a pool\n"
	"  --chunk SIZE           (64K)\n"
	"  --format 1|2           (2)\n"
	"  --no-checksums\n"
	"  --option KEY:VALUE     one more for the table\n"
	"  --cpus N --ram SIZE    what the driver is told it has (8, 16G)\n"
	"  --range SIZE           the written part, where loads work (1536M)\n"
	"  --fill SIZE            what each leg holds before a rebuild (2G)\n"
	"  --start PERCENT        how far into the volume both begin (0)\n"
	"  --requests N --request-size SIZE --depth N\n"
	"                         replace those of the workload\n"
	"  --seed N               for random offsets and a pool's layout (1)\n"
	"  --slow N               slow the legs N times, but not the driver's timers\n"
	"  --jitter MICROSECONDS  requests reach the legs up to this much later,\n"
	"                         and so overtake one another (0)\n"
	"  --save DIRECTORY       keep images of the legs from before a rebuild,\n"
	"                         or a wide load\n"
	"  --json                 print an object for each workload\n"
	"  --cpu-time             measure the host's processor time too\n"
	"  --verbose              show each leg, each lock and the status\n"
	"  --detail 0..3          show the history, as the simulator does\n"
	"A SIZE is in bytes, or ends in K, M, G or T for powers of 1024.\n"
	"Workloads (all, if none is named):\n";

__attribute__((noreturn))
SIM_PRINTF(1, 2) static void refuse(const char *format, ...)
{
	va_list arguments;

	fputs("bench: ", stderr);
	va_start(arguments, format);
	vfprintf(stderr, format, arguments);
	va_end(arguments);
	fputc('\n', stderr);
	exit(2);
}

static u64 number(u64 least, u64 most)
{
	static const char units[] = "KMGT";
	unsigned int shift = 0;
	char *end;
	u64 value = strtoull(optarg, &end, 10);

	if (*end && strchr(units, *end))
		shift = 10 * (strchr(units, *end++) - units + 1);
	if (!isdigit(*optarg) || *end || value > most >> shift ||
	    value << shift < least)
		refuse("'%s' is not a number from %llu to %llu", optarg, least,
		       most);
	return value << shift;
}

static u64 whole_blocks(u64 least, u64 most)
{
	u64 bytes = number(least, most);

	if (bytes % RG_BLOCK_SIZE)
		refuse("'%s' is not a multiple of 4K", optarg);
	return bytes;
}

static void take_option(int option)
{
	struct rg_shape *shape = &settings.shape;

	switch (option) {
	case 'm':
		if (strcmp(optarg, "nvme") && strcmp(optarg, "rotating"))
			refuse("the models are rotating and nvme");
		settings.model = *optarg == 'n' ? DRIVE_NVME : DRIVE_ROTATING;
		break;
	case 'L':
		settings.leg_bytes = number(MIB, BIT_ULL(48));
		break;
	case 'c':
		spec = optarg;
		break;
	case 'l':
		shape->legs = number(2, RG_MAX_LEGS);
		break;
	case 's':
		shape->spares = number(0, RG_MAX_SPARES);
		break;
	case 'k':
		shape->chunk_blocks = whole_blocks(1, MIB) / RG_BLOCK_SIZE;
		break;
	case 'f':
		shape->format = number(1, 2);
		shape->checksums &= shape->format > 1;
		break;
	case 'N':
		shape->checksums = false;
		break;
	case 'o':
		if (settings.nr_table_options == MAX_TABLE_OPTIONS ||
		    strlen(optarg) > 64)
			refuse("the table's options are too many or too long");
		settings.table_options[settings.nr_table_options++] = optarg;
		break;
	case 'C':
		machine_size.cpus = number(1, 1024);
		break;
	case 'M':
		machine_size.ram_bytes = number(64 * MIB, BIT_ULL(48));
		break;
	case 'r':
		settings.range_bytes = whole_blocks(16 * MIB, BIT_ULL(48));
		break;
	case 'P':
		settings.start_percent = number(0, 90);
		break;
	case 'F':
		settings.fill_bytes = number(MIB, BIT_ULL(48));
		break;
	case 'n':
		settings.requests = number(1, U32_MAX);
		break;
	case 'b':
		settings.request_bytes = whole_blocks(1, 16 * MIB);
		break;
	case 'q':
		settings.depth = number(1, 512);
		break;
	case 'S':
		settings.seed = number(0, U32_MAX);
		break;
	case 'w':
		settings.slow = number(1, 1000);
		break;
	case 'J':
		settings.jitter = number(0, 1000000) * MICROSECOND;
		break;
	case 'i':
		settings.save = optarg;
		break;
	case 'j':
		settings.json = true;
		break;
	case 't':
		settings.meter = true;
		break;
	case 'v':
		settings.verbose = true;
		break;
	case 'd':
		history_detail = number(0, SHOW_DISKS);
		break;
	default:
		fputs(usage, stderr);
		workloads_list();
		exit(2);
	}
}

static void settle_shape(void)
{
	struct rg_shape *shape = &settings.shape;
	struct rg_extents extents = {};
	struct rg_geometry geo;
	struct rg_error error;

	if (rg_spec_parse(&shape->spec, spec, &error) ||
	    rg_code_create(&settings.code, &shape->spec, NULL, &error))
		refuse("%s", error.text);
	if (!shape->legs)
		shape->legs = settings.code->columns + shape->spares;
	if (shape->legs != settings.code->columns)
		shape->layout = RG_DECLUSTERED;
	if (rg_shape_settle(shape, settings.code, &error) ||
	    rg_extents_choose(&extents, shape, settings.code,
			      settings.leg_bytes / RG_BLOCK_SIZE, &error) ||
	    rg_geometry_init(&geo, shape, &extents, settings.code, &error))
		refuse("%s", error.text);
	settings.sectors = rg_capacity_sectors(&geo);
	rg_geometry_exit(&geo);
	if (settings.range_bytes / RG_BLOCK_SIZE >
	    settings.sectors / RG_BLOCK_SECTORS)
		refuse("the range is larger than the volume");
}

int settings_parse(int argc, char **argv)
{
	static const struct option names[] = {
		{ "model", required_argument, NULL, 'm' },
		{ "leg-size", required_argument, NULL, 'L' },
		{ "code", required_argument, NULL, 'c' },
		{ "legs", required_argument, NULL, 'l' },
		{ "spares", required_argument, NULL, 's' },
		{ "chunk", required_argument, NULL, 'k' },
		{ "start", required_argument, NULL, 'P' },
		{ "no-checksums", no_argument, NULL, 'N' },
		{ "format", required_argument, NULL, 'f' },
		{ "option", required_argument, NULL, 'o' },
		{ "cpus", required_argument, NULL, 'C' },
		{ "ram", required_argument, NULL, 'M' },
		{ "range", required_argument, NULL, 'r' },
		{ "fill", required_argument, NULL, 'F' },
		{ "requests", required_argument, NULL, 'n' },
		{ "request-size", required_argument, NULL, 'b' },
		{ "depth", required_argument, NULL, 'q' },
		{ "seed", required_argument, NULL, 'S' },
		{ "slow", required_argument, NULL, 'w' },
		{ "jitter", required_argument, NULL, 'J' },
		{ "save", required_argument, NULL, 'i' },
		{ "json", no_argument, NULL, 'j' },
		{ "cpu-time", no_argument, NULL, 't' },
		{ "verbose", no_argument, NULL, 'v' },
		{ "detail", required_argument, NULL, 'd' },
		{ "help", no_argument, NULL, 'h' },
		{},
	};
	int option, i;

	machine_size = (struct machine_size){ 8, 16 * GIB };
	while ((option = getopt_long(argc, argv, "", names, NULL)) != -1)
		take_option(option);
	if (optind == argc)
		take_option('h');
	settings.driver = argv[optind++];
	for (i = optind; i < argc; i++)
		if (!workload_find(argv[i]))
			refuse("there is no workload '%s'; see --help",
			       argv[i]);
	settle_shape();
	return optind;
}
