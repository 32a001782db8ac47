// SPDX-License-Identifier: GPL-2.0-only
/*
 * The code for those who name none. It never has less capacity or tolerance
 * than Reed-Solomon on the same disks.
 */
#include "analysis/analysis.h"

/* A pool's width is free, and wide stripes only make small writes slower. */
#define POOL_COLUMNS 16

static unsigned int filled_legs(const struct disks *disks)
{
	return disks->legs - min(disks->legs, disks->spares);
}

/* These may rise but never fall: scripts rely on what `create` gave them. */
unsigned int analysis_default_tolerance(const struct disks *disks)
{
	unsigned int legs = filled_legs(disks);

	if (legs >= 20 && !disks->pool)
		return 4;
	if (legs > 16)
		return 3;
	return legs < 4 ? 1 : 2;
}

int analysis_reed_solomon(const struct disks *disks, struct rg_spec *spec)
{
	unsigned int width = filled_legs(disks);

	if (!disks->pool && width > RG_MAX_COLUMNS)
		return cli_fail(
			"a code spans at most %d legs; make a pool of the %u with --spares",
			RG_MAX_COLUMNS, width);
	width = min_t(u32, width, RG_MAX_COLUMNS);
	if (disks->tolerate >= width)
		return cli_fail(
			"no code of %u leg%s survives %u failure%s; use more legs%s",
			width, cli_plural(width), disks->tolerate,
			cli_plural(disks->tolerate),
			disks->spares ? " or fewer spares" : "");
	if (disks->pool)
		width = min(width,
			    max_t(u32, POOL_COLUMNS, 2 * disks->tolerate));
	*spec = (struct rg_spec){ RG_RS, .k = width - disks->tolerate,
				  .m = disks->tolerate };
	return 0;
}

/* More rows than m read still less, but in pieces, and writes cost more. */
int analysis_recommend(const struct disks *disks, struct rg_spec *spec)
{
	int status = analysis_reed_solomon(disks, spec);
	struct rg_spec hub;

	/* A mirror reads one byte for each that it rebuilds; nothing reads less. */
	if (status || spec->k == 1)
		return status;
	hub = *spec;
	hub.family = RG_HUB;
	for (hub.rows = hub.m; hub.rows; hub.rows--) {
		if (!rg_spec_broken_rule(&hub)) {
			*spec = hub;
			break;
		}
	}
	return 0;
}

bool analysis_recall_piggyback(const struct disks *disks, struct rg_spec *spec)
{
	static const char *const by_legs[] = {
		[5] = "piggyback:k=3,a=2,tau=1,b=0",
		[6] = "piggyback:k=4,a=2,tau=1,b=0",
		[7] = "piggyback:k=4,a=2,tau=1,b=1,class_b=searched",
		[8] = "piggyback:k=5,a=2,tau=1,b=1,class_b=searched",
		[9] = "piggyback:k=6,a=2,tau=1,b=1,class_b=searched",
		[10] = "piggyback:k=7,a=2,tau=1,b=1,class_b=searched",
		[11] = "piggyback:k=8,a=2,tau=1,b=1,class_b=searched",
		[13] = "piggyback:k=9,a=2,tau=1,b=2,class_b=searched",
		[14] = "piggyback:k=10,a=2,tau=1,b=2,class_b=searched",
		[15] = "piggyback:k=11,a=2,tau=1,b=2,class_b=searched",
		[16] = "piggyback:k=12,a=2,tau=1,b=2,class_b=searched",
		[17] = "piggyback:k=12,a=3,tau=2,b=2,class_b=searched",
	};
	struct rg_error error;

	return !disks->pool && disks->legs < ARRAY_SIZE(by_legs) &&
	       by_legs[disks->legs] &&
	       !rg_spec_parse(spec, by_legs[disks->legs], &error);
}

int analysis_recommend_piggyback(const struct disks *disks,
				 struct rg_spec *spec)
{
	unsigned int class_a = max(disks->tolerate, 2U);
	char text[RG_SPEC_BYTES];
	struct rg_error error;
	int class_b;

	/* With one piggyback it survives as many failures as it has Class A legs. */
	for (class_b = 1; class_b >= 0; class_b--) {
		snprintf(text, sizeof(text), "piggyback:k=%d,a=%u,tau=1,b=%d",
			 (int)(filled_legs(disks) - class_a) - class_b, class_a,
			 class_b);
		if (!rg_spec_parse(spec, text, &error))
			return 0;
	}
	return cli_fail(
		"no piggyback code survives %u failures on %u legs; leave out --dedicated",
		class_a, disks->legs);
}
