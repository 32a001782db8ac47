// SPDX-License-Identifier: GPL-2.0-only
#include "commands/wishes.h"

#include "analysis/analysis.h"
#include "cli/units.h"

#define SECONDS_FOR_TOLERANCE 2.0

static int parse_chunk(const char *text, struct rg_shape *shape)
{
	u64 bytes;

	if (units_parse("--chunk", QUANTITY_BLOCK_SIZE, text, &bytes))
		return EXIT_USAGE;
	if (bytes < RG_BLOCK_SIZE || (bytes & (bytes - 1)) ||
	    bytes > RG_MAX_CHUNK_BLOCKS * RG_BLOCK_SIZE)
		return cli_usage(
			"--chunk takes a power of two from 4K to 1M, not '%s'",
			text);
	shape->chunk_blocks = bytes / RG_BLOCK_SIZE;
	return 0;
}

static int parse_block_size(const char *text, struct rg_shape *shape)
{
	u64 bytes;

	if (units_parse("--block-size", QUANTITY_BLOCK_SIZE, text, &bytes))
		return EXIT_USAGE;
	shape->small_sectors = bytes != RG_BLOCK_SIZE;
	if (bytes != rg_sector_bytes(shape))
		return cli_usage("--block-size takes 512 or 4096, not '%s'",
				 text);
	return 0;
}

int wishes_parse_shape(const struct wishes *wishes, int count,
		       struct rg_shape *shape)
{
	static const char *const switches[] = { "off", "on" };
	int layout = RG_ROTATE, consistency = RG_JOURNAL, checksums;
	u64 spares = 0, format = RG_FORMAT_VERSION;

	if (wishes->format && cli_number("--format", wishes->format, 1,
					 RG_FORMAT_VERSION, &format))
		return EXIT_USAGE;
	if (wishes->spares &&
	    cli_number("--spares", wishes->spares, 0, RG_MAX_SPARES, &spares))
		return EXIT_USAGE;
	if (wishes->layout)
		layout = table_find_word(wishes->layout, rg_layout_names,
					 ARRAY_SIZE(rg_layout_names));
	else if (spares)
		layout = RG_DECLUSTERED;
	if (layout < 0)
		return cli_usage(
			"--layout takes fixed, rotate or declustered, not '%s'",
			wishes->layout);
	if (wishes->consistency)
		consistency = table_find_word(wishes->consistency,
					      rg_consistency_names,
					      ARRAY_SIZE(rg_consistency_names));
	if (consistency < 0)
		return cli_usage(
			"--consistency takes journal or bitmap, not '%s'",
			wishes->consistency);
	checksums = format > 1;
	if (wishes->checksums)
		checksums = table_find_word(wishes->checksums, switches,
					    ARRAY_SIZE(switches));
	if (checksums < 0)
		return cli_usage("--checksums takes on or off, not '%s'",
				 wishes->checksums);
	*shape = (struct rg_shape){
		.legs = count,
		.spares = spares,
		.layout = layout,
		.consistency = consistency,
		.format = format,
		.checksums = checksums,
		/* In the fixed layout every leg is dedicated anyway. */
		.dedicated = wishes->dedicated && layout != RG_FIXED,
	};
	if (wishes->chunk && parse_chunk(wishes->chunk, shape))
		return EXIT_USAGE;
	if (wishes->block_size && parse_block_size(wishes->block_size, shape))
		return EXIT_USAGE;
	if (count > RG_MAX_LEGS)
		return cli_fail("%d legs are too many: a pool has at most %u",
				count, RG_MAX_LEGS);
	return 0;
}

static int check_tolerance(const struct rg_spec *spec, unsigned int wanted)
{
	char text[RG_SPEC_BYTES];
	struct analysis analysis;
	struct costs costs;

	if (analysis_open(&analysis, spec))
		return EXIT_FAILURE;
	costs = analysis_costs(&analysis, SECONDS_FOR_TOLERANCE);
	analysis_close(&analysis);
	if (costs.tolerance >= wanted)
		return 0;
	rg_spec_format(spec, text);
	return cli_fail(
		"%s is sure to survive only %u failure%s, and --tolerate asks for %u; leave out --code to get a code that does",
		text, costs.tolerance, cli_plural(costs.tolerance), wanted);
}

static int recommend(const struct wishes *wishes, const struct disks *disks,
		     struct rg_shape *shape)
{
	/* Scripts for release 0.1.0 go on to grow and shrink such a volume. */
	if ((wishes->dedicated || shape->layout == RG_FIXED) &&
	    !wishes->tolerate && analysis_recall_piggyback(disks, &shape->spec))
		return 0;
	if (wishes->dedicated)
		return analysis_recommend_piggyback(disks, &shape->spec);
	/* Format 1 is for that release to open, which has no hub code. */
	if (shape->format == 1)
		return analysis_reed_solomon(disks, &shape->spec);
	return analysis_recommend(disks, &shape->spec);
}

int wishes_choose_code(const struct wishes *wishes, struct rg_shape *shape)
{
	struct disks disks = {
		.legs = shape->legs,
		.spares = shape->spares,
		.pool = shape->spares || shape->layout == RG_DECLUSTERED,
	};
	u64 tolerate = analysis_default_tolerance(&disks);

	if (wishes->tolerate && cli_number("--tolerate", wishes->tolerate, 1,
					   RG_MAX_COLUMNS - 1, &tolerate))
		return EXIT_USAGE;
	disks.tolerate = tolerate;
	if (!wishes->code)
		return recommend(wishes, &disks, shape);
	if (analysis_parse_code(wishes->code, &disks, &shape->spec))
		return EXIT_FAILURE;
	return wishes->tolerate ? check_tolerance(&shape->spec, tolerate) : 0;
}

bool wishes_follow_existing(const struct wishes *wishes, struct rg_shape *shape)
{
	const struct rg_shape *old = wishes->existing;

	if (!old || old->legs != shape->legs || old->layout != shape->layout ||
	    old->spares != shape->spares ||
	    ((wishes->code || wishes->tolerate) &&
	     memcmp(&old->spec, &shape->spec, sizeof(old->spec))) ||
	    (wishes->chunk && old->chunk_blocks != shape->chunk_blocks) ||
	    (wishes->format && old->format != shape->format) ||
	    (wishes->checksums && old->checksums != shape->checksums) ||
	    (wishes->block_size && old->small_sectors != shape->small_sectors))
		return false;
	shape->spec = old->spec;
	shape->chunk_blocks = old->chunk_blocks;
	shape->format = old->format;
	shape->checksums = old->checksums;
	shape->small_sectors = old->small_sectors;
	return true;
}
