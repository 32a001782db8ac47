// SPDX-License-Identifier: GPL-2.0-only
#include "volume/table.h"

#include <sys/sysmacros.h>
#include <uuid/uuid.h>

#include "disks/names.h"
#include "disks/runtime.h"
#include "mapper/mapper.h"

bool tuning_add(struct tuning *tuning, const char *key, const char *value)
{
	size_t size = sizeof(tuning->words[0]);

	return tuning->count < TABLE_MAX_TUNING &&
	       (size_t)snprintf(tuning->words[tuning->count++], size, "%s:%s",
				key, value) < size;
}

int tuning_parse(struct tuning *tuning, const char *timeout, const char *reads)
{
	char digits[24];
	u64 seconds;

	*tuning = (struct tuning){};
	if (timeout) {
		if (cli_number("--timeout", timeout, 0, RG_MAX_TIMEOUT,
			       &seconds))
			return EXIT_USAGE;
		sprintf(digits, "%llu", seconds);
		tuning_add(tuning, "timeout", digits);
	}
	if (reads) {
		if (strcmp(reads, "direct") && strcmp(reads, "copy"))
			return cli_usage(
				"--reads takes direct or copy, not '%s'",
				reads);
		tuning_add(tuning, "reads", reads);
	}
	return 0;
}

void table_from_legs(struct table *table, const struct legs *legs,
		     const struct tuning *tuning)
{
	unsigned int leg;

	*table = (struct table){
		.sectors = rg_usable_sectors(&legs->store->geo,
					     &legs->store->super.state),
		.shape = legs->store->geo.shape,
		.replacement_slot = legs->request.replacement_slot,
		.force = legs->request.force,
		.tuning = *tuning,
	};
	memcpy(table->uuid, legs->request.uuid, RG_UUID_BYTES);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (legs->devices[leg])
			table->legs[leg] = legs->devices[leg]->number;
}

static void print_leg(FILE *line, const struct table *table,
		      const struct legs *files, unsigned int leg)
{
	const struct device *device = files ? files->devices[leg] : NULL;
	const char *next;

	if (device && !device->is_block) {
		for (next = device->path; *next; next++)
			fprintf(line,
				*next == ' ' || *next == '\\' ? "\\%c" : "%c",
				*next);
	} else if (table->legs[leg]) {
		fprintf(line, "%u:%u", major(table->legs[leg]),
			minor(table->legs[leg]));
	} else {
		fputc('-', line);
	}
}

/* Returns how many there are. */
static unsigned int print_options(FILE *line, const struct table *table,
				  const struct legs *files)
{
	const struct rg_shape *shape = &table->shape;
	unsigned int count = 0, i;

#define print_option(...) (fprintf(line, " " __VA_ARGS__), count++)
	print_option("layout:%s", rg_layout_names[shape->layout]);
	print_option("consistency:%s",
		     rg_consistency_names[shape->consistency]);
	if (shape->format > 1)
		print_option("format:%u", shape->format);
	if (shape->checksums || table->restripe)
		print_option("checksums:%s", shape->checksums ? "on" : "off");
	if (shape->small_sectors)
		print_option("block_size:512");
	if (shape->spares)
		print_option("spares:%u", shape->spares);
	if (shape->dedicated)
		print_option("dedicated:on");
	if (!uuid_is_null(table->uuid))
		print_option("uuid:%s", cli_uuid(table->uuid).text);
	if (table->reshape)
		print_option("reshape:on");
	if (table->restripe)
		print_option("restripe:on");
	if (table->resize)
		print_option("resize:on");
	if (table->force)
		print_option("force:on");
	for (i = 0; i < table->tuning.count; i++)
		print_option("%s", table->tuning.words[i]);
	for (i = 0; i < table->hot_spares.count; i++)
		print_option("hot_spare:%u:%u",
			     major(table->hot_spares.disks[i]),
			     minor(table->hot_spares.disks[i]));
	if (table->legs[RG_REPLACEMENT]) {
		print_option("replace:%u:", table->replacement_slot);
		print_leg(line, table, files, RG_REPLACEMENT);
	}
#undef print_option
	return count;
}

char *table_format(const struct table *table, const struct legs *files)
{
	char spec[RG_SPEC_BYTES], *text, *options;
	unsigned int count, leg;
	size_t length;
	FILE *line = cli_need(open_memstream(&options, &length));

	count = print_options(line, table, files);
	fclose(line);

	line = cli_need(open_memstream(&text, &length));
	rg_spec_format(&table->shape.spec, spec);
	fprintf(line, "%s %u %u", spec,
		table->shape.chunk_blocks * RG_BLOCK_SECTORS,
		table->shape.legs);
	for (leg = 0; leg < table->shape.legs; leg++) {
		fputc(' ', line);
		print_leg(line, table, files, leg);
	}
	fprintf(line, " %u%s", count, (char *)cli_need(options));
	fclose(line);
	free(options);
	return cli_need(text);
}

int table_find_word(const char *word, const char *const *names, int count)
{
	while (count-- && strcasecmp(word, names[count]))
		;
	return count;
}

static bool parse_number(const char *word, u32 most, u32 *number)
{
	u64 value;

	if (!word || !cli_is_number(word, &value) || value > most)
		return false;
	*number = value;
	return true;
}

static bool parse_leg(const char *word, dev_t *number)
{
	return word &&
	       (!strcmp(word, "-") || device_parse_number(word, number));
}

static bool parse_option(struct table *table, char *value)
{
	struct rg_shape *shape = &table->shape;
	const char *key = strsep(&value, ":");
	dev_t number;
	int index;

	if (!value)
		return false;
	if (!strcmp(key, "layout")) {
		index = table_find_word(value, rg_layout_names,
					ARRAY_SIZE(rg_layout_names));
		shape->layout = index;
		return index >= 0;
	}
	if (!strcmp(key, "consistency")) {
		index = table_find_word(value, rg_consistency_names,
					ARRAY_SIZE(rg_consistency_names));
		shape->consistency = index;
		return index >= 0;
	}
	if (!strcmp(key, "format"))
		return parse_number(value, RG_FORMAT_VERSION, &shape->format);
	if (!strcmp(key, "spares"))
		return parse_number(value, RG_MAX_SPARES, &shape->spares);
	if (!strcmp(key, "uuid"))
		return !uuid_parse(value, table->uuid);
	if (!strcmp(key, "replace"))
		return parse_number(strsep(&value, ":"), shape->legs - 1,
				    &table->replacement_slot) &&
		       parse_leg(value, &table->legs[RG_REPLACEMENT]);
	if (!strcmp(key, "hot_spare"))
		return device_parse_number(value, &number) &&
		       hot_spares_add(&table->hot_spares, number);
	if (!strcmp(key, "checksums")) {
		shape->checksums = !strcmp(value, "on");
		return true;
	}
	if (!strcmp(key, "block_size")) {
		shape->small_sectors = !strcmp(value, "512");
		return true;
	}
	if (!strcmp(key, "dedicated")) {
		shape->dedicated = !strcmp(value, "on");
		return true;
	}
	return tuning_add(&table->tuning, key, value);
}

static bool parse_words(struct table *table, char *rest)
{
	struct rg_shape *shape = &table->shape;
	struct rg_error error;
	u32 sectors, count, i;

	if (rg_spec_parse(&shape->spec, strsep(&rest, " "), &error) ||
	    !parse_number(strsep(&rest, " "), U32_MAX, &sectors) ||
	    !parse_number(strsep(&rest, " "), RG_MAX_LEGS, &shape->legs) ||
	    !shape->legs)
		return false;
	shape->chunk_blocks = sectors / RG_BLOCK_SECTORS;
	for (i = 0; i < shape->legs; i++)
		if (!parse_leg(strsep(&rest, " "), &table->legs[i]))
			return false;
	if (!rest)
		return true;
	if (!parse_number(strsep(&rest, " "), U32_MAX, &count))
		return false;
	for (i = 0; i < count; i++)
		if (!parse_option(table, strsep(&rest, " ")))
			return false;
	return true;
}

bool table_parse(struct table *table, const char *line)
{
	char *copy = cli_need(strdup(line));
	bool parsed;

	*table = (struct table){ .shape.layout = RG_ROTATE };
	parsed = parse_words(table, copy);
	free(copy);
	return parsed;
}

/* A writable volume has had its holes filled instead. */
static bool needs_mask(const struct legs *legs, unsigned int leg)
{
	return legs->request.readonly && legs->devices[leg] &&
	       holes_within(&legs->devices[leg]->holes, 0,
			    legs->store->geo.leg_blocks);
}

static int create_masked(const char *name, const struct legs *legs,
			 struct table table)
{
	struct rg_legs masked = {};
	unsigned int leg;
	int status = 0;
	char *line;

	for (leg = 0; !status && leg < RG_MAX_MEMBERS; leg++) {
		if (!needs_mask(legs, leg))
			continue;
		status = mapper_create_mask(legs->devices[leg],
					    &table.legs[leg]);
		if (!status)
			rg_bit_set(masked.bits, leg);
	}
	line = table_format(&table, NULL);
	if (!status)
		status = mapper_create(name, table.uuid, table.sectors, line,
				       legs->request.readonly);
	free(line);
	rg_for_each_leg(leg, &masked)
		mapper_drop_mask(legs->devices[leg]);
	return status;
}

int table_start(const char *name, struct legs *legs,
		const struct tuning *tuning)
{
	struct table table;
	unsigned int leg;

	table_from_legs(&table, legs, tuning);
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (!needs_mask(legs, leg))
			legs_set(legs, leg, NULL);
	if (create_masked(name, legs, table))
		return EXIT_FAILURE;
	for (leg = 0; leg < RG_MAX_MEMBERS; leg++)
		if (table.legs[leg])
			runtime_set_hold(table.legs[leg], HOLD_NONE);
	if (legs->store->unformatted)
		names_claim(name, table.uuid);
	return 0;
}
