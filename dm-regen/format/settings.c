// SPDX-License-Identifier: GPL-2.0-only
#include "format/settings.h"

static_assert(RG_NR_SETTINGS <= RG_DISK_SETTINGS, "layout");

const struct rg_setting_rule rg_setting_rules[RG_NR_SETTINGS] = {
	[RG_SET_MIN_RATE] = { "min_rate", RG_DEFAULT_MIN_RATE, U32_MAX, {} },
	[RG_SET_MAX_RATE] = { "max_rate", 0, U32_MAX, {} },
	[RG_SET_TIMEOUT] = { "timeout", RG_DEFAULT_TIMEOUT, RG_MAX_TIMEOUT, {} },
	[RG_SET_READS] = { "reads", 0, 1, { "direct", "copy" } },
	[RG_SET_CACHE] = { "cache", 0, RG_MAX_BUDGET_MIB, {} },
	[RG_SET_PAUSED] = { "paused", 0, 1, { "off", "on" } },
};

/* RG_NR_SETTINGS if there is none. */
static enum rg_setting find(const char *name, size_t length)
{
	enum rg_setting which;

	for (which = 0; which < RG_NR_SETTINGS; which++)
		if (strlen(rg_setting_rules[which].name) == length &&
		    !strncmp(rg_setting_rules[which].name, name, length))
			break;
	return which;
}

u32 rg_setting_bit(const char *name)
{
	return BIT(find(name, strlen(name))) & RG_ALL_SETTINGS;
}

u32 rg_setting(const struct rg_settings *settings, enum rg_setting which)
{
	return settings->stored & BIT(which) ? settings->values[which] :
					       rg_setting_rules[which].fallback;
}

static int parse_word(const struct rg_setting_rule *rule, const char *text,
		      u32 *value, struct rg_error *error)
{
	*value = !strcmp(text, rule->words[1]);
	if (*value || !strcmp(text, rule->words[0]))
		return 0;
	return rg_refuse(error, -EINVAL,
			 "%s takes %s, %s or default, not '%.40s'", rule->name,
			 rule->words[0], rule->words[1], text);
}

static int parse_number(const struct rg_setting_rule *rule, const char *text,
			u32 *value, struct rg_error *error)
{
	const char *next = text;
	u64 number = 0;

	while (isdigit((u8)*next) && number <= rule->most)
		number = number * 10 + (*next++ - '0');
	*value = number;
	if (*text && !*next && number <= rule->most)
		return 0;
	return rg_refuse(
		error, -EINVAL,
		"%s takes a number from 0 to %u or default, not '%.40s'",
		rule->name, rule->most, text);
}

static int assign(struct rg_settings *settings, const char *assignment,
		  u32 *named, struct rg_error *error)
{
	const char *text = strchr(assignment, '=');
	enum rg_setting which = find(assignment, text ? text - assignment : 0);
	const struct rg_setting_rule *rule = &rg_setting_rules[which];

	if (!text++ || which == RG_NR_SETTINGS)
		return rg_refuse(
			error, -EINVAL,
			"'%.40s' is not KEY=VALUE with one of the keys min_rate, max_rate, timeout, reads, cache and paused",
			assignment);
	*named |= BIT(which);
	if (!strcmp(text, "default")) {
		settings->stored &= ~BIT(which);
		settings->values[which] = 0;
		return 0;
	}
	settings->stored |= BIT(which);
	if (rule->words[0])
		return parse_word(rule, text, &settings->values[which], error);
	return parse_number(rule, text, &settings->values[which], error);
}

int rg_settings_assign(struct rg_settings *settings, char *const *assignments,
		       unsigned int count, u32 *named, struct rg_error *error)
{
	struct rg_settings next = *settings;
	u32 least, most;

	*named = 0;
	while (count--)
		if (assign(&next, *assignments++, named, error))
			return -EINVAL;
	/* The default minimum is no contradiction: it yields to any maximum. */
	least = next.values[RG_SET_MIN_RATE];
	most = next.values[RG_SET_MAX_RATE];
	if (most && least > most)
		return rg_refuse(error, -EINVAL,
				 "min_rate, %u, would be above max_rate, %u",
				 least, most);
	*settings = next;
	return 0;
}

void rg_settings_encode(const struct rg_settings *settings,
			struct rg_disk_super *disk)
{
	enum rg_setting which;

	disk->settings_stored = cpu_to_le32(settings->stored);
	for (which = 0; which < RG_NR_SETTINGS; which++)
		disk->settings[which] = cpu_to_le32(settings->values[which]);
}

void rg_settings_decode(struct rg_settings *settings,
			const struct rg_disk_super *disk)
{
	enum rg_setting which;

	*settings = (struct rg_settings){};
	for (which = 0; which < RG_NR_SETTINGS; which++) {
		u32 value = le32_to_cpu(disk->settings[which]);

		if (!(le32_to_cpu(disk->settings_stored) & BIT(which)) ||
		    value > rg_setting_rules[which].most)
			continue;
		settings->stored |= BIT(which);
		settings->values[which] = value;
	}
}
