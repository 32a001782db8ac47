// SPDX-License-Identifier: GPL-2.0-only
#include "driver/table.h"

#include <linux/uuid.h>

#define MAX_OPTIONS 32

static const char *const switch_names[] = { "off", "on" };
static const char *const format_names[RG_FORMAT_VERSION] = { "1", "2" };
static const char *const block_size_names[] = { "4096", "512" };
static const char *const streams_names[] = { "move", "log" };

struct parser {
	struct rg_volume *volume;
	struct dm_arg_set args;
	struct rg_error *error;
};

static int parse_number(struct parser *parser, const char *what,
			const char *text, u32 most, u32 *number)
{
	if (!text)
		return rg_refuse(parser->error, -EINVAL, "the table lacks %s",
				 what);
	if (kstrtou32(text, 10, number) || *number > most)
		return rg_refuse(
			parser->error, -EINVAL,
			"%s must be a number from 0 to %u, not '%.40s'", what,
			most, text);
	return 0;
}

static int check_device(struct parser *parser, const struct rg_leg *leg)
{
	const struct rg_leg *other = parser->volume->array.leg_pool;
	struct block_device *bdev = leg->dev->bdev;
	const char *fault = NULL;

	for (; other < leg; other++)
		if (other->dev && other->dev->bdev == bdev)
			fault = "is in the table twice";
	if (bdev_logical_block_size(bdev) > RG_BLOCK_SIZE)
		fault = "has blocks larger than 4096 bytes";
	if (bdev_is_zoned(bdev))
		fault = "is a zoned device";
	if (leg == parser->volume->array.legs[RG_REPLACEMENT] &&
	    rg_leg_unwritable(&parser->volume->array, leg))
		fault = "is read-only";
	if (fault)
		return rg_refuse(parser->error, -EINVAL, "%s %s", leg->name,
				 fault);
	return 0;
}

static int open_leg(struct parser *parser, unsigned int index, const char *path)
{
	struct rg_leg *leg = parser->volume->array.legs[index];
	struct dm_target *ti = parser->volume->ti;
	struct rg_device *device;
	int result;

	strscpy(leg->name, path, sizeof(leg->name));
	if (!strcmp(path, "-"))
		return 0;
	result = dm_get_device(ti, path, dm_table_get_mode(ti->table),
			       &leg->dev);
	if (result == -EROFS || result == -EACCES) {
		leg->write_protected = true;
		result = dm_get_device(ti, path, BLK_OPEN_READ, &leg->dev);
	}
	if (!result) {
		device = rg_device_open(leg->dev->bdev);
		result = PTR_ERR_OR_ZERO(device);
	}
	if (!result) {
		leg->device = device;
		return check_device(parser, leg);
	}
	if (result == -EBUSY)
		return rg_refuse(parser->error, result, "%s is in use",
				 leg->name);
	return rg_refuse(parser->error, result,
			 "%s cannot be opened (error %d)", leg->name, result);
}

int rg_table_share_leg(struct rg_volume *source, const struct rg_volume *target,
		       unsigned int index, struct rg_error *error)
{
	const struct rg_leg *leg = target->array.legs[index];
	struct parser parser = { .volume = source, .error = error };
	int result = open_leg(&parser, index, leg->dev ? leg->dev->name : "-");

	strscpy(source->array.legs[index]->name, leg->name, sizeof(leg->name));
	if (!result && leg->device)
		rg_device_share_errors(source->array.legs[index]->device,
				       leg->device);
	return result;
}

static int parse_legs(struct parser *parser)
{
	u32 *legs = &parser->volume->request.shape.legs, leg;
	int result = parse_number(parser, "the leg count",
				  dm_shift_arg(&parser->args), RG_MAX_LEGS,
				  legs);

	if (!result && parser->args.argc < *legs)
		return rg_refuse(
			parser->error, -EINVAL,
			"wrong leg count: the table says %u and lists %u",
			*legs, parser->args.argc);
	for (leg = 0; !result && leg < *legs; leg++)
		result = open_leg(parser, leg, dm_shift_arg(&parser->args));
	return result;
}

static int parse_replace(struct parser *parser, char *value)
{
	struct rg_request *request = &parser->volume->request;
	const char *slot = strsep(&value, ":");

	if (!value || !strcmp(value, "-") || !request->shape.legs ||
	    parser->volume->array.legs[RG_REPLACEMENT]->dev)
		return rg_refuse(
			parser->error, -EINVAL,
			"a table takes one option replace:SLOT:DEVICE");
	return parse_number(parser, "the slot to replace", slot, request->shape.legs - 1, &request->replacement_slot) ?:
		       open_leg(parser, RG_REPLACEMENT, value);
}

static int parse_uuid(struct parser *parser, const char *value, u8 *bytes)
{
	uuid_t uuid;

	if (strlen(value) != UUID_STRING_LEN || uuid_parse(value, &uuid))
		return rg_refuse(parser->error, -EINVAL,
				 "'%.40s' is not a UUID", value);
	export_uuid(bytes, &uuid);
	return 0;
}

static int parse_host(struct parser *parser, char *name)
{
	struct rg_ownership *ownership = &parser->volume->ownership;
	const char *id = strsep(&name, ":");

	if (name && !rg_host_name_is_valid(name))
		return rg_refuse(
			parser->error, -EINVAL,
			"a host's name has at most %u letters, digits, dots, hyphens and underscores",
			RG_HOST_NAME_BYTES - 1);
	strscpy(ownership->host.name, name ?: "", RG_HOST_NAME_BYTES);
	ownership->host_given = true;
	return parse_uuid(parser, id, ownership->host.id);
}

/* Returns the index of @value among @names. */
static int choose(struct parser *parser, const char *key, const char *value,
		  const char *const *names, size_t count)
{
	int index = match_string(names, count, value);

	if (index < 0)
		return rg_refuse(
			parser->error, -EINVAL,
			"option %s cannot be '%.40s'; it takes %s%s%s or %s",
			key, value, names[0], count > 2 ? ", " : "",
			count > 2 ? names[1] : "", names[count - 1]);
	return index;
}

static bool *find_switch(struct rg_volume *volume, const char *key)
{
	struct rg_request *request = &volume->request;

	if (!strcmp(key, "take_over"))
		return &volume->ownership.take_over;
	if (!strcmp(key, "dedicated"))
		return &request->shape.dedicated;
	if (!strcmp(key, "checksums")) {
		request->checksums_given = true;
		return &request->shape.checksums;
	}
	if (!strcmp(key, "restripe"))
		return &request->restripe;
	if (!strcmp(key, "resize"))
		return &request->resize;
	if (!strcmp(key, "force"))
		return &request->force;
	return strcmp(key, "reshape") ? NULL : &request->reshape;
}

static int parse_choice(struct parser *parser, const char *key,
			const char *value)
{
	struct rg_request *request = &parser->volume->request;
	bool *flag = find_switch(parser->volume, key);
	int index;

	if (flag) {
		index = choose(parser, key, value, switch_names, 2);
		*flag = index;
	} else if (!strcmp(key, "layout")) {
		index = choose(parser, key, value, rg_layout_names, 3);
		request->shape.layout = index;
	} else if (!strcmp(key, "consistency")) {
		index = choose(parser, key, value, rg_consistency_names, 2);
		request->shape.consistency = index;
	} else if (!strcmp(key, "format")) {
		index = choose(parser, key, value, format_names,
			       RG_FORMAT_VERSION);
		request->shape.format = index + 1;
	} else if (!strcmp(key, "block_size")) {
		index = choose(parser, key, value, block_size_names, 2);
		request->shape.small_sectors = index;
		request->block_size_given = true;
	} else if (!strcmp(key, "streams")) {
		index = choose(parser, key, value, streams_names, 2);
		parser->volume->path.mover.disabled = index;
	} else if (!strcmp(key, "reads")) {
		index = choose(parser, key, value,
			       rg_setting_rules[RG_SET_READS].words, 2);
		parser->volume->path.copy_reads = index;
	} else {
		return rg_refuse(parser->error, -EINVAL,
				 "unknown option '%.40s'", key);
	}
	return min(index, 0);
}

static int parse_option(struct parser *parser, char *value)
{
	struct rg_volume *volume = parser->volume;
	const char *key = strsep(&value, ":");

	if (!value)
		return rg_refuse(parser->error, -EINVAL,
				 "option '%.40s' is not of the form key:value",
				 key);
	volume->settings_given |= rg_setting_bit(key);
	if (!strcmp(key, "spares"))
		return parse_number(parser, key, value, RG_MAX_SPARES,
				    &volume->request.shape.spares);
	if (!strcmp(key, "timeout"))
		return parse_number(parser, key, value, RG_MAX_TIMEOUT,
				    &volume->array.timeout);
	if (!strcmp(key, "cache"))
		return parse_number(parser, key, value, RG_MAX_BUDGET_MIB,
				    &volume->path.budget.asked_mib);
	if (!strcmp(key, "min_rate"))
		return parse_number(parser, key, value, U32_MAX,
				    &volume->background.min_rate);
	if (!strcmp(key, "max_rate"))
		return parse_number(parser, key, value, U32_MAX,
				    &volume->background.max_rate);
	if (!strcmp(key, "uuid"))
		return parse_uuid(parser, value, volume->request.uuid);
	if (!strcmp(key, "host"))
		return parse_host(parser, value);
	if (!strcmp(key, "hot_spare"))
		return rg_hot_spares_add(&volume->hot_spares, volume->ti, value,
					 parser->error);
	if (!strcmp(key, "replace"))
		return parse_replace(parser, value);
	return parse_choice(parser, key, value);
}

static int parse_options(struct parser *parser)
{
	struct dm_arg_set *args = &parser->args;
	const char *text = dm_shift_arg(args);
	int result = 0;
	u32 count;

	if (!text)
		return 0;
	if (kstrtou32(text, 10, &count))
		return rg_refuse(
			parser->error, -EINVAL,
			"wrong leg count: '%.40s' stands where the number of options belongs",
			text);
	if (count != args->argc || count > MAX_OPTIONS)
		return rg_refuse(parser->error, -EINVAL,
				 "the table says %u options and lists %u",
				 count, args->argc);
	for (; !result && args->argc; dm_consume_args(args, 1))
		result = parse_option(parser, args->argv[0]);
	return result;
}

static int check_spares_apart(struct parser *parser)
{
	const struct rg_volume *volume = parser->volume;
	const struct rg_leg *leg, *legs = volume->array.leg_pool;

	for (leg = legs; leg < legs + RG_MAX_MEMBERS; leg++)
		if (leg->dev &&
		    rg_hot_spares_hold(&volume->hot_spares, leg->dev->bdev))
			return rg_refuse(parser->error, -EINVAL,
					 "%s is in the table twice", leg->name);
	return 0;
}

int rg_table_parse(struct rg_volume *volume, unsigned int argc, char **argv,
		   struct rg_error *error)
{
	struct parser parser = { volume, { argc, argv }, error };
	struct rg_request *request = &volume->request;
	const char *spec = dm_shift_arg(&parser.args);
	u32 sectors;
	int result;

	volume->array.readonly =
		!(dm_table_get_mode(volume->ti->table) & BLK_OPEN_WRITE);
	volume->array.timeout = RG_DEFAULT_TIMEOUT;
	request->readonly = volume->array.readonly;
	request->sectors = volume->ti->len;
	request->shape.layout = RG_ROTATE;
	if (!spec)
		return rg_refuse(error, -EINVAL, "the table lacks the code");
	if (volume->ti->begin)
		return rg_refuse(error, -EINVAL,
				 "regen must be the only target of its table");
	if (request->sectors % RG_BLOCK_SECTORS)
		return rg_refuse(error, -EINVAL,
				 "the length must be a multiple of 8 sectors");

	result = rg_spec_parse(&request->shape.spec, spec, error) ?:
			 parse_number(&parser, "the chunk in sectors",
				      dm_shift_arg(&parser.args),
				      RG_MAX_CHUNK_BLOCKS * RG_BLOCK_SECTORS,
				      &sectors);
	if (result)
		return result;
	if (sectors < RG_BLOCK_SECTORS || !is_power_of_2(sectors))
		return rg_refuse(
			error, -EINVAL,
			"the chunk must be a power of two from 8 to 2048 sectors, not %u",
			sectors);
	request->shape.chunk_blocks = sectors / RG_BLOCK_SECTORS;
	return parse_legs(&parser)	      ?:
		       parse_options(&parser) ?:
						check_spares_apart(&parser);
}

static const char *device_name(const struct rg_leg *leg)
{
	return leg->dev ? leg->dev->name : "-";
}

/* With the array's lock held. A default is printed only where it overrides. */
static bool prints(const struct rg_volume *volume, enum rg_setting which,
		   u32 value)
{
	return volume->settings_given & BIT(which) &&
	       (value != rg_setting_rules[which].fallback ||
		volume->array.state.settings.stored & BIT(which));
}

void rg_table_print(struct rg_volume *volume, char *result, unsigned int maxlen)
{
	const struct rg_ownership *ownership = &volume->ownership;
	const struct rg_shape *shape = &volume->meta.geo->shape;
	bool pool = shape->layout == RG_DECLUSTERED, replacing, named;
	bool timeout, reads, cache, min_rate, max_rate, host;
	const struct rg_leg *replacement;
	char spec[RG_SPEC_BYTES];
	unsigned int sz = 0, leg, i;

	rg_spec_format(&shape->spec, spec);
	named = memchr_inv(volume->request.uuid, 0, RG_UUID_BYTES);
	spin_lock(&volume->array.lock);
	timeout = prints(volume, RG_SET_TIMEOUT, volume->array.timeout);
	reads = prints(volume, RG_SET_READS, volume->path.copy_reads);
	cache = prints(volume, RG_SET_CACHE, volume->path.budget.asked_mib);
	min_rate = volume->settings_given & BIT(RG_SET_MIN_RATE);
	max_rate = volume->settings_given & BIT(RG_SET_MAX_RATE);
	host = rg_ownership_is_printed(volume);
	replacement = volume->array.legs[RG_REPLACEMENT];
	/* A start without the replacement has ended it for good. */
	replacing =
		replacement->dev && !replacement->retired &&
		volume->array.state.membership.members[RG_REPLACEMENT].state !=
			RG_UNUSED;
	DMEMIT("%s %u %u", spec, shape->chunk_blocks * RG_BLOCK_SECTORS,
	       shape->legs);
	for (leg = 0; leg < shape->legs; leg++)
		DMEMIT(" %s", device_name(volume->array.legs[leg]));
	DMEMIT(" %u layout:%s consistency:%s",
	       2 + (shape->format > 1) + pool + shape->dedicated +
		       shape->checksums + shape->small_sectors + named +
		       replacing + timeout + reads +
		       volume->path.mover.disabled + min_rate + max_rate +
		       cache + host + volume->hot_spares.count,
	       rg_layout_names[shape->layout],
	       rg_consistency_names[shape->consistency]);
	if (shape->format > 1)
		DMEMIT(" format:%u", shape->format);
	if (shape->checksums)
		DMEMIT(" checksums:on");
	if (shape->small_sectors)
		DMEMIT(" block_size:512");
	if (pool)
		DMEMIT(" spares:%u", shape->spares);
	if (shape->dedicated)
		DMEMIT(" dedicated:on");
	if (named)
		DMEMIT(" uuid:%pUb", volume->request.uuid);
	if (replacing)
		DMEMIT(" replace:%u:%s", volume->request.replacement_slot,
		       device_name(replacement));
	if (timeout)
		DMEMIT(" timeout:%u", volume->array.timeout);
	if (reads)
		DMEMIT(" reads:%s", rg_setting_rules[RG_SET_READS]
					    .words[volume->path.copy_reads]);
	if (cache)
		DMEMIT(" cache:%u", volume->path.budget.asked_mib);
	if (volume->path.mover.disabled)
		DMEMIT(" streams:log");
	if (min_rate)
		DMEMIT(" min_rate:%u", volume->background.min_rate);
	if (max_rate)
		DMEMIT(" max_rate:%u", volume->background.max_rate);
	if (host)
		DMEMIT(" host:%pUb%s%s", ownership->host.id,
		       *ownership->host.name ? ":" : "", ownership->host.name);
	for (i = 0; i < volume->hot_spares.count; i++)
		DMEMIT(" hot_spare:%s", volume->hot_spares.devs[i]->name);
	spin_unlock(&volume->array.lock);
}
