// SPDX-License-Identifier: GPL-2.0-only
/* regenctl plan: the codes worth choosing for some disks. */
#include <math.h>

#include "analysis/analysis.h"
#include "cli/units.h"
#include "commands/commands.h"
#include "format/geometry.h"

#define RAID6_PARITIES 2
#define RAID6_MIN_LEGS 4
#define TERABYTE 1e12

/* Disks up to this speed are taken to rotate. The seek is fitted to the model. */
#define FASTEST_ROTATING 400e6
#define SEEK_SECONDS 0.003
#define MIB 1048576.0

/* The table leaves out a code if one this close to it reads less. */
#define CLOSE_IN_CAPACITY 0.04
#define CLOSE_IN_WRITES 0.9

struct plan {
	struct disks disks;
	/* In bytes and bytes per second; 0 if not given. */
	u64 disk_size;
	u64 disk_speed;
	u64 link_speed;
	bool all;
	struct shortlist list;
	/* The code of --code; it has no columns if there is none. */
	struct costs asked;
};

struct estimate {
	double seconds;
	const char *limit;
};

/* The share of the disks that holds stripes and not spare space. */
static double filled(const struct disks *disks)
{
	return 1 - (double)disks->spares / disks->legs;
}

static bool seeks(const struct plan *plan)
{
	return plan->disk_speed <= FASTEST_ROTATING;
}

/* A pool moves a run at a time, and of a code with several rows one row of it. */
static double survivor_speed(const struct plan *plan, const struct costs *costs)
{
	double piece = costs->rows > 1 ? MIB : 2 * MIB;

	return piece / (piece / plan->disk_speed + seeks(plan) * SEEK_SECONDS);
}

/*
 * A rebuild moves what it reads and what it writes. A pool spreads both over
 * the survivors. Otherwise the replacement writes a whole leg, and no helper
 * can be busier than that, since it reads no more than it holds.
 */
static struct estimate estimate(const struct plan *plan,
				const struct disks *disks,
				const struct costs *costs)
{
	double data = plan->disk_size * filled(disks);
	double moved = (costs->mean_reads + 1) * data;
	struct estimate time = { data / plan->disk_speed, "replacement" };

	if (disks->pool)
		time = (struct estimate){ moved / (disks->legs - 1) /
						  survivor_speed(plan, costs),
					  "survivors" };
	if (plan->link_speed && moved / plan->link_speed > time.seconds)
		time = (struct estimate){ moved / plan->link_speed, "link" };
	return time;
}

static double usable_bytes(const struct plan *plan, const struct disks *disks,
			   const struct costs *costs)
{
	return costs->usable * (disks->legs - disks->spares) * plan->disk_size;
}

/* Whether a code that read less than listed code @index would rebuild sooner. */
static bool reads_limit_rebuild(const struct plan *plan, unsigned int index)
{
	struct costs ideal = plan->list.codes[index];

	if (!plan->disk_speed)
		return plan->disks.pool;
	ideal.mean_reads = 0;
	return estimate(plan, &plan->disks, &plan->list.codes[index]).seconds >
	       estimate(plan, &plan->disks, &ideal).seconds;
}

static struct costs raid6_costs(unsigned int legs)
{
	unsigned int k = legs - RAID6_PARITIES;

	return (struct costs){
		.spec = { RG_RS, .k = k, .m = RAID6_PARITIES },
		.columns = legs,
		.usable = (double)k / legs,
		.tolerance = RAID6_PARITIES,
		.exact = true,
		.data_reads = k,
		.mean_reads = k,
		.writes = 1 + RAID6_PARITIES,
	};
}

static json_object *code_json(const struct plan *plan,
			      const struct disks *disks,
			      const struct costs *costs)
{
	json_object *object = cli_need(json_object_new_object());

	json_set_costs(object, costs);
	json_object_object_add(object, "usable_of_disks",
			       json_real(costs->usable * filled(disks)));
	if (plan->disk_size)
		json_object_object_add(
			object, "usable_bytes",
			json_real(round(usable_bytes(plan, disks, costs))));
	if (plan->disk_speed) {
		struct estimate time = estimate(plan, disks, costs);

		json_object_object_add(object, "rebuild_seconds",
				       json_real(time.seconds));
		json_set_text(object, "rebuild_limit", time.limit);
	}
	return object;
}

static void print_json(const struct plan *plan)
{
	const struct disks *disks = &plan->disks,
			   plain = { .legs = disks->legs };
	const struct shortlist *list = &plan->list;
	json_object *root = cli_need(json_object_new_object()), *codes;
	char spec[RG_SPEC_BYTES];

	json_set_number(root, "legs", disks->legs);
	json_set_number(root, "tolerate", disks->tolerate);
	json_set_bool(root, "pool", disks->pool);
	json_set_number(root, "spares", disks->spares);
	if (plan->disk_size)
		json_set_number(root, "disk_bytes", plan->disk_size);
	if (plan->disk_speed)
		json_set_number(root, "disk_bytes_per_second",
				plan->disk_speed);
	if (plan->link_speed)
		json_set_number(root, "link_bytes_per_second",
				plan->link_speed);
	rg_spec_format(&list->codes[list->recommended].spec, spec);
	json_set_text(root, "recommended", spec);
	json_set_bool(root, "cheaper_repair_shortens_rebuild",
		      reads_limit_rebuild(plan, list->reed_solomon));
	codes = json_set_array(root, "codes");
	for (unsigned int i = 0; i < list->count; i++)
		json_object_array_add(codes,
				      code_json(plan, disks, &list->codes[i]));
	if (plan->asked.columns)
		json_object_object_add(root, "asked",
				       code_json(plan, disks, &plan->asked));
	if (disks->legs >= RAID6_MIN_LEGS) {
		struct costs costs = raid6_costs(disks->legs);
		json_object *raid6 = code_json(plan, &plain, &costs);

		json_object_object_del(raid6, "spec");
		json_object_object_add(root, "raid6", raid6);
	}
	json_print(root);
}

/* In terabytes, as disks are sold, unless the disks are too small for that. */
static struct cli_text space_text(const struct plan *plan, double bytes)
{
	struct cli_text result;

	if (plan->disk_size < TERABYTE / 10 || bytes >= 1e5 * TERABYTE)
		return units_decimal(bytes, "B");
	snprintf(result.text, sizeof(result.text), "%.1f TB", bytes / TERABYTE);
	return result;
}

/* @name is NULL for the spec. */
static void print_row(const struct plan *plan, const struct disks *disks,
		      const struct costs *costs, char mark, const char *name)
{
	char spec[RG_SPEC_BYTES];

	rg_spec_format(&costs->spec, spec);
	printf("%c %5u %5.0f%% %7u%c %5.2f %5.2f %6.2f  ", mark, costs->columns,
	       100 * costs->usable * filled(disks), costs->tolerance,
	       costs->exact ? ' ' : '+', costs->mean_reads, costs->data_reads,
	       costs->writes);
	if (plan->disk_size)
		printf("%10s  ",
		       space_text(plan, usable_bytes(plan, disks, costs)).text);
	if (plan->disk_speed) {
		double seconds = estimate(plan, disks, costs).seconds;

		printf("%12s  ", cli_duration(min(seconds + 0.5, 1e18)).text);
	}
	puts(name ?: spec);
}

static int by_reads(const void *left, const void *right)
{
	const struct costs *one = *(const struct costs *const *)left;
	const struct costs *other = *(const struct costs *const *)right;

	if (one->mean_reads != other->mean_reads)
		return one->mean_reads < other->mean_reads ? -1 : 1;
	return (one > other) - (one < other);
}

/* Sets @shown for each code of the list that the table has room for. */
static void thin_out(const struct shortlist *list, bool *shown)
{
	const struct costs **order = cli_alloc(list->count * sizeof(*order));

	for (unsigned int i = 0; i < list->count; i++)
		order[i] = &list->codes[i];
	qsort(order, list->count, sizeof(*order), by_reads);
	for (unsigned int i = 0; i < list->count; i++) {
		const struct costs *code = order[i];
		bool matched = false;

		for (unsigned int j = 0; j < i; j++)
			matched |= shown[order[j] - list->codes] &&
				   order[j]->tolerance >= code->tolerance &&
				   order[j]->usable >=
					   code->usable - CLOSE_IN_CAPACITY &&
				   order[j]->writes <=
					   code->writes + CLOSE_IN_WRITES;
		shown[code - list->codes] =
			!matched || code == &list->codes[list->recommended] ||
			code == &list->codes[list->reed_solomon];
	}
	free(order);
}

/* Shows how the units were read. */
static void print_hardware(const struct plan *plan)
{
	if (plan->disk_size)
		printf("Space: on disks of %s (%s), before metadata.\n",
		       units_decimal(plan->disk_size, "B").text,
		       cli_bytes(plan->disk_size).text);
	if (plan->disk_speed)
		printf("Rebuild: of a full volume, with disks at %s (%s/s).\n",
		       units_decimal(plan->disk_speed, "B/s").text,
		       cli_bytes(plan->disk_speed).text);
	if (plan->disk_speed && plan->disks.pool && seeks(plan))
		puts("At that speed they are taken to rotate, and to lose time in seeks.");
	if (plan->link_speed)
		printf("They share a link of %s (%s).\n",
		       units_decimal(8.0 * plan->link_speed, "bit/s").text,
		       units_decimal(plan->link_speed, "B/s").text);
}

static void print_recommendation(const struct shortlist *list)
{
	const struct costs *best = &list->codes[list->recommended];
	const struct costs *rs = &list->codes[list->reed_solomon];
	char spec[RG_SPEC_BYTES];

	rg_spec_format(&best->spec, spec);
	printf("\nRecommended: %s\n", spec);
	if (best == rs)
		puts("No code of this width and tolerance has more usable space.");
	else
		printf("It has the space and the tolerance of Reed-Solomon (rs), and rebuilds a leg\n"
		       "from %.0f%% fewer reads.\n",
		       100 * (1 - best->mean_reads / rs->mean_reads));
}

static void print_rebuild_limit(const struct plan *plan)
{
	if (!reads_limit_rebuild(plan, plan->list.reed_solomon))
		printf("\nA cheaper repair will not shorten the rebuild here: the new disk must still be\n"
		       "written in full. It only spares the other disks. It saves time in a pool\n"
		       "(--spares 1), or where the disks share a %s link (--link-speed).\n",
		       plan->link_speed ? "slower" : "slow");
	else if (!reads_limit_rebuild(plan, plan->list.recommended))
		puts("\nA still cheaper repair will not shorten the rebuild any further: the new disk\n"
		     "must be written in full.");
}

static void print_table(const struct plan *plan)
{
	const struct disks *disks = &plan->disks,
			   plain = { .legs = disks->legs };
	const struct shortlist *list = &plan->list;
	bool *shown = cli_alloc(list->count * sizeof(*shown)), bounds = false;
	unsigned int hidden = 0;

	thin_out(list, shown);
	printf("Codes for %s%u legs", disks->pool ? "a pool of " : "",
	       disks->legs);
	if (disks->pool)
		printf(" with %u spare%s", disks->spares,
		       cli_plural(disks->spares));
	printf(" that survive any %u failure%s:\n\n", disks->tolerate,
	       cli_plural(disks->tolerate));
	printf("  Width Usable Survives Reads  Data Writes  %s%sCode\n",
	       plan->disk_size ? "     Space  " : "",
	       plan->disk_speed ? "     Rebuild  " : "");
	for (unsigned int i = 0; i < list->count; i++) {
		if (!shown[i] && !plan->all) {
			hidden++;
			continue;
		}
		print_row(plan, disks, &list->codes[i],
			  i == list->recommended ? '*' : ' ', NULL);
		bounds |= !list->codes[i].exact;
	}
	free(shown);
	if (hidden)
		printf("  and %u close to these; --all lists them\n", hidden);
	putchar('\n');
	if (plan->asked.columns)
		print_row(plan, disks, &plan->asked, '>', NULL);
	if (disks->legs >= RAID6_MIN_LEGS) {
		struct costs costs = raid6_costs(disks->legs);

		print_row(plan, &plain, &costs, ' ', "md RAID6, for reference");
	}

	puts("\nReads: bytes read per byte rebuilt, for any leg; Data: for data columns.\n"
	     "Writes: chunks written when one changes.");
	print_hardware(plan);
	if (bounds)
		puts("+ marks a proven bound; 'regenctl code SPEC' looks further.");
	print_recommendation(list);
	print_rebuild_limit(plan);
}

static int parse_disks(struct disks *disks, const char *legs,
		       const char *tolerate, const char *spares)
{
	u64 number;

	if (!legs)
		return cli_usage("--legs N is required");
	if (cli_number("--legs", legs, 2, RG_MAX_LEGS, &number))
		return EXIT_USAGE;
	disks->legs = number;
	disks->pool = spares || disks->legs > RG_MAX_COLUMNS;

	number = disks->pool;
	if (spares &&
	    cli_number("--spares", spares, 0,
		       min_t(u32, RG_MAX_SPARES, disks->legs - 2), &number))
		return EXIT_USAGE;
	disks->spares = number;

	number = analysis_default_tolerance(disks);
	if (tolerate &&
	    cli_number("--tolerate", tolerate, 1, RG_MAX_COLUMNS - 1, &number))
		return EXIT_USAGE;
	disks->tolerate = number;
	return 0;
}

static int parse_size(const char *what, enum quantity quantity,
		      const char *text, u64 *bytes)
{
	if (!text)
		return 0;
	if (units_parse(what, quantity, text, bytes))
		return EXIT_USAGE;
	return *bytes ? 0 : cli_usage("%s must be more than zero", what);
}

static int measure_asked(struct plan *plan, const char *text)
{
	unsigned int width = plan->disks.legs - plan->disks.spares, columns;
	struct analysis analysis;
	struct rg_spec spec;
	int status = analysis_parse_code(text, &plan->disks, &spec);

	if (status)
		return status;
	if (analysis_open(&analysis, &spec))
		return EXIT_FAILURE;
	plan->asked = analysis_costs(&analysis, 0.2);
	analysis_close(&analysis);
	columns = plan->asked.columns;
	if (columns > width)
		return cli_fail("%s needs %u legs besides any spares, not %u",
				text, columns, width);
	if (columns < width && !plan->disks.pool)
		return cli_fail(
			"%s takes %u legs; on %u it needs a pool: add --spares",
			text, columns, width);
	return 0;
}

int cmd_plan(int argc, char **argv)
{
	const char *legs = NULL, *tolerate = NULL, *spares = NULL, *code = NULL;
	const char *size = NULL, *speed = NULL, *link = NULL;
	struct plan plan = { 0 };
	bool json = false;
	const struct cli_option options[] = {
		{ "legs", .value = &legs },
		{ "tolerate", .value = &tolerate },
		{ "spares", .value = &spares },
		{ "code", .value = &code },
		{ "disk-size", .value = &size },
		{ "disk-speed", .value = &speed },
		{ "link-speed", .value = &link },
		{ "all", .flag = &plan.all },
		{ "json", .flag = &json },
		{},
	};
	int status;

	cli_parse(argc, argv, options, 0, 0);
	if ((speed || link) && !(size && speed))
		return cli_usage(
			"an estimate needs both --disk-size and --disk-speed");
	if (parse_disks(&plan.disks, legs, tolerate, spares) ||
	    parse_size("--disk-size", QUANTITY_DISK_SIZE, size,
		       &plan.disk_size) ||
	    parse_size("--disk-speed", QUANTITY_DISK_SPEED, speed,
		       &plan.disk_speed) ||
	    parse_size("--link-speed", QUANTITY_LINK_SPEED, link,
		       &plan.link_speed))
		return EXIT_USAGE;
	status = code ? measure_asked(&plan, code) : 0;
	if (!status)
		status = analysis_shortlist(&plan.disks, &plan.list);
	if (status)
		return status;
	if (json)
		print_json(&plan);
	else
		print_table(&plan);
	free(plan.list.codes);
	return 0;
}
