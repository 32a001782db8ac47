// SPDX-License-Identifier: GPL-2.0-only
/* Reed-Solomon codes by the names that they have in md and ZFS. */
#include "analysis/analysis.h"

#define ALL_BUT_ONE 0

static const struct raid_level {
	const char *name;
	unsigned int parities;
} levels[] = {
	{ "raid5", 1 },		  { "raid6", 2 },
	{ "raidz", 1 },		  { "raidz1", 1 },
	{ "raidz2", 2 },	  { "raidz3", 3 },
	{ "raid1", ALL_BUT_ONE }, { "mirror", ALL_BUT_ONE },
};

/* "RAID-Z2" and "raid 6" are as good as "raidz2" and "raid6". */
static void squeeze(char name[RG_SPEC_BYTES], const char *text)
{
	size_t used = 0;

	for (; *text && used < RG_SPEC_BYTES - 1; text++)
		if (!isspace((u8)*text) && *text != '-' && *text != '_')
			name[used++] = tolower((u8)*text);
	name[used] = '\0';
}

static int spec_of_level(const struct raid_level *level,
			 const struct disks *disks, struct rg_spec *spec)
{
	unsigned int width, m = level->parities;

	if (!disks)
		return cli_usage(
			"%s depends on the number of disks; give the data and parity legs, as in 6+2",
			level->name);
	width = disks->legs - min(disks->legs, disks->spares);
	if (m == ALL_BUT_ONE)
		m = max(width, 2U) - 1;
	if (width <= m)
		return cli_fail("%s needs at least %u legs%s, not %u",
				level->name, m + 1,
				disks->spares ? " besides the spares" : "",
				width);
	if (width > RG_MAX_COLUMNS)
		return cli_fail(
			"%s would span %u legs, and a code spans at most %d; %sgive a narrower one, such as 14+2",
			level->name, width, RG_MAX_COLUMNS,
			disks->pool ? "" : "make a pool with --spares and ");
	*spec = (struct rg_spec){ RG_RS, .k = width - m, .m = m };
	return 0;
}

/* Spells "6+2" as a spec, which then has the usual checks and messages. */
static bool expand_sum(char spec[RG_SPEC_BYTES], const char *text)
{
	char k[11], m[11];
	int end = 0;

	if (sscanf(text, " %10[0-9] + %10[0-9] %n", k, m, &end) != 2 ||
	    text[end])
		return false;
	snprintf(spec, RG_SPEC_BYTES, "rs:k=%s,m=%s", k, m);
	return true;
}

int analysis_parse_code(const char *text, const struct disks *disks,
			struct rg_spec *spec)
{
	char name[RG_SPEC_BYTES];
	struct rg_error error;

	squeeze(name, text);
	for (size_t i = 0; i < ARRAY_SIZE(levels); i++)
		if (!strcmp(name, levels[i].name))
			return spec_of_level(&levels[i], disks, spec);
	if (!strncmp(name, "raid", strlen("raid")))
		return cli_usage(
			"there is no code '%s'; the RAID names are raid5, raid6, raidz1, raidz2, raidz3 and mirror",
			text);
	if (rg_spec_parse(spec, expand_sum(name, text) ? name : text, &error))
		return cli_usage("%s", error.text);
	return 0;
}
